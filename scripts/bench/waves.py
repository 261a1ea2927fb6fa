"""The meshes and backgrounds on which adaption to the paper's wave metrics is timed."""

from __future__ import annotations

from pathlib import Path

import gmsh

from . import meshing
from .jobs import CASES, Bench


def by_gmsh(bench: Bench, dimension: int, degree: int, size: float, model: str | None = None) -> Path:
    """A mesh of the box, or of a model in cases/, as HDF5."""
    size *= 6 if bench.quick else 1

    def make(path: Path) -> None:
        text = path.with_suffix(".msh")
        with meshing.session(*([CASES / model] if model else [])):
            if not model:
                meshing.add_box(dimension)
            meshing.generate(size, degree)
            gmsh.write(str(text))
        bench.radapt("convert", text, path)
        text.unlink()

    return bench.kept(f"{Path(model or 'box').stem}{dimension}-p{degree}-{size:g}.h5", make)


def triangles(bench: Bench) -> Path:
    return by_gmsh(bench, 2, 2, 0.00523)


def tetrahedra(bench: Bench) -> Path:
    return by_gmsh(bench, 3, 2, 0.044)


def lattice(bench: Bench, cells: int) -> Path:
    """A cube of 6 `cells`³ quadratic tetrahedra."""
    return bench.sampled(f"cube-p2-{cells}.h5", "identity", "--box", cells, "--degree", 2)


def sides(bench: Bench) -> tuple[int, int, int]:
    """The cubes a side that make about 5,000, 50,000 and 500,000 tetrahedra."""
    return (2, 3, 4) if bench.quick else (9, 20, 44)


def background_side(bench: Bench, small: bool = False) -> int:
    return 16 if bench.quick else 56 if small else 120


def wave(bench: Bench, small: bool = False) -> list[object]:
    """The arguments that name the 3D metric on a linear background of one or ten million tetrahedra."""
    cells = background_side(bench, small)
    return ["--metric", bench.sampled(f"wave3d-{cells}.h5", "wave3d", "--box", cells)]
