"""The anisotropic quotient max_i √(det M / λ_i^d) of radapt's built-in metrics, drawn on planes."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from .jobs import Bench
from .meshing import Reals

PLANES = {
    "wave2d": ("wave2d", "xy", 0.0),
    "wave3d, side y = −0.5": ("wave3d", "xz", -0.5),
    "wave3d, cut z = 0.05": ("wave3d", "xy", 0.05),
}
"""Each panel's metric, its two axes, and the third coordinate."""


def on_plane(bench: Bench, metric: str, axes: str, level: float, pixels: int) -> Reals:
    """The quotient on a square of pixels, by rows, from `radapt sample` on a mesh with a node at each."""
    dimension = 2 if metric == "wave2d" else 3
    across, up = ("xyz".index(axis) for axis in axes)
    steps = np.linspace(-0.5, 0.5, pixels)
    points = np.full((pixels**2, dimension), level)
    points[:, across], points[:, up] = np.tile(steps, pixels), np.repeat(steps, pixels)
    # Each pixel is the first corner of a small simplex of its own.
    corners = (points[:, None] + 1e-3 * np.eye(dimension + 1, dimension, -1)).reshape(-1, dimension)
    cells = 1 + np.arange(len(corners)).reshape(len(points), -1)
    mesh, field = bench.work / "plane.mesh", bench.work / "plane.sol"
    with mesh.open("w") as file:
        file.write(f"MeshVersionFormatted 2\nDimension {dimension}\n")
        for keyword, rows in (
            ("Vertices", corners),
            ("Triangles" if dimension == 2 else "Tetrahedra", cells),
        ):
            file.write(f"{keyword}\n{len(rows)}\n")
            np.savetxt(file, np.pad(rows, ((0, 0), (0, 1))), fmt="%.9g")
        file.write("End\n")
    bench.radapt("sample", "--metric", metric, "--on", mesh, "-o", field)
    lower = np.tril_indices(dimension)
    entries = np.array(field.read_text().split()[-1 - len(corners) * len(lower[0]) : -1], dtype=float)
    tensors = np.zeros((len(points), dimension, dimension))
    tensors[:, lower[0], lower[1]] = entries.reshape(len(points), dimension + 1, -1)[:, 0]
    eigenvalues = np.linalg.eigvalsh(tensors)
    quotients: Reals = np.sqrt(eigenvalues.prod(axis=1) / eigenvalues[:, 0] ** dimension)
    return quotients.reshape(pixels, pixels)


def draw(bench: Bench, path: Path) -> dict[str, Reals]:
    """Writes the picture, and returns each panel's values."""
    panels = {title: on_plane(bench, *plane, 41 if bench.quick else 201) for title, plane in PLANES.items()}
    scale = LogNorm(1, max(values.max() for values in panels.values()))
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    for chart, (title, values) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        image = chart.imshow(values, origin="lower", extent=(-0.5, 0.5, -0.5, 0.5), norm=scale, cmap="magma")
        chart.set(title=title, xlabel=PLANES[title][1][0], ylabel=PLANES[title][1][1])
    figure.colorbar(image, label="anisotropic quotient")
    figure.savefig(path)
    return panels
