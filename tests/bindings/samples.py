"""What the tests of the Python module share. They run on all ranks of mpi4py's world."""

from pathlib import Path

import numpy as np
import radapt
from mpi4py import MPI

WORLD = MPI.COMM_WORLD
ROOT, LAST = WORLD.rank == 0, WORLD.rank == WORLD.size - 1
CASES = Path(__file__).resolve().parents[2] / "cases"
SIDE = 4

POINTS = np.array([[i, j] for j in range(SIDE + 1) for i in range(SIDE + 1)]) / SIDE
CORNERS = np.array([j * (SIDE + 1) + i for j in range(SIDE) for i in range(SIDE)])[:, None]
CELLS = (CORNERS + [0, 1, SIDE + 2, 0, SIDE + 2, SIDE + 1]).reshape(-1, 3)
BOTTOM, LEFT = np.arange(SIDE + 1), np.arange(SIDE + 1) * (SIDE + 1)
METRIC = "1 + 6*x*y; 0; 1 + 9*x*y"


def mine(array):
    """This rank's share. Of three ranks, the first has nothing."""
    shares = np.array_split(np.asarray(array), min(WORLD.size, 2))
    return shares[WORLD.rank - WORLD.size] if WORLD.size - WORLD.rank <= 2 else None


def whole(array):
    return np.concatenate(WORLD.allgather(array))


def edges(nodes):
    return np.column_stack([nodes[:-1], nodes[1:]])


def square(**options):
    return radapt.Mesh(mine(POINTS), mine(CELLS), **options)
