//! Runs radapt inside a program that has already started MPI and PETSc, on some of its ranks.
//!
//! The even ranks adapt a mesh at degree 2 while the odd ones do so at degree 3.
//!
//! ```text
//! cargo build --example host_program && mpirun -n 4 target/debug/examples/host_program mesh.msh
//! ```

use radapt::mpi::topology::Color;
use radapt::mpi::traits::Communicator;
use radapt::{Problem, Report, Session, Settings, mpi};
use std::ffi::{c_char, c_int, c_void};

// These stand for the host's own binding of PETSc. Each returns 0 on success.
unsafe extern "C" {
    fn PetscInitializeNoArguments() -> c_int;
    fn PetscOptionsInsertString(options: *mut c_void, text: *const c_char) -> c_int;
    fn PetscFinalize() -> c_int;
}

/// The session ends here, and leaves MPI and PETSc running.
fn adapt(group: &impl Communicator, path: &str, degree: usize) -> radapt::Result<Report> {
    let mut session = Session::new(group)?;
    let mesh = session.elevate(session.read_mesh(path)?, degree)?;
    Ok(session.optimize(Problem::new(mesh), &Settings::default())?.report)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("usage: host_program MESH")?;
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).expect("MPI starts once");
    // The first option is the host's, and does not reach radapt. The second is for radapt.
    let options = c"-pc_type the_hosts_own -radapt_pc_type jacobi";
    // SAFETY: MPI runs on this thread, null means PETSc's global options, and the text ends in NUL.
    unsafe {
        assert_eq!(PetscInitializeNoArguments(), 0);
        assert_eq!(PetscOptionsInsertString(std::ptr::null_mut(), options.as_ptr()), 0);
    }

    let parity = universe.world().rank() % 2;
    let group = universe.world().split_by_color(Color::with_value(parity)).expect("every rank has a colour");
    let degree = 2 + parity as usize;
    let report = adapt(&group, &path, degree)?;
    if group.rank() == 0 {
        let least = report.result.map_or(0.0, |result| result.min);
        println!(
            "degree {degree}, {:?}: least quality {:.3} -> {least:.3}",
            report.status, report.initial.min
        );
    }

    // SAFETY: PETSc is running, and nothing uses it afterwards.
    assert_eq!(unsafe { PetscFinalize() }, 0);
    Ok(())
}
