"""Solves Poisson's equation with MFEM, on a plane mesh and at the mesh's own degree.

    python -m bench.poisson MESH.msh WIDTH

It prints the L2 error. The solution is that of `Front` with this width, and is given on the boundary.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import mfem.ser as mfem
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import spsolve

from .fronts import Front


def coefficient(function: Callable[[float, float], float]) -> Any:
    class Coefficient(mfem.PyCoefficient):  # type: ignore[misc]
        def EvalValue(self, point: Any) -> float:
            return function(point[0], point[1])

    return Coefficient()


def cell_errors(mesh: Any, front: Front) -> NDArray[np.float64]:
    """The L2 error in each triangle."""
    degree = mesh.GetNodes().FESpace().GetMaxElementOrder()
    basis = mfem.H1_FECollection(degree, 2)
    space, boundary = mfem.FiniteElementSpace(mesh, basis), mfem.intArray()
    space.GetBoundaryTrueDofs(boundary)
    exact, source = coefficient(front.value), coefficient(lambda x, y: -front.laplacian(x, y))
    # MFEM's own rules are meant for straight elements.
    rule = mfem.IntRules.Get(mfem.Geometry.TRIANGLE, 2 * degree + 6)

    stiffness, load = mfem.BilinearForm(space), mfem.LinearForm(space)
    for form, integrator in (
        (stiffness, mfem.DiffusionIntegrator()),
        (load, mfem.DomainLFIntegrator(source)),
    ):
        integrator.SetIntRule(rule)
        form.AddDomainIntegrator(integrator)
        form.Assemble()
    solution = mfem.GridFunction(space)
    solution.ProjectCoefficient(exact)
    matrix, unknowns, right = mfem.SparseMatrix(), mfem.Vector(), mfem.Vector()
    stiffness.FormLinearSystem(boundary, solution, load, matrix, unknowns, right)
    rows = csr_matrix((matrix.GetDataArray(), matrix.GetJArray(), matrix.GetIArray()), copy=True)
    unknowns.Assign(spsolve(rows, right.GetDataArray()))
    stiffness.RecoverFEMSolution(unknowns, load, solution)
    errors = mfem.Vector(mesh.GetNE())
    solution.ComputeElementL2Errors(exact, errors, [rule] * mfem.Geometry.NumGeom)
    return np.array(errors.GetDataArray())


def error(path: str, front: Front) -> float:
    return float(np.linalg.norm(cell_errors(mfem.Mesh(path, 1, 0, False), front)))


if __name__ == "__main__":
    match sys.argv[1:]:
        case [mesh, width]:
            print(error(mesh, Front(float(width))))
        case _:
            sys.exit(__doc__)
