"""The paper's cases: their files, and the backgrounds that carry their metrics."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import gmsh

from . import meshing
from .jobs import CASES, Bench

NODE_SPACING = {"square": 0.005, "hole": 0.005, "cube": 0.0125, "cylinder": 0.01}
QUICK_COARSENING = 4


@dataclass(frozen=True)
class Case:
    """A mesh of cases/, by its name."""

    name: str

    @property
    def mesh(self) -> Path:
        return CASES / f"{self.name}.msh"

    @property
    def domain(self) -> str:
        return self.name.split("-")[0]

    @property
    def metric(self) -> str:
        return "wave2d" if self.domain in ("square", "hole") else "wave3d"

    @property
    def model(self) -> Path | None:
        return CASES / f"{self.domain}.step" if self.domain in ("hole", "cylinder") else None

    @property
    def cad(self) -> list[object]:
        """The arguments that name its model, if it has one."""
        return ["--cad", self.model] if self.model else []

    def background(self, bench: Bench) -> Path:
        """The metric on a uniform mesh of the case's degree: a lattice for the cube, and else Gmsh's."""
        degree = int(self.name[-1])
        size = NODE_SPACING[self.domain] * degree * (QUICK_COARSENING if bench.quick else 1)
        stem = f"background-{self.domain}-p{degree}-{size:g}"
        if self.domain == "cube":
            return bench.sampled(f"{stem}.h5", self.metric, "--box", round(1 / size), "--degree", degree)

        def write(path: Path) -> None:
            with meshing.session(*filter(None, [self.model])):
                if not self.model:
                    meshing.add_box(2)
                meshing.generate(size, degree)
                gmsh.option.setNumber("Mesh.Binary", 1)
                gmsh.write(str(path))

        return bench.sampled(f"{stem}.h5", self.metric, "--on", bench.kept(f"{stem}.msh", write))
