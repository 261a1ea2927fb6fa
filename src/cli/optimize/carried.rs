//! The fields that `optimize` and `curve` carry from their input to their outputs.

use crate::cli::arguments::Inputs;
use crate::cli::console::Console;
use crate::cli::files;
use radapt::{Result, Session};
use radapt_io::choice::Candidates;
use radapt_io::field_file::solution_of;
use radapt_io::naming::{Metric, name_fields};
use radapt_io::parallel::{self, Loaded, Wanted};
use std::path::Path;

/// The mesh to adapt, with its fields and those of the solution beside it, under the names that the outputs give them.
/// When `curving` there is no metric to write, so the input's is a field like any other. Collective.
pub fn read(session: &Session, inputs: &Inputs, curving: bool, console: &Console) -> Result<Loaded> {
    let team = session.team();
    let mut loaded =
        session.noting(|notes| parallel::read(team, &inputs.given.mesh, Wanted::Everything, notes))?;
    let is_metric = |path: &Path| files::is_same_file(team, path, Path::new(&inputs.metric.metric));
    let beside_is_metric = solution_of(team, &inputs.given.mesh).is_some_and(|beside| is_metric(&beside));
    // With --background, the solution belongs to another mesh.
    let mut has_metric = is_metric(&inputs.given.mesh) && loaded.metric.is_none();
    if !(beside_is_metric && inputs.metric.background.is_some()) {
        let beside =
            files::add_solution(session, &inputs.given.mesh, &mut loaded, beside_is_metric, console)?;
        has_metric |= beside.is_some() && beside_is_metric;
    }
    // A choice that fails is refused when the metric is read.
    let source = Candidates::new(&loaded.fields, loaded.mesh.dim)
        .metric(inputs.metric.field.first().map(String::as_str));
    let source = source.ok().flatten().filter(|_| has_metric).map_or(Metric::Other, Metric::From);
    if curving && loaded.metric.is_some() {
        console.note("the input's metric is not written, since curving has none");
    }
    let source = if curving { Metric::Absent } else { source };
    session.noting(|notes| name_fields(&mut loaded.fields, source, notes));
    Ok(loaded)
}
