"""The solver of adaption_loop.py: advection and diffusion in [-0.5, 0.5]^d, by MFEM's continuous elements.

    b · ∇u − ε Δu = f

The flow b turns around one corner. The source f and the boundary's values are those of u = tanh((r − 0.7)/δ),
with r the distance from that corner, so u has a thin layer along a circle or a sphere.
"""

from __future__ import annotations

import itertools
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import mfem.ser as mfem
import numpy as np
import radapt
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import roots_jacobi

Array = NDArray[np.float64]

DIFFUSIVITY = 0.02
RADIUS = 0.7


@dataclass(frozen=True)
class Layer:
    dim: int
    width: float

    def value(self, points: Array) -> Array:
        return np.asarray(np.tanh((np.linalg.norm(points + 0.5, axis=-1) - RADIUS) / self.width))

    def source(self, points: Array) -> Array:
        """The flow runs along the layer, so diffusion alone is left."""
        u, radius = self.value(points), np.linalg.norm(points + 0.5, axis=-1)
        slope = (1 - u**2) / self.width
        return np.asarray(DIFFUSIVITY * slope * (2 * u / self.width - (self.dim - 1) / radius))


def simplex_rule(dim: int, count: int) -> tuple[Array, Array]:
    """The points and weights of a product of Gauss's rules, collapsed onto the simplex."""
    points, weights = np.zeros((1, 0)), np.ones(1)
    for axis in range(dim):
        roots, shares = roots_jacobi(count, axis, 0)
        pairs = itertools.product(points, (roots + 1) / 2)
        points = np.array([[*(point * (1 - height)), height] for point, height in pairs])
        weights = np.outer(weights, shares / 2 ** (axis + 1)).ravel()
    return points, weights


class Solver:
    """The problem on a mesh, at that mesh's degree. Values are in the order of its nodes."""

    def __init__(self, layer: Layer, mesh: radapt.Mesh) -> None:
        self.layer, self.degree = layer, mesh.degree
        with tempfile.TemporaryDirectory() as folder:
            mesh.write(f"{folder}/mesh.msh")
            self.mesh = mfem.Mesh(f"{folder}/mesh.msh", 1, 0, False)
        self.basis = mfem.H1_FECollection(mesh.degree, layer.dim, mfem.BasisType.ClosedUniform)
        self.space = mfem.FiniteElementSpace(self.mesh, self.basis)
        self.vectors = mfem.FiniteElementSpace(self.mesh, self.basis, layer.dim, mfem.Ordering.byVDIM)
        nodes = mfem.GridFunction(self.vectors)
        self.mesh.GetNodes(nodes)
        self.nodes = nodes.GetDataArray().reshape(-1, layer.dim).copy()
        self.order = KDTree(self.nodes).query(mesh.points)[1]
        self.cells = np.array([self.space.GetElementDofs(cell) for cell in range(self.mesh.GetNE())])

    def quadrature(self) -> Iterator[tuple[NDArray[np.int64], Array, Array, Array]]:
        """For some cells at a time: their unknowns, the basis, the points and the points' volumes.

        A cell's rule has points enough for the widths of the layer that it spans, or a coarse mesh would be
        blamed for the error of its source.
        """
        dim, element = self.layer.dim, self.space.GetFE(0)
        widths = (np.linalg.norm(self.nodes + 0.5, axis=-1)[self.cells] - RADIUS) / self.layer.width
        counts = self.degree + 2 + 2 * np.ceil(np.ptp(np.clip(widths, -10, 10), axis=1) / 2).astype(int)
        point, values = mfem.IntegrationPoint(), mfem.Vector(element.GetDof())
        gradients = mfem.DenseMatrix(element.GetDof(), dim)
        for count in np.unique(counts):
            places, weights = simplex_rule(dim, count)
            basis, slopes = (
                np.empty((len(places), values.Size())),
                np.empty((len(places), dim, values.Size())),
            )
            for k, place in enumerate(places):
                point.Set3(*place, *[0.0] * (3 - dim))
                element.CalcShape(point, values)
                element.CalcDShape(point, gradients)
                basis[k], slopes[k] = values.GetDataArray(), gradients.GetDataArray().T
            alike = self.cells[counts == count]
            for cells in np.array_split(alike, 1 + len(alike) * len(places) // 200_000):
                nodes = self.nodes[cells]
                rows = (slopes.reshape(-1, values.Size()) @ nodes).reshape(len(cells), -1, dim, dim)
                yield cells, basis, basis @ nodes, weights * np.abs(np.linalg.det(rows))

    def matrix(self) -> Any:
        velocity = mfem.GridFunction(self.vectors)
        flow = np.zeros_like(self.nodes)
        flow[:, 0], flow[:, 1] = -0.5 - self.nodes[:, 1], 0.5 + self.nodes[:, 0]
        velocity.Assign(flow.ravel())
        coefficients = mfem.ConstantCoefficient(DIFFUSIVITY), mfem.VectorGridFunctionCoefficient(velocity)
        form = mfem.BilinearForm(self.space)
        for term in (mfem.DiffusionIntegrator(coefficients[0]), mfem.ConvectionIntegrator(coefficients[1])):
            # MFEM's own rules are meant for straight elements.
            term.SetIntRule(mfem.IntRules.Get(self.mesh.GetElementBaseGeometry(0), 3 * self.degree + 2))
            form.AddDomainIntegrator(term)
        form.Assemble()
        return form

    def solve(self, start: Array | None = None) -> Array:
        """The solution, by an iteration from the start."""
        load = mfem.Vector(len(self.nodes))
        load.Assign(0.0)
        for cells, basis, points, volumes in self.quadrature():
            np.add.at(load.GetDataArray(), cells, (volumes * self.layer.source(points)) @ basis)
        boundary, solution = mfem.intArray(), mfem.GridFunction(self.space)
        self.space.GetBoundaryTrueDofs(boundary)
        values, fixed = solution.GetDataArray(), boundary.ToList()
        values[self.order] = 0 if start is None else start
        values[fixed] = self.layer.value(self.nodes[fixed])

        form, matrix, unknowns, right = self.matrix(), mfem.SparseMatrix(), mfem.Vector(), mfem.Vector()
        form.FormLinearSystem(boundary, solution, load, matrix, unknowns, right, 1)
        krylov, smoother = mfem.BiCGSTABSolver(), mfem.GSSmoother(matrix)
        krylov.SetAbsTol(1e-13 * right.Norml2())
        krylov.SetMaxIter(20_000)
        krylov.SetPreconditioner(smoother)
        krylov.SetOperator(matrix)
        krylov.Mult(right, unknowns)
        if not krylov.GetConverged():
            raise RuntimeError("MFEM's solver did not converge")
        return np.array(unknowns.GetDataArray()[self.order])

    def error(self, solution: Array) -> float:
        """The L2 norm of the difference from the exact solution."""
        values = np.empty(len(self.nodes))
        values[self.order] = solution
        squares = (
            np.sum(volumes * (values[cells] @ basis.T - self.layer.value(points)) ** 2)
            for cells, basis, points, volumes in self.quadrature()
        )
        return float(np.sqrt(sum(squares)))
