"""A run leaves the domain unharmed, or says what it has harmed. Gmsh measures the results."""

import itertools
import random
import re
import shutil
from pathlib import Path

import gmsh
import numpy as np
import pytest
from meshes import add_block, generate, layer, read
from program import optimize, quality, radapt, refused
from test_curve import curve, least, surface_points
from test_fields import add_view, values

model, occ = gmsh.model, gmsh.model.occ
CENTRE, RADIUS = np.array([0.53, 0.52, 0.47]), 0.24


def write_model():
    occ.synchronize()
    gmsh.write("model.step")


def holed(dim, degree, size=0, quadrilaterals=False):
    """The unit block less a ball, in in.msh and model.step, with the groups hole, sides and fluid."""
    gmsh.clear()
    x, y, z = CENTRE
    ball = occ.addDisk(x, y, 0, RADIUS, RADIUS) if dim == 2 else occ.addSphere(x, y, z, RADIUS)
    occ.cut([add_block(dim)], [(dim, ball)])
    write_model()
    hole = [tag for _, tag in model.getEntitiesInBoundingBox(0.1, 0.1, -1, 0.9, 0.9, 0.9, dim - 1)]
    model.addPhysicalGroup(dim - 1, hole, 1, "hole")
    model.addPhysicalGroup(dim - 1, [t for _, t in model.getEntities(dim - 1) if t not in hole], 2, "sides")
    model.addPhysicalGroup(dim, [tag for _, tag in model.getEntities(dim)], 3, "fluid")
    gmsh.option.setNumber("Mesh.RecombineAll", quadrilaterals)
    generate(degree, size or (0.1 if dim == 2 else 0.24))


def samples(name, dim, group):
    """Points of a group's elements, and the measures that they stand for."""
    gmsh.clear()
    gmsh.open(name)
    entities = model.getEntitiesForPhysicalGroup(dim, group) if group else [-1]
    points, weights = [], []
    for entity in entities:
        for kind in model.mesh.getElementTypes(dim, entity):
            places, rule = model.mesh.getIntegrationPoints(kind, "Gauss10")
            _, determinants, xyz = model.mesh.getJacobians(kind, places, entity)
            points.append(xyz.reshape(-1, 3))
            weights.append((np.abs(determinants).reshape(-1, len(rule)) * rule).ravel())
    return np.concatenate(points), np.concatenate(weights)


def measure(name, dim, group=0):
    return samples(name, dim, group)[1].sum()


def off_the_hole(name, dim):
    points = samples(name, dim - 1, 1)[0]
    return np.abs(np.linalg.norm((points - CENTRE)[:, :dim], axis=1) - RADIUS).max()


def warnings(run):
    """But for that of more ranks than cores."""
    return [line for line in run.err.splitlines() if "warning" in line and "share a node's" not in line]


def cell_count(name):
    gmsh.clear()
    gmsh.open(name)
    return sum(map(len, model.mesh.getElements(model.getDimension())[1]))


@pytest.mark.parametrize("seed", range(14))
def test_any_command_keeps_the_domain_and_leaves_its_own_output_alone(seed):
    draw = random.Random(seed)
    shape = ["triangles", "quadrilaterals", "tetrahedra", "triangles"][seed % 4]
    dim = 3 if shape == "tetrahedra" else 2
    degree, ranks = draw.choice([2, 3, 4][: 7 - 2 * dim]), draw.choice([1, 1, 2, 3])
    command = draw.choice(["curve", "optimize", f"optimize {layer(dim)}"])
    boundary = draw.choice(["--cad model.step", "--slide-curved", ""])
    reconnect = "--reconnect" if shape != "quadrilaterals" and draw.random() < 0.5 else ""
    is_straight = command == "curve" or "--cad" in boundary
    holed(dim, 1 if is_straight else degree, quadrilaterals=shape == "quadrilaterals")
    options = f"--degree {degree} {boundary} {reconnect} --feature-angle 65 --report report.json"
    first = radapt(f"{command} in.msh -o once.msh {options}", ranks)
    report = first.report
    assert warnings(first) == warnings(radapt(f"{command} once.msh -o twice.msh {options}", ranks)) == []

    ball = np.pi * RADIUS**dim * (1 if dim == 2 else 4 / 3)
    exact = {"hole": dim * ball / RADIUS, "sides": 2 * dim, "fluid": 1 - ball}
    for tag in report["tags"]:
        once, twice = (measure(name, tag["dimension"], tag["tag"]) for name in ("once.msh", "twice.msh"))
        assert tag["final"]["measure"] == pytest.approx(once, rel=1e-4)
        assert once == pytest.approx(exact.pop(tag["name"]), rel=1e-3 if dim == 2 else 2e-2)
        assert twice == pytest.approx(once, rel=3e-4 if dim == 2 else 3e-3)
    assert not exact
    once, twice = (off_the_hole(name, dim) for name in ("once.msh", "twice.msh"))
    # With no model, the 50 flat facets of the ball tell its shape only roughly.
    most = 4e-3 if dim == 2 else 0.12 if is_straight and "--cad" not in boundary else 3e-2
    assert once < most * RADIUS and twice < 1.5 * once + 1e-4 * RADIUS
    if "--cad" in boundary:
        (hole,) = (tag["final"]["distance"]["max"] for tag in report["tags"] if tag["name"] == "hole")
        assert 0.99 * once <= hole <= 1.5 * once
    assert cell_count("twice.msh") <= cell_count("once.msh")
    cells = np.concatenate(model.mesh.getElements(dim)[1])
    assert model.mesh.getElementQualities(cells, "minSJ").min() > 0.1


@pytest.mark.parametrize(("degree", "most"), [(1, 0.02), (3, 1e-3)])
def test_sliding_again_and_again_ends_where_the_wall_is(degree, most):
    holed(2, degree)
    for _ in range(8):
        report = radapt(f"optimize in.msh -o in.msh --slide-curved {layer(2)} --report report.json").report
    grid = read("in.msh")
    wall = model.mesh.getNodesForPhysicalGroup(1, 1)[1].reshape(-1, 3)
    assert np.abs(np.linalg.norm((wall - CENTRE)[:, :2], axis=1) / RADIUS - 1).max() < most
    assert report["moved"]["nodes"] == 0 < len(grid.ids)


def test_reconnecting_again_and_again_adds_no_cell():
    holed(2, 2)
    counts, changes = [cell_count("in.msh")], 0
    for _ in range(7):
        run = radapt(
            "optimize in.msh -o in.msh --slide-curved --reconnect --metric wave2d --report report.json"
        )
        changes += sum(run.report["reconnection"].values())
        counts.append(cell_count("in.msh"))
    assert changes > 0 and all(now <= before for before, now in itertools.pairwise(counts[2:]))
    assert counts[-1] == pytest.approx(counts[0], rel=0.1)


@pytest.mark.parametrize(("dim", "degree", "ranks"), [(2, 4, 1), (2, 2, 3), (3, 2, 1)])
def test_a_disc_of_one_block_is_not_inflated(dim, degree, ranks):
    u, v, z = np.meshgrid(*[np.linspace(-1, 1, n) for n in (5, 5, dim - 1)], indexing="ij")
    points = np.stack([u * np.sqrt(1 - v * v / 2), v * np.sqrt(1 - u * u / 2), (z + 1) / 2], -1)
    ids = 1 + np.arange(u.size).reshape(u.shape)
    cells = np.stack([ids[:-1, :-1], ids[1:, :-1], ids[1:, 1:], ids[:-1, 1:]], -1)
    model.addDiscreteEntity(dim, 1)
    model.mesh.addNodes(dim, 1, ids.ravel(), points.ravel())
    model.mesh.addElementsByType(1, 2 * dim - 1, [], cells.ravel())
    gmsh.write("in.msh")
    curve(f"in.msh --degree {degree}", ranks)
    assert np.hypot(*read("out.msh").points[:, :2].T).max() < 1.005
    assert measure("out.msh", dim) == pytest.approx(np.pi, rel=2e-3)


def ellipse(thickness, edges, dim=2):
    """One edge of the wall spans its nose, at x = -1."""
    wall, far = occ.addEllipse(0, 0, 0, 1, thickness), occ.addCircle(0, 0, 0, 3)
    surface = occ.addPlaneSurface([occ.addCurveLoop([far]), occ.addCurveLoop([wall])])
    if dim == 3:
        occ.extrude([(2, surface)], 0, 0, 0.5, [2], recombine=True)
    write_model()
    for entity in (wall, far):
        model.mesh.setTransfiniteCurve(entity, edges + 1)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.5)
    model.mesh.generate(dim)
    gmsh.write("in.msh")


@pytest.mark.parametrize(
    ("command", "thickness", "edges", "dim", "degree", "ranks"),
    [
        ("curve", 0.06, 21, 2, 4, 1),
        ("curve", 0.02, 41, 2, 3, 3),
        ("optimize", 0.06, 21, 2, 3, 1),
        ("curve", 0.06, 21, 3, 2, 2),
    ],
)
def test_a_wall_reaches_a_thin_nose(command, thickness, edges, dim, degree, ranks):
    ellipse(thickness, edges, dim)
    radapt(f"{command} in.msh --cad model.step --degree {degree} -o out.msh", ranks)
    assert least("minSJ") > 0.1
    points = samples("out.msh", dim, 0)[0]
    assert not np.any(np.hypot(points[:, 0] / 0.98, points[:, 1] / (0.75 * thickness)) < 1)
    assert np.linalg.norm(read("out.msh").points[:, :2] - [-1, 0], axis=1).min() < 1e-3


def test_a_facet_that_is_far_for_its_size_is_within_no_tolerance():
    ellipse(0.06, 21)
    run = radapt("curve in.msh --cad model.step --degree 2 --fix 1 --boundary-tolerance 1 -o out.msh")
    assert re.search(
        r"warning: the boundary is up to 2\.\d+e-2 .* near \(-0\.9.* on tag 1, which is \d\d% of", run.err
    )


def test_distances_are_by_tag_and_a_tolerance_may_name_one():
    for radius in (1, 0.3):
        occ.addDisk(0, 0, 0, radius, radius)
    occ.cut([(2, 1)], [(2, 2)])
    write_model()
    for _, entity in model.getEntities(1):
        model.addPhysicalGroup(1, [entity], entity, "far" if occ.getMass(1, entity) > 3 else "wall")
    model.addPhysicalGroup(2, [1], 9)
    generate(1, 0.3)

    def distances(options, ranks=1):
        run = radapt(
            f"curve in.msh --degree 3 --cad model.step -o out.msh --report report.json {options}", ranks
        )
        return run, {
            tag["name"]: tag["final"]["distance"]["max"] for tag in run.report["tags"] if "name" in tag
        }

    run, usual = distances("")
    radii = np.hypot(*surface_points("out.msh")[:, :2].T)
    assert usual["wall"] == pytest.approx(np.abs(radii[radii < 0.5] - 0.3).max(), rel=0.3)
    assert usual["far"] == pytest.approx(np.abs(radii[radii > 0.5] - 1).max(), rel=0.3)
    assert re.search(r'\n  "wall": largest .*\n  "far": largest ', run.out)
    run, asked = distances(f"--boundary-tolerance wall={usual['wall'] / 4}", 2)
    assert asked["wall"] < usual["wall"] / 4 and asked["far"] > usual["far"] / 2 and not warnings(run)
    run, _ = distances("--boundary-tolerance 0.01 --boundary-tolerance far=1e-12")
    assert 'on "far", beyond the tolerance of 1.00e-12' in run.err
    assert '"wal"' in refused("curve in.msh --cad model.step -o o.msh --boundary-tolerance wal=1", 2)
    assert "positive" in refused("curve in.msh --cad model.step -o o.msh --boundary-tolerance wall=0")


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_distance_is_from_the_trimmed_face(ranks):
    occ.addCylinder(0, 0, 0, 0, 0, 1, 1)
    write_model()
    generate(2, 0.4)
    grid = read("in.msh")
    near = quality("in.msh --cad model.step")["initial"]["boundary"]["max"]
    points = grid.points.copy()
    on_rim = (np.hypot(*points[:, :2].T) > 0.999) & (points[:, 2] == 1)
    # The lid's plane is lost too, but only by as much as the side has gone beyond its end.
    points[on_rim, 2] += 0.02
    grid.write("long.msh", points)
    report = quality("long.msh --cad model.step", ranks)
    (side,) = (tag for tag in report["tags"] if (tag["dimension"], tag["tag"]) == (2, 1))
    assert near < 2e-3 and side["initial"]["distance"]["max"] == pytest.approx(0.02, rel=0.05)


def test_curving_a_curved_mesh_makes_it_no_worse():
    solid = occ.addBox(-0.5, -0.5, -0.5, 1, 1, 0.7)
    occ.synchronize()
    occ.fillet([solid], [tag for _, tag in occ.getEntities(1)], [0.05])
    occ.synchronize()
    for name, value in [("ExtendFromBoundary", 0), ("Max", 0.4), ("Min", 0.06)]:
        gmsh.option.setNumber(f"Mesh.MeshSize{name}", value)
    model.mesh.generate(3)
    model.mesh.setOrder(2)
    gmsh.write("in.msh")
    curve("in.msh", 2)
    assert least("minSJ") >= least("minSJ", "in.msh") > 0


@pytest.mark.parametrize("quadrilaterals", [False, True])
def test_with_no_metric_only_a_poor_jacobian_is_worth_distortion(quadrilaterals):
    holed(2, 3, 0.2, quadrilaterals)
    optimize("in.msh --distortion-only")
    shutil.copy("out.msh", "rough.msh")
    run = radapt("optimize rough.msh -o out.msh --report report.json")
    given, result = run.report["initial"], run.report["final"]
    assert (given["jacobian_ratio"] < 0.1) == quadrilaterals and result["jacobian_ratio"] > 0.1
    if quadrilaterals:
        assert "warning: the rms distortion has risen" in run.err
    else:
        assert result["rms_distortion"] == pytest.approx(given["rms_distortion"], rel=1e-4)
        assert "kept as it came" in run.err


@pytest.mark.parametrize("ranks", [1, 2])
def test_groups_of_lines_on_a_model_keep_their_lengths(ranks):
    add_block(3)
    write_model()
    points = [occ.addPoint(*x) for x in [(0.4, 0, 0), (0.3, 0.3, 1), (0.8, 0.6, 1)]]
    occ.fragment([(3, 1)], [(0, points[0]), (1, occ.addLine(*points[1:]))])
    occ.synchronize()
    boxes = [(0, 0, 0, 0.4, 0, 0), (0.4, 0, 0, 1, 0, 0), (0.3, 0.3, 1, 0.8, 0.6, 1)]
    for group, box in enumerate(boxes, 1):
        lines = model.getEntitiesInBoundingBox(*np.add(box, np.repeat([-0.01, 0.01], 3)), 1)
        model.addPhysicalGroup(1, [tag for _, tag in lines], group)
    model.addPhysicalGroup(3, [1], 4)
    generate(1, 0.25)
    report = optimize(f"in.msh --cad model.step --reconnect {layer(3)}", ranks)
    assert report["moved"]["farthest"] > 0.02
    assert [measure("out.msh", 1, group) for group in (1, 2, 3)] == pytest.approx([0.4, 0.6, 0.34**0.5])


@pytest.mark.parametrize(
    ("height", "options", "ranks"), [(0.5, "", 1), (1, "--cad model.step", 1), (1, "", 3)]
)
def test_the_round_rim_of_a_flat_baffle_or_inlet_is_curved(height, options, ranks):
    _, parts = occ.fragment([add_block(3)], [(2, occ.addDisk(0.5, 0.5, height, 0.3, 0.3))])
    write_model()
    model.addPhysicalGroup(2, [parts[1][0][1]], 1)
    model.addPhysicalGroup(3, [1], 2)
    generate(1, 0.17)
    assert not warnings(radapt(f"curve in.msh --degree 2 -o out.msh {options}", ranks))
    assert measure("in.msh", 2, 1) < 0.96 * np.pi * 0.09
    assert measure("out.msh", 2, 1) == pytest.approx(np.pi * 0.09, rel=3e-3)
    assert np.allclose(samples("out.msh", 2, 1)[0][:, 2], height) and least("minSJ") > 0.3


@pytest.mark.parametrize(("dim", "degree", "ranks"), [(2, 3, 1), (2, 4, 3), (3, 2, 2), (2, 1, 1)])
def test_a_linear_field_survives_untangling(dim, degree, ranks):
    add_block(dim)
    generate(degree)
    grid = read("in.msh")
    inner = np.all((grid.points[:, :dim] > 0.01) & (grid.points[:, :dim] < 0.99), axis=1)
    points, slope = grid.points.copy(), np.array([1.0, -2.0, 3.0])
    points[inner, :dim] += np.random.default_rng(1).uniform(-0.2, 0.2, (inner.sum(), dim)) / degree
    points = points.clip(0, 1)
    grid.write("in.msh", points)
    add_view("u", "NodeData", grid.ids, [points @ slope])
    assert optimize("in.msh", ranks)["initial"]["invalid"] > 0
    result = read("out.msh")
    assert values("u") == pytest.approx(result.points @ slope, abs=1e-8)


def test_a_background_of_the_same_coarse_curved_mesh_covers_it():
    """The corners of a thin curved cell have their mean outside it."""
    radius, angle = np.meshgrid(1 - 0.01 * np.arange(3)[::-1], np.arange(17) * np.pi / 16, indexing="ij")
    ids = 1 + np.arange(radius.size).reshape(radius.shape)
    places = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]
    model.addDiscreteEntity(2, 1)
    points = np.stack([radius * np.cos(angle), radius * np.sin(angle), 0 * radius], -1)
    model.mesh.addNodes(2, 1, ids.ravel(), points.ravel())
    model.mesh.addElementsByType(1, 10, [], [ids[i, k + j] for k in range(0, 16, 2) for i, j in places])
    gmsh.write("in.msh")
    grid = read("in.msh")
    grid.write("background.msh", grid.points, np.tile(np.eye(3), (len(grid.ids), 1, 1)))
    assert "background" not in radapt("quality in.msh --metric background.msh").err


def test_an_interface_is_not_counted_as_a_boundary_with_no_model():
    occ.fragment([add_block(2)], [(2, occ.addDisk(0.5, 0.5, 0, 0.3, 0.3))])
    generate(1, 0.1)
    err = radapt("curve in.msh -o out.msh").err
    assert "straight facets of interfaces are curved" in err and "no model" not in err


def test_an_assembly_of_other_files_is_named_as_one():
    holed(2, 1)
    head = Path("model.step").read_text().partition("DATA;")[0]
    parts = "#1=DOCUMENT_FILE('wing.stp','','',#2,'',$);\n#2=DOCUMENT_TYPE('');"
    Path("model.step").write_text(f"{head}DATA;\n{parts}\nENDSEC;\nEND-ISO-10303-21;\n")
    assert 'other files, such as "wing.stp"' in refused("curve in.msh --cad model.step -o out.msh")


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_carried_jump_stays_on_its_side_of_an_interface_that_slides(ranks):
    occ.fragment([add_block(2)], [(2, occ.addDisk(0.53, 0.52, 0, 0.25, 0.25))])
    generate(2, 0.15)

    def regions(name):
        ids = read(name).cell_ids
        return ids, np.array([model.mesh.getElement(tag)[3] for tag in ids], float)

    ids, given = regions("in.msh")
    add_view("region", "ElementNodeData", ids, [np.repeat(given, 6)])
    assert optimize("in.msh --metric wave2d --slide-curved --reconnect", ranks)["reconnection"]["edge_swaps"]
    _, wanted = regions("out.msh")
    assert values("region") == pytest.approx(np.outer(wanted, np.ones(6)))


def test_with_no_metric_bent_hexahedra_end_no_more_distorted():
    holed(2, 1, 0.3, quadrilaterals=True)
    model.mesh.clear()
    model.removePhysicalGroups()
    occ.revolve(occ.getEntities(2), -1, 0, 0, 0, 1, 0, 1, [4], recombine=True)
    generate(3, 0.3)
    report = optimize("in.msh")
    assert report["shapes"]["hexahedron"] and report["initial"]["jacobian_ratio"] > 0.11
    assert report["final"]["rms_distortion"] <= report["initial"]["rms_distortion"] * (1 + 1e-4)


def test_a_run_that_is_resumed_at_once_still_reaches_the_nose():
    ellipse(0.06, 21)
    options = "in.msh --cad model.step --degree 3 --checkpoint state.h5 --resume"
    for iterations in (1, 16):
        curve(f"{options} --max-iterations {iterations}", code=3)
    assert curve(options, 2)["final"]["boundary"]["max"] < 4e-3
    assert np.linalg.norm(read("out.msh").points[:, :2] - [-1, 0], axis=1).min() < 1e-3


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_seam_that_slides_on_the_model_is_no_change_of_a_tag(ranks):
    occ.addCylinder(0.5, 0.5, 0, 0, 0, 1, 0.5)
    write_model()
    generate(1, 0.25)
    for name in ("in.msh", "out.msh"):
        assert not warnings(
            radapt(f"optimize {name} --cad model.step {layer(3)} --reconnect -o out.msh", ranks)
        )
