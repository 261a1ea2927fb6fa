"""radapt transfer and radapt metric, with Gmsh to make the meshes and to judge the integrals."""

import re
from pathlib import Path

import gmsh
import numpy as np
import pytest
from meshes import block, generate, layer_at, read
from program import radapt, refused
from test_fields import add_view, block_with_fields, close, polynomial, values, views


def target(dim, degree, size):
    grid = block(dim, degree, size)
    Path("in.msh").rename("to.msh")
    return grid


def disk(degree, size):
    gmsh.clear()
    gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
    generate(degree, size)
    return read("in.msh")


def integral(path, name):
    """By Gmsh's own basis and Jacobians."""
    grid, dim = read(path), gmsh.model.getDimension()
    (kind,) = gmsh.model.mesh.getElementTypes(dim)
    points, weights = gmsh.model.mesh.getIntegrationPoints(kind, "CompositeGauss10")
    basis = gmsh.model.mesh.getBasisFunctions(kind, points, "Lagrange")[1].reshape(len(weights), -1)
    determinants = np.array([gmsh.model.mesh.getJacobian(cell, points)[1] for cell in grid.cell_ids])
    found = values(name)
    inside = found[grid.cells] @ basis.T if name == "u" else found[:, None]
    return np.sum(inside * np.abs(determinants) * weights)


@pytest.mark.parametrize(
    ("dim", "degree", "method", "ranks"),
    [(2, 4, "interpolate", 3), (2, 4, "project", 1), (3, 2, "interpolate", 1), (3, 2, "project", 3)],
)
def test_every_field_comes_along_and_a_polynomial_is_exact(dim, degree, method, ranks):
    grid = target(dim, degree, 0.15 if dim == 2 else 0.3)
    block_with_fields(dim, degree)
    assert "outside" not in radapt(f"transfer in.msh --to to.msh --method {method} -o out.msh", ranks).err
    assert np.array_equal(read("out.msh").points, grid.points)
    assert list(views()) == ["temperature", "velocity <&>", "material", "pressure"]
    u = polynomial(grid.points, degree)
    for found, expected in [
        (values("temperature", 1), 2 * u),
        (values("velocity <&>"), grid.points),
        (values("pressure"), u[grid.cells]),
    ]:
        assert np.abs(found - expected).max() < 1e-10
    assert (set(values("material")) == {1, 2}) == (method == "interpolate")


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_projection_keeps_integrals_between_curved_meshes_and_counts_the_points_outside(ranks):
    disk(3, 0.3)
    Path("in.msh").rename("to.msh")
    given = disk(2, 0.2)
    add_view("u", "NodeData", given.ids, [2 + np.tanh(9 * given.points[:, 0] - 2)])
    add_view("rho", "ElementData", given.cell_ids, [1.0 + given.cell_ids % 5])
    assert "the volume changes" in radapt("transfer in.msh --to to.msh --method project -o l2.msh", ranks).err
    count = int(
        re.findall(r"(\d+) points lie", radapt("transfer in.msh --to to.msh -o out.msh", ranks).err)[0]
    )
    # The given mesh lies within the circle, and comes within the tolerance beside its own nodes alone.
    rim = [points[np.isclose(np.hypot(*points.T[:2]), 1)] for points in (read("to.msh").points, given.points)]
    gaps = np.linalg.norm(rim[0][:, None] - rim[1], axis=-1).min(axis=1)
    assert np.sum(gaps > 0.02) <= count <= np.sum(gaps > 1e-9)
    for name in ("u", "rho"):
        before = integral("in.msh", name)
        assert abs(integral("l2.msh", name) - before) < 1e-10 < abs(integral("out.msh", name) - before)


def test_a_metric_stays_one_and_the_other_mesh_keeps_its_own_fields():
    grid = block(2, 2, 0.3)
    add_view("kept", "NodeData", grid.ids, [grid.points[:, 0]])
    add_view("u", "NodeData", grid.ids, [grid.points[:, 0]])
    Path("in.msh").rename("to.msh")
    given = block(2, 3, 0.1)
    add_view("metric", "NodeData", given.ids, [layer_at(2, given.points)], 9)
    add_view("u", "NodeData", given.ids, [given.points[:, 1]])
    radapt("convert in.msh in.h5")
    notes = radapt("transfer in.h5 --to to.msh --method project -o out.msh", 2).err
    assert "the metric is interpolated" in notes and 'field "u": it replaces that of to.msh' in notes
    read("out.msh")
    assert close(values("kept"), grid.points[:, 0]) and close(values("u"), grid.points[:, 1])
    assert np.allclose(values("metric"), layer_at(2, grid.points).reshape(-1, 9), atol=0.01)


def test_a_medit_solution_goes_to_the_solution_beside_the_output():
    grid = target(2, 1, 0.3)
    given = block(2, 1)
    add_view("u", "NodeData", given.ids, [polynomial(given.points, 1)])
    radapt("convert in.msh in.mesh")
    for source in ("in.mesh", "in.sol"):
        radapt(f"transfer {source} --to to.msh -o out.mesh")
        rows = Path("out.sol").read_text().partition("SolAtVertices\n")[2].split()[3:-1]
        assert close(np.array(rows, float), polynomial(grid.points, 1))


def test_what_cannot_be_transferred_is_refused():
    target(3, 1, 0.5)
    grid = block(2, 1)
    assert "in.msh: there are no fields" in refused("transfer in.msh --to in.msh -o out.msh", 2)
    add_view("u", "NodeData", grid.ids, [grid.points[:, 0]])
    assert "on a 2D mesh, but the other is 3D" in refused("transfer in.msh --to to.msh -o out.msh", 3)
    grid.write("far.msh", grid.points + [2, 0, 0])
    assert "do not overlap" in refused("transfer in.msh --to far.msh -o out.msh", 2)
    assert "none.msh" in refused("transfer in.msh --to none.msh -o out.msh")


def test_a_metric_takes_several_fields_and_a_weight_from_several_files():
    grid = block(2, 2, 0.1)
    x, y, _ = grid.points.T
    bare = Path("in.msh").read_text()
    add_view("adjoint", "NodeData", grid.ids, [np.exp(6 * x)])
    Path("in.msh").rename("adjoint.msh")
    Path("in.msh").write_text(bare)
    add_view("u", "NodeData", grid.ids, [x**3])
    add_view("v", "ElementNodeData", grid.cell_ids, [1e6 * y[grid.cells] ** 3])
    command = "metric in.msh --solution in.msh --solution adjoint.msh --max-size 9 -o out.msh"

    def found(options, ranks=1):
        radapt(f"{command} {options}", ranks)
        read("out.msh")
        return values("metric")

    alone, both = found("--field u"), found("--field u --field v", 3)
    assert np.allclose(alone[:, 0], 1e4 * alone[:, 4]) and np.allclose(both[:, 0], both[:, 4], rtol=1e-3)
    # In the L1 norm at degree 2, M grows as the weight to the power 2/5.
    options = "--field u --field v --weight adjoint --norm 1"
    weighted, graded = found(options, 2), found(f"{options} --gradation 1.01")
    slopes = [np.polyfit(x, np.log(metric[:, 0]), 1)[0] for metric in (weighted, graded)]
    assert slopes[0] == pytest.approx(2.4, rel=0.05) and slopes[1] < 0.3
    assert "choose one of the scalar fields" in refused(command, 2)
    assert 'there is no field "w"' in refused(f"{command} --field u --weight w", 2)


def test_a_bounded_projection_keeps_a_step_within_its_range():
    disk(2, 0.3)
    Path("in.msh").rename("to.msh")
    given = disk(2, 0.2)
    add_view("u", "NodeData", given.ids, [np.where(given.points[:, 0] > 0.1, 1, 0.01)])
    radapt("transfer in.msh --to to.msh --method project -o out.msh")
    read("out.msh")
    assert values("u").min() < 0
    radapt("transfer in.msh --to to.msh --bounded -o out.msh", 2)
    read("out.msh")
    assert [values("u").min(), values("u").max()] == pytest.approx([0.01, 1], abs=1e-12)
