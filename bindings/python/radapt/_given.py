"""The forms in which a function takes a mesh."""

import os
from collections.abc import Mapping
from typing import Any, Protocol

from numpy.typing import ArrayLike

from . import _meshio, _native
from ._arrays import FilePath, path_of
from ._call import Call, Communicator
from ._fields import FieldLike, unpacked
from ._mesh import Mesh, build, slice_of


class MeshioMesh(Protocol):
    cell_data: Any


MeshLike = Mesh | FilePath | tuple[ArrayLike | None, ArrayLike | None] | MeshioMesh
"""A mesh, a file, a pair of points and cells, or a mesh of meshio."""


def comm_of(comm: Communicator | None, *meshes: object) -> Communicator | None:
    """By default, that of the meshes."""
    return comm if comm is not None else next((mesh.comm for mesh in meshes if isinstance(mesh, Mesh)), None)


def file_of(given: object) -> str | None:
    return path_of(given, "the path") if isinstance(given, str | os.PathLike) else None


def load(call: Call, given: Any, name: str) -> _native.Mesh:
    with call.agreeing() as shared:
        if path := file_of(given):
            shared[name] = path
        elif isinstance(given, tuple) and len(given) == 2:
            shared[name] = "arrays"
        elif hasattr(given, "cell_data"):
            shared[name] = "meshio"
        else:
            native = slice_of(given, call, shared, name)
    if path:
        return _native.read_mesh(call, path)
    if isinstance(given, tuple):
        return build(call, *given)
    return native if isinstance(given, Mesh) else _meshio.convert(call, given)


def load_with(call: Call, mesh: MeshLike, given: Any) -> tuple[_native.Mesh, Mapping[str, FieldLike]]:
    """A mesh, with the fields that are given or are in a file: by default, in its own."""
    with call.agreeing() as shared:
        file = file_of(given)
        shared["the source of the fields"] = (given is None, file, file_of(mesh))
        if given is None or file is not None:
            mesh_file = path_of(mesh, "a mesh whose fields are in a file")
    if given is None:
        native, fields = _native.read_fields(call, mesh_file)
        return native, unpacked(native, fields)
    native = load(call, mesh, "mesh")
    if file is not None:
        return native, unpacked(native, _native.fields_of(call, file, native, mesh_file))
    return native, given if isinstance(given, Mapping) else {"values": given}
