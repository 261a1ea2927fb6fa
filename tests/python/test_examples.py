"""The library's examples and the tutorial's commands do what they say."""

import os
import re
import sys
from pathlib import Path

import pytest
from meshes import block, least_jacobian
from program import RADAPT, ROOT, execute, optimize, quality

EXAMPLES = RADAPT.parent / "examples"
from_cargo = pytest.mark.skipif(not EXAMPLES.is_dir(), reason="RADAPT is not in Cargo's target directory")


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


def test_the_tutorial_runs() -> None:
    commands = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    Path("bin").mkdir()
    Path("bin/radapt").symlink_to(RADAPT)
    path = os.pathsep.join([str(Path("bin").resolve()), str(Path(sys.executable).parent), os.environ["PATH"]])
    execute(["bash", "-euc", "\n".join(commands)], PATH=path)
    assert least_jacobian("adapted.msh") > 0 and Path("adapted.vtkhdf").exists()
    assert least_jacobian("from-mmg.msh") > 0
