"""What a solver's loop does between runs: a metric from a solution, and the solution on another mesh."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import FilePath, Reals, in_words
from ._call import Communicator, calling
from ._fields import Field, FieldLike, packed, unpacked
from ._given import MeshLike, comm_of, file_of, load, load_with
from ._native import InputError

if TYPE_CHECKING:
    from typing_extensions import Unpack

Method = Literal["interpolate", "project"]
ESTIMATE = "estimated_error"
"""The name under which a run writes its cells' errors."""


class Recovery(TypedDict, total=False):
    """The keywords of `metric`, which are the options of `radapt metric`."""

    norm: float
    elements: float | None
    min_size: float | None
    max_size: float | None
    max_anisotropy: float
    gradation: float | None
    degree: int | None
    near_field: bool
    wall_angle: float | None


def metric(
    mesh: MeshLike,
    solution: FieldLike | Mapping[str, FieldLike] | FilePath | None = None,
    *,
    field: str | Sequence[str] = (),
    weight: FieldLike | str | None = None,
    comm: Communicator | None = None,
    **settings: "Unpack[Recovery]",
) -> Reals:
    """The tensors at the mesh's nodes that minimize a solution's interpolation error, for `optimize`.

    `solution` is a field, several by their names, or a file; by default, the mesh's. `field` names those that
    count: by default all that are given, or a file's only scalar. The magnitude of `weight`, a field or its
    name, multiplies the error.
    """
    with calling("metric", comm_of(comm, mesh)) as call:
        native, fields = load_with(call, mesh, solution)
        with call.agreeing() as shared:
            shared["settings"] = named = in_words(settings)
            chosen, weights = chosen_from(fields, field, weight, solution is None or bool(file_of(solution)))
        given = packed(call, native, chosen), packed(call, native, weights)
        entries = _native.recover_metric(call, native, *given, named)
        return np.frombuffer(entries).reshape(-1, 3 if native.dimension == 2 else 6)


def chosen_from(
    fields: Mapping[str, FieldLike],
    field: str | Sequence[str],
    weight: FieldLike | str | None,
    of_a_file: bool,
) -> tuple[dict[str, FieldLike], dict[str, FieldLike]]:
    """The fields whose errors count, and one weight or none."""
    names = [field] if isinstance(field, str) else list(field)
    weight_names = [weight] if isinstance(weight, str) else []
    for name in names + weight_names:
        if name not in fields:
            raise InputError(f"there is no field {name!r}, only {list(fields)}")
    chosen = {name: fields[name] for name in names or fields if names or name not in weight_names}
    if not names and of_a_file:
        chosen = {name: found for name, found in chosen.items() if is_scalar(found) and name != ESTIMATE}
        if len(chosen) != 1:
            raise InputError(
                f"the file has {len(chosen)} scalar fields; let field choose from {list(fields)}"
            )
    return chosen, {} if weight is None else {"weight": fields[weight] if isinstance(weight, str) else weight}


def is_scalar(field: FieldLike) -> bool:
    return isinstance(field, Field) and field.values.ndim == (2 if field.degree else 1)


@overload
def transfer(  # type: ignore[overload-overlap]
    source: MeshLike,
    target: MeshLike,
    fields: Mapping[str, FieldLike] | FilePath | None = None,
    *,
    method: Method = "interpolate",
    bounded: bool = False,
    comm: Communicator | None = None,
) -> dict[str, Field]: ...
@overload
def transfer(
    source: MeshLike,
    target: MeshLike,
    fields: Field,
    *,
    method: Method = "interpolate",
    bounded: bool = False,
    comm: Communicator | None = None,
) -> Field: ...
@overload
def transfer(
    source: MeshLike,
    target: MeshLike,
    fields: ArrayLike,
    *,
    method: Method = "interpolate",
    bounded: bool = False,
    comm: Communicator | None = None,
) -> Reals: ...
def transfer(
    source: MeshLike,
    target: MeshLike,
    fields: Any = None,
    *,
    method: Method = "interpolate",
    bounded: bool = False,
    comm: Communicator | None = None,
) -> dict[str, Field] | Field | Reals:
    """Carry fields to any other mesh of the same domain. `project` keeps each one's integral.

    `bounded` projects, and keeps each value within the range of the field around it.

    An array at nodes comes back as an array, and a `Field` as one. Fields by their names, or those of a file,
    which is by default the source's, come back by their names. A point outside the source takes the nearest
    value, and a note counts such points.
    """
    with calling("transfer", comm_of(comm, source, target)) as call:
        native, named = load_with(call, source, fields)
        other = load(call, target, "target")
        with call.agreeing() as shared:
            shared["method"] = words = in_words({"method": method, "bounded": bounded})
        carried = unpacked(other, _native.transfer(call, native, packed(call, native, named), other, words))
    if fields is None or isinstance(fields, Mapping) or file_of(fields):
        return carried
    return carried["values"] if isinstance(fields, Field) else carried["values"].values
