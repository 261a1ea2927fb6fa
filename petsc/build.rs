//! Finds PETSc and compiles the shim with the MPI compiler, which knows where mpi.h is.

use std::env;
use std::path::{Path, PathBuf};

fn main() {
    for variable in ["PETSC_DIR", "PETSC_ARCH", "MPICC", "LOADEDMODULES"] {
        println!("cargo::rerun-if-env-changed={variable}");
    }
    for file in ["shim.c", "linkage.c", "probe.c"] {
        println!("cargo::rerun-if-changed=src/{file}");
    }
    let package = env::var_os("PETSC_DIR").map_or_else(|| "PETSc".into(), |dir| package_in(dir.as_ref()));
    let find = |link: bool| {
        pkg_config::Config::new().cargo_metadata(link).probe(&package).unwrap_or_else(|error| {
            panic!("PETSc was not found: install it, load its module or set PETSC_DIR\n{error}")
        })
    };
    let mut build = cc::Build::new();
    build
        .compiler(env::var_os("MPICC").unwrap_or_else(|| "mpicc".into()))
        .includes(find(false).include_paths);
    name_mpi(build.clone());
    build.files(["src/shim.c", "src/linkage.c"]).compile("radapt_petsc_shim");
    // The linker must meet PETSc after the shim that needs it.
    find(true);
}

/// Sets `cfg(mpi)` to the family of the MPI that the shim is compiled with, if it is a known one.
fn name_mpi(mut build: cc::Build) {
    println!(r#"cargo::rustc-check-cfg=cfg(mpi, values("open", "mpich"))"#);
    let text = String::from_utf8_lossy(&build.file("src/probe.c").expand()).into_owned();
    for family in ["open", "mpich"].iter().filter(|family| text.contains(&format!("radapt_mpi_is_{family}")))
    {
        println!(r#"cargo::rustc-cfg=mpi="{family}""#);
    }
}

/// The pkg-config file of the installation that PETSC_DIR and PETSC_ARCH name.
fn package_in(dir: &Path) -> String {
    let folder = dir.join(env::var_os("PETSC_ARCH").unwrap_or_default()).join("lib/pkgconfig");
    let file: Option<PathBuf> = ["PETSc.pc", "petsc.pc"].iter().map(|n| folder.join(n)).find(|f| f.exists());
    let file = file.unwrap_or_else(|| panic!("PETSC_DIR is set, but {} has no PETSc.pc", folder.display()));
    file.display().to_string()
}
