"""Small meshes and metrics, made and read by Gmsh."""

from dataclasses import dataclass
from pathlib import Path

import gmsh
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

# The normals of a layer that crosses the unit square or cube, oblique to every side.
NORMAL = {2: np.array([0.6, 0.8, 0.0]), 3: np.array([2.0, 3.0, 6.0]) / 7}


def layer(dim: int) -> str:
    """The option for a smooth metric that is three times finer across the layer."""
    n = NORMAL[dim]
    bump = f"8*exp(-9*({n[0]}*x+{n[1]}*y+{n[2]}*z-0.7)^2)"
    entries = [f"{int(i == j)}+{n[i] * n[j]}*{bump}" for j in range(dim) for i in range(j + 1)]
    return f"--metric {';'.join(entries)}"


def layer_at(dim: int, points: Array) -> Array:
    """The same metric's tensors."""
    bump = 8 * np.exp(-9 * (points @ NORMAL[dim] - 0.7) ** 2)
    return np.asarray(np.eye(3) + bump[:, None, None] * np.outer(NORMAL[dim], NORMAL[dim]))


def rotation(dim: int) -> Array:
    """A rotation that leaves no side along an axis."""
    about_z = np.array([[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]])
    about_x = np.array([[13, 0, 0], [0, 12, -5], [0, 5, 12]]) / 13
    return np.asarray(about_z if dim == 2 else about_z @ about_x @ about_z)


def add_block(dim: int, x: float = 0, width: float = 1) -> tuple[int, int]:
    occ = gmsh.model.occ
    return dim, occ.addRectangle(x, 0, 0, width, 1) if dim == 2 else occ.addBox(x, 0, 0, width, 1, 1)


def generate(degree: int, size: float = 0) -> None:
    """Mesh Gmsh's model, and write in.msh."""
    gmsh.model.occ.synchronize()
    dim = gmsh.model.getDimension()
    for bound in ("Min", "Max"):
        gmsh.option.setNumber(f"Mesh.MeshSize{bound}", size or (0.2 if dim == 2 else 0.5))
    gmsh.model.mesh.generate(dim)
    gmsh.model.mesh.setOrder(degree)
    gmsh.write("in.msh")


@dataclass
class Grid:
    """A mesh's nodes in the order of their numbers, and its cells as indices into them."""

    ids: Indices
    points: Array
    cell_ids: Indices
    cells: Indices

    def on(self, dim: int, entity: int) -> Indices:
        """The nodes of the elements of an entity of the mesh that Gmsh has open."""
        return np.searchsorted(self.ids, np.unique(gmsh.model.mesh.getElements(dim, entity)[2][0]))

    def write(self, name: str, points: Array, tensors: Array | None = None) -> None:
        """Write the mesh that Gmsh has open with its nodes moved, and perhaps with a metric."""
        for node, point in zip(self.ids, points, strict=True):
            gmsh.model.mesh.setNode(node, point, [])
        gmsh.option.setNumber("Mesh.Binary", 1)
        if tensors is None:
            gmsh.write(name)
        else:
            view = gmsh.view.add("metric")
            gmsh.view.addHomogeneousModelData(view, 0, "", "NodeData", self.ids, tensors.ravel())
            gmsh.view.write(view, name)


def read(name: str) -> Grid:
    """Open a mesh in Gmsh."""
    gmsh.clear()
    gmsh.open(name)
    ids, xyz, _ = gmsh.model.mesh.getNodes()
    _, (cell_ids,), (nodes,) = gmsh.model.mesh.getElements(gmsh.model.getDimension())
    order, cell_order = np.argsort(ids), np.argsort(cell_ids)
    cells = np.searchsorted(ids[order], nodes).reshape(len(cell_ids), -1)
    return Grid(ids[order], xyz.reshape(-1, 3)[order], cell_ids[cell_order], cells[cell_order])


def block(dim: int, degree: int, size: float = 0) -> Grid:
    """Write in.msh, the unit square or cube."""
    gmsh.clear()
    add_block(dim)
    generate(degree, size)
    return read("in.msh")


def block_with_metric(dim: int, degree: int, size: float = 0) -> Grid:
    """Also write background.msh, the same mesh with the layer's metric."""
    grid = block(dim, degree, size)
    grid.write("background.msh", grid.points, layer_at(dim, grid.points))
    return grid


def motion() -> tuple[Grid, Array]:
    """The mesh in.msh, and how far its nodes have moved in out.msh."""
    after, before = read("out.msh"), read("in.msh")
    return before, after.points - before.points


def write_medit(name: str, points: Array, **blocks: Indices) -> None:
    """Write a Medit mesh. Indices count from 0; elements get the reference 1."""
    lines = ["MeshVersionFormatted 2", "Dimension 3", "Vertices", str(len(points))]
    lines += [" ".join(map(repr, point)) + " 0" for point in points.tolist()]
    for keyword, rows in blocks.items():
        lines += [keyword, str(len(rows))]
        lines += [" ".join(map(str, [*row + 1, 1])) if rows.ndim == 2 else str(row + 1) for row in rows]
    Path(name).write_text("\n".join([*lines, "End\n"]))


def least_jacobian(name: str) -> float:
    """The least Jacobian determinant that Gmsh finds at many points of each cell."""
    gmsh.clear()
    gmsh.open(name)
    dim, least = gmsh.model.getDimension(), []
    for kind in gmsh.model.mesh.getElementTypes(dim):
        points, _ = gmsh.model.mesh.getIntegrationPoints(kind, "Gauss12")
        jacobians = gmsh.model.mesh.getJacobians(kind, points)[0].reshape(-1, 3, 3)
        least.append(float(np.linalg.det(jacobians[:, :dim, :dim]).min()))
    return min(least)
