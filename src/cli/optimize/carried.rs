//! What `optimize` carries from its input to its outputs, around the run. Everything here is collective.

use crate::Result;
use crate::cli::arguments::Inputs;
use crate::cli::console::Console;
use crate::cli::files;
use radapt_field::Field;
use radapt_field::transfer::transfer;
use radapt_io::choice::Candidates;
use radapt_io::contents::MshVersion;
use radapt_io::field_file::solution_of;
use radapt_io::naming::{Metric, name_fields};
use radapt_io::parallel::{self, Wanted};
use radapt_mesh::Mesh;
use radapt_partition::Team;
use std::path::Path;

#[derive(Default)]
pub struct Carried {
    /// The mesh that the fields are on, until they have followed it. None without fields.
    given: Option<Mesh>,
    pub fields: Vec<Field>,
    pub msh_version: Option<MshVersion>,
    /// Whether the run has no metric to write, so that the input's is a field like any other.
    pub curving: bool,
}

impl Carried {
    /// The mesh to adapt, with its fields and those of the solution beside it.
    pub fn read(team: &Team, inputs: &Inputs, curving: bool, console: &Console) -> Result<(Mesh, Self)> {
        let mut loaded =
            console.noting(|notes| parallel::read(team, &inputs.given.mesh, Wanted::Everything, notes))?;
        let is_metric = |path: &Path| files::is_same_file(team, path, Path::new(&inputs.metric.metric));
        let beside_is_metric = solution_of(team, &inputs.given.mesh).is_some_and(|beside| is_metric(&beside));
        // With --background, the solution belongs to another mesh.
        let mut has_metric = is_metric(&inputs.given.mesh) && loaded.metric.is_none();
        if !(beside_is_metric && inputs.metric.background.is_some()) {
            let beside =
                files::add_solution(team, &inputs.given.mesh, &mut loaded, beside_is_metric, console)?;
            has_metric |= beside.is_some() && beside_is_metric;
        }
        // A choice that fails is refused when the metric is read.
        let source = Candidates::new(&loaded.fields, loaded.mesh.dim).metric(inputs.metric.field.as_deref());
        let source = source.ok().flatten().filter(|_| has_metric).map_or(Metric::Other, Metric::From);
        if curving && loaded.metric.is_some() {
            console.note("the input's metric is not written, since curving has none");
        }
        let source = if curving { Metric::Absent } else { source };
        console.noting(|notes| name_fields(&mut loaded.fields, source, notes));
        let given = (!loaded.fields.is_empty()).then(|| loaded.mesh.clone());
        Ok((loaded.mesh, Self { given, fields: loaded.fields, msh_version: loaded.msh_version, curving }))
    }

    /// Interpolates the fields to the adapted mesh.
    pub fn follow(&mut self, team: &Team, adapted: &Mesh, console: &Console) -> Result<()> {
        if let Some(given) = self.given.take() {
            let fields = std::mem::take(&mut self.fields);
            self.fields = console.noting(|notes| transfer(team, &given, fields, adapted, notes))?;
        }
        Ok(())
    }
}
