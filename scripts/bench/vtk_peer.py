"""Point location by vtkStaticCellLocator, in vtkProbeFilter's compiled loop on one thread.

`python -m bench.vtk_peer MESH.vtu POINTS...` prints the seconds a point for each file of bench.inputs.
"""

from __future__ import annotations

import json
import sys
from typing import Any

import numpy as np
import vtk
from vtk.util.numpy_support import numpy_to_vtk

from .timing import least_seconds


def probe_seconds(locator: Any, points: Any) -> float:
    places, cloud, probe = vtk.vtkPoints(), vtk.vtkPolyData(), vtk.vtkProbeFilter()
    places.SetData(numpy_to_vtk(points, deep=True))
    cloud.SetPoints(places)
    probe.SetInputData(cloud)
    probe.SetSourceData(locator.GetDataSet())
    probe.SetCellLocator(locator)

    def run() -> None:
        probe.Modified()
        probe.Update()

    spent = least_seconds(run)
    if probe.GetValidPoints().GetNumberOfTuples() != len(points):
        sys.exit("VTK has not found every point")
    return spent


def main(mesh: str, *files: str) -> list[float]:
    vtk.vtkSMPTools.SetBackend("Sequential")
    reader, locator = vtk.vtkXMLUnstructuredGridReader(), vtk.vtkStaticCellLocator()
    reader.SetFileName(mesh)
    reader.Update()
    # radapt writes Lagrange cells, which VTK inverts more slowly than its plain tetrahedra.
    grid = vtk.vtkUnstructuredGrid()
    grid.SetPoints(reader.GetOutput().GetPoints())
    grid.SetCells(vtk.VTK_TETRA, reader.GetOutput().GetCells())
    locator.SetDataSet(grid)
    locator.BuildLocator()
    locator.UseExistingSearchStructureOn()
    overhead = probe_seconds(locator, np.zeros((1, 3)))
    sets = [np.fromfile(file).reshape(2, -1, 3)[0] for file in files]
    return [(probe_seconds(locator, points) - overhead) / len(points) for points in sets]


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))
