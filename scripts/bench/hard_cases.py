"""Meshes on which an optimizer is apt to fail: those with a few cells that cannot fit, and seeded starts."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path

import gmsh
import numpy as np

from . import meshing

SIZES = {2: 0.05, 3: 0.16}
CENTRE = (0.35, 0.4, 0.3)
"""Of what is small. It is away from the fronts of wave2d and wave3d."""


def write_graded(degree: int, size: Callable[[float, float, float], float], path: Path) -> None:
    """Meshes the present model with this size at each point, but no coarser than a plain box."""
    gmsh.model.occ.synchronize()
    dimension = gmsh.model.getDimension()
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.model.mesh.setSizeCallback(lambda _, __, x, y, z, ___: min(size(x, y, z), SIZES[dimension]))
    gmsh.model.mesh.generate(dimension)
    gmsh.model.mesh.setOrder(degree)
    gmsh.write(str(path))


def write_box(dimension: int, degree: int, path: Path) -> None:
    with meshing.session():
        meshing.add_box(dimension)
        write_graded(degree, lambda *_: math.inf, path)


def write_pinhole(dimension: int, degree: int, radius: float, path: Path) -> None:
    """The box with a square hole, whose cells cannot grow."""
    occ, centre = gmsh.model.occ, CENTRE[:dimension]
    with meshing.session():
        # Open CASCADE takes points within 1e-7 for one.
        gmsh.option.setNumber("Mesh.ScalingFactor", 1e-3)
        gmsh.option.setNumber("Mesh.RandomFactor", 1e-13)
        gmsh.option.setNumber("Mesh.ToleranceInitialDelaunay", 1e-16)
        low, side = [1e3 * (x - radius) for x in CENTRE], 2e3 * radius
        if dimension == 2:
            box, hole = occ.addRectangle(-500, -500, 0, 1e3, 1e3), occ.addRectangle(*low[:2], 0, side, side)
        else:
            box, hole = occ.addBox(-500, -500, -500, 1e3, 1e3, 1e3), occ.addBox(*low, side, side, side)
        occ.cut([(dimension, box)], [(dimension, hole)])
        occ.synchronize()

        def size(*point: float) -> float:
            distance = math.dist([x / 1e3 for x in point[2 : 2 + dimension]], centre)
            return 1e3 * min(radius + distance, SIZES[dimension])

        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.model.mesh.setSizeCallback(size)
        gmsh.model.mesh.generate(dimension)
        gmsh.model.mesh.setOrder(degree)
        gmsh.write(str(path))


def write_needle(dimension: int, degree: int, width: float, path: Path) -> None:
    """The box, of which a sixth of the top has a skin of this width as a region of its own. Its cells
    cannot thicken."""
    with meshing.session():
        meshing.add_box(dimension)
        # It is meshed thick, and then pressed flat.
        occ, thick = gmsh.model.occ, SIZES[dimension]
        if dimension == 2:
            skin = occ.addRectangle(0.1, 0.5, 0, 1 / 6, thick)
        else:
            skin = occ.addBox(0.1, 0.1, 0.5, 1 / 6, 1 / 6, thick)
        occ.fragment([(dimension, 1)], [(dimension, skin)])
        write_graded(degree, lambda *_: math.inf, path)
        tags, points = meshing.nodes()
        heights = points[:, dimension - 1]
        heights[:] = np.where(heights > 0.5, 0.5 + (heights - 0.5) * width / thick, heights)
        meshing.move(tags, points)
        gmsh.write(str(path))


def write_start(seed: int, path: Path) -> None:
    """A lattice of triangles of degree 2 to 4 in the box, valid but warped, and with a size that
    depends on the seed."""
    random = np.random.default_rng(seed)
    side, degree = int(random.integers(12, 20)), 2 + seed % 3
    with meshing.session():
        meshing.add_box(2)
        for _, curve in gmsh.model.getEntities(1):
            gmsh.model.mesh.setTransfiniteCurve(curve, side + 1)
        gmsh.model.mesh.setTransfiniteSurface(1, str(random.choice(["Left", "Right"])))
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(degree)
        tags, points = meshing.nodes()
        plane, phases = points[:, :2], random.uniform(0, 2 * np.pi, 2)
        plane += random.uniform(0, 0.3) * (0.25 - plane**2) * np.sin(4 * plane[:, ::-1] + phases)
        meshing.move(tags, points)
        gmsh.write(str(path))
