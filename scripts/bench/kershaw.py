"""Kershaw's meshes of the box, and a bent box for them to fill."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .jobs import Bench
from .meshing import Reals
from .tensor_cells import write_box

EPSILON = 0.3
"""The thinnest cells' width over that of uniform ones."""


def kershaw(points: Reals) -> Reals:
    """Moves the box's middle planes in y and z to a zigzag over x, and each half evenly with them.

    The zigzag has its bends at sixths of x, so a mesh needs a multiple of 6 cells a side to follow it.
    """
    swing = np.interp(points[:, :1], np.linspace(-0.5, 0.5, 7), [-1, -1, 1, 0, -1, 1, 1])
    across = points[:, 1:]
    return np.hstack([points[:, :1], across + (1 - EPSILON) * swing * (0.5 - np.abs(across))])


def bent(points: Reals) -> Reals:
    """Wraps the box around a cylinder, by one radian, and swells that along its axis.

    It is gentle enough for the thinnest cells of the coarsest quadratic mesh to stay valid.
    """
    x, y, z = points.T
    radius = 1 + y + 0.1 * np.cos(np.pi * z)
    return np.column_stack([radius * np.sin(x), radius * np.cos(x), z])


class Kershaw(NamedTuple):
    curved: bool
    degree: int
    side: int

    def file(self, bench: Bench) -> Path:
        name = f"kershaw-{'bent' if self.curved else 'box'}-{self.side}-p{self.degree}.msh"
        warp = (lambda points: bent(kershaw(points))) if self.curved else kershaw
        return bench.kept(name, partial(write_box, 3, self.side, self.degree, warp=warp))
