"""Gmsh's high-order optimizer on a mesh of the cube less a ball.

`python -m bench.gmsh_peer IN.msh OUT.msh` prints its seconds.
"""

from __future__ import annotations

import sys
import time
from pathlib import Path

import gmsh

from . import meshing


def optimize(mesh: Path, result: Path) -> float:
    with meshing.session():
        # The model is built as it was for the mesh: its STEP file would number the entities otherwise.
        meshing.add_box(3)
        gmsh.model.occ.cut([(3, 1)], [(3, gmsh.model.occ.addSphere(0, 0, 0, 0.4))])
        gmsh.model.occ.synchronize()
        gmsh.merge(str(mesh))
        # The file has no parameters, without which the boundary's nodes could not slide.
        for dimension, entity in gmsh.model.getEntities(1) + gmsh.model.getEntities(2):
            for tag, point in zip(*meshing.nodes(dimension, entity), strict=True):
                gmsh.model.mesh.setNode(tag, point, gmsh.model.getParametrization(dimension, entity, point))
        start = time.perf_counter()
        gmsh.model.mesh.optimize("HighOrder")
        seconds = time.perf_counter() - start
        gmsh.write(str(result))
    return seconds


if __name__ == "__main__":
    print(optimize(*map(Path, sys.argv[1:])))
