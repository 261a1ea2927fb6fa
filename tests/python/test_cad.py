"""With a model, the boundary is curved onto it and slides on it. Gmsh measures the distance."""

import shutil

import gmsh
import numpy as np
import pytest
from meshes import block, least_jacobian, read
from program import ROOT, optimize, quality, radapt, refused


def fetch(model: str) -> None:
    """Copy a model to model.step, and its straight-sided mesh to in.msh."""
    shutil.copy(ROOT / f"tests/data/cad/{model}.step", "model.step")
    shutil.copy(ROOT / f"tests/data/cad/{model}.msh", "in.msh")


def distance(name: str) -> float:
    """The greatest distance to the model from points inside the boundary's facets."""
    read(name)
    dim = gmsh.model.getDimension() - 1
    (kind,) = gmsh.model.mesh.getElementTypes(dim)
    inside, _ = gmsh.model.mesh.getIntegrationPoints(kind, "Gauss1" if dim == 2 else "Gauss8")
    points = gmsh.model.mesh.getJacobians(kind, inside)[2].reshape(-1, 3)
    gmsh.clear()
    gmsh.open("model.step")
    nearest = np.full(len(points), np.inf)
    for entity in gmsh.model.getEntities(dim):
        low, high = np.reshape(gmsh.model.getBoundingBox(*entity), (2, 3))
        margin = 0.05 * np.linalg.norm(high - low)
        near = ((points > low - margin) & (points < high + margin)).all(axis=1)
        feet = gmsh.model.getClosestPoint(*entity, points[near].ravel())[0].reshape(-1, 3)
        nearest[near] = np.minimum(nearest[near], np.linalg.norm(feet - points[near], axis=1))
    return float(nearest.max())


@pytest.mark.parametrize(
    ("model", "ranks"),
    [
        *[(model, 1) for model in ("plate", "torus", "cone", "fillet", "freeform", "vase", "wing", "inches")],
        *[(model, 3) for model in ("plate", "fillet", "assembly", "washer")],
    ],
)
def test_a_straight_sided_mesh_is_curved_onto_its_model(model: str, ranks: int) -> None:
    fetch(model)
    report = optimize("in.msh --degree 2 --cad model.step --tolerance 1e-2", ranks)
    reported = report["final"]["boundary"]["max"]
    assert least_jacobian("out.msh") > 0
    assert reported < 0.7 * report["initial"]["boundary"]["max"]
    assert 0.1 * reported < distance("out.msh") < 1.05 * reported


@pytest.mark.parametrize("geometry", ["implicit", "projection"])
def test_nodes_slide_along_curves(geometry: str) -> None:
    fetch("plate")
    problem = f"in.msh --degree 3 --cad model.step --metric 1+3*exp(-4*x^2);0;1 --geometry {geometry}"
    held, sliding = optimize(f"{problem} --fix-boundary"), optimize(problem)
    assert sliding["final"]["rms_distortion"] < held["final"]["rms_distortion"]
    before, after = read("in.msh"), read("out.msh")
    on_ellipse = np.abs(np.hypot((before.points[:, 0] - 1.3) / 0.4, before.points[:, 1] / 0.25) - 1) < 1e-9
    assert np.abs(after.points[: len(before.points)] - before.points)[on_ellipse].max() > 1e-2
    assert distance("out.msh") < 2 * held["final"]["boundary"]["max"]


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_mesh_that_does_not_fit_is_refused_with_the_worst_place(ranks: int) -> None:
    fetch("fillet")
    block(3, 1)
    message = refused("optimize in.msh --cad model.step -o out.msh", ranks)
    assert "(1, 1, 1)" in message and f"{0.4 * (3**0.5 - 1):.2f}"[:-1] in message


def test_units_are_matched_or_asked_for() -> None:
    fetch("inches")
    run = radapt("quality in.msh --cad model.step --report report.json")
    assert "inch" in run.err and "25.4" in run.err
    gap, grid = run.report["initial"]["boundary"]["max"], read("in.msh")
    for scale, option in [(1e-3, ""), (1 / 25.4, ""), (3, "--cad-scale 76.2")]:
        grid.write("scaled.msh", scale * grid.points)
        report = quality(f"scaled.msh --cad model.step {option}")
        assert report["initial"]["boundary"]["max"] == pytest.approx(scale * gap, rel=1e-6)
    message = refused("quality scaled.msh --cad model.step")
    assert "--cad-scale" in message and "76.2" in message


def test_a_boundary_tolerance_is_met_or_warned_of() -> None:
    fetch("plate")
    command = "optimize in.msh --degree 3 --cad model.step -o out.msh --report report.json"
    tolerance = 0.5 * radapt(command).report["final"]["boundary"]["max"]
    assert "warning" not in radapt(f"{command} --boundary-tolerance {tolerance}").err
    assert distance("out.msh") <= tolerance
    assert "beyond the tolerance" in radapt(f"{command} --boundary-tolerance 1e-9").err
