#!/usr/bin/env python3
"""Times radapt beside MFEM's TMOP on Kershaw meshes of hexahedra, to the same mean distortion.

    scripts/hexahedra.py
    scripts/hexahedra.py bent --no-linear-start

Run it on an idle machine. A ratio above 1 means that radapt is faster.
"""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterator
from functools import partial

from bench import jobs, markdown
from bench.jobs import Bench, JobError, Run
from bench.kershaw import EPSILON, Kershaw
from bench.mfem_modes import MODES, Mode, Progress
from bench.tensor_cells import mean_distortion

LIKE_MFEM = ("--distortion-only", "--exponent", 1)
SIDES = {2: 12, 4: 6}
"""The cells a side at each degree, for 15,625 nodes. The box is also run with twice as many."""
PATIENCE = 60.0
"""The seconds for which MFEM may run while none of its modes has arrived."""
FINALISTS = 3
"""On the large mesh, only this many of the modes that were fastest on the small one are tried."""


def solving(run: Run) -> float:
    """The seconds of all but the files."""
    return float(run["seconds"]["total"] - sum(run["seconds"].get(phase, 0) for phase in ("input", "output")))


def by_radapt(bench: Bench, case: Kershaw) -> Run:
    arguments = [*LIKE_MFEM, "--tolerance", bench.options.closeness]
    arguments += ["--fix-boundary"] * case.curved + ["--no-linear-start"] * bench.options.no_linear_start
    run = bench.optimize("kershaw", case.file(bench), *arguments)
    if run["initial"]["invalid"]:
        raise JobError(f"{case.file(bench).name} is tangled, so that MFEM's metric does not suit it")
    return run


def by_mfem(bench: Bench, case: Kershaw, goal: float, modes: list[Mode]) -> dict[Mode, Progress]:
    """What each mode needs for the goal. One that is slower than an earlier one is not waited for."""
    found: dict[Mode, Progress] = {}
    for mode in modes:
        limit = min((each.seconds for each in found.values() if each.distortion <= goal), default=PATIENCE)
        arguments = [case.file(bench), "fixed" if case.curved else "sliding", goal, limit, json.dumps(mode)]
        progress = Progress(*bench.module("mfem_hexahedra", *arguments))
        found[mode] = progress
    return found


def ranked(found: dict[Mode, Progress], goal: float) -> list[Mode]:
    """Those that arrived by their time, and then the others by how near they came."""
    return sorted(found, key=lambda mode: (max(found[mode].distortion, goal), found[mode].seconds))


def compare(curved: bool, bench: Bench) -> None:
    closeness: float = bench.options.closeness
    sides = {2: 6} if bench.quick else SIDES
    factors = [1] if curved or bench.quick else [1, 2]
    cases = [Kershaw(curved, degree, side * factor) for factor in factors for degree, side in sides.items()]
    modes = dict.fromkeys(sides, MODES[:1] + MODES[-4:] if bench.quick else MODES)
    seconds: list[dict[Mode, float]] = []

    def rows() -> Iterator[list[object]]:
        for case in cases:
            run = by_radapt(bench, case)
            ours = Progress(run["iterations"], solving(run), mean_distortion(bench.result("kershaw")))
            goal = ours.distortion * (1 + closeness)
            found = by_mfem(bench, case, goal, modes[case.degree])
            modes[case.degree] = ranked(found, goal)[:FINALISTS]
            seconds.append({mode: each.seconds for mode, each in found.items() if each.distortion <= goal})
            if not seconds[-1]:
                raise JobError(f"no mode of MFEM reaches radapt's distortion on {case.file(bench).name}")
            theirs = found[modes[case.degree][0]]
            distortions = mean_distortion(case.file(bench)), theirs.distortion, ours.distortion
            yield [
                case.degree,
                case.side**3,
                *(f"{distortion:.4f}" for distortion in distortions),
                theirs.iterations,
                theirs.seconds,
                ours.iterations,
                ours.seconds,
                theirs.seconds / ours.seconds,
                run.ending,
            ]

    markdown.heading("A bent box with a fixed boundary" if curved else "The box with a sliding boundary")
    markdown.table(
        "Degree | Hexahedra | Given η | MFEM's η | radapt's η | MFEM's iterations | MFEM's seconds"
        " | radapt's iterations | radapt's seconds | Ratio | radapt's end",
        rows(),
    )
    markdown.paragraph(
        f"""The mesh is Kershaw's with ε = {EPSILON}, wrapped around a barrel. Its boundary is curved
        and uneven, so the best cells are curved too."""
        if curved
        else f"""The mesh is Kershaw's with ε = {EPSILON}. Its cells are straight, and the best mesh is the
        uniform one, which radapt's start at degree 1 can reach alone."""
    )
    markdown.paragraph(
        f"""Both have one core and minimize the mean of η, which is measured apart from both, on p + 3 points
        a side. radapt runs to its own end, and its time is all but the process's start and the files: also
        its set-up and proofs. MFEM is stopped within a share of {closeness:g} above radapt's η. Its
        time is that of the iterations alone, in the fastest of these modes. A dash marks one that had not
        arrived in the time of a faster one, or was not among the {FINALISTS} best on the smaller mesh."""
    )
    markdown.table(
        " | ".join(["MFEM's mode", *(f"Seconds, {case.side}³ of degree {case.degree}" for case in cases)]),
        ([mode, *(own.get(mode) for own in seconds)] for mode in MODES),
    )


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--closeness", type=float, default=1e-3, metavar="SHARE", help="of the two results")
    parser.add_argument("--no-linear-start", action="store_true", help="leave out radapt's start at degree 1")


if __name__ == "__main__":
    parts = {"box": partial(compare, False), "bent": partial(compare, True)}
    sys.exit(jobs.main(__file__, __doc__, parts, add_options))
