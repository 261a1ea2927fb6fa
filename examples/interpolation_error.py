#!/usr/bin/env python3
"""Shows that moving a mesh's nodes lowers the interpolation error of a function with a sharp curved front.

    examples/interpolation_error.py [--radapt PROGRAM] [--dims 2 3] [--degrees 1 2 4] [--keep FOLDER]

Gmsh makes a uniform mesh of [-0.5, 0.5]^d. As in a simulation, radapt sees the function only at that mesh's
nodes: `radapt metric` builds a metric from those values, and `radapt optimize` moves the nodes. The numbers
of nodes and elements do not change. It needs `pip install gmsh numpy`.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import gmsh
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

NODE_SPACING = {2: 1 / 48, 3: 1 / 16}
"""The distance between the nodes of the uniform mesh, which is the same at every degree."""


def front(points: Array) -> Array:
    """A step of width about 0.04 across the circle or sphere of radius 0.7 around a corner."""
    radius = np.linalg.norm(points + 0.5, axis=-1)
    return np.asarray(np.tanh(50 * (radius - 0.7)))


def make_uniform(path: Path, dim: int, degree: int) -> None:
    gmsh.clear()
    if dim == 2:
        gmsh.model.occ.addRectangle(-0.5, -0.5, 0, 1, 1)
    else:
        gmsh.model.occ.addBox(-0.5, -0.5, -0.5, 1, 1, 1)
    gmsh.model.occ.synchronize()
    for bound in ("Mesh.MeshSizeMin", "Mesh.MeshSizeMax"):
        gmsh.option.setNumber(bound, degree * NODE_SPACING[dim])
    gmsh.model.mesh.generate(dim)
    gmsh.model.mesh.setOrder(degree)
    gmsh.write(str(path))


class Interpolant:
    """The function's values at the nodes of a mesh. It uses Gmsh's one model, so make one at a time."""

    def __init__(self, path: Path, dim: int) -> None:
        gmsh.clear()
        gmsh.open(str(path))
        self.dim = dim
        self.tags, coordinates, _ = gmsh.model.mesh.getNodes()
        self.points = np.zeros((int(self.tags.max()) + 1, dim))
        self.points[self.tags] = coordinates.reshape(-1, 3)[:, :dim]
        self.values = front(self.points)
        (self.kind,), (cells,), (nodes,) = gmsh.model.mesh.getElements(dim)
        self.cells = nodes.reshape(len(cells), -1)

    def write(self, path: Path) -> None:
        view, model = gmsh.view.add("u"), gmsh.model.getCurrent()
        gmsh.view.addHomogeneousModelData(view, 0, model, "NodeData", self.tags, self.values[self.tags])
        gmsh.view.write(view, str(path))

    def error(self) -> float:
        """The L2 norm of the function less its interpolant."""
        order = 4 + 5 * gmsh.model.mesh.getElementProperties(self.kind)[2]
        rule, weights = gmsh.model.mesh.getIntegrationPoints(self.kind, f"CompositeGauss{order}")
        shape = (len(weights), self.cells.shape[1], -1)
        basis = gmsh.model.mesh.getBasisFunctions(self.kind, rule, "Lagrange")[1].reshape(shape[:2])
        slopes = gmsh.model.mesh.getBasisFunctions(self.kind, rule, "GradLagrange")[1].reshape(shape)
        slopes = slopes[..., : self.dim].transpose(0, 2, 1)
        total = 0.0
        for cell in self.cells:
            nodes = self.points[cell]
            volumes = weights * np.abs(np.linalg.det(slopes @ nodes))
            total += volumes @ (front(basis @ nodes) - basis @ self.values[cell]) ** 2
        return float(np.sqrt(total))


def run(*command: object) -> None:
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if result.returncode != 0:
        sys.exit(f"{' '.join(result.args)} exited with code {result.returncode}:\n{result.stderr}")


def adapt(radapt: str, folder: Path, dim: int, degree: int) -> tuple[int, int, float, float]:
    """The numbers of elements and of nodes, and the error before and after."""
    names = ("uniform.msh", "solution.msh", "metric.h5", "adapted.msh")
    mesh, solution, metric, adapted = (folder / f"{dim}d-p{degree}-{name}" for name in names)
    make_uniform(mesh, dim, degree)
    uniform = Interpolant(mesh, dim)
    uniform.write(solution)
    before = uniform.error()
    run(radapt, "metric", mesh, "--solution", solution, "--for-degree", degree, "-o", metric)
    run(radapt, "optimize", mesh, "--metric", metric, "--objective", "size-shape", "-o", adapted)
    return len(uniform.cells), len(uniform.tags), before, Interpolant(adapted, dim).error()


def main() -> None:
    built = Path(__file__).resolve().parents[1] / "target/release/radapt"
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--radapt", default=str(built) if built.exists() else "radapt", help="the program")
    parser.add_argument("--dims", nargs="+", type=int, choices=[2, 3], default=[2, 3])
    parser.add_argument("--degrees", nargs="+", type=int, choices=range(1, 7), default=[1, 2, 4])
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the meshes and metrics there")
    options = parser.parse_args()
    if shutil.which(options.radapt) is None:
        parser.error(f"cannot run {options.radapt}: build it with `cargo build --release`, or give --radapt")

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    print("| Dimension | Degree | Elements | Nodes | L2 error, uniform | L2 error, adapted | Ratio |")
    print("|--:|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for dim in options.dims:
            for degree in options.degrees:
                elements, nodes, before, after = adapt(options.radapt, folder, dim, degree)
                errors = f"{before:.2e} | {after:.2e} | {before / after:.1f}"
                print(f"| {dim} | {degree} | {elements:,} | {nodes:,} | {errors} |", flush=True)
    gmsh.finalize()


if __name__ == "__main__":
    main()
