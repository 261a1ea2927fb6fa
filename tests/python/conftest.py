"""Gives each test its own directory and its own Gmsh."""

from collections.abc import Iterator
from pathlib import Path

import gmsh
import pytest

pytest.register_assert_rewrite("program")


@pytest.fixture(autouse=True)
def session(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Iterator[None]:
    monkeypatch.chdir(tmp_path)
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield
    if gmsh.isInitialized():
        gmsh.finalize()
