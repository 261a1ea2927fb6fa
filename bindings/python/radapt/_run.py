"""Adapting, curving and judging a mesh, and the result."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import FilePath, Reals, count_of, path_of, view
from ._call import Call, Communicator, OnProgress, calling
from ._fields import Field, FieldLike, packed, unpacked
from ._given import MeshLike, comm_of, file_of, load, load_with
from ._mesh import Mesh, slice_of
from ._native import InputError

if TYPE_CHECKING:
    from typing_extensions import Unpack

Tag = int | str
Models = FilePath | Sequence[FilePath]
Fields = Mapping[str, FieldLike] | FilePath


class Settings(TypedDict, total=False):
    """The keywords of a run, which are the options of the command line."""

    objective: Literal["shape", "size-shape"]
    exponent: float
    distortion_only: bool
    linear_start: bool
    max_iterations: int
    tolerance: float
    untangle: bool
    fixed: Sequence[Tag]
    fix_boundary: bool
    keep_shape: Sequence[Tag]
    slide_curved: bool
    feature_angle: float
    periodic: Sequence[tuple[Tag, Tag]]
    orient: bool
    reconnect: bool
    boundary_tolerance: float | None
    tag_tolerances: Mapping[Tag, float]
    cad_scale: float | None
    geometry: Literal["auto", "implicit", "projection"]
    background_mode: Literal["auto", "replicated", "partitioned"]
    background_budget: float | None
    time_limit: float | None
    checkpoint: FilePath | None
    checkpoint_interval: float
    resume: bool


class Result:
    """What a run returns, in the given slices unless the mesh is reconnected. A notebook shows its plot."""

    def __init__(self, call: Call, mesh: _native.Mesh, outcome: _native.Outcome) -> None:
        self._outcome = outcome
        self.mesh = Mesh._of(call, mesh)
        self.report: dict[str, Any] = json.loads(outcome.report())
        """The figures of --report."""
        self.status: str = self.report["status"]
        """converged or valid; else invalid, iteration-limit, time-limit, interrupted or stalled."""
        self.notes = call.notes
        """What the program would have printed."""

    @cached_property
    def quality(self) -> Reals:
        """Of each cell: 1 at best, and 0 if it is not proved valid."""
        return view(self._outcome.quality(), np.float64)

    @cached_property
    def metric(self) -> Reals:
        """At each node: m11 m12 m22, and in 3D m13 m23 m33."""
        return view(self._outcome.metric(), np.float64).reshape(-1, 3 if self.mesh.dimension == 2 else 6)

    @cached_property
    def fields(self) -> dict[str, Field]:
        """Those that the run was given, on its mesh."""
        return unpacked(self.mesh._slice, self._outcome.fields())

    def write(self, path: FilePath) -> None:
        """Write the mesh with its metric, qualities and fields, in the format that the extension names."""
        with calling("write", self.mesh.comm) as call:
            with call.agreeing() as shared:
                shared["path"] = path = path_of(path, "path")
                slice_of(self.mesh, call, shared, "mesh")
            self._outcome.write(call, path)

    def __repr__(self) -> str:
        least = " -> ".join(
            f"{self.report[key]['min']:.4f}" for key in ("initial", "final") if key in self.report
        )
        return (
            f"<radapt.Result: {self.status}, {self.report['iterations']} iterations, least quality {least}>"
        )

    def _repr_svg_(self) -> str | None:
        # Showing a value must not be collective.
        return plot(self) if self.report["ranks"] == 1 else None


def plot(*results: Result, title: str = "") -> str | None:
    """The results side by side as SVG, coloured by quality. Ranks other than the first get None."""
    with calling("plot", comm_of(None, *(getattr(result, "mesh", None) for result in results))) as call:
        with call.agreeing() as shared:
            for number, result in enumerate(results):
                if not isinstance(result, Result):
                    raise InputError(f"plot takes the results of runs, not a {type(result).__name__}")
                slice_of(result.mesh, call, shared, f"result {number}")
        shown = [("adapted" if "final" in result.report else "mesh", result._outcome) for result in results]
        return _native.plot(call, str(title), shown)


def run(
    call: Call,
    task: str,
    mesh: MeshLike,
    degree: int | None,
    cad: Models,
    fields: Fields | None,
    settings: Mapping[str, object],
    metric: FilePath | ArrayLike | None = None,
    background: MeshLike | None = None,
    field: Tag | None = None,
) -> Result:
    # On some of the ranks, None is an empty slice.
    metric = "identity" if all(call.each(metric is None)) else metric
    with call.agreeing() as shared:
        shared["degree"] = degree = None if degree is None else count_of(degree, "degree")
        several = cad if isinstance(cad, list | tuple) else [] if cad is None else [cad]
        shared["cad"] = models = [path_of(path, "cad") for path in several]
        shared["settings"] = named = _arrays.in_words(settings)
        shared["metric"] = text = file_of(metric)
        shared["field"] = choice = None if field is None else str(field)
        shared["background"] = (background is not None, file_of(background))
        shared["fields"] = (fields is not None, file_of(fields))
        if not isinstance(fields, Mapping | None) and file_of(fields) is None:
            raise InputError(f"fields is of type {type(fields).__name__}, not a mapping from names or a path")
        if text is not None and background is not None:
            path_of(background, "the background of a metric in a file")
        if text is None and field is not None:
            raise InputError("field chooses among those of a file, but the metric is none")
        if call.progress is not None and not callable(call.progress):
            raise InputError(f"progress is of type {type(call.progress).__name__}, not a function")

    native, given = (load(call, mesh, "mesh"), {}) if fields is None else load_with(call, mesh, fields)
    carried = packed(call, native, given)
    source: _native.Metric
    if text is not None:
        source = (text, choice, file_of(background), file_of(mesh))
    else:
        carrier = native if background is None else load(call, background, "background")
        with call.agreeing():
            source = (carrier, _arrays.tensors(metric, carrier.point_count, carrier.dimension))  # type: ignore[arg-type]
    if degree is None and task == "curve" and native.degree == 1:
        degree = 2
    result = Result(call, *_native.run(call, task, native, carried, degree, source, models, named))
    if result.status not in ("converged", "valid") and task != "quality":
        call.note(f"warning: the run ended with the status {result.status}")
    return result


def optimize(
    mesh: MeshLike,
    metric: FilePath | ArrayLike | None = None,
    *,
    background: MeshLike | None = None,
    field: Tag | None = None,
    degree: int | None = None,
    cad: Models = (),
    fields: Fields | None = None,
    progress: OnProgress | None = None,
    comm: Communicator | None = None,
    **settings: "Unpack[Settings]",
) -> Result:
    """Adapt a mesh to a metric, and to a STEP model if `cad` names one. Check the result's `status`.

    `metric` is a built-in name, a formula or a file, of which `field` may choose one. Or it is an array of
    tensors at the nodes of `background`, which by default is the mesh before it is raised to `degree`.
    `fields`, by their names or in a file, are on that mesh too, and come back as the result's `fields`.
    `progress` is called after each iteration, and stops the run if it returns true on any rank.
    """
    with calling("optimize", comm_of(comm, mesh, background), progress) as call:
        return run(call, "optimize", mesh, degree, cad, fields, settings, metric, background, field)


def curve(
    mesh: MeshLike,
    *,
    degree: int | None = None,
    cad: Models = (),
    fields: Fields | None = None,
    progress: OnProgress | None = None,
    comm: Communicator | None = None,
    **settings: "Unpack[Settings]",
) -> Result:
    """Curve a mesh onto its model, keeping its layers and grading. By default, degree 1 becomes 2."""
    with calling("curve", comm_of(comm, mesh), progress) as call:
        return run(call, "curve", mesh, degree, cad, fields, settings)


def quality(
    mesh: MeshLike,
    metric: FilePath | ArrayLike | None = None,
    *,
    background: MeshLike | None = None,
    field: Tag | None = None,
    degree: int | None = None,
    cad: Models = (),
    fields: Fields | None = None,
    comm: Communicator | None = None,
    **settings: "Unpack[Settings]",
) -> Result:
    """Judge a mesh as it is, with the arguments of `optimize`."""
    with calling("quality", comm_of(comm, mesh, background)) as call:
        return run(call, "quality", mesh, degree, cad, fields, settings, metric, background, field)
