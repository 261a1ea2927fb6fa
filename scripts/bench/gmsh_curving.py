"""Gmsh's coarse mesh of a STEP model, and its curving of that.

`python -m bench.gmsh_curving MODEL.step LINEAR.msh [CURVED.msh]` prints the seconds of any curving.
"""

from __future__ import annotations

import math
import sys
from pathlib import Path

import gmsh

from . import meshing, timing

ELEMENTS_A_TURN = 8


def curve(model: Path, linear: Path, curved: Path | None = None) -> float:
    def work() -> None:
        gmsh.model.mesh.setOrder(2)
        gmsh.model.mesh.optimize("HighOrder")

    with meshing.session(model):
        box = gmsh.model.getBoundingBox(-1, -1)
        diagonal = math.dist(box[:3], box[3:])
        sizes = {"FromCurvature": ELEMENTS_A_TURN, "Max": diagonal / 5, "Min": diagonal / 50}
        for name, value in sizes.items():
            gmsh.option.setNumber(f"Mesh.MeshSize{name}", value)
        gmsh.model.mesh.generate(3)
        gmsh.write(str(linear))
        if curved is None:
            return 0.0
        # Otherwise a target that its optimizer misses ends the process.
        gmsh.option.setNumber("General.AbortOnError", 0)
        seconds = timing.seconds(work)
        gmsh.write(str(curved))
    return seconds


if __name__ == "__main__":
    print(curve(*map(Path, sys.argv[1:])))
