"""A rank's slice of a mesh."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _fields, _native
from ._arrays import SHAPES, Block, FilePath, Indices, Reals, Tags, count_of, flat, integers, path_of, view
from ._call import Call, Communicator, calling, handle_of
from ._fields import Field, FieldLike
from ._native import InputError

Names = Mapping[tuple[int, int], str]


class Mesh:
    """One rank's slice of a mesh, which may be all of it or none. It never changes.

    `points` has a row for each node, with 2 columns in the plane and 3 in space. `cells` has a row for each
    cell, whose length tells its shape and degree; or it is a list of `Block`s of any shapes and dimensions.
    Nodes are in Gmsh's order, and count from 0 through the points of all ranks. `facets` are like `cells`.

    `names` maps a dimension and a tag to a name. `fixed` are nodes that must not move. `periodic` has an
    array for each direction, whose rows are a node and its source.
    """

    _slice: _native.Mesh
    comm: Communicator | None

    def __init__(
        self,
        points: ArrayLike | None,
        cells: ArrayLike | Sequence[Block] | None,
        *,
        tags: ArrayLike | None = None,
        facets: ArrayLike | None = None,
        facet_tags: ArrayLike | None = None,
        names: Names | None = None,
        fixed: ArrayLike | None = None,
        periodic: Sequence[ArrayLike] = (),
        comm: Communicator | None = None,
    ) -> None:
        with calling("Mesh", comm) as call:
            self._slice = build(call, points, cells, tags, facets, facet_tags, names, fixed, periodic)
            self.comm = comm

    @classmethod
    def _of(cls, call: Call, native: _native.Mesh) -> "Mesh":
        mesh = cls.__new__(cls)
        mesh._slice, mesh.comm = native, call.comm
        return mesh

    def __repr__(self) -> str:
        points, cells = self._slice.totals
        return f"<radapt.Mesh: {self.dimension}D, degree {self.degree}, {cells} cells, {points} nodes>"

    @property
    def dimension(self) -> int:
        return self._slice.dimension

    @property
    def degree(self) -> int:
        return self._slice.degree

    @cached_property
    def points(self) -> Reals:
        return view(self._slice.points(), np.float64).reshape(-1, self.dimension)

    @cached_property
    def cells(self) -> Indices:
        """A row for each cell, if all have one shape."""
        code, *others = self._slice.cell_shapes
        if others:
            raise InputError("the cells have several shapes, so use the mesh's blocks")
        width = list(SHAPES.values())[code].widths[self.degree - 1]
        return view(self._slice.elements(self.dimension)[1], np.int64).reshape(-1, width)

    @cached_property
    def tags(self) -> Tags:
        """The physical group of each cell, or 0."""
        return view(self._slice.elements(self.dimension)[2], np.int32)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The cells in their order, in runs of one shape; and then the facets, lines and points."""
        blocks = []
        for dimension in reversed(range(self.dimension + 1)):
            buffers = self._slice.elements(dimension)
            codes, nodes = view(buffers[0], np.int8), view(buffers[1], np.int64)
            tags, entities = view(buffers[2], np.int32), view(buffers[3], np.int32)
            for start, end in pairwise(np.flatnonzero(np.diff(codes, prepend=-1, append=-1))):
                shape = list(SHAPES)[codes[start]]
                own, nodes = np.split(nodes, [(end - start) * SHAPES[shape].widths[self.degree - 1]])
                blocks.append(
                    Block(shape, own.reshape(end - start, -1), tags[start:end], entities[start:end])
                )
        return tuple(blocks)

    @property
    def names(self) -> dict[tuple[int, int], str]:
        return {(dimension, tag): name for dimension, tag, name in self._slice.names()}

    def elevate(self, degree: int) -> "Mesh":
        """The same elements at a degree up to 6. New nodes follow the old ones, and come in even slices."""
        with calling("elevate", self.comm) as call:
            with call.agreeing() as shared:
                shared["degree"] = degree = count_of(degree, "degree")
                slice_of(self, call, shared, "mesh")
            return Mesh._of(call, self._slice.elevate(call, degree))

    def gather(self) -> "Mesh":
        """The whole mesh on the first rank, and an empty slice on the others."""
        with calling("gather", self.comm) as call:
            with call.agreeing() as shared:
                slice_of(self, call, shared, "mesh")
            return Mesh._of(call, self._slice.gather(call))

    def write(self, path: FilePath, fields: Mapping[str, FieldLike] | None = None) -> None:
        """Write the mesh, with some fields by their names, in the format that the extension names."""
        with calling("write", self.comm) as call:
            with call.agreeing() as shared:
                shared["path"] = path = path_of(path, "path")
                slice_of(self, call, shared, "mesh")
            self._slice.write(call, path, _fields.packed(call, self._slice, fields or {}))


def slice_of(mesh: object, call: Call, shared: dict[str, object], name: str) -> _native.Mesh:
    """The compiled part of a mesh, for a call that is agreeing on its arguments."""
    if not isinstance(mesh, Mesh):
        raise InputError(f"{name} is of type {type(mesh).__name__}, not a mesh")
    if handle_of(mesh.comm) != call.handle:
        raise InputError(f"{name} belongs to another communicator")
    shared[f"the points and cells of {name}"] = mesh._slice.totals
    return mesh._slice


def read(path: FilePath, comm: Communicator | None = None) -> Mesh:
    """Read a mesh, in even slices."""
    with calling("read", comm) as call:
        with call.agreeing() as shared:
            shared["path"] = path = path_of(path, "path")
        return Mesh._of(call, _native.read_mesh(call, path))


def read_fields(path: FilePath, comm: Communicator | None = None) -> tuple[Mesh, dict[str, Field]]:
    """Read a mesh with its fields by their names, each at its last time step."""
    with calling("read_fields", comm) as call:
        with call.agreeing() as shared:
            shared["path"] = path = path_of(path, "path")
        native, fields = _native.read_fields(call, path)
        return Mesh._of(call, native), _fields.unpacked(native, fields)


def common(call: Call, mine: set[int], what: str) -> int:
    """The one value that the ranks have among them."""
    values: set[int] = set().union(*call.each(sorted(mine)))
    if len(values) > 1:
        raise InputError(f"{what} differ: {' and '.join(map(str, sorted(values)))}")
    if not values:
        raise InputError("the mesh has no points or no cells")
    return values.pop()


def build(
    call: Call,
    points: ArrayLike | None,
    cells: Any,
    tags: Any = None,
    facets: ArrayLike | None = None,
    facet_tags: Any = None,
    names: Names | None = None,
    fixed: ArrayLike | None = None,
    periodic: Sequence[ArrayLike] = (),
) -> _native.Mesh:
    """A rank that has no points or no cells learns their dimension and degree from the others."""
    with call.agreeing():
        xyz = _arrays.reals(points, "points")
        if xyz.size and xyz.shape[1:] not in ((2,), (3,)):
            raise InputError(f"points has the shape {xyz.shape}, not (n, 2) or (n, 3)")
        blocks = []
        if isinstance(cells, Sequence) and cells and isinstance(cells[0], Block):
            if tags is not None or not all(isinstance(block, Block) for block in cells):
                raise InputError("a list of blocks holds only blocks, and they hold the tags")
            blocks, cells = [_arrays.checked(block, "a block") for block in cells], None
        arrays = [
            ("cells", integers(cells, "cells", 2), tags),
            ("facets", integers(facets, "facets", 2), facet_tags),
        ]
        held = integers(fixed, "fixed", 1)
        pairs = [integers(direction, "an array of periodic", 2) for direction in periodic]
        if any(direction.shape[1] not in (0, 2) for direction in pairs):
            raise InputError("an array of periodic must have 2 columns")
        named = [
            (count_of(d, "a dimension"), count_of(t, "a tag"), str(n)) for (d, t), n in (names or {}).items()
        ]
    blocks = [block for block in blocks if len(block.nodes)]
    dimension = common(call, {xyz.shape[1]} if xyz.size else set(), "the ranks' columns of points")
    heights = [xyz[:, 2].min(), xyz[:, 2].max()] if xyz.size and dimension == 3 else []
    levels = [z for theirs in call.each(heights) for z in theirs] or [0.0]
    reach = max(call.each(float(np.abs(xyz).max(initial=0, where=np.isfinite(xyz)))))
    is_flat = max(levels) - min(levels) <= 1e-13 * reach
    if is_flat and not any(call.each(any(SHAPES[block.shape].dimension == 3 for block in blocks))):
        # Four nodes would also make a tetrahedron, and six a prism.
        dimension = 2
        if heights and max(levels) > min(levels):
            xyz = np.column_stack([xyz[:, :2], np.full(len(xyz), min(levels, key=abs))])

    with call.agreeing():
        for less, (name, nodes, labels) in enumerate(arrays):
            shape = _arrays.shape_with(nodes.shape[1], dimension - less, name) if len(nodes) else "point"
            block = _arrays.checked(Block(shape, nodes, labels), name)
            blocks += [block] * bool(len(nodes))
        if any(SHAPES[block.shape].dimension > dimension for block in blocks):
            raise InputError("solid cells need points with 3 columns")
    dimension = max(call.each(max([SHAPES[block.shape].dimension for block in blocks] + [2])))
    degrees = {SHAPES[b.shape].widths.index(b.nodes.shape[1]) + 1 for b in blocks if b.shape != "point"}
    degree = common(call, degrees, "the elements' degrees")
    xyz = np.pad(xyz, [(0, 0), (0, 3 - xyz.shape[1])]) if xyz.size else np.zeros((0, 3))
    if dimension == 2 and not is_flat:
        raise InputError("this is a surface mesh in 3D; radapt takes solid cells, or flat ones at one z")

    def elements(dimension: int) -> "_native.Elements":
        own = [block for block in blocks if SHAPES[block.shape].dimension == dimension]
        return (
            flat([np.full(len(block.nodes), SHAPES[block.shape].code) for block in own], np.uint8),
            flat([block.nodes for block in own], np.uint64),
            flat([block.tags for block in own], np.int32),
            flat([block.entities for block in own], np.int32),
        )

    all_names = sorted({(d, t, n) for theirs in call.each(named) for d, t, n in theirs})
    links = [flat(pairs[k : k + 1], np.uint64) for k in range(max(call.each(len(pairs))))]
    by_dimension = [elements(k) for k in range(dimension + 1)]
    return _native.make_mesh(
        call, degree, xyz.ravel(), by_dimension, all_names, flat([held], np.uint64), links
    )
