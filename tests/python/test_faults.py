"""A fault on any rank ends all of them with one message, and leaves every file whole.

In each test the output is the input's own path.
"""

import os
import resource
import signal
from collections.abc import Callable
from pathlib import Path

import pytest
from meshes import block_with_metric, read
from program import Job, Run, files, optimize, radapt, started, words


def run_with_fault(mesh: str, fault: Callable[[Job], object], code: int, **variables: str) -> Run:
    """The metric comes through a pipe, which holds three ranks back until the fault is in place."""
    block_with_metric(2, 2, size=0.05)
    radapt(f"convert in.msh {mesh}")
    before = files()
    os.mkfifo("pipe.msh")
    command = words(f"optimize {mesh} --metric pipe.msh -o {mesh} --max-iterations 1", 3)
    with started(command, **variables) as job:
        with open("pipe.msh", "wb", buffering=0) as pipe:
            pipe.write(before["background.msh"])
            fault(job)
        run = job.finish(code)
    assert {name: data for name, data in files().items() if not name.startswith(".radapt-")} == before
    return run


@pytest.mark.parametrize(
    ("mesh", "rank", "method"),
    [("in.msh", 0, "vulcan"), ("in.h5", 0, "vulcan"), ("in.h5", 2, "vulcan"), ("in.h5", 1, "individual")],
)
def test_a_full_disk(mesh: str, rank: int, method: str) -> None:
    """Every rank is made to write, by one of Open MPI's methods. A small file would pass through rank 0."""

    def fill(job: Job) -> None:
        resource.prlimit(job.rank(rank), resource.RLIMIT_FSIZE, (10_000, 10_000))

    run = run_with_fault(mesh, fill, 1, OMPI_MCA_fcoll=method, OMPI_MCA_io_ompio_num_aggregators="3")
    assert f"cannot write {mesh}" in run.error
    assert not any(Path().glob(".radapt-*"))


@pytest.mark.parametrize("rank", [0, 2])
def test_a_killed_rank(rank: int) -> None:
    run = run_with_fault("in.h5", lambda job: os.kill(job.rank(rank), signal.SIGKILL), 128 + signal.SIGKILL)
    assert f"rank {rank}" in run.err


@pytest.mark.parametrize(("rank", "option"), [(0, "-sub_pc_type"), (2, "-sub_pc_type"), (1, "-ksp_type")])
def test_a_petsc_error_on_one_rank(rank: int, option: str) -> None:
    block_with_metric(2, 2)
    before, launch = files(), ["mpirun"]
    for own in range(3):
        options = f"-- {option} nonsense" if own == rank else ""
        launch += ["-n", "1", *words(f"optimize in.msh --metric background.msh -o in.msh {options}"), ":"]
    with started(launch[:-1]) as job:
        assert "nonsense" in job.finish(2).error
    assert files() == before


@pytest.mark.parametrize("option", ["-o", "--report", "--plot", "--checkpoint"])
def test_an_unwritable_output_is_found_before_the_solve(option: str) -> None:
    block_with_metric(2, 2)
    Path("folder.h5").mkdir()
    run = radapt(f"optimize in.msh -o in.msh {option} folder.h5", code=2)
    assert "folder.h5" in run.error and "iteration" not in run.err


def test_a_good_run_replaces_its_input() -> None:
    before = block_with_metric(2, 2)
    optimize("in.msh --metric background.msh -o in.msh", 3)
    after = read("in.msh").points
    assert (after == read("out.msh").points).all() and (after != before.points).any()
