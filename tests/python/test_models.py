"""Models as they come: of a part of the boundary, with more than was meshed, or in several files."""

import re
from pathlib import Path

import gmsh
import numpy as np
import pytest
from bench import meshing
from meshes import read
from program import quality, radapt, refused
from test_curve import least, surface_points

occ = gmsh.model.occ
COMMANDS = ["curve", "optimize --tolerance 0.03"]


def export(name: str = "model.step") -> None:
    occ.synchronize()
    meshing.write_step(Path(name))


def mesh(size: float, per_turn: int = 0) -> None:
    occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", per_turn)
    gmsh.model.mesh.generate(gmsh.model.getDimension())
    gmsh.write("in.msh")


def fit(command: str, ranks: int = 1, models: str = "--cad model.step") -> str:
    """The notes of a run that curves in.msh."""
    return radapt(f"{command} in.msh --degree 2 {models} -o out.msh --report report.json", ranks).err


def off_ball(centre: tuple[float, ...] = (0, 0, 0)) -> float:
    radii = np.linalg.norm(surface_points("out.msh") - centre, axis=1)
    return float(np.abs(radii[radii < 1.2] - 1).max())


def ball_in_box() -> None:
    ball = occ.addSphere(0, 0, 0, 1)
    export()
    occ.cut([(3, occ.addBox(-5, -5, -5, 10, 10, 10))], [(3, ball)])
    mesh(4, 10)


@pytest.mark.parametrize(("command", "ranks"), [(COMMANDS[0], 3), (COMMANDS[1], 1)])
def test_a_model_of_the_body_alone_curves_the_body(command: str, ranks: int) -> None:
    ball_in_box()
    assert "treated as with no model" in fit(command, ranks)
    assert off_ball() < 3e-3
    outer = np.abs(surface_points("out.msh")).max(axis=1)
    assert outer[outer > 2] == pytest.approx(5, abs=1e-12)


def test_the_unit_of_a_body_is_found_and_another_body_refused() -> None:
    ball_in_box()
    grid = read("in.msh")
    grid.write("metres.msh", grid.points / 1000)
    assert "in metres" in radapt("quality metres.msh --cad model.step").err
    for factor in (0.8, 1.3):
        grid.write("other.msh", factor * grid.points)
        assert "--cad-scale" in refused("curve other.msh --cad model.step -o new.msh", 2)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_small_rod_in_a_far_field_keeps_its_shape(command: str) -> None:
    occ.cut([(3, occ.addSphere(0, 0, 0, 200))], [(3, occ.addCylinder(0, 0, -3, 0, 0, 6, 1))])
    export()
    mesh(200, 8)
    fit(command)
    x = surface_points("out.msh")
    assert np.abs(np.hypot(*x[np.linalg.norm(x, axis=1) < 2.9, :2].T) - 1).max() < 3e-3


@pytest.mark.parametrize("command", COMMANDS)
def test_a_loose_sheet_gets_a_note(command: str) -> None:
    occ.addCylinder(0, 0, 0, 0, 0, 4, 2)
    sheet = occ.addDisk(0, 0, 2, 0.5, 0.5)
    export()
    occ.remove([(2, sheet)], recursive=True)
    mesh(1)
    assert re.search(r"1 of the model's 4 faces are not used, such as face #\d+ \(plane\)", fit(command))


@pytest.mark.parametrize(("command", "ranks"), [(COMMANDS[0], 1), (COMMANDS[1], 2)])
def test_a_pin_and_its_hole_that_were_meshed_apart_keep_their_own_faces(command: str, ranks: int) -> None:
    occ.cut([(3, occ.addBox(-3, -3, 0, 6, 6, 2))], [(3, occ.addCylinder(0, 0, -1, 0, 0, 4, 1))])
    occ.rotate([(3, occ.addCylinder(0, 0, -2.3, 0, 0, 7, 1))], 0, 0, 0, 0, 0, 1, 0.4)
    occ.convertToNURBS(occ.getEntities(3))
    export()
    mesh(1.5, 8)
    fit(command, ranks)
    radii = np.hypot(*surface_points("out.msh")[:, :2].T)
    assert np.median(np.abs(radii[np.abs(radii - 1) < 0.08] - 1)) < 2e-3 and least("minSJ") > 0


@pytest.mark.parametrize("command", COMMANDS)
def test_annotations_are_skipped(command: str) -> None:
    occ.addCylinder(0, 0, 0, 0, 0, 2, 1)
    export()
    mesh(0.7)
    text = Path("model.step").read_text()
    frame = re.findall(r"(#\d+) = AXIS2_PLACEMENT_3D", text)[0]
    label = (
        f"#9001 = DRAUGHTING_PRE_DEFINED_TEXT_FONT(''); #9002 = TEXT_LITERAL('','A',{frame},'',.UP.,#9001);"
    )
    text, count = re.subn(
        r"(BREP_SHAPE_REPRESENTATION\('',\()", r"\1#9002,", text.replace("DATA;", f"DATA; {label}")
    )
    Path("model.step").write_text(text)
    assert count == 1 and "not used" not in fit(command)


@pytest.mark.parametrize("command", COMMANDS)
def test_half_of_a_model_is_meshed_up_to_a_plane_of_symmetry(command: str) -> None:
    ball = occ.addSphere(0, 0, 0, 1)
    export()
    occ.cut([(3, occ.addBox(-3, -3, 0.4, 6, 6, 3))], [(3, ball)])
    mesh(1.5, 12)
    fit(command, 2)
    x = surface_points("out.msh")
    assert x[:, 2].min() == pytest.approx(0.4, abs=1e-12)
    radii = np.linalg.norm(x[x[:, 2] > 0.4 + 1e-9], axis=1)
    assert np.abs(radii[radii < 1.2] - 1).max() < 3e-3


def test_several_files_make_one_model() -> None:
    for name, x in (("left.step", -2), ("right.step", 2)):
        gmsh.clear()
        occ.addSphere(x, 0, 0, 1)
        export(name)
    occ.addSphere(-2, 0, 0, 1)
    occ.cut([(3, occ.addBox(-5, -3, -3, 10, 6, 6))], [(3, 1), (3, 2)])
    mesh(3, 10)
    counts = [
        int(re.findall(r"(\d+) of the boundary's", fit("curve", 2, models))[0])
        for models in ("--cad left.step", "--cad right.step", "--cad left.step --cad right.step")
    ]
    # A facet may be off by a twentieth of what it was when straight, which is about 0.1 on these coarse
    # balls.
    assert counts[0] + counts[1] == counts[2] and max(off_ball((-2, 0, 0)), off_ball((2, 0, 0))) < 5e-3
    Path("right.step").write_text("ISO-10303-21;")
    assert "right.step" in refused("curve in.msh --cad left.step --cad right.step -o new.msh")


@pytest.mark.parametrize("radius", [0.0, 1.4])
def test_a_model_with_another_hole_is_refused(radius: float) -> None:
    def plate(radius: float) -> None:
        gmsh.clear()
        box = [(3, occ.addBox(-2, -2, 0, 4, 4, 1))]
        if radius:
            occ.cut(box, [(3, occ.addCylinder(0, 0, -1, 0, 0, 3, radius))])

    plate(1)
    export()
    plate(radius)
    mesh(0.4)
    assert "does not fit the model" in refused("curve in.msh --cad model.step -o new.msh")


def test_one_solid_of_an_assembly_is_meshed() -> None:
    occ.addSphere(0, 0, 0, 1)
    other = occ.addBox(4, 0, 0, 9, 1, 1)
    export()
    occ.remove([(3, other)], recursive=True)
    mesh(0.5)
    assert "6 of the model's 7 faces are not used" in fit("curve")
    assert quality("out.msh --cad model.step")["initial"]["boundary"]["max"] < 2e-3


def test_a_boundary_that_branches_off_the_model_is_refused_by_its_edge() -> None:
    occ.addBox(0, 0, 0, 2, 2, 1)
    export()
    gmsh.clear()
    occ.fragment([(3, occ.addBox(0, 0, 0, 1, 1, 1))], [(3, occ.addBox(1, 1, 0, 1, 1, 1))])
    mesh(0.5)
    message = refused("curve in.msh --cad model.step -o new.msh", 2)
    assert re.search(
        r"not a manifold.*4 facets share the edge from node \d+ at \(1, 1, .* to node \d+", message
    )
