"""From a caller's arguments to checked arrays and paths, and back. Nothing here is collective."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._native import InputError

Reals = NDArray[np.float64]
Indices = NDArray[np.int64]
Tags = NDArray[np.int32]
FilePath = str | os.PathLike[str]
Scalar = TypeVar("Scalar", bound=np.generic)


class Shape(NamedTuple):
    code: int
    dimension: int
    widths: list[int]
    """The number of nodes at each degree from 1."""


SHAPES = {name: Shape(code, *facts) for code, (name, *facts) in enumerate(_native.shapes())}  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Block:
    """Elements of one shape."""

    shape: str
    """point, line, triangle, quadrilateral, tetrahedron, pyramid, prism or hexahedron."""
    nodes: NDArray[Any]
    """A row for each element, in Gmsh's order. Nodes count from 0 through the points of all ranks."""
    tags: NDArray[Any] | None = None
    """Each one's physical group, or 0."""
    entities: NDArray[Any] | None = None
    """The piece of the geometry that each lies in. By default its tag."""


def path_of(value: object, name: str) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} is of type {type(value).__name__}, not a path")
    return os.fsdecode(value)


def count_of(value: object, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not 0 <= int(value) < 2**31:
        raise InputError(f"{name} is {value!r}, not a whole number from 0 to {2**31 - 1}")
    return int(value)


def numbers(value: ArrayLike | None, name: str, kinds: str, wanted: str) -> NDArray[Any]:
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries, which radapt cannot leave out; fill them in")
    try:
        array = np.asarray([] if value is None else value)
    except ValueError:
        raise InputError(f"{name} must be an array of {wanted}, with rows of one length") from None
    if array.size and array.dtype.kind not in kinds:
        raise InputError(f"{name} must be an array of {wanted}, not of {array.dtype}")
    return array


def reals(value: ArrayLike | None, name: str) -> Reals:
    return np.require(numbers(value, name, "fiu", "real numbers"), np.float64, ["C", "A"])


def integers(value: ArrayLike | None, name: str, axes: int, least: int = 0, most: int = 2**63 - 1) -> Indices:
    """An array with this many axes. An empty one may come with any."""
    array = numbers(value, name, "iu", "integers")
    if array.size == 0:
        return np.zeros((0,) * axes, np.int64)
    if array.ndim != axes:
        raise InputError(
            f"{name} must have {axes} {'axes' if axes > 1 else 'axis'}, but has the shape {array.shape}"
        )
    for bound in (int(array.min()), int(array.max())):
        if not least <= bound <= most:
            raise InputError(f"{name} holds {bound}, which is {'negative' if bound < 0 else 'too large'}")
    return np.require(array, np.int64, ["C", "A"])


def flat(arrays: Sequence[ArrayLike | None], kind: type[Scalar]) -> NDArray[Scalar]:
    return np.concatenate([np.zeros(0, kind), *(np.asarray(array, kind).ravel() for array in arrays)])


def view(buffer: bytearray, kind: type[Scalar]) -> NDArray[Scalar]:
    """Read-only, since a change would not reach the mesh."""
    array = np.frombuffer(buffer, kind)
    array.flags.writeable = False
    return array


def shape_with(width: int, dimension: int, name: str) -> str:
    """No two shapes of one dimension have the same number of nodes, at any degrees."""
    for shape, facts in SHAPES.items():
        if facts.dimension == dimension and width in facts.widths:
            return shape
    hint = "; a plane mesh's points have 2 columns" if name == "cells" and dimension == 3 else ""
    raise InputError(
        f"{name} has {width} columns, but no element of dimension {dimension} has {width} nodes{hint}"
    )


def checked(block: Block, name: str) -> Block:
    """The block with integer arrays that fit its shape and each other."""
    if block.shape not in SHAPES:
        raise InputError(f"{block.shape!r} is none of the shapes {', '.join(SHAPES)}")
    nodes = integers(block.nodes, name, 2)
    if len(nodes) and nodes.shape[1] not in SHAPES[block.shape].widths:
        raise InputError(f"no complete {block.shape} of degree 1 to 6 has {nodes.shape[1]} nodes")

    def labels(given: ArrayLike | None, default: Indices, kind: str, least: int) -> Indices:
        array = default if given is None else integers(given, f"the {kind} of {name}", 1, least, 2**31 - 1)
        if len(array) != len(nodes):
            raise InputError(f"{name} has {len(nodes)} rows, but {len(array)} {kind}")
        return array

    tags = labels(block.tags, np.zeros(len(nodes), np.int64), "tags", 0)
    entities = labels(block.entities, np.maximum(tags, block.tags is None), "entities", -(2**31))
    return Block(block.shape, nodes, tags, entities)


def tensors(value: ArrayLike | None, count: int, dimension: int) -> Reals:
    """Each tensor's m11 m12 m22, and in 3D m13 m23 m33, from those or from whole matrices."""
    array, (columns, rows) = reals(value, "metric"), np.tril_indices(dimension)
    shapes = [(count, len(rows)), (count, dimension, dimension)]
    if array.shape == shapes[1]:
        slack = 1e-8 * np.abs(array).max(axis=(1, 2), keepdims=True, initial=0)
        if (np.abs(array - array.mT) > slack).any():
            raise InputError("the metric's tensors are not symmetric")
        return flat([array[:, rows, columns]], np.float64)
    if array.shape != shapes[0] and (count or array.size):
        raise InputError(f"metric has the shape {array.shape}, not {shapes[0]} or {shapes[1]}")
    return array.ravel()


def words(value: object) -> list[str]:
    """A setting's value, as the library reads it."""
    if isinstance(value, bool | np.bool_):
        return [str(value).lower()]
    if isinstance(value, os.PathLike):
        return [os.fsdecode(value)]
    if isinstance(value, Mapping):
        return words(value.items())
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [word for entry in value for word in words(entry)]
    return [] if value is None else [str(value)]


def in_words(settings: Mapping[str, object]) -> "_native.Words":
    return sorted((name, words(value)) for name, value in settings.items())
