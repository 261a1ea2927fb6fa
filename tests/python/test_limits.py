"""Nothing is overwritten in silence, and a request beyond the machine gets a quick refusal."""

import os
import resource
from pathlib import Path
from xml.etree import ElementTree

import gmsh
import pytest
from meshes import block, block_with_metric, layer, read
from program import execute, optimize, radapt, refused, started, words


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-o o.msh --report ./o.msh", "--output and --report"),
        ("-o o.mesh --report o.sol", "--output and --report"),
        ("-o o.h5 --checkpoint link.h5", "--output and --checkpoint"),
        ("-o o.msh --report o.svg --plot o.svg", "--report and --plot"),
    ],
)
def test_two_outputs_cannot_be_one_file(options, cause):
    block(2, 1)
    Path("link.h5").symlink_to("o.h5")
    assert f"{cause} would both write" in refused(f"optimize in.msh {options}", 2)


def test_a_metric_does_not_replace_its_solution():
    block_with_metric(2, 1)
    radapt("convert background.msh flow.mesh")
    assert "would replace this solution" in refused("metric flow.mesh --solution flow.sol -o flow.mesh")
    run = radapt("transfer background.msh --to flow.mesh -o flow.mesh", 2)
    assert "warning: flow.sol is replaced" in run.err
    assert (
        "gave the metric, is replaced"
        in radapt("optimize in.msh --metric background.msh -o background.msh").err
    )
    run = radapt("sample --metric identity --on flow.mesh -o flow.mesh")
    assert "flow.mesh is replaced, without any fields" in run.err


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("length", [240, 1000])
def test_hdf5_is_written_in_a_deep_folder(length, ranks):
    block(2, 1)
    folder = Path.cwd()
    while len(str(folder)) < length:
        folder /= "d" * min(200, length - len(str(folder)))
    folder.mkdir(parents=True)
    radapt(f"convert in.msh {folder}/out.h5", ranks)
    radapt(f"convert {folder}/out.h5 out.msh", ranks)
    assert (read("out.msh").points == read("in.msh").points).all()


def test_requests_beyond_the_machine_are_refused():
    assert "GB of memory" in refused("sample --metric identity --box 20000 -o out.h5", 2)
    block(2, 1)
    command = [word if word != "1" else "100000" for word in words("optimize in.msh -o out.msh")]
    assert "cannot have 100000 threads" in execute(command, 2).error


def test_running_out_of_memory_gets_one_line():
    """The metric comes through a pipe, which holds the run back until its limit is in place."""
    block_with_metric(2, 1)
    radapt("sample --metric identity --dimension 2 --box 100 --degree 4 -o in.h5")
    os.mkfifo("pipe.msh")
    with started(words("optimize in.h5 --metric pipe.msh -o out.h5")) as job:
        with open("pipe.msh", "wb", buffering=0) as pipe:
            size = int(Path(f"/proc/{job.rank(0)}/statm").read_text().split()[0]) * resource.getpagesize()
            resource.prlimit(job.rank(0), resource.RLIMIT_AS, (size + 2**22, size + 2**22))
            pipe.write(Path("background.msh").read_bytes())
        run = job.finish(1)
    assert "out of memory" in run.error and "backtrace" not in run.err


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_checkpoint_that_cannot_be_written_does_not_cost_the_result(ranks):
    """The limit on a file's size holds the result, but not the room that HDF5 is given."""
    block_with_metric(2, 1)
    os.mkfifo("pipe.msh")
    command = "optimize in.msh --metric pipe.msh -o out.msh --checkpoint state.h5 --checkpoint-interval 0"
    with started(words(command, ranks)) as job:
        with open("pipe.msh", "wb", buffering=0) as pipe:
            pipe.write(Path("background.msh").read_bytes())
            resource.prlimit(job.rank(0), resource.RLIMIT_FSIZE, (60_000, 60_000))
        run = job.finish(0)
    assert "warning: cannot write state.h5" in run.err and Path("out.msh").exists()


def test_tasks_of_srun_that_find_no_other_refuse_to_run():
    block(2, 1)
    step = {"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "4"}
    assert "started 4 ranks" in radapt("optimize in.msh -o out.msh", code=1, **step).error
    radapt("optimize in.msh -o out.msh", SLURM_PTY_PORT="1", **step)


def test_another_programs_petscrc_is_not_read():
    block(2, 2)
    before = optimize(f"in.msh {layer(2)}")
    Path(".petscrc").write_text("-ksp_type preonly\n")
    assert optimize(f"in.msh {layer(2)}")["final"] == before["final"]


def test_a_name_too_long_for_gmsh_is_cut():
    block(2, 1)
    gmsh.model.addPhysicalGroup(2, [1], 5, "short")
    gmsh.write("in.msh")
    Path("in.msh").write_text(Path("in.msh").read_text().replace("short", "é" * 150))
    assert "Gmsh cannot read the name" in radapt("convert in.msh out.msh").err
    read("out.msh")
    assert gmsh.model.getPhysicalName(2, 5).startswith("é" * 100)


def test_a_name_that_xml_cannot_hold_leaves_it_well_formed():
    grid = block(2, 1)
    rows = "".join(f"{node} 1\n" for node in grid.ids)
    with open("in.msh", "a") as file:
        file.write(f'$NodeData\n1\n"a\uffffb"\n1\n0\n3\n0\n1\n{len(grid.ids)}\n{rows}$EndNodeData\n')
    radapt("convert in.msh out.vtu")
    assert "a_b" in [array.get("Name") for array in ElementTree.parse("out.vtu").iter("DataArray")]
