"""`radapt curve` brings every facet to the model: beneath layers, at contacts, and by reconnecting."""

from pathlib import Path

import gmsh
import numpy as np
import pytest
from bench import meshing
from meshes import generate, read, write_medit
from program import radapt
from test_cad import fetch
from test_curve import curve, least, off_sphere
from test_reconnect import changes, elements

occ, geo, mesh = gmsh.model.occ, gmsh.model.geo, gmsh.model.mesh
CURVE = "curve in.msh --cad model.step -o out.msh --report report.json"


def write_model():
    occ.synchronize()
    meshing.write_step(Path("model.step"))


def wrapped_ball(prisms):
    """Write a ball's model, and eight layers around it."""
    occ.addSphere(0, 0, 0, 1)
    write_model()
    occ.remove(occ.getEntities(3))
    occ.synchronize()
    tops = np.cumsum(1e-4 * 3.0 ** np.arange(8))
    geo.extrudeBoundaryLayer(gmsh.model.getEntities(2), [1] * len(tops), tops, prisms)
    geo.synchronize()
    gmsh.model.addPhysicalGroup(3, [tag for _, tag in gmsh.model.getEntities(3)])
    generate(1, 0.45)


@pytest.mark.parametrize(("prisms", "degree", "ranks"), [(False, 4, 1), (False, 3, 3), (True, 2, 2)])
def test_a_layer_follows_its_wall_with_no_solve(prisms, degree, ranks):
    wrapped_ball(prisms)
    run = radapt(f"{CURVE} --degree {degree} -- -ksp_converged_reason", ranks)
    assert "Linear solve" not in run.out and "warning: the" not in run.err and least("minSJ") > 0.6
    assert run.report["final"]["boundary"]["max"] < 0.1 * run.report["initial"]["boundary"]["max"]


def leaning_layer(lean):
    """Write a slender ellipse, and quadrilaterals on it whose columns lean by this angle."""
    occ.addEllipse(0, 0, 0, 1, 0.3)
    write_model()
    angles = 2 * np.pi * (np.arange(20) + 0.3) / 20
    wall = np.c_[np.cos(angles), 0.3 * np.sin(angles)]
    across = np.arctan2(np.sin(angles), 0.3 * np.cos(angles)) + lean
    heights = np.r_[0, np.cumsum(1e-5 * 2.0 ** np.arange(16))]
    points = wall + heights[:, None, None] * np.c_[np.cos(across), np.sin(across)]
    low = np.arange(20 * 16).reshape(16, 20)
    quads = np.stack([low, low + 20, np.roll(low, -1, 1) + 20, np.roll(low, -1, 1)], axis=-1)
    write_medit("in.mesh", np.c_[points.reshape(-1, 2), np.zeros(340)], Quadrilaterals=quads.reshape(-1, 4))
    radapt("convert in.mesh in.msh")


@pytest.mark.parametrize(("degree", "ranks"), [(2, 1), (4, 1), (3, 3)])
def test_a_leaning_layer_reaches_the_model_in_few_iterations_of_cg(degree, ranks):
    leaning_layer(0.5)
    without = radapt(f"{CURVE} --degree {degree}", ranks, RADAPT_PARAMS="solver.coarsens_layers=false").report
    run = radapt(f"{CURVE} --degree {degree}", ranks)
    assert "from the model" not in run.err and least("minSJ") > 0
    per_step = [own["linear_iterations"] / own["iterations"] for own in (run.report, without)]
    assert per_step[0] < per_step[1] / 2


@pytest.mark.parametrize("ranks", [1, 2])
def test_parts_that_were_meshed_apart_each_go_to_their_common_face(ranks):
    pin = occ.addCylinder(0, 0, -0.3, 0, 0, 1.1, 0.3)
    occ.cut([(3, occ.addBox(-0.7, -0.7, 0, 1.4, 1.4, 0.5))], [(3, pin)], removeTool=False)
    write_model()
    generate(1, 0.3)
    run = radapt(CURVE, ranks)
    assert "nodes stay" not in run.err and "warning: the" not in run.err and least("minSJ") > 0.2
    assert run.report["final"]["boundary"]["max"] < 0.1 * run.report["initial"]["boundary"]["max"]


@pytest.mark.parametrize("ranks", [1, 3])
def test_an_edge_that_spans_nearly_half_a_hole_is_split(ranks):
    occ.cut([(2, occ.addRectangle(-3, -3, 0, 6, 6))], [(2, occ.addDisk(0, 0, 0, 1, 1))])
    write_model()
    gmsh.clear()
    centre = geo.addPoint(0, 0, 0)
    rim = [geo.addPoint(np.cos(angle), np.sin(angle), 0) for angle in np.radians([0, 170, 233, 297])]
    box = [geo.addPoint(3 * x, 3 * y, 0) for x, y in [(-1, -1), (1, -1), (1, 1), (-1, 1)]]
    arcs = [geo.addCircleArc(rim[k - 1], centre, rim[k]) for k in range(4)]
    sides = [geo.addLine(box[k - 1], box[k]) for k in range(4)]
    surface = geo.addPlaneSurface([geo.addCurveLoop(sides), geo.addCurveLoop(arcs)])
    for arc in arcs:
        geo.mesh.setTransfiniteCurve(arc, 2)
    geo.synchronize()
    gmsh.model.addPhysicalGroup(2, [surface])
    gmsh.option.setNumber("Mesh.MinimumCirclePoints", 2)
    generate(1, 1.5)
    kept = radapt(f"{CURVE} --no-reconnect").report["final"]["boundary"]["max"]
    run = radapt(CURVE, ranks)
    assert "warning: the" not in run.err and run.report["reconnection"]["on_boundary"] > 0
    assert run.report["final"]["boundary"]["max"] < 0.6 * kept and least("minSJ") > 0.3


@pytest.mark.parametrize("degree", [2, 3])
def test_the_apex_of_a_cone_is_no_nose(degree):
    fetch("cone")
    run = radapt(f"{CURVE} --degree {degree}")
    assert "invalid" not in run.err and "warning" not in run.err and least("minSJ") > 0.4


def test_a_vertex_stays_if_the_other_end_of_its_edge_marks_the_nose():
    occ.cut([(2, occ.addDisk(0, 0, 0, 1, 0.1))], [(2, occ.addRectangle(-2, -1, 0, 4, 1))])
    write_model()
    # The first edge ends behind the thickest place, so the wall turns by over a right angle along it.
    corners = np.array([[-1, 0, 0], [0.28, 0.096, 0], [1, 0, 0], [0.2, 0, 0]])
    write_medit("in.mesh", corners, Triangles=np.array([[0, 3, 1], [1, 3, 2]]))
    curve("in.mesh --cad model.step --no-reconnect")
    assert abs(read("out.msh").points[1, 0]) < 0.5


@pytest.mark.parametrize("ranks", [1, 3])
def test_reconnecting_removes_the_slivers_of_a_straight_mesh(ranks):
    occ.addSphere(0, 0, 0, 1)
    write_model()
    gmsh.option.setNumber("Mesh.Optimize", 0)
    generate(1, 0.3)
    given = least("minSICN", "in.msh")
    assert changes(curve("in.msh --cad model.step --reconnect", ranks)) > 0
    assert least("minSICN") > max(0.25, 2 * given) and off_sphere("out.msh") < 2e-3


def test_reconnecting_takes_no_layer_for_slivers():
    wrapped_ball(prisms=False)
    grid = read("in.msh")
    thin = grid.cell_ids[np.linalg.norm(grid.points[grid.cells], axis=-1).max(axis=1) < 1.005]
    curve("in.msh --cad model.step --reconnect")
    assert len(thin) > 1000 and set(thin) <= elements("out.msh").keys()
