"""Invalid elements are found, named and, where moving nodes can do it, repaired."""

from pathlib import Path

import gmsh
import numpy as np
import pytest
from bench import meshing, tangles
from meshes import Array, block, least_jacobian, motion, write_medit
from program import ROOT, optimize, quality, radapt


def write_triangle(middle: float) -> None:
    """One quadratic triangle, whose first edge has its middle node at this x."""
    points: Array = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [middle, 0, 0], [0.5, 0.5, 0], [0, 0.5, 0]])
    write_medit("in.mesh", points, TrianglesP2=np.arange(6)[None])


def test_a_middle_node_just_past_the_quarter_point_is_invalid() -> None:
    write_triangle(0.2501)
    assert quality("in.mesh")["status"] == "valid"
    write_triangle(0.2499)
    assert least_jacobian("in.mesh") > 0
    run = radapt("quality in.mesh --report report.json", code=3)
    (element,) = run.report["invalid_elements"]
    assert element["id"] == 1 and element["position"] == pytest.approx([1 / 3, 1 / 3])
    assert "element 1 at (0.333333, 0.333333)" in run.out


@pytest.mark.parametrize(("dim", "degree", "ranks"), [(2, 1, 1), (2, 3, 3), (3, 2, 1)])
def test_a_tangled_mesh_is_repaired(dim: int, degree: int, ranks: int) -> None:
    grid, random = block(dim, degree), np.random.default_rng(3)
    inside = np.searchsorted(grid.ids, gmsh.model.mesh.getNodes(dim)[0])[::10]
    grid.points[inside, :dim] += random.uniform(-0.1 * dim, 0.1 * dim, (len(inside), dim))
    grid.write("in.msh", grid.points)
    report = optimize("in.msh", ranks)
    assert least_jacobian("in.msh") < 0 < least_jacobian("out.msh")
    assert report["initial"]["invalid"] > 0 and report["final"]["min"] > 0.5


@pytest.mark.parametrize("ranks", [1, 3])
def test_what_cannot_be_repaired_is_written_and_named_with_a_cause(ranks: int) -> None:
    grid = block(2, 2)
    start, end, middle = np.searchsorted(grid.ids, gmsh.model.mesh.getElements(1, 1)[2][0][6:9])
    grid.points[middle] = 0.9 * grid.points[start] + 0.1 * grid.points[end]
    grid.write("in.msh", grid.points)
    run = radapt("optimize in.msh --fix-boundary -o out.msh --report report.json", ranks, code=3)
    (cell,) = np.flatnonzero((grid.cells == middle).any(axis=1))
    (element,) = run.report["invalid_elements"]
    assert run.report["status"] == "invalid" and element["id"] == grid.cell_ids[cell]
    centre = (grid.points + motion()[1])[grid.cells[cell, :3], :2].mean(axis=0)
    assert element["position"] == pytest.approx(centre)
    assert "boundary" in element["likely_cause"] and element["likely_cause"] in run.out


@pytest.mark.parametrize(("degree", "ranks", "given"), [(4, 1, 4), (2, 3, 1), (3, 2, 3)])
def test_a_boundary_layer_bends_with_its_wall_before_the_first_iteration(
    degree: int, ranks: int, given: int
) -> None:
    rings = tangles.Layer(aspect_ratio=1e4, sectors=12, growth=2)
    rings.write_model(Path("model.step"))
    rings.write_mesh(given, Path("in.msh"))
    report = optimize(f"in.msh --cad model.step --degree {degree} --max-iterations 0", ranks, code=3)
    assert report["initial"]["invalid"] == (rings.sectors if given > 1 else 0)
    assert meshing.least_jacobian_ratio(Path("out.msh")) > 0.1
    assert report["final"]["boundary"]["max"] < 1e-3 * rings.radii[-1]


def test_cells_that_curving_inverted_end_about_as_near_the_model_as_they_came() -> None:
    report = optimize(f"{ROOT}/cases/ball-p2-tangled.msh --cad {ROOT}/cases/ball.step")
    initial, final = report["initial"], report["final"]
    assert initial["invalid"] > 0 and final["jacobian_ratio"] >= 0.1 and final["inverted_straight"] == 0
    assert final["boundary"]["max"] < 2 * initial["boundary"]["max"]


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_valid_mesh_that_cannot_lie_on_its_model_stays_valid(ranks: int) -> None:
    # The wall cuts through the rings, of which one may not move.
    rings = tangles.Layer(aspect_ratio=100, sectors=12, growth=3)
    rings.write_model(Path("model.step"))
    rings.write_mesh(1, Path("rings.msh"))
    with meshing.session(Path("rings.msh")):
        nodes = 1 + rings.sectors + np.arange(rings.sectors)
        edges = np.column_stack([nodes, np.roll(nodes, -1)]).ravel()
        gmsh.model.mesh.addElementsByType(gmsh.model.addDiscreteEntity(1, 7), 1, [], edges)
        gmsh.write("in.msh")
    command = "optimize in.msh --cad model.step --degree 2 --fix 7 -o out.msh --report report.json"
    run = radapt(f"{command} --tolerance 0.1", ranks)
    assert "beyond the automatic tolerance" in run.err and "one is at element" in run.err
    assert meshing.least_jacobian_ratio(Path("out.msh")) > 0
    assert run.report["final"]["boundary"]["rms"] < 0.5 * run.report["initial"]["boundary"]["rms"]
    assert radapt(f"{command} --max-iterations 1", ranks, code=3).report["final"]["invalid"] == 0
    assert radapt(f"{command} --fix-boundary", ranks, code=3).report["status"] == "invalid"
