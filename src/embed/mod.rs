//! What the program and the bindings to C and Python need beyond the public API. It promises nothing to any other caller.

mod arrays;
mod communicator;
mod metric;
mod program;
mod solution;
pub mod table;
mod traps;

pub use crate::launcher::{check_launcher, has_launcher, lone_variables};
pub use crate::problem::Source;
pub use crate::session::paths::check_file;
pub use crate::session::solution::transfer::{as_metric, metric_field};
pub use arrays::{coordinates, degree, entries, place, points, tensor_width, tensors};
pub use communicator::{
    before_fork, check_libraries, check_running, copy_of, copy_of_fortran, is_forked, texts_of_all, world,
};
pub use metric::{NamedMetric, metric_at_nodes};
pub use program::{unwrap_field, wrap_field};
pub use radapt_base::by_name::ByName;
pub use radapt_mesh::check::check_kind;
pub use solution::NamedSolution;
pub use traps::untrapped;

use crate::quality::assess::count_invalid;
use crate::{Error, Field, Mesh, Problem, Result, Session, Shape};
use radapt_base::ranks;
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

/// The bindings number the shapes by their place here.
pub const SHAPES: [Shape; 8] = Shape::ALL;

/// The position in Gmsh's order of each node of an element in VTK's.
pub fn vtk_order(shape: Shape, degree: usize) -> Vec<usize> {
    radapt_io::vtk::orders(degree)[shape as usize].clone()
}

/// An error in the caller's input.
pub fn refusal(cause: impl Display) -> Error {
    Error::input(cause)
}

/// The error of the lowest rank that has one, which it names if there are several ranks. Collective.
pub fn agree<T>(session: &Session, result: Result<T>) -> Result<T> {
    let team = &session.team;
    let placed =
        |error| if team.size() > 1 { Error::at(format!("rank {}", team.rank()), error) } else { error };
    ranks::agree(team, result.map_err(placed))
}

/// Fails unless all ranks give one `text` for `what`, a plural. Collective.
pub fn same(session: &Session, what: &str, text: &str) -> Result<()> {
    ranks::same(&session.team, what, text)
}

/// The sum over the ranks. Collective.
pub fn sum(session: &Session, count: usize) -> u64 {
    session.team.sum(count as u64)
}

/// The shapes that the cells of any rank have. Collective.
pub fn cell_shapes(session: &Session, mesh: &Mesh) -> Vec<Shape> {
    mesh.shapes_present(&session.team, mesh.dim)
}

/// The fields of a file that belongs to a mesh which was read from `mesh_file`. Collective.
pub fn fields_of(session: &Session, path: &Path, mesh: &Mesh, mesh_file: &Path) -> Result<Vec<Field>> {
    Ok(session.named(solution::read_on(session, path, (mesh, mesh_file))?, mesh))
}

/// The number of the cells that are not proved valid. Collective.
pub fn invalid_cells(session: &Session, mesh: &Mesh) -> Result<u64> {
    if mesh.dim == 2 {
        count_invalid::<2>(&session.team, mesh)
    } else {
        count_invalid::<3>(&session.team, mesh)
    }
}

/// The problem with its mesh at a higher degree. Its fields stay as they are, to be interpolated only once. Collective.
pub fn elevate(session: &Session, mut problem: Problem, degree: usize) -> Result<Problem> {
    if !problem.fields.is_empty() {
        problem.mesh_of_fields.get_or_insert_with(|| Box::new(problem.mesh.clone()));
    }
    Ok(Problem { mesh: session.elevate(problem.mesh, degree)?, ..problem })
}

/// The mesh that a run would start from.
pub fn mesh_of(problem: &Problem) -> &Mesh {
    &problem.mesh
}

/// Does some work for a host: with its floating-point traps off, and a panic turned into an error.
pub fn caught<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    untrapped(|| catch_unwind(AssertUnwindSafe(work))).unwrap_or_else(|panic| {
        let text =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Error::library("radapt", format!("internal error: {}", text.unwrap_or("a panic"))))
    })
}

/// The same for collective work. If a panic has left the other ranks waiting, it ends the job.
pub fn caught_on_ranks<T>(session: &mut Session, work: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
    // Ranks that return an error have agreed on it, and need no deadline.
    let returned = caught(|| Ok(work(session)));
    ranks::agree_or_abort(&session.team, returned)?
}

#[cfg(test)]
mod tests;
