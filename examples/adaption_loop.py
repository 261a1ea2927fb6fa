#!/usr/bin/env python3
"""Adapts a mesh in a loop with a real solver: solve, build a metric, adapt, transfer, and solve again.

    examples/adaption_loop.py [--dims 2 3] [--remesh] [--plot errors.svg] [--keep FOLDER]

MFEM solves advection and diffusion with a thin curved layer, whose solution is known. radapt sees only the
computed values. Each loop starts from a uniform mesh and gains no unknowns. It runs once with curved cells,
and once with straight sides. It needs radapt's Python package and `pip install gmsh matplotlib mfem scipy`,
and --remesh needs mmgpy.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import radapt
from adaption_loop_meshing import remeshed, straight, uniform
from adaption_loop_solver import Array, Layer, Solver
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Case:
    layer: Layer
    degree: int
    rounds: int
    divisions: tuple[int, ...]
    """The edges along a side of each uniform mesh."""


CASES = {2: Case(Layer(2, 0.005), 4, 6, (10, 14, 20)), 3: Case(Layer(3, 0.02), 2, 3, (8, 12))}


@dataclass(frozen=True)
class Round:
    mesh: radapt.Mesh
    solution: Array
    error: float


def loop(layer: Layer, mesh: radapt.Mesh, rounds: int, curved: bool, remesh: bool) -> Iterator[Round]:
    """The solution on the given mesh, and then after each round."""
    degree, unknowns, start = mesh.degree, len(mesh.points), None
    for done in range(rounds + 1):
        solver = Solver(layer, mesh)
        solution = solver.solve(start)
        yield Round(mesh, solution, solver.error(solution))
        if done == rounds:
            return

        metric = radapt.metric(mesh, solution)
        given = remeshed(mesh, metric, unknowns) if remesh else mesh if curved else straight(mesh)
        result = radapt.optimize(
            given, metric, background=mesh, degree=degree if curved else 1, objective="size-shape"
        )
        if result.report["final"]["invalid"]:
            raise RuntimeError("the adapted mesh is not valid")
        adapted = result.mesh.elevate(degree)
        mesh, start = adapted, radapt.transfer(mesh, adapted, solution)


def study(case: Case, remesh: bool, keep: Path | None) -> dict[str, list[Round]]:
    """The uniform meshes, and the last round of each loop from them. It prints a row for each."""
    dim = case.layer.dim
    found: dict[str, list[Round]] = {"uniform": [], "straight": [], "curved": []}
    for divisions in case.divisions:
        mesh = uniform(dim, divisions).elevate(case.degree)
        for sides in ("straight", "curved"):
            rounds = list(loop(case.layer, mesh, case.rounds, sides == "curved", remesh))
            found[sides].append(rounds[-1])
            if keep:
                rounds[-1].mesh.write(keep / f"{dim}d-{divisions}-{sides}.msh", {"u": rounds[-1].solution})
        found["uniform"].append(rounds[0])
        last = [results[-1] for results in found.values()]
        unknowns = "; ".join(dict.fromkeys(f"{len(result.solution):,}" for result in last))
        errors = " | ".join(f"{result.error:.1e}" for result in last)
        gains = f"{last[0].error / last[2].error:,.0f} | {last[1].error / last[2].error:.1f}"
        print(f"| {dim} | {case.degree} | {case.layer.width} | {unknowns} | {errors} | {gains} |", flush=True)
    return found


def plot(path: Path, studies: dict[Case, dict[str, list[Round]]]) -> None:
    figure = Figure(figsize=(5 * len(studies), 4), layout="constrained")
    for axes, (case, found) in zip(
        figure.subplots(1, len(studies), squeeze=False)[0], studies.items(), strict=True
    ):
        for label, results in found.items():
            axes.loglog(
                [len(result.solution) for result in results],
                [result.error for result in results],
                "o-",
                label=label,
            )
        axes.set(title=f"{case.layer.dim}D, degree {case.degree}", xlabel="Unknowns", ylabel="L2 error")
        axes.legend()
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--dims", nargs="+", type=int, choices=[2, 3], default=[2, 3])
    parser.add_argument("--remesh", action="store_true", help="let MMG make a new mesh in each round")
    parser.add_argument("--degree", type=int, choices=range(1, 7), help="by default 4 in 2D and 2 in 3D")
    parser.add_argument("--width", type=float, help="of the layer")
    parser.add_argument("--rounds", type=int)
    parser.add_argument(
        "--divisions", nargs="+", type=int, metavar="N", help="of a side of each uniform mesh"
    )
    parser.add_argument(
        "--plot", type=Path, default=Path("errors.svg"), metavar="FILE", help="error against unknowns"
    )
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="write each last mesh and solution there")
    options = parser.parse_args()
    if any(
        value is not None and value <= 0
        for value in (options.width, options.rounds, *(options.divisions or ()))
    ):
        parser.error("--width, --rounds and --divisions must be positive")
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)

    print("| Dimension | Degree | Width | Unknowns | Uniform | Straight | Curved | Gain | Over straight |")
    print("|--:|--:|--:|--:|--:|--:|--:|--:|--:|")
    studies = {}
    for usual in (CASES[dim] for dim in options.dims):
        layer = replace(usual.layer, width=options.width or usual.layer.width)
        divisions = tuple(options.divisions or usual.divisions)
        case = Case(layer, options.degree or usual.degree, options.rounds or usual.rounds, divisions)
        studies[case] = study(case, options.remesh, options.keep)
    plot(options.plot, studies)


if __name__ == "__main__":
    main()
