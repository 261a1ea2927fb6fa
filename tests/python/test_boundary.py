"""Without a model, nodes slide where the boundary is flat or straight, and stay where they must."""

import itertools
import math

import gmsh
import numpy as np
import pytest
from meshes import Array, add_block, block, generate, layer, motion, read, rotation, write_medit
from program import optimize, radapt

occ = gmsh.model.occ


def assert_slides(points: Array, moved: Array) -> None:
    """The nodes of a unit square or cube keep exactly to their sides, and use all other freedom."""
    dim = int(np.count_nonzero(np.ptp(points, axis=0) > 0.5))
    held = np.abs(np.abs(points[:, :dim] - 0.5) - 0.5) < 1e-9
    assert np.abs(moved[:, :dim][held]).max() < 1e-13
    for kind in itertools.product([False, True], repeat=dim):
        for axis in np.flatnonzero(np.logical_not(kind)):
            assert np.abs(moved[(held == kind).all(axis=1), axis]).max() > 1e-3


@pytest.mark.parametrize("tagged", [True, False], ids=["tagged", "bare"])
@pytest.mark.parametrize(("dim", "ranks"), [(2, 1), (3, 1), (3, 3)])
def test_nodes_slide_in_turned_sides_and_along_their_edges(dim: int, ranks: int, tagged: bool) -> None:
    grid, turn = block(dim, 2), rotation(dim)
    if not tagged:
        gmsh.model.addPhysicalGroup(dim, [1])
    grid.write("in.msh", grid.points @ turn.T)
    optimize(f"in.msh {layer(dim)}", ranks)
    assert_slides(grid.points, motion()[1] @ turn)


def test_sides_that_are_flat_to_six_decimals_slide() -> None:
    grid = block(3, 1, size=0.3)
    grid.write("in.msh", (grid.points @ rotation(3).T).round(6))
    optimize(f"in.msh {layer(3)}")
    assert np.count_nonzero(~motion()[1].any(axis=1)) == 8


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_curved_boundary_stays(dim: int, degree: int) -> None:
    hole = occ.addDisk(0, 0, 0, 0.4, 0.4) if dim == 2 else occ.addCylinder(0, 0, -1, 0, 0, 3, 0.4)
    occ.cut([add_block(dim)], [(dim, hole)])
    generate(degree, size=0.15 if dim == 2 else 0.35)
    optimize(f"in.msh {layer(dim)}")
    grid, moved = motion()
    curved = np.abs(np.hypot(*grid.points[:, :2].T) - 0.4) < 1e-9
    assert curved.sum() > 4 and not moved[curved].any()
    assert np.abs(moved[grid.points[:, 0] > 1 - 1e-9]).max() > 1e-3


@pytest.mark.parametrize("dim", [2, 3])
def test_a_flat_interface_and_the_borders_of_tags_keep_their_shape(dim: int) -> None:
    occ.fragment([add_block(dim, 0, 0.4)], [add_block(dim, 0.4, 0.6)])
    occ.synchronize()
    for region in (1, 2):
        gmsh.model.addPhysicalGroup(dim, [region])
    generate(2)
    optimize(f"in.msh {layer(dim)}", 3)
    grid, moved = motion()
    interface = moved[np.abs(grid.points[:, 0] - 0.4) < 1e-9]
    assert np.abs(interface[:, 0]).max() < 1e-13 and np.abs(interface).max() > 1e-3


@pytest.mark.parametrize("dim", [2, 3])
def test_the_border_of_a_tagged_patch_in_a_flat_side_stays(dim: int) -> None:
    patch = (0, occ.addPoint(0.37, 0, 0)) if dim == 2 else (2, occ.addDisk(0.5, 0.5, 0, 0.3, 0.3))
    occ.fragment([add_block(dim)], [patch])
    occ.synchronize()
    for part in (*gmsh.model.getEntities(dim - 1), (dim, 1)):
        gmsh.model.addPhysicalGroup(part[0], [part[1]])
    generate(2, size=0.2 if dim == 2 else 0.3)
    optimize(f"in.msh {layer(dim)}")
    grid, moved = motion()
    centre, radius = ([0.37, 0, 0], 0) if dim == 2 else ([0.5, 0.5, 0], 0.3)
    side = np.abs(grid.points[:, dim - 1]) < 1e-9
    border = side & (np.abs(np.linalg.norm(grid.points - centre, axis=1) - radius) < 1e-9)
    assert border.any() and not moved[border].any() and np.abs(moved[side]).max() > 1e-3


def test_a_curved_interface_stays() -> None:
    occ.fragment([add_block(2)], [(2, occ.addDisk(0.5, 0.5, 0, 0.3, 0.3))])
    generate(3)
    optimize(f"in.msh {layer(2)}")
    grid, moved = motion()
    radius = np.linalg.norm(grid.points - [0.5, 0.5, 0], axis=1)
    assert not moved[np.abs(radius - 0.3) < 1e-9].any() and np.abs(moved[radius < 0.29]).max() > 1e-3


@pytest.mark.parametrize("ranks", [1, 3])
def test_required_entities_and_corners_stay_bit_for_bit(ranks: int) -> None:
    grid = block(3, 1, size=0.3)
    edges, triangles = (
        gmsh.model.mesh.getElements(k)[2][0].reshape(-1, k + 1).astype(int) - 1 for k in (1, 2)
    )
    face = next(k for k, nodes in enumerate(triangles) if nodes.min() >= 8)
    vertex, corner = len(grid.points) - 1, grid.on(2, 6)[-1]
    elements = {"Edges": edges, "Triangles": triangles, "Tetrahedra": grid.cells}
    marks = {"RequiredVertices": vertex, "Corners": corner, "RequiredEdges": 1, "RequiredTriangles": face}
    required = [vertex, corner, *edges[1], *triangles[face]]

    def moves(**marked: int) -> Array:
        write_medit("in.mesh", grid.points, **elements, **{k: np.array([v]) for k, v in marked.items()})
        optimize(f"in.mesh {layer(3)}", ranks)
        return np.asarray(np.abs(read("out.msh").points - grid.points).max(axis=1))

    assert not moves(**marks)[required].any() and moves()[required].all()


def test_a_ridge_in_a_flat_side_keeps_its_line() -> None:
    radapt("sample --box 4 -o box.msh")
    grid = read("box.msh")
    line = np.flatnonzero((grid.points[:, 1] == 0) & (grid.points[:, 2] == 0.5))
    edges = np.column_stack([line[:-1], line[1:]])
    write_medit("in.mesh", grid.points + 0.5, Edges=edges, Ridges=np.arange(4), Tetrahedra=grid.cells)
    optimize(f"in.mesh {layer(3)}")
    moved = (read("out.msh").points - grid.points - 0.5)[line]
    assert np.abs(moved[:, 1:]).max() < 1e-13 and np.abs(moved[:, 0]).max() > 1e-3


@pytest.mark.parametrize(
    ("option", "sides"),
    [
        ("--fix 7", [2]),
        ("--fix 'hot wall'", [2]),
        ("--fix 7 --fix 3", [2, 3]),
        ("--fix-boundary", [1, 2, 3, 4]),
    ],
)
def test_fixed_sides_stay_and_the_others_slide(option: str, sides: list[int]) -> None:
    block(2, 2)
    gmsh.model.addPhysicalGroup(1, [2], 7, "hot wall")
    gmsh.option.setNumber("Mesh.SaveAll", 1)
    gmsh.write("in.msh")
    optimize(f"in.msh {layer(2)} {option}", 2 if len(sides) == 2 else 1)
    grid, moved = motion()
    assert [side for side in (1, 2, 3, 4) if not moved[grid.on(1, side)].any()] == sides
    assert moved.any()


@pytest.mark.parametrize(("turned", "elevated"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("dim", [2, 3])
def test_periodic_nodes_slide_together(dim: int, turned: bool, elevated: bool) -> None:
    """A block's side x = 1 is x = 0 shifted, or its side x = 0 is y = 0 turned about the z axis."""
    add_block(dim)
    occ.synchronize()
    cos, sin = (0, 1) if turned else (1, 0)
    affine = np.array([[cos, -sin, 0, not turned], [sin, cos, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], float)

    def side(x: float, y: float) -> int:
        sides = gmsh.model.getEntities(dim - 1)
        return int(min(sides, key=lambda s: math.dist(occ.getCenterOfMass(*s), (x, y, dim / 2 - 1)))[1])

    source, image = (side(0.5, 0), side(0, 0.5)) if turned else (side(0, 0.5), side(1, 0.5))
    gmsh.model.mesh.setPeriodic(dim - 1, [image], [source], affine.ravel())
    generate(1 if elevated else 3)
    optimize(f"in.msh {layer(dim)} --degree 3", 3 if turned else 1)
    radapt("convert in.msh in.msh --degree 3")
    grid, moved = motion()
    sources, images = grid.on(dim - 1, source), grid.on(dim - 1, image)
    mapped = grid.points[sources] @ affine[:3, :3].T + affine[:3, 3]
    partners = images[np.linalg.norm(mapped[:, None] - grid.points[images], axis=2).argmin(axis=1)]
    assert np.allclose(moved[partners], moved[sources] @ affine[:3, :3].T, rtol=0, atol=1e-12)
    assert np.abs(moved[sources]).max() > 1e-2


@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_numbers_connectivity_tags_and_names_come_out_as_they_went_in(version: str) -> None:
    grid = block(3, 2)
    gmsh.model.addPhysicalGroup(2, [1, 2], 5, "inlet & outlet")
    gmsh.model.addPhysicalGroup(2, [2, 3], 6, "überlappend")
    gmsh.model.addPhysicalGroup(3, [1], 9, "fluid")
    gmsh.model.mesh.renumberNodes(grid.ids, 7 * np.random.default_rng(1).permutation(grid.ids))
    gmsh.option.setNumber("Mesh.MshFileVersion", float(version))
    gmsh.write("in.msh")
    optimize(f"in.msh {layer(3)} --msh-version {version} -o out.h5", 3)
    radapt(f"convert out.h5 back.msh --msh-version {version}", 2)

    def labels(name: str) -> list[object]:
        ids, mesh, groups = read(name).ids.tolist(), gmsh.model.mesh, gmsh.model.getPhysicalGroups()
        elements = [np.concatenate(mesh.getElements(*e)[2]).tolist() for e in gmsh.model.getEntities(2)[:3]]
        members = [
            (gmsh.model.getPhysicalName(*g), *gmsh.model.getEntitiesForPhysicalGroup(*g)) for g in groups
        ]
        return [
            ids,
            groups,
            members,
            elements,
            np.concatenate(mesh.getElements(3)[1] + mesh.getElements(3)[2]).tolist(),
        ]

    assert labels("out.msh") == labels("in.msh") == labels("back.msh")
