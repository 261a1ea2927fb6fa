"""A run that is cut short keeps its work, and continues from it."""

import os
import signal
import time
from pathlib import Path

import pytest
from meshes import block, block_with_metric, layer
from program import PATIENCE, ROOT, optimize, quality, radapt, refused, started, words

# A problem of many iterations, so that it can be interrupted in the middle.
LONG = "long.h5 --metric wave2d --tolerance 1e-12 --checkpoint state.h5"


@pytest.fixture
def long_problem() -> None:
    radapt("sample --box 36 --dimension 2 --degree 2 -o long.h5")


def saved_iterations() -> int:
    """Resume, and stop at once."""
    return int(optimize(f"{LONG} --resume --max-iterations 0", code=3)["iterations"])


@pytest.mark.parametrize(("first", "second"), [(1, 3), (3, 2)])
def test_a_run_resumes_on_other_ranks_and_ends_as_well(first: int, second: int) -> None:
    block_with_metric(2, 2)
    problem = "in.msh --metric background.msh --checkpoint state.h5 --resume"
    unbroken = optimize(problem)
    optimize(f"{problem} --max-iterations 2", first, code=3)
    resumed = optimize(problem, second)
    assert resumed["initial"] == pytest.approx(unbroken["initial"])
    assert resumed["iterations"] == 2 + len(resumed["history"])
    # The objective is revised between iterations, so it need not fall from one to the next.
    afresh, _, third = (entry["objective"] for entry in unbroken["history"][:3])
    assert resumed["history"][0]["objective"] == pytest.approx(third, abs=(afresh - third) / 3)
    assert resumed["final"]["rms_distortion"] == pytest.approx(unbroken["final"]["rms_distortion"], rel=0.01)


def test_a_checkpoint_of_degree_one_is_raised_although_no_iteration_is_left() -> None:
    problem = f"{ROOT}/cases/hole-p4.msh --metric wave2d --cad {ROOT}/cases/hole.step"
    problem += " --checkpoint state.h5 --resume --max-iterations 3"
    first, second = optimize(problem, code=3), optimize(problem, code=3)
    assert second["final"]["invalid"] == 0
    assert second["final"]["rms_distortion"] == pytest.approx(first["final"]["rms_distortion"], rel=1e-3)


def test_a_resumed_run_keeps_the_exponent_that_it_had_reached() -> None:
    block_with_metric(2, 2)
    problem = "in.msh --metric background.msh --exponent 8 --checkpoint state.h5 --checkpoint-interval 0"
    first, second = optimize(problem), optimize(f"{problem} --resume")
    assert second["history"][0]["objective"] == pytest.approx(first["history"][-1]["objective"], rel=0.05)


def test_a_checkpoint_of_other_inputs_is_refused() -> None:
    block_with_metric(2, 2)
    optimize("in.msh --metric background.msh --checkpoint state.h5 --max-iterations 1 -o out.h5", code=3)
    for arguments, cause in [
        ("out.msh --metric background.msh", "another mesh"),
        ("in.msh --metric background.msh --degree 3", "another mesh"),
        ("in.msh --metric out.msh", "another metric"),
        (f"in.msh {layer(2)}", "another metric"),
        ("in.msh --metric background.msh --fix-boundary", "another objective"),
        ("in.msh --metric background.msh --distortion-only", "another objective"),
        ("state.h5", "would replace an input"),
    ]:
        assert cause in refused(f"optimize {arguments} --checkpoint state.h5 --resume -o new.h5")
    assert "no checkpoint" in refused("optimize in.msh --checkpoint out.h5 --resume -o new.h5", 3)


@pytest.mark.usefixtures("long_problem")
@pytest.mark.parametrize(("name", "ranks"), [("SIGINT", 1), ("SIGTERM", 3), ("SIGUSR1", 3)])
def test_a_signal_to_one_rank_saves_the_run_and_the_mesh(name: str, ranks: int) -> None:
    with started(words(f"optimize {LONG} -o out.h5 --report report.json", ranks)) as job:
        job.wait_for("iteration")
        os.kill(job.rank(ranks - 1), getattr(signal, name))
        report = job.finish(3).report
    assert report["status"] == "interrupted" and saved_iterations() == report["iterations"] > 0
    assert quality("out.h5 --metric wave2d")["initial"] == pytest.approx(report["final"], rel=1e-6)


@pytest.mark.usefixtures("long_problem")
def test_a_kill_during_a_write_leaves_the_last_checkpoint_whole() -> None:
    def writing() -> bool:
        return Path("state.h5").exists() and any(Path().glob(".radapt-*"))

    with started(words(f"optimize {LONG} --checkpoint-interval 0 -o out.h5 -q")) as job:
        while job.process.poll() is None:
            if writing():
                job.process.send_signal(signal.SIGSTOP)
                os.waitid(os.P_PID, job.process.pid, os.WSTOPPED)
                if writing():
                    break
                job.process.send_signal(signal.SIGCONT)
        job.process.kill()
        job.finish(-signal.SIGKILL)
    assert writing() and not Path("out.h5").exists() and saved_iterations() > 0


def test_checkpoints_are_written_at_their_interval() -> None:
    block(2, 2)
    optimize(f"in.msh {layer(2)} --checkpoint never.h5 --checkpoint-interval {PATIENCE}")
    final = optimize(f"in.msh {layer(2)} --checkpoint always.h5 --checkpoint-interval 0")["final"]
    assert not Path("never.h5").exists()
    assert quality(f"always.h5 {layer(2)}")["initial"] == pytest.approx(final, rel=1e-6)


@pytest.mark.usefixtures("long_problem")
@pytest.mark.parametrize("iterations", [2, 6, 9])
def test_a_run_that_ends_at_degree_one_keeps_its_gain(iterations: int) -> None:
    report = optimize(f"long.h5 --metric wave2d --max-iterations {iterations}", code=3)
    assert report["final"]["rms_distortion"] < 0.9 * report["initial"]["rms_distortion"]


@pytest.mark.usefixtures("long_problem")
@pytest.mark.parametrize("slurm", [False, True])
def test_a_time_limit_writes_the_best_mesh_and_exits_3(slurm: bool) -> None:
    command = f"optimize {LONG} -o out.h5 --report report.json"
    if slurm:
        report = radapt(command, 3, code=3, SLURM_JOB_END_TIME=str(int(time.time()) + 5)).report
    else:
        report = radapt(f"{command} --time-limit 0.2", code=3).report
    assert report["status"] == "time-limit" and saved_iterations() == report["iterations"] > 0
    assert (
        quality("out.h5 --metric wave2d")["initial"]["rms_distortion"] < report["initial"]["rms_distortion"]
    )
