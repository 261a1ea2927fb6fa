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


def test_a_solution_is_adapted_to_from_arrays_files_or_a_finer_mesh():
    square().elevate(2).write("given.mesh")
    mesh = radapt.read("given.mesh")
    fields = {"u": np.tanh(6 * mesh.points[:, 1] - 3), "adjoint": np.exp(-5 * mesh.points[:, 0])}
    result = radapt.optimize(mesh, solution=fields["u"])
    before, after = (result.report[key]["estimated_error"] for key in ("initial", "final"))
    assert result.status == "converged" and after < 0.9 * before
    assert len(result.estimated_error) == len(mesh.cells) and whole(result.estimated_error).max() > after
    result.write("adapted.h5")
    assert radapt.read_fields("adapted.h5")[1]["estimated_error"].values == pytest.approx(
        result.estimated_error
    )

    def estimate(**options):
        return radapt.quality("given.mesh", **options).report["initial"]["estimated_error"]

    mesh.write("both.h5", fields)
    mesh.write("one.mesh", {"u": fields["u"]})
    weighted = estimate(solution=fields["u"], weight=fields["adjoint"])
    assert weighted != before
    assert estimate(solution=fields, weight="adjoint") == pytest.approx(weighted)
    assert estimate(solution="both.h5", weight="adjoint") == pytest.approx(weighted)
    assert estimate(solution="both.h5", field=["u"]) == pytest.approx(before)
    assert estimate(solution="one.sol") == pytest.approx(before)
    finer = mesh.elevate(5)
    assert 1 < estimate(solution=np.tanh(6 * finer.points[:, 1] - 3), background=finer) / before < 3
    for options, cause in [
        ({"solution": fields, "metric": METRIC}, "not both"),
        ({"weight": "adjoint"}, "need a solution"),
        ({"solution": "both.h5", "weight": fields["adjoint"]}, "the name of one of its fields"),
        ({"solution": fields, "field": "v"}, "no field 'v'"),
        ({"solution": {}}, "at least one field"),
    ]:
        with pytest.raises(radapt.InputError, match=cause):
            radapt.optimize(mesh, **options)


def test_a_mesh_is_made_anew_with_its_fields():
    mesh = square().elevate(2)
    result = radapt.remesh(mesh, METRIC, elements=400, fields={"u": quadratic(mesh.points)})
    assert result.status == "converged" and abs(len(whole(result.mesh.cells)) / 400 - 1) <= 0.03
    assert result.fields["u"].values == pytest.approx(quadratic(result.mesh.points), abs=1e-9)
    with pytest.raises(radapt.InputError, match="needs a metric, a solution or a number"):
        radapt.remesh(mesh)
