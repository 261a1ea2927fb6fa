"""The C library and the Fortran module, as they are installed."""

import os
import re
import subprocess
from pathlib import Path

import gmsh
import pytest
from meshes import generate, least_jacobian
from program import ROOT, execute, radapt

STRICT = {
    ".c": ["mpicc", "-std=c99", "-Wall", "-Wextra", "-Werror"],
    ".f90": ["mpifort", "-std=f2018", "-Wall", "-Werror", "-fcheck=bounds"],
}


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    subprocess.run([ROOT / "bindings/c/install.sh", folder, "dev"], check=True)
    return folder


def flags(prefix, *packages):
    petsc = Path(os.environ.get("PETSC_DIR", ""), os.environ.get("PETSC_ARCH", ""))
    path = f"{prefix}/lib/pkgconfig:{petsc}/lib/pkgconfig:{os.environ.get('PKG_CONFIG_PATH', '')}"
    return execute(["pkg-config", "--cflags", "--libs", *packages], PKG_CONFIG_PATH=path).out.split()


def run(prefix, source, ranks, *arguments, beside=()):
    """Compile a program against the installation, and return what it prints."""
    suffix = Path(source).suffix
    linked = flags(prefix, "radapt" if suffix == ".c" else "radapt-fortran", *beside)
    execute([*STRICT[suffix], str(ROOT / source), *linked, "-lm", "-o", "program"])
    return execute(["mpirun", "-n", str(ranks), "./program", *arguments], RAYON_NUM_THREADS="1").out


def test_the_examples_adapt_alike_on_two_ranks(prefix):
    printed = [run(prefix, f"examples/{name}", 2) for name in ("from_c.c", "from_fortran.f90")]
    c, fortran = ([float(figure) for figure in re.findall(r"\d\.\d+", out)] for out in printed)
    before, after, miss = c
    assert after > before and 0 < miss < 0.1
    assert fortran == pytest.approx(c, abs=0.02)


def test_a_host_in_c_passes_its_communicator(prefix):
    assert run(prefix, "examples/from_c.c", 2).startswith("mean quality")


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("language", ["c", "f90"])
def test_every_function_and_its_refusals(prefix, language, ranks):
    gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
    generate(1, 0.4)
    gmsh.write("disk.msh")
    beside = ["PETSc"] * (language == "c")
    out = run(prefix, f"tests/bindings/interface.{language}", ranks, str(ROOT / "cases"), beside=beside)
    assert out == f"{radapt('--version').out.splitlines()[0]} passed\n"
    if language == "c":
        radapt("convert curved.h5 curved.msh")
        assert least_jacobian("curved.msh") > 0
        assert '$NodeData\n1\n"xy"' in Path("carried.msh").read_text()


def test_the_header_the_library_and_the_module_have_the_same_names(prefix):
    header, module = ((prefix / "include" / name).read_text() for name in ("radapt.h", "radapt.f90"))
    declared = set(re.findall(r"\b(radapt_\w+)\(", header))
    exported = execute(["nm", "-Dj", "--defined-only", str(prefix / "lib/libradapt.so")]).out.split()
    assert declared == set(exported)
    assert declared - set(re.findall(r'name="(\w+)"', module)) == {"radapt_session_create"}
    constants = re.findall(r"#define (RADAPT_\w+) (-?\d+)", header)
    assert constants and sorted(constants) == sorted(re.findall(r"(RADAPT_\w+) = (-?\d+)", module))


def test_the_header_links_from_cpp(prefix):
    Path("host.cpp").write_text("#include <radapt.h>\nint main() { return radapt_set(nullptr, 0, 0); }\n")
    execute(["mpicxx", "host.cpp", *flags(prefix, "radapt"), "-o", "host"])
    execute(["./host"], code=2)
