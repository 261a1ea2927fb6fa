"""Backgrounds and fields on quadrilaterals, hexahedra, prisms and pyramids, as Gmsh writes and reads them."""

from pathlib import Path

import gmsh
import numpy as np
import pytest
from meshes import Array, add_block, generate, layer, layer_at
from program import optimize, radapt
from test_benchmarks import first_table
from test_fields import add_view, close, polynomial, views

MESHES = {
    "plane": {"Triangle", "Quadrilateral"},
    "columns": {"Prism", "Hexahedron"},
    "capped": {"Tetrahedron", "Pyramid", "Hexahedron"},
}


def mixed(name: str, degree: int) -> int:
    """Write in.msh, a unit square or cube of several shapes, and return its dimension."""
    gmsh.clear()
    occ, mesh = gmsh.model.occ, gmsh.model.mesh
    dim = 3 if name == "capped" else 2
    occ.fragment([add_block(dim, 0, 0.5)], [add_block(dim, 0.5, 0.5)])
    if name == "columns":
        occ.extrude(occ.getEntities(2), 0, 0, 1, [3], recombine=True)
    occ.synchronize()
    for _, surface in gmsh.model.getBoundary([(3, 1)], oriented=False) if dim == 3 else [(2, 1)]:
        for _, curve in gmsh.model.getBoundary([(2, surface)], oriented=False):
            mesh.setTransfiniteCurve(curve, 4)
        mesh.setTransfiniteSurface(surface)
        mesh.setRecombine(2, surface)
    if dim == 3:
        mesh.setTransfiniteVolume(1)
    generate(degree, 0.35)
    dim = gmsh.model.getDimension()
    assert {mesh.getElementProperties(kind)[0].split()[0] for kind in mesh.getElementTypes(dim)} == MESHES[
        name
    ]
    return int(dim)


def nodes() -> tuple[Array, Array]:
    """The numbers and positions of the nodes that Gmsh has open."""
    ids, xyz, _ = gmsh.model.mesh.getNodes()
    return ids, xyz.reshape(-1, 3)


def opened(name: str) -> None:
    gmsh.clear()
    gmsh.open(name)


def at_nodes(view: str) -> tuple[Array, Array]:
    """The positions at which a view of the open file has values, and those."""
    kind, ids, data, *_ = gmsh.view.getModelData(views()[view], 0)
    places = ids if kind == "NodeData" else np.concatenate([gmsh.model.mesh.getElement(i)[1] for i in ids])
    points = np.array([gmsh.model.mesh.getNode(node)[0] for node in places])
    return points, np.concatenate(data).reshape(len(points), -1).squeeze()


def write_background(tensors: Array) -> None:
    view = gmsh.view.add("metric")
    gmsh.view.addHomogeneousModelData(view, 0, "", "NodeData", nodes()[0], tensors.ravel())
    gmsh.view.write(view, "background.msh")


@pytest.mark.parametrize(("name", "degree", "ranks"), [("plane", 3, 1), ("columns", 1, 3), ("capped", 2, 2)])
def test_polynomials_follow_a_mixed_mesh_that_is_raised_and_moved(name: str, degree: int, ranks: int) -> None:
    dim = mixed(name, degree)
    ids, points = nodes()
    add_view("temperature", "NodeData", ids, [polynomial(points, degree)])
    cells = np.concatenate(gmsh.model.mesh.getElements(dim)[1])
    at = dict(zip(ids, polynomial(points, degree), strict=True))
    rows = [[at[node] for node in gmsh.model.mesh.getElement(cell)[1]] for cell in cells]
    view = gmsh.view.add("pressure")
    gmsh.view.addModelData(view, 0, "", "ElementNodeData", cells, rows, 0, 1)
    gmsh.view.write(view, "in.msh", True)

    done = radapt(f"optimize in.msh {layer(dim)} --degree {degree + 1} --tolerance 0.1 -o out.msh", ranks)
    assert "no value" not in done.err and "extrapolated" not in done.err
    opened("out.msh")
    kept, before, after = np.intersect1d(ids, nodes()[0], return_indices=True)
    assert len(kept) > 10 and np.abs(nodes()[1][after] - points[before]).max() > 0.01
    for field in ("temperature", "pressure"):
        places, found = at_nodes(field)
        assert close(found, polynomial(places, degree))


@pytest.mark.parametrize(("name", "degree"), [("plane", 4), ("columns", 1), ("capped", 3)])
def test_a_curved_mixed_background_holds_a_metric_whose_logarithm_is_affine(name: str, degree: int) -> None:
    def metric(points: Array) -> Array:
        return np.asarray(np.exp(points * [1, -2, 0.5] + points[:, :1])[:, :, None] * np.eye(3))

    dim = mixed(name, degree)
    for node, (x, y, z) in zip(*nodes(), strict=True):
        gmsh.model.mesh.setNode(
            node, [x - 0.5 + 0.3 * x * (1 - x) * np.sin(3 * y + z), y - 0.5, z - (dim - 2) / 2], []
        )
    write_background(metric(nodes()[1]))
    for ranks in (1, 3):
        radapt(f"sample --box 7 --dimension {dim} --metric background.msh -o out.msh", ranks)
        opened("out.msh")
        points, found = at_nodes("metric")
        assert close(found.reshape(-1, 3, 3)[:, :dim, :dim], metric(points)[:, :dim, :dim])


@pytest.mark.parametrize("name", MESHES)
def test_a_mixed_background_adapts_as_its_formula_does_however_it_is_held(name: str) -> None:
    # Gmsh's interface fails on prisms above degree 2.
    dim = mixed(name, 2 if name == "columns" else 4)
    write_background(layer_at(dim, nodes()[1]))
    mixed(name, 2)
    expected = optimize(f"in.msh {layer(dim)}")
    assert expected["final"]["rms_distortion"] < 0.98 * expected["initial"]["rms_distortion"]
    for mode, ranks in (("replicated", 1), ("partitioned", 3)):
        found = optimize(f"in.msh --metric background.msh --background-mode {mode}", ranks)
        assert found["final"]["rms_distortion"] == pytest.approx(
            expected["final"]["rms_distortion"], rel=0.01
        )


@pytest.mark.parametrize("name", MESHES)
def test_the_metric_of_a_quadratic_has_its_hessians_shape(name: str) -> None:
    dim = mixed(name, 2)
    ids, points = nodes()
    hessian = np.array([[2, 1, 0], [1, 5, 0], [0, 0, 3.0]])
    Path("u.msh").write_text(Path("in.msh").read_text())
    add_view("u", "NodeData", ids, [np.einsum("ni,ij,nj->n", points, hessian, points)])
    radapt("metric u.msh --solution in.msh --max-size 100 -o out.msh")
    opened("out.msh")
    found = at_nodes("metric")[1].reshape(-1, 3, 3)[:, :dim, :dim]
    assert np.allclose(2 * found / found[0, 0, 0], hessian[:dim, :dim], atol=1e-6)


def test_adapting_to_a_front_lowers_the_best_approximations_error_and_keeps_its_order(tmp_path: Path) -> None:
    table = first_table(tmp_path, "accuracy.py", "shapes")
    assert set(table["Shape"]) == {"Quadrilaterals", "Hexahedra"}
    assert all(float(gain) > 1.2 for gain in table["Gain"])
    for degree, order in zip(table["Degree"][2::3], table["Order adapted"][2::3], strict=True):
        assert float(order) > int(degree) + 0.5
