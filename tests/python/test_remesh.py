"""radapt remesh. Gmsh reads the results, and NumPy measures their edges."""

from collections import Counter
from itertools import combinations
from pathlib import Path

import gmsh
import numpy as np
import pytest
from meshes import add_block, block, generate, layer, layer_at, least_jacobian, read
from program import ROOT, radapt, refused
from test_external_flow import edges, lens
from test_fields import block_with_fields, polynomial, values
from test_least_error import error, front, sample
from test_reconnect import elements, measures
from test_shapes import lenient, mixed_block  # noqa: F401
from test_ties import shifted_block

occ, mesh = gmsh.model.occ, gmsh.model.mesh
SMALL_PATCHES = {"RADAPT_PARAMS": "remesh.patch_cells=700,remesh.bucket_vertices=6"}


def remesh(arguments, ranks=1, code=0, **variables):
    run = radapt(f"remesh --report report.json -o out.msh {arguments}", ranks, code, **variables)
    assert code or least_jacobian("out.msh") > 0
    return run


def corner_edges(name="out.msh"):
    """The two ends of each."""
    grid = read(name)
    pairs = grid.cells[:, list(combinations(range(gmsh.model.getDimension() + 1), 2))]
    return grid.points[np.unique(np.sort(pairs.reshape(-1, 2)), axis=0)].transpose(1, 0, 2)


def unit_share(lengths):
    return np.mean((lengths > 0.5**0.5) & (lengths < 2**0.5))


def assert_same_domain():
    """out.msh is numbered from 1, fills each entity of in.msh, and has an element on each open facet."""
    assert measures("out.msh") == pytest.approx(measures("in.msh"), rel=1e-9)
    result, dim = elements("out.msh"), gmsh.model.getDimension()
    assert sorted(result) == list(range(1, len(result) + 1))
    facets = Counter()
    for kind in mesh.getElementTypes(dim):
        for corners in (2,) if dim == 2 else (3, 4):
            nodes = (
                mesh.getElementFaceNodes(kind, corners, -1, True)
                if dim == 3
                else mesh.getElementEdgeNodes(kind, -1, True)
            )
            facets.update(map(frozenset, nodes.reshape(-1, corners).tolist()))
    tagged = {frozenset(nodes[:k]) for own, _, nodes in result.values() if own == dim - 1 for k in (2, 3, 4)}
    assert all(count == 2 or (count == 1 and facet in tagged) for facet, count in facets.items())


@pytest.mark.parametrize(
    ("dim", "degree", "given", "size", "ranks"),
    [(2, 1, 0.5, 0.015, 3), (2, 4, 0.02, 0.2, 1), (3, 1, 0.08, 0.2, 2), (3, 2, 0.5, 0.15, 1)],
)
def test_two_regions_get_unit_edges_and_keep_their_tags(dim, degree, given, size, ranks):
    occ.fragment([add_block(dim, 0, 0.5)], [add_block(dim, 0.5, 0.5)])
    generate(degree, given)
    report = remesh(f"in.msh --metric {size}", ranks, **SMALL_PATCHES).report
    first, last = corner_edges()
    assert unit_share(np.linalg.norm(last - first, axis=1) / size) > 0.95 and report["final"]["mean"] > 0.85
    assert report["elements"] == len(read("out.msh").cells) and report["degree"] == degree
    assert_same_domain()


def test_an_anisotropy_of_ten_thousand_is_met():
    block(2, 1, 0.5)
    remesh("in.msh --metric 100;0;1/(1e-5+0.3*abs(y-0.37))^2")
    first, last = corner_edges()
    ends = [
        np.hypot(10 * (last - first)[:, 0], (last - first)[:, 1] / (1e-5 + 0.3 * abs(end[:, 1] - 0.37)))
        for end in (first, last)
    ]
    assert unit_share(np.sqrt(ends[0] * ends[1])) > 0.95 and np.sum(abs(first[:, 1] - 0.37) < 2e-5) > 10


@pytest.mark.parametrize(("dim", "count"), [(2, 1500), (3, 4000)])
def test_a_number_of_elements_is_met_and_neither_ranks_nor_threads_change_the_cells(dim, count):
    block(dim, 1)
    options, found = f"in.msh {layer(dim)} --elements {count} --max-iterations 0", []
    for ranks, threads in ((1, 1), (1, 2), (3, 1)):
        report = remesh(f"{options} --threads {threads}", ranks, code=3, **SMALL_PATCHES).report
        found.append(read("out.msh"))
    assert all(abs(len(grid.cells) / count - 1) < 0.03 for grid in found)
    assert np.array_equal(found[0].points, found[1].points) and np.array_equal(found[0].cells, found[1].cells)
    cells = report["remeshed_elements"]
    assert cells["max"] < 1.3 * cells["mean"] and cells["mean"] == pytest.approx(len(found[2].cells) / 3)
    first, last = corner_edges()
    way = last - first
    lengths = np.sqrt(
        np.einsum("ni,nij,nj->n", way, layer_at(dim, (first + last) / 2).reshape(-1, 3, 3), way)
    )
    assert unit_share(lengths / np.median(lengths)) > 0.95


@pytest.mark.parametrize(
    ("model", "ranks"), [(f"--cad {ROOT}/cases/hole.step", 1), ("", 2)], ids=["model", "own"]
)
def test_a_hole_survives_coarsening_and_is_round_after_refining(model, ranks):
    gmsh.open(str(ROOT / "cases/hole.step"))
    generate(3, 0.04)
    given = measures("in.msh")
    report = remesh(f"in.msh --metric 5 {model}", ranks).report
    assert report["elements"] < 100 and measures("out.msh") == pytest.approx(given, rel=1e-3)
    Path("out.msh").rename("coarse.msh")
    report = remesh(f"coarse.msh --metric 0.05 {model}", ranks).report
    assert report["elements"] > 600 and measures("out.msh") == pytest.approx(
        given, rel=1e-5 if model else 1e-3
    )


@pytest.mark.parametrize(
    ("radii", "given", "size", "least"),
    [
        ((0.1, 0.1), 3, 0.3, 6),
        ((0.5, 0.004), 3, 0.3, 3),
        ((0.5, 0.02), 11, 2, 3),
        ((0.5, 0.02), 11, 0.3, 6),
        ((0.5, 0.05), 5, 0.03, 50),
    ],
)
def test_a_body_whose_given_edges_cut_it_short_is_restored(radii, given, size, least):
    occ.cut([(2, occ.addRectangle(-1, -1, 0, 2, 2))], [(2, occ.addDisk(0, 0, 0, *radii))])
    occ.synchronize()
    gmsh.write("model.step")
    wall = next(tag for dim, tag in gmsh.model.getEntities(1) if gmsh.model.getType(dim, tag) != "Line")
    mesh.setTransfiniteCurve(wall, given + 1)
    generate(1, 0.5)
    report = remesh(f"in.msh --metric {size} --degree 2 --cad model.step").report
    assert 4 - measures("out.msh")[2, 1] == pytest.approx(np.pi * np.prod(radii), rel=0.03)
    assert len(mesh.getElements(1, wall)[1][0]) >= least and report["final"]["scaled_jacobian"] > 0


def test_a_curved_interface_with_no_model_is_coarsened():
    occ.fragment([(3, occ.addBox(-1, -1, -1, 2, 2, 2))], [(3, occ.addSphere(0, 0, 0, 0.6))])
    generate(2, 0.16)
    assert remesh("in.msh --metric 0.4").report["elements"] < 1700
    assert measures("out.msh") == pytest.approx(measures("in.msh"), rel=5e-3)


def test_a_coarse_ball_is_refined_on_its_model():
    occ.addSphere(0, 0, 0, 1)
    occ.synchronize()
    gmsh.write("model.step")
    generate(1, 0.9)
    report = remesh("in.msh --metric 0.25 --degree 2 --cad model.step", 2, **SMALL_PATCHES).report
    assert (
        measures("out.msh")[3, 1] == pytest.approx(4 * np.pi / 3, rel=1e-4) and report["final"]["min"] > 0.4
    )


def test_a_mesh_that_fits_keeps_its_elements_and_their_curving():
    gmsh.open(str(ROOT / "cases/hole.step"))
    generate(3, 0.1)
    options = f"{layer(2)} --elements 800 --cad {ROOT}/cases/hole.step"
    remesh(f"in.msh {options}")
    Path("out.msh").rename("first.msh")
    assert "keeps its elements" in remesh(f"first.msh {options}").err
    assert elements("out.msh") == elements("first.msh")
    assert np.abs(read("out.msh").points - read("first.msh").points).max() < 0.005


@pytest.mark.parametrize(("dim", "degree", "ranks"), [(2, 3, 3), (3, 2, 2)])
def test_other_shapes_stay_and_the_mesh_conforms_to_them(dim, degree, ranks):
    mixed_block(dim, degree)
    before, after = (
        radapt("quality in.msh --report report.json").report,
        remesh("in.msh --metric 0.1", ranks).report,
    )
    simplices = "triangle" if dim == 2 else "tetrahedron"
    assert (
        after["shapes"].pop(simplices) >= before["shapes"].pop(simplices)
        and after["shapes"] == before["shapes"]
    )
    # In 2D each triangle lies between quadrilaterals.
    assert after["reconnection"]["splits"] > 0 or dim == 2
    assert_same_domain()


def test_a_fixed_side_keeps_its_nodes():
    grid = block(2, 2, 0.25)
    given = grid.points[grid.on(1, 1)]
    remesh("in.msh --metric 0.06 --fix 1", 2)
    grid = read("out.msh")
    assert (
        sorted(map(tuple, grid.points[grid.on(1, 1)])) == sorted(map(tuple, given))
        and len(grid.on(1, 3)) > 25
    )
    assert_same_domain()


@pytest.mark.parametrize(("dim", "ranks"), [(2, 1), (3, 2)])
def test_a_fixed_boundary_keeps_its_elements_on_the_new_cells(dim, ranks):
    block(dim, 2, 0.3)
    given = sum(own[0] == dim - 1 for own in elements("in.msh").values())
    assert remesh("in.msh --metric 0.1 --fix-boundary", ranks).report["reconnection"]["splits"] > 20
    assert sum(own[0] == dim - 1 for own in elements("out.msh").values()) == given
    assert_same_domain()


@pytest.mark.parametrize(("metric", "ranks"), [("4;0;4;0;0;100", 1), ("100;0;4;0;0;4", 2)])
def test_small_cells_leave_room_for_a_coarse_curved_wall_that_is_fixed(metric, ranks):
    occ.cut([(3, occ.addBox(-2, -2, -2, 4, 4, 4))], [(3, occ.addSphere(0, 0, 0, 1))])
    generate(3, 1.2)
    given = radapt("curve in.msh -o in.msh --report report.json").report["elements"]
    report = remesh(f"in.msh --metric {metric} --fix-boundary --tolerance 0.05", ranks).report
    assert report["elements"] > 3 * given and report["final"]["scaled_jacobian"] > 0


@pytest.mark.parametrize("dim", [2, 3])
def test_a_tangled_mesh_is_remeshed(dim):
    grid = block(dim, 1, 0.1 * dim)
    is_inner = (np.abs(grid.points[:, :dim] - 0.5) < 0.3).all(axis=1)[:, None] * (np.arange(3) < dim)
    grid.write(
        "tangled.msh", grid.points + is_inner * np.random.default_rng(1).uniform(-0.2, 0.2, grid.points.shape)
    )
    assert remesh(f"tangled.msh --metric {0.07 * dim}").report["initial"]["invalid"] > 0
    assert_same_domain()


def test_a_crack_of_one_edge_is_refused_and_a_number_out_of_reach_is_warned_of():
    points = [
        (0, 0),
        (1, 0),
        (0.5, 1),
        (0.5, -1),
        (0.5, 0),
        (0.75, 0.5),
        (0.25, 0.5),
        (0.5, 0),
        (0.25, -0.5),
        (0.75, -0.5),
    ]
    nodes = [f"{number} {x} {y} 0" for number, (x, y) in enumerate(points, 1)]
    cells = ["1 9 2 1 1 1 2 3 5 6 7", "2 9 2 1 1 2 1 4 8 9 10"]
    sections = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", "10", *nodes, "$EndNodes"]
    Path("crack.msh").write_text("\n".join([*sections, "$Elements", "2", *cells, "$EndElements", ""]))
    assert "node 5" in refused("remesh crack.msh --elements 50 -o out.msh", 2)
    radapt("sample --box 2 --dimension 2 -o in.msh")
    assert "has 8 elements, not 50" in remesh("in.msh --elements 50 --fix 1").err


def test_a_polygon_is_refined_on_the_curve_through_its_corners_without_a_warning():
    occ.addDisk(0, 0, 0, 1, 1)
    generate(1, 0.4)
    assert "warning" not in remesh("in.msh --metric 0.1 --degree 2").err
    assert measures("out.msh")[2, 1] == pytest.approx(np.pi, rel=1e-3)


def test_layers_stay_as_they_are():
    lens(2e-6)
    radapt("curve in.msh --cad model.step -o curved.msh")
    report = remesh(
        "curved.msh --metric 0.03+0.2*sqrt((x-0.5)^2+y^2) --keep-layers --cad model.step", 2
    ).report
    assert report["reconnection"]["splits"] > 50
    assert np.sort(edges("out.msh"), axis=None) == pytest.approx(
        np.sort(edges("curved.msh"), axis=None), rel=1e-9
    )


@pytest.mark.parametrize(("dim", "ranks"), [(2, 1), (3, 3)])
def test_periodic_sides_stay_matched(dim, ranks):
    gmsh.option.setNumber("Mesh.Binary", 0)
    source, image, _ = shifted_block(dim, 2, ["periodic_0_l", "periodic_0_r"])
    remesh(f"in.msh {layer(dim)} --elements {300 * dim}", ranks)
    grid = read("out.msh")
    left, right = (grid.points[grid.on(dim - 1, side)] for side in (source, image))
    assert (
        len(left) == len(right)
        and np.linalg.norm(left[:, None] + [1, 0, 0] - right, axis=2).min(axis=1).max() < 1e-12
    )


@pytest.mark.parametrize(("dim", "options", "ranks"), [(2, "", 3), (3, "--project", 1)])
def test_fields_come_along(dim, options, ranks):
    block_with_fields(dim, 2)
    remesh(f"in.msh --metric {0.1 * dim} {options}", ranks)
    grid = read("out.msh")
    assert values("temperature", 1).ravel() == pytest.approx(
        2 * polynomial(grid.points, 2), abs=1e-5 if options else 1e-9
    )
    assert set(values("material").ravel()) <= {1, 2} or options


def test_a_loop_with_a_solution_builds_on_its_rounds():
    block(2, 2, 0.25)
    name, errors, notes = "in.msh", [], []
    for _ in range(5):
        sample(name, front)
        run = remesh("flow.msh --solution flow.msh --elements 300")
        errors.append(error(name := "out.msh", front))
        notes.append(run.err)
        assert abs(run.report["elements"] / 300 - 1) <= 0.03
    assert errors[-1] < errors[0] / 10 and errors[-1] < errors[2] and "keeps its elements" in notes[-1]


@pytest.mark.parametrize("cut", ["--time-limit 0", "--max-iterations 1"], ids=["in the rounds", "after them"])
def test_a_run_resumes_on_other_ranks(cut):
    block(2, 2, 0.5)
    options = "in.msh --metric wave2d --elements 5000 --checkpoint state.h5 --resume"
    first = remesh(f"{options} {cut}", 2, code=3, **SMALL_PATCHES).report
    assert first["final"]["invalid"] == 0 and (first["elements"] < 2500) == ("time" in cut)
    second = remesh(options, 3)
    assert "resuming" in second.err and abs(second.report["elements"] / 5000 - 1) < 0.03
    assert second.report["initial"] == pytest.approx(first["initial"])
    assert_same_domain()
    assert "another objective" in refused(
        "optimize in.msh --metric wave2d --checkpoint state.h5 --resume -o a.msh"
    )


@pytest.mark.parametrize("ranks", [1, 2])
def test_too_many_elements_are_refused_with_their_count(ranks):
    block(3, 1)
    assert "a mesh of about 1.0e16 elements" in refused("remesh in.msh --metric 1e-5 -o out.msh", ranks)
    assert "required" in refused("remesh in.msh -o out.msh", ranks)


@pytest.mark.parametrize("ranks", [1, 3])
def test_curved_cells_follow_a_layer_that_is_thinner_than_their_sag(ranks):
    occ.cut([(2, occ.addDisk(0, 0, 0, 2, 2))], [(2, occ.addDisk(0, 0, 0, 1, 1))])
    occ.synchronize()
    gmsh.write("model.step")
    generate(1, 0.4)
    # Sizes of 0.2 along the circles, which sag by 0.005, and from 0.001 across them.
    excess = "(1/(0.001+0.2*abs(sqrt(x*x+y*y)-1))^2-25)/(x*x+y*y)"
    problem = f"in.msh --cad model.step --metric 25+{excess}*x*x;{excess}*x*y;25+{excess}*y*y"
    on_the_wall = {}
    for degree in (1, 2):
        report = remesh(f"{problem} --degree {degree}", ranks).report
        on_the_wall[degree] = (
            np.isclose(np.linalg.norm(corner_edges(), axis=2), 1, atol=1e-3).all(axis=0).sum()
        )
    assert on_the_wall[2] < 0.6 * on_the_wall[1]
    assert report["final"]["min"] > 0.5 and report["final"]["mean"] > 0.9
    assert report["final"]["boundary"]["max"] < 1e-4 and report["final"]["inverted_straight"] == 0


def test_parts_in_contact_on_a_model_are_both_refined_and_coarsened():
    pin = occ.addCylinder(0, 0, -0.3, 0, 0, 1.1, 0.3)
    occ.cut([(3, occ.addBox(-0.7, -0.7, 0, 1.4, 1.4, 0.5))], [(3, pin)], removeTool=False)
    occ.synchronize()
    gmsh.write("model.step")
    generate(2, 0.25)
    given = len(read("in.msh").cells)
    coarse = remesh(f"in.msh --cad model.step --elements {given}").report["final"]["boundary"]["max"]
    run = remesh(f"in.msh --cad model.step --elements {8 * given}", 2)
    report = run.report
    assert "nodes stay" not in run.err and "warning" not in run.err
    assert report["final"]["boundary"]["max"] < coarse / 2 and report["final"]["min"] > 0.3
    assert measures("out.msh")[3, pin] == pytest.approx(np.pi * 0.09 * 1.1, rel=1e-3)
    assert remesh(f"out.msh --cad model.step --elements {given}").report["elements"] < 1.1 * given
