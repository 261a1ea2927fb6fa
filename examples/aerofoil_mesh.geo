// The tutorial's linear mesh: layers of quadrilaterals on the aerofoil, and triangles around them.
SetFactory("OpenCASCADE");
Merge "aerofoil.step";

wall() = Curve In BoundingBox {-0.7, -0.3, -1, 0.7, 0.3, 1};
outlet() = Curve In BoundingBox {1.9, -1, -1, 2.1, 1, 1};
far() = Curve{:};
far() -= {wall(), outlet()};
Physical Curve("wall", 1) = {wall()};
Physical Curve("far", 2) = {far()};
Physical Curve("outlet", 3) = {outlet()};
Physical Surface("air", 4) = Surface{:};

Mesh.MeshSizeMax = 0.12;
Mesh.MeshSizeFromCurvature = 12;

Field[1] = BoundaryLayer;
Field[1].CurvesList = {wall()};
Field[1].Size = 0.002;
Field[1].Ratio = 1.5;
Field[1].Thickness = 0.03;
Field[1].Quads = 1;
BoundaryLayer Field = 1;
