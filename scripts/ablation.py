#!/usr/bin/env python3
"""Switches each of the solver's heuristics off in turn, and shows what that costs on cases of every kind.

    scripts/ablation.py
    scripts/ablation.py heuristics --only "local passes" --case lattice
    RADAPT_PARAMS=solver.forcing=0.02 scripts/ablation.py cases

A heuristic that no case needs should go. The figures are counts, so they do not depend on the load.
"""

from __future__ import annotations

import argparse
import math
import os
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bench import hard_cases, jobs, markdown, parts, tangles
from bench.fronts import Front
from bench.jobs import CASES, Bench, JobError, Run
from bench.kershaw import Kershaw

HEURISTICS = {
    "damping harmed cells": "solver.damps_harmed=false",
    "shortening locally": "solver.few=0,solver.many=0",
    "halving when many are harmed": "solver.many=1",
    "harm by growth": "solver.growth=1e30",
    "refining rules": "solver.rule_error=1e30",
    "ending CG early": "stages.negligible=0",
    "local passes": "stages.largest_share=0",
    "the start at degree 1": "stages.worth_keeping=1e-30",
    "ending that start early": "stages.looser_start=1",
    "doubling the exponent": "stages.first_exponent=32",
    "bending layers": "stages.overrun=1e30",
    "carrying it up their columns": "stages.column_reach=0",
    "a coarse level for those": "solver.coarsens_layers=false",
    "insisting on the tolerance": "recipe.insistence=0,recipe.stack_insistence=0",
    "retreating": "stages.retreats=false",
    "a convex restart": "stages.convex_delta=0",
    "repairing the worst cells": "stages.repair_rounds=0",
    "strengthening guards": "terms.most_strength=0",
    "waiting for guards at work": "terms.at_work=1e30",
    "weighing far cells less": "terms.far=1e30",
    "letting them go": "terms.lets_go=false",
    "a floor under the size": "recipe.least_volume=0",
    "keeping the scaled Jacobian": "recipe.keeps_positive=false",
}
"""What `RADAPT_PARAMS` must say to switch each off."""
FIGURES = {
    "min": "least quality",
    "mean": "mean quality",
    "scaled_jacobian": "scaled Jacobian",
    "jacobian_ratio": "Jacobian ratio",
}

SLOPES = [
    f"({slope} / (0.01 + 2 * hypot(10 * y - cos(2 * pi * x), 0.001)))"
    for slope in ("2 * pi * sin(2 * pi * x)", 10)
]
THIN_WAVE = "1 + {0}^2; {0} * {1}; {1}^2".format(*SLOPES)
"""A front along a cosine, a thousandth wide, which few cells must bend far to follow."""


class Case(NamedTuple):
    command: str
    mesh: Path
    options: Sequence[object] = ()


def adapting(bench: Bench) -> Iterator[tuple[str, Case]]:
    def lattice(side: int, degree: int, dimension: int = 2) -> Path:
        where = ["--box", side, "--degree", degree, "--dimension", dimension]
        return bench.sampled(f"lattice-{side}-{degree}-{dimension}.msh", "identity", *where)

    wave2d, wave3d, paper = ["--metric", "wave2d"], ["--metric", "wave3d"], "--distortion-only"
    yield "lattice", Case("optimize", lattice(16, 3), [*wave2d, "--no-linear-start"])
    yield "fine lattice", Case("optimize", lattice(32, 2), ["--metric", Front(0.002).metric])
    yield "cubes", Case("optimize", lattice(7, 2, 3), wave3d)
    yield "quartic cubes", Case("optimize", lattice(2, 4, 3), [*wave3d, paper])
    yield "thin front", Case("optimize", lattice(10, 4), ["--metric", Front(0.002).metric])
    yield "thin wave", Case("optimize", lattice(8, 4), ["--metric", THIN_WAVE])
    yield "exponent 16", Case("optimize", CASES / "square-p2.msh", [*wave2d, "--exponent", 16])
    yield "square-mmg-p4", Case("optimize", CASES / "square-mmg-p4.msh", [*wave2d, paper])
    yield "hole-p4", Case("optimize", CASES / "hole-p4.msh", [*wave2d, paper, "--cad", CASES / "hole.step"])
    yield (
        "cylinder-p2",
        Case("optimize", CASES / "cylinder-p2.msh", [*wave3d, "--cad", CASES / "cylinder.step"]),
    )
    yield "reconnected", Case("optimize", CASES / "square-mmg-p2.msh", [*wave2d, paper, "--reconnect"])
    bent = Kershaw(curved=True, degree=3, side=6).file(bench)
    yield "hexahedra", Case("optimize", bent, [paper, "--exponent", 1, "--fix-boundary"])
    bent = Kershaw(curved=True, degree=2, side=6).file(bench)
    yield "hexahedra, direct", Case("optimize", bent, ["--fix-boundary", "--no-linear-start"])
    for dimension, metric in ((2, wave2d), (3, wave3d)):
        hole = bench.kept(
            f"pinhole-{dimension}.msh", partial(hard_cases.write_pinhole, dimension, 5 - dimension, 1e-6)
        )
        yield f"pinhole in {dimension}D", Case("optimize", hole, [*metric, "--objective", "size-shape"])
    yield (
        "needles",
        Case("optimize", bench.kept("needles.msh", partial(hard_cases.write_needle, 2, 2, 1e-7)), wave2d),
    )


def untangling(bench: Bench) -> Iterator[tuple[str, Case]]:
    for seed in (0, 1, 3, 6, 8, 16):
        shaken = bench.kept(f"shaken-{seed}.msh", partial(tangles.write_shaken, seed))
        yield f"tangle {seed}", Case("optimize", shaken, ["--no-linear-start"])
    yield "ball", Case("optimize", CASES / "ball-p2-tangled.msh", ["--cad", CASES / "ball.step"])
    layer = tangles.Layer()
    rings, model = (
        bench.kept("layer.msh", partial(layer.write_mesh, 2)),
        bench.kept("layer.step", layer.write_model),
    )
    yield "adapted layer", Case("optimize", rings, ["--metric", layer.metric, "--cad", model])
    yield "curved layer", Case("curve", rings, ["--cad", model, "--degree", 3])


def curving(bench: Bench) -> Iterator[tuple[str, Case]]:
    for name in ("bracket", "flange", "pipe-joint"):
        model, linear = bench.kept(f"{name}.step", partial(parts.write, name)), bench.work / f"{name}.msh"
        if not linear.exists():
            bench.module("gmsh_curving", model, linear, bench.work / "unused.msh")
        yield name, Case("curve", linear, ["--cad", model])


def run_all(bench: Bench, changes: str = "") -> Iterator[tuple[str, Run | None]]:
    """The chosen cases, with `None` for one that exceeds its caps."""
    given = os.environ.get("RADAPT_PARAMS", "")
    for kind in (adapting, untangling, curving):
        for name, (command, mesh, options) in kind(bench):
            if bench.options.case and not name.startswith(tuple(bench.options.case)):
                continue
            os.environ["RADAPT_PARAMS"] = ",".join(filter(None, (given, changes)))
            try:
                run = bench.reported("case", command, mesh, "-o", bench.result("case"), *options)
            except JobError as error:
                if "took over" not in str(error):
                    raise
                run = None
            finally:
                os.environ["RADAPT_PARAMS"] = given
            yield name, run
            if bench.quick:
                return


def cases(bench: Bench) -> None:
    def row(name: str, run: Run | None) -> list[object]:
        if run is None:
            return [name, "**too slow**", *[None] * 7]
        counts = f"{run['iterations']} ({run['linear_iterations']})"
        figures = [run["final"][key] for key in (*FIGURES, "rms_distortion")]
        return [name, run.ending, counts, run.processor, *figures]

    markdown.heading("The cases")
    header = "Case | End | Iterations (CG) | Seconds | Least quality | Mean quality | Scaled Jacobian"
    header += " | Jacobian ratio | Rms distortion"
    markdown.table(header, (row(*result) for result in run_all(bench)))


def heuristics(bench: Bench) -> None:
    usual = {name: run for name, run in run_all(bench) if run}

    def row(heuristic: str) -> list[object]:
        found = dict(run_all(bench, HEURISTICS[heuristic]))
        sound = {
            name: run for name, run in found.items() if run and run["status"] == "converged" and name in usual
        }
        losses = {
            f"{label} of {name}": (usual[name]["final"][key], run["final"][key])
            for name, run in sound.items()
            for key, label in FIGURES.items()
            if usual[name]["final"][key] > 0
        }
        failed = ", ".join(name for name in found if name not in sound) or None
        if not sound:
            return [heuristic, failed, None, None, None, None]

        def ratios(*keys: str) -> str:
            """Of a count, in the geometric mean and at worst."""
            own = {
                name: (1 + sum(run[key] for key in keys)) / (1 + sum(usual[name][key] for key in keys))
                for name, run in sound.items()
            }
            worst = max(own, key=own.__getitem__)
            mean = f"{math.prod(own.values()) ** (1 / len(own)):.2f}"
            return f"{mean}; {own[worst]:.1f} on {worst}" if own[worst] > 1.1 else mean

        worst = min(losses, key=lambda key: losses[key][1] / losses[key][0])
        loss = (
            "{}: {:.2g} to {:.2g}".format(worst, *losses[worst])
            if losses[worst][1] < 0.9 * losses[worst][0]
            else None
        )
        return [
            heuristic,
            failed,
            ratios("iterations"),
            ratios("assemblies"),
            ratios("linear_iterations"),
            loss,
        ]

    markdown.heading("Without each heuristic")
    chosen = bench.options.only or HEURISTICS
    markdown.table(
        "Switched off | Does not converge | Iterations | Assemblies | CG iterations | Greatest loss",
        map(row, chosen),
    )


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--only", action="append", choices=HEURISTICS, metavar="HEURISTIC", help="may be repeated"
    )
    parser.add_argument("--case", action="append", metavar="NAME", help="or its beginning; may be repeated")
    parser.set_defaults(time_cap=30)


if __name__ == "__main__":
    sys.exit(jobs.main(__file__, __doc__, {"cases": cases, "heuristics": heuristics}, add_options))
