#!/usr/bin/env python3
"""Measures `optimize --solution` in a loop with a Poisson solver, beside `metric` and `optimize`.

scripts/least_error.py
scripts/least_error.py cost --baseline path/to/another/radapt
"""

from __future__ import annotations

import argparse
import json
import os
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import gmsh
import numpy as np
from bench import jobs, markdown, meshing, tensor_cells
from bench.galerkin import Function, Space
from bench.jobs import Bench, Run


def front(x: Any, y: Any, z: Any, width: float = 0.015) -> Any:
    return np.tanh((y - 0.15 * np.sin(5 * x) - 0.3 * x) / width) * np.cos(x + y)


def ring(x: Any, y: Any, z: Any) -> Any:
    return np.arctan((np.sqrt((x + 0.6) ** 2 + (y + 0.55) ** 2) - 0.7) / 0.01)


def ripples(x: Any, y: Any, z: Any) -> Any:
    return np.sin(6 * x + 2 * y * y + z) * np.cos(4 * y - x + 2 * z * z)


def dome(x: Any, y: Any, z: Any) -> Any:
    return np.tanh((z + 0.6 * x * x + 0.4 * y * y - 0.15) / 0.07)


class Case(NamedTuple):
    function: Function
    shape: str
    degree: int
    side: int

    def write(self, path: Path) -> None:
        dimension = 2 if self.shape in ("Triangles", "Quadrilaterals") else 3
        if self.shape in ("Quadrilaterals", "Hexahedra"):
            return tensor_cells.write_box(dimension, self.side, self.degree, path)
        with meshing.session():
            meshing.add_box(dimension)
            meshing.generate(1 / self.side, self.degree)
            gmsh.write(str(path))

    def mesh(self, bench: Bench) -> Path:
        return bench.kept(f"{self.shape}-{self.side}-p{self.degree}.msh", self.write)

    def cells(self) -> list[object]:
        return [self.function.__name__.capitalize(), self.shape, self.degree]


CASES = [
    Case(front, "Triangles", 2, 20),
    Case(front, "Triangles", 4, 12),
    Case(ripples, "Triangles", 3, 12),
    Case(front, "Quadrilaterals", 2, 24),
    Case(front, "Quadrilaterals", 4, 14),
    Case(ripples, "Quadrilaterals", 3, 12),
    Case(dome, "Tetrahedra", 2, 7),
    Case(ripples, "Tetrahedra", 2, 7),
    Case(dome, "Hexahedra", 2, 8),
    Case(ripples, "Hexahedra", 2, 7),
]


def solve(mesh: Path, function: Function, flow: Path) -> tuple[float, float]:
    """Writes the solution, and returns its error and its range."""
    with meshing.session():
        space = Space(mesh)
        values = space.solution(function)
        space.write(flow, {"u": values})
        return space.error(values, function), float(np.ptp(values))


def loop(bench: Bench, case: Case, way: str, rounds: int) -> Iterator[tuple[float, Run | None]]:
    """The error at first, and after each round with its run. The last mesh is `bench.result(way)`."""
    mesh, run = case.mesh(bench), None
    flow, raised, metric = (bench.work / name for name in ("flow.msh", "raised.msh", "metric.h5"))
    for done in range(rounds + 1):
        error, span = solve(mesh, case.function, flow)
        if run:
            run.report["range"] = span
        yield error, run
        if done == rounds:
            return
        if way == "metric":
            bench.radapt("metric", flow, "--solution", flow, "-o", metric)
        elif way == "richer":
            bench.radapt("convert", mesh, raised, "--degree", case.degree + 2)
            solve(raised, case.function, raised)
        arguments = {
            "metric": ["--metric", metric, "--objective", "size-shape"],
            "richer": ["--solution", raised],
        }
        run, mesh = bench.optimize(way, flow, *arguments.get(way, ["--solution", flow])), bench.result(way)


def by_the_metric(bench: Bench, case: Case) -> float:
    return min(error for error, _ in loop(bench, case, "metric", 2 if bench.quick else 4))


def gain(bench: Bench) -> None:
    def row(case: Case) -> list[object]:
        errors, runs = zip(*loop(bench, case, "solution", 3 if bench.quick else 6), strict=True)
        last, moved = runs[-1], by_the_metric(bench, case)
        figures = (f"{error:.1e}" for error in (errors[0], moved, errors[1], errors[3], errors[-1]))
        estimate = last["final"]["estimated_error"] * last["range"]
        jacobians = (f"{last['final'][key]:.2f}" for key in ("jacobian_ratio", "scaled_jacobian"))
        ratios = (f"{ratio:.1f}" for ratio in (moved / errors[-1], errors[-1] / estimate))
        return [*case.cells(), last["elements"], *figures, *ratios, *jacobians]

    markdown.heading("The gain over the metric")
    markdown.table(
        "Solution | Shape | Degree | Elements | Uniform | Metric | Round 1 | Round 3 | Last round | Gain"
        " | Error over estimate | Jacobian ratio | Scaled Jacobian",
        map(row, [Case(ripples, "Triangles", 2, 6)] if bench.quick else CASES),
    )


def shift(bench: Bench) -> None:
    shifts = [0, 0.002, 0.005, 0.015]

    def rows(case: Case) -> Iterator[list[object]]:
        def errors(way: str, rounds: int) -> list[float]:
            list(loop(bench, case, way, rounds))
            shifted = (partial(lambda by, x, y, z: front(x, y - by, z), by) for by in shifts)
            return [solve(bench.result(way), function, bench.work / "flow.msh")[0] for function in shifted]

        moved = errors("metric", 4)
        for way, label in (("solution", "The mesh's"), ("richer", "Two higher")):
            gains = np.divide(moved, errors(way, 6))
            yield [case.degree, label, *(f"{own:.1f}" for own in gains)]

    markdown.heading("A richer solution, and one that then shifts")
    header = " | ".join(["Degree", "The solution's degree", *(f"Gain at a shift of {by}" for by in shifts)])
    markdown.table(header, (row for case in CASES[:2] for row in rows(case)))


HEURISTICS = {
    "nothing": "",
    "refitting without outliers": "estimate.refits=0",
    "a lower degree at the boundary": "estimate.leverage=1e30",
    "the doubt": "estimate.doubt=0",
    "a second pass with harmed cells held": "stages.harmed=1e30",
}
"""What `RADAPT_PARAMS` must say to switch each off."""


def heuristics(bench: Bench) -> None:
    cases = [Case(ring, "Triangles", 3, 14), *(CASES[number] for number in (0, 1, 2, 4))]

    def row(heuristic: str) -> list[object]:
        os.environ["RADAPT_PARAMS"] = HEURISTICS[heuristic]
        try:
            return [heuristic, *(f"{list(loop(bench, case, 'solution', 8))[-1][0]:.1e}" for case in cases)]
        finally:
            del os.environ["RADAPT_PARAMS"]

    markdown.heading("The heuristics")
    names = (", ".join(map(str, case.cells())) for case in cases)
    markdown.table(" | ".join(["Switched off", *names]), map(row, HEURISTICS))


def cost(bench: Bench) -> None:
    flow, metric, report = (bench.work / name for name in ("flow.msh", "metric.h5", "baseline.json"))
    baseline = bench.options.baseline or bench.binary

    def row(case: Case, rounds: int) -> list[object]:
        list(loop(bench, case, "solution", rounds))
        ours = bench.optimize("timed", flow, "--solution", flow, threads=2)
        start = time.perf_counter()
        bench.execute([baseline, "metric", flow, "--solution", flow, "-o", metric, "--threads", 2])
        adapt = ["--metric", metric, "--objective", "size-shape", "--report", report, "--threads", 2]
        bench.execute([baseline, "optimize", flow, "-o", bench.result("timed"), *adapt], (0, 3))
        seconds, peak = time.perf_counter() - start, json.loads(report.read_text())["peak_rss_bytes"] / 1e6
        figures = [ours.wall, ours.wall / seconds, ours.peak_mb, ours.peak_mb / peak]
        return [case.shape, case.degree, ours["elements"], rounds + 1, *figures]

    triangles, tetrahedra = Case(front, "Triangles", 3, 30), Case(dome, "Tetrahedra", 2, 7)
    first = [
        triangles,
        triangles._replace(side=95),
        tetrahedra,
        tetrahedra._replace(side=16),
        CASES[4],
        CASES[8],
    ]
    markdown.heading("The cost of a round")
    markdown.table(
        "Shape | Degree | Elements | Round | Seconds | Over the baseline | MB | Over the baseline's",
        (
            row(*job)
            for job in [*((case, 0) for case in first), (triangles, 2), (tetrahedra, 2), (CASES[8], 2)]
        ),
    )


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--baseline", type=Path, help="the program whose metric and optimize are timed")


if __name__ == "__main__":
    sys.exit(
        jobs.main(
            __file__,
            __doc__,
            {"gain": gain, "shift": shift, "heuristics": heuristics, "cost": cost},
            add_options,
        )
    )
