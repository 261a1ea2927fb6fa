"""Curving and r-adaption of high-order meshes, alone or on MPI ranks.

>>> result = radapt.optimize("mesh.msh", "wave2d", degree=3)
>>> result.write("adapted.msh")

On ranks, every function and method is collective and fails on all ranks alike. Properties are local.
"""

from ._arrays import Block
from ._call import Progress
from ._fields import Field
from ._gmsh import from_gmsh, to_gmsh
from ._mesh import Mesh, read, read_fields
from ._meshio import from_meshio, to_meshio
from ._native import VERSION, Error, InputError
from ._run import Result, Settings, curve, optimize, plot, quality, remesh
from ._solution import Recovery, metric, transfer

__version__ = VERSION

__all__ = [
    "Block",
    "Error",
    "Field",
    "InputError",
    "Mesh",
    "Progress",
    "Recovery",
    "Result",
    "Settings",
    "curve",
    "from_gmsh",
    "from_meshio",
    "metric",
    "optimize",
    "plot",
    "quality",
    "read",
    "read_fields",
    "remesh",
    "to_gmsh",
    "to_meshio",
    "transfer",
]
