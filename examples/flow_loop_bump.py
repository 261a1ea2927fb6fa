"""Steady Euler flow at Mach 0.5 through a channel with a Gaussian bump, by a hybridized DG method.

The exact flow keeps its entropy, so any change of that is error.
"""

from __future__ import annotations

from typing import Any

import gmsh
import ngsolve as ng
import numpy as np
import radapt
from flow_loop_ngsolve import Array, Domain, Fields, Flow, solve_condensed

GAMMA, MACH = 1.4, 0.5
LENGTH, HEIGHT = 3.0, 0.8
# The free stream has density 1 and speed of sound 1.
PRESSURE, ENTHALPY = 1 / GAMMA, 1 / (GAMMA - 1) + MACH**2 / 2


def state(density: Any, momentum: Any, pressure: Any) -> Any:
    return ng.CF((density, momentum, pressure / (GAMMA - 1) + momentum * momentum / (2 * density)))


def pressure_of(u: Any) -> Any:
    return (GAMMA - 1) * (u[3] - u[1:3] * u[1:3] / (2 * u[0]))


def flux(u: Any) -> Any:
    velocity, pressure = u[1:3] / u[0], pressure_of(u)
    stress = ng.OuterProduct(u[1:3], velocity) + pressure * ng.Id(2)
    return ng.CF((u[1:3], stress, (u[3] + pressure) * velocity), dims=(4, 2))


def boundary_states(u: Any, normal: Any) -> dict[str, Any]:
    """From the state inside. The inlet keeps its entropy and total enthalpy, and the outlet its pressure."""
    speed = u[1] / u[0]
    density = ((GAMMA - 1) * (ENTHALPY - speed * speed / 2)) ** (1 / (GAMMA - 1))
    return {
        "wall": ng.CF((u[0], u[1:3] - (u[1:3] * normal) * normal, u[3])),
        "inlet": state(density, ng.CF((density * speed, 0)), PRESSURE * density**GAMMA),
        "outlet": state(u[0], u[1:3], PRESSURE),
    }


def side_of(ends: Array) -> str:
    x = ends[:, 0].mean() / (LENGTH / 2)
    return "inlet" if x < -1 + 1e-9 else "outlet" if x > 1 - 1e-9 else "wall"


class Bump:
    recovery = radapt.Recovery(norm=4, near_field=True, gradation=3, wall_angle=30)
    tolerance: float | None = 3e-6

    def __init__(self, degree: int) -> None:
        self.degree = degree

    def draw(self) -> None:
        occ, along = gmsh.model.occ, np.linspace(-LENGTH / 2, LENGTH / 2, 301)
        floor = [occ.addPoint(x, 0.0625 * np.exp(-25 * x * x), 0) for x in along]
        right, left = (occ.addPoint(x, HEIGHT, 0) for x in (along[-1], along[0]))
        lines = [occ.addLine(*ends) for ends in ((floor[-1], right), (right, left), (left, floor[0]))]
        occ.addPlaneSurface([occ.addCurveLoop([occ.addSpline(floor), *lines])])
        occ.remove([(0, point) for point in floor[1:-1]])

    def size(self, x: float, y: float) -> float:
        return 0.035 * self.degree

    def solve(self, mesh: radapt.Mesh, start: Fields) -> Flow:
        domain = Domain(mesh, side_of)
        cells, facets = (kind(domain.mesh, order=self.degree) ** 4 for kind in (ng.L2, ng.FacetFESpace))
        space, normal = cells * facets, ng.specialcf.normal(2)
        (u, trace), (v, trace_test) = space.TnT()
        # Inside, the two cells' fluxes balance. On the boundary, the trace is the state there.
        balance = u - trace
        for name, outer in boundary_states(u, normal).items():
            is_on = ng.GridFunction(ng.FacetFESpace(domain.mesh, order=0))
            is_on.Set(1, definedon=domain.mesh.Boundaries(name))
            balance = balance + is_on * (outer - u)
        on_facets = (flux(trace) * normal + (1 + MACH) * (u - trace)) * v + balance * trace_test
        form = ng.BilinearForm(space, condense=True)
        form += (-ng.InnerProduct(flux(u), ng.Grad(v))).Compile() * ng.dx(bonus_intorder=3)
        form += on_facets.Compile() * ng.dx(element_boundary=True, bonus_intorder=3)

        first = state(1, ng.CF((MACH, 0)), PRESSURE)
        if start:
            density, energy = (domain.scalar(start[name].values) for name in ("density", "energy"))
            first = ng.CF((density, domain.function(start["momentum"].values), energy))
        flow = ng.GridFunction(space)
        for part in flow.components:
            part.Set(first, dual=True)
        residual = flow.vec.CreateVector()
        for _ in range(20):
            form.Apply(flow.vec, residual)
            form.AssembleLinearization(flow.vec)
            step = solve_condensed(form, residual)
            flow.vec.data -= step
            if ng.Norm(step) < 1e-7 * ng.Norm(flow.vec):
                break
        else:
            raise RuntimeError("the flow solver does not converge")

        found = ng.CF(flow.components[0])
        entropy = pressure_of(found) / (PRESSURE * found[0] ** GAMMA) - 1
        square, area = ng.Integrate(ng.CF((entropy * entropy, 1)), domain.mesh, order=10)
        parts = {"density": found[0], "momentum": found[1:3], "energy": found[3]}
        fields = {name: domain.field(part) for name, part in parts.items()}
        return Flow(mesh, fields, cells.ndof, {"entropy": float(np.sqrt(square / area))})
