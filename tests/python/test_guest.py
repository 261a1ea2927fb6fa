"""radapt does no harm to a host program, and what cannot work fails at once."""

import signal

import pytest
from meshes import block, layer
from program import PATIENCE, execute, optimize, radapt, started
from test_c_and_fortran import prefix, run  # noqa: F401
from test_python import python


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_host_keeps_its_petsc_hdf5_and_traps(prefix, ranks):  # noqa: F811
    block(2, 2)
    radapt("convert in.msh in.h5")
    assert run(prefix, "tests/bindings/guest.c", ranks, beside=["PETSc", "hdf5"]) == "passed\n"
    with started(["mpirun", "-n", str(ranks), "./program", "with a sum that fails"]) as job:
        _, err = job.process.communicate(timeout=PATIENCE)
    assert job.process.returncode not in (0, 99), err


def test_petscs_traps_do_not_stop_a_run():
    block(2, 2)
    assert optimize(f"in.msh {layer(2)} -- -fp_trap")["status"] == "converged"


def test_a_forked_worker_gets_an_error(venv):
    block(2, 1)
    script = """
import multiprocessing, radapt
def count(name):
    try:
        return radapt.quality(name).status
    except radapt.Error as error:
        return str(error)
print(count("in.msh"))
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply(count, ["in.msh"]))
"""
    parent, child = execute(python(venv, "-c", script)).out.splitlines()
    assert parent == "valid" and "does not survive a fork" in child
    script = script.replace('print(count("in.msh"))', "from mpi4py import MPI")
    assert "does not survive a fork" in execute(python(venv, "-c", script)).out


@pytest.mark.parametrize("code", [0, 1])
def test_an_exit_on_one_rank_ends_the_job(venv, code):
    block(2, 1)
    script = f"""
import os, sys, radapt
mesh = radapt.read("in.msh")
if os.environ["OMPI_COMM_WORLD_RANK"] == "1":
    sys.exit({code})
radapt.optimize("in.msh")
"""
    assert "exit and optimize" in execute(python(venv, "-c", script, ranks=2), code=1).err


def test_an_exit_stops_the_call_of_a_daemon_thread(venv):
    block(2, 3, size=0.05)
    script = """
import threading, radapt
has_begun = threading.Event()
def adapt():
    while True:
        radapt.optimize("in.msh", "wave2d", progress=lambda _: has_begun.set())
threading.Thread(target=adapt, daemon=True).start()
has_begun.wait()
"""
    assert execute(python(venv, "-c", script)).err.endswith("ended with the status interrupted\n")


def test_a_signal_stops_the_recovery_of_a_metric(venv):
    """A run to the end would leave a note on the field, which is a polynomial."""
    radapt("sample --metric identity --box 12 --degree 3 -o box.h5")
    script = """
import logging, signal, radapt
logging.basicConfig(level=logging.INFO)
mesh = radapt.read("box.h5")
values = mesh.points[:, 0] ** 2
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, 0.2)
radapt.metric(mesh, values)
"""
    with started(python(venv, "-c", script)) as job:
        err = job.finish(-signal.SIGINT).err
    assert "KeyboardInterrupt" in err and "polynomial" not in err
