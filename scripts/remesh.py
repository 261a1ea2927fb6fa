#!/usr/bin/env python3
"""Measures `radapt remesh` on the cases of the UGAWG, as they grow, and on CAD models.

scripts/remesh.py
scripts/remesh.py ugawg --quick
scripts/remesh.py models --model wing.step
"""

from __future__ import annotations

import sys
import time
from itertools import combinations
from pathlib import Path

import gmsh
import numpy as np
from bench import jobs, markdown, meshing, parts
from bench.jobs import Bench, JobError
from mmgpy._mmgpy import MmgMesh3D
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Indices = NDArray[np.int64]
EDGES = list(combinations(range(4), 2))


def tensors(name: str, points: Reals) -> Reals:
    """The metric of this name at each point."""
    radius, zero, one = np.hypot(points[:, 0], points[:, 1]), np.zeros(len(points)), np.ones(len(points))
    distance = np.abs((points[:, 2] if name == "ugawg-linear" else radius) - 0.5)
    across, around = 0.001 + 0.198 * distance, 0.1 * one
    if name == "ugawg-linear":
        return np.asarray(np.eye(3) / np.stack([around, around, across], 1)[:, None] ** 2)
    if name == "ugawg-polar2":
        around = 0.025 + 0.075 * np.minimum(10 * distance, 1)
    cos, sin = points[:, 0] / radius, points[:, 1] / radius
    axes = np.array([[cos, sin, zero] / across, [-sin, cos, zero] / around, [zero, zero, 10 * one]])
    return np.asarray(np.einsum("kin,kjn->nij", axes, axes))


def measures(name: str, points: Reals, cells: Indices) -> list[str]:
    """The share of edges from 0.71 to 1.41 long, and the least and the mean of the mean ratios."""
    metric, pairs = tensors(name, points), cells[:, EDGES]
    edges = np.unique(np.sort(pairs.reshape(-1, 2)), axis=0)
    ways = points[edges[:, 1]] - points[edges[:, 0]]
    a, b = (np.sqrt(np.einsum("ni,nij,nj->n", ways, metric[end], ways)) for end in edges.T)
    lengths = np.divide(a - b, np.log(a / b), out=a.copy(), where=np.abs(a - b) > 1e-9)
    densities = np.sqrt(np.linalg.det(metric))
    densest = cells[np.arange(len(cells)), densities[cells].argmax(1)]
    sides = points[pairs[..., 1]] - points[pairs[..., 0]]
    volumes = np.abs(np.linalg.det(sides[:, :3])) * densities[densest] * 2**0.5
    ratios = volumes ** (2 / 3) / np.einsum("eki,eij,ekj->ek", sides, metric[densest], sides).mean(1)
    unit = np.mean((lengths >= 0.5**0.5) & (lengths <= 2**0.5))
    return [f"{len(cells):,}", f"{unit:.1%}", f"{ratios.min():.2f}", f"{ratios.mean():.3f}"]


def read(path: Path) -> tuple[Reals, Indices]:
    with meshing.session():
        gmsh.open(str(path))
        tags, points, _ = gmsh.model.mesh.getNodes()
        order = np.argsort(tags)
        cells = np.searchsorted(tags[order], gmsh.model.mesh.getElementsByType(4)[1])
        return points.reshape(-1, 3)[order], cells.reshape(-1, 4)


def start(bench: Bench, has_cylinder: bool) -> list[object]:
    """The arguments for a coarse mesh of the unit cube, or of that less a quarter of a cylinder."""
    model = bench.work / "cylinder.step"

    def write(path: Path) -> None:
        with meshing.session():
            occ = gmsh.model.occ
            box = occ.addBox(0, 0, 0, 1, 1, 1)
            if has_cylinder:
                occ.cut([(3, box)], [(3, occ.addCylinder(0, 0, -1, 0, 0, 3, 0.5))])
            occ.synchronize()
            if has_cylinder:
                meshing.write_step(model)
            meshing.generate(0.5, 1)
            gmsh.write(str(path))

    return (
        [bench.kept("cylinder.msh", write), "--cad", model]
        if has_cylinder
        else [bench.kept("cube.msh", write)]
    )


def by_mmg(name: str, points: Reals, cells: Indices) -> list[object]:
    """It gets the metric anew at its vertices in each of five cycles."""
    seconds, (rows, columns) = 0.0, np.triu_indices(3)
    for _ in range(5):
        mesh = MmgMesh3D(points.copy(), cells.astype(np.int32))
        mesh.set_field("tensor", np.ascontiguousarray(tensors(name, points)[:, rows, columns]))
        started = time.process_time()
        mesh.remesh(verbose=-1, hgrad=-1)
        seconds += time.process_time() - started
        points, cells = mesh.get_vertices(), mesh.get_elements().astype(np.int64)
    return [*measures(name, points, cells), seconds]


def ugawg(bench: Bench) -> None:
    cases = [("ugawg-linear", False), ("ugawg-linear", True), ("ugawg-polar1", True), ("ugawg-polar2", True)]
    rows: list[list[object]] = []
    for name, has_cylinder in cases[1:2] if bench.quick else cases:
        given, out = start(bench, has_cylinder), bench.result("remeshed")
        run = bench.reported("remeshed", "remesh", *given, "--metric", name, "-o", out)
        case = ["Cylinder" if has_cylinder else "Cube", f"`{name}`"]
        rows.append([*case, "radapt", *measures(name, *read(out)), run.processor])
        if not has_cylinder:
            rows.append([*case, "MMG", *by_mmg(name, *read(Path(str(given[0]))))])
    markdown.heading("The UGAWG's cases")
    markdown.table("Domain | Metric | Code | Tetrahedra | Unit edges | Least quality | Mean | Seconds", rows)


def scale(bench: Bench) -> None:
    def row(degree: int, count: int, ranks: int, threads: int, is_sampled: bool = False) -> list[object]:
        metric: list[object] = ["ugawg-polar2" if degree > 1 else "ugawg-linear"]
        if is_sampled:
            background = bench.sampled(
                f"on-{count}.h5", "ugawg-linear", "--on", bench.result("scaled", ".h5")
            )
            metric = [background, "--background-mode", "partitioned"]
        options = ["--degree", degree, "--elements", count, "-o", bench.result("scaled", ".h5")]
        given = [*start(bench, degree > 1), "--metric", *metric]
        run = bench.reported("scaled", "remesh", *given, *options, ranks=ranks, threads=threads)
        cells, cores = (
            run["remeshed_elements"],
            f"{ranks} × {threads}" + (", partitioned" if is_sampled else ""),
        )
        figures = [run["seconds"]["remeshing"], run.wall, run.peak_mb, f"{cells['max'] / cells['mean']:.2f}"]
        return [degree, run["elements"], cores, *figures, f"{run['final']['mean']:.3f}", run.ending]

    sizes = [(1, 500_000, *cores, False) for cores in [(1, 1), (1, 2), (2, 1), (4, 1), (16, 1)]]
    sizes += [(1, 500_000, 4, 1, True), (1, 5_000_000, 1, 2, False), (2, 1_000_000, 1, 2, False)]
    quick = [(1, 5_000, 2, 1, is_sampled) for is_sampled in (False, True)]
    markdown.heading("As the mesh grows")
    markdown.table(
        "Degree | Tetrahedra | Ranks × threads | Seconds of remeshing | In all | MB"
        " | Imbalance | Mean quality | Status",
        (row(*size) for size in (quick if bench.quick else sizes)),
    )


def models(bench: Bench) -> None:
    def row(model: Path) -> list[object]:
        linear, mesh = bench.work / f"{model.stem}.msh", bench.result(model.stem)
        try:
            bench.module("gmsh_curving", model, linear)
            count = bench.reported(model.stem, "curve", linear, "--cad", model, "-o", mesh, threads=2)[
                "elements"
            ]
        except JobError:
            return [model.stem, "No sound mesh", *[None] * 5]
        options = [mesh, "--cad", model, "-o", mesh, "--elements"]
        runs = [
            bench.reported(model.stem, "remesh", *options, factor * count, threads=2)
            for factor in (2 if bench.quick else 8, 1)
        ]
        columns = [
            [f"{run['elements']:,}" for run in runs],
            *([f"{run['final'][key]:.2f}" for run in runs] for key in ("mean", "scaled_jacobian")),
            [f"{run['final']['boundary']['max'] / run['boundary_tolerance']:.1f}" for run in runs],
            [f"{run.wall:.0f}" + ("" if run["status"] == "converged" else f" {run.ending}") for run in runs],
        ]
        return [model.stem, count, *(" / ".join(column) for column in columns)]

    markdown.heading("Eight times finer, and back")
    markdown.table(
        "Model | Given | Tetrahedra | Mean quality | Least scaled Jacobian | Distance over tolerance"
        " | Seconds",
        map(row, parts.chosen(bench)),
    )


if __name__ == "__main__":
    sys.exit(
        jobs.main(__file__, __doc__, {"ugawg": ugawg, "scale": scale, "models": models}, parts.add_options)
    )
