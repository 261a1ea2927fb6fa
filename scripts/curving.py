#!/usr/bin/env python3
"""Curves coarse meshes of STEP models to degree 2 with Gmsh and with radapt, and lets Gmsh judge both.

scripts/curving.py
scripts/curving.py models --model wing.step --model pump.step
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import gmsh
import numpy as np
from bench import jobs, markdown, meshing, parts, tangles
from bench.jobs import Bench, JobError


def judged(bench: Bench, mesh: Path, model: Path) -> list[float]:
    """The least and the mean minSICN, the least minSJ, and the rms distance to the model."""
    with meshing.session(mesh):
        shape, scaled = (
            gmsh.model.mesh.getElementQualities(meshing.cells()[1], name) for name in ("minSICN", "minSJ")
        )
    distance = bench.reported("judged", "quality", mesh, "--cad", model)["initial"]["boundary"]["rms"]
    return [shape.min(), shape.mean(), scaled.min(), distance]


def models(bench: Bench) -> None:
    ratios, seconds = [], np.zeros(2)

    def rows() -> Iterator[list[object]]:
        for model in parts.chosen(bench):
            linear, theirs = bench.work / f"{model.stem}.msh", bench.work / f"{model.stem}-gmsh.msh"
            try:
                their_seconds = bench.module("gmsh_curving", model, linear, theirs)
            except JobError:
                yield [model.stem, "Gmsh failed", *[None] * 5]
                continue
            run = bench.reported(model.stem, "curve", linear, "--cad", model, "-o", bench.result(model.stem))
            ours, others = judged(bench, bench.result(model.stem), model), judged(bench, theirs, model)
            pairs = [f"{our:.3f} ({their:.3f})" for our, their in zip(ours[:3], others[:3], strict=True)]
            if others[0] > 0:
                ratios.append(ours[0] / others[0])
                seconds[:] += their_seconds, run.wall
            times = f"{run.wall:.2f} ({their_seconds:.2f})" + (
                "" if run["status"] == "converged" else f", {run.ending}"
            )
            yield [model.stem, run["elements"], *pairs, f"{ours[3]:.1e} ({others[3]:.1e})", times]

    markdown.heading("Coarse meshes of CAD models, against Gmsh")
    markdown.table(
        "Model | Elements | Least minSICN | Mean minSICN | Least scaled Jacobian | Rms distance | Seconds",
        rows(),
    )
    if ratios:
        markdown.paragraph(
            f"""Gmsh's figures are in brackets. On the {len(ratios)} models that Gmsh leaves valid, the least
            minSICN is {median(ratios):.1f} times Gmsh's in the median, and radapt is {
                seconds[0]
                / seconds[1]:.1f} times as fast in all. Gmsh's seconds are those of `setOrder(2)` and
            `optimize("HighOrder")`; radapt's are its whole process's, on one core."""
        )


def layers(bench: Bench) -> None:
    def row(aspect_ratio: float, degree: int) -> list[object]:
        rings, name = tangles.Layer(aspect_ratio), f"rings-{aspect_ratio:.0f}"
        model, mesh = (
            bench.kept(f"{name}.step", rings.write_model),
            bench.kept(f"{name}.msh", partial(rings.write_mesh, 1)),
        )
        run = bench.reported(
            name, "curve", mesh, "--degree", degree, "--cad", model, "-o", bench.result(name)
        )
        with meshing.session(bench.result(name)):
            corners = meshing.positions()[1 : 1 + 2 * rings.sectors].reshape(2, -1, 3)
        heights = np.linalg.norm(corners[1] - corners[0], axis=1) / rings.first_height
        final = run["final"]
        figures = [
            final["scaled_jacobian"],
            f"{np.abs(heights - 1).max():.1%}",
            f"{final['boundary']['max']:.1e}",
        ]
        return [f"{aspect_ratio:,.0f}", degree, run["elements"], *figures, run.wall]

    markdown.heading("A boundary layer around a circle")
    markdown.table(
        "Aspect ratio | Degree | Elements | Least scaled Jacobian | Change of the first height | Distance"
        " | Seconds",
        (row(aspect_ratio, degree) for aspect_ratio in (1e2, 1e6) for degree in (2, 4)),
    )


if __name__ == "__main__":
    sys.exit(jobs.main(__file__, __doc__, {"models": models, "layers": layers}, parts.add_options))
