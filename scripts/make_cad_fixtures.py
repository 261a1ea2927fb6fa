#!/usr/bin/env python3
"""Write the STEP models of the tests, each with a coarse linear mesh, using Gmsh.

Usage: make_cad_fixtures.py [FOLDER]     (default: tests/data/cad)
"""

import math
import re
import sys
from collections.abc import Callable
from pathlib import Path

import gmsh

occ = gmsh.model.occ


def torus() -> None:
    """One face with two seams and no border."""
    occ.addTorus(0, 0, 0, 1, 0.4)


def cone() -> None:
    """An apex, which holds its node, on a half ball, whose pole does not."""
    half_ball = occ.addSphere(0, 0, 0, 0.5, angle1=-math.pi / 2, angle2=0)
    occ.fuse([(3, occ.addCone(0, 0, 0, 0, 0, 1, 0.5, 0))], [(3, half_ball)])


def fillet() -> None:
    """A box with one rounded corner: planes, cylinders and a sphere that meet tangentially."""
    box = occ.addBox(0, 0, 0, 1, 1, 1)
    occ.synchronize()
    (corner,) = gmsh.model.getEntitiesInBoundingBox(0.9, 0.9, 0.9, 1.1, 1.1, 1.1, 0)
    occ.fillet([box], list(gmsh.model.getAdjacencies(*corner)[0]), [0.4])


def freeform() -> None:
    """A block under a bicubic face of four spans."""
    net = [
        occ.addPoint(i / 4, j / 4, 0.5 + 0.15 * math.sin(1.3 * i + 0.4) * math.cos(1.1 * j))
        for j in range(5)
        for i in range(5)
    ]
    top = occ.addBSplineSurface(net, 5)
    prism = [entity for entity in occ.extrude([(2, top)], 0, 0, -1) if entity[0] == 3]
    occ.cut(prism, [(3, occ.addBox(-1, -1, -1, 3, 3, 1))])
    occ.remove(occ.getEntities(0))


def vase() -> None:
    """A spline, revolved: a pole at the bottom and a flat top."""
    points = [occ.addPoint(r, 0, z) for r, z in [(0, 0), (0.5, 0), (0.7, 0.5), (0.3, 0.8), (0.4, 1.1)]]
    centre = occ.addPoint(0, 0, 1.1)
    curves = [occ.addBSpline(points), occ.addLine(points[-1], centre), occ.addLine(centre, points[0])]
    section = occ.addPlaneSurface([occ.addCurveLoop(curves)])
    occ.revolve([(2, section)], 0, 0, 0, 0, 0, 1, 2 * math.pi)
    occ.remove([(2, section)], recursive=True)
    occ.remove(occ.getEntities(0))


def drop() -> int:
    """Add a closed spline with one corner, and return its loop."""
    corners = [(0.5, 0), (0, 0.25), (-0.5, 0.25), (-0.5, -0.25), (0, -0.25)]
    points = [occ.addPoint(x, y, 0) for x, y in corners]
    curve = occ.addBSpline([*points, points[0]], degree=3, knots=[0, 1, 2, 3], multiplicities=[3, 1, 1, 3])
    return int(occ.addCurveLoop([curve]))


def wing() -> None:
    """An extruded drop: its sharp edge is the seam of one face."""
    occ.extrude([(2, occ.addPlaneSurface([drop()]))], 0, 0, 0.4)
    occ.remove(occ.getEntities(0))


def washer() -> None:
    """A ring much thinner than the sag of its facets."""
    occ.cut([(3, occ.addCylinder(0, 0, 0, 0, 0, 0.004, 1))], [(3, occ.addCylinder(0, 0, -1, 0, 0, 2, 0.5))])


def inches() -> None:
    """A cylinder, declared in inches and meshed in millimetres."""
    occ.addCylinder(0, 0, 0, 0, 0, 1, 0.5)


def assembly() -> None:
    """Two cylinders end to end, so with a face in common, each turned and moved into place."""
    for height in (0, 0.6):
        occ.addCylinder(0, 0, height, 0, 0, 0.6, 0.4)


def plate() -> None:
    """A plane model: a rounded rectangle with an elliptic hole and a drop-shaped one."""
    holes = [(2, occ.addDisk(1.3, 0, 0, 0.4, 0.25)), (2, occ.addPlaneSurface([drop()]))]
    occ.cut([(2, occ.addRectangle(-0.8, -0.7, 0, 3, 1.4, roundedRadius=0.4))], holes)
    occ.remove(occ.getEntities(0))


MODELS: list[tuple[Callable[[], None], float]] = [
    (torus, 0.45),
    (cone, 0.3),
    (fillet, 0.4),
    (freeform, 0.35),
    (vase, 0.3),
    (wing, 0.2),
    (washer, 0.5),
    (inches, 0.4),
    (assembly, 0.4),
    (plate, 0.2),
]

INCH = """( CONVERSION_BASED_UNIT('INCH',#9001) LENGTH_UNIT() NAMED_UNIT(#9003) );
#9001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#9002);
#9002 = \\g<0>
#9003 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);"""


def place(text: str) -> str:
    """Give each component of an assembly a quarter turn about y, and move it to (1, 2, 3)."""
    frame = """#9001 = AXIS2_PLACEMENT_3D('',#9002,#9003,#9004);
#9002 = CARTESIAN_POINT('',(1.,2.,3.));
#9003 = DIRECTION('',(1.,0.,0.));
#9004 = DIRECTION('',(0.,0.,-1.));
"""
    text = re.sub(r"(ITEM_DEFINED_TRANSFORMATION\(.*,)#\d+", r"\1#9001", text)
    return text.replace("DATA;\n", f"DATA;\n{frame}")


def write(build: Callable[[], None], size: float, folder: Path) -> None:
    """Write one model and its mesh."""
    gmsh.clear()
    build()
    occ.synchronize()
    step = folder / f"{build.__name__}.step"
    gmsh.write(str(step))
    name = f"FILE_NAME('{step.name}','',(''),(''),'Open CASCADE','Gmsh','');"
    text = re.sub(r"FILE_NAME\(.*?\);", name, step.read_text(), count=1, flags=re.DOTALL)
    if build is inches:
        text = re.sub(r"\( LENGTH_UNIT\(\).*;", INCH, text)
    step.write_text(place(text) if build is assembly else text)

    if build is assembly:
        gmsh.clear()
        occ.importShapes(str(step))
        occ.removeAllDuplicates()
    occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.option.setNumber("Mesh.ScalingFactor", 25.4 if build is inches else 1)
    gmsh.model.mesh.generate(gmsh.model.getDimension())
    gmsh.write(str(step.with_suffix(".msh")))


def main() -> None:
    """Write every model."""
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "tests/data/cad"
    folder.mkdir(parents=True, exist_ok=True)
    gmsh.initialize()
    gmsh.option.setNumber("General.Verbosity", 2)
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
    for build, size in MODELS:
        write(build, size, folder)
    gmsh.finalize()


if __name__ == "__main__":
    main()
