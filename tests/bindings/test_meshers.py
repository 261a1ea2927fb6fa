"""Meshes to and from meshio and Gmsh, which judge the order of the nodes."""

import gmsh
import meshio
import numpy as np
import pytest
import radapt
from samples import CELLS, METRIC, POINTS, ROOT, WORLD, whole
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader


@pytest.fixture(autouse=True)
def mesher():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield
    gmsh.finalize()


def generate(shape, degree):
    """A unit square or cube of one shape, with a named side."""
    occ, mesh = gmsh.model.occ, gmsh.model.mesh
    face, is_plane = occ.addRectangle(0, 0, 0, 1, 1), shape in ("triangle", "quadrilateral")
    if not is_plane:
        occ.extrude([(2, face)], 0, 0, 1, [2], recombine=shape != "tetrahedron")
    occ.synchronize()
    mesh.setTransfiniteSurface(face)
    for curve in range(1, 5):
        mesh.setTransfiniteCurve(curve, 3)
    if shape in ("quadrilateral", "hexahedron"):
        mesh.setRecombine(2, face)
    dim = gmsh.model.getDimension()
    gmsh.model.addPhysicalGroup(dim - 1, [1], 7, "wall")
    gmsh.model.addPhysicalGroup(dim, [1], 3, "fluid")
    mesh.generate(dim)
    mesh.setOrder(degree)
    return dim


def gmsh_cells(dim):
    """The positions of each cell's nodes."""
    ids, xyz, _ = gmsh.model.mesh.getNodes()
    _, (cells,), (nodes,) = gmsh.model.mesh.getElements(dim)
    order = np.argsort(ids)
    return xyz.reshape(-1, 3)[order[np.searchsorted(ids[order], nodes)], :dim].reshape(len(cells), -1, dim)


SHAPES = ["triangle", "quadrilateral", "tetrahedron", "prism", "hexahedron"]


@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize("shape", SHAPES)
def test_cells_keep_their_nodes_and_tags(shape, degree):
    dim = generate(shape, degree)
    cells, name = gmsh_cells(dim), f"rank{WORLD.rank}.msh"
    gmsh.write(name)
    theirs = meshio.read(name)
    for mesh in (
        radapt.from_gmsh(),
        radapt.from_meshio(theirs if ROOT else None),
        radapt.quality(theirs).mesh,
    ):
        assert whole(mesh.points)[whole(mesh.cells)] == pytest.approx(cells)
        assert (mesh.tags == 3).all() and mesh.names == {(dim - 1, 7): "wall", (dim, 3): "fluid"}

    ours = radapt.to_meshio(mesh)
    radapt.to_gmsh(mesh, "back")
    if not ROOT:
        assert ours is None and gmsh.model.getCurrent() != "back"
        return
    for a, b in zip(ours.cells, theirs.cells, strict=True):
        assert a.type == b.type and (a.data == b.data).all()
    assert [tags[0] for tags in ours.cell_data["gmsh:physical"]] == [7, 3]
    assert gmsh.model.getCurrent() == "back" and gmsh_cells(dim) == pytest.approx(cells)
    assert gmsh.model.getPhysicalName(dim - 1, 7) == "wall"


def test_periodic_links_come_along_and_gmsh_keeps_its_options():
    gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.setPeriodic(1, [2], [4], [1, 0, 0, 1, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.25)
    gmsh.model.mesh.generate(2)
    gmsh.write(name := f"rank{WORLD.rank}.msh")
    gmsh.model.addPhysicalGroup(1, [1])
    for mesh in (radapt.from_gmsh(), meshio.read(name)):
        points = whole(radapt.optimize(mesh, METRIC).mesh.points)
        left, right = (np.sort(points[points[:, 0] == x, 1]) for x in (0, 1))
        assert left == pytest.approx(right, abs=1e-11) and np.ptp(np.diff(left)) > 0.01
    assert gmsh.option.getNumber("Mesh.SaveAll") == gmsh.option.getNumber("Mesh.Binary") == 0


def test_what_is_no_mesh_is_refused():
    with pytest.raises(radapt.InputError, match="^Gmsh's model: "):
        radapt.from_gmsh()
    with pytest.raises(radapt.InputError, match="no complete quadrilateral of degree 1 to 6 has 8 nodes"):
        radapt.from_meshio(meshio.Mesh(POINTS, [("quad8", [range(8)])]))
    with pytest.raises(radapt.InputError, match="no cells of meshio's type polygon"):
        radapt.from_meshio(meshio.Mesh(POINTS, [("polygon", [range(5)])]))
    with pytest.raises(radapt.InputError, match="surface mesh"):
        radapt.from_meshio(meshio.Mesh(POINTS[:, [0, 1, 1]], [("triangle", CELLS)]))


def test_quadratic_prisms_pass_through_meshio_to_and_from_vtk(caplog):
    generate("prism", 2)
    cells, mesh, name = gmsh_cells(3), radapt.from_gmsh(), f"rank{WORLD.rank}.vtu"
    ours = radapt.to_meshio(mesh, prisms="vtk")
    assert not caplog.records
    if ROOT:
        meshio.write(name, meshio.Mesh(ours.points, ours.cells[-1:]))
        reader = vtkXMLUnstructuredGridReader()
        reader.SetFileName(name)
        reader.Update()
        wedge = reader.GetOutput().GetCell(0)
        for edge in range(9):
            a, b, middle = (np.array(wedge.GetEdge(edge).GetPoints().GetPoint(k)) for k in range(3))
            assert np.linalg.norm(middle - (a + b) / 2) < 0.1 * np.linalg.norm(a - b)
    back = radapt.from_meshio(ours)
    assert whole(back.points)[whole(back.cells)] == pytest.approx(cells)
    radapt.to_meshio(mesh)
    assert not ROOT or "prisms='vtk'" in caplog.text


def test_a_renumbered_periodic_mesh_keeps_its_pairs_through_meshio():
    gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.setPeriodic(1, [2], [4], [1, 0, 0, 1, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
    gmsh.model.mesh.generate(2)
    tags, name = gmsh.model.mesh.getNodes()[0], f"rank{WORLD.rank}.msh"
    gmsh.model.mesh.renumberNodes(tags, 2 * np.random.default_rng(0).permutation(tags))
    gmsh.write(name)
    moved = radapt.optimize(meshio.read(name), "1+30*x*y^2;0;1+30*x*y^2").mesh
    x, y = whole(moved.points)[:, :2].T
    left, right = (np.sort(y[np.isclose(x, side)]) for side in (0, 1))
    assert left == pytest.approx(right) and np.ptp(np.diff(left)) > 1e-3


@pytest.mark.parametrize(("shape", "degree"), [("quadrilateral", 1), ("triangle", 2)])
def test_a_plane_mesh_may_have_a_column_of_z(shape, degree):
    generate(shape, degree)
    plane = radapt.from_gmsh()
    points = np.pad(plane.points[:, :2], [(0, 0), (0, 1)], constant_values=0.5)
    lifted = radapt.Mesh(points, plane.cells)
    assert (lifted.dimension, lifted.degree) == (2, degree)
    points[0, 2] += 1e-16
    assert radapt.Mesh(points, plane.cells).dimension == 2
    with pytest.raises(radapt.InputError, match="points has masked entries"):
        radapt.Mesh(np.ma.masked_equal(points, 0.5), plane.cells)
