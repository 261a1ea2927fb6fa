"""The benchmark scripts at tiny sizes. The program under test is named by the environment variable RADAPT."""

import subprocess
import sys
from pathlib import Path

import pytest
from bench import meshing, tangles, timing

SCRIPTS = Path(__file__).parents[2] / "scripts"


def first_table(folder, script, part):
    """The columns of the first table that a quick run prints, by their headings."""
    command = [sys.executable, SCRIPTS / script, part, "--quick", "--work", folder, "--time-cap", "120"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    table = next(block for block in done.stdout.split("\n\n") if block.startswith("|"))
    header, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def test_a_partitioned_background_gives_as_good_a_mesh(tmp_path):
    table = first_table(tmp_path, "scale.py", "background")
    one, four = map(float, table["Mean quality"])
    assert table["Ranks"] == ("1", "4") and table["End"] == ("converged", "converged")
    assert four == pytest.approx(one, abs=0.02)


@pytest.mark.parametrize(
    ("part", "elements"),
    [
        ("growth", ("48", "162", "384")),
        ("large", ("384", "384")),
        ("iterations", ("48", "162", "384")),
        ("multigrid", ("48",) * 3 + ("162",) * 3),
    ],
)
def test_each_size_is_measured(tmp_path, part, elements):
    assert first_table(tmp_path, "scale.py", part)["Elements"] == elements


def test_more_ranks_share_the_same_nodes(tmp_path):
    table = first_table(tmp_path, "scale.py", "halo")
    two, four = map(int, table["Own nodes, mean"])
    assert four == pytest.approx(two / 2, abs=1)
    assert all(0 < int(halo) < two for halo in table["Halo nodes, mean"])


def test_a_solver_arrives_only_once_it_stays_close():
    objectives = [3.0, 2.0001, 2.1, 2.001, 2.0]
    assert [timing.arrival(objectives, closeness) for closeness in (1, 1e-3, 1e-4)] == [1, 4, 5]


def test_curving_inverts_only_a_thin_layer(tmp_path):
    for aspect_ratio, inverted in ((2, False), (1000, True)):
        tangles.Layer(aspect_ratio).write_mesh(2, tmp_path / "layer.msh")
        assert (meshing.least_jacobian_ratio(tmp_path / "layer.msh") < 0) == inverted


def test_curving_is_compared_with_gmsh(tmp_path):
    table = first_table(tmp_path, "curving.py", "models")
    assert table["Model"] == ("blade",) and float(table["Least scaled Jacobian"][0].split()[0]) > 0.1
