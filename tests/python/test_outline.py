"""The ranks share the boundary, and find of it what one rank does."""

import math
from pathlib import Path

import gmsh
from meshes import generate
from program import quality, radapt

occ = gmsh.model.occ


def test_the_largest_share_of_the_outline_falls_and_the_distance_stays() -> None:
    occ.cut([(3, occ.addBox(0, 0, 0, 1, 1, 0.2))], [(3, occ.addCylinder(0.5, 0.5, 0, 0, 0, 1, 0.2))])
    occ.synchronize()
    gmsh.write("in.step")
    generate(1, 0.04)
    facets = len(gmsh.model.mesh.getElements(2)[1][0])
    radapt("convert in.msh in.h5")
    reports = {ranks: quality("in.h5 --cad in.step", ranks) for ranks in (1, 3, 8)}
    for ranks, report in reports.items():
        assert report["initial"]["boundary"] == reports[1]["initial"]["boundary"]
        assert round(report["outline"]["owned_facets"]["mean"] * ranks) == facets
        assert report["outline"]["facets"]["max"] < 2 * facets / ranks


def test_the_notes_on_matching_sides_are_the_same_on_any_ranks() -> None:
    """The sector's ends match by a translation, and its sides by a rotation."""
    occ.addCylinder(0, 0, 0, 0, 0, 1, 1, angle=math.radians(70))
    occ.synchronize()
    cos, sin = math.cos(math.radians(70)), math.sin(math.radians(70))
    gmsh.model.mesh.setPeriodic(2, [2], [3], [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 1, 0, 0, 0, 1])
    gmsh.model.mesh.setPeriodic(2, [5], [4], [cos, -sin, 0, 0, sin, cos, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
    generate(1, 0.25)
    text = Path("in.msh").read_text()
    Path("in.msh").write_text(text.partition("$Periodic")[0])
    for ranks in (1, 5):
        log = radapt("optimize in.msh -o out.msh --tolerance 0.3", ranks).err
        assert "not paired: 2 and 3 by a translation; 4 and 5 by a rotation of 70.00 degrees" in log
