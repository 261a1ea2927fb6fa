#!/usr/bin/env python3
"""Measures what a simulation gains: the L2 error of MFEM's solution of Poisson's equation on adapted meshes.
On quadrilaterals and hexahedra it measures the error of the best approximation.

scripts/accuracy.py
scripts/accuracy.py order --objective size-shape
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import gmsh
import numpy as np
from bench import jobs, markdown, meshing, tensor_cells
from bench.fronts import Front
from bench.jobs import CASES, Bench

PLATE = CASES / "hole.step"
FOR_MFEM = ("--msh-version", "2.2")


def write_mesh(model: Path | None, size: float, degree: int, path: Path) -> None:
    """Gmsh's mesh of a model or of the unit box, as MFEM reads it: in MSH 2.2, with physical groups."""
    with meshing.session(*filter(None, [model])):
        if not model:
            meshing.add_box(2)
        for dimension in (1, 2):
            gmsh.model.addPhysicalGroup(dimension, [tag for _, tag in gmsh.model.getEntities(dimension)], 1)
        gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
        meshing.generate(size, degree)
        gmsh.write(str(path))


def given(bench: Bench, model: Path | None, size: float, degree: int) -> Path:
    name = f"{model.stem if model else 'box'}-{size}-p{degree}.msh"
    return bench.kept(name, partial(write_mesh, model, size, degree))


def error(bench: Bench, mesh: Path, front: Front) -> float:
    return float(bench.module("poisson", mesh, front.width))


def adapted(bench: Bench, mesh: Path, front: Front, *arguments: object) -> tuple[int, float]:
    """The number of elements, and the error on the mesh that `optimize` makes of this one."""
    objective = ["--objective", bench.options.objective]
    run = bench.optimize("mesh", mesh, "--metric", front.metric, *objective, *FOR_MFEM, *arguments)
    return run["elements"], error(bench, bench.result("mesh"), front)


def order(bench: Bench) -> None:
    sizes, width = ((0.1, 0.04), 0.06) if bench.quick else ((0.08, 0.04, 0.02), 0.02)

    def rows() -> Iterator[list[object]]:
        for name, model, front in (("Plate, no metric", PLATE, Front(0)), ("Front", None, Front(width))):
            for degree in (2, 4):
                arguments = ["--degree", degree, *(["--cad", model] if model else [])]
                for objective in ([], ["--distortion-only"]):
                    runs = [
                        adapted(bench, given(bench, model, h, 1), front, *arguments, *objective)
                        for h in sizes
                    ]
                    counts, errors = zip(*runs, strict=True)
                    slope = -2 * float(np.polyfit(np.log(counts), np.log(errors), 1)[0])
                    label = "`--distortion-only`" if objective else "default"
                    yield [
                        name,
                        degree,
                        label,
                        "; ".join(map(markdown.cell, counts)),
                        *(
                            f"{e:.1e}" if e else None
                            for e in (errors[0], errors[1:-1] and errors[1], errors[-1])
                        ),
                        slope,
                    ]

    markdown.heading("The order of convergence")
    markdown.table("Case | Degree | Objective | Elements | Coarse | Middle | Fine | Order", rows())
    markdown.paragraph(
        f"""Gmsh makes each linear mesh anew, and `optimize` raises and adapts it. The plate has a round hole,
        which is curved onto its model. The front is {width} wide. The order is the slope of the three errors
        over the elements' size, and should be the degree plus one."""
    )


def gain(bench: Bench) -> None:
    def straight(size: float, degree: int, front: Front) -> float:
        objective = ["--objective", bench.options.objective]
        bench.optimize("linear", given(bench, None, size, 1), "--metric", front.metric, *objective)
        raised = bench.work / "raised.msh"
        bench.radapt("convert", bench.result("linear"), raised, "--degree", degree, *FOR_MFEM)
        return error(bench, raised, front)

    def row(width: float, size: float, degree: int) -> list[object]:
        front, mesh = Front(width), given(bench, None, size, degree)
        (elements, ours), (_, papers) = (
            adapted(bench, mesh, front),
            adapted(bench, mesh, front, "--distortion-only"),
        )
        errors = [error(bench, mesh, front), straight(size, degree, front), papers, ours]
        return [
            str(width),
            degree,
            elements,
            *(f"{e:.1e}" for e in errors),
            errors[0] / ours,
            errors[1] / ours,
        ]

    widths = [0.002] if bench.quick else [0.02, 0.005, 0.002]
    markdown.heading("The gain on a front")
    markdown.table(
        "Width | Degree | Elements | As given | Adapted with straight sides | `--distortion-only` | Default"
        " | Gain over the given | Over straight sides",
        (row(width, 0.1, degree) for width in widths for degree in (2, 4)),
    )
    markdown.paragraph(
        """Each figure is the L2 error on a mesh of the unit box, across which the front runs in an arc.
        Straight sides are those of a mesh that was adapted at degree 1 and then raised."""
    )


def shapes(bench: Bench) -> None:
    # Each has a dimension, a degree, the front's width, and the cells a side.
    studies = [(2, 2, 0.02, (16, 32, 64)), (2, 4, 0.02, (12, 24, 48, 96))]
    studies += [(3, 2, 0.04, (6, 12, 24)), (3, 3, 0.04, (4, 8, 12))]
    if bench.quick:
        studies = [(2, 2, 0.04, (8, 16, 24)), (2, 4, 0.04, (12, 24, 48)), (3, 2, 0.06, (4, 6, 8))]

    def errors(front: Front, degree: int, side: int) -> list[float]:
        """Before and after."""
        write = partial(tensor_cells.write_box, front.dimension, side, degree)
        mesh = bench.kept(f"lattice{front.dimension}-{side}-p{degree}.msh", write)
        bench.optimize("mesh", mesh, "--metric", front.metric, "--objective", bench.options.objective)
        # The rule has to resolve the front where it crosses a coarse cell.
        count = degree + 3 + round(1 / (side * front.width))
        return [
            tensor_cells.approximation_error(m, front.values, count) for m in (mesh, bench.result("mesh"))
        ]

    def rows() -> Iterator[list[object]]:
        for dimension, degree, width, sides in studies:
            found = np.array([errors(Front(width, dimension), degree, side) for side in sides])
            orders = -np.diff(np.log(found), axis=0) / np.diff(np.log(sides))[:, None]
            for side, own, slopes in zip(sides, found.tolist(), [[None] * 2, *orders.tolist()], strict=True):
                name = "Quadrilaterals" if dimension == 2 else "Hexahedra"
                figures = [*(f"{e:.2e}" for e in own), own[0] / own[1], *slopes]
                yield [name, degree, str(width), side**dimension, *figures]

    markdown.heading("Quadrilaterals and hexahedra")
    markdown.table(
        "Shape | Degree | Width | Elements | As given | Adapted | Gain | Order as given | Order adapted",
        rows(),
    )
    markdown.paragraph(
        """The given mesh is a uniform lattice of the unit box. Each error is that of the L2 projection of the
        front on the continuous functions of the mesh's degree. An order is the slope from the row above, and
        should tend to the degree plus one."""
    )


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--objective", default="shape", help="what each element should match")


if __name__ == "__main__":
    sys.exit(jobs.main(__file__, __doc__, {"order": order, "gain": gain, "shapes": shapes}, add_options))
