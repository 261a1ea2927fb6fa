"""The benchmark scripts at tiny sizes. The program under test is named by the environment variable RADAPT."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import gmsh
import numpy as np
import pytest
from bench import aerofoil, kershaw, meshing, tangles, tensor_cells, timing

SCRIPTS = Path(__file__).parents[2] / "scripts"


def first_table(folder, script, part, *options):
    """The columns of the first table that a quick run prints, by their headings."""
    command = [sys.executable, SCRIPTS / script, part, "--quick", "--work", folder, "--time-cap", "120"]
    done = subprocess.run([*command, *options], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    table = next(block for block in done.stdout.split("\n\n") if block.startswith("|"))
    header, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def test_a_partitioned_background_gives_as_good_a_mesh(tmp_path):
    table = first_table(tmp_path, "scale.py", "background")
    one, *four = map(float, table["Mean quality"])
    assert table["Ranks"] == ("1", "4", "4") and set(table["End"]) == {"converged"}
    assert four == pytest.approx([one, one], abs=0.02)


def test_each_size_converges_to_a_like_mesh(tmp_path):
    table = first_table(tmp_path, "scale.py", "growth")
    assert table["Elements"] == ("48", "162", "384") and set(table["End"]) == {"converged"}
    assert all(2 < float(rms) < 3.5 for rms in table["Rms distortion"])
    assert all(float(least) > 0.1 for least in table["Least quality"])


def test_each_preconditioner_reaches_the_same_mesh(tmp_path):
    table = first_table(tmp_path, "scale.py", "preconditioners")
    default, *others = map(float, table["Rms distortion"])
    assert table["Elements"] == ("162",) * 4 and set(table["End"]) == {"converged"}
    assert others == pytest.approx([default] * 3, rel=0.02)


def test_more_ranks_share_the_same_nodes(tmp_path):
    table = first_table(tmp_path, "scale.py", "ranks")
    one, two, four = map(int, table["Own nodes, mean"])
    assert [two, four] == pytest.approx([one / 2, one / 4], abs=1)
    rms = [float(own) for own in table["Rms distortion"]]
    assert rms == pytest.approx([rms[0]] * 3, rel=0.02)
    assert all(0 < int(halo) < two for halo in table["Halo nodes, mean"][1:])


def test_more_ranks_each_hold_less_of_the_boundary(tmp_path):
    table = first_table(tmp_path, "scale.py", "setup")
    one, two, four = (int(count.replace(",", "")) for count in table["Boundary facets held, most"])
    assert one > two > four and all(float(seconds) > 0 for seconds in table["Work of the busiest rank, s"])


def test_a_release_is_timed_beside_this_one(tmp_path):
    table = first_table(tmp_path, "release.py", "start", "--baseline", os.environ["RADAPT"])
    assert table["Ranks"] == ("1", "4")
    for then, now, ratio in zip(*list(table.values())[1:], strict=True):
        assert float(ratio) == pytest.approx(float(then) / float(now), rel=0.02)


def test_switching_a_heuristic_off_shows_whether_a_case_needs_it(tmp_path):
    only = ["--only", "a convex restart", "--only", "weighing far cells less"]
    table = first_table(tmp_path, "ablation.py", "heuristics", "--case", "needles", *only)
    needless, needed = zip(table["Does not converge"], table["Greatest loss"], strict=True)
    assert needless == ("–", "–") != needed


def test_a_solver_arrives_only_once_it_stays_close():
    objectives = [3.0, 2.0001, 2.1, 2.001, 2.0]
    assert [timing.arrival(objectives, closeness) for closeness in (1, 1e-3, 1e-4)] == [1, 4, 5]


def test_curving_inverts_only_a_thin_layer(tmp_path):
    for aspect_ratio, inverted in ((2, False), (1000, True)):
        tangles.Layer(aspect_ratio).write_mesh(2, tmp_path / "layer.msh")
        assert (meshing.least_jacobian_ratio(tmp_path / "layer.msh") < 0) == inverted


def test_curving_is_compared_with_gmsh(tmp_path):
    table = first_table(tmp_path, "curving.py", "models")
    assert table["Model"] == ("blade",)
    for figure, least in (("Least scaled Jacobian", 0.25), ("Least minSICN", 0.1)):
        ours, gmshs = (float(word.strip("()")) for word in table[figure][0].split())
        assert ours > max(least, gmshs)


@pytest.mark.parametrize("part", ["box", "bent"])
def test_mfem_is_stopped_at_radapts_distortion_on_hexahedra(tmp_path, part):
    table = first_table(tmp_path, "hexahedra.py", part)
    given, theirs, ours = (float(table[f"{whose} η"][0]) for whose in ("Given", "MFEM's", "radapt's"))
    assert theirs == pytest.approx(ours, rel=2e-3) and ours < given / 1.5
    assert (ours < 1.001) == (part == "box")


def test_kershaws_map_keeps_the_box_and_has_its_thinnest_cells():
    heights = np.linspace(-0.5, 0.5, 5)
    for x, thin in ((-0.5, 0), (-1 / 6, -1), (1 / 6, 0), (0.5, -1)):
        moved = kershaw.kershaw(np.column_stack([np.full(5, x), heights, heights]))
        assert np.allclose(moved[[0, -1], 1:].T, [-0.5, 0.5]) and np.allclose(moved[:, 0], x)
        assert np.allclose(np.diff(moved[:, 1:], axis=0)[thin], kershaw.EPSILON / 4)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_measures_of_tensor_cells_have_their_known_values(tmp_path, dimension):
    mesh = tmp_path / "box.msh"
    tensor_cells.write_box(dimension, 2, 2, mesh, lambda points: points * [1, 2, 1])
    eta = (dimension + 3) / (dimension * 2 ** (2 / dimension))
    assert tensor_cells.mean_distortion(mesh) == pytest.approx(eta)
    # On one cell of the unit box, what is left of x³ is a twentieth of Legendre's polynomial.
    tensor_cells.write_box(dimension, 1, 2, mesh)
    error = tensor_cells.approximation_error(mesh, lambda points: points[..., 0] ** 3, 5)
    assert error == pytest.approx(1 / (20 * 7**0.5))


def test_a_solution_gains_over_its_metric(tmp_path):
    table = first_table(tmp_path, "least_error.py", "gain")
    assert float(table["Gain"][0]) > 3 and float(table["Jacobian ratio"][0]) >= 0.1


def test_remeshing_meets_the_linear_metric_around_a_cylinder(tmp_path):
    table = first_table(tmp_path, "remesh.py", "ugawg")
    assert float(table["Unit edges"][0].rstrip("%")) > 97 and float(table["Least quality"][0]) > 0.4


def test_remeshing_on_a_partitioned_background_gives_as_good_a_mesh(tmp_path):
    table = first_table(tmp_path, "remesh.py", "scale")
    exact, sampled = map(float, table["Mean quality"])
    assert set(table["Status"]) == {"converged"} and sampled == pytest.approx(exact, abs=0.02)


def test_a_model_is_refined_and_coarsened_back(tmp_path):
    table = first_table(tmp_path, "remesh.py", "models", "--model", SCRIPTS.parent / "cases/ball.step")
    given = int(table["Given"][0].replace(",", ""))
    counts = [int(count.replace(",", "")) for count in table["Tetrahedra"][0].split(" / ")]
    assert counts == pytest.approx([2 * given, given], rel=0.03)
    assert all(float(share) < 2 for share in table["Distance over tolerance"][0].split(" / "))


def test_the_aerofoil_is_mirrored_and_remeshing_keeps_its_tail_for_su2(tmp_path):
    def nodes(mesh, reach=np.inf):
        with meshing.session(mesh):
            points = meshing.nodes()[1][:, :2]
            names = {gmsh.model.getPhysicalName(*group) for group in gmsh.model.getPhysicalGroups(1)}
        assert names == {"aerofoil", "far"}
        return {(x, y) for x, y in points.round(9) if np.hypot(x - 1, y) < reach}

    model, given, new, back = (tmp_path / name for name in ("a.step", "a.msh", "b.su2", "b.msh"))
    aerofoil.write_model(model)
    aerofoil.write_mesh(2, given)
    options = ["--elements", "600", "--fix", "tail", "--cad", model, "-o", new]
    for command in (["remesh", given, *options], ["convert", new, back]):
        subprocess.run([os.environ["RADAPT"], *command, "--threads", "1"], check=True)
    assert nodes(given) == {(x, -y) for x, y in nodes(given)} != nodes(back)
    tail = nodes(given, aerofoil.TAIL / 2)
    assert len(tail) > 3 and tail <= nodes(back)


@pytest.mark.parametrize(("script", "part"), [("transonic.py", "loop"), ("su2_cells.py", "straight")])
def test_a_script_says_that_su2_is_missing(tmp_path, script, part):
    for tool in ("timeout", "prlimit"):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    command = [sys.executable, SCRIPTS / script, part, "--quick", "--work", tmp_path]
    done = subprocess.run(command, env=os.environ | {"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert done.returncode == 1 and "SU2_CFD is not on the PATH" in done.stdout, done.stdout + done.stderr
