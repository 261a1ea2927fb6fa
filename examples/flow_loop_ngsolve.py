"""What the flows of flow_loop.py share: radapt's triangles and fields in NGSolve, and a linear solve."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import netgen.meshing
import ngsolve as ng
import numpy as np
import radapt
from numpy.typing import NDArray

Array = NDArray[np.float64]
Fields = Mapping[str, radapt.Field]


@dataclass(frozen=True)
class Flow:
    mesh: radapt.Mesh
    fields: Fields
    unknowns: int
    errors: dict[str, float]


class Case(Protocol):
    degree: int
    recovery: radapt.Recovery
    """How `radapt.metric` makes the metric that `radapt.optimize` would make of the solution."""
    tolerance: float | None
    """With this, a metric leaves the wall about as near to the model as a solution does."""

    def draw(self) -> None:
        """Adds the domain to Gmsh's model."""

    def size(self, x: float, y: float) -> float:
        """That of the first mesh's edges."""

    def solve(self, mesh: radapt.Mesh, start: Fields) -> Flow:
        """From the free stream, if the start has no fields."""


def barycentric_places(degree: int) -> Array:
    """Those of a triangle's nodes."""
    unit = radapt.Mesh(np.eye(3, 2), [[0, 1, 2]]).elevate(degree)
    places = unit.points[unit.cells[0]]
    return np.column_stack([places, 1 - places.sum(1)])


class Domain:
    """A mesh in NGSolve, which takes it as straight triangles and a displacement."""

    def __init__(self, mesh: radapt.Mesh, side_of: Callable[[Array], str]) -> None:
        """`side_of` names the part of the boundary that has an edge with these ends."""
        vertices, corners = np.unique(mesh.cells[:, :3], return_inverse=True)
        points, corners = mesh.points[vertices], corners.reshape(-1, 3).astype(np.int32)
        straight = netgen.meshing.Mesh(dim=2)
        straight.AddPoints(np.pad(points, [(0, 0), (0, 1)]))
        straight.AddElements(2, straight.AddRegion("fluid", 2), corners, base=0)
        edges = corners[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        _, first, counts = np.unique(np.sort(edges), axis=0, return_index=True, return_counts=True)
        outer = edges[first[counts == 1]]
        sides = np.array([side_of(ends) for ends in points[outer]])
        for name in np.unique(sides):
            straight.AddElements(1, straight.AddRegion(str(name), 1), outer[sides == name], base=0)
        self.mesh, self.degree = ng.Mesh(straight), mesh.degree

        nodes, weights = mesh.points[mesh.cells], barycentric_places(mesh.degree)
        # NGSolve's reference coordinates are the barycentric ones of the first two corners.
        self.places = weights[:, :2]
        self.mesh.SetDeformation(self.function(nodes - weights @ nodes[:, :3], ng.VectorH1))

    def function(self, values: Array, kind: Any = ng.VectorL2) -> Any:
        """The vector field with these values at each cell's nodes."""
        field = ng.GridFunction(kind(self.mesh, order=self.degree))
        for component, own in zip(field.components, np.moveaxis(values, -1, 0), strict=True):
            component.vec.data = self.scalar(own, component.space).vec
        return field

    def scalar(self, values: Array, space: Any = None) -> Any:
        """Likewise a scalar one."""
        field = ng.GridFunction(space or ng.L2(self.mesh, order=self.degree))
        coefficients = field.vec.FV().NumPy()
        for cell, own in zip(field.space.Elements(), values, strict=True):
            element = field.space.GetFE(ng.ElementId(ng.VOL, cell.nr))
            basis = [list(element.CalcShape(*place)) for place in self.places]
            coefficients[list(cell.dofs)] = np.linalg.solve(basis, own)
        return field

    def field(self, function: Any) -> radapt.Field:
        """A function's values at each cell's own nodes, so that it may jump."""
        rule = ng.IntegrationRule([tuple(place) for place in self.places], [0] * len(self.places))
        values = function(self.mesh.MapToAllElements(rule, ng.VOL)).reshape(
            self.mesh.ne, len(self.places), -1
        )
        return radapt.Field(values[..., 0] if function.dim == 1 else values, self.degree)


def solve_condensed(form: Any, right: Any) -> Any:
    """The solution for a form whose cells' inner unknowns are eliminated. It changes `right`."""
    step = right.CreateVector()
    right.data += form.harmonic_extension_trans * right
    step.data = form.mat.Inverse(form.space.FreeDofs(True), inverse="umfpack") * right
    step.data += form.harmonic_extension * step
    step.data += form.inner_solve * right
    return step
