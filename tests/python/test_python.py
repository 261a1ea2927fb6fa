"""The Python module, installed from a wheel into a new virtual environment outside the checkout."""

import os
import re
import signal
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from meshes import block, layer, least_jacobian
from program import RADAPT, ROOT, execute, optimize, radapt, started

HOLE = str(ROOT / "cases/hole-p2.msh")


def python(venv, *arguments, ranks=1):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, "env", "RAYON_NUM_THREADS=1", str(venv / "bin/python"), *arguments]


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_plain_script_adapts_as_the_program_does(venv, ranks):
    block(2, 2)
    script = f"""
import sys, radapt
result = radapt.optimize("in.msh", {layer(2).split()[1]!r}, exponent=4)
result.write("python.h5")
assert radapt.__file__.startswith({str(venv)!r}) and "mpi4py" not in sys.modules
sys.stdout.write(f"{{result.status}} {{result.report['ranks']}} {{result.report['final']['min']:.9f}};")
"""
    out = execute(python(venv, "-c", script, ranks=ranks)).out
    report = optimize(f"in.msh {layer(2)} --exponent 4", ranks)
    assert out == f"converged {ranks} {report['final']['min']:.9f};" * ranks
    assert report["final"]["min"] > 1.3 * report["initial"]["min"]
    execute([str(venv / "bin/radapt"), "convert", "python.h5", "python.msh"])
    assert least_jacobian("python.msh") > 0


@pytest.mark.parametrize("ranks", [1, 3])
def test_every_function_and_its_refusals(venv, ranks):
    suite = [
        "pytest",
        "-xq",
        "--tb=short",
        "--color=no",
        "-p",
        "no:cacheprovider",
        str(ROOT / "tests/bindings"),
    ]
    out = execute(python(venv, "-m", "mpi4py", "-m", *suite, ranks=ranks)).out
    assert len(re.findall(r"\d+ passed", out)) == ranks


@pytest.mark.parametrize("metric", ["wave2d", "2;0;3+x", "background.h5"])
def test_the_program_and_a_script_resume_each_others_checkpoints(venv, metric):
    radapt(f"sample --metric wave2d --on {HOLE} -o background.h5")
    model = str(ROOT / "cases/hole.step")
    problem = f"{HOLE} --metric {metric} --cad {model} --checkpoint state.h5 --resume"
    script = f"""
import radapt
options = dict(cad={model!r}, checkpoint="state.h5", resume=True, max_iterations=2)
assert "resuming after iteration 1" in radapt.optimize({HOLE!r}, {metric!r}, **options).notes
"""
    optimize(f"{problem} --max-iterations 1", code=3)
    execute(python(venv, "-c", script, ranks=2))
    assert optimize(f"{problem} --max-iterations 0", code=3)["iterations"] == 2


def test_the_example_runs_on_two_ranks(venv):
    out = execute(python(venv, str(ROOT / "examples/on_ranks.py"), ranks=2)).out
    before, after = map(float, re.findall(r"\d\.\d+", out))
    assert out.startswith("converged on 2 ranks") and after < 0.7 * before


def test_the_manual_runs(venv):
    Path("cases").symlink_to(ROOT / "cases")
    code = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    assert execute(python(venv, "-c", "\n".join(code))).out.startswith("converged")


def test_the_readmes_three_jobs_run(venv):
    Path("cases").symlink_to(ROOT / "cases")
    opening = (ROOT / "README.md").read_text().split("\n## ")[0]
    curve, adapt, code = re.findall(r"```\w+\n(.*?)```", opening, re.DOTALL)
    out = execute(["bash", "-euc", curve + adapt], PATH=f"{RADAPT.parent}:{os.environ['PATH']}").out
    assert out.count("every element is proved valid") == 2
    check = "y = adapted.points[:, 1]\n"
    check += "print(abs(solution - np.tanh(20 * y)).mean(), abs(y - mesh.points[:, 1]).max())"
    error, moved = map(float, execute(python(venv, "-c", code + check)).out.split())
    assert error < 0.02 < moved


def test_ctrl_c_ends_a_run_and_not_the_interpreter(venv):
    script = f"""
import logging, radapt
logging.basicConfig(level="INFO")
try:
    radapt.optimize({HOLE!r}, "wave2d", degree=6, tolerance=1e-15, progress=logging.info)
except KeyboardInterrupt:
    print(radapt.quality({HOLE!r}).status)
"""
    with started(python(venv, "-c", script)) as job:
        job.wait_for("iterations=1")
        job.process.send_signal(signal.SIGINT)
        run = job.finish(0)
    assert run.out == "valid\n" and "iterations=20" not in run.err


def test_a_script_that_fails_on_one_rank_ends_the_job(venv):
    script = f"import radapt\nmesh = radapt.read({HOLE!r}).gather()\nmesh.cells[0]\nradapt.quality(mesh)"
    assert "IndexError" in execute(python(venv, "-c", script, ranks=2), code=1).err


def test_a_lone_script_may_use_threads_mpi4py_and_mpirun_afterwards(venv):
    script = f"""
import concurrent.futures, subprocess, radapt
with concurrent.futures.ThreadPoolExecutor(2) as pool:
    assert {{result.status for result in pool.map(radapt.quality, [{HOLE!r}] * 4)}} == {{"valid"}}
from mpi4py import MPI
assert radapt.quality({HOLE!r}, comm=MPI.COMM_SELF).status == "valid"
subprocess.run(["mpirun", "-n", "2", {str(venv / "bin/radapt")!r}, "quality", {HOLE!r}], check=True)
"""
    assert execute(python(venv, "-c", script)).out == radapt(f"quality {HOLE}").out


def test_the_stubs_are_those_of_the_compiled_part(venv):
    Path("allowed").write_text("radapt._native.(__all__|Rows|Elements|GivenField|MadeField|Words|Metric)\n")
    out = execute(python(venv, "-m", "mypy.stubtest", "--allowlist", "allowed", "radapt._native")).out
    assert "Success" in out


def test_the_source_package_has_all_that_a_build_reads():
    maturin = str(Path(sys.executable).parent / "maturin")
    subprocess.run([maturin, "sdist", "--out", Path.cwd()], cwd=ROOT, check=True)
    with tarfile.open(*Path().glob("*.tar.gz")) as archive:
        held = {name.split("/", 1)[1] for name in archive.getnames()}
    folders = ("src", "partition/src", "petsc/src", "bindings/python")
    files = [path for folder in folders for path in (ROOT / folder).rglob("*.*")]
    needed = {str(path.relative_to(ROOT)) for path in files if path.suffix not in (".pyc", ".so")}
    assert needed | {"Cargo.lock", "pyproject.toml", "docs/python.md"} <= held


def test_the_program_the_bindings_and_the_tests_share_one_build_of_the_library():
    def features(*selection):
        tree = ["cargo", "tree", f"--manifest-path={ROOT}/Cargo.toml", "--prefix=none", "--format={p} {f}"]
        return set(execute([*tree, *selection]).out.replace(" (*)", "").splitlines())

    alone = features("--package=radapt", "--edges=no-dev")
    assert alone <= features("--workspace")
