#!/usr/bin/env python3
"""Measures radapt at size: a background of ten million tetrahedra, growing meshes, multigrid, and halos.

    scripts/scale.py
    scripts/scale.py background halo

The parts `iterations` and `large` share a run of 500,000 quadratic tetrahedra, which takes an hour and 6 GB.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from bench import jobs, markdown
from bench.jobs import CASES, Bench, Run

BRIEF = ("--no-linear-start", "--max-iterations", 3)
"""A run that measures only memory and time."""
PARTITIONED = ("--background-mode", "partitioned")
GAMG = ("--", "-pc_type", "gamg")
PRECONDITIONERS = {"default": (), "gamg": GAMG, "unsmoothed": (*GAMG, "-pc_gamg_agg_nsmooths", "0")}


def lattice(bench: Bench, cells: int) -> Path:
    return bench.sampled(f"cube-p2-{cells}.h5", "identity", "--box", cells, "--degree", 2)


def sides(bench: Bench) -> tuple[int, int, int]:
    """The cubes a side that make about 5,000, 50,000 and 500,000 tetrahedra."""
    return (2, 3, 4) if bench.quick else (9, 20, 44)


def background_side(bench: Bench, small: bool = False) -> int:
    return 16 if bench.quick else 24 if small else 120


def wave(bench: Bench, small: bool = False) -> list[object]:
    """The arguments that name the paper's 3D metric on a linear background."""
    cells = background_side(bench, small)
    return ["--metric", bench.sampled(f"wave3d-{cells}.h5", "wave3d", "--box", cells)]


@cache
def adapt(bench: Bench, name: str, mesh: Path, *arguments: object, ranks: int = 1) -> Run:
    """Keeps the report, but not the mesh, which may be large. Parts that need the same run share it."""
    run = bench.optimize(f"{name}-{mesh.stem}-n{ranks}", mesh, *arguments, ranks=ranks)
    bench.result(f"{name}-{mesh.stem}-n{ranks}", mesh.suffix).unlink()
    return run


def on_four(bench: Bench, mesh: Path) -> Run:
    """A whole run on four ranks, with the large background partitioned."""
    return adapt(bench, "whole", mesh, *wave(bench), *PARTITIONED, ranks=4)


def one_and_four(bench: Bench, mesh: Path, *on_one: object) -> None:
    """The table of `on_four`, beside one rank that also has the arguments `on_one`."""

    def row(ranks: int, run: Run, one: Run) -> list[object]:
        memory = [run.peak_mb, f"{run.peak_mb / one.peak_mb:.0%}", run["peak_rss_total_bytes"] / 1e6]
        held = f"{run['background']['share_held']['max']:.0%}"
        times = [run["seconds_before_first_iteration"], run["seconds"]["total"]]
        qualities = [f"{run['final'][key]:.4f}" for key in ("min", "mean")]
        return [ranks, run["elements"], *memory, held, *times, run["iterations"], run["status"], *qualities]

    def rows() -> Iterator[list[object]]:
        one = adapt(bench, "whole", mesh, *wave(bench), *on_one)
        yield row(1, one, one)
        yield row(4, on_four(bench, mesh), one)

    markdown.table(
        "Ranks | Elements | Largest rank, MB | Of one rank's | All ranks, MB | Background held"
        " | Seconds to the first iteration | In all | Iterations | End | Least quality | Mean quality",
        rows(),
    )


def background(bench: Bench) -> None:
    markdown.heading("A small mesh on a large background")
    one_and_four(bench, lattice(bench, 3) if bench.quick else CASES / "cube-p2.msh")
    markdown.paragraph(
        f"""The background is wave3d on {6 * background_side(bench) ** 3:,} linear tetrahedra, from `radapt
        sample --box {background_side(bench)}`. On four ranks it is partitioned. Memory is the peak of the
        resident set."""
    )


def large(bench: Bench) -> None:
    markdown.heading("The largest mesh on the large background")
    one_and_four(bench, lattice(bench, sides(bench)[-1]), *BRIEF)
    markdown.paragraph(
        """One rank takes only a few iterations. Further ones could only raise its peak, and so lower the
        share of the largest of four ranks."""
    )


def with_growth(values: list[float]) -> list[object]:
    """The last value, and its ratio to the one before."""
    return [values[-1], values[-1] / values[-2] if len(values) > 1 and values[-2] > 0 else None]


def growth(bench: Bench) -> None:
    def run(cells: int) -> Run:
        return adapt(bench, "growth", lattice(bench, cells), *wave(bench, small=True), *BRIEF)

    def rows() -> Iterator[list[object]]:
        memory: list[float] = []
        assembly: list[float] = []
        runs = [run(cells) for cells in sides(bench)]
        for before, each in zip([None, *runs], runs, strict=False):
            memory.append(1e3 * each.peak_mb / each["elements"])
            added = before and 1e3 * (each.peak_mb - before.peak_mb) / (each["elements"] - before["elements"])
            assembly.append(1e6 * each["seconds"]["assembly"] / each["elements"] / each["assemblies"])
            yield [each["elements"], each.peak_mb, *with_growth(memory), added, *with_growth(assembly)]

    markdown.heading("Memory and assembly as the mesh grows")
    markdown.table(
        "Elements | Peak, MB | kB an element | Growth | kB an added element | One assembly, µs an element"
        " | Growth",
        rows(),
    )
    markdown.paragraph(
        """Each run takes a few iterations on a lattice of quadratic tetrahedra. The background is small, so
        that its memory does not hide the mesh's."""
    )


def iterations(bench: Bench) -> None:
    def rows() -> Iterator[list[object]]:
        counts = []
        for cells in sides(bench):
            run = on_four(bench, lattice(bench, cells))
            counts.append(run["iterations"])
            costs = [run["linear_iterations"], run["seconds"]["total"]]
            result = [run["final"][key] for key in ("min", "rms_distortion")]
            yield [run["elements"], *with_growth(counts), *costs, run.ending, *result]

    markdown.heading("Newton iterations as the mesh grows")
    markdown.table(
        "Elements | Iterations | Growth | CG iterations | Seconds | End | Least quality | Rms distortion",
        rows(),
    )
    markdown.paragraph("The lattices are adapted to the large background, partitioned on four ranks.")


def multigrid(bench: Bench) -> None:
    def rows() -> Iterator[list[object]]:
        for cells in sides(bench)[: 3 if bench.options.largest else 2]:
            for name, options in PRECONDITIONERS.items():
                run = adapt(bench, name, lattice(bench, cells), "--metric", "wave3d", *options)
                counts = f"{run['iterations']} ({run['linear_iterations']:,})"
                seconds = [run["seconds"][phase] for phase in ("factorization", "linear_solve", "total")]
                result = [run.peak_mb, run.ending, f"{run['final']['rms_distortion']:.4f}"]
                yield [run["elements"], name, counts, *seconds, *result]

    markdown.heading("Incomplete factorization against algebraic multigrid")
    markdown.table(
        "Elements | Preconditioner | Iterations (CG) | Set-up, s | CG, s | In all, s | Peak, MB | End"
        " | Rms distortion",
        rows(),
    )
    markdown.paragraph(
        """The lattices are adapted to the analytic wave3d, on one core. Unsmoothed is `-pc_type gamg
        -pc_gamg_agg_nsmooths 0`."""
    )


def inner_surface(nodes: float, ranks: int) -> float:
    """The mean area, in nodes, that a side of one of `ranks` equal cubes shares with the others."""
    return float(nodes ** (2 / 3) * (1 - ranks ** (-1 / 3)))


def halo(bench: Bench) -> None:
    mesh, factors = lattice(bench, sides(bench)[1]), []

    def rows() -> Iterator[list[object]]:
        for ranks in (2, 4) if bench.quick else (2, 4, 8, 16):
            first, last = (
                adapt(
                    bench,
                    "halo",
                    mesh,
                    *wave(bench, small=True),
                    *PARTITIONED,
                    "--no-linear-start",
                    "--max-iterations",
                    count,
                    ranks=ranks,
                )
                for count in (0, 2)
            )
            sizes = last["halo"]
            sent = (last["bytes_exchanged"]["mean"] - first["bytes_exchanged"]["mean"]) / last["iterations"]
            factors.append(sizes["nodes"]["mean"] / inner_surface(sizes["owned_nodes"]["mean"], ranks))
            counts = [
                round(sizes["owned_nodes"]["mean"]),
                round(sizes["nodes"]["mean"]),
                round(sizes["nodes"]["max"]),
            ]
            messages = [
                round(sizes["neighbours"]["max"]),
                sizes["bytes_per_exchange"]["max"] / 1e3,
                sent / 1e3,
            ]
            yield [ranks, last["elements"], *counts, *messages, factors[-1]]

    def projected(elements: int, ranks: int) -> list[object]:
        # A lattice has a quadratic node for each of eight points of a cube of six tetrahedra.
        owned = elements * 8 / 6 / ranks
        copies = max(factors) * inner_surface(owned, ranks)
        return [elements, ranks, round(owned), round(copies), f"{copies / owned:.0%}", 24 * copies / 1e3]

    markdown.heading("Halos and messages")
    markdown.table(
        "Ranks | Elements | Own nodes, mean | Halo nodes, mean | Greatest | Most neighbours"
        " | Largest exchange, kB | Sent by a rank in an iteration, kB | c",
        rows(),
    )
    markdown.paragraph(
        """An exchange carries one vector's halo. What a rank sends in an iteration includes the halo's matrix
        rows and background tiles, but not PETSc's own messages: one exchange and a few sums for each CG
        iteration. With n own nodes on P ranks, the mean halo is c n^(2/3) (1 − P^(−1/3)), which defines c."""
    )
    markdown.heading("A projection to 100 nodes, not a measurement")
    markdown.table(
        "Quadratic tetrahedra | Ranks | Own nodes | Halo nodes | Share | Exchange, kB",
        (projected(elements, ranks) for elements in (10**7, 10**8) for ranks in (800, 4800)),
    )
    markdown.paragraph(
        f"""These follow from that formula with the largest measured c, {max(factors):.1f}, for 8 and 48 ranks
        on each of 100 nodes. They say nothing of a network's latency, or of more CG iterations on more
        ranks."""
    )


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--largest", action="store_true", help="500,000 elements in multigrid too")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (background, growth, iterations, large, multigrid, halo)}
    sys.exit(jobs.main(__file__, __doc__, parts, add_options))
