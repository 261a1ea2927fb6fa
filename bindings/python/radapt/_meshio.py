"""Meshes to and from meshio, which numbers two kinds of cell as VTK does, and most others as Gmsh does.

It leaves the nodes of a quadratic prism in the order of the file that they come from or go to.
"""

import re
from itertools import groupby
from typing import Any, Literal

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


def prism_order() -> list[int]:
    """The place in Gmsh's order of each node of a quadratic prism in VTK's."""
    return [0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16]


def prisms_in_gmsh_order(points: Any, nodes: Any) -> Any:
    """Of the two orders, that is right in which the edges' nodes lie nearer to the edges' middles."""
    edges = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 4), (2, 5), (3, 4), (3, 5), (4, 5)]

    def bend(cells: Any) -> float:
        xyz = np.take(points, cells, axis=0, mode="clip")
        return float(np.square(xyz[:, 6:15] - xyz[:, edges].mean(axis=2)).sum())

    return min(nodes, nodes[:, np.argsort(prism_order())], key=bend)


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
        if cells.type == "wedge18":
            nodes = prisms_in_gmsh_order(source.points, nodes)
        blocks.append(
            Block(
                shape, nodes, labels(number, "gmsh:physical"), labels(number, "gmsh:geometrical", "medit:ref")
            )
        )
    return blocks


def placed_pairs(points: Any, blocks: list[Block], link: Any) -> Any:
    """The rows (node, source) of a periodic link.

    meshio gives the nodes' numbers less one, which are their rows only if the file lists them in order.
    Otherwise they are found by where the link's motion takes each point.
    """
    dimension, (entity, _), affine, pairs = link
    if affine is None or len(affine) != 16 or not len(pairs):
        return pairs
    xyz = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    images = xyz @ np.reshape(affine, (4, 4))[:3, :3].T + np.reshape(affine, (4, 4))[:3, 3]
    near = 1e-7 * np.ptp(xyz, axis=0).max()
    rows = np.asarray(pairs, np.int64)
    if rows.max() < len(xyz) and np.abs(xyz[rows[:, 0]] - images[rows[:, 1]]).max() <= near:
        return pairs
    labelled = [b for b in blocks if SHAPES[b.shape].dimension == dimension and b.entities is not None]
    own = [np.ravel(np.asarray(b.nodes)[np.asarray(b.entities) == entity]) for b in labelled]
    nodes = np.unique(np.concatenate(own)) if sum(map(len, own)) else np.arange(len(xyz))
    # Along a direction that no lattice has, few points are within reach of each other.
    skew = np.array([1, np.e, np.pi]) / 7
    ranked = np.argsort(images @ skew)
    first, last = (np.searchsorted((images @ skew)[ranked], xyz[nodes] @ skew + d) for d in (-near, near))
    found = [
        (node, source)
        for node, start, end in zip(nodes, first, last, strict=True)
        for source in ranked[start:end]
        if np.abs(xyz[node] - images[source]).max() <= near
    ]
    return found if len(found) >= len(pairs) else pairs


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
            for number, link in enumerate(source.gmsh_periodic or []):
                affine, pairs = link[2], placed_pairs(points, blocks, link)
                key = tuple(affine) if affine is not None and len(affine) else number
                directions.setdefault(key, []).extend(pair for pair in pairs if pair[0] != pair[1])
            periodic = list(directions.values())
    return build(call, points, blocks, names=names, periodic=periodic)


def from_meshio(mesh: Any, comm: Communicator | None = None) -> Mesh:
    """The first rank's `meshio.Mesh`, with the tags of Gmsh or Medit. The other ranks may give None."""
    with calling("from_meshio", comm) as call:
        return Mesh._of(call, convert(call, mesh))


def to_meshio(mesh: Mesh, prisms: Literal["gmsh", "vtk"] | None = None) -> Any:
    """A `meshio.Mesh` of the whole mesh on the first rank, and None on the others.

    It has a block for each shape, and the tags and names where meshio has those of Gmsh.
    meshio writes quadratic prisms as they come, so `prisms` says which kind of file they are for.
    """
    with calling("to_meshio", getattr(mesh, "comm", None)) as call:
        with call.agreeing() as shared:
            import meshio

            native = slice_of(mesh, call, shared, "mesh")
            if SHAPES["pyramid"].code in native.cell_shapes and native.degree > 2:
                raise InputError("meshio has no pyramids above degree 2")
            if prisms not in (None, "gmsh", "vtk"):
                raise InputError(f"prisms is {prisms!r}, not 'gmsh' or 'vtk'")
        if prisms is None and SHAPES["prism"].code in native.cell_shapes and native.degree == 2:
            call.note("warning: the prisms' nodes are in Gmsh's order; for a file of VTK, give prisms='vtk'")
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
        places = prism_order() if (kind, prisms) == ("wedge18", "vtk") else order(kind, width)
        cells.append((kind, nodes[:, places]))
        tags.append(np.concatenate([run.tags for run in runs]))
        entities.append(np.concatenate([run.entities for run in runs]))
    names = {name: np.array([tag, dimension]) for (dimension, tag), name in whole.names.items()}
    labels = {"gmsh:physical": tags, "gmsh:geometrical": entities}
    return meshio.Mesh(whole.points.copy(), cells, cell_data=labels, field_data=names)
