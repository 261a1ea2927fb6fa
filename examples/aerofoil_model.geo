// The tutorial's CAD model: the air in a box around an aerofoil, whose chord is about 1.
// The aerofoil is Joukowski's image of a circle, so aerofoil_heat.py knows the flow around it.
SetFactory("OpenCASCADE");

// The circle passes just outside the map's singular point (b, 0), which rounds the trailing edge.
b = 0.25; centre_x = -0.022; centre_y = 0.02; radius = 0.285;
count = 120;
For k In {0 : count - 1}
  angle = Atan2(-centre_y, b - centre_x) + 2 * Pi * k / count;
  x = centre_x + radius * Cos(angle);
  y = centre_y + radius * Sin(angle);
  share = b^2 / (x^2 + y^2);
  Point(k + 1) = {x * (1 + share), y * (1 - share), 0};
EndFor
Spline(1) = {1 : count, 1};
Curve Loop(1) = {1};
Plane Surface(1) = {1};
Delete {Point{2 : count};}

Rectangle(2) = {-1, -0.6, 0, 3, 1.4};
BooleanDifference(3) = {Surface{2}; Delete;}{Surface{1}; Delete;};
