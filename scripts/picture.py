#!/usr/bin/env python3
"""Draws the README's picture: a mesh before and after adaption, coloured by the error of a Poisson solve.

scripts/picture.py
scripts/picture.py --output gain.png
"""

from __future__ import annotations

import argparse
import io
import sys
from pathlib import Path
from typing import Any

import accuracy
import mfem.ser as mfem
import numpy as np
from bench import jobs, poisson
from bench.fronts import Front
from bench.jobs import ROOT, Bench
from bench.meshing import Reals
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from PIL import Image

FRONT, SIZE, DEGREE = Front(0.02), 0.1, 4
"""A row of `accuracy.py gain`."""
DECADES = 5
"""The span of the colours, below the greatest error."""


def outlines(mesh: Any) -> Reals:
    """Points along the curved sides of each triangle."""
    corners = np.array([[0, 0], [1, 0], [0, 1]])
    places = np.linspace(corners, np.roll(corners, -1, axis=0), 12, axis=1).reshape(-1, 2)
    found, point = np.empty((mesh.GetNE(), len(places), 2)), mfem.IntegrationPoint()
    for cell, k in np.ndindex(found.shape[:2]):
        point.Set2(*places[k])
        found[cell, k] = mesh.GetElementTransformation(cell).Transform(point)
    return found


def draw(bench: Bench) -> None:
    given = accuracy.given(bench, None, SIZE, DEGREE)
    bench.optimize("mesh", given, "--metric", FRONT.metric, *accuracy.FOR_MFEM)
    meshes = [mfem.Mesh(str(path), 1, 0, False) for path in (given, bench.result("mesh"))]
    errors = [poisson.cell_errors(mesh, FRONT) for mesh in meshes]
    greatest = np.concatenate(errors).max()
    scale = LogNorm(greatest / 10**DECADES, greatest)

    figure = Figure(figsize=(8, 3.85), layout="constrained")
    panels = figure.subplots(1, 2)
    for axes, name, mesh, own in zip(panels, ("Given", "Adapted"), meshes, errors, strict=True):
        cells = PolyCollection(
            list(outlines(mesh)), array=own, norm=scale, cmap="YlOrRd", edgecolor="0.15", linewidth=0.4
        )
        axes.add_collection(cells)
        title = f"{name}: L2 error {np.linalg.norm(own):.1e}"
        axes.set(title=title, xlim=(-0.5, 0.5), ylim=(-0.5, 0.5), xticks=[], yticks=[], aspect=1)
        print(f"{title}, on {len(own)} triangles of degree {DEGREE}")
    figure.colorbar(cells, ax=panels, label="L2 error in each element", extend="min", shrink=0.9)

    # A palette makes the file a third as large.
    whole = io.BytesIO()
    figure.savefig(whole, dpi=160)
    Image.open(whole).convert("RGB").quantize().save(bench.options.output, "PNG", optimize=True)


def add_options(parser: argparse.ArgumentParser) -> None:
    default = ROOT / "docs/pictures/gain.png"
    parser.add_argument("--output", type=Path, default=default, metavar="FILE.png", help="the picture")


if __name__ == "__main__":
    sys.exit(jobs.main(__file__, __doc__, {"draw": draw}, add_options))
