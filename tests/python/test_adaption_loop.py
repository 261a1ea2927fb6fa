"""The examples of a loop with a solver, on the installed package: their gains, and one solver's order."""

import re
from pathlib import Path

import numpy as np
from program import ROOT, execute
from test_python import python


def table(venv, options):
    """The unknowns, and the errors on the uniform, straight and curved meshes, of each row."""
    out = execute(python(venv, str(ROOT / "examples/adaption_loop.py"), *options.split())).out
    rows = [line.replace(",", "").split("|") for line in out.splitlines()[2:]]
    return [
        ([int(count) for count in row[4].split(";")], [float(error) for error in row[5:8]]) for row in rows
    ]


def test_the_loop_lowers_the_error_a_hundredfold_at_equal_unknowns(venv):
    ((unknowns, (uniform, _, curved)),) = table(venv, "--dims 2 --divisions 10 --width 0.01 --rounds 3")
    assert len(unknowns) == 1 and uniform > 100 * curved
    assert "L2 error" in Path("errors.svg").read_text()


def test_remeshing_lowers_the_error_and_adds_no_unknowns(venv):
    ((unknowns, (uniform, *adapted)),) = table(
        venv, "--dims 3 --divisions 5 --width 0.08 --rounds 1 --remesh"
    )
    assert max(unknowns) == unknowns[0] and max(adapted) < uniform / 1.5


def test_the_solver_converges_at_its_order(venv):
    coarse, fine = table(venv, "--dims 2 --degree 2 --divisions 6 12 --width 0.4 --rounds 1")
    assert 2.6 < np.log2(coarse[1][0] / fine[1][0]) < 3.5


def flows(venv, options):
    """The errors on the first mesh and after each loop, by what they are errors of."""
    out = execute(python(venv, str(ROOT / "examples/flow_loop.py"), *options.split())).out
    rows = (line.split("|") for line in out.splitlines() if re.match(r"\| (Bump|Aerofoil)", line))
    return {row[2].strip(): [float(error) for error in row[4:8]] for row in rows}


def test_curving_halves_the_entropy_error_over_a_bump(venv):
    first, metric, straightened, curved = flows(venv, "bump --sizes 2 --rounds 3 --degree 2")["entropy"]
    assert curved < min(metric, straightened) / 2 and max(metric, straightened) < first / 5
    assert "Error of the entropy" in Path("flows.svg").read_text()


def test_a_round_lowers_the_error_of_an_aerofoils_drag(venv):
    first, *_, curved = flows(venv, "aerofoil --sizes 2 --rounds 1")["drag"]
    assert curved < first / 2
