"""Fields, their transfer, and metrics from them."""

import numpy as np
import pytest
import radapt
from samples import METRIC, square, whole


def quadratic(points):
    return 1 + points[..., 0] * (2 - 3 * points[..., 1])


def areas(mesh):
    a, b, c = whole(mesh.points)[mesh.cells[:, :3]].transpose(1, 2, 0)
    return ((b - a)[0] * (c - a)[1] - (b - a)[1] * (c - a)[0]) / 2


@pytest.mark.parametrize("method", ["interpolate", "project"])
def test_polynomials_are_carried_in_the_form_in_which_they_came(method):
    source, target = square().elevate(2), radapt.optimize(square(), METRIC).mesh.elevate(2)
    carried = radapt.transfer(source, target, quadratic(source.points), method=method)
    assert carried == pytest.approx(quadratic(target.points), abs=1e-9)
    own = [whole(mesh.points)[mesh.cells] for mesh in (source, target)]
    fields = {"xy": source.points, "broken": radapt.Field(quadratic(own[0]), 2)}
    carried = radapt.transfer(source, target, fields, method=method)
    assert carried["xy"].values == pytest.approx(target.points, abs=1e-9)
    assert carried["broken"].values == pytest.approx(quadratic(own[1]), abs=1e-9)


def test_only_the_projection_keeps_an_integral():
    source, target = square(), radapt.optimize(square(), METRIC).mesh
    field = radapt.Field(np.sin(source.cells.sum(axis=1)) + 2, 0)
    given = whole(field.values * areas(source)).sum()
    for method, is_kept in (("project", True), ("interpolate", False)):
        carried = radapt.transfer(source, target, field, method=method)
        assert (abs(whole(carried.values * areas(target)).sum() - given) < 1e-10) == is_kept


@pytest.mark.parametrize("name", ["fields.msh", "fields.h5"])
def test_fields_outlast_a_file(name):
    mesh = square()
    own = whole(mesh.points)[mesh.cells]
    fields = {
        "u": radapt.Field(quadratic(mesh.points)),
        "c": radapt.Field(areas(mesh), 0),
        "d": radapt.Field(own[..., 0], 1),
    }
    mesh.write(name, fields)
    read, found = radapt.read_fields(name)
    assert {key: field.degree for key, field in found.items()} == {"u": None, "c": 0, "d": 1}
    assert found["u"].values == pytest.approx(quadratic(read.points))
    assert found["d"].values == pytest.approx(whole(read.points)[read.cells, 0])
    assert radapt.transfer(name, mesh)["u"].values == pytest.approx(fields["u"].values)


def test_a_metric_is_fine_across_a_front_from_arrays_or_files():
    square().elevate(2).write("front.mesh")
    mesh = radapt.read("front.mesh")
    x, y = mesh.points.T
    fields = {"u": np.tanh(6 * y - 3), "adjoint": np.exp(-5 * x)}
    tensors = radapt.metric(mesh, fields["u"], elements=50)
    assert np.median(whole(tensors[:, 2] / tensors[:, 0])) > 2
    weighted = radapt.metric(mesh, fields["u"], weight=fields["adjoint"], elements=50)
    assert whole(weighted[x == 0, 2]).mean() > 1.5 * whole(weighted[x == 1, 2]).mean()

    mesh.write("both.h5", fields)
    mesh.write("one.mesh", {"u": fields["u"]})
    assert radapt.metric("both.h5", weight="adjoint", elements=50) == pytest.approx(weighted)
    assert radapt.metric("both.h5", field="u", elements=50) == pytest.approx(tensors)
    assert radapt.metric("front.mesh", "one.sol", elements=50) == pytest.approx(tensors)
    with pytest.raises(radapt.InputError, match="2 scalar fields"):
        radapt.metric("both.h5")
