"""The recipe for Spack 1.0 and later. See docs/install.md."""

# Only Spack itself can supply its modules, so mypy sees none of their types.
# mypy: disable-error-code="import-not-found, misc"

import os

from spack.package import EnvironmentModifications, InstallError, depends_on, find, license, version
from spack_repo.builtin.build_systems.cargo import CargoPackage


class Radapt(CargoPackage):
    """Curved r-adaption of high-order meshes to a metric and a CAD model, on MPI ranks."""

    # The archive that scripts/package.sh makes. It changes with each commit, so it has no checksum here.
    url = f"file://{os.getcwd()}/radapt-0.1.0.tar.gz"
    manual_download = True

    license("MIT OR Apache-2.0")

    version("0.1.0")

    depends_on("c", type="build")
    depends_on("rust@1.95:", type="build")
    depends_on("pkgconfig", type="build")
    # The binding to MPI is generated from mpi.h, with libclang.
    depends_on("llvm+clang", type="build")

    depends_on("mpi")
    depends_on("petsc@3.18: +mpi +double ~complex +shared")
    depends_on("hdf5@1.10: +mpi +shared")

    build_args = ("--locked", "--offline")
    check_args = build_args

    def setup_build_environment(self, env: EnvironmentModifications) -> None:
        env.set("MPICC", self.spec["mpi"].mpicc)
        env.set("PETSC_DIR", self.spec["petsc"].prefix)
        env.unset("PETSC_ARCH")
        env.set("HDF5_DIR", self.spec["hdf5"].prefix)
        env.set("LIBCLANG_PATH", self._libclang_folder())
        # Either would take the place of MPICC for the binding to MPI, but not for that to PETSc.
        env.unset("MPI_PKG_CONFIG")
        env.unset("CRAY_MPICH_DIR")

    def _libclang_folder(self) -> str:
        """An external LLVM need not keep the library in `lib`."""
        prefix = self.spec["llvm"].prefix
        libraries: list[str] = find(prefix, ["libclang.so", "libclang.so.*", "libclang.dylib"])
        if not libraries:
            raise InstallError(f"radapt's build needs libclang, and {prefix} has none")
        return os.path.dirname(libraries[0])
