"""Quadrilaterals or hexahedra as arrays, and integrals on them that are independent of radapt and MFEM."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from pathlib import Path

import gmsh
import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.sparse import coo_matrix, diags
from scipy.sparse.linalg import cg

from . import meshing
from .meshing import Reals


def write_box(
    dimension: int, side: int, degree: int, path: Path, warp: Callable[[Reals], Reals] | None = None
) -> None:
    """[-0.5, 0.5]^d with `side` cells a side, or its image. MFEM needs MSH 2.2 and physical groups."""
    with meshing.session():
        meshing.add_box(dimension)
        for own in (dimension - 1, dimension):
            gmsh.model.addPhysicalGroup(own, [tag for _, tag in gmsh.model.getEntities(own)], 1)
        for _, curve in gmsh.model.getEntities(1):
            gmsh.model.mesh.setTransfiniteCurve(curve, side + 1)
        for _, surface in gmsh.model.getEntities(2):
            gmsh.model.mesh.setTransfiniteSurface(surface)
            gmsh.model.mesh.setRecombine(2, surface)
        if dimension == 3:
            gmsh.model.mesh.setTransfiniteVolume(1)
        meshing.generate(1, degree)
        tags, points = meshing.nodes()
        # Gmsh leaves errors of 1e-12, which would tilt the box's sides.
        steps = 2 * side * degree
        points = np.round(points * steps) / steps
        meshing.move(tags, warp(points) if warp else points)
        gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
        gmsh.write(str(path))


class Rule:
    """A Gauss rule on [-1, 1]^d with `count` points a side, and there the basis that has these nodes."""

    def __init__(self, nodes: Reals, count: int) -> None:
        dimension = nodes.shape[1]
        degree = round(len(nodes) ** (1 / dimension)) - 1
        line, weights = legendre.leggauss(count)
        values = legendre.legvander(line, degree)
        slopes = legendre.legval(line, legendre.legder(np.eye(degree + 1))).T
        at_nodes = [reduce(np.kron, legendre.legvander(node, degree)) for node in nodes]
        to_modes = np.linalg.inv(at_nodes)

        def table(by: int | None) -> Reals:
            factors = [slopes if axis == by else values for axis in range(dimension)]
            return np.asarray(reduce(np.kron, factors) @ to_modes)

        self.weights: Reals = np.prod(np.meshgrid(*[weights] * dimension), axis=0).ravel()
        self.values = table(None)
        self.gradients = np.stack([table(axis) for axis in range(dimension)], axis=1)

    def jacobians(self, cells: Reals) -> Reals:
        """Jᵀ at each point of each cell, from the positions of the cells' nodes."""
        return np.asarray(np.einsum("pkn,enx->epkx", self.gradients, cells, optimize=True))


def read(mesh: Path) -> tuple[Reals, NDArray[np.intp], Reals]:
    """The points, each cell's among them, and the reference coordinates of a cell's nodes."""
    with meshing.session(mesh):
        kind, _, tags = meshing.cells()
        _, dimension, _, _, nodes, _ = gmsh.model.mesh.getElementProperties(kind)
        used, cells = np.unique(tags, return_inverse=True)
        return meshing.positions()[used, :dimension], cells.reshape(tags.shape), nodes.reshape(-1, dimension)


class Distortion:
    """The mean of η over cells with these reference nodes, on a finer rule than either solver starts with."""

    def __init__(self, nodes: Reals) -> None:
        self.rule = Rule(nodes, round(len(nodes) ** (1 / nodes.shape[1])) + 2)

    def __call__(self, cells: Reals) -> float:
        """Infinite if det J is not positive at one of the rule's points."""
        jacobians, dimension = self.rule.jacobians(cells), cells.shape[2]
        determinants = np.linalg.det(jacobians)
        if not (determinants > 0).all():
            return np.inf
        eta = (jacobians**2).sum(axis=(2, 3)) / (dimension * determinants ** (2 / dimension))
        return float(np.average(eta.mean(axis=0), weights=self.rule.weights))


def mean_distortion(mesh: Path) -> float:
    points, cells, nodes = read(mesh)
    return Distortion(nodes)(points[cells])


def approximation_error(mesh: Path, function: Callable[[Reals], Reals], count: int) -> float:
    """The L2 distance to the continuous functions of the mesh's degree, on `count` points a side."""
    points, cells, nodes = read(mesh)
    rule, size = Rule(nodes, count), len(points)
    weights = np.abs(np.linalg.det(rule.jacobians(points[cells]))) * rule.weights
    exact = function(rule.values @ points[cells])
    blocks = np.array([rule.values.T @ (own[:, None] * rule.values) for own in weights])
    rows, columns = (
        np.broadcast_to(each, blocks.shape).ravel() for each in (cells[:, :, None], cells[:, None])
    )
    mass = coo_matrix((blocks.ravel(), (rows, columns)), shape=(size, size)).tocsr()
    load = np.bincount(cells.ravel(), ((weights * exact) @ rule.values).ravel(), size)
    best, unfinished = cg(mass, load, rtol=1e-13, M=diags(1 / mass.diagonal()))
    if unfinished:
        raise ArithmeticError(f"the projection on {mesh.name} has not converged")
    return float(np.sqrt((weights * (best[cells] @ rule.values.T - exact) ** 2).sum()))
