"""`radapt curve` keeps what a mesh was made for, with a model or without. Gmsh judges the results."""

import shutil
from pathlib import Path

import gmsh
import numpy as np
import pytest
from bench import meshing, tangles
from meshes import Array, add_block, block, generate, layer, motion, read
from program import ROOT, Report, optimize, radapt, refused
from test_cad import distance, fetch

occ = gmsh.model.occ


def curve(arguments: str, ranks: int = 1, code: int = 0) -> Report:
    return radapt(f"curve -o out.msh --report report.json {arguments}", ranks, code).report


def least(measure: str, name: str = "out.msh") -> float:
    return float(gmsh.model.mesh.getElementQualities(read(name).cell_ids, measure).min())


def surface_points(name: str, entity: int = -1) -> Array:
    """Points inside the boundary's facets."""
    read(name)
    (kind,) = gmsh.model.mesh.getElementTypes(gmsh.model.getDimension() - 1)
    inside, _ = gmsh.model.mesh.getIntegrationPoints(kind, "Gauss5")
    return np.asarray(gmsh.model.mesh.getJacobians(kind, inside, entity)[2].reshape(-1, 3))


def off_sphere(name: str) -> float:
    return float(np.abs(np.linalg.norm(surface_points(name), axis=1) - 1).max())


def ball(dim: int, degree: int = 1, size: float = 0.45) -> None:
    occ.addDisk(0, 0, 0, 1, 1) if dim == 2 else occ.addSphere(0, 0, 0, 1)
    generate(degree, size)


def write_rings(aspect_ratio: float) -> tangles.Layer:
    rings = tangles.Layer(aspect_ratio=aspect_ratio, sectors=16, growth=2)
    rings.write_model(Path("model.step"))
    rings.write_mesh(1, Path("in.msh"))
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    return rings


@pytest.mark.parametrize(
    ("model", "degree", "ranks"),
    [("plate", 4, 1), ("torus", 2, 1), ("cone", 3, 3), ("fillet", 2, 3), ("wing", 2, 1), ("assembly", 2, 2)],
)
def test_a_coarse_mesh_is_curved_with_a_positive_scaled_jacobian(model: str, degree: int, ranks: int) -> None:
    fetch(model)
    report = curve(f"in.msh --degree {degree} --cad model.step", ranks)
    assert least("minSJ") > 0.15 and report["final"]["inverted_straight"] == 0
    assert distance("out.msh") < 0.6 * report["initial"]["boundary"]["max"]


@pytest.mark.parametrize("ranks", [1, 3])
def test_cells_away_from_the_curved_boundary_are_untouched(ranks: int) -> None:
    gmsh.open(str(ROOT / "cases/hole.step"))
    generate(1, 0.06)
    radapt("convert in.msh in.msh --degree 3")
    assert curve(f"in.msh --cad {ROOT}/cases/hole.step", ranks)["iterations"] == 0
    grid, moved = motion()
    radii = np.linalg.norm(grid.points, axis=1)
    # Raising and blending round the last digit of a node that stays.
    assert np.abs(moved).max() > 1e-3 and np.abs(moved[radii > radii.min() + 0.08]).max() < 1e-14


@pytest.mark.parametrize(
    ("degree", "ranks", "model"), [(2, 1, "--cad model.step"), (4, 3, "--cad model.step"), (3, 2, "")]
)
def test_a_layer_keeps_its_heights_all_along_its_wall(degree: int, ranks: int, model: str) -> None:
    rings = write_rings(1e5)
    curve(f"in.msh --degree {degree} {model}", ranks)
    grid = read("out.msh")
    # The wall lengthens one edge of each first triangle and not the others, which leaves 0.79 at degree 2.
    assert least("minSJ") > 0.78
    x = grid.points[grid.cells]
    on_wall = np.abs(np.linalg.norm(x[:, :3], axis=-1) - 1).max(axis=1) < 1.5 * rings.first_height
    areas = gmsh.model.mesh.getElementQualities(grid.cell_ids[on_wall], "volume")
    assert areas == pytest.approx(np.full(2 * rings.sectors, rings.angle * rings.first_height / 2), rel=0.05)
    assert np.abs(np.linalg.norm(x[on_wall], axis=-1) - 1).max() < 1e-3


def test_a_layer_of_tetrahedra_bends_across_the_blocks_that_made_it() -> None:
    occ.addSphere(0, 0, 0, 1)
    occ.synchronize()
    meshing.write_step(Path("model.step"))
    occ.remove(occ.getEntities(3))
    occ.synchronize()
    wall = gmsh.model.getEntities(2)
    tops = np.cumsum(1e-4 * 3.0 ** np.arange(8))
    gmsh.model.geo.extrudeBoundaryLayer(wall, [1] * len(tops), tops, False)
    gmsh.model.geo.synchronize()
    gmsh.model.addPhysicalGroup(3, [tag for _, tag in gmsh.model.getEntities(3)])
    generate(1, 0.45)
    report = curve("in.msh --cad model.step", 2)
    assert (
        least("minSJ") > 0.5
        and report["final"]["boundary"]["max"] < 0.1 * report["initial"]["boundary"]["max"]
    )


@pytest.mark.parametrize(("dim", "degree", "ranks"), [(2, 2, 1), (2, 5, 3), (3, 2, 1), (3, 3, 3)])
@pytest.mark.parametrize("tagged", [True, False])
def test_a_faceted_ball_becomes_round_without_a_model(
    dim: int, degree: int, ranks: int, tagged: bool
) -> None:
    ball(dim)
    if not tagged:
        gmsh.model.addPhysicalGroup(dim, [1])
        gmsh.model.addPhysicalGroup(dim - 1, [1])
        gmsh.write("in.msh")
    assert "have no model" in radapt(f"curve in.msh --degree {degree} -o out.msh", ranks).err
    assert off_sphere("out.msh") < off_sphere("in.msh") / 10 and least("minSJ") > 0.3


@pytest.mark.parametrize("tagged", [True, False])
def test_ridges_and_tips_stay_sharp_and_flat_sides_flat(tagged: bool) -> None:
    occ.fuse([(3, occ.addCylinder(0, 0, 0, 0, 0, 1, 1))], [(3, occ.addCone(0, 0, 1, 0, 0, 0.9, 1, 0))])
    generate(1, 0.3)
    if not tagged:
        gmsh.model.addPhysicalGroup(3, [1])
        gmsh.model.addPhysicalGroup(2, [tag for _, tag in gmsh.model.getEntities(2)])
        gmsh.write("in.msh")
        radapt("convert in.msh in.mesh --references groups")
        radapt("convert in.mesh in.msh")

    def error(name: str) -> float:
        x = surface_points(name)
        assert np.abs(x[x[:, 2] < 1e-3, 2]).max() < 1e-14
        x = x[(x[:, 2] > 1e-3) & (x[:, 2] < 1.4)]
        return float(np.abs(np.hypot(x[:, 0], x[:, 1]) - np.minimum(1, (1.9 - x[:, 2]) / 0.9)).max())

    curve("in.msh --degree 3")
    assert error("out.msh") < error("in.msh") / 4
    assert read("out.msh").points[:, 2].max() == pytest.approx(1.9, abs=1e-14)


def test_the_feature_angle_decides_what_is_a_corner() -> None:
    ball(2, size=0.9)
    gmsh.model.addPhysicalGroup(2, [1])
    gmsh.write("in.msh")
    radapt("convert in.msh in.msh --degree 2")
    curve("in.msh")
    assert np.abs(motion()[1]).max() < 1e-14
    curve("in.msh --feature-angle 60")
    assert np.count_nonzero(np.linalg.norm(motion()[1], axis=1) > 0.05) == 7
    assert "feature angle" in refused("curve in.msh --feature-angle 120 -o new.msh")


@pytest.mark.parametrize("dim", [2, 3])
def test_a_curved_boundary_keeps_its_shape_without_a_model(dim: int) -> None:
    ball(dim, 2)
    grid = read("in.msh")
    inside = np.searchsorted(grid.ids, gmsh.model.mesh.getNodes(dim)[0])
    grid.points[inside[-3:], :dim] += 0.15
    grid.write("in.msh", grid.points)
    assert curve("in.msh")["initial"]["invalid"] > 0 and least("minSJ") > 0.3
    assert not np.delete(motion()[1], inside, axis=0).any()


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_mesh_that_gmsh_curved_and_inverted_is_repaired(ranks: int) -> None:
    report = curve(f"{ROOT}/cases/ball-p2-tangled.msh --cad {ROOT}/cases/ball.step --exponent 3", ranks)
    assert report["initial"]["invalid"] > 0 and least("minSJ") > 0.15


def test_a_higher_exponent_calls_no_more_cells_poor() -> None:
    problem = f"{ROOT}/cases/hole-p2.msh --degree 3 --cad {ROOT}/cases/hole.step"
    assert curve(f"{problem} --exponent 16")["moved"]["nodes"] == curve(problem)["moved"]["nodes"]


def test_curving_resumes_from_a_checkpoint_of_its_own_alone() -> None:
    fetch("cone")
    problem = "in.msh --cad model.step --degree 2 --checkpoint state.h5 --resume"
    unbroken = curve(problem)
    curve(f"{problem} --max-iterations 1", code=3)
    assert "another objective" in refused(f"optimize {problem} -o new.msh")
    resumed = curve(problem, 3)
    assert resumed["iterations"] == 1 + len(resumed["history"])
    assert resumed["final"]["scaled_jacobian"] == pytest.approx(unbroken["final"]["scaled_jacobian"], abs=0.1)


def test_curving_raises_a_linear_mesh_writes_no_metric_and_takes_none() -> None:
    block(2, 1)
    assert curve("in.msh", 4)["degree"] == 2
    read("out.msh")
    assert len(gmsh.view.getTags()) == 0
    assert "--metric" in refused("curve in.msh --metric wave2d -o new.msh")


@pytest.mark.parametrize(("dim", "degree", "ranks"), [(2, 1, 1), (2, 3, 3), (3, 2, 2)])
def test_nodes_slide_on_a_curved_boundary_if_asked(dim: int, degree: int, ranks: int) -> None:
    ball(dim, degree, 0.2 if dim == 2 else 0.5)
    problem = "in.msh --metric '1+30*exp(-9*x^2);0;1" + (";0;0;1'" if dim == 3 else "'")
    held, sliding = optimize(problem), optimize(f"{problem} --slide-curved", ranks)
    assert sliding["final"]["rms_distortion"] < 0.97 * held["final"]["rms_distortion"]
    grid, moved = motion()
    assert np.abs(moved[np.linalg.norm(grid.points, axis=1) > 1 - 1e-9]).max() > 0.05
    assert off_sphere("out.msh") < max(5 * off_sphere("in.msh"), 1e-3)


def test_a_note_names_sliding_where_a_curved_boundary_holds_the_quality_back() -> None:
    ball(2, 2, 0.2)
    command = "optimize in.msh --metric '1;0;1+200*exp(-99*(x-1)^2)' -o out.msh"
    assert "--slide-curved" in radapt(command, 2).err
    assert "--slide-curved" not in radapt(f"{command} --slide-curved").err
    block(2, 2)
    assert "--slide-curved" not in radapt(command).err


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_group_keeps_its_shape_while_the_rest_adapts(ranks: int) -> None:
    thin, rest = occ.addRectangle(0, 0, 0, 1, 0.02), occ.addRectangle(0, 0.02, 0, 1, 0.98)
    occ.fragment([(2, thin)], [(2, rest)])
    occ.synchronize()
    for _, line in gmsh.model.getBoundary([(2, thin)], oriented=False):
        gmsh.model.mesh.setTransfiniteCurve(line, 7)
    gmsh.model.mesh.setTransfiniteSurface(thin)
    gmsh.model.addPhysicalGroup(2, [thin], name="layer")
    gmsh.model.addPhysicalGroup(2, [rest], name="core")
    generate(2, 1 / 6)

    def strain(options: str) -> float:
        report = optimize(f"in.msh {layer(2)} {options}", ranks)
        sizes = []
        for name in ("in.msh", "out.msh"):
            read(name)
            sizes.append(
                gmsh.model.mesh.getElementQualities(gmsh.model.mesh.getElements(2, thin)[1][0], "volume")
            )
        grid, moved = motion()
        assert np.abs(moved[grid.points[:, 1] > 0.3]).max() > 0.02 and report["status"] == "converged"
        return float(np.abs(np.log(sizes[1] / sizes[0])).max())

    assert strain("--keep-shape layer") < 0.1 < 0.5 < strain("")
    assert "layer" in refused("optimize in.msh --keep-shape wall -o new.msh", ranks)


def test_optimize_warns_that_it_would_undo_a_layer() -> None:
    write_rings(1e3)
    assert "radapt curve" in radapt("optimize in.msh --max-iterations 0 -o out.msh -q", 2, code=3).err
    shutil.copy("in.msh", "rings.msh")
    assert "radapt curve" not in radapt("curve rings.msh -o out.msh").err
    gmsh.clear()
    add_block(2)
    generate(1)
    assert "radapt curve" not in radapt("optimize in.msh -o out.msh").err
