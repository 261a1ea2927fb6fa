"""Incompressible flow around a NACA 0012 at Re 1,000 and 3 degrees, by hybridized H(div) elements.

The trailing edge is sharp, and the far field lies at 100 chords.
"""

from __future__ import annotations

from math import comb
from typing import Any

import gmsh
import ngsolve as ng
import numpy as np
import radapt
from flow_loop_ngsolve import Array, Domain, Fields, Flow, solve_condensed

VISCOSITY, ANGLE, FAR = 1e-3, np.radians(3), 100.0
WIND = (np.cos(ANGLE), np.sin(ANGLE))
# Each coefficient's direction, and its value on much finer meshes, to about 1e-5.
FORCES = {"drag": (WIND, 0.121825), "lift": ((-WIND[1], WIND[0]), 0.16026)}


def side_of(ends: Array) -> str:
    return "wall" if np.abs(ends).max() < 2 else "inlet" if ends[:, 0].mean() < 0.5 else "outlet"


def forms(flow: Any, degree: int) -> tuple[Any, Any, Any]:
    """The residual at this flow, and the matrices of Picard's and Newton's methods."""
    (u, u_trace, p), (v, v_trace, q) = flow.space.TnT()
    (w, w_trace, _), normal = flow.components, ng.specialcf.normal(2)

    def along(a: Any) -> Any:
        return a - (a * normal) * normal

    def upwind(a: Any, trace: Any, flux: Any) -> Any:
        leaving, entering = a * v + along(trace - a) * along(v_trace), (a - along(a - trace)) * v
        return flux * ng.IfPos(w * normal, leaving, entering)

    def form(inside: Any, on_facets: Any, **options: bool) -> Any:
        around = ng.dx(element_boundary=True, bonus_intorder=3)
        return ng.BilinearForm(
            inside.Compile() * ng.dx(bonus_intorder=3) + on_facets.Compile() * around, **options
        )

    jump, test_jump = along(u - u_trace), along(v - v_trace)
    penalty = 4 * (degree + 1) ** 2 / ng.specialcf.mesh_size * jump * test_jump
    viscous = penalty - (ng.Grad(u) * normal) * test_jump - (ng.Grad(v) * normal) * jump
    on_facets = VISCOSITY * viscous + upwind(u, u_trace, w * normal)
    stokes = VISCOSITY * ng.InnerProduct(ng.Grad(u), ng.Grad(v)) - ng.div(u) * q - ng.div(v) * p
    inside = stokes - (ng.Grad(v) * w) * u
    # A little compressibility lets each cell eliminate its pressure. The residual has none.
    soft = inside - 1e-6 * p * q
    return (
        form(inside, on_facets, nonassemble=True),
        form(soft, on_facets, condense=True),
        form(soft - (ng.Grad(v) * u) * w, on_facets + upwind(w, w_trace, u * normal), condense=True),
    )


class Aerofoil:
    recovery = radapt.Recovery(norm=4, near_field=True, gradation=3, wall_angle=30)
    tolerance: float | None = None

    def __init__(self, degree: int) -> None:
        self.degree = degree

    def draw(self) -> None:
        """With x = t², each half of the section is a Bézier curve of degree 8."""
        occ, t = gmsh.model.occ, np.linspace(0, 1, 9)
        powers = np.column_stack([t, t**2, t**4, t**6, t**8])
        y = 0.594689181 * powers @ [0.298222773, -0.127125232, -0.357907906, 0.291984971, -0.105174606]
        y[-1] = 0
        bernstein = [[comb(8, k) * s**k * (1 - s) ** (8 - k) for k in range(9)] for s in t]
        controls = np.linalg.solve(bernstein, np.column_stack([t**2, y]))[1:-1]
        nose, tail, centre = (occ.addPoint(x, 0, 0) for x in (0, 1, 0.5))
        upper, lower = ([occ.addPoint(x, side * y, 0) for x, y in controls] for side in (1, -1))
        wall = [occ.addBezier([tail, *upper[::-1], nose]), occ.addBezier([nose, *lower, tail])]
        far = [occ.addPoint(0.5 + x, y, 0) for x, y in ((0, FAR), (-FAR, 0), (0, -FAR), (FAR, 0))]
        arcs = [occ.addCircleArc(far[k - 1], centre, far[k]) for k in range(4)]
        occ.addPlaneSurface([occ.addCurveLoop(arcs), occ.addCurveLoop(wall)])
        occ.remove([(0, point) for point in (*upper, *lower, centre)])

    def size(self, x: float, y: float) -> float:
        to_ends = min(np.hypot(x, y), np.hypot(x - 1, y))
        to_wall = max(np.hypot(x - np.clip(x, 0, 1), y) - 0.05, 0)
        return float(min(0.012 + 0.35 * to_ends, 0.05 + 0.35 * to_wall))

    def solve(self, mesh: radapt.Mesh, start: Fields) -> Flow:
        domain, held = Domain(mesh, side_of), {"order": self.degree, "dirichlet": "wall|inlet"}
        velocities = ng.HDiv(domain.mesh, **held) * ng.TangentialFacetFESpace(domain.mesh, **held)
        space = ng.FESpace([*velocities.components, ng.L2(domain.mesh, order=self.degree - 1)])
        flow, is_held = ng.GridFunction(space), ~np.array(list(space.FreeDofs()))
        residual, picard, newton = forms(flow, self.degree)

        def on(side: str, direction: tuple[float, float]) -> Any:
            values = ng.GridFunction(space)
            for part in values.components[:2]:
                part.Set(ng.CF(direction), definedon=domain.mesh.Boundaries(side), bonus_intorder=4)
            return values.vec

        first = domain.function(start["velocity"].values) if start else ng.CF(WIND)
        for part in flow.components[:2]:
            part.Set(first, dual=True)
        inflow = on("inlet", WIND)
        flow.vec.FV().NumPy()[is_held] = inflow.FV().NumPy()[is_held]
        defect, change = flow.vec.CreateVector(), np.inf
        for _ in range(30):
            residual.Apply(flow.vec, defect)
            if change < 1e-6:
                break
            defect.FV().NumPy()[is_held] = 0
            step = solve_condensed((newton if change < 0.01 else picard).Assemble(), defect)
            flow.vec.data -= step
            change = ng.Norm(step) / ng.Norm(flow.vec)
        else:
            raise RuntimeError("the flow solver does not converge")

        # The force is the residual's share in moving the wall.
        errors = {
            name: abs(-2 * ng.InnerProduct(defect, on("wall", direction)) - exact)
            for name, (direction, exact) in FORCES.items()
        }
        velocity, _, pressure = flow.components
        return Flow(
            mesh, {"velocity": domain.field(velocity), "pressure": domain.field(pressure)}, space.ndof, errors
        )
