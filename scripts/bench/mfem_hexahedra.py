"""MFEM's TMOP on hexahedra, toward cubes, until the mean distortion is at most a goal.

    python -m bench.mfem_hexahedra MESH.msh BOUNDARY GOAL SECONDS MODE

BOUNDARY is `fixed`, or `sliding` on the sides of a box. MODE is a `Mode` as a JSON list. It prints the
iterations, their seconds and the distortion, and gives up after SECONDS. Its metric 303 is η − 1.
"""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import mfem.ser as mfem
import numpy as np

from .mfem_modes import Mode, Progress
from .tensor_cells import Distortion

MOST_LINEAR_ITERATIONS = 100


class Tmop:
    """One solve. Its parts are attributes because C++ only points to them."""

    def __init__(self, path: str, sliding: bool, mode: Mode) -> None:
        self.mesh = mesh = mfem.Mesh(path, 1, 0, False)
        degree = mesh.GetNodes().FESpace().GetMaxElementOrder()
        # On its default Gauss-Lobatto nodes, the same maps have a better conditioned Hessian.
        self.basis = mfem.H1_FECollection(degree, 3)
        self.space = space = mfem.FiniteElementSpace(mesh, self.basis, 3)
        mesh.SetNodalFESpace(space)
        self.nodes = mfem.GridFunction(space)
        mesh.SetNodalGridFunction(self.nodes)
        self.start = self.nodes.GetDataArray().copy()
        self.cells = np.array([space.GetElementDofs(cell) for cell in range(mesh.GetNE())])
        places = map(space.GetFE(0).GetNodes().IntPoint, range(self.cells.shape[1]))
        self.measure = Distortion(2 * np.array([[place.x, place.y, place.z] for place in places]) - 1)

        strength = 2 * (degree + mode.extra_points)
        self.target = mfem.tmop.TargetConstructor(mfem.tmop.TargetConstructor.IDEAL_SHAPE_UNIT_SIZE)
        self.target.SetNodes(self.nodes)
        self.metric = mfem.tmop.TMOP_Metric_303()
        self.integrator = mfem.tmop.TMOP_Integrator(self.metric, self.target)
        self.integrator.SetIntegrationRules(mfem.IntRules, strength)
        self.form = mfem.NonlinearForm(space)
        if mode.assembly == "partial":
            self.form.SetAssemblyLevel(mfem.AssemblyLevel_PARTIAL)
        self.form.AddDomainIntegrator(self.integrator)
        if sliding:
            across_a_side = np.flatnonzero(np.abs(np.abs(self.start) - 0.5) < 1e-12)
            self.form.SetEssentialTrueDofs(mfem.intArray(across_a_side.tolist()))
        else:
            self.form.SetEssentialBC(mfem.intArray([1] * mesh.bdr_attributes.Max()))

        self.rule = mfem.IntRules.Get(mfem.Geometry.CUBE, strength)
        self.outer = mfem.tmop.TMOPNewtonSolver(self.rule, int(mode.solver == "L-BFGS"))
        self.outer.SetIntegrationRules(mfem.IntRules, strength)
        self.linear = mfem.CGSolver() if mode.solver == "CG" else mfem.MINRESSolver()
        self.linear.SetMaxIter(MOST_LINEAR_ITERATIONS)
        for solver, reduction in ((self.linear, mode.reduction), (self.outer, 1e-10)):
            solver.SetRelTol(reduction)
            solver.SetAbsTol(0.0)
            solver.SetPrintLevel(-1)
        if mode.preconditioner:
            self.smoother = preconditioner(mode)
            self.linear.SetPreconditioner(self.smoother)
        if mode.solver != "L-BFGS":
            self.outer.SetPreconditioner(self.linear)

    def distortion(self, coordinates: Any) -> float:
        return self.measure(coordinates.reshape(3, -1).T[self.cells])

    def run(self, iterations: int) -> Progress:
        iterate = mfem.Vector(self.nodes.Size())
        iterate.Assign(self.nodes)
        self.outer.SetMaxIter(iterations)
        self.began = time.perf_counter()
        self.form.Setup()
        self.outer.SetOperator(self.form)
        self.outer.Mult(mfem.Vector(), iterate)
        spent = time.perf_counter() - self.began
        return Progress(self.outer.GetNumIterations(), spent, self.distortion(iterate.GetDataArray()))


def preconditioner(mode: Mode) -> Any:
    if mode.preconditioner == "Gauss-Seidel":
        return mfem.GSSmoother()
    jacobi = mfem.OperatorJacobiSmoother() if mode.assembly == "partial" else mfem.DSmoother()
    jacobi.SetPositiveDiagonal(True)
    return jacobi


def watched(tmop: Tmop, goal: float, limit: float) -> Progress:
    """Measures each of Newton's iterates, with the clock stopped."""

    class Watch(mfem.IterativeSolverController):  # type: ignore[misc]
        def MonitorSolution(self, iteration: int, _: float, displacement: Any, final: bool) -> None:
            spent = time.perf_counter() - tmop.began
            distortion = tmop.distortion(tmop.start + displacement.GetDataArray())
            if not final:
                history.append(Progress(iteration, spent, distortion))
            if distortion <= goal or spent > limit:
                tmop.outer.SetMaxIter(0)
            tmop.began = time.perf_counter() - spent

    history: list[Progress] = []
    watch = Watch()
    tmop.outer.SetController(watch)
    tmop.run(10_000)
    return history[-1]


def restarted(new: Callable[[], Tmop], goal: float, limit: float) -> Progress:
    """L-BFGS shows no iterates, so its count is sought by whole runs, to a sixteenth."""
    short, count = 0, 8
    while (enough := new().run(count)).distortion > goal:
        if enough.seconds > limit or enough.iterations < count:
            return enough
        short, count = count, int(count * min(4, 1.2 * limit / enough.seconds)) + 1
    while count - short > max(1, count // 16):
        middle = (short + count) // 2
        if (tried := new().run(middle)).distortion <= goal:
            enough, count = tried, middle
        else:
            short = middle
    return enough


def solve(path: str, sliding: bool, goal: float, limit: float, mode: Mode) -> Progress:
    new = partial(Tmop, path, sliding, mode)
    return restarted(new, goal, limit) if mode.solver == "L-BFGS" else watched(new(), goal, limit)


if __name__ == "__main__":
    match sys.argv[1:]:
        case [mesh, "fixed" | "sliding" as boundary, goal, seconds, mode]:
            found = solve(mesh, boundary == "sliding", float(goal), float(seconds), Mode(*json.loads(mode)))
            print(json.dumps(found))
        case _:
            sys.exit(__doc__)
