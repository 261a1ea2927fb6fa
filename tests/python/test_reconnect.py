"""Reconnection mends what moving nodes cannot, and keeps all else. Gmsh judges the results."""

from collections import Counter
from pathlib import Path

import gmsh
import numpy as np
import pytest
from meshes import Array, add_block, block, generate, least_jacobian, read, write_medit
from program import Report, optimize, quality, radapt, refused
from test_curve import curve, least, off_sphere
from test_fields import add_view, block_with_fields, close, polynomial, values, views
from test_shapes import mixed_block
from test_ties import shifted_block, twins

occ, mesh = gmsh.model.occ, gmsh.model.mesh

# Constant, and so stretched across the diagonal that an isotropic mesh has much to gain from swaps.
SHEAR = {2: "--metric 5;4;5", 3: "--metric 5;4;5;0;0;1"}
KINDS = ("edge_swaps", "face_swaps", "splits", "collapses")


def changes(report: Report) -> int:
    return sum(report["reconnection"][kind] for kind in KINDS)


def reconnect(dim: int, options: str = "", ranks: int = 1, name: str = "in.msh") -> Report:
    report = optimize(f"{name} {SHEAR[dim]} --reconnect --tolerance 0.03 {options}", ranks)
    assert changes(report) > 0
    return report


def elements(name: str) -> dict[int, tuple[int, int, tuple[int, ...]]]:
    """Each element's dimension, entity and nodes, by its number."""
    gmsh.clear()
    gmsh.open(name)
    found = {}
    for dim, entity in gmsh.model.getEntities():
        for ids, nodes in zip(*mesh.getElements(dim, entity)[1:], strict=True):
            rows = nodes.reshape(len(ids), -1).tolist()
            found |= {int(id): (dim, entity, tuple(row)) for id, row in zip(ids, rows, strict=True)}
    return found


def measures(name: str) -> dict[tuple[int, int], float]:
    """The length, area or volume of each entity."""
    sums: dict[tuple[int, int], float] = {}
    elements(name)
    for dim, entity in gmsh.model.getEntities():
        for kind in mesh.getElementTypes(dim, entity) if dim else []:
            points, weights = mesh.getIntegrationPoints(kind, "Gauss10")
            dets = mesh.getJacobians(kind, points, entity)[1].reshape(-1, len(weights))
            sums[dim, entity] = sums.get((dim, entity), 0) + float((dets @ weights).sum())
    return sums


def assert_same_domain() -> None:
    """out.msh is conforming, fills each entity of in.msh, and has its survivors as they were."""
    assert measures("out.msh") == pytest.approx(measures("in.msh"), rel=1e-10)
    given, result = elements("in.msh"), elements("out.msh")
    assert all(result[id] == given[id] for id in result.keys() & given.keys())
    assert min(result.keys() - given.keys()) > max(given)
    dim = gmsh.model.getDimension()
    counts = [sum(element[0] == dim for element in some.values()) for some in (given, result)]
    assert abs(counts[1] / counts[0] - 1) <= 0.05
    facets: Counter[frozenset[int]] = Counter()
    for kind in mesh.getElementTypes(dim):
        for corners in (2,) if dim == 2 else (3, 4):
            nodes = (
                mesh.getElementEdgeNodes(kind, -1, True)
                if dim == 2
                else mesh.getElementFaceNodes(kind, corners, -1, True)
            )
            facets.update(map(frozenset, nodes.reshape(-1, corners).tolist()))
    tagged = {frozenset(nodes[:k]) for own, _, nodes in result.values() if own == dim - 1 for k in (2, 3, 4)}
    assert all(count == 2 or (count == 1 and facet in tagged) for facet, count in facets.items())


@pytest.mark.parametrize(("dim", "degree", "ranks"), [(2, 1, 1), (2, 4, 3), (3, 1, 3), (3, 2, 1), (3, 3, 2)])
def test_two_regions_get_better_and_keep_their_tags(dim: int, degree: int, ranks: int) -> None:
    occ.fragment([add_block(dim, 0, 0.5)], [add_block(dim, 0.5, 0.5)])
    generate(degree, 0.15 if dim == 2 else 0.45)
    plain = optimize(f"in.msh {SHEAR[dim]} --tolerance 0.03")
    assert "reconnection" not in plain and elements("out.msh") == elements("in.msh")
    report = reconnect(dim, ranks=ranks)
    # By default no change may enlarge a cavity's largest cell, which rules out most swaps among so few
    # triangles.
    assert report["final"]["min"] > (1.1 if dim == 3 else 1) * plain["final"]["min"]
    assert report["final"]["mean"] > plain["final"]["mean"] and least_jacobian("out.msh") > 0
    assert_same_domain()
    plain = optimize(f"in.msh {SHEAR[dim]} --tolerance 0.03 --distortion-only")
    report = reconnect(dim, "--distortion-only", ranks)
    # The swaps are greedy, so on these few cells they gain from 4.7% to 8.7%, by the ranks and the tolerance.
    assert report["final"]["rms_distortion"] < 0.97 * plain["final"]["rms_distortion"]
    assert report["final"]["min"] > plain["final"]["min"] and least_jacobian("out.msh") > 0
    assert report["elements"] == len(read("out.msh").cells)
    assert_same_domain()


def capped_ball() -> None:
    """Write in.mesh, a coarse ball in which one tetrahedron has two faces on the sphere, and model.step."""
    occ.addSphere(0, 0, 0, 1)
    occ.synchronize()
    gmsh.write("model.step")
    generate(1, 0.3)
    grid = read("in.msh")
    facets = np.searchsorted(grid.ids, mesh.getElements(2)[2][0]).reshape(-1, 3)

    def volume(cell: list[int]) -> float:
        return float(np.linalg.det(grid.points[cell[1:]] - grid.points[cell[0]]))

    # The cones from the centre, but for two neighbours, which get the other diagonal, and a sliver on top.
    points = np.vstack([grid.points, [0, 0, 0]])
    centre, first = len(grid.points), facets[0]
    second = next(facet for facet in facets[1:] if len(set(facet) & set(first)) == 2)
    (a, b), (c, d) = set(first) & set(second), set(first) ^ set(second)
    others = [[*facet, centre] for facet in facets[1:] if set(facet) != set(second)]
    grid.points = points
    cells = [*others, [a, c, d, centre], [b, c, d, centre], [a, b, c, d]]
    cells = [cell if volume(cell) > 0 else [cell[1], cell[0], *cell[2:]] for cell in cells]
    used, numbers = np.unique(cells, return_inverse=True)
    write_medit("in.mesh", points[used], Tetrahedra=numbers.reshape(-1, 4))


@pytest.mark.parametrize("ranks", [1, 3])
def test_curve_removes_a_tetrahedron_with_two_faces_on_a_wall_and_says_so(ranks: int) -> None:
    capped_ball()
    kept = curve("in.mesh --cad model.step --no-reconnect")
    before = least("minSICN")
    assert "reconnection" not in kept
    run = radapt("curve in.mesh --cad model.step -o out.msh --report report.json", ranks)
    assert (
        "the connectivity is changed" in run.err and "--no-reconnect" in run.err and "reconnected:" in run.out
    )
    assert 0 < changes(run.report) <= 3 and least("minSICN") > 3 * before and least("minSJ") > 0.5
    distance = run.report["final"]["boundary"]["max"]
    assert distance < 0.5 * kept["final"]["boundary"]["max"]
    assert quality("out.msh --cad model.step")["initial"]["boundary"]["max"] == pytest.approx(distance)


def test_curve_keeps_a_connectivity_that_serves() -> None:
    occ.addDisk(0, 0, 0, 1, 1)
    generate(1, 0.3)
    run = radapt("curve in.msh -o out.msh --report report.json")
    assert changes(run.report) == 0 and "connectivity" not in run.err and off_sphere("out.msh") < 1e-3


def test_optimize_keeps_a_cell_with_two_faces_on_a_wall_unless_it_may_reconnect() -> None:
    """The cell can be pulled onto the model by flattening it, so no warning is due either way."""
    capped_ball()
    problem = "in.mesh --degree 2 --cad model.step --boundary-tolerance 1e-4"
    kept = optimize(problem)
    run = radapt(f"optimize {problem} --reconnect -o out.msh --report report.json")
    assert "warning" not in run.err and run.report["reconnection"]["on_boundary"] > 0
    assert "reconnection" not in kept and run.report["final"]["min"] > 2 * kept["final"]["min"]


def test_optimize_names_the_option_which_mends_a_cell_that_untangling_cannot() -> None:
    points = np.array([[0.0, 0, 0], [1, 0.1, 0], [2, 0, 0], [1, 1, 0]])
    # The first cell is inverted, and its corners lie on a boundary that stays.
    write_medit("in.mesh", points, Triangles=np.array([[0, 1, 2], [0, 2, 3]]))
    assert "try --reconnect" in radapt("optimize in.mesh -o out.msh --fix-boundary", code=3).out
    report = optimize("in.mesh --fix-boundary --reconnect")
    assert report["reconnection"]["edge_swaps"] == changes(report) == 1 and least_jacobian("out.msh") > 0
    assert sum(measures("out.msh").values()) == pytest.approx(0.9)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_cell_that_hides_a_fold_is_mended(ranks: int) -> None:
    grid = block(2, 1, 0.2)
    points, inner = grid.points.copy(), len(grid.points) - 1
    cell = next(cell for cell in grid.cells if inner in cell)
    points[inner] += 1.1 * (points[cell[cell != inner]].mean(axis=0) - points[inner])
    areas = np.linalg.det((points[grid.cells[:, 1:]] - points[grid.cells[:, :1]])[:, :, :2])
    write_medit("in.mesh", points, Triangles=np.where(areas[:, None] > 0, grid.cells, grid.cells[:, ::-1]))
    assert "--reconnect" in radapt("optimize in.mesh -o out.msh").err
    assert sum(measures("out.msh").values()) > 1.001
    assert "overlaps" not in radapt("optimize in.mesh -o out.msh --reconnect", ranks).err
    assert sum(measures("out.msh").values()) == pytest.approx(1, rel=1e-12)
    assert "overlaps" not in radapt("quality out.msh").err


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_vertex_that_has_crossed_the_boundary_comes_back(ranks: int) -> None:
    # So few cells that their number may not change, which rules out a collapse.
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0.3, 0.3, -0.05]])
    cells = np.array([[4, 1, 2, 3], [0, 4, 2, 3], [0, 1, 4, 3], [1, 0, 2, 4]])
    write_medit("in.mesh", points, Tetrahedra=cells)
    run = radapt("optimize in.mesh -o out.msh --report report.json --reconnect", ranks)
    assert "overlaps" not in run.err and len(read("out.msh").cells) == 4
    assert [run.report["reconnection"][kind] for kind in KINDS] == [0, 0, 1, 1]
    assert sum(measures("out.msh").values()) == pytest.approx(1 / 6, rel=1e-9)


@pytest.mark.parametrize("option", ["--fix", "--keep-shape", "--fix-boundary"])
def test_what_is_fixed_or_keeps_its_shape_is_not_reconnected(option: str) -> None:
    occ.fragment([add_block(3, 0, 0.5)], [add_block(3, 0.5, 0.5)])
    occ.synchronize()
    gmsh.model.addPhysicalGroup(3, [1], name="kept")
    gmsh.option.setNumber("Mesh.SaveAll", 1)
    generate(2, 0.45)
    sides = [(2, abs(tag)) for _, tag in gmsh.model.getBoundary([(3, 1), (3, 2)])]
    kept = sides if option == "--fix-boundary" else [(3, 1)]
    reconnect(3, option if option == "--fix-boundary" else f"{option} kept", 2)
    given, result = elements("in.msh"), elements("out.msh")
    assert all(result[id] == element for id, element in given.items() if element[:2] in kept)
    assert_same_domain()


@pytest.mark.parametrize(("dim", "ranks"), [(2, 1), (3, 3)])
def test_other_shapes_are_not_reconnected(dim: int, ranks: int) -> None:
    mixed_block(dim, 2)
    if dim == 2:
        mesh.clear()
        occ.fragment([(2, 1)], [add_block(2, 1)])
        occ.synchronize()
        mesh.setRecombine(2, 1)
        generate(2, 0.17)
    reconnect(dim, ranks=ranks)
    given, result = elements("in.msh"), elements("out.msh")
    others = {id: own for id, own in given.items() if own[0] == dim and len(own[2]) > 4 * dim - 2}
    assert others and all(result[id] == own for id, own in others.items())
    assert_same_domain()


@pytest.mark.parametrize(("dim", "ranks"), [(2, 3), (3, 2)])
def test_periodic_sides_stay_matched(dim: int, ranks: int) -> None:
    source, image, _ = shifted_block(dim, 2, ["periodic_0_l", "periodic_0_r"])
    reconnect(dim, ranks=ranks)
    grid = read("out.msh")
    left, right = (grid.points[grid.on(dim - 1, side)] for side in (source, image))
    assert len(twins(np.vstack([left + np.array([1, 0, 0]), right]))) == len(left) == len(right)
    assert "by a translation" in radapt("optimize out.msh -o again.msh --max-iterations 0", code=3).err


def medit_block(keyword: str, name: str) -> Array:
    words = Path(name).read_text().split(f"\n{keyword}\n")[1].split("\n")
    return np.array([line.split() for line in words[1 : 1 + int(words[0])]], dtype=float)


def test_a_medit_mesh_keeps_its_ridges_required_entities_and_numbers() -> None:
    grid = block(3, 1, 0.3)
    edges, triangles = (
        np.concatenate(mesh.getElements(k)[2]).reshape(-1, k + 1).astype(int) - 1 for k in (1, 2)
    )
    marks = {"Ridges": np.arange(len(edges)), "RequiredTriangles": np.arange(0, len(triangles), 5)}
    write_medit("in.mesh", grid.points, Edges=edges, Triangles=triangles, Tetrahedra=grid.cells, **marks)
    report = reconnect(3, "-o out.mesh", 2, "in.mesh")
    assert report["reconnection"]["on_boundary"] > 0
    points, new_edges, new_triangles, cells = (
        medit_block(keyword, "out.mesh")[:, :-1]
        for keyword in ("Vertices", "Edges", "Triangles", "Tetrahedra")
    )
    assert sorted(medit_block("Ridges", "out.mesh").ravel()) == list(range(1, len(new_edges) + 1))
    required = (
        new_triangles[medit_block("RequiredTriangles", "out.mesh").ravel().astype(int) - 1].astype(int) - 1
    )
    assert sorted(points[required].reshape(-1, 9).tolist()) == sorted(
        grid.points[triangles[::5]].reshape(-1, 9).tolist()
    )
    # Medit numbers by position. Only the last cells may have moved up.
    new = {tuple(cell): row for row, cell in enumerate(cells.astype(int) - 1)}
    rows = [
        (row, new[tuple(cell)]) for row, cell in enumerate(grid.cells[: len(cells)]) if tuple(cell) in new
    ]
    assert len(rows) > 20 and sum(old == new for old, new in rows) > 0.95 * len(rows)


@pytest.mark.parametrize(("dim", "degree", "ranks"), [(2, 3, 3), (3, 2, 2)])
def test_fields_are_carried_over(dim: int, degree: int, ranks: int) -> None:
    block_with_fields(dim, degree)
    sides = {id: entity for id, (own, entity, _) in elements("in.msh").items() if own == dim - 1}
    add_view("side", "ElementData", list(sides), [np.array(list(sides.values()), dtype=float)])
    reconnect(dim, ranks=ranks)
    result, grid = elements("out.msh"), read("out.msh")
    u = polynomial(grid.points, degree)
    assert close(values("temperature"), u) and close(values("pressure"), u[grid.cells])
    assert set(values("material")) == {1, 2} and len(values("material")) == len(grid.cells)
    _, ids, data, _, _ = gmsh.view.getModelData(views()["side"], 0)
    assert dict(zip(ids, np.ravel(data), strict=True)) == {
        id: own[1] for id, own in result.items() if own[0] == dim - 1
    }


@pytest.mark.parametrize(("first", "second"), [(1, 3), (2, 1)])
def test_a_run_resumes_on_other_ranks_after_a_reconnection(first: int, second: int) -> None:
    block(3, 2, 0.45)
    problem = f"in.msh {SHEAR[3]} --no-linear-start --checkpoint state.h5 --resume"
    stopped = optimize(f"{problem} --reconnect --max-iterations 6", first, code=3)
    assert changes(stopped) > 0
    assert "reconnected" in refused(f"optimize {problem} -o new.msh")
    resumed = optimize(f"{problem} --reconnect", second)
    assert resumed["iterations"] == 6 + len(resumed["history"]) and changes(resumed) >= changes(stopped)
    assert resumed["initial"] == pytest.approx(stopped["initial"])
    assert resumed["final"]["rms_distortion"] < stopped["final"]["rms_distortion"]
    assert_same_domain()


@pytest.mark.parametrize(("option", "sign"), [("", -1), ("--orient", 1)])
def test_new_cells_are_numbered_like_the_others(option: str, sign: int) -> None:
    grid = block(2, 1, 0.15)
    write_medit("in.mesh", grid.points, Triangles=grid.cells[:, ::-1])
    reconnect(2, option, 2, "in.mesh")
    grid = read("out.msh")
    areas = np.linalg.det((grid.points[grid.cells[:, 1:]] - grid.points[grid.cells[:, :1]])[:, :, :2])
    assert (sign * areas > 0).all()
