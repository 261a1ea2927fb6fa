"""The ways in which MFEM's TMOP can solve on hexahedra."""

from __future__ import annotations

from typing import NamedTuple


class Mode(NamedTuple):
    assembly: str
    """`partial` or `full`."""
    solver: str
    """`MINRES` or `CG` within Newton's method, or `L-BFGS`."""
    preconditioner: str = ""
    reduction: float = 0.0
    """Of the residual, in each linear solve."""
    extra_points: int = 0
    """Of the Gauss rule in each direction, beyond the degree plus one."""

    def __str__(self) -> str:
        linear = f" with {self.preconditioner or 'no preconditioner'} to {self.reduction:g}"
        points = f"p + {1 + self.extra_points} points"
        return f"{self.assembly}, {self.solver}{linear if self.reduction else ''}, {points}"


MODES = [
    *(Mode("partial", "MINRES", "Jacobi", reduction) for reduction in (0.3, 0.5, 0.7, 0.1)),
    Mode("partial", "MINRES", "Jacobi", 0.5, extra_points=1),
    Mode("partial", "MINRES", "", 0.5),
    Mode("partial", "CG", "Jacobi", 0.5),
    Mode("partial", "L-BFGS"),
    Mode("full", "MINRES", "Jacobi", 0.3),
    Mode("full", "MINRES", "Gauss-Seidel", 0.3),
]
"""The likeliest to be fast come first. Far from the optimum, closer linear solves give worse steps."""


class Progress(NamedTuple):
    """Where a solve stands."""

    iterations: int
    seconds: float
    distortion: float
