#!/usr/bin/env python3
"""Adapts a mesh in a loop with a flow solver, and compares curved elements with straight ones.

    examples/flow_loop.py [bump] [aerofoil] [--sizes 2 1.4 1] [--degree 3] [--rounds 4] [--plot flows.svg]

NGSolve solves steady Euler flow over a bump, or viscous flow around an aerofoil. Each loop starts from Gmsh's
mesh and gains no unknowns:

    curved        gives radapt the solution
    straightened  does the same, and then makes the inner sides straight again
    metric        moves the nodes to that solution's metric, and has straight inner sides too

It needs radapt's Python package and `pip install gmsh matplotlib ngsolve`.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import gmsh
import numpy as np
import radapt
from adaption_loop_meshing import straight
from flow_loop_aerofoil import Aerofoil
from flow_loop_bump import Bump
from flow_loop_ngsolve import Case, Flow, barycentric_places
from matplotlib.figure import Figure

CASES: dict[str, Callable[[int], Case]] = {"bump": Bump, "aerofoil": Aerofoil}
WAYS = ("metric", "straightened", "curved")
Study = dict[str, list[Flow]]


def first_mesh(case: Case, size: float, model: Path) -> radapt.Mesh:
    """Writes the model too."""
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    case.draw()
    gmsh.model.occ.synchronize()
    gmsh.write(str(model))
    for option in ("Mesh.MeshSizeExtendFromBoundary", "Mesh.MeshSizeFromPoints"):
        gmsh.option.setNumber(option, 0)
    gmsh.model.mesh.setSizeCallback(lambda dim, tag, x, y, z, given: size * case.size(x, y))
    gmsh.model.mesh.generate(2)
    linear = straight(radapt.from_gmsh())
    gmsh.finalize()
    return radapt.curve(linear, degree=case.degree, cad=model).mesh


def straightened(mesh: radapt.Mesh) -> radapt.Mesh:
    """The same corners and boundary. Inner sides bend only as far as the cells at a wall need."""
    points, on_edges = mesh.points.copy(), mesh.cells[:, 3 : 3 * mesh.degree]
    points[mesh.cells] = barycentric_places(mesh.degree) @ points[mesh.cells[:, :3]]
    on_boundary = on_edges[np.bincount(on_edges.ravel())[on_edges] == 1]
    points[on_boundary] = mesh.points[on_boundary]
    return radapt.curve(radapt.Mesh(points, mesh.cells), fix_boundary=True, reconnect=False).mesh


def loop(case: Case, flow: Flow, model: Path, rounds: int, way: str) -> Iterator[Flow]:
    """The flow after each round."""
    for _ in range(rounds):
        if way == "metric":
            metric = radapt.metric(flow.mesh, flow.fields, **case.recovery)
            result = radapt.optimize(
                flow.mesh, metric, cad=model, objective="size-shape", boundary_tolerance=case.tolerance
            )
        else:
            result = radapt.optimize(flow.mesh, solution=flow.fields, cad=model)
        if result.report["final"]["invalid"]:
            raise RuntimeError("the adapted mesh is not valid")
        mesh = result.mesh if way == "curved" else straightened(result.mesh)
        flow = case.solve(mesh, radapt.transfer(flow.mesh, mesh, flow.fields))
        yield flow


def study(name: str, degree: int, sizes: list[float], rounds: int, folder: Path) -> Study:
    """The flows on the first meshes, and after each loop from them."""
    case, model = CASES[name](degree), folder / f"{name}.step"
    found: Study = {way: [] for way in ("first", *WAYS)}
    for size in sizes:
        first = case.solve(first_mesh(case, size, model), {})
        found["first"].append(first)
        for way in WAYS:
            *_, last = loop(case, first, model, rounds, way)
            last.mesh.write(folder / f"{name}-{size}-{way}.msh", last.fields)
            found[way].append(last)
    return found


def print_table(studies: dict[str, Study]) -> None:
    print("| Flow | Error of the | Unknowns | First | Metric | Straightened | Curved | Gain | Of curving |")
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    for name, found in studies.items():
        for measure in found["first"][0].errors:
            for flows in zip(*found.values(), strict=True):
                errors = [flow.errors[measure] for flow in flows]
                gains = (f"{error / errors[-1]:.1f}" for error in errors[1:-1])
                figures = " | ".join([*(f"{error:.1e}" for error in errors), *gains])
                print(f"| {name.capitalize()} | {measure} | {flows[0].unknowns:,} | {figures} |")


def plot(path: Path, studies: dict[str, Study]) -> None:
    panels = [(name, measure) for name, found in studies.items() for measure in found["first"][0].errors]
    figure = Figure(figsize=(4.5 * len(panels), 4), layout="constrained")
    for axes, (name, measure) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        for label, flows in studies[name].items():
            errors = [flow.errors[measure] for flow in flows]
            axes.loglog([flow.unknowns for flow in flows], errors, "o-", label=label)
        title = f"{name.capitalize()}, degree {flows[0].mesh.degree}"
        axes.set(title=title, xlabel="Unknowns", ylabel=f"Error of the {measure}")
        axes.legend()
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help="bump or aerofoil; by default both")
    parser.add_argument(
        "--sizes", nargs="+", type=float, default=[2.0, 1.4, 1.0], help="factors on the edges"
    )
    parser.add_argument("--degree", type=int, default=3, choices=range(2, 7))
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--plot", type=Path, default=Path("flows.svg"), metavar="FILE")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="write each last mesh and flow there")
    options = parser.parse_args()
    if not set(options.cases) <= set(CASES):
        parser.error(f"the cases are {' and '.join(CASES)}")
    if min(options.rounds, *options.sizes) <= 0:
        parser.error("--rounds and --sizes must be positive")

    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        names = options.cases or CASES
        studies = {name: study(name, options.degree, options.sizes, options.rounds, folder) for name in names}
    print_table(studies)
    plot(options.plot, studies)


if __name__ == "__main__":
    main()
