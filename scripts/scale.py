#!/usr/bin/env python3
"""Measures radapt at size: a large background, growing meshes, many ranks, and preconditioners.

    scripts/scale.py
    scripts/scale.py background ranks

The part `largest` adapts two million quadratic tetrahedra, which takes 9 GB.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import h5py
import numpy as np
from bench import jobs, markdown
from bench.jobs import CASES, Bench, Run
from bench.waves import background_side, by_gmsh, lattice, sides, wave

PARTITIONED = ("--background-mode", "partitioned")
PRECONDITIONERS = {
    "default": (),
    "ILU": ("--", "-pc_type", "bjacobi"),
    "multigrid": ("--", "-pc_type", "gamg", "-pc_gamg_agg_nsmooths", "0"),
    "multigrid on the corners": ("--", "-coarse_pc_type", "gamg"),
}

LATENCY, BANDWIDTH = 3e-6, 10e9
"""What the projection assumes of a network: the seconds of a message, and a node's bytes a second."""


@cache
def adapt(bench: Bench, name: str, mesh: Path, *arguments: object, ranks: int = 1, threads: int = 1) -> Run:
    """Keeps the report, but not the mesh, which may be large. Parts that need the same run share it.

    The report gains `low_quality`, the quality that all but one element in 10,000 reach.
    """
    name = f"{name}-{mesh.stem}-n{ranks}"
    run = bench.optimize(name, mesh, *arguments, ranks=ranks, threads=threads)
    result = bench.result(name, mesh.suffix)
    if mesh.suffix == ".h5":
        with h5py.File(result) as file:
            run.report["low_quality"] = np.quantile(file["VTKHDF/CellData/quality"], 1e-4)
    result.unlink()
    return run


def rank_counts(bench: Bench) -> tuple[int, ...]:
    return (1, 2, 4) if bench.quick else (1, 2, 4, 8, 16)


def background(bench: Bench) -> None:
    def rows() -> Iterator[list[object]]:
        mesh = lattice(bench, 3) if bench.quick else CASES / "cube-p2.msh"
        for ranks, mode in ((1, "replicated"), (4, "replicated"), (4, "partitioned")):
            run = adapt(bench, mode, mesh, *wave(bench), "--background-mode", mode, ranks=ranks)
            held = f"{run['background']['share_held']['max']:.0%}"
            times = [run["seconds_before_first_iteration"], run["seconds"]["total"]]
            yield [ranks, mode, run.peak_mb, held, *times, run.ending, f"{run['final']['mean']:.4f}"]

    markdown.heading("A small mesh on a large background")
    markdown.table(
        "Ranks | Mode | Largest rank, MB | Background held | Seconds to the first iteration | In all | End"
        " | Mean quality",
        rows(),
    )
    markdown.paragraph(
        f"""The background is wave3d on {6 * background_side(bench) ** 3:,} linear tetrahedra, from `radapt
        sample --box {background_side(bench)}`. Memory is the peak of the resident set, which counts the pages
        of a shared copy on every rank that touches them."""
    )


def sizes(bench: Bench, heading: str, cubes: tuple[int, ...]) -> None:
    def row(cells: int) -> list[object]:
        run = adapt(bench, "whole", lattice(bench, cells), *wave(bench), threads=2)
        counts = [run["elements"], run["iterations"], run["linear_iterations"]]
        times = [run["seconds_before_first_iteration"], run.wall, 1e6 * run.wall / run["elements"]]
        result = [run["final"]["min"], run["low_quality"], run["final"]["rms_distortion"]]
        return [*counts, *times, run.peak_mb, run.ending, *(f"{figure:.4f}" for figure in result)]

    markdown.heading(heading)
    markdown.table(
        "Elements | Iterations | CG iterations | Seconds to the first iteration | In all | µs an element"
        " | Peak, MB | End | Least quality | That 99.99% reach | Rms distortion",
        map(row, cubes),
    )
    markdown.paragraph(
        "Lattices of quadratic tetrahedra are adapted to the large background, on two threads."
    )


def growth(bench: Bench) -> None:
    sizes(bench, "As the mesh grows", sides(bench))


def largest(bench: Bench) -> None:
    sizes(bench, "The largest mesh", (5 if bench.quick else 70,))


def setup(bench: Bench) -> None:
    mesh = by_gmsh(bench, 3, 2, 0.028, "ball.step")

    def row(ranks: int) -> list[object]:
        inputs = [*wave(bench), *PARTITIONED, "--cad", CASES / "ball.step", "--max-iterations", 0]
        run = adapt(bench, "setup", mesh, *inputs, ranks=ranks)
        work = run["work_before_first_iteration"]
        facets = round(run["outline"]["facets"]["max"])
        return [ranks, run["elements"], facets, run.peak_mb, work["max"], work["mean"]]

    markdown.heading("The set-up on ranks")
    markdown.table(
        "Ranks | Elements | Boundary facets held, most | Largest rank, MB | Work of the busiest rank, s"
        " | Of the mean rank, s",
        map(row, rank_counts(bench)),
    )
    markdown.paragraph(
        """A cube less a ball is read from HDF5, with its CAD model and the large background, partitioned. A
        rank's work is its processor time before the first iteration, without the time that it waits in
        MPI."""
    )


def preconditioners(bench: Bench) -> None:
    def row(name: str) -> list[object]:
        run = adapt(
            bench, name, lattice(bench, sides(bench)[1]), "--metric", "wave3d", *PRECONDITIONERS[name]
        )
        counts = f"{run['iterations']} ({run['linear_iterations']:,})"
        seconds = [run["seconds"][phase] for phase in ("factorization", "linear_solve", "total")]
        result = [run.peak_mb, run.ending, f"{run['final']['rms_distortion']:.4f}"]
        return [run["elements"], name, counts, *seconds, *result]

    markdown.heading("Preconditioners")
    markdown.table(
        "Elements | Preconditioner | Iterations (CG) | Set-up, s | CG, s | In all, s | Peak, MB | End"
        " | Rms distortion",
        map(row, PRECONDITIONERS),
    )
    markdown.paragraph(
        """The lattice is adapted to the analytic wave3d, on one core. The set-up and CG are those at degree
        2. ILU is `-pc_type bjacobi`, multigrid `-pc_type gamg -pc_gamg_agg_nsmooths 0`, and that on the
        corners `-coarse_pc_type gamg`."""
    )


def inner_surface(nodes: float, ranks: int) -> float:
    """The mean area, in nodes, that a side of one of `ranks` equal cubes shares with the others."""
    return float(nodes ** (2 / 3) * (1 - ranks ** (-1 / 3)))


def ranks(bench: Bench) -> None:
    mesh, factors = lattice(bench, sides(bench)[1]), []
    runs = [
        adapt(bench, "ranks", mesh, *wave(bench, small=True), ranks=count) for count in rank_counts(bench)
    ]

    def row(run: Run) -> list[object]:
        owned, copies = (run["halo"][key]["mean"] for key in ("owned_nodes", "nodes"))
        if run["ranks"] > 1:
            factors.append(copies / inner_surface(owned, run["ranks"]))
        result = [f"{run['final'][key]:.4f}" for key in ("min", "rms_distortion")]
        halo = [round(owned), round(copies), round(run["halo"]["neighbours"]["max"])]
        counts = [run["ranks"], run["iterations"], run["linear_iterations"]]
        return [*counts, *result, run.peak_mb, *halo, factors[-1] if factors else None]

    markdown.heading("Iterations and halos on ranks")
    markdown.table(
        "Ranks | Iterations | CG iterations | Least quality | Rms distortion | Largest rank, MB"
        " | Own nodes, mean | Halo nodes, mean | Most neighbours | c",
        map(row, runs),
    )
    markdown.paragraph(
        f"""A lattice of {runs[0]["elements"]:,} quadratic tetrahedra is adapted to a background of a million.
        With n own nodes on P ranks, the mean halo is c n^(2/3) (1 − P^(−1/3)), which defines c."""
    )
    project(runs[0], runs[-1], max(factors))


def project(one: Run, many: Run, factor: float) -> None:
    """From a run on one core, the same on many ranks, and the halos' c."""
    iterations = many["iterations"]
    at_degree_two = one["seconds"]["linear_solve"] / one["seconds"]["total"]
    # The start at degree 1 has an eighth of the nodes, and is taken to spend the same share in CG.
    in_cg = at_degree_two / (1 - one["seconds"]["degree_one"] / one["seconds"]["total"])

    def row(elements: int, count: int) -> list[object]:
        # A lattice has a quadratic node for each of eight points of a cube of six tetrahedra.
        owned, finer = elements * 8 / 6 / count, (elements / one["elements"]) ** (1 / 3)
        copies, solves = factor * inner_surface(owned, count), many["linear_iterations"] * finer
        in_proportion = one["seconds"]["total"] * elements / one["elements"] / count
        arithmetic = in_proportion * (1 - in_cg + in_cg * solves / one["linear_iterations"])
        reductions = (2 * solves + 100 * iterations) * 2 * math.log2(count) * LATENCY
        exchange = 14 * LATENCY + 24 * copies * (count / 100) / BANDWIDTH
        halos = (2 * solves + 50 * iterations) * exchange
        share = (reductions + halos) / (arithmetic + reductions + halos)
        counts = [elements, count, round(owned), f"{copies / owned:.0%}", round(solves)]
        return [*counts, arithmetic, reductions, halos, f"{share:.0%}"]

    markdown.heading("A projection to 100 nodes, not a measurement")
    markdown.table(
        "Quadratic tetrahedra | Ranks | Own nodes | Halo | CG iterations | Arithmetic, s | Reductions, s"
        " | Halo exchanges, s | Share in messages",
        (row(elements, 4800) for elements in (10**7, 10**8, 10**9)),
    )
    markdown.paragraph(
        f"""The arithmetic is that of the run on one core above, in proportion to a rank's elements. Newton's
        iterations stay at {iterations}, and CG's grow from those on {many["ranks"]} ranks as the elements
        along a side. Each CG iteration has two reductions and two halo exchanges; each Newton iteration is
        given 100 and 50 more, for its line search and patches. A reduction takes 2 log₂ P messages in turn.
        An exchange takes 14 messages, and the halos of a node's 48 ranks, with c = {factor:.1f}, share its
        link. A message is taken to last {1e6 * LATENCY:g} µs, and a link to carry {BANDWIDTH / 1e9:g} GB/s.
        The projection leaves out the files, the ranks' imbalance, and the memory bandwidth that 48 cores
        share."""
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (background, growth, largest, setup, ranks, preconditioners)}
    sys.exit(jobs.main(__file__, __doc__, parts))
