"""Nodes that belong together stay so: periodic sides, cracks, contacts, hanging nodes and points."""

import math
from pathlib import Path

import gmsh
import numpy as np
import pytest
from meshes import (
    Array,
    Grid,
    Indices,
    add_block,
    generate,
    layer,
    least_jacobian,
    motion,
    read,
    rotation,
    write_medit,
)
from program import Run, radapt, refused

occ = gmsh.model.occ


def adapt(dim: int, options: str = "", ranks: int = 1, mesh: str = "in.msh") -> Run:
    """A loose tolerance moves the nodes far enough."""
    return radapt(f"optimize {mesh} {layer(dim)} -o out.msh --tolerance 0.3 {options}", ranks)


def side_at(dim: int, x: float, y: float) -> int:
    sides = gmsh.model.getEntities(dim - 1)
    return int(min(sides, key=lambda side: math.dist(occ.getCenterOfMass(*side), (x, y, dim / 2 - 1)))[1])


def about_z(degrees: float, shift: tuple[float, float, float] = (0, 0, 0)) -> Array:
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.array([[cos, -sin, 0, shift[0]], [sin, cos, 0, shift[1]], [0, 0, 1, shift[2]], [0, 0, 0, 1]])


def mesh_without_links(dim: int, degree: int, *pairs: tuple[int, int, Array], names: list[str]) -> None:
    """Write in.msh with matching sides, which are the groups 11, 12, ..., but with no $Periodic."""
    for source, image, affine in pairs:
        gmsh.model.mesh.setPeriodic(dim - 1, [image], [source], affine.ravel())
    for number, (side, name) in enumerate(zip([s for pair in pairs for s in pair[:2]], names, strict=True)):
        gmsh.model.addPhysicalGroup(dim - 1, [side], 11 + number, name)
    gmsh.model.addPhysicalGroup(dim, [tag for _, tag in gmsh.model.getEntities(dim)], 1, "fluid")
    generate(degree)
    Path("in.msh").write_text(Path("in.msh").read_text().partition("$Periodic")[0])


def shifted_block(dim: int, degree: int, names: list[str]) -> tuple[int, int, Array]:
    add_block(dim)
    occ.synchronize()
    pair = side_at(dim, 0, 0.5), side_at(dim, 1, 0.5), about_z(0, (1, 0, 0))
    mesh_without_links(dim, degree, pair, names=names)
    return pair


def mismatch(dim: int, source: int, image: int, affine: Array) -> float:
    """How far the sides of out.msh are from matching. They must have moved."""
    grid, moved = motion()
    sources, images = grid.on(dim - 1, source), grid.on(dim - 1, image)
    mapped = grid.points[sources] @ affine[:3, :3].T + affine[:3, 3]
    partners = images[np.linalg.norm(mapped[:, None] - grid.points[images], axis=2).argmin(axis=1)]
    assert np.abs(moved[sources]).max() > 1e-3
    return float(np.abs(moved[partners] - moved[sources] @ affine[:3, :3].T).max())


@pytest.mark.parametrize(
    ("dim", "degree", "ranks", "names"),
    [(2, 4, 1, ["periodic_0_l", "periodic_0_r"]), (3, 3, 3, ["Periodic-Span-R", "PERIODIC span_l"])],
)
def test_sides_that_their_names_pair_stay_matched(
    dim: int, degree: int, ranks: int, names: list[str]
) -> None:
    pair = shifted_block(dim, degree, names)
    run = adapt(dim, ranks=ranks)
    assert mismatch(dim, *pair) < 1e-12
    assert "by a translation" in run.err and "not paired" not in run.err
    assert "$Periodic" not in Path("out.msh").read_text()


@pytest.mark.parametrize("dim", [2, 3])
def test_matching_sides_get_a_note_until_they_are_declared(dim: int) -> None:
    pair = shifted_block(dim, 2, ["left", "right"])
    assert 'not paired: "left" and "right" by a translation' in adapt(dim).err
    assert mismatch(dim, *pair) > 1e-3
    assert "not paired" not in adapt(dim, "--periodic right 11").err
    assert mismatch(dim, *pair) < 1e-12


@pytest.mark.parametrize(
    ("dim", "degrees", "inner", "ranks"), [(2, 50, 0, 1), (2, 180, 0.4, 1), (3, 50, 0, 3), (3, 180, 0.4, 1)]
)
def test_a_sector_is_paired_by_its_rotation(dim: int, degrees: float, inner: float, ranks: int) -> None:
    """Its sides share the axis, or are also translates of each other."""
    if dim == 2:
        section = (1, occ.addLine(occ.addPoint(inner, 0, 0), occ.addPoint(1.2, 0, 0)))
    else:
        section = (2, occ.addRectangle(inner, 0, 0, 1.2 - inner, 1))
        occ.rotate([section], 0, 0, 0, 1, 0, 0, math.pi / 2)
    occ.revolve([section], 0, 0, 0, 0, 0, 1, math.radians(degrees))
    occ.synchronize()
    affine, middle = about_z(degrees), (inner + 1.2) / 2
    pairs = [(side_at(dim, middle, 0), side_at(dim, *affine[:2, 0] * middle), affine)]
    mesh_without_links(dim, 2, *pairs, names=["a", "b"])
    assert f'"a" and "b" by a rotation of {degrees}.00 degrees' in adapt(dim).err
    adapt(dim, "--periodic a b", ranks)
    assert mismatch(dim, *pairs[0]) < 1e-10


def test_two_pairs_of_sides_meet_at_edges() -> None:
    add_block(3)
    occ.synchronize()
    pairs = [
        (side_at(3, 0, 0.5), side_at(3, 1, 0.5), about_z(0, (1, 0, 0))),
        (side_at(3, 0.5, 0), side_at(3, 0.5, 1), about_z(0, (0, 1, 0))),
    ]
    mesh_without_links(3, 2, *pairs, names=["a", "b", "c", "d"])
    adapt(3, "--periodic a b --periodic c d")
    assert max(mismatch(3, *pair) for pair in pairs) < 1e-12


def test_sides_that_do_not_match_are_refused_if_declared_and_stay_if_named() -> None:
    add_block(2, width=2)
    occ.synchronize()
    for side, name in ((1, "periodic_0_l"), (2, "periodic_0_r"), (3, "top")):
        gmsh.model.addPhysicalGroup(1, [side], side, name)
    gmsh.model.addPhysicalGroup(2, [1])
    gmsh.model.mesh.setTransfiniteCurve(3, 11, "Progression", 1.1)
    generate(2)
    for tags, cause in [
        ("1 2", "vertices"),
        ("1 top", "any translation"),
        ("top 3", "same"),
        ("top lid", "no facet"),
    ]:
        message = refused(f"optimize in.msh -o out.msh --periodic {tags}", 2 if cause == "no facet" else 1)
        assert "in.msh" in message and cause in message
    assert "warning: the periodic sides" in adapt(2).err
    grid, moved = motion()
    assert [side for side in (1, 2, 3) if not moved[grid.on(1, side)].any()] == [1, 2]


def test_a_checkpoint_knows_the_declared_sides() -> None:
    shifted_block(2, 1, ["left", "right"])
    adapt(2, "--periodic left right --checkpoint state.h5 --checkpoint-interval 0")
    assert "resuming" in adapt(2, "--periodic left right --checkpoint state.h5 --resume").err
    assert "another" in refused(f"optimize in.msh {layer(2)} -o out.msh --checkpoint state.h5 --resume")


def twins(points: Array) -> Indices:
    """The pairs of nodes at one place."""
    return np.argwhere(np.triu(np.linalg.norm(points[:, None] - points, axis=2) < 1e-9, 1))


@pytest.mark.parametrize(
    ("dim", "degree", "length", "ranks"), [(2, 1, 0.6, 1), (2, 3, 0.6, 3), (2, 3, 0.1, 1), (3, 2, 0.6, 2)]
)
def test_a_crack_stays_closed_and_keeps_its_length(dim: int, degree: int, length: float, ranks: int) -> None:
    """The short one is a single edge, whose lips differ only in their high-order nodes."""
    body = add_block(dim)
    if dim == 2:
        crack = (1, occ.addLine(occ.addPoint(0.2, 0.45, 0), occ.addPoint(0.2 + length, 0.45, 0)))
    else:
        crack = (2, occ.addRectangle(0.2, 0.2, 0.45, length, length))
    lips = [tag for _, tag in occ.fragment([body], [crack])[1][1]]
    occ.synchronize()
    gmsh.plugin.setNumber("Crack", "Dimension", dim - 1)
    gmsh.plugin.setNumber("Crack", "PhysicalGroup", gmsh.model.addPhysicalGroup(dim - 1, lips))
    gmsh.model.addPhysicalGroup(dim, [1])
    generate(degree, 0.2 if dim == 2 else 0.35)
    gmsh.plugin.run("Crack")
    # This version has no point entities, which would hold the tips.
    gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
    gmsh.write("in.msh")
    # The short crack is one edge, whose ends stay. The default objective keeps that edge's inner nodes
    # evenly spaced.
    assert "coincide" in adapt(dim, "--distortion-only" * (length < 0.2), ranks).err
    grid, moved = motion()
    first, second = twins(grid.points).T
    assert np.abs(moved[first] - moved[second]).max() < 1e-13 and np.abs(moved[first]).max() > 1e-4
    inside = np.abs(grid.points[:, : dim - 1] - 0.2 - length / 2) - length / 2
    on_crack = (np.abs(grid.points[:, dim - 1] - 0.45) < 1e-9) & (inside.max(axis=1) < 1e-9)
    assert np.abs(moved[on_crack, dim - 1]).max() < 1e-13
    assert np.abs(moved[on_crack, : dim - 1][np.abs(inside[on_crack]) < 1e-9]).max() < 1e-13


def write_blocks(dim: int, blocks: list[tuple[int, list[float]]], merged: bool, turn: Array) -> None:
    """Write in.mesh, of unit boxes with so many cubes a side at these places, rounded to eight decimals."""
    points, cells = np.zeros((0, 3)), []
    for cubes, place in blocks:
        radapt(f"sample --box {cubes} --dimension {dim} -o box.msh")
        grid = read("box.msh")
        cells.append(grid.cells + len(points))
        points = np.vstack([points, grid.points + np.where(np.arange(3) < dim, 0.5, 0) + place])
    numbers = np.arange(len(points))
    if merged:
        points, numbers = np.unique(points, axis=0, return_inverse=True)
    kind = "Triangles" if dim == 2 else "Tetrahedra"
    write_medit("in.mesh", (points @ turn.T).round(8), **{kind: numbers.ravel()[np.vstack(cells)]})


def adapt_blocks(dim: int, degree: int, ranks: int, turn: Array) -> tuple[Run, Array, Array]:
    """The run, and the nodes with their motion, turned back."""
    radapt(f"convert in.mesh in.msh --degree {degree}")
    run = adapt(dim, ranks=ranks)
    grid, moved = motion()
    return run, grid.points @ turn, moved @ turn


@pytest.mark.parametrize(("dim", "degree"), [(2, 4), (3, 3)])
def test_blocks_meshed_apart_slide_together_where_they_match(dim: int, degree: int) -> None:
    write_blocks(dim, [(2, [0, 0, 0]), (2, [1, 0, 0]), (2, [0, 1, 0]), (2, [1, 1, 0])], False, np.eye(3))
    run, points, moved = adapt_blocks(dim, degree, 1, np.eye(3))
    first, second = twins(points).T
    assert np.abs(moved[first] - moved[second]).max() < 1e-13 and np.abs(moved[first]).max() > 1e-3
    assert "hanging" not in run.err


@pytest.mark.parametrize(
    ("dim", "degree", "cubes", "offset", "merged", "ranks"),
    [
        (2, 1, 4, 0, True, 1),
        (2, 2, 4, 0, True, 3),
        (2, 3, 3, 0.13, False, 1),
        (3, 1, 4, 0, True, 1),
        (3, 2, 4, 0, True, 3),
        (3, 2, 3, 0.13, False, 1),
    ],
)
def test_hanging_nodes_and_contacts_that_do_not_match_stay(
    dim: int, degree: int, cubes: int, offset: float, merged: bool, ranks: int
) -> None:
    write_blocks(dim, [(2, [0, 0, 0]), (cubes, [1, offset, 0])], merged, rotation(dim))
    run, points, moved = adapt_blocks(dim, degree, ranks, rotation(dim))
    assert "hanging" in run.err and not moved[np.abs(points[:, 0] - 1) < 1e-6].any()
    assert np.abs(moved[np.abs(points[:, 0]) < 1e-6]).max() > 1e-3


def test_nodes_that_hang_on_an_edge_alone_stay() -> None:
    write_blocks(3, [(2, [0, 0, 0]), (4, [1, 1, 0])], True, np.eye(3))
    _, points, moved = adapt_blocks(3, 2, 1, np.eye(3))
    on_edge = (points[:, :2] == 1).all(axis=1)
    assert not moved[on_edge].any() and np.abs(moved[(points[:, 0] == 1) & ~on_edge]).max() > 1e-3


@pytest.mark.parametrize("refined", [False, True])
def test_a_model_does_not_part_two_cylinders_that_were_meshed_apart(refined: bool) -> None:
    """The upper mirrors the lower. If it is refined, its new nodes hang on chords of the model."""
    occ.addCylinder(0, 0, -0.5, 0, 0, 1, 0.8)
    occ.addCylinder(0, 0, 0.5, 0, 0, 1, 0.8)
    occ.synchronize()
    gmsh.write("in.step")
    occ.remove([(3, 2)], recursive=True)
    generate(1, 0.6)
    lower = upper = read("in.msh")
    if refined:
        gmsh.model.mesh.refine()
        gmsh.write("fine.msh")
        upper = read("fine.msh")
    points = np.vstack([lower.points, upper.points * [1, 1, -1] + [0, 0, 1]])
    cells = np.vstack([lower.cells, upper.cells[:, [1, 0, 2, 3]] + len(lower.points)])
    write_medit("in.mesh", points, Tetrahedra=cells)
    radapt("convert in.mesh in.msh --degree 2")
    adapt(3, "--cad in.step")
    grid, moved = motion()
    first, second = twins(grid.points).T
    assert np.abs(moved[first] - moved[second]).max() < 1e-13
    contact = np.abs(grid.points[:, 2] - 0.5) < 1e-9
    assert (np.abs(moved[contact]).max() < 1e-13) == refined
    assert np.hypot(*(grid.points + moved)[contact, :2].T).max() == pytest.approx(0.8, abs=0.02)


def test_nodes_that_hang_on_a_curved_edge_of_the_model_stay() -> None:
    """Two quadratic triangles meet the curved edge of a third, and share its middle node."""
    ends = [occ.addPoint(0, y, 0) for y in (0, 1)]
    arc = occ.addCircleArc(ends[0], occ.addPoint(-1.2, 0.5, 0), ends[1])
    for x in (-0.8, 0.9):
        apex = occ.addPoint(x, 0.5, 0)
        occ.addPlaneSurface([occ.addCurveLoop([arc, occ.addLine(ends[1], apex), occ.addLine(apex, ends[0])])])
    occ.synchronize()
    gmsh.write("in.step")
    parabola = [(0.4 * y * (1 - y), y) for y in (0, 0.25, 0.5, 0.75, 1)]
    others = [(-0.8, 0.5), (-0.4, 0.25), (-0.4, 0.75), (0.9, 0.5), (0.45, 0.25), (0.5, 0.5), (0.45, 0.75)]
    nodes = [f"{k} {x} {y} 0" for k, (x, y) in enumerate(parabola + others, 1)]
    cells = ["1 9 2 1 1 1 5 6 3 8 7", "2 9 2 1 1 1 9 3 10 11 2", "3 9 2 1 1 3 9 5 11 12 4"]
    lines = [
        "$MeshFormat",
        "2.2 0 8",
        "$EndMeshFormat",
        "$Nodes",
        "12",
        *nodes,
        "$EndNodes",
        "$Elements",
        "3",
    ]
    Path("in.msh").write_text("\n".join([*lines, *cells, "$EndElements\n"]))
    run = radapt(f"optimize in.msh {layer(2)} --cad in.step -o out.msh")
    moved = motion()[1]
    assert "5 nodes stay" in run.err and not moved[:5].any() and moved.any()


def test_periodic_vertices_between_other_facets_stay() -> None:
    """The sides x = 0 and x = 1 of a cube of five tetrahedra are cut along different diagonals."""
    corners = np.array([[x, y, z] for z in (0, 1) for y in (0, 1) for x in (0, 1)], float)
    cells = np.array([[1, 2, 4, 7], [0, 1, 2, 4], [3, 2, 1, 7], [5, 1, 4, 7], [6, 4, 2, 7]])
    sides = np.array([[0, 2, 4], [2, 4, 6], [1, 3, 7], [1, 5, 7]])
    write_medit("in.mesh", corners, Triangles=sides, Tetrahedra=cells)
    text = Path("in.mesh").read_text()
    Path("in.mesh").write_text(text.replace("\n2 4 8 1\n2 6 8 1\n", "\n2 4 8 2\n2 6 8 2\n"))
    radapt("convert in.mesh in.msh --degree 3")
    assert "4 facets have no image" in adapt(3, "--periodic 1 2").err
    grid, moved = motion()
    assert not moved[np.isin(grid.points[:, 0], [0, 1])].any() and moved.any()


@pytest.mark.parametrize("dim", [2, 3])
def test_a_side_that_is_tangled_in_its_plane_is_no_contact(dim: int) -> None:
    radapt(f"sample --box 4 --dimension {dim} -o box.msh")
    grid = read("box.msh")
    grid.points[np.linalg.norm(grid.points - [-0.25, -0.5, 0], axis=1).argmin(), 0] = 0.1
    grid.write("in.msh", grid.points)
    run = radapt("optimize in.msh -o out.msh --report report.json")
    assert run.report["initial"]["invalid"] > 0 and "hanging" not in run.err


def node_at(grid: Grid, place: list[float]) -> int:
    return int(np.linalg.norm(grid.points - place, axis=1).argmin())


@pytest.mark.parametrize(
    ("dim", "z", "options", "ranks"), [(2, 0, "", 1), (3, 0.4, "", 3), (3, 0, "--cad in.step", 1)]
)
def test_a_node_on_a_point_in_no_group_stays(dim: int, z: float, options: str, ranks: int) -> None:
    add_block(dim)
    occ.synchronize()
    gmsh.write("in.step")
    point = occ.addPoint(0.3, 0.6, z)
    occ.synchronize()
    gmsh.model.mesh.embed(0, [point], *((2, 5) if options else (dim, 1)))
    gmsh.model.addPhysicalGroup(dim, [1])
    generate(2)
    adapt(dim, options, ranks)
    grid, moved = motion()
    assert np.abs(moved[node_at(grid, [0.3, 0.6, z])]).max() < 1e-13 and np.abs(moved).max() > 1e-3


@pytest.mark.parametrize(("dim", "ranks"), [(2, 1), (3, 8)])
def test_backwards_cells_get_a_warning_or_are_renumbered(dim: int, ranks: int) -> None:
    occ.fragment([add_block(dim, 0, 0.5)], [add_block(dim, 0.5, 0.5)])
    generate(3, 1)
    gmsh.model.mesh.reverse([(dim, 2)])
    gmsh.write("in.msh")
    backwards, given = gmsh.model.mesh.getElements(dim, 2)[1][0], read("in.msh")
    assert f"warning: {len(backwards)} cells are numbered backwards" in adapt(dim, "--quiet").err
    assert np.array_equal(read("out.msh").cells, given.cells)

    assert f"{len(backwards)} cells were numbered backwards" in adapt(dim, "--orient", ranks).err
    result = read("out.msh")
    assert np.array_equal((result.cells != given.cells).any(axis=1), np.isin(given.cell_ids, backwards))
    assert np.array_equal(np.sort(result.cells), np.sort(given.cells))
    assert least_jacobian("out.msh") > 0 and "backwards" not in radapt("quality out.msh").err
