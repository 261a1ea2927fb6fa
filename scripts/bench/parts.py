"""Mechanical parts with holes, fillets and free-form faces, made with Open CASCADE."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import gmsh

from . import meshing
from .jobs import Bench

occ = gmsh.model.occ


def fillet_all(radius: float) -> None:
    occ.fillet([tag for _, tag in occ.getEntities(3)], [tag for _, tag in occ.getEntities(1)], [radius])


def pipe_joint() -> None:
    def tee(radius: float, beyond: float) -> list[tuple[int, int]]:
        main = occ.addCylinder(-3 - beyond, 0, 0, 6 + 2 * beyond, 0, 0, radius)
        branch = occ.addCylinder(0, 0, 0, 0, 2 + beyond, 2 + beyond, 0.7 * radius)
        return list(occ.fuse([(3, main)], [(3, branch)])[0])

    occ.cut(tee(1, 0), tee(0.8, 1))


def flange() -> None:
    body, _ = occ.fuse(
        [(3, occ.addCylinder(0, 0, 0, 0, 0, 0.6, 4))], [(3, occ.addCone(0, 0, 0.6, 0, 0, 2, 2, 1.5))]
    )
    angles = [k * math.tau / 6 for k in range(6)]
    holes = [occ.addCylinder(3 * math.cos(a), 3 * math.sin(a), -1, 0, 0, 3, 0.45) for a in angles]
    occ.cut(body, [(3, hole) for hole in [*holes, occ.addCylinder(0, 0, -1, 0, 0, 5, 1.2)]])


def bracket() -> None:
    body, _ = occ.cut([(3, occ.addBox(0, 0, 0, 5, 3, 4))], [(3, occ.addBox(0.8, -1, 0.8, 5, 5, 5))])
    fillet_all(0.25)
    holes = [occ.addCylinder(3.3, 1.5, -1, 0, 0, 3, 0.7), occ.addCylinder(-1, 1.5, 2.7, 3, 0, 0, 0.5)]
    occ.cut(body, [(3, hole) for hole in holes])


def housing() -> None:
    occ.addBox(-3, -2, 0, 6, 4, 2.5)
    fillet_all(0.5)
    occ.cut(
        occ.getEntities(3), [(3, occ.addSphere(-1, 0, 2.5, 1.3)), (3, occ.addTorus(1.5, 0, 2.5, 0.7, 0.25))]
    )


def blade() -> None:
    def section(height: float) -> int:
        ellipse = occ.addEllipse(0.1 * height, 0, height, 1 - 0.12 * height, 0.2)
        occ.rotate([(1, ellipse)], 0, 0, 0, 0, 0, 1, 0.3 * height)
        return int(occ.addWire([ellipse]))

    occ.addThruSections([section(height) for height in range(5)])


def elbow() -> None:
    occ.cut([(3, occ.addTorus(0, 0, 0, 3, 1, angle=2))], [(3, occ.addTorus(0, 0, 0, 3, 0.8))])


PARTS: dict[str, Callable[[], None]] = {
    "blade": blade,
    "bracket": bracket,
    "elbow": elbow,
    "flange": flange,
    "housing": housing,
    "pipe-joint": pipe_joint,
}


def write(name: str, path: Path) -> None:
    with meshing.session():
        PARTS[name]()
        occ.synchronize()
        meshing.write_step(path)


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model", type=Path, action="append", help="a STEP file of your own; may be repeated"
    )


def chosen(bench: Bench) -> list[Path]:
    """The user's models, or else these."""
    names = list(PARTS)[: 1 if bench.quick else None]
    return bench.options.model or [bench.kept(f"{name}.step", partial(write, name)) for name in names]
