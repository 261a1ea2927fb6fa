"""Gives each test its own directory and its own Gmsh, and the Python module if it asks."""

import os
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

import gmsh
import pytest

pytest.register_assert_rewrite("program")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keeps the tests of one installation in one worker, so that it is built once."""
    for item in items:
        for fixture in {"venv", "prefix", "source"}.intersection(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group(fixture))


@pytest.fixture(autouse=True)
def session(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Iterator[None]:
    monkeypatch.chdir(tmp_path)
    # Open MPI's jobs share a folder, which one that ends may remove under one that starts in another worker.
    monkeypatch.setenv("OMPI_MCA_orte_tmpdir_base", str(tmp_path.parent))
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield
    if gmsh.isInitialized():
        gmsh.finalize()


@pytest.fixture(scope="session")
def venv(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """A new virtual environment, with the Python module installed from a wheel."""
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    folder = tmp_path_factory.mktemp("venv")
    tools = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    build = ["wheel", "--no-deps", "--no-build-isolation", "-w", folder, Path(__file__).parents[2]]
    subprocess.run(pip + build, check=True, env=os.environ | tools | {"MATURIN_PEP517_ARGS": "--profile dev"})
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    install = ["--python", folder / "bin/python", "install", "--no-deps", *folder.glob("*.whl")]
    subprocess.run(pip + install, check=True)
    # NumPy, mpi4py and the judges are those of the tests.
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "tools.pth").write_text(sysconfig.get_path("purelib"))
    return folder
