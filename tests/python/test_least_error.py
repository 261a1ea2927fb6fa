"""optimize --solution, with errors that Gmsh's bases measure."""

import json
import re
from pathlib import Path

import gmsh
import numpy as np
import pytest
from bench import meshing, tensor_cells
from bench.galerkin import Space
from meshes import add_block, block, generate, least_jacobian
from program import ROOT, optimize, quality, radapt, refused
from test_fields import add_view
from test_shapes import mixed_block

occ = gmsh.model.occ


def ripples(x, y, z):
    return np.sin(5 * x + 2 * y * y + z) * np.cos(3 * y - x + 2 * z * z)


def front(x, y, z, at=0.45):
    return np.tanh((y - at - 0.3 * x * x + 0.2 * z) / 0.04)


def error(path, function):
    space = Space(path)
    return space.error(space.interpolant(function), function)


def sample(path, function, to="flow.msh"):
    space = Space(path)
    space.write(to, {"u": space.interpolant(function)})


def loop(function, rounds, options="", ranks=1):
    """The errors of interpolation on in.msh and after each round, and the reports."""
    mesh, errors, reports = "in.msh", [error("in.msh", function)], []
    for _ in range(rounds):
        sample(mesh, function)
        reports.append(optimize(f"flow.msh --solution flow.msh {options}", ranks))
        errors.append(error(mesh := "out.msh", function))
        assert reports[-1]["final"]["jacobian_ratio"] >= 0.1 and reports[-1]["final"]["scaled_jacobian"] > 0
    return errors, reports


def by_the_metric(function, rounds):
    mesh = "in.msh"
    for _ in range(rounds):
        sample(mesh, function)
        radapt("metric flow.msh --solution flow.msh -o metric.h5")
        optimize("flow.msh --metric metric.h5 --objective size-shape")
        mesh = "out.msh"
    return error(mesh, function)


@pytest.mark.parametrize(("degree", "ranks"), [(2, 1), (3, 3)])
def test_each_round_builds_on_the_last_and_the_loop_beats_the_metric(degree, ranks):
    block(2, degree, 0.04 * degree)
    errors, reports = loop(front, 4, ranks=ranks)
    assert (np.diff(errors) <= 0).all() and errors[-1] < by_the_metric(front, 3) / 3
    assert reports[0]["moved_by_metric"] and not reports[-1]["moved_by_metric"]


@pytest.mark.parametrize(("dim", "degree", "gain"), [(2, 3, 6), (3, 2, 2)])
def test_every_shape_gains_on_a_smooth_solution(dim, degree, gain):
    mixed_block(dim, degree)
    errors, _ = loop(ripples, 4 - dim, ranks=2)
    assert errors[-1] < errors[0] / gain and least_jacobian("out.msh") > 0


def test_the_estimate_is_near_the_best_approximation_and_is_written_for_each_cell():
    gmsh.finalize()
    tensor_cells.write_box(2, 8, 2, Path("in.msh"))
    best = tensor_cells.approximation_error(Path("in.msh"), lambda p: ripples(p[..., 0], p[..., 1], 0), 8)
    with meshing.session():
        sample("in.msh", ripples)
        span = np.ptp(Space("in.msh").interpolant(ripples))
        assert 0.5 < quality("flow.msh --solution flow.msh")["initial"]["estimated_error"] * span / best < 1.2

        # The estimate of one run is no solution for the next, which replaces it.
        optimize("flow.msh --solution flow.msh")
        run = radapt("optimize out.msh --solution out.msh -o again.msh --report report.json")
        figures = [run.report[key]["estimated_error"] for key in ("initial", "final")]
        printed = re.findall(r"estimated error: initial (\S+), final (\S+)", run.out)[0]
        assert list(map(float, printed)) == pytest.approx(figures, rel=0.01)
        areas = Space("again.msh").blocks[0].volumes.sum(1)
        (view,) = (
            v for v in gmsh.view.getTags() if gmsh.view.option.getString(v, "Name") == "estimated_error"
        )
        assert np.sqrt(areas @ np.ravel(gmsh.view.getModelData(view, 0)[2]) ** 2) == pytest.approx(
            figures[1], rel=1e-6
        )


@pytest.mark.parametrize("ranks", [2, 7])
def test_the_estimate_depends_on_neither_ranks_nor_units(ranks):
    grid = block(2, 3, 1 if ranks == 7 else 0.2)
    sample("in.msh", ripples)
    alone = quality("flow.msh --solution flow.msh")["initial"]["estimated_error"]
    grid.write("small.msh", 1e-5 * grid.points + 1e-4)
    space = Space("small.msh")
    space.write("flow.msh", {"u": 1e7 * (3 + ripples(*(1e5 * space.points - 10).T))})
    spread = quality("flow.msh --solution flow.msh", ranks)["initial"]["estimated_error"]
    assert len(grid.cells) < ranks or ranks == 2
    assert spread == pytest.approx(alone, rel=1e-4)


@pytest.mark.parametrize(("degree", "size"), [(4, 0.1), (2, 0.03)], ids=["higher", "finer"])
def test_a_richer_solution_gains_more_in_one_round(degree, size):
    block(2, degree, size)
    sample("in.msh", ripples, "rich.msh")
    block(2, 2, 0.1)
    (_, plain), _ = loop(ripples, 1)
    optimize("in.msh --solution rich.msh", 2)
    assert error("out.msh", ripples) < plain / 1.5


def test_time_steps_share_one_mesh_and_a_weight_picks_its_front():
    block(2, 2, 0.08)
    low, high = (lambda x, y, z, at=at: front(x, y, z, at) for at in (0.15, 0.6))
    space = Space("in.msh")
    steps, given = (
        [space.interpolant(own) for own in (low, high)],
        [error("in.msh", own) for own in (low, high)],
    )
    space.write("flow.msh", {"u": steps, "adjoint": np.exp(-12 * space.points[:, 1])})

    def gains(options):
        optimize(f"in.msh --solution flow.msh {options}")
        return [before / error("out.msh", own) for before, own in zip(given, (low, high), strict=True)]

    both, first, weighted = gains("--field u"), gains("--field 1"), gains("--weight adjoint")
    assert min(both) > 3 and first[0] > both[0] and first[1] < 1.5
    assert weighted[0] > both[0] and weighted[1] < both[1] / 2


def test_a_vector_and_a_field_that_jumps_count_as_their_values_do():
    grid = block(2, 2, 0.15)
    u, zero = ripples(*grid.points.T), np.zeros(len(grid.points))
    add_view("u", "NodeData", grid.ids, [u])
    add_view("vector", "NodeData", grid.ids, [np.column_stack([u, -u, zero])], 3)
    add_view("broken", "ElementNodeData", grid.cell_ids, [u[grid.cells]])

    def estimate(*names):
        fields = " ".join(f"--field {name}" for name in names)
        return quality(f"in.msh --solution in.msh {fields}")["initial"]["estimated_error"]

    found = [estimate("broken"), estimate("vector"), estimate("u", "broken")]
    assert found == pytest.approx(estimate("u") * np.sqrt([1, 2, 2]), rel=1e-6)


@pytest.mark.parametrize("norm", ["1", "inf"])
def test_any_norm_lowers_its_own_estimate(norm):
    block(2, 2, 0.12)
    errors, (report,) = loop(front, 1, f"--norm {norm}")
    assert report["norm"] == norm and errors[1] < errors[0] / 3
    assert report["final"]["estimated_error"] < report["initial"]["estimated_error"] / 3


@pytest.mark.parametrize("kind", ["shock", "corner"])
def test_a_singularity_leaves_the_mesh_sound(kind):
    def shock(x, y, z):
        return np.sign(y - 0.21 - 0.3 * x) + 0.2 * x * y

    def corner(x, y, z):
        return np.hypot(x - 0.5, y - 0.5) ** (2 / 3) * np.sin(
            np.arctan2(0.5 - y + x - 0.5, 1 - x - y) * 2 / 3
        )

    occ.cut([add_block(2)], [(2, occ.addRectangle(0.5, 0.5, 0, 1, 1))])
    generate(2, 0.1)
    errors, reports = loop({"shock": shock, "corner": corner}[kind], 5)
    assert errors[-1] < errors[0] / 2 and max(errors[1:]) < errors[0]
    assert reports[-1]["final"]["scaled_jacobian"] > 0.09
    assert Space("out.msh").blocks[0].volumes.sum() == pytest.approx(0.75, rel=1e-10)


def test_the_boundary_stays_on_its_model():
    def ring(x, y, z):
        return np.tanh((np.hypot(x - 0.05, y) - 0.22) / 0.04)

    gmsh.open(str(ROOT / "cases/hole.step"))
    generate(2, 0.07)
    errors, reports = loop(ring, 2, f"--cad {ROOT}/cases/hole.step", ranks=2)
    assert errors[-1] < errors[0] / 8
    assert reports[-1]["final"]["boundary"]["max"] < 1.5 * reports[-1]["boundary_tolerance"]


def test_a_boundary_tolerance_is_met_although_the_mesh_suits_its_solution():
    gmsh.open(str(ROOT / "cases/hole.step"))
    generate(2, 0.1)
    model = f"--cad {ROOT}/cases/hole.step"
    _, reports = loop(ripples, 2, f"{model} --boundary-tolerance 1e-3")
    report = optimize(f"out.msh --solution flow.msh {model} --boundary-tolerance 5e-5")
    assert report["final"]["boundary"]["max"] < 5e-5 < reports[-1]["final"]["boundary"]["max"] / 2


@pytest.mark.parametrize("degree", [1, 3], ids=["by the metric", "by the error"])
def test_sliding_nodes_end_on_the_given_boundary(degree):
    occ.addDisk(0, 0, 0, 1, 1)
    generate(degree, 0.2)
    sample("in.msh", front)
    gmsh.clear()
    occ.addDisk(0, 0, 0, 1, 1)
    generate(3, 0.2)
    area = Space("in.msh").blocks[0].volumes.sum()
    optimize("in.msh --solution flow.msh --slide-curved", 2)
    after = Space("out.msh")
    rim = np.abs(np.linalg.norm(after.points, axis=1) - 1)
    assert np.sum(rim < 5e-6) == 3 * 32 and after.blocks[0].volumes.sum() == pytest.approx(area, rel=1e-4)


def test_an_output_does_not_replace_the_solution_in_silence():
    block(2, 1, 0.2)
    sample("in.msh", front)
    radapt("convert flow.msh flow.mesh")
    solution = Path("flow.sol").read_bytes()
    assert "flow.sol is an input" in radapt("optimize in.msh --solution flow.sol -o flow.mesh").err
    assert Path("flow.sol").read_bytes() == solution
    assert "which gave the solution" in radapt("optimize in.msh --solution flow.msh -o flow.msh").err


def test_periodic_sides_still_match():
    mixed_block(2, 2, periodic=True)
    errors, _ = loop(front, 1, ranks=2)
    points = Space("out.msh").points
    left, right = (np.sort(points[np.isclose(points[:, 0], x), 1]) for x in (0, 1))
    assert errors[1] < errors[0] / 2 and np.abs(left - right).max() < 1e-12 < np.ptp(np.diff(left))


def test_reconnecting_does_not_undo_the_earlier_rounds():
    block(2, 2, 0.12)
    errors, reports = loop(front, 4, "--reconnect")
    assert sum(reports[0]["reconnection"].values()) > 0 and not reports[-1]["moved_by_metric"]
    assert (np.diff(errors) <= 0).all()


def test_a_run_resumes_in_either_stage_but_not_with_another_solution():
    block(2, 2, 0.12)
    (_, whole), (report,) = loop(front, 1)
    command = "optimize flow.msh --solution flow.msh --checkpoint state.h5 --resume -o out.msh"
    for limit in (3, report["iterations"] - 1):
        radapt(f"{command} --max-iterations {limit}", code=3)
    log = radapt(f"{command} --report report.json", ranks=2).err
    assert json.loads(Path("report.json").read_text())["moved_by_metric"]
    assert "resuming" in log and "lowering the error" in log and "stage: adapting" not in log
    assert error("out.msh", front) < 1.5 * whole
    sample("in.msh", ripples)
    assert "another solution" in refused(command)


def test_threads_change_nothing():
    block(2, 3, 0.1)
    sample("in.msh", front)
    for threads in (1, 3):
        radapt(f"optimize flow.msh --solution flow.msh --threads {threads} -o {threads}.msh")
    assert Path("1.msh").read_bytes() == Path("3.msh").read_bytes()


def test_a_solution_of_a_lower_degree_gives_only_its_metric():
    grid = block(2, 1, 0.1)
    add_view("u", "NodeData", grid.ids, [front(*grid.points.T)])
    add_view("means", "ElementData", grid.cell_ids, [front(*grid.points[grid.cells].mean(1).T)])
    for field, degree in (("u", 1), ("means", 0)):
        log = radapt(f"optimize in.msh --degree 2 --solution in.msh --field {field} -o out.msh").err
        assert f"the solution has degree {degree}" in log and "lowering the error" not in log
        radapt("convert in.msh raised.msh --degree 2")
        assert error("out.msh", front) < error("raised.msh", front) / 2


@pytest.mark.parametrize("function", [lambda x, y, z: 0 * x + 3, lambda x, y, z: x - 2 * x * y])
def test_a_solution_without_error_moves_no_node(function):
    block(2, 2, 0.2)
    _, (report,) = loop(function, 1)
    assert report["moved"]["nodes"] == 0 and report["final"]["estimated_error"] < 1e-10


def test_bad_solutions_are_refused():
    block(3, 1)
    sample("in.msh", front, "solid.msh")
    grid = block(2, 2)
    grid.write("away.msh", grid.points + [5, 0, 0])
    sample("away.msh", ripples, "away.msh")
    sample("in.msh", lambda x, y, z: np.where(x > 0.9, np.inf, x), "infinite.msh")
    sample("in.msh", front)
    for options, cause in {
        "--solution in.msh": "in.msh: there is no scalar field",
        "--solution solid.msh": "solid.msh: it is 3D, but the mesh is 2D",
        "--solution away.msh": "the solution does not overlap",
        "--solution infinite.msh": r"infinite.msh: node \d+: .* is not finite",
        "--solution flow.msh --solution away.msh": "away.msh: the meshes do not overlap",
        "--solution flow.msh --field v": 'there is no field "v"',
        "--solution flow.msh --norm 0.5": "the norm is 0.5",
        "--solution flow.msh --metric wave2d": "cannot be used with",
        "--solution flow.msh --distortion-only": "takes a metric, not a solution",
        "--solution flow.msh --report flow.msh": "would replace this input",
        "--metric flow.msh --field u --field v": "--field is repeated",
        "--weight u": "required",
    }.items():
        assert re.search(cause, refused(f"optimize in.msh {options} -o out.msh")), options
    assert "is not finite" in refused("optimize in.msh --solution infinite.msh -o out.msh", 3)
