#!/usr/bin/env python3
"""Runs the experiments of the paper's results section, and prints radapt's figures beside the paper's.

scripts/paper.py
scripts/paper.py cases --case hole --exponent 6
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from bench import jobs, markdown, meshing, published, quotient
from bench.cases import Case
from bench.jobs import CASES, Bench, Run
from bench.published import Qualities

AGREEMENT = 1e-2
"""How near the paper finds the mean qualities with a discrete and an analytic metric."""


@dataclass(frozen=True)
class Adapted:
    """A run, and its two meshes judged by the analytic metric."""

    run: Run
    mesh: Path
    initial: Qualities
    final: Qualities


def chosen(bench: Bench, names: list[str]) -> list[Case]:
    wanted = bench.options.case or (["square-p2", "hole-p2"] if bench.quick else [""])
    return [Case(name) for name in names if name.startswith(tuple(wanted))]


def adapt(bench: Bench, case: Case, analytic: bool = False) -> Adapted:
    def judged(mesh: Path) -> Qualities:
        found = bench.reported("judged", "quality", mesh, "--metric", case.metric)["initial"]
        return Qualities(*(found[key] for key in Qualities._fields))

    exponent = bench.options.exponent
    name = case.name + "-analytic" * analytic + (f"-k{exponent}" if exponent else "")
    name += "-reconnected" * bench.options.reconnect
    arguments = ["--metric", case.metric if analytic else case.background(bench), *case.cad]
    arguments += ["--distortion-only", *["--reconnect"] * bench.options.reconnect]
    arguments += ["--plot", bench.work / f"{name}.svg", *(["--exponent", exponent] if exponent else [])]
    run = bench.optimize(name, case.mesh, *arguments)
    return Adapted(run, bench.result(name), judged(case.mesh), judged(bench.result(name)))


def beside(ours: Qualities, theirs: Qualities) -> list[str]:
    return [f"{our:.4f} ({their:.4f})" for our, their in zip(ours, theirs, strict=True)]


def shortfalls(results: dict[str, Adapted], figure: str) -> str:
    """A sentence on the cases in which a final figure is below the paper's."""
    pairs = {
        name: (getattr(result.final, figure), getattr(published.DISCRETE[name].final, figure))
        for name, result in results.items()
    }
    short = [
        f"{name} ({ours:.4f} against {theirs:.4f})" for name, (ours, theirs) in pairs.items() if ours < theirs
    ]
    count = f"reaches the paper's in {len(pairs) - len(short)} of {len(pairs)} cases"
    return f"{count}. It falls short in {', '.join(short)}." if short else f"{count}."


def cases(bench: Bench) -> None:
    results: dict[str, Adapted] = {}

    def rows() -> Iterator[list[object]]:
        for case in chosen(bench, list(published.DISCRETE)):
            ours, paper = results.setdefault(case.name, adapt(bench, case)), published.DISCRETE[case.name]
            elements = f"{ours.run['elements']:,} ({paper.elements:,})"
            yield [case.name, elements, "initial", *beside(ours.initial, paper.initial)]
            yield ["", "", "final", *beside(ours.final, paper.final)]

    def cost(name: str, run: Run) -> list[object]:
        iterations, seconds = (
            (f" ({n:,})" for n in published.COSTS[name]) if name in published.COSTS else ("", "")
        )
        distance = f"{run['final']['boundary']['max']:.1e}" if "boundary" in run["final"] else None
        costs = [f"{run['iterations']}{iterations}", f"{run.wall:.1f}{seconds}"]
        return [name, run.ending, run["final"]["invalid"], run["final"]["rms_distortion"], distance, *costs]

    exponent = bench.options.exponent
    options = " ".join(
        [f"--exponent {exponent}"] * bool(exponent) + ["--reconnect"] * bench.options.reconnect
    )
    markdown.heading("The paper's cases" + (f", with `{options}`" if options else ""))
    markdown.paragraph(
        """The paper's figures are in brackets. Its meshes are not published, so ours differ: they have about
        as many elements, on the same domains, and start from other qualities. radapt sees the metric only on
        a background of the mesh's degree. Our qualities are measured against the analytic metric, and the
        paper's against its interpolation."""
    )
    markdown.table("Case | Elements | Mesh | Least | Greatest | Mean | Deviation", rows())
    markdown.paragraph(f"The least quality {shortfalls(results, 'min')}")
    markdown.paragraph(f"The mean quality {shortfalls(results, 'mean')}")
    markdown.table(
        "Case | End | Invalid | Rms distortion | Distance to the model | Iterations | Seconds",
        (cost(name, result.run) for name, result in results.items()),
    )
    markdown.paragraph(
        """Our seconds are the whole process's on one core, with reading and drawing. The paper's are those of
        an unoptimized prototype on another machine. CASE.svg in the work folder shows each mesh before and
        after."""
    )


def analytic(bench: Bench) -> None:
    def nodes(mesh: Path) -> meshing.Reals:
        with meshing.session(mesh):
            return meshing.positions()

    def row(case: Case) -> list[object]:
        discrete, exact = adapt(bench, case), adapt(bench, case, analytic=True)
        paper = published.ANALYTIC[case.name]
        gap, their_gap = (
            exact.final.mean - discrete.final.mean,
            paper.mean - published.DISCRETE[case.name].final.mean,
        )
        distance = np.linalg.norm(nodes(discrete.mesh) - nodes(exact.mesh), axis=1).max()
        gaps = [f"{abs(gap):.1e} ({abs(their_gap):.1e})", abs(gap) < AGREEMENT]
        distances = f"{distance:.1e} ({published.NODE_DISTANCES[case.name]:.1e})"
        return [case.name, *beside(exact.final, paper), *gaps, distances]

    markdown.heading("Analytic against discrete metric")
    markdown.table(
        f"Case | Least | Greatest | Mean | Deviation | Difference of the means | Below {AGREEMENT}"
        " | Greatest distance of nodes",
        map(row, chosen(bench, list(published.ANALYTIC))),
    )
    markdown.paragraph(
        """The qualities are the final ones with the analytic metric. The differences are from the mesh that
        was adapted to the discrete one. The paper's figures are in brackets."""
    )


def anisotropy(bench: Bench) -> None:
    panels = quotient.draw(bench, bench.work / "anisotropic-quotient.svg")
    markdown.heading("The anisotropic quotient")
    markdown.table("Metric | Least | Greatest", ([name, q.min(), q.max()] for name, q in panels.items()))
    markdown.paragraph("These are the values at the pixels of anisotropic-quotient.svg in the work folder.")


def implicit(bench: Bench) -> None:
    profile = [] if bench.quick else ["--release"]
    for model, cut in (("hole", []), ("cylinder", [0])):
        files = [CASES / f"{model}.step", bench.work / f"implicit-{model}.png"]
        jobs.cargo("run", *profile, "--example", "level_sets", "--", *files, *cut)
    markdown.heading("The implicit function")
    markdown.paragraph(
        """implicit-hole.png and implicit-cylinder.png in the work folder show its level sets, in a linear and
        a logarithmic scale. The cylinder is cut at z = 0."""
    )


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--case", action="append", help="only the cases that begin so; may be repeated")
    parser.add_argument("--exponent", metavar="K", help="weigh the worst elements more")
    parser.add_argument("--reconnect", action="store_true", help="also change the connectivity")


if __name__ == "__main__":
    parts = {"cases": cases, "analytic": analytic, "quotient": anisotropy, "implicit": implicit}
    sys.exit(jobs.main(__file__, __doc__, parts, add_options))
