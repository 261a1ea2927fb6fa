"""Quadrilaterals, hexahedra, prisms and pyramids go through every stage. Gmsh judges the results."""

from itertools import product

import gmsh
import numpy as np
import pytest
from meshes import Array, add_block, layer
from program import optimize, quality, radapt
from scipy.spatial import cKDTree
from test_curve import curve

occ, mesh = gmsh.model.occ, gmsh.model.mesh

HALF = 0.75**0.5
# Each shape's dimension, and the map from Gmsh's reference element to the one whose edges have length 1.
IDEAL = {
    "Quadrangle": (2, np.diag([0.5, 0.5, 0])),
    "Hexahedron": (3, np.eye(3) / 2),
    "Prism": (3, np.array([[1, 0, 0], [0.5, HALF, 0], [0, 0, 0.5]])),
    "Pyramid": (3, np.diag([0.5, 0.5, 0.5**0.5])),
}


@pytest.fixture(autouse=True)
def lenient(session: None) -> None:
    # Gmsh reports that its prisms above degree 2 lack a feature that nothing here needs.
    gmsh.option.setNumber("General.AbortOnError", 0)
    gmsh.option.setNumber("Mesh.Binary", 1)


def measures(measure: str, name: str = "out.msh") -> Array:
    gmsh.clear()
    gmsh.open(name)
    return np.asarray(
        mesh.getElementQualities(np.concatenate(mesh.getElements(gmsh.model.getDimension())[1]), measure)
    )


def points(name: str) -> Array:
    """In the order of their numbers."""
    gmsh.clear()
    gmsh.open(name)
    tags, xyz, _ = mesh.getNodes()
    return np.asarray(xyz.reshape(-1, 3)[np.argsort(tags)])


def write_moved(moved: Array) -> None:
    for tag, point in zip(np.sort(mesh.getNodes()[0]), moved, strict=True):
        mesh.setNode(tag, point, [])
    gmsh.write("in.msh")


def write_apart(shape: str, degree: int, amounts: Array, mirrored: bool = False) -> None:
    """Write in.msh: ideal cells in a row, whose nodes are shaken by these amounts."""
    (dim, to_ideal), kind = IDEAL[shape], mesh.getElementType(shape, degree)
    _, _, _, count, reference, _ = mesh.getElementProperties(kind)
    ideal = reference.reshape(count, dim) @ to_ideal[:dim] * [-1 if mirrored else 1, 1, 1]
    noise = np.random.default_rng(degree).uniform(-1, 1, (len(amounts), count, 3)) * (np.arange(3) < dim)
    xyz = ideal + amounts[:, None, None] * noise + np.arange(len(amounts))[:, None, None] * [5, 0, 0]
    tags = np.arange(len(amounts) * count) + 1
    gmsh.model.addDiscreteEntity(dim, 1)
    mesh.addNodes(dim, 1, tags, xyz.ravel())
    mesh.addElementsByType(1, kind, np.arange(len(amounts)) + 1, tags)
    gmsh.write("in.msh")


def mixed_block(dim: int, degree: int, periodic: bool = False) -> None:
    """Write in.msh: the unit square, or the cube as hexahedra and prisms under pyramids and tetrahedra."""
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.17 if dim == 2 else 0.3)
    gmsh.option.setNumber("Mesh.RecombinationAlgorithm", 0)
    gmsh.option.setNumber("Mesh.RecombineOptimizeTopology", 0)
    floor = add_block(2)
    if dim == 3:
        top = occ.extrude([floor], 0, 0, 1 if periodic else 0.5, [3], recombine=True)[0]
        if not periodic:
            occ.extrude([top], 0, 0, 0.5)
    occ.synchronize()
    mesh.setRecombine(*floor)
    if periodic:
        mesh.setPeriodic(1, [2], [4], [1, 0, 0, 1, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
    mesh.generate(dim)
    assert len(mesh.getElementTypes(dim)) == (2 if dim == 2 or periodic else 4)
    mesh.setOrder(degree)
    gmsh.write("in.msh")


def tube(dim: int, quads: bool) -> None:
    """Write model.step, a rod, and in.msh, thin linear layers around it. Without `quads` they are prisms."""
    occ.addCircle(0, 0, 0, 1) if dim == 2 else occ.addCylinder(0, 0, -1, 0, 0, 3, 1)
    occ.synchronize()
    gmsh.write("model.step")
    gmsh.clear()
    radii = 1 + np.concatenate([[0], np.cumsum(1e-4 * 2.2 ** np.arange(13))])
    angles, heights = np.arange(12) * np.pi / 6, [0, 0.5, 1] if dim == 3 else [0]
    xyz = [[r * np.cos(a), r * np.sin(a), z] for r, a, z in product(radii, angles, heights)]
    tags = np.arange(len(xyz)).reshape(len(radii), len(angles), -1) + 1
    gmsh.model.addDiscreteEntity(dim, 1)
    mesh.addNodes(dim, 1, tags.ravel(), np.ravel(xyz))
    for i, j, k in product(range(len(radii) - 1), range(12), range(max(1, len(heights) - 1))):
        if dim == 2:
            mesh.addElementsByType(1, 3, [], tags[[i, i + 1, i + 1, i], [j - 1, j - 1, j, j], 0])
            continue
        wall = tags[i : i + 2, [j - 1, j, j, j - 1], [k, k, k + 1, k + 1]]
        for corners in [[0, 1, 2, 3]] if quads else [[0, 1, 2], [0, 2, 3]]:
            mesh.addElementsByType(1, 5 if quads else 6, [], wall[:, corners].ravel())
    gmsh.write("in.msh")


@pytest.mark.parametrize(("shape", "degree"), list(product(IDEAL, [1, 3, 6])))
def test_the_ideal_element_has_edges_of_one_length(shape: str, degree: int) -> None:
    write_apart(shape, degree, np.zeros(1))
    report = quality("in.msh")
    assert report["initial"]["min"] == pytest.approx(1, abs=1e-9)
    assert list(report["shapes"].values()) == [1]


@pytest.mark.parametrize(("shape", "degree"), list(product(IDEAL, [1, 2, 3, 4])))
def test_the_proof_agrees_with_gmsh_on_random_cells(shape: str, degree: int) -> None:
    write_apart(shape, degree, np.geomspace(0.02, 1.2, 40) / degree**2 * (0.6 if shape == "Pyramid" else 1))
    report = quality("in.msh", code=3)
    invalid = np.isin(np.arange(40) + 1, [element["id"] for element in report["invalid_elements"]])
    least = measures("minDetJac", "in.msh")
    if shape == "Pyramid":
        # Gmsh's bounds on a curved pyramid contradict its own Jacobians, so those are the judge.
        across = np.linspace(-1, 1, 21)
        places = [[a * w, b * w, 1 - w] for a, b, w in product(across, across, np.linspace(1e-4, 1, 21))]
        least = (
            mesh.getJacobians(mesh.getElementType(shape, degree), np.ravel(places))[1]
            .reshape(40, -1)
            .min(axis=1)
        )
    elif not report["initial"]["inverted_straight"]:
        assert report["initial"]["scaled_jacobian"] == pytest.approx(
            measures("minSJ", "in.msh").min(), rel=1e-3
        )
    clear = np.abs(least) > 5e-3 * least[0]
    assert 0 < invalid.sum() < 35 and clear.sum() > 35
    assert (invalid == (least <= 0))[clear].all()


@pytest.mark.parametrize("shape", IDEAL)
def test_backwards_cells_are_renumbered(shape: str) -> None:
    write_apart(shape, 3, np.full(3, 0.005), mirrored=True)
    assert "3 cells are numbered backwards" in radapt("quality in.msh").err
    optimize("in.msh --orient --fix-boundary", 2)
    assert measures("minDetJac").min() > 0 or IDEAL[shape][0] == 2
    assert "backwards" not in radapt("quality out.msh").err


@pytest.mark.parametrize(("dim", "degree", "ranks"), [(2, 1, 1), (2, 5, 3), (3, 1, 3), (3, 2, 1), (3, 3, 2)])
def test_a_mixed_mesh_adapts_and_keeps_its_sides(dim: int, degree: int, ranks: int) -> None:
    mixed_block(dim, degree)
    report = optimize(f"in.msh {layer(dim)}", ranks)
    assert report["final"]["rms_distortion"] < 0.97 * report["initial"]["rms_distortion"]
    assert measures("minDetJac").min() > 0
    before, after = points("in.msh"), points("out.msh")
    on_a_side = np.abs(np.abs(before - 0.5) - 0.5) < 1e-12
    assert (
        np.abs(after - before)[on_a_side].max() < 1e-12 < np.abs(after - before)[on_a_side.any(axis=1)].max()
    )


@pytest.mark.parametrize(("dim", "degree", "ranks"), [(2, 1, 1), (2, 3, 3), (3, 1, 1), (3, 2, 3)])
def test_a_tangled_mixed_mesh_is_repaired(dim: int, degree: int, ranks: int) -> None:
    mixed_block(dim, degree)
    xyz = points("in.msh")
    inside = (np.abs(xyz[:, :dim] - 0.5) < 0.499).all(axis=1) & (np.abs(xyz[:, 2] - 0.5) > 1e-3)
    xyz[inside, :dim] += np.random.default_rng(1).uniform(-1, 1, (inside.sum(), dim)) * 0.1 / degree**1.5
    write_moved(xyz)
    report = optimize("in.msh --no-linear-start", ranks)
    assert report["initial"]["invalid"] > 5 and measures("minDetJac").min() > 0


@pytest.mark.parametrize(("dim", "degree", "ranks"), [(2, 4, 1), (3, 3, 3), (3, 4, 1)])
def test_periodic_quadrilateral_faces_stay_matched(dim: int, degree: int, ranks: int) -> None:
    mixed_block(dim, 1, periodic=True)
    pairs = "" if dim == 2 else "--periodic 3 5 --periodic 1 6"
    optimize(
        f"in.msh --degree {degree} {layer(dim)} {pairs} --no-linear-start --max-iterations 3", ranks, code=3
    )
    radapt(f"convert in.msh raised.msh --degree {degree}")
    before, after = points("raised.msh"), points("out.msh")
    for axis in [0] if dim == 2 else [0, 2]:
        low, high = (np.abs(before[:, axis] - x) < 1e-9 for x in (0, 1))
        assert np.abs(after - before)[low].max() > 1e-3
        assert cKDTree(after[high]).query(after[low] + np.eye(3)[axis])[0].max() < 1e-9


@pytest.mark.parametrize(
    ("dim", "quads", "degree", "ranks"), [(2, True, 5, 1), (3, True, 2, 3), (3, True, 4, 1), (3, False, 3, 2)]
)
@pytest.mark.parametrize("model", ["--cad model.step", ""])
def test_a_layer_is_curved_and_keeps_its_heights(
    dim: int, quads: bool, degree: int, ranks: int, model: str
) -> None:
    tube(dim, quads)
    report = curve(f"in.msh --degree {degree} {model}", ranks)
    # Gmsh's figure for a thin quartic hexahedron is mostly rounding error.
    scaled = measures("minSJ").min() if dim * degree < 12 else report["final"]["scaled_jacobian"]
    assert scaled > 0.8 * report["initial"]["scaled_jacobian"]
    radapt(f"convert in.msh raised.msh --degree {degree}")
    straight, xyz = points("raised.msh"), points("out.msh")
    turn = np.arctan2(straight[:, 1], straight[:, 0]) % (np.pi / 6) - np.pi / 12
    height = np.linalg.norm(straight[:, :2], axis=1) * np.cos(turn) / np.cos(np.pi / 12) - 1
    wall, first = np.abs(height) < 1e-9, np.abs(height - 1e-4) < 1e-9
    assert np.abs(np.linalg.norm(xyz[wall, :2], axis=1) - 1).max() < 2e-3
    assert np.abs(cKDTree(xyz[first]).query(xyz[wall])[0] / 1e-4 - 1).max() < 0.1


@pytest.mark.parametrize("option", ["--slide-curved", "--cad model.step"])
def test_quadrilateral_facets_slide_on_a_curved_wall(option: str) -> None:
    disk = occ.addDisk(0, 0, 0, 1, 1)
    occ.extrude([(2, disk)], 0, 0, 1, [3], recombine=True)
    occ.synchronize()
    gmsh.write("model.step")
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.4)
    mesh.setRecombine(2, disk)
    mesh.generate(3)
    mesh.setOrder(2)
    gmsh.write("in.msh")
    optimize(f"in.msh {layer(3)} {option}", 2)
    before, after = points("in.msh"), points("out.msh")
    wall = np.abs(np.linalg.norm(before[:, :2], axis=1) - 1) < 1e-9
    assert np.abs(after - before)[wall].max() > 0.03
    assert np.abs(np.linalg.norm(after[wall, :2], axis=1) - 1).max() < 3e-3


def test_a_quadrilateral_face_against_two_triangles_stays() -> None:
    tags = np.arange(5**3).reshape(5, 5, 5) + 1
    gmsh.model.addDiscreteEntity(3, 1)
    mesh.addNodes(3, 1, tags.ravel(), np.ravel(list(product(np.linspace(0, 1, 5), repeat=3))))
    for i, j, k in product(range(4), repeat=3):
        cube = tags[i + np.array([0, 1, 1, 0] * 2), j + np.array([0, 0, 1, 1] * 2), k + np.repeat([0, 1], 4)]
        mesh.addElementsByType(
            1, 5 if k < 2 else 6, [], cube if k < 2 else cube[[0, 1, 2, 4, 5, 6, 0, 2, 3, 4, 6, 7]]
        )
    gmsh.write("in.msh")
    assert "25 nodes stay" in radapt(f"optimize in.msh {layer(3)} -o out.msh").err
    moves = np.abs(points("out.msh") - points("in.msh")).reshape(5, 5, 5, 3)
    assert moves[:, :, 2].max() == 0 and moves.max() > 0.1


def test_a_mixed_run_resumes_on_other_ranks() -> None:
    mixed_block(3, 2)
    whole = optimize(f"in.msh {layer(3)}")
    optimize(f"in.msh {layer(3)} --checkpoint saved.h5 --max-iterations 3", 2, code=3)
    resumed = optimize(f"in.msh {layer(3)} --checkpoint saved.h5 --resume", 3)
    assert len(resumed["history"]) == resumed["iterations"] - 3
    assert resumed["final"]["mean"] == pytest.approx(whole["final"]["mean"], rel=0.02)


@pytest.mark.parametrize(
    "options", ["", "-- -pc_type gamg", "-- -sub_pc_type icc", "-- -pc_type asm -pc_asm_type basic"]
)
def test_hexahedra_are_solved_without_their_whole_matrix(options: str) -> None:
    mixed_block(3, 2, periodic=True)
    report = optimize(f"in.msh {layer(3)} --no-linear-start {options}", 2)
    assert report["final"]["rms_distortion"] < report["initial"]["rms_distortion"]
