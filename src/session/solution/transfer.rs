//! The fields of one mesh on another.

use crate::adapt::metric;
use crate::problem::{self, Source};
use crate::session::Session;
use crate::{Error, Result};
use radapt_base::Notes;
use radapt_base::ranks::same;
use radapt_field::between::{Projector, carry};
use radapt_field::origins::Outside;
use radapt_field::{Field, Kind, Site};
use radapt_io::choice::METRIC;
use radapt_io::tensors::at_every_node;
use radapt_mesh::{Mesh, Tensor};
use radapt_partition::Team;

/// How a field reaches the other mesh.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum TransferMethod {
    /// Each node takes the field's value there, and each cell that at its centre
    #[default]
    Interpolate,
    /// The L2 projection, which keeps each field's integral
    Project,
}

/// The settings of [`Session::transfer`].
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Transfer {
    /// Interpolation by default.
    pub method: TransferMethod,
    /// Projects, and keeps each value within the range of the field around it.
    pub bounded: bool,
}

impl radapt_base::by_name::Choice for TransferMethod {}

radapt_base::by_name! {
    Transfer, checked by |_| Ok(());
    method,
    bounded,
}

/// What [`Session::transfer`] returns.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Transferred {
    /// The fields on this rank's slice of the other mesh, in the order in which they were given.
    pub fields: Vec<problem::Field>,
    /// How many of the points at which values were needed lay outside the fields' mesh, on all ranks.
    pub outside: u64,
    /// The greatest distance of such a point from that mesh.
    pub farthest: f64,
}

impl Session {
    /// Carries fields from one mesh to any other of the same domain. A point outside `from` takes the nearest value.
    ///
    /// A field on cells' nodes of the first mesh's degree takes the second's. A tensor at nodes with the name `metric` is
    /// always interpolated, by its logarithm.
    pub fn transfer(
        &self,
        from: &Mesh,
        fields: &[problem::Field],
        to: &Mesh,
        settings: &Transfer,
    ) -> Result<Transferred> {
        same(&self.team, "settings", &format!("{settings:?}"))?;
        self.check_fields(from, fields)?;
        let given: Vec<&Field> = fields.iter().map(|field| &field.0).collect();
        let (found, Outside { count, farthest }) =
            self.noting(|notes| fields_on(self, from, &given, to, settings, notes))?;
        Ok(Transferred { fields: found.into_iter().map(problem::Field).collect(), outside: count, farthest })
    }
}

/// A metric as a field at nodes.
pub fn metric_field(tensors: Vec<Tensor>) -> Field {
    Field { values: tensors.into_flattened(), ..Field::new(METRIC, Site::Nodes, Kind::Symmetric, 3) }
}

/// The tensors of a field that is the metric, by its name and its values. Collective.
pub fn as_metric(team: &Team, field: &Field, dim: usize) -> Option<Vec<Tensor>> {
    let is_named = field.name == METRIC && field.site == Site::Nodes && field.kind.is_tensor();
    let tensors = is_named.then(|| at_every_node(field, dim)).flatten();
    if team.any(tensors.is_none()) { None } else { tensors }
}

/// Those `fields` that cover `from`, on `to`. Collective.
fn fields_on(
    session: &Session,
    from: &Mesh,
    fields: &[&Field],
    to: &Mesh,
    settings: &Transfer,
    notes: &mut Notes,
) -> Result<(Vec<Field>, Outside)> {
    let team = &session.team;
    if fields.is_empty() {
        return Err(Error::input("there are no fields to transfer"));
    }
    // Only the logarithm of a metric stays positive definite between the nodes.
    let metrics: Vec<_> = fields.iter().map(|field| as_metric(team, field, from.dim)).collect();
    let plain: Vec<&Field> =
        fields.iter().zip(&metrics).filter(|pair| pair.1.is_none()).map(|pair| *pair.0).collect();
    let is_projected = settings.method == TransferMethod::Project || settings.bounded;
    let (carried, outside) = if is_projected {
        let is_bounded = settings.bounded;
        session
            .solving(|petsc| carry(team, Some(Projector { petsc, is_bounded }), from, &plain, to, notes))?
    } else {
        carry(team, None, from, &plain, to, notes)?
    };

    let (mut carried, mut all) = (carried.into_iter(), Vec::new());
    for (field, tensors) in fields.iter().zip(metrics).filter(|(field, _)| field.site.covers(from.dim)) {
        all.extend(match tensors {
            None => carried.next(),
            Some(tensors) => {
                notes.extend(
                    is_projected.then_some("the metric is interpolated, so that it stays positive definite"),
                );
                let background = Source::Background { mesh: Box::new(from.clone()), tensors, file: None };
                let found = metric_field(metric::at_nodes(team, background, to)?);
                let values = found.recast(field.kind, field.dim).into_owned().values;
                Some(field.with_values(values))
            }
        });
    }
    Ok((all, outside))
}
