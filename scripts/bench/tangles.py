"""Tangled meshes: seeded random ones, and a boundary layer that curving has inverted."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import gmsh
import numpy as np

from . import meshing

SIZES = {2: (0.06, 0.1, 0.13, 0.17), 3: (0.15, 0.22, 0.3, 0.45)}
"""By dimension and degree, so that every kind has some hundreds of nodes or a few thousand."""


def kind_of(seed: int) -> tuple[int, int]:
    """The dimension and degree of a seed's mesh."""
    return 2 + seed % 2, 1 + seed // 2 % 4


def write_shaken(seed: int, path: Path) -> None:
    """A box in which a tenth of the interior nodes have moved, each by up to the mean length of an edge."""
    (dimension, degree), random = kind_of(seed), np.random.default_rng(seed)
    with meshing.session():
        meshing.add_box(dimension)
        meshing.generate(SIZES[dimension][degree - 1] * random.uniform(0.9, 1.1), degree)
        corners = meshing.positions()[meshing.cells()[2][:, : dimension + 1]]
        edges = [corners[:, a] - corners[:, b] for a, b in combinations(range(dimension + 1), 2)]
        tags, points = meshing.nodes(dimension)
        chosen = random.choice(len(tags), math.ceil(len(tags) / 10), replace=False)
        moves = random.normal(size=(len(chosen), dimension))
        lengths = random.uniform(0, np.linalg.norm(edges, axis=2).mean(), len(chosen))
        points[chosen, :dimension] += moves * (lengths / np.linalg.norm(moves, axis=1))[:, None]
        meshing.move(tags[chosen], points[chosen])
        gmsh.write(str(path))


@dataclass(frozen=True)
class Layer:
    """Rings of triangles around the unit circle, whose heights grow until they are isotropic."""

    aspect_ratio: float = 1000
    sectors: int = 32
    growth: float = 1.5

    @property
    def angle(self) -> float:
        return 2 * math.pi / self.sectors

    @property
    def first_height(self) -> float:
        return self.angle / self.aspect_ratio

    @property
    def radii(self) -> meshing.Reals:
        rings = math.ceil(math.log(self.aspect_ratio, self.growth)) + 1
        return np.cumsum([1, *(self.first_height * self.growth**ring for ring in range(rings))])

    @property
    def metric(self) -> str:
        """The rings' own sizes, across and around, as a formula for `--metric`."""
        square = "(x^2 + y^2)"
        across = f"(({self.first_height**2!r} + ({self.growth - 1!r} * (hypot(x, y) - 1))^2) * {square})"
        around = f"({self.angle!r} * {square})^2"
        entries = ("x^2 / {0} + y^2 / {1}", "x * y / {0} - x * y / {1}", "y^2 / {0} + x^2 / {1}")
        return "; ".join(entries).format(across, around)

    def write_model(self, path: Path) -> None:
        with meshing.session():
            outer, inner = (gmsh.model.occ.addDisk(0, 0, 0, r, r) for r in (self.radii[-1], 1))
            gmsh.model.occ.cut([(2, outer)], [(2, inner)])
            gmsh.model.occ.synchronize()
            meshing.write_step(path)

    def write_mesh(self, degree: int, path: Path) -> None:
        """Straight-sided but for the two circles, of which the inner one cuts through several rings."""
        ring = self.radii[:, None] * np.exp(1j * self.angle * np.arange(self.sectors))
        here = 1 + np.arange(ring.size).reshape(ring.shape)
        ahead = np.roll(here, -1, axis=1)
        triangles = np.stack([here[:-1], here[1:], ahead[1:], here[:-1], ahead[1:], ahead[:-1]], axis=2)
        with meshing.session():
            mesh, surface = gmsh.model.mesh, gmsh.model.addDiscreteEntity(2)
            mesh.addNodes(2, surface, here.ravel(), np.dstack([ring.real, ring.imag, 0 * here]).ravel())
            mesh.addElementsByType(surface, mesh.getElementType("Triangle", 1), [], triangles.ravel())
            circles = {gmsh.model.addDiscreteEntity(1): row for row in (0, -1)}
            for curve, row in circles.items():
                edges = np.column_stack([here[row], ahead[row]])
                mesh.addElementsByType(curve, mesh.getElementType("Line", 1), [], edges.ravel())
            mesh.setOrder(degree)
            for curve, row in circles.items():
                tags = np.unique(mesh.getElements(1, curve)[2][0])
                points = meshing.positions()[tags]
                meshing.move(tags, points * self.radii[row] / np.linalg.norm(points, axis=1)[:, None])
            gmsh.write(str(path))
