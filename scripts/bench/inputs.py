"""The inputs of the speed comparisons.

    python -m bench.inputs mesh OUT.msh DIMENSION DEGREE SIZE
    python -m bench.inputs points OUT COUNT MOVE scattered|ordered

Each prints the number of elements or points.
"""

from __future__ import annotations

import sys

import gmsh
import numpy as np

from . import meshing

KEPT_JACOBIAN = 0.3
"""The share of its least det J that an element keeps when it is shaken."""


def shake(dimension: int, reach: float, random: np.random.Generator, still: meshing.Tags) -> None:
    """Moves the interior nodes but the `still` ones, and halves the moves around elements that suffer."""
    (_, elements, connectivity), (tags, points) = meshing.cells(), meshing.nodes(dimension)
    moves = random.uniform(-reach, reach, points.shape) * (np.arange(3) < dimension)
    moves[np.isin(tags, still)] = 0
    floors = KEPT_JACOBIAN * gmsh.model.mesh.getElementQualities(elements, "minDetJac")
    moving = moves.any(axis=1)
    while moving.any():
        meshing.move(tags[moving], (points + moves)[moving])
        touched = np.flatnonzero(np.isin(connectivity, tags[moving]).any(axis=1))
        hurt = touched[gmsh.model.mesh.getElementQualities(elements[touched], "minDetJac") < floors[touched]]
        moving = np.isin(tags, connectivity[hurt])
        moves[moving] /= 2


def write_mesh(path: str, dimension: int, degree: int, size: float) -> int:
    """A valid, perturbed mesh of the box, as MFEM reads it: in MSH 2.2, with physical groups."""
    random = np.random.default_rng(1)
    with meshing.session():
        meshing.add_box(dimension)
        for each in (dimension, dimension - 1):
            gmsh.model.addPhysicalGroup(each, [tag for _, tag in gmsh.model.getEntities(each)], 1)
        gmsh.option.setNumber("Mesh.SecondOrderLinear", 1)
        gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
        meshing.generate(size, 1)
        shake(dimension, size / 4, random, np.zeros(0, np.uint64))
        gmsh.model.mesh.setOrder(degree)
        shake(dimension, size / (10 * degree**2), random, meshing.cells()[2][:, : dimension + 1])
        gmsh.write(path)
        return len(meshing.cells()[1])


def write_points(path: str, count: int, move: float, ordered: bool) -> int:
    """Random points in the cube and then the same, each `move` away. Ordered ones go bin by bin."""
    random = np.random.default_rng(1)
    points = random.uniform(move - 0.5, 0.5 - move, (count, 3))
    if ordered:
        points = points[np.lexsort(np.floor(32 * points).T)]
    directions = random.normal(size=points.shape)
    moved = points + move * directions / np.linalg.norm(directions, axis=1)[:, None]
    np.stack([points, moved]).tofile(path)
    return count


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["mesh", path, dimension, degree, size]:
            print(write_mesh(path, int(dimension), int(degree), float(size)))
        case ["points", path, count, move, order]:
            print(write_points(path, int(count), float(move), order == "ordered"))
        case _:
            sys.exit(__doc__)
