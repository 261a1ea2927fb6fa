//! A metric from the fields of a solution.

use crate::Result;
use crate::problem::Field;
use crate::session::Session;
use radapt_base::ranks::same;
use radapt_mesh::Mesh;
use radapt_metric::recovery::{Recovery, Surroundings, recover};

impl Session {
    /// The metric at this rank's nodes that minimizes the fields' interpolation error, for
    /// [`Problem::with_background`](crate::Problem::with_background).
    ///
    /// Each field's error counts as a share of its range, and the greatest decides. The magnitude of a `weight`, such as an
    /// adjoint solution, multiplies it.
    pub fn recover_metric(
        &self,
        mesh: &Mesh,
        fields: &[Field],
        weight: Option<&Field>,
        settings: &Recovery,
    ) -> Result<Vec<[f64; 6]>> {
        same(&self.team, "settings", &format!("{settings:?}"))?;
        self.check_fields(mesh, fields)?;
        self.check_fields(mesh, weight.map_or(&[], std::slice::from_ref))?;
        let fields: Vec<_> = fields.iter().map(|field| &field.0).collect();
        let (weight, poll) = (weight.map(|field| &field.0), || self.poll());
        let surroundings = Surroundings::of(&self.team, mesh, settings)?;
        self.noting(|notes| {
            recover(&self.team, (mesh, &surroundings), &fields, weight, settings, &poll, notes)
        })
    }
}
