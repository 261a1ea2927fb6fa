#!/usr/bin/env python3
"""The tutorial's solver: the temperature T of the air around a hot aerofoil, by MFEM's continuous elements.

    aerofoil_heat.py MESH.msh OUT.msh

It solves v · ∇T = ε ΔT at the mesh's degree, with v the potential flow around aerofoil_model.geo. T is 1 on
the wall and 0 far away. No formula gives T, so the error is estimated by a second solve at a higher degree.
OUT.msh is the mesh with the fields `temperature` and `error` on its nodes.
"""

from __future__ import annotations

import sys
from typing import Any

import gmsh
import mfem.ser as mfem
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

Array = NDArray[np.float64]

DIFFUSIVITY = 5e-4
INCIDENCE = np.radians(5)
EXTRA_DEGREES = 3
"""How much higher the degree of the second solve is."""
B, CENTRE, RADIUS = 0.25, -0.022 + 0.02j, 0.285
"""Joukowski's map z = ζ + B²/ζ, and the circle that it takes to the wall, as in aerofoil_model.geo."""
WALL, FAR = 1, 2
"""Physical groups of aerofoil_mesh.geo."""


def velocity(points: Array) -> Array:
    """The flow of speed 1 that leaves the aerofoil at its trailing edge."""
    z = points @ [1, 1j]
    root = np.sqrt(z**2 - 4 * B**2)
    # Of the two points that the map takes to z, the flow is at the one outside the circle.
    zeta = np.where(abs(z + root - 2 * CENTRE) > abs(z - root - 2 * CENTRE), z + root, z - root) / 2
    turn, offset = np.exp(1j * INCIDENCE), (zeta - CENTRE) / RADIUS
    circulation = 2j * np.sin(INCIDENCE - np.angle(B - CENTRE))
    conjugate = (1 / turn - turn / offset**2 + circulation / offset) / (1 - (B / zeta) ** 2)
    return np.column_stack([conjugate.real, -conjugate.imag])


class Solution:
    """The temperature at one degree, and the heat that leaves the wall."""

    def __init__(self, mesh: Any, degree: int) -> None:
        self.mesh = mesh
        # Evenly spaced unknowns lie on Gmsh's nodes.
        self.basis = mfem.H1_FECollection(degree, 2, mfem.BasisType.ClosedUniform)
        self.space = mfem.FiniteElementSpace(mesh, self.basis)
        self.vectors = mfem.FiniteElementSpace(mesh, self.basis, 2, mfem.Ordering.byVDIM)
        nodes = mfem.GridFunction(self.vectors)
        mesh.GetNodes(nodes)
        self.points = nodes.GetDataArray().reshape(-1, 2).copy()

        matrix, wall = self.matrix(), self.on_boundary(WALL)
        free = ~(wall | self.on_boundary(FAR))
        self.values = wall.astype(float)
        self.values[free] = spsolve(matrix[free][:, free], -(matrix @ self.values)[free])
        self.heat = float((matrix @ self.values)[wall].sum())
        self.field = mfem.GridFunction(self.space)
        self.field.Assign(self.values)

    def on_boundary(self, group: int) -> NDArray[np.bool_]:
        found = np.zeros(len(self.points), dtype=bool)
        for edge in range(self.mesh.GetNBE()):
            if self.mesh.GetBdrAttribute(edge) == group:
                found[self.space.GetBdrElementDofs(edge)] = True
        return found

    def matrix(self) -> Any:
        flow = mfem.GridFunction(self.vectors)
        flow.Assign(velocity(self.points).ravel())
        coefficients = mfem.ConstantCoefficient(DIFFUSIVITY), mfem.VectorGridFunctionCoefficient(flow)
        form = mfem.BilinearForm(self.space)
        form.AddDomainIntegrator(mfem.DiffusionIntegrator(coefficients[0]))
        form.AddDomainIntegrator(mfem.ConvectionIntegrator(coefficients[1]))
        form.Assemble()
        form.Finalize()
        rows = form.SpMat()
        return csr_matrix((rows.GetDataArray(), rows.GetJArray(), rows.GetIArray()), copy=True)


def main(source: str, target: str) -> None:
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(source)
    degree = gmsh.model.mesh.getElementProperties(gmsh.model.mesh.getElementTypes(2)[0])[2]
    mesh = mfem.Mesh(source, 1, 0, False)
    solution, finer = Solution(mesh, degree), Solution(mesh, degree + EXTRA_DEGREES)

    coarse = mfem.GridFunctionCoefficient(solution.field)
    print(f"unknowns: {len(solution.values)}")
    print(f"L2 error: {finer.field.ComputeL2Error(coarse):.2e}")
    print(f"temperature: {solution.values.min():.4f} to {solution.values.max():.4f}")
    print(f"heat from the wall: {solution.heat:.6f}, and {finer.heat:.6f} at the higher degree")

    better = mfem.GridFunction(solution.space)
    better.ProjectCoefficient(mfem.GridFunctionCoefficient(finer.field))
    fields = {"temperature": solution.values, "error": abs(solution.values - better.GetDataArray())}
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    order = KDTree(solution.points).query(coordinates.reshape(-1, 3)[:, :2])[1]
    gmsh.write(target)
    gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
    for name, values in fields.items():
        view = gmsh.view.add(name)
        gmsh.view.addHomogeneousModelData(view, 0, "", "NodeData", tags, values[order])
        gmsh.view.write(view, target, append=True)
    gmsh.finalize()


if __name__ == "__main__":
    match sys.argv[1:]:
        case [source, target]:
            main(source, target)
        case _:
            sys.exit(__doc__)
