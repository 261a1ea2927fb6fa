#!/usr/bin/env python3
"""Times radapt beside MFEM's TMOP, VTK's cell locator and dgemm, which it installs in its work folder.

    scripts/speed.py
    scripts/speed.py solve kernels --reuse-peers

Run it on an idle machine. A ratio above 1 means that radapt is faster.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from bench import criterion, jobs, markdown, waves
from bench.cases import Case
from bench.jobs import Bench, Run
from bench.speed_cases import MESHES, QUARTIC_TETS, background, in_environment, intervals, peer
from bench.timing import SETTLED, arrival

SET_UP = ("partition", "boundary", "matrix_setup", "revision")
"""The phases before the first iteration that are the solver's own."""
BRIEF = 10
"""A solve that takes MFEM fewer seconds is repeated, since one disturbance would decide its ratio."""
LIKE_MFEM = ("--fix-boundary", "--distortion-only")


def solve(bench: Bench) -> None:
    closeness: float = bench.options.closeness
    ratios = []

    def both(file: Path) -> tuple[int, float, int, float, Run]:
        their_iterations, theirs = peer(bench, "mfem_peer", "solve", file, closeness)
        start = bench.optimize("start", file, *LIKE_MFEM, "--max-iterations", 0)
        run = bench.optimize(file.stem, file, *LIKE_MFEM, "--tolerance", closeness * SETTLED)
        iterations = arrival([entry["objective"] for entry in run["history"]], closeness)
        ours = run["history"][iterations - 1]["seconds"] - run["seconds_before_first_iteration"]
        ours += sum(start["seconds"][phase] for phase in SET_UP)
        return their_iterations, theirs, iterations, ours, run

    def rows() -> Iterator[list[object]]:
        for mesh in MESHES:
            rounds = [both(mesh.file(bench))]
            their_iterations, theirs, iterations, _, run = rounds[0]
            if theirs < BRIEF and not bench.quick:
                rounds += [both(mesh.file(bench)) for _ in range(1, bench.options.repeats)]
            theirs, ours = min(each[1] for each in rounds), min(each[3] for each in rounds)
            ratios.append(theirs / ours)
            yield [mesh, run["elements"], their_iterations, theirs, iterations, ours, ratios[-1], run.ending]

    markdown.heading("The whole solve, against MFEM")
    markdown.table(
        "Mesh | Elements | MFEM's iterations | MFEM's seconds | radapt's iterations | radapt's seconds"
        " | Ratio | radapt's end",
        rows(),
    )
    markdown.paragraph(
        f"The geometric mean of the ratios is {geometric_mean(ratios):.1f}; the least is {min(ratios):.1f}."
    )
    markdown.paragraph(
        f"""Both have one core, no metric and a fixed boundary. Each runs until its objective falls by less
        than a share of {closeness * SETTLED:g}, and is timed until it stays within a share of {closeness:g}
        of that last value. The times count the matrix's pattern and the iterations, and for radapt also its
        ordering, constraints and choice of rules. They leave out the process's start, files and
        statistics. Where MFEM takes under {BRIEF} s, both times are the least of {bench.options.repeats}
        runs."""
    )
    markdown.paragraph(
        """MFEM minimizes the mean of η (its metrics 2 and 303) on one rule, checks det J at that rule's
        points, and solves by MINRES with Jacobi to 0.1. radapt, with `--distortion-only`, minimizes the mean
        of η² with a barrier, starts at degree 1, refines rules where they are too coarse, proves every step
        valid, and solves by CG with an incomplete factorization."""
    )


def matrix_flops(nodes: int, points: int) -> int:
    """The flops of a tetrahedron's products with the basis: J, the gradient, B·H, and the upper blocks."""
    products = 9 * (nodes - 1) + 9 * nodes + 81 * nodes + 27 * nodes * (nodes + 1) // 2
    return 2 * points * products


def kernels(bench: Bench) -> None:
    files = {
        mesh: [mesh.file(bench), *(background(bench, mesh.dimension, p) for p in (1, mesh.degree))]
        for mesh in MESHES
    }
    timings = criterion.measure(bench, [file for own in files.values() for file in dict.fromkeys(own)], [])
    assembly: list[list[object]] = []
    scoring: list[list[object]] = []
    for mesh, (file, *backgrounds) in files.items():
        theirs, plain = peer(bench, "mfem_peer", "kernels", file), timings[file.stem, "linearize"]
        assembly.append([mesh, f"{theirs['points']}, {plain.parameter}", 1e6 * theirs["linearize"]])
        scoring.append([mesh, 1e6 * theirs["score"]])
        for group in [file.stem, *(f"{file.stem} {each.stem}" for each in backgrounds)]:
            ours = timings[group, "linearize"].seconds
            # A linear element takes more than one point once the metric varies.
            comparable = mesh.degree > 1 or group == file.stem
            assembly[-1] += [1e6 * ours, theirs["linearize"] / ours if comparable else None]
            scoring[-1].append(1e6 * timings[group, "score"].seconds)

    markdown.heading("Gradient and Hessian, against MFEM")
    markdown.table(
        "Mesh | Points: MFEM, radapt | MFEM, µs | No metric, µs | Ratio | Linear background, µs | Ratio"
        " | Background of the mesh's degree, µs | Ratio",
        assembly,
    )
    markdown.paragraph(
        """Each is the least time an element, with gathering and the sum into a sparse matrix that has its
        pattern. MFEM never has a metric, and evaluates gradient and Hessian apart. radapt's time includes the
        barrier, and on a background the location of each point from its last cell, with no move since. On a
        background, linear elements take more points than MFEM's one, so they get no ratio."""
    )
    markdown.table(
        "Mesh | MFEM's objective, µs | radapt's with the proof, µs | On a linear background, µs"
        " | On one of the mesh's degree, µs",
        scoring,
    )

    quartic, blas = timings[QUARTIC_TETS.file(bench).stem, "linearize"], peer(bench, "blas_peer")
    flops = matrix_flops(35, int(quartic.parameter or 0))
    rate = flops / quartic.seconds
    markdown.heading("The degree-4 tetrahedron, against dgemm")
    markdown.table(
        "Flops an element | GFLOP/s | dgemm's GFLOP/s | Share",
        [[flops, rate / 1e9, blas["rate"] / 1e9, f"{rate / blas['rate']:.0%}"]],
    )
    markdown.paragraph(
        f"""The count has only the products with the basis, for the upper triangle and without padding, at two
        flops a multiply-add. The time is all of the assembly's with no metric: also the point-wise function,
        the barrier, zeroing and scattering. dgemm is NumPy's ({blas["library"]}), of order {blas["order"]} on
        one thread."""
    )


def location(bench: Bench) -> None:
    side, count = intervals(bench, 3), 2000 if bench.quick else 200_000

    def write(order: str, path: Path) -> None:
        in_environment(bench, "inputs", "points", path, count, 0.1 / side, order)

    files = {
        order: bench.kept(f"{order}-{count}.f64", partial(write, order)) for order in ("scattered", "ordered")
    }
    timings = criterion.measure(bench, [], [background(bench, 3, 1), *files.values()])
    peers = peer(bench, "vtk_peer", background(bench, 3, 1, ".vtu"), *files.values())

    def row(order: str, theirs: float) -> list[object]:
        cold, moved = (timings[files[order].stem, start].seconds for start in ("cold", "moved"))
        return [order, 1e9 * theirs, 1e9 * cold, theirs / cold, 1e9 * moved, theirs / moved]

    markdown.heading("Point location, against VTK")
    markdown.table(
        "Points | VTK, ns | Cold, ns | Ratio | From the last cell, ns | Ratio", map(row, files, peers)
    )
    markdown.paragraph(
        f"""Both find the cell and reference coordinates of the same {count:,} random points in a lattice of
        {6 * side**3:,} tetrahedra, with their search tables built. Ordered points come bin by bin, as a
        mesh's do. From the last cell, each point has moved by a tenth of the lattice's spacing. VTK's
        vtkStaticCellLocator is called by vtkProbeFilter's C++ loop on one thread, which first tries the
        previous point's cell, and also computes weights and marks the point as found. It has no field to
        interpolate, and the time of a probe of one point is taken off. Six cells of a lattice share one
        bounding box, which is hard on bins."""
    )


def parallel(bench: Bench) -> None:
    def row(mesh: Path, *arguments: object) -> list[object]:
        optimize = partial(bench.optimize, "parallel", mesh, *arguments)
        rounds = [
            [optimize(), optimize(threads=2), optimize(ranks=2)]
            for _ in range(1 if bench.quick else bench.options.repeats)
        ]
        one, threads, ranks = (min(same, key=lambda run: run.wall) for same in zip(*rounds, strict=True))
        serial = (2 * threads.wall - threads.processor) / one.wall
        counts = [f"{run['iterations']} ({run['linear_iterations']:,})" for run in (one, ranks)]
        on_threads = [threads.wall, one.wall / threads.wall, f"{serial:.1%}"]
        return [
            one["degree"],
            one["elements"],
            counts[0],
            one.wall,
            *on_threads,
            counts[1],
            one.wall / ranks.wall,
        ]

    metric = waves.wave(bench, small=True)
    meshes = [waves.tetrahedra(bench), *(waves.by_gmsh(bench, 3, 4, size) for size in (0.1, 0.065))]
    markdown.heading("Two cores")
    markdown.table(
        "Degree | Tetrahedra | Iterations (CG) | One core, s | Two threads, s | Speed-up | Serial share"
        " | Iterations on two ranks | Speed-up on ranks",
        (row(mesh, *metric) for mesh in meshes),
    )
    runs = f"the least of {bench.options.repeats} runs" if bench.options.repeats > 1 else "from one run"
    markdown.paragraph(
        f"""Gmsh's meshes of the cube are adapted to a background of a million tetrahedra. The seconds are the
        whole process's, with its start and HDF5 files, and {runs}. The
        serial share is the time for which one of the two threads sleeps, over the time on one core."""
    )


def phases(bench: Bench) -> None:
    trivial = bench.sampled("trivial.msh", "identity", "--box", 2, "--dimension", 2)
    runs = {"trivial": min((bench.optimize("trivial", trivial) for _ in range(3)), key=lambda run: run.wall)}
    for case in map(Case, ["hole-p2"] if bench.quick else ["hole-p2", "hole-p4", "cube-p2"]):
        runs[case.name] = bench.optimize(case.name, case.mesh, "--metric", case.background(bench), *case.cad)
    for mesh in MESHES[1:3]:
        runs[f"{mesh}, no metric"] = bench.optimize("plain", mesh.file(bench), "--fix-boundary")

    spent = [{name: t for name, t in run["seconds"].items() if name != "total"} for run in runs.values()]
    names = sorted(
        {name for own in spent for name in own}, key=lambda n: -sum(own.get(n, 0) for own in spent)
    )
    rows: list[list[object]] = [
        ["Wall time, seconds", *(run.wall for run in runs.values())],
        [
            "Iterations (CG)",
            *(f"{run['iterations']} ({run['linear_iterations']:,})" for run in runs.values()),
        ],
        ["End", *(run.ending for run in runs.values())],
    ]
    shares = [
        {name: t / run.wall for name, t in own.items()} for own, run in zip(spent, runs.values(), strict=True)
    ]
    rows += [[f"`{name}`", *(f"{own.get(name, 0):.0%}" for own in shares)] for name in names]
    rows.append(["The rest: starting and ending", *(f"{1 - sum(own.values()):.0%}" for own in shares)])
    markdown.heading("Where the time goes")
    markdown.table(" | ".join(["On one core", *runs]), rows)
    markdown.paragraph(
        "The paper's cases read their backgrounds from HDF5. The trivial run is the best of three."
    )


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--closeness", type=float, default=1e-4, metavar="SHARE", help="to the last objective"
    )
    parser.add_argument(
        "--repeats", type=int, default=3, metavar="COUNT", help="of short solves, and on two cores"
    )
    parser.add_argument(
        "--reuse-peers", action="store_true", help="take the peers' figures from the last run"
    )


if __name__ == "__main__":
    parts = {"solve": solve, "kernels": kernels, "location": location, "parallel": parallel, "phases": phases}
    sys.exit(jobs.main(__file__, __doc__, parts, add_options))
