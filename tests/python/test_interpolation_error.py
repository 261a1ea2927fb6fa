"""examples/interpolation_error.py: its measure of the error, and the gain on its smallest case."""

import os

import gmsh
import interpolation_error as example
import numpy as np
import pytest


@pytest.fixture(autouse=True)
def session():
    gmsh.initialize(readConfigFiles=False)
    yield
    gmsh.finalize()


def test_the_error_of_a_zero_interpolant_is_the_norm_of_the_function(tmp_path):
    example.make_uniform(tmp_path / "mesh.msh", 2, 2)
    interpolant = example.Interpolant(tmp_path / "mesh.msh", 2)
    interpolant.values[:] = 0
    # tanh² = 1 - sech², and sech²(50 s) integrates to 2/50 across the quarter circle of radius 0.7.
    assert interpolant.error() ** 2 == pytest.approx(1 - 0.7 * np.pi / 2 * 2 / 50, rel=1e-6)


def test_adaption_lowers_the_error(tmp_path):
    _, _, before, after = example.adapt(os.environ["RADAPT"], tmp_path, 2, 2)
    assert before / after > 5
