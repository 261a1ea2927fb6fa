"""Meshes to and from Gmsh's API, on the first rank.

They pass through a temporary file, which keeps what arrays lose: ids, further groups and periodic links.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from . import _native
from ._call import Call, Communicator, calling
from ._mesh import Mesh, slice_of
from ._native import InputError


def running_gmsh() -> Any:
    import gmsh

    if not gmsh.isInitialized():
        raise InputError("Gmsh is not initialized")
    return gmsh


@contextmanager
def scratch_file(call: Call) -> Iterator[str]:
    """The first rank's, which alone reads and writes this format."""
    with TemporaryDirectory() as folder:
        yield call.each(str(Path(folder, "gmsh.msh")))[0]


def save(gmsh: Any, path: str) -> None:
    """Where there are physical groups, Gmsh saves only those; but the cells are needed."""
    has_cells = bool(gmsh.model.getPhysicalGroups(gmsh.model.getDimension()))
    wanted = {"Mesh.MshFileVersion": 4.1, "Mesh.Binary": 1, "Mesh.ScalingFactor": 1}
    wanted |= {} if has_cells else {"Mesh.SaveAll": 1}
    before = {name: gmsh.option.getNumber(name) for name in wanted}
    try:
        for name, value in wanted.items():
            gmsh.option.setNumber(name, value)
        gmsh.write(path)
    finally:
        for name, value in before.items():
            gmsh.option.setNumber(name, value)


def from_gmsh(comm: Communicator | None = None) -> Mesh:
    """The mesh of the first rank's current model in Gmsh, in even slices."""
    with calling("from_gmsh", comm) as call, scratch_file(call) as path:
        with call.agreeing():
            if call.rank == 0:
                save(running_gmsh(), path)
        try:
            return Mesh._of(call, _native.read_mesh(call, path))
        except InputError as error:
            raise InputError(str(error).replace(path, "Gmsh's model")) from None


def to_gmsh(mesh: Mesh, name: str = "radapt") -> None:
    """Add the whole mesh to the first rank's Gmsh, as a new model that becomes the current one."""
    with calling("to_gmsh", getattr(mesh, "comm", None)) as call, scratch_file(call) as path:
        with call.agreeing() as shared:
            native = slice_of(mesh, call, shared, "mesh")
        native.write(call, path, [])
        with call.agreeing():
            if call.rank == 0:
                gmsh = running_gmsh()
                gmsh.model.add(name)
                gmsh.merge(path)
