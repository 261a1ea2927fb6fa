#!/usr/bin/env python3
"""Measures untangling: beside Gmsh's high-order optimizer, on seeded tangles, and in a boundary layer.

scripts/untangling.py
scripts/untangling.py seeds --seed 7 --seed 31
"""

from __future__ import annotations

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import gmsh
from bench import jobs, markdown, meshing, tangles
from bench.jobs import CASES, Bench, JobError, Run

BALL = CASES / "ball.step"


def ball(bench: Bench) -> None:
    def judged(mesh: Path) -> list[object]:
        found = bench.reported("judged", "quality", mesh, "--cad", BALL)["initial"]
        with meshing.session(mesh):
            scaled_jacobian = gmsh.model.mesh.getElementQualities(meshing.cells()[1], "minSJ").min()
        return [
            found["invalid"],
            found["min"],
            found["mean"],
            scaled_jacobian,
            meshing.least_jacobian_ratio(mesh),
            f"{found['boundary']['max']:.1e}",
        ]

    def rows() -> Iterator[list[object]]:
        for name in ["ball-p2"] if bench.quick else ["ball-p2", "ball-p3"]:
            mesh = CASES / f"{name}-tangled.msh"
            yield [name, "as given", None, None, *judged(mesh)]
            if not bench.options.no_gmsh:
                seconds = bench.module("gmsh_peer", mesh, bench.result(f"{name}-gmsh"))
                yield [name, "Gmsh", seconds, None, *judged(bench.result(f"{name}-gmsh"))]
            for ranks in (1, 3):
                run = bench.optimize(f"{name}-n{ranks}", mesh, "--cad", BALL, ranks=ranks)
                who, ending = f"radapt, {ranks} × 1 threads", f"{run['iterations']}, {run.ending}"
                yield [name, who, run.wall, ending, *judged(bench.result(f"{name}-n{ranks}"))]

    markdown.heading("A cube less a ball, inverted by curving")
    markdown.table(
        "Mesh | Optimizer | Seconds | Iterations | Invalid | Least quality | Mean quality"
        " | Least scaled Jacobian | Least Jacobian ratio | Distance to the model",
        rows(),
    )
    markdown.paragraph(
        """radapt's seconds are its whole process's, and it optimizes every element. Gmsh's are those of
        `optimize("HighOrder")` alone, with its defaults, which repair the patches around bad elements and
        leave the rest. Gmsh measures the Jacobians, and `radapt quality` the rest. The ratio is an element's
        least det J over its greatest. The scaled Jacobian, which Gmsh optimizes, is over the det J of the
        straight simplex with the same corners."""
    )


def ends_valid(bench: Bench, name: str, run: Run) -> bool:
    """By radapt's proof, and by Gmsh's shape functions at many points."""
    return run["final"]["invalid"] == 0 and meshing.least_jacobian_ratio(bench.result(name)) > 0


def seeds(bench: Bench) -> None:
    chosen = bench.options.seed or range(8 if bench.quick else 100)
    kinds: dict[tuple[int, int], list[tuple[Run, bool]]] = defaultdict(list)
    failures: list[list[object]] = []
    for seed in chosen:
        name = f"seed-{seed}"
        mesh = bench.kept(f"{name}.msh", partial(tangles.write_shaken, seed))
        try:
            run = bench.optimize(name, mesh)
        except JobError as error:
            failures.append([seed, *tangles.kind_of(seed), str(error).replace("\n", " "), mesh])
            continue
        valid = ends_valid(bench, name, run)
        kinds[tangles.kind_of(seed)].append((run, valid))
        if valid:
            bench.result(name).unlink()
        else:
            ending = f"{run.ending} after {run['iterations']} iterations, {run['final']['invalid']} invalid"
            failures.append([seed, *tangles.kind_of(seed), ending, mesh])

    def row(results: list[tuple[Run, bool]]) -> list[object]:
        runs, valid = zip(*results, strict=True)
        tangled = [run["initial"]["invalid"] for run in runs]
        return [
            len(runs),
            round(median(run["elements"] for run in runs)),
            f"{min(tangled)} to {max(tangled)}",
            sum(valid),
            sum(run["status"] == "converged" for run in runs),
            min(run["final"]["min"] for run in runs),
            f"{median(run['iterations'] for run in runs):.0f}, {max(run['iterations'] for run in runs)}",
            sum(run.wall for run in runs),
        ]

    markdown.heading("Seeded tangles")
    markdown.table(
        "Dimension | Degree | Meshes | Elements, median | Invalid at first | End valid | Converge"
        " | Least quality | Iterations, median and most | Seconds in all",
        ([*kind, *row(results)] for kind, results in sorted(kinds.items())),
    )
    markdown.paragraph(
        f"""{len(chosen) - len(failures)} of {len(chosen)} meshes end valid, by radapt's proof and by Gmsh's
        shape functions at many points. In each, a tenth of the interior nodes were moved in a random
        direction, by up to the mean distance between two corners of an element."""
    )
    if failures:
        markdown.table("Failed seed | Dimension | Degree | End | File", failures)


def layer(bench: Bench) -> None:
    rings = tangles.Layer()
    model = bench.kept("layer.step", rings.write_model)
    (bench.work / "layer-metric.txt").write_text(rings.metric + "\n")

    def row(degree: int) -> list[object]:
        name = f"layer-p{degree}"
        mesh = bench.kept(f"{name}.msh", partial(rings.write_mesh, degree))
        run = bench.optimize(name, mesh, "--cad", model, "--metric", rings.metric)
        final, valid = run["final"], ends_valid(bench, name, run)
        result = [valid, final["min"], final["mean"], f"{final['boundary']['max']:.1e}"]
        return [
            degree,
            run["elements"],
            run["initial"]["invalid"],
            *result,
            run["iterations"],
            run.ending,
            run.wall,
        ]

    markdown.heading("A boundary layer around a circle")
    markdown.table(
        "Degree | Elements | Invalid at first | Ends valid | Least quality | Mean quality"
        " | Distance to the model | Iterations | End | Seconds",
        map(row, [2] if bench.quick else [2, 3, 4]),
    )
    markdown.paragraph(
        f"""The first ring has {rings.sectors} sectors of aspect ratio {rings.aspect_ratio:,.0f}, and is
        {rings.first_height:.1e} high. Only the boundary starts curved. The metric is a formula for the rings'
        own sizes, which is kept in layer-metric.txt."""
    )


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, action="append", help="only this tangle; may be repeated")
    parser.add_argument("--no-gmsh", action="store_true", help="leave out Gmsh's optimizer")


if __name__ == "__main__":
    sys.exit(jobs.main(__file__, __doc__, {"ball": ball, "seeds": seeds, "layer": layer}, add_options))
