//! Fields from one mesh to any other of the same domain. Everything here is collective.

use super::cells::Cells;
use super::integrals::Integrals;
use super::limit::Limits;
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
use rustc_hash::FxHashMap;

/// A point that is outside by this share of the given mesh's diagonal is not merely beside a curved boundary.
const FAR: f64 = 0.05;

/// Volumes that differ by a smaller share are the same.
const SAME_VOLUME: f64 = 1e-10;

/// Volumes that differ by a greater share are not those of one domain.
const SAME_DOMAIN: f64 = 0.05;

/// How to project.
#[derive(Clone, Copy)]
pub struct Projector<'a> {
    pub petsc: &'a Runtime,
    /// Whether each value stays within the range of the source around it.
    pub is_bounded: bool,
}

/// The fields on `new`, and the points of all ranks that lay outside `given`. They are projected if there is a `projector`,
/// and otherwise interpolated. Notes are the same on all ranks.
pub fn carry(
    team: &Team,
    projector: Option<Projector>,
    given: &Mesh,
    fields: &[&Field],
    new: &Mesh,
    notes: &mut Notes,
) -> Result<(Vec<Field>, Outside)> {
    match (given.dim, new.dim) {
        (2, 2) => carry_in::<2>(team, projector, given, fields, new, notes),
        (3, 3) => carry_in::<3>(team, projector, given, fields, new, notes),
        (from, to) => Err(Error::input(format!("the fields are on a {from}D mesh, but the other is {to}D"))),
    }
}

fn carry_in<const D: usize>(
    team: &Team,
    projector: Option<Projector>,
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
    if let Some(Projector { petsc, is_bounded }) = projector {
        let projection = Projection::new(team, petsc, &mut search, given, new)?;
        let sources: Vec<_> = sources.iter().map(|field| field.by_cell(team, given)).collect();
        let projected =
            project(team, projection, given, sources.iter().map(|field| &**field).zip(&mut targets), notes)?;
        keep_integrals(
            team,
            [(given, &Cells::new(team, given)), (new, &search.new)],
            projected,
            [is_bounded, team.max(search.outside.farthest) <= FAR * from.diagonal()],
            notes,
        );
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

/// A source by cell, and its projection.
type Projected<'a> = ((&'a Field, &'a mut Field), Limits);

/// Replaces each interpolant by the projection of its source, if that has an integral.
fn project<'a, const D: usize>(
    team: &Team,
    mut projection: Projection<D>,
    given: &Mesh,
    pairs: impl Iterator<Item = (&'a Field, &'a mut Field)>,
    notes: &mut Notes,
) -> Result<Vec<Projected<'a>>> {
    let is_whole = |field: &Field| {
        let mut values =
            given.shapes().iter().enumerate().flat_map(|(cell, &shape)| field.in_cell(cell, shape));
        !team.any(values.any(|value| !value.is_finite()))
    };
    let (mut pairs, partial): (Vec<_>, Vec<_>) = pairs.partition(|(source, _)| is_whole(source));
    remark(
        notes,
        partial.iter().map(|pair| pair.0),
        "it is interpolated, since it lacks finite values in places",
    );

    pairs.sort_by_key(|(_, target)| (target.site == Site::Nodes, target.site.places()));
    let (sources, mut targets): (Vec<&Field>, Vec<&mut Field>) = pairs.into_iter().unzip();
    let (mut rest, mut limits) = (&sources[..], Vec::new());
    for group in targets.chunk_by_mut(|a, b| a.site == b.site) {
        limits.extend(
            projection.project(rest.split_off(..group.len()).expect("a source for each target"), group)?,
        );
    }
    Ok(sources.into_iter().zip(targets).zip(limits).collect())
}

/// Bounds the projections if asked to, and gives each its source's integral as far as that does it no harm. That
/// may take mass far only if the new mesh is covered by the given one.
fn keep_integrals<const D: usize>(
    team: &Team,
    [(given, given_cells), (new, new_cells)]: [(&Mesh, &Cells<D>); 2],
    projected: Vec<Projected>,
    [is_bounded, is_covered]: [bool; 2],
    notes: &mut Notes,
) {
    let [before, after] = [given_cells, new_cells].map(|cells| Integrals::new(cells, 0).volume(team));
    let (change, mut changed) = ((after - before) / before, Vec::new());
    let (mut of_given, mut of_new) = (FxHashMap::default(), FxHashMap::default());
    for ((source, target), mut limits) in projected {
        let degrees = [source.site.degree(given), target.site.degree(new)];
        let old = of_given.entry(degrees[0]).or_insert_with(|| Integrals::new(given_cells, degrees[0]));
        let integrals = of_new.entry(degrees[1]).or_insert_with(|| Integrals::new(new_cells, degrees[1]));
        if is_bounded {
            limits.impose(target, integrals);
        } else if target.site == Site::Nodes {
            limits.hold_means(team, new, target, integrals);
        }
        let integrate = |field: &Field| integrals.of(team, &field.by_cell(team, new));
        let is_kept = change.abs() <= SAME_DOMAIN
            && limits.conserve(
                target,
                &old.of(team, source),
                after,
                integrate,
                is_covered && change.abs() <= SAME_VOLUME,
            );
        changed.extend((!is_kept).then_some(source));
    }
    if change.abs() > SAME_DOMAIN {
        notes.warn(format!(
            "the volume changes by {change:.2e} of itself, so the domains differ, and no integral is kept"
        ));
    } else if change.abs() > SAME_VOLUME {
        notes.push(format!(
            "the volume changes by {change:.2e} of itself, which each field makes up for where it varies"
        ));
        remark(notes, changed, "it varies too little for that, so it keeps its values and not its integral");
    } else if !is_covered {
        remark(notes, changed, "the domains differ, so it keeps its values and not its integral");
    }
}

#[cfg(test)]
mod tests;
