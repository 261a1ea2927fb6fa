"""Bad input exits 2 with one message, on any number of ranks, and writes nothing."""

from pathlib import Path

import gmsh
import numpy as np
import pytest
from meshes import block, block_with_metric, generate, layer_at, write_medit
from program import refused

OPTIMIZE = "optimize -o out.msh -o out.h5 --report report.json --plot plot.svg"
SQUARE = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.5, 0.5, 0]])
HALVES = np.array([[0, 1, 2], [0, 2, 3]])

Case = tuple[str, list[str]]


def missing_mesh() -> Case:
    return "absent.msh", ["absent.msh", "No such file"]


def cut_off_mesh() -> Case:
    block(2, 2)
    Path("in.msh").write_bytes(Path("in.msh").read_bytes()[:-300])
    return "in.msh", ["in.msh", "line"]


def indefinite_metric() -> Case:
    grid = block(2, 1)
    tensors = layer_at(2, grid.points)
    tensors[-1, 1, 1] = -1
    grid.write("background.msh", grid.points, tensors)
    return "in.msh --metric background.msh", ["background.msh", f"node {grid.ids[-1]}", "positive definite"]


def indefinite_formula() -> Case:
    block(2, 1)
    return "in.msh --metric 1;0;0.8-x", ["positive definite"]


def other_count() -> Case:
    write_medit("in.mesh", SQUARE[:4], Triangles=HALVES)
    Path("h.sol").write_text("MeshVersionFormatted 2\nDimension 2\nSolAtVertices\n3\n1 1\n1\n1\n1\nEnd\n")
    return "in.mesh --metric h.sol", ["h.sol", "3", "4", "--background"]


def other_dimension() -> Case:
    block_with_metric(3, 1)
    block(2, 1)
    return "in.msh --metric background.msh", ["3D", "2D"]


def distant_background() -> Case:
    grid = block(2, 1)
    grid.write("background.msh", grid.points + [5, 0, 0], layer_at(2, grid.points))
    return "in.msh --metric background.msh", ["does not overlap"]


def surface_in_space() -> Case:
    gmsh.model.occ.rotate([(2, gmsh.model.occ.addRectangle(0, 0, 0, 1, 1))], 0, 0, 0, 1, 0, 0, 0.5)
    gmsh.option.setNumber("Mesh.RecombineAll", 1)
    generate(1)
    return "in.msh", ["in.msh", "surface mesh in 3D"]


def inverted_element() -> Case:
    points = np.vstack([SQUARE[:4], [0.5, 1.1, 0]])
    write_medit("in.mesh", points, Triangles=np.array([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]))
    return "in.mesh --no-untangle", ["in.mesh", "element 3", "inverted"]


def non_manifold_facet() -> Case:
    write_medit("in.mesh", SQUARE * [1, 2, 0] + SQUARE**2, Triangles=np.array([[0, 1, k] for k in (2, 3, 4)]))
    return "in.mesh", ["in.mesh", "element", "manifold"]


def unwritable_output() -> Case:
    block(2, 1)
    return "in.msh -o absent/out.h5", ["absent", "does not exist"]


def mistyped_option() -> Case:
    return "in.msh --metrik wave2d", ["--metrik"]


CASES = [
    missing_mesh,
    cut_off_mesh,
    indefinite_metric,
    indefinite_formula,
    other_count,
    other_dimension,
    distant_background,
    surface_in_space,
    inverted_element,
    non_manifold_facet,
    unwritable_output,
    mistyped_option,
]


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("case", [case.__name__ for case in CASES])
def test_a_bad_input_is_named(case: str, ranks: int) -> None:
    arguments, words = globals()[case]()
    message = refused(f"{OPTIMIZE} {arguments}", ranks)
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    ("option", "word"),
    [
        ("--degree 7", "7"),
        ("--degree 1", "degree"),
        ("--degree 5 -o out.mesh", "degree"),
        ("-o out.stl", "out.stl"),
        ("--exponent 0.5", "exponent"),
        ("--tolerance nan", "tolerance"),
        ("--time-limit nan", "seconds"),
        ("--metric wave3d", "2D"),
        ("--metric wavy", "wave2d"),
        ("--metric in.msh", "no metric"),
        ("--fix inlet", "inlet"),
        ("--checkpoint state.msh", ".h5"),
        ("--cad in.msh", "in.msh"),
        ("-- pc_type gamg", "dash"),
    ],
)
def test_a_bad_setting_is_named(option: str, word: str) -> None:
    block(2, 2)
    assert word in refused(f"{OPTIMIZE} in.msh {option}")


@pytest.mark.parametrize("option", ["--report", "--plot"])
def test_a_report_or_a_plot_does_not_replace_an_input(option: str) -> None:
    block(2, 1)
    assert "would replace" in refused(f"quality in.msh {option} ./in.msh")


@pytest.mark.parametrize("cells", [0, 5000])
def test_a_box_of_an_impossible_size_is_refused(cells: int) -> None:
    assert f"{cells} cubes" in refused(f"sample --box {cells} -o out.h5")
