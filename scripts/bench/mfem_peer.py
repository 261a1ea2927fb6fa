"""MFEM's TMOP toward equilateral elements, with the boundary fixed and radapt's coarsest rule's strength.

    python -m bench.mfem_peer kernels MESH.msh
    python -m bench.mfem_peer solve MESH.msh CLOSENESS

Each prints JSON. Its metrics 2 and 303 are η − 1, for radapt's distortion η.
"""

from __future__ import annotations

import json
import math
import sys

import mfem.ser as mfem

from .timing import SETTLED, arrival, least_seconds, seconds

EQUILATERAL_VOLUMES = {2: math.sqrt(3) / 4, 3: math.sqrt(2) / 12}
MOST_ITERATIONS = 200


class Tmop:
    """The objective on a mesh. Its parts are attributes because C++ only points to them."""

    def __init__(self, path: str) -> None:
        self.mesh = mesh = mfem.Mesh(path, 1, 0, False)
        dimension = mesh.Dimension()
        degree = mesh.GetNodes().FESpace().GetMaxElementOrder() if mesh.GetNodes() else 1
        self.basis = mfem.H1_FECollection(degree, dimension, mfem.BasisType.ClosedUniform)
        self.space = mfem.FiniteElementSpace(mesh, self.basis, dimension)
        mesh.SetNodalFESpace(self.space)
        self.nodes = mfem.GridFunction(self.space)
        mesh.SetNodalGridFunction(self.nodes)
        self.strength = 2 * degree if degree > 1 else 1
        self.rule = mfem.IntRules.Get(mesh.GetElementBaseGeometry(0), self.strength)
        self.target = mfem.tmop.TargetConstructor(mfem.tmop.TargetConstructor.IDEAL_SHAPE_UNIT_SIZE)
        self.target.SetNodes(self.nodes)
        self.metric = mfem.tmop.TMOP_Metric_002() if dimension == 2 else mfem.tmop.TMOP_Metric_303()
        self.integrator = mfem.tmop.TMOP_Integrator(self.metric, self.target)
        self.integrator.SetIntegrationRules(mfem.IntRules, self.strength)
        self.form = mfem.NonlinearForm(self.space)
        self.form.AddDomainIntegrator(self.integrator)
        self.form.SetEssentialBC(mfem.intArray([1] * mesh.bdr_attributes.Max()))
        self.residual = mfem.Vector(self.nodes.Size())

    def mean_distortion(self) -> float:
        volume = self.mesh.GetNE() * EQUILATERAL_VOLUMES[self.mesh.Dimension()]
        return float(1 + self.form.GetGridFunctionEnergy(self.nodes) / volume)

    def kernels(self) -> dict[str, float]:
        """The points of the rule, and seconds an element once the matrix has its pattern."""
        self.form.GetGradient(self.nodes)
        both = least_seconds(lambda: self.form.Mult(self.nodes, self.residual), 0.2)
        both += least_seconds(lambda: self.form.GetGradient(self.nodes))
        energy = least_seconds(lambda: self.form.GetEnergy(self.nodes), 0.2)
        count = self.mesh.GetNE()
        return {"points": self.rule.GetNPoints(), "linearize": both / count, "score": energy / count}

    def iterate(self, count: int) -> float:
        """Takes Newton iterations, and returns their seconds."""
        jacobi, linear = mfem.DSmoother(0, 1.0, 1), mfem.MINRESSolver()
        jacobi.SetPositiveDiagonal(True)
        linear.SetPreconditioner(jacobi)
        newton = mfem.tmop.TMOPNewtonSolver(self.rule, 0)
        newton.SetIntegrationRules(mfem.IntRules, self.strength)
        newton.SetPreconditioner(linear)
        for solver, iterations, reduction in ((linear, 200, 0.1), (newton, count, 0.0)):
            solver.SetMaxIter(iterations)
            solver.SetRelTol(reduction)
            solver.SetAbsTol(0.0)
            solver.SetPrintLevel(-1)
        newton.SetOperator(self.form)
        iterate = mfem.Vector(self.nodes.Size())
        iterate.Assign(self.nodes)
        spent = seconds(lambda: newton.Mult(mfem.Vector(), iterate))
        self.nodes.Assign(iterate)
        return spent


def solve(path: str, closeness: float) -> tuple[int, float]:
    """The iterations that come this close to the final objective, and the seconds of a new, unbroken run."""
    stepwise = Tmop(path)
    objectives = [stepwise.mean_distortion()]
    for _ in range(MOST_ITERATIONS):
        stepwise.iterate(1)
        objectives.append(stepwise.mean_distortion())
        if abs(objectives[-2] - objectives[-1]) < SETTLED * closeness * objectives[-1]:
            break
    iterations, unbroken = arrival(objectives[1:], closeness), Tmop(path)
    spent = unbroken.iterate(iterations)
    if not math.isclose(unbroken.mean_distortion(), objectives[iterations], rel_tol=closeness):
        sys.exit("MFEM's unbroken run has gone another way than its single iterations")
    return iterations, spent


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["kernels", mesh]:
            print(json.dumps(Tmop(mesh).kernels()))
        case ["solve", mesh, closeness]:
            print(json.dumps(solve(mesh, float(closeness))))
        case _:
            sys.exit(__doc__)
