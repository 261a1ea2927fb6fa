"""The straight meshes of adaption_loop.py: a uniform one from Gmsh, and one that MMG makes for a metric."""

from __future__ import annotations

import gmsh
import numpy as np
import radapt
from numpy.typing import NDArray


def uniform(dim: int, divisions: int) -> radapt.Mesh:
    """A mesh of [-0.5, 0.5]^d with this many edges along each side."""
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    if dim == 2:
        gmsh.model.occ.addRectangle(-0.5, -0.5, 0, 1, 1)
    else:
        gmsh.model.occ.addBox(-0.5, -0.5, -0.5, 1, 1, 1)
    gmsh.model.occ.synchronize()
    for bound in ("Mesh.MeshSizeMin", "Mesh.MeshSizeMax"):
        gmsh.option.setNumber(bound, 1 / divisions)
    gmsh.model.mesh.generate(dim)
    mesh = radapt.from_gmsh()
    gmsh.finalize()
    return straight(mesh)


def straight(mesh: radapt.Mesh) -> radapt.Mesh:
    """The cells' corners alone, in the order that they have among the nodes."""
    corners, cells = np.unique(mesh.cells[:, : mesh.dimension + 1], return_inverse=True)
    return simplices(mesh.points[corners], cells.reshape(len(mesh.cells), -1))


def simplices(points: NDArray[np.float64], cells: NDArray[np.integer]) -> radapt.Mesh:
    """MFEM wants a tag on each cell."""
    return radapt.Mesh(points, cells, tags=np.ones(len(cells), int))


def remeshed(mesh: radapt.Mesh, metric: NDArray[np.float64], nodes: int) -> radapt.Mesh:
    """MMG's mesh for a metric on another. At that one's degree it has nearly this many nodes, and no more."""
    from mmgpy._mmgpy import MmgMesh2D, MmgMesh3D

    dim, given = mesh.dimension, straight(mesh)
    # MMG lists a tensor's entries by rows, and radapt by columns.
    tensors = metric[np.unique(mesh.cells[:, : dim + 1])][:, [0, 1, 2] if dim == 2 else [0, 1, 3, 2, 4, 5]]
    for attempt in range(20):
        mmg = (MmgMesh2D if dim == 2 else MmgMesh3D)(given.points.copy(), given.cells.astype(np.int32))
        mmg.set_field("tensor", np.ascontiguousarray(tensors))
        mmg.remesh(verbose=-1, hgrad=-1)
        found = simplices(
            mmg.get_vertices(), mmg.get_triangles() if isinstance(mmg, MmgMesh2D) else mmg.get_elements()
        )
        share, slack = len(found.elevate(mesh.degree).points) / nodes, 0.03 + 0.01 * attempt
        if 1 - slack <= share <= 1:
            return found
        tensors = tensors * ((1 - slack / 2) / share) ** (2 / dim)
    raise RuntimeError(f"MMG makes no mesh of about {nodes} nodes")
