"""A known solution with a curved front, and the metric that is made for it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

CENTRE = (-0.8, -0.7, -0.6)
RADIUS = 1.1


@dataclass(frozen=True)
class Front:
    """sin(3x + 1) cos 2y, times a tanh across an arc through the unit box. A width of 0 leaves that out."""

    width: float
    dimension: int = 2
    """In 3D the arc is a sphere. Only `metric` and `values` serve there."""

    @property
    def metric(self) -> str:
        """Size 1 along the arc, and across it the width plus twice the distance."""
        if not self.width:
            return "identity"
        offsets = [f"({name} - ({centre}))" for name, centre in zip("xyz", CENTRE, strict=True)]
        offsets = offsets[: self.dimension]
        square = " + ".join(f"{offset}^2" for offset in offsets)
        excess = f"(1 / ({self.width}^2 + 4 * (sqrt({square}) - {RADIUS})^2) - 1 / 4) / ({square})"
        entries = ((i, j) for j in range(self.dimension) for i in range(j + 1))
        return "; ".join(f"{int(i == j)} + {excess} * {offsets[i]} * {offsets[j]}" for i, j in entries)

    def values(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """At many points at once."""
        distance = np.linalg.norm(points - CENTRE[: self.dimension], axis=-1) - RADIUS
        across = np.tanh(distance / (2 * self.width)) if self.width else 1
        return np.asarray(np.sin(3 * points[..., 0] + 1) * np.cos(2 * points[..., 1]) * across)

    def profile(self, radius: float) -> tuple[float, float, float]:
        """The factor across the arc, with its two derivatives."""
        if not self.width:
            return 1, 0, 0
        value = math.tanh((radius - RADIUS) / (2 * self.width))
        slope = (1 - value**2) / (2 * self.width)
        return value, slope, -value * slope / self.width

    def value(self, x: float, y: float) -> float:
        return math.sin(3 * x + 1) * math.cos(2 * y) * self.profile(math.dist((x, y), CENTRE[:2]))[0]

    def laplacian(self, x: float, y: float) -> float:
        radius = math.dist((x, y), CENTRE[:2])
        value, slope, bend = self.profile(radius)
        wave = math.sin(3 * x + 1) * math.cos(2 * y)
        by_x, by_y = 3 * math.cos(3 * x + 1) * math.cos(2 * y), -2 * math.sin(3 * x + 1) * math.sin(2 * y)
        outward = (by_x * (x - CENTRE[0]) + by_y * (y - CENTRE[1])) / radius
        return -13 * wave * value + 2 * outward * slope + wave * (bend + slope / radius)
