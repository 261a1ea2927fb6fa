"""The peers' Python environment, and the meshes on which they and radapt are timed."""

from __future__ import annotations

import json
import shutil
import sys
from pathlib import Path
from typing import Any, NamedTuple

from .jobs import Bench

REQUIREMENTS = Path(__file__).with_name("peers.txt")


def in_environment(bench: Bench, module: str, *arguments: object) -> Any:
    """Runs a module of this package among the peers, which are installed the first time."""
    folder = bench.work / "venv"
    python, installed = folder / "bin" / "python", folder / REQUIREMENTS.name
    if not installed.exists() or installed.read_text() != REQUIREMENTS.read_text():
        print(f"Installing the peers in {folder}", file=sys.stderr)
        bench.execute([sys.executable, "-m", "venv", folder])
        bench.execute([python, "-m", "pip", "install", "--only-binary", ":all:", "-r", REQUIREMENTS])
        shutil.copy(REQUIREMENTS, installed)
    # These two would keep NumPy's OpenBLAS from its fastest kernels.
    launcher = ["env", "-u", "OPENBLAS_CORETYPE", "-u", "OPENBLAS_L2_SIZE", python]
    return bench.module(module, *arguments, python=launcher)


def peer(bench: Bench, module: str, *arguments: object) -> Any:
    """A peer's figures, measured now unless `--reuse-peers` asks for those of the last run."""
    name = "-".join([module, *(Path(str(argument)).name for argument in arguments)])
    record = bench.work / f"{name}.json"
    if not (bench.options.reuse_peers and record.exists()):
        record.write_text(json.dumps(in_environment(bench, module, *arguments)))
    return json.loads(record.read_text())


class Shaken(NamedTuple):
    """A perturbed Gmsh mesh of the box."""

    dimension: int
    degree: int
    size: float

    def __str__(self) -> str:
        return f"{self.dimension}D, degree {self.degree}"

    def file(self, bench: Bench) -> Path:
        size = self.size * (3 if bench.quick else 1)
        return bench.kept(
            f"box{self.dimension}-p{self.degree}-{size:g}.msh",
            lambda path: in_environment(bench, "inputs", "mesh", path, self.dimension, self.degree, size),
        )


QUARTIC_TETS = Shaken(3, 4, 0.13)
MESHES = [Shaken(3, 1, 0.065), Shaken(3, 2, 0.1), QUARTIC_TETS, Shaken(2, 2, 0.015), Shaken(2, 4, 0.025)]


def intervals(bench: Bench, dimension: int) -> int:
    """The nodes' intervals along a side of the backgrounds: 56 makes a million linear tetrahedra."""
    return 12 if bench.quick else {2: 200, 3: 56}[dimension]


def background(bench: Bench, dimension: int, degree: int, suffix: str = ".h5") -> Path:
    """The paper's metric on a lattice."""
    metric, cells = f"wave{dimension}d", intervals(bench, dimension) // degree
    return bench.sampled(f"{metric}-p{degree}-{cells}{suffix}", metric, "--box", cells, "--degree", degree)
