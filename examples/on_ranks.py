"""One round of a solver's loop, on arrays that the ranks share.

mpirun -n 2 python examples/on_ranks.py
"""

import numpy as np
import radapt
from mpi4py import MPI
from numpy.typing import NDArray

# The squares along a side of the unit square.
SIDE = 8


def strip(comm: MPI.Comm) -> radapt.Mesh:
    """Each rank has some of the nodes and some of the squares, which it cuts in two."""
    nodes, squares = (np.array_split(np.arange(n**2), comm.size)[comm.rank] for n in (SIDE + 1, SIDE))
    points = np.column_stack([nodes % (SIDE + 1), nodes // (SIDE + 1)]) / SIDE
    corners = (squares + squares // SIDE)[:, None] + [0, 1, SIDE + 2, 0, SIDE + 2, SIDE + 1]
    return radapt.Mesh(points, corners.reshape(-1, 3), comm=comm)


def front(mesh: radapt.Mesh) -> NDArray[np.float64]:
    """Stands for a solver."""
    x, y = mesh.points.T
    return np.asarray(np.tanh(15 * (y - 0.4 - 0.2 * x**2)))


def error(comm: MPI.Comm, mesh: radapt.Mesh, fine: radapt.Mesh) -> float:
    """How far the front's interpolant on a mesh is from it, at the nodes of a finer one."""
    miss = radapt.transfer(mesh, fine, front(mesh)) - front(fine)
    return float(np.sqrt(comm.allreduce(miss @ miss) / comm.allreduce(miss.size)))


def main() -> None:
    comm = MPI.COMM_WORLD
    mesh = strip(comm).elevate(2)
    result = radapt.optimize(mesh, radapt.metric(mesh, front(mesh)))
    before, after = (error(comm, judged, mesh.elevate(5)) for judged in (mesh, result.mesh))
    if comm.rank == 0:
        print(f"{result.status} on {result.report['ranks']} ranks: error {before:.5f} -> {after:.5f}")


if __name__ == "__main__":
    main()
