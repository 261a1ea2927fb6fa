"""What a simulation needs of an adapted mesh: smooth maps, sound Jacobians, and no emptied region."""

import gmsh
import numpy as np
import pytest
from bench import meshing
from bench.fronts import Front
from meshes import block, layer, motion, read
from program import ROOT, optimize, quality, radapt
from test_benchmarks import first_table

PLATE = ROOT / "cases/hole.step"


def bending(name: str) -> float:
    """How far any node is from where its straight-sided cell has it."""
    grid = read(name)
    dim = gmsh.model.getDimension()
    (kind,) = gmsh.model.mesh.getElementTypes(dim)
    xi = gmsh.model.mesh.getElementProperties(kind)[4].reshape(-1, dim)
    straight = np.column_stack([1 - xi.sum(axis=1), xi]) @ grid.points[grid.cells[:, : dim + 1]]
    return float(np.linalg.norm(grid.points[grid.cells] - straight, axis=-1).max())


def test_a_poisson_solution_converges_at_the_order_of_its_elements(tmp_path):
    """The order should be the degree plus one. The distortion alone gives about 2.5 at any degree."""
    table = first_table(tmp_path, "accuracy.py", "order")
    rows = list(zip(table["Degree"], table["Objective"], table["Order"], strict=True))
    assert [row[:2] for row in rows[:4]] == [
        (p, own) for p in "24" for own in ("default", "`--distortion-only`")
    ]
    assert len(rows) == 8
    for degree, objective, order in rows:
        assert (float(order) > {"2": 2.75, "4": 4.5}[degree]) == (objective == "default"), rows


@pytest.mark.parametrize(("dim", "metric"), [(2, "identity"), (2, "9;2;1"), (3, "4;1;1;0;0;2")])
def test_cells_stay_straight_in_a_constant_metric(dim: int, metric: str) -> None:
    block(dim, 3)
    optimize(f"in.msh --metric {metric}")
    assert np.abs(motion()[1]).max() > 0.005 and bending("out.msh") < 1e-4
    optimize(f"in.msh --metric {metric} --distortion-only")
    assert bending("out.msh") > 1e-3


@pytest.mark.parametrize("objective", ["shape", "size-shape"])
def test_a_front_in_a_corner_leaves_no_region_to_one_cell(objective: str) -> None:
    radapt("sample --box 10 --dimension 2 --degree 3 -o in.msh")

    def largest_area(options: str) -> float:
        final = optimize(f"in.msh --metric '{Front(0.005).metric}' {options}")["final"]
        assert final["jacobian_ratio"] >= 0.1 or "--distortion-only" in options
        return float(gmsh.model.mesh.getElementQualities(read("out.msh").cell_ids, "volume").max())

    # The size's term resists a cell from 2.5 times the mean volume in the metric, and there is little of
    # that in the
    # far corner. Both objectives end near 0.09; a bound under that would ask for cells that the metric does
    # not.
    assert largest_area(f"--objective {objective}") < 0.105 < 0.2 < largest_area("--distortion-only")


@pytest.mark.parametrize(("dim", "ranks"), [(2, 1), (3, 3)])
def test_the_jacobians_in_the_report_are_gmshs(dim: int, ranks: int) -> None:
    block(dim, 2)
    final = optimize(f"in.msh {layer(dim)} --distortion-only", ranks)["final"]
    grid = read("out.msh")
    low, high, scaled = (
        gmsh.model.mesh.getElementQualities(grid.cell_ids, name)
        for name in ("minDetJac", "maxDetJac", "minSJ")
    )
    assert final["jacobian_ratio"] == pytest.approx((low / high).min(), abs=0.01)
    assert final["scaled_jacobian"] == pytest.approx(scaled.min(), abs=1e-9)
    assert final["jacobian_ratio"] < 0.8 and final["inverted_straight"] == 0


def test_the_spread_of_sizes_is_measured_in_the_metric() -> None:
    grid = block(2, 1)
    areas = gmsh.model.mesh.getElementQualities(grid.cell_ids, "volume")
    assert quality("in.msh")["initial"]["size_spread"] == pytest.approx((areas.max() / areas.min()) ** 0.5)
    radapt("sample --box 4 --dimension 2 -o box.msh")
    # The centres of the outermost triangles are five sixths apart.
    spread = quality("box.msh --metric exp(2*x);0;exp(2*x)")["initial"]["size_spread"]
    assert spread == pytest.approx(np.exp(5 / 6), rel=0.01)


def test_a_valid_cell_on_inverted_corners_is_counted() -> None:
    nodes = ["0 0", "1 0", "0.5 -0.02", "0.5 -0.45", "0.72 -0.02", "0.28 -0.02"]
    lines = ["MeshVersionFormatted 2", "Dimension 2", "Vertices", "6", *(f"{node} 0" for node in nodes)]
    with open("in.mesh", "w") as file:
        print(*lines, "TrianglesP2", "1", "1 2 3 4 5 6 1", "End", sep="\n", file=file)
    initial = quality("in.mesh")["initial"]
    assert (initial["invalid"], initial["inverted_straight"]) == (0, 1) and initial["scaled_jacobian"] < 0


@pytest.mark.parametrize(("model", "size"), [("hole", 0.1), ("cylinder", 0.3)])
def test_curving_blends_the_inner_nodes_smoothly(model: str, size: float) -> None:
    """The parts of degree 3 and 4 of the maps are no greater inside the cells than on the boundary."""
    step = ROOT / f"cases/{model}.step"
    gmsh.open(str(step))
    meshing.generate(size, 1)
    gmsh.write("in.msh")
    optimize(f"in.msh --degree 4 --cad {step} --max-iterations 0", code=3)
    grid, dim = read("out.msh"), gmsh.model.getDimension()

    def beyond_quadratic(dim: int) -> float:
        (kind,), _, (nodes,) = gmsh.model.mesh.getElements(dim)
        xi = gmsh.model.mesh.getElementProperties(kind)[4].reshape(-1, dim)
        affine = np.column_stack([np.ones(len(xi)), xi])
        quadratic = (affine[:, :, None] * affine[:, None, :]).reshape(len(xi), -1)
        x = grid.points[np.searchsorted(grid.ids, nodes).reshape(-1, len(xi))]
        return float(np.abs(x - quadratic @ np.linalg.pinv(quadratic) @ x).max())

    assert 0 < beyond_quadratic(dim) < 2 * beyond_quadratic(dim - 1) < 0.5 * bending("out.msh")


@pytest.mark.parametrize(
    ("options", "ranks"), [("", 1), ("--distortion-only", 1), ("--objective size-shape", 2)]
)
def test_the_objective_rises_only_when_it_is_revised(options: str, ranks: int) -> None:
    history = optimize(f"{ROOT}/cases/hole-p2.msh --metric wave2d --cad {PLATE} {options}", ranks)["history"]
    steps = [(old, new) for old, new in zip(history, history[1:], strict=False) if not new["revised"]]
    # While the boundary's weights rise, most iterations follow a revision, so only their number can be
    # asked for.
    assert len(steps) > 5
    assert all(new["objective"] <= old["objective"] * (1 + 1e-12) for old, new in steps)


def test_the_start_at_degree_one_spares_assemblies_and_ends_as_well() -> None:
    radapt("sample --box 16 --dimension 2 --degree 3 -o in.msh")
    started, direct = (optimize(f"in.msh --metric wave2d {option}") for option in ("", "--no-linear-start"))
    assert started["assemblies"] < direct["assemblies"] and "degree_one" not in direct["seconds"]
    assert started["final"]["rms_distortion"] == pytest.approx(direct["final"]["rms_distortion"], rel=0.02)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_few_inverted_cells_are_repaired_without_the_rest(ranks: int) -> None:
    radapt("sample --box 20 --dimension 2 -o box.msh")
    grid = read("box.msh")
    grid.points[np.linalg.norm(grid.points, axis=1).argmin(), :2] += 0.08
    grid.write("in.msh", grid.points)
    untangling = 1 + radapt("optimize in.msh -o out.msh", ranks).err.count("  invalid ")
    report = optimize(f"in.msh --max-iterations {untangling}", ranks, code=3)
    assert report["initial"]["invalid"] > 0 == report["final"]["invalid"] and report["assemblies"] == 0
    assert 0 < motion()[1].any(axis=1).mean() < 0.25
