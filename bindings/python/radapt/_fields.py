"""Values on a rank's slice of a mesh."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import SHAPES, Reals, count_of, reals
from ._call import Call
from ._native import InputError


@dataclass(frozen=True, eq=False)
class Field:
    """Values with their place. A plain array stands for a field at the mesh's nodes.

    With no `degree`, `values` has a row for each node. At degree 0 it has one for each cell. At a higher
    degree it has a row for each cell and a column for each of its own nodes in Gmsh's order, so it may jump
    between cells; lesser shapes fill their rows with NaN. A last axis may hold components.
    """

    values: Reals
    degree: int | None = None


FieldLike = Field | ArrayLike


def axes(mesh: _native.Mesh, degree: int | None) -> tuple[int, ...]:
    """The shape of a scalar's values."""
    if degree is None:
        return (mesh.point_count,)
    widths = list(SHAPES.values())[mesh.cell_shapes[-1]].widths
    if degree > len(widths):
        raise InputError(f"a field's degree is {degree}, not 0 to {len(widths)}")
    return (mesh.cell_count, widths[degree - 1]) if degree else (mesh.cell_count,)


def packed(call: Call, mesh: _native.Mesh, fields: Mapping[str, FieldLike]) -> "list[_native.GivenField]":
    """A rank with no rows learns the number of components from the others. Collective."""
    found = []
    with call.agreeing() as shared:
        for name, field in fields.items():
            given, degree = (field.values, field.degree) if isinstance(field, Field) else (field, None)
            degree = None if degree is None else count_of(degree, "a field's degree")
            values, scalar = reals(given, f"the field {name}"), axes(mesh, degree)
            fits = values.shape[: len(scalar)] == scalar and values.ndim <= len(scalar) + 1
            if not fits and (scalar[0] or values.size):
                raise InputError(
                    f"the field {name} has the shape {values.shape}, not {scalar} or that and one axis"
                )
            found.append((str(name), degree, values.size // max(1, int(np.prod(scalar))), values.ravel()))
        shared["the fields' names and degrees"] = [field[:2] for field in found]
    components = np.max(call.each([field[2] for field in found]), axis=0)
    return [
        (name, degree, int(count), values)
        for (name, degree, _, values), count in zip(found, components, strict=True)
    ]


def unpacked(mesh: _native.Mesh, fields: "list[_native.MadeField]") -> dict[str, Field]:
    """A scalar has no axis for its components."""
    return {
        name: Field(
            np.frombuffer(values).reshape(axes(mesh, degree) + (components,) * (components > 1)), degree
        )
        for name, degree, components, values in fields
    }
