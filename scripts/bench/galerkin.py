"""Continuous elements on a Gmsh file of any shapes and degree, by Gmsh's own bases."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import gmsh
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_matrix
from scipy.sparse.linalg import splu

Reals = NDArray[np.float64]
Function = Callable[..., Any]
"""Of x, y and z. For Poisson's equation it must take complex numbers too."""


class Block(NamedTuple):
    """Cells of one shape at the points of a rule."""

    nodes: NDArray[np.intp]
    basis: Reals
    slopes: Reals
    """Those of the basis in the reference cell."""
    jacobians: Reals
    points: Reals
    volumes: Reals


class Space:
    """It opens the file in Gmsh, which must be running."""

    def __init__(self, path: Path | str) -> None:
        gmsh.clear()
        # Gmsh reports that its prisms above degree 2 lack a feature that nothing here needs.
        gmsh.option.setNumber("General.AbortOnError", 0)
        gmsh.open(str(path))
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        self.tags: NDArray[np.uint64] = np.sort(tags)
        self.points: Reals = coordinates.reshape(-1, 3)[np.argsort(tags)]
        self.dimension: int = gmsh.model.getDimension()
        self.blocks = list(self.read_blocks())

    def read_blocks(self) -> Iterator[Block]:
        for kind, _, tags in zip(*gmsh.model.mesh.getElements(self.dimension), strict=True):
            _, _, degree, width, _, _ = gmsh.model.mesh.getElementProperties(kind)
            strength = 2 * degree + (10 if self.dimension == 2 else 4)
            rule, weights = gmsh.model.mesh.getIntegrationPoints(kind, f"CompositeGauss{strength}")
            basis, slopes = (
                gmsh.model.mesh.getBasisFunctions(kind, rule, name)[1].reshape(len(weights), width, -1)
                for name in ("Lagrange", "GradLagrange")
            )
            nodes, slopes = np.searchsorted(self.tags, tags).reshape(-1, width), slopes[..., : self.dimension]
            cells = self.points[nodes]
            jacobians = np.einsum("eni,qnj->eqij", cells[..., : self.dimension], slopes, optimize=True)
            volumes = np.abs(np.linalg.det(jacobians)) * weights
            yield Block(nodes, basis[..., 0], slopes, jacobians, basis[..., 0] @ cells, volumes)

    def interpolant(self, function: Function) -> Reals:
        return np.asarray(function(*self.points.T))

    def solution(self, function: Function) -> Reals:
        """That of Poisson's equation on a box, if this function is the exact one."""
        size, values = len(self.points), self.interpolant(function)
        matrix, load = coo_matrix((size, size)).tocsr(), np.zeros(size)
        for nodes, _, slopes, jacobians, points, volumes in self.blocks:
            roots, steps = np.sqrt(volumes)[..., None, None], 1e-30j * np.eye(3)[: self.dimension]
            exact = np.stack([function(*(points + step).T).imag.T * 1e30 for step in steps], axis=-1)
            exact = (roots[..., 0] * exact).reshape(len(nodes), -1, 1)
            own = (roots * (slopes @ np.linalg.inv(jacobians))).swapaxes(1, 2).reshape(*nodes.shape, -1)
            places = np.repeat(nodes, nodes.shape[1], axis=1).ravel(), np.tile(nodes, nodes.shape[1]).ravel()
            matrix += coo_matrix(((own @ own.swapaxes(1, 2)).ravel(), places), (size, size))
            load += np.bincount(nodes.ravel(), (own @ exact).ravel(), size)
        along = self.points[:, : self.dimension]
        inner = ((along > along.min(0) + 1e-9) & (along < along.max(0) - 1e-9)).all(1)
        options = {"SymmetricMode": True}
        factors = splu(matrix[inner][:, inner].tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        values[inner] += factors.solve((load - matrix @ values)[inner])
        return values

    def error(self, values: Reals, function: Function) -> float:
        """In the L2 norm."""
        misses = ((own, values[own.nodes] @ own.basis.T - function(*own.points.T).T) for own in self.blocks)
        return float(np.sqrt(sum((own.volumes * miss**2).sum() for own, miss in misses)))

    def write(self, path: Path | str, fields: Mapping[str, Reals | list[Reals]]) -> None:
        """The mesh that Gmsh has open, with fields at its nodes. A list holds time steps."""
        gmsh.write(str(path))
        gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
        for name, field in fields.items():
            view = gmsh.view.add(name)
            for step, values in enumerate(field if isinstance(field, list) else [field]):
                width = values.size // len(self.tags)
                gmsh.view.addHomogeneousModelData(
                    view, step, "", "NodeData", self.tags, values.ravel(), step, width
                )
            gmsh.view.write(view, str(path), True)
