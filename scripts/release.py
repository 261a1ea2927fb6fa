#!/usr/bin/env python3
"""Times this radapt beside that of the first release, which it builds in its work folder.

    scripts/release.py
    scripts/release.py solve --baseline PROGRAM

Run it on an idle machine. A ratio above 1 means that this one is faster.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from bench import jobs, markdown, waves
from bench.jobs import ROOT, Bench, Run

COMMIT = "8a2049d"
LIKE_THEN = ("--distortion-only", "--no-linear-start")
"""The release had only that objective, and no start at degree 1."""
REPEATS = 4
"""What a metric adds is the difference of two short times, which one disturbance would decide."""


@cache
def released(bench: Bench) -> Bench:
    """The same work folder with the release's program."""
    old = Bench(bench.options)
    if bench.options.baseline:
        old.binary = bench.options.baseline.resolve()
        return old
    source = bench.work / COMMIT
    source.mkdir(exist_ok=True)
    bench.execute(["git", "-C", ROOT, "archive", "-o", source / "source.tar", COMMIT])
    bench.execute(["tar", "-x", "-f", source / "source.tar", "-C", source])
    jobs.cargo(
        "build", "--release", "--manifest-path", source / "Cargo.toml", "--target-dir", source / "target"
    )
    old.binary = source / "target" / "release" / "radapt"
    return old


def solve(bench: Bench) -> None:
    def rows() -> Iterator[list[object]]:
        for mesh, metric in ((waves.triangles(bench), "wave2d"), (waves.tetrahedra(bench), "wave3d")):
            old = released(bench).optimize("old", mesh, "--metric", metric)
            runs = {
                COMMIT: old,
                "`--distortion-only`": bench.optimize("new", mesh, "--metric", metric, "--distortion-only"),
                "Default": bench.optimize("new", mesh, "--metric", metric),
            }
            for name, run in runs.items():
                counts = f"{run['iterations']} ({run['linear_iterations']:,})"
                result = [f"{run['final'][key]:.4f}" for key in ("rms_distortion", "min")]
                costs = [run.wall, old.wall / run.wall, run.peak_mb, f"{run.peak_mb / old.peak_mb:.0%}"]
                yield [f"{run['elements']:,} in {run['dimension']}D", name, counts, *result, *costs]

    markdown.heading("A whole run")
    markdown.table(
        "Quadratic elements | Run | Iterations (CG) | Rms distortion | Least quality | Seconds | Ratio"
        " | Peak, MB | Share",
        rows(),
    )


def sampling(bench: Bench) -> None:
    mesh = waves.tetrahedra(bench)

    def assembly(which: Bench, *arguments: object) -> float:
        """The least microseconds an element of an assembly in the first iterations."""
        count = 1 if bench.quick else REPEATS
        runs = (which.optimize("sampling", mesh, "--max-iterations", 2, *arguments) for _ in range(count))
        return float(
            min(1e6 * run["seconds"]["assembly"] / run["assemblies"] / run["elements"] for run in runs)
        )

    def rows() -> Iterator[list[object]]:
        both = [(released(bench), ()), (bench, LIKE_THEN)]
        plain = [assembly(which, *options) for which, options in both]
        yield ["None", *plain, None, None, None]
        metrics: dict[str, list[object]] = {
            "A background": waves.wave(bench, small=True),
            "A built-in function": ["--metric", "wave3d"],
        }
        for name, metric in metrics.items():
            whole = [assembly(which, *options, *metric) for which, options in both]
            old, new = (own - base for own, base in zip(whole, plain, strict=True))
            yield [name, *whole, old, new, old / new]

    markdown.heading("What a metric adds to an assembly")
    markdown.table(f"Metric | {COMMIT}, µs | Now, µs | Added then, µs | Added now, µs | Ratio", rows())


def start(bench: Bench) -> None:
    mesh, metric = waves.lattice(bench, waves.sides(bench)[-1]), waves.wave(bench)

    def run(which: Bench, ranks: int) -> Run:
        mode = ["--background-mode", "partitioned"] if ranks > 1 else []
        return which.optimize("start", mesh, *metric, *mode, "--max-iterations", 0, ranks=ranks)

    def rows() -> Iterator[list[object]]:
        for ranks in (1, 4):
            old, new = (
                run(which, ranks)["seconds_before_first_iteration"] for which in (released(bench), bench)
            )
            yield [ranks, old, new, old / new]

    markdown.heading("The time before the first iteration")
    markdown.table(f"Ranks | {COMMIT}, s | Now, s | Ratio", rows())


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--baseline", type=Path, metavar="PROGRAM", help=f"a build of {COMMIT}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (solve, sampling, start)}
    sys.exit(jobs.main(__file__, __doc__, parts, add_options))
