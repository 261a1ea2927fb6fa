"""Meshes to and from meshio, which numbers two kinds of cell as VTK does, and the others as Gmsh does."""

import re
from itertools import groupby
from typing import Any

import numpy as np

from . import _native
from ._arrays import SHAPES, Block
from ._call import Call, Communicator, calling
from ._mesh import Mesh, build, slice_of
from ._native import InputError

# A type's name is one of these, followed above degree 1 by its number of nodes.
STEMS = dict(
    zip(
        SHAPES, ["vertex", "line", "triangle", "quad", "tetra", "pyramid", "wedge", "hexahedron"], strict=True
    )
)


def order(kind: str, width: int) -> list[int]:
    """The place in Gmsh's order of each node in meshio's."""
    shape = {"tetra10": "tetrahedron", "hexahedron27": "hexahedron"}.get(kind)
    return _native.vtk_order(SHAPES[shape].code, 2) if shape else list(range(width))


def blocks_of(source: Any) -> list[Block]:
    def labels(number: int, *keys: str) -> Any:
        return next((source.cell_data[key][number] for key in keys if key in source.cell_data), None)

    blocks = []
    for number, cells in enumerate(source.cells):
        shape = next(
            (shape for shape, stem in STEMS.items() if re.fullmatch(rf"{stem}\d*", cells.type)), None
        )
        if shape is None:
            raise InputError(f"radapt takes no cells of meshio's type {cells.type}")
        nodes = cells.data[:, np.argsort(order(cells.type, cells.data.shape[1]))]
        blocks.append(
            Block(
                shape, nodes, labels(number, "gmsh:physical"), labels(number, "gmsh:geometrical", "medit:ref")
            )
        )
    return blocks


def convert(call: Call, source: Any) -> _native.Mesh:
    points, blocks, names, periodic = None, [], {}, []
    with call.agreeing():
        if call.rank == 0:
            if not hasattr(source, "cell_data"):
                raise InputError(f"the mesh is of type {type(source).__name__}, not one of meshio")
            points, blocks = source.points, blocks_of(source)
            if "gmsh:physical" in source.cell_data:
                names = {(int(group[1]), int(group[0])): name for name, group in source.field_data.items()}
            # The links of a side and of its rim share a motion, and are one direction.
            directions: dict[object, list[Any]] = {}
            for number, (_, _, affine, pairs) in enumerate(source.gmsh_periodic or []):
                key = tuple(affine) if affine is not None and len(affine) else number
                directions.setdefault(key, []).extend(pair for pair in pairs if pair[0] != pair[1])
            periodic = list(directions.values())
    return build(call, points, blocks, names=names, periodic=periodic)


def from_meshio(mesh: Any, comm: Communicator | None = None) -> Mesh:
    """The first rank's `meshio.Mesh`, with the tags of Gmsh or Medit. The other ranks may give None."""
    with calling("from_meshio", comm) as call:
        return Mesh._of(call, convert(call, mesh))


def to_meshio(mesh: Mesh) -> Any:
    """A `meshio.Mesh` of the whole mesh on the first rank, and None on the others.

    It has a block for each shape, and the tags and names where meshio has those of Gmsh.
    """
    with calling("to_meshio", getattr(mesh, "comm", None)) as call:
        with call.agreeing() as shared:
            import meshio

            native = slice_of(mesh, call, shared, "mesh")
            if SHAPES["pyramid"].code in native.cell_shapes and native.degree > 2:
                raise InputError("meshio has no pyramids above degree 2")
        whole = Mesh._of(call, native.gather(call))
    if call.rank > 0:
        return None
    cells, tags, entities = [], [], []
    ordered = sorted(whole.blocks, key=lambda block: SHAPES[block.shape].code)
    for shape, group in groupby(ordered, lambda block: block.shape):
        runs: list[Any] = list(group)
        nodes = np.concatenate([run.nodes for run in runs])
        width = nodes.shape[1]
        kind = STEMS[shape] + (str(width) if width > SHAPES[shape].widths[0] else "")
        cells.append((kind, nodes[:, order(kind, width)]))
        tags.append(np.concatenate([run.tags for run in runs]))
        entities.append(np.concatenate([run.entities for run in runs]))
    names = {name: np.array([tag, dimension]) for (dimension, tag), name in whole.names.items()}
    labels = {"gmsh:physical": tags, "gmsh:geometrical": entities}
    return meshio.Mesh(whole.points.copy(), cells, cell_data=labels, field_data=names)
