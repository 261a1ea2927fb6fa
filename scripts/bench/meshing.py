"""Meshes made and measured with Gmsh. Each function works on Gmsh's present model."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import gmsh
import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Tags = NDArray[np.uint64]


@contextmanager
def session(*files: Path) -> Iterator[None]:
    """A silent Gmsh on one thread, with `files` merged."""
    gmsh.initialize(readConfigFiles=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)
        for file in files:
            gmsh.merge(str(file))
        yield
    finally:
        gmsh.finalize()


def add_box(dimension: int) -> None:
    """[-0.5, 0.5]^d, as entity 1."""
    if dimension == 2:
        gmsh.model.occ.addRectangle(-0.5, -0.5, 0, 1, 1)
    else:
        gmsh.model.occ.addBox(-0.5, -0.5, -0.5, 1, 1, 1)
    gmsh.model.occ.synchronize()


def generate(size: float, degree: int) -> None:
    """Meshes the model with elements of one size."""
    for bound in ("Min", "Max"):
        gmsh.option.setNumber(f"Mesh.MeshSize{bound}", size)
    gmsh.model.mesh.generate(gmsh.model.getDimension())
    gmsh.model.mesh.setOrder(degree)


def write_step(path: Path) -> None:
    """Writes the model, with Open CASCADE's banner kept off the standard output."""
    saved = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
            gmsh.write(str(path))
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def cells() -> tuple[int, Tags, Tags]:
    """The type and tags of the elements of the highest dimension, and a row of nodes for each."""
    (kind,), (tags,), (nodes,) = gmsh.model.mesh.getElements(gmsh.model.getDimension())
    return kind, tags, nodes.reshape(len(tags), -1)


def nodes(dimension: int = -1, entity: int = -1) -> tuple[Tags, Reals]:
    """The tags and positions of all nodes, or of those inside entities."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(dimension, entity)
    return tags, coordinates.reshape(-1, 3)


def positions() -> Reals:
    """The position of each node, in the row of its tag."""
    tags, points = nodes()
    rows = np.zeros((int(tags.max()) + 1, 3))
    rows[tags] = points
    return rows


def move(tags: Tags, points: Reals) -> None:
    for tag, point in zip(tags, points, strict=True):
        gmsh.model.mesh.setNode(tag, point, [])


def least_jacobian_ratio(mesh: Path) -> float:
    """The least ratio of det J to its element's greatest |det J|, at many points, by Gmsh's basis."""
    with session(mesh):
        kind, _, connectivity = cells()
        _, dimension, degree, *_ = gmsh.model.mesh.getElementProperties(kind)
        steps = 3 * degree
        lattice = np.indices([steps + 1] * dimension + [1] * (3 - dimension)).reshape(3, -1).T
        points = lattice[lattice.sum(axis=1) <= steps] / steps
        gradients = gmsh.model.mesh.getBasisFunctions(kind, points.ravel(), "GradLagrange")[1]
        gradients = gradients.reshape(len(points), -1, 3)[:, :, :dimension]
        element_nodes = positions()[connectivity][:, :, :dimension]
    determinants = np.linalg.det(np.einsum("enx,pnk->epxk", element_nodes, gradients, optimize=True))
    return float((determinants.min(axis=1) / np.abs(determinants).max(axis=1)).min())
