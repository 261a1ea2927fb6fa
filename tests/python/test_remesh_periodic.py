"""Periodic sides are remeshed alike."""

import math

import gmsh
import numpy as np
import pytest
from meshes import add_block, generate, layer, read
from test_reconnect import measures
from test_remesh import SMALL_PATCHES, assert_same_domain, corner_edges, remesh, unit_share
from test_ties import about_z, mesh_without_links, shifted_block, side_at

occ, mesh = gmsh.model.occ, gmsh.model.mesh


def assert_alike(dim, source, image, affine, path="out.msh"):
    """Each facet of the image is one of the source, with all its nodes. Returns their number."""
    grid = read(path)
    (kind,), _, (sources,) = mesh.getElements(dim - 1, source)
    width = mesh.getElementProperties(kind)[3]
    facets = [
        grid.points[np.searchsorted(grid.ids, nodes).reshape(-1, width)]
        for nodes in (sources, mesh.getElements(dim - 1, image)[2][0])
    ]
    facets[0] = facets[0] @ affine[:3, :3].T + affine[:3, 3]
    nearest = np.linalg.norm(facets[0].mean(1)[:, None] - facets[1].mean(1), axis=2).argmin(axis=1)
    assert sorted(nearest) == list(range(len(facets[1])))
    gaps = np.linalg.norm(facets[0][:, :, None] - facets[1][nearest][:, None], axis=3)
    assert gaps.min(axis=2).max() < 1e-9
    return len(nearest)


@pytest.mark.parametrize(("dim", "ranks"), [(2, 1), (3, 3)])
def test_named_sides_follow_a_metric_that_differs_between_them(dim, ranks):
    pair = shifted_block(dim, 2, ["periodic_0_l", "periodic_0_r"])
    given = assert_alike(dim, *pair, "in.msh")
    run = remesh(f"in.msh {layer(dim)} --elements {1000 * dim}", ranks, **SMALL_PATCHES)
    assert assert_alike(dim, *pair) > 1.5 * given and "warning: the periodic" not in run.err


@pytest.mark.parametrize(
    ("dim", "given", "size", "ranks"),
    [(2, 2, 0.03, 3), (2, 0.02, 0.2, 1), (3, 2, 0.1, 2), (3, 0.08, 0.25, 3)],
)
def test_a_box_that_is_periodic_every_way_gets_unit_edges_and_its_links(dim, given, size, ranks):
    add_block(dim)
    occ.synchronize()
    centres = {tag: np.array(occ.getCenterOfMass(dim - 1, tag)) for _, tag in gmsh.model.getEntities(dim - 1)}
    pairs = []
    for shift in np.eye(3)[:dim]:
        source, image = (choose(centres, key=lambda tag: centres[tag] @ shift) for choose in (min, max))  # noqa: B023
        pairs.append((source, image, about_z(0, shift)))
        mesh.setPeriodic(dim - 1, [image], [source], pairs[-1][2].ravel())
    generate(1, given)
    remesh(f"in.msh --metric {size}", ranks, **SMALL_PATCHES)
    assert_same_domain()
    start, end = corner_edges()
    lengths = np.linalg.norm(end - start, axis=1) / size
    assert unit_share(lengths[(start[:, 0] == 0) & (end[:, 0] == 0)]) > 0.9 and unit_share(lengths) > 0.93
    for source, image, affine in pairs:
        assert_alike(dim, source, image, affine)
        grid, (_, images, sources, _) = read("out.msh"), mesh.getPeriodicNodes(dim - 1, image)
        here, there = (grid.points[np.searchsorted(grid.ids, ids)] for ids in (images, sources))
        assert np.abs(here - there - affine[:3, 3]).max() < 1e-9
        assert set(images) == set(grid.ids[grid.on(dim - 1, image)])


@pytest.mark.parametrize(("inner", "model", "ranks"), [(0, "", 1), (0.4, "--cad model.step", 3)])
def test_a_sector_is_refined_and_coarsened_with_its_axis_or_its_hub(inner, model, ranks):
    section = (2, occ.addRectangle(inner, 0, 0, 1.2 - inner, 1))
    occ.rotate([section], 0, 0, 0, 1, 0, 0, math.pi / 2)
    occ.revolve([section], 0, 0, 0, 0, 0, 1, math.radians(50))
    occ.synchronize()
    gmsh.write("model.step")
    affine, middle = about_z(50), (inner + 1.2) / 2
    pair = (side_at(3, middle, 0), side_at(3, *affine[:2, 0] * middle), affine)
    mesh_without_links(3, 2, pair, names=["a", "b"])
    given = assert_alike(3, *pair, "in.msh")
    remesh(f"in.msh --periodic a b --metric 0.1 {model}", ranks, **SMALL_PATCHES)
    fine = assert_alike(3, *pair)
    remesh(f"out.msh --periodic a b --metric 0.3 {model}", ranks, **SMALL_PATCHES)
    assert fine > 2 * given and assert_alike(3, *pair) < fine / 5
    assert measures("out.msh")[3, 1] == pytest.approx(math.radians(25) * (1.44 - inner**2), rel=1e-3)


def test_sides_stay_alike_where_only_one_is_beside_kept_cells():
    occ.fragment([add_block(3, 0, 0.5)], [add_block(3, 0.5, 0.5)])
    occ.synchronize()
    pair = side_at(3, 0, 0.5), side_at(3, 1, 0.5), about_z(0, (1, 0, 0))
    mesh.setPeriodic(2, [pair[1]], [pair[0]], pair[2].ravel())
    generate(2, 0.4)
    given = assert_alike(3, *pair, "in.msh")
    remesh("in.msh --metric 0.15 --keep-shape 1", 2)
    assert assert_alike(3, *pair) == given
    assert_same_domain()
