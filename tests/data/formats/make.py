"""Have Gmsh and VTK write the files in this directory, so that the readers are tested on its own output.

The model is a periodic unit square of cubic triangles, with one side in two physical groups
and the field M = [[2 + x, y / 2], [y / 2, 3]]; and a cube of cubic tetrahedra in Medit's format.
VTK compresses a quadratic hexahedron in each of its ways.
"""

from pathlib import Path

import gmsh
import numpy as np
import vtk
from vtkmodules.util.numpy_support import numpy_to_vtk

HERE = Path(__file__).parent


def square() -> None:
    """Mesh the square, and add the field as view 1."""
    gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(1, [1, 3], 7, "walls")
    gmsh.model.addPhysicalGroup(1, [1], 8, "hot wall #1")
    gmsh.model.addPhysicalGroup(1, [2, 4], 9)
    gmsh.model.addPhysicalGroup(2, [1], 10, "fluid")
    gmsh.model.mesh.setPeriodic(1, [2], [4], [1, 0, 0, 1, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(3)
    tags, xyz, _ = gmsh.model.mesh.getNodes()
    values = [[2 + x, y / 2, 0, y / 2, 3, 0, 0, 0, 1] for x, y, _ in xyz.reshape(-1, 3)]
    gmsh.view.addModelData(gmsh.view.add("metric", 1), 0, "", "NodeData", tags, values)


def hexahedra() -> None:
    """With a field, as base64 in the arrays, appended as base64, and appended raw."""
    points = numpy_to_vtk(np.reshape(vtk.vtkQuadraticHexahedron().GetParametricCoords(), (-1, 3)), deep=True)
    points.SetName("place")
    grid, writer = vtk.vtkUnstructuredGrid(), vtk.vtkXMLUnstructuredGridWriter()
    grid.SetPoints(vtk.vtkPoints())
    grid.GetPoints().SetData(points)
    grid.GetPointData().AddArray(points)
    grid.InsertNextCell(vtk.VTK_QUADRATIC_HEXAHEDRON, 20, list(range(20)))
    writer.SetInputData(grid)
    writer.SetBlockSize(256)
    for number, name in enumerate(["zlib", "lz4", "lzma"]):
        writer.SetCompressorType(number + 1)
        writer.SetDataMode(min(number + 1, 2))
        writer.SetEncodeAppendedData(number < 2)
        writer.SetFileName(str(HERE / f"quadratic-{name}.vtu"))
        writer.Write()


def main() -> None:
    hexahedra()
    """Write every file."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 2)
    square()
    for version, name in [(2.2, "v2"), (4.1, "v4")]:
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        for binary, suffix in [(1, "-binary"), (0, "")]:
            gmsh.option.setNumber("Mesh.Binary", binary)
            gmsh.view.write(1, str(HERE / f"square-{name}{suffix}.msh"))
    gmsh.option.setNumber("Mesh.MshFileVersion", 4.0)
    gmsh.view.write(1, str(HERE / "square-v40.msh"))
    gmsh.option.setNumber("Mesh.MshFileVersion", 4.1)
    gmsh.option.setNumber("Mesh.SaveParametric", 1)
    gmsh.write(str(HERE / "square-parametric.msh"))
    gmsh.option.setNumber("Mesh.SaveParametric", 0)
    gmsh.model.mesh.partition(2)
    gmsh.write(str(HERE / "square-partitioned.msh"))
    gmsh.clear()
    gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(3)
    gmsh.write(str(HERE / "cube-p3.mesh"))
    gmsh.finalize()


if __name__ == "__main__":
    main()
