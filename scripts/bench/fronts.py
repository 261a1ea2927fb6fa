"""A known solution with a curved front, and the metric that is made for it."""

from __future__ import annotations

import math
from dataclasses import dataclass

CENTRE = (-0.8, -0.7)
RADIUS = 1.1


@dataclass(frozen=True)
class Front:
    """sin(3x + 1) cos 2y, times a tanh across an arc through the unit box. A width of 0 leaves that out."""

    width: float

    @property
    def metric(self) -> str:
        """Size 1 along the arc, and across it the width plus twice the distance."""
        if not self.width:
            return "identity"
        x, y = f"(x - ({CENTRE[0]}))", f"(y - ({CENTRE[1]}))"
        distance = f"(hypot({x}, {y}) - {RADIUS})"
        excess = f"(1 / ({self.width}^2 + 4 * {distance}^2) - 1 / 4) / ({x}^2 + {y}^2)"
        return f"1 + {excess} * {x}^2; {excess} * {x} * {y}; 1 + {excess} * {y}^2"

    def profile(self, radius: float) -> tuple[float, float, float]:
        """The factor across the arc, with its two derivatives."""
        if not self.width:
            return 1, 0, 0
        value = math.tanh((radius - RADIUS) / (2 * self.width))
        slope = (1 - value**2) / (2 * self.width)
        return value, slope, -value * slope / self.width

    def value(self, x: float, y: float) -> float:
        return math.sin(3 * x + 1) * math.cos(2 * y) * self.profile(math.dist((x, y), CENTRE))[0]

    def laplacian(self, x: float, y: float) -> float:
        radius = math.dist((x, y), CENTRE)
        value, slope, bend = self.profile(radius)
        wave = math.sin(3 * x + 1) * math.cos(2 * y)
        by_x, by_y = 3 * math.cos(3 * x + 1) * math.cos(2 * y), -2 * math.sin(3 * x + 1) * math.sin(2 * y)
        outward = (by_x * (x - CENTRE[0]) + by_y * (y - CENTRE[1])) / radius
        return -13 * wave * value + 2 * outward * slope + wave * (bend + slope / radius)
