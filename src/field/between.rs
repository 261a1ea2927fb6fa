//! Fields from one mesh to any other of the same domain. Everything here is collective.

use super::origins::{Outside, Search};
use super::project::Projection;
use super::transfer::{interpolate, remark};
use super::{Field, Site};
use radapt_base::Note;
use radapt_base::Notes;
use radapt_base::{Error, Result};
use radapt_element::small::resize;
use radapt_mesh::Mesh;
use radapt_partition::Team;
use radapt_partition::spatial::Curve;
use radapt_petsc::Runtime;

/// A point that is outside by this share of the given mesh's diagonal is not merely beside a curved boundary.
const FAR: f64 = 0.05;

/// Volumes that differ by a smaller share are the same.
const SAME_VOLUME: f64 = 1e-10;

/// The fields on `new`, and the points of all ranks that lay outside `given`. They are projected if there is a `solver`,
/// and otherwise interpolated. Notes are the same on all ranks.
pub fn carry(
    team: &Team,
    solver: Option<&Runtime>,
    given: &Mesh,
    fields: &[&Field],
    new: &Mesh,
    notes: &mut Notes,
) -> Result<(Vec<Field>, Outside)> {
    match (given.dim, new.dim) {
        (2, 2) => carry_in::<2>(team, solver, given, fields, new, notes),
        (3, 3) => carry_in::<3>(team, solver, given, fields, new, notes),
        (from, to) => Err(Error::input(format!("the fields are on a {from}D mesh, but the other is {to}D"))),
    }
}

fn carry_in<const D: usize>(
    team: &Team,
    solver: Option<&Runtime>,
    given: &Mesh,
    fields: &[&Field],
    new: &Mesh,
    notes: &mut Notes,
) -> Result<(Vec<Field>, Outside)> {
    let [from, to] =
        [given, new].map(|mesh| Curve::<D>::around(team, mesh.points.iter().map(|&x| resize(x))));
    let ([low, high], [least, most]) = (from.bounds.corners(), to.bounds.corners());
    let boxes = format!("the fields' mesh spans {low:?} to {high:?}, and the other {least:?} to {most:?}");
    if (0..D).any(|k| low[k] >= most[k] || least[k] >= high[k]) {
        return Err(Error::input(format!("the meshes do not overlap: {boxes}")));
    }
    let (sources, left): (Vec<&Field>, Vec<&Field>) = fields.iter().partition(|field| field.site.covers(D));
    remark(notes, left, "its values on elements that are not cells are left behind");

    let mut search = Search::<D>::between(team, given, new);
    let mut targets: Vec<Field> = sources.iter().map(|&field| field.clone()).collect();
    interpolate(team, &mut search, given, targets.iter_mut(), new, notes)?;
    if let Some(petsc) = solver {
        let projection = Projection::new(team, petsc, &mut search, given, new)?;
        project(team, projection, given, &sources, &mut targets, notes)?;
    }

    let (count, farthest) = (team.sum(search.outside.count), team.max(search.outside.farthest));
    if count > 0 {
        let cause = format!(
            "{count} points lie outside the fields' mesh, by at most {farthest:.2e}, and take its nearest values"
        );
        notes.push(if farthest > FAR * from.diagonal() {
            Note::warning(format!("{cause}: {boxes}; check that both have the same units and origin"))
        } else {
            cause.into()
        });
    }
    Ok((targets, Outside { count, farthest }))
}

/// Replaces each interpolant by the projection of its source, if that has an integral.
fn project<const D: usize>(
    team: &Team,
    mut projection: Projection<D>,
    given: &Mesh,
    sources: &[&Field],
    targets: &mut [Field],
    notes: &mut Notes,
) -> Result<()> {
    let sources: Vec<_> = sources.iter().map(|field| field.by_cell(team, given)).collect();
    let is_whole = |field: &Field| {
        let mut values =
            given.shapes().iter().enumerate().flat_map(|(cell, &shape)| field.in_cell(cell, shape));
        !team.any(values.any(|value| !value.is_finite()))
    };
    let pairs = sources.iter().map(|source| &**source).zip(targets);
    let (mut pairs, partial): (Vec<_>, Vec<_>) = pairs.partition(|(source, _)| is_whole(source));
    remark(
        notes,
        partial.iter().map(|pair| pair.0),
        "it is interpolated, since it lacks finite values in places",
    );

    pairs.sort_by_key(|(_, target)| (target.site == Site::Nodes, target.site.places()));
    let (sources, mut targets): (Vec<&Field>, Vec<&mut Field>) = pairs.into_iter().unzip();
    let mut rest = &sources[..];
    for group in targets.chunk_by_mut(|a, b| a.site == b.site) {
        projection.project(rest.split_off(..group.len()).expect("a source for each target"), group)?;
    }
    let [before, after] = projection.keep_integrals(&sources, &mut targets);
    if (after - before).abs() > SAME_VOLUME * before {
        let share = (after - before) / before;
        notes.push(format!(
            "the volume changes by {share:.2e} of itself, so each field is shifted to keep its integral"
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests;
