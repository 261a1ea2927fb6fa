"""The library's examples do what they say."""

import hashlib
import re

import pytest
from meshes import block
from program import RADAPT, ROOT, execute, optimize, quality
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOImage import vtkPNGReader

EXAMPLES = RADAPT.parent / "examples"
from_cargo = pytest.mark.skipif(not EXAMPLES.is_dir(), reason="RADAPT is not in Cargo's target directory")

# The start of the SHA-256 of each example of commit 8a2049d. They stand for users' programs, so they stay.
RELEASED = {
    "host_program.rs": "ebdc8d939f3d53f3",
    "in_memory.rs": "7109445e7c5ec0e9",
    "interpolation_error.py": "d4fc8187329de100",
    "level_sets.rs": "d78743c96f364a94",
    "own_metric.rs": "95459b08acab3c59",
}


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_example_is_unchanged(name: str) -> None:
    assert hashlib.sha256((ROOT / "examples" / name).read_bytes()).hexdigest().startswith(RELEASED[name])


def example(name: str, *arguments: str, ranks: int = 2) -> str:
    return execute(["mpirun", "-n", str(ranks), str(EXAMPLES / name), *arguments], RAYON_NUM_THREADS="1").out


def figures(text: str) -> list[float]:
    return [float(figure) for figure in re.findall(r"\d\.\d+", text)]


@from_cargo
def test_a_mesh_in_memory_is_drawn_to_the_layer() -> None:
    out = example("in_memory")
    worst, nodes = [(float(a), float(b)) for a, b in re.findall(r"(\S+) -> (\S+)", out)]
    assert "Converged" in out and worst[1] > worst[0] and nodes[1] > nodes[0] == 5 * 17


@from_cargo
def test_a_metric_of_ones_own_gives_what_its_formula_does() -> None:
    block(2, 2)
    before, after = figures(example("own_metric", "in.msh", "out.h5"))
    metric = "--metric 1;0;1+24*exp(-(y/0.2)^2)"
    report = optimize(f"in.msh {metric} --exponent 4")
    assert [before, after] == pytest.approx([report["initial"]["min"], report["final"]["min"]], abs=0.02)
    assert quality(f"out.h5 {metric}")["initial"]["min"] == pytest.approx(after, abs=1e-3)


@from_cargo
@pytest.mark.parametrize("ranks", [2, 3])
def test_a_host_program_adapts_on_two_communicators(ranks: int) -> None:
    block(2, 1)
    lines = sorted(example("host_program", "in.msh", ranks=ranks).splitlines())
    for degree, line in zip((2, 3), lines, strict=True):
        assert line.startswith(f"degree {degree}, Converged")
        assert figures(line)[1] == pytest.approx(
            optimize(f"in.msh --degree {degree}")["final"]["min"], abs=0.02
        )


@from_cargo
def test_the_level_sets_of_a_plate_are_darkest_on_its_outline() -> None:
    example("level_sets", str(ROOT / "tests/data/cad/plate.step"), "plate.png", ranks=1)
    reader = vtkPNGReader()
    reader.SetFileName("plate.png")
    reader.Update()
    red = vtk_to_numpy(reader.GetOutput().GetPointData().GetScalars())[:, 0].reshape(400, 800)
    # The picture is 1.3 times as wide as the plate.
    edge = round(400 * 0.15 / 1.3)
    assert red[200, edge] == red.min() < red[0, 0]
