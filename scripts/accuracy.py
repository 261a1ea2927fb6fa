#!/usr/bin/env python3
"""Measures what a simulation gains: the L2 error of MFEM's solution of Poisson's equation on adapted meshes.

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
from bench import jobs, markdown, meshing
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
    sizes, width = ((0.16, 0.08, 0.04), 0.06) if bench.quick else ((0.08, 0.04, 0.02), 0.02)

    def rows() -> Iterator[list[object]]:
        for name, model, front in (("Plate, no metric", PLATE, Front(0)), ("Front", None, Front(width))):
            for degree in (2, 4):
                arguments = ["--degree", degree, *(["--cad", model] if model else [])]
                for objective in [[]] if bench.quick else [[], ["--distortion-only"]]:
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
                        *(f"{e:.1e}" for e in errors),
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


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--objective", default="shape", help="what each element should match")


if __name__ == "__main__":
    sys.exit(jobs.main(__file__, __doc__, {"order": order, "gain": gain}, add_options))
