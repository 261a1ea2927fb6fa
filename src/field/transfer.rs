//! Interpolation of fields from a given mesh to a new one. Everything here is collective.

use super::origins::Search;
use super::plan::Plan;
use super::{Field, Site, lesser};
use radapt_base::Notes;
use radapt_base::Result;
use radapt_mesh::Mesh;
use radapt_partition::Team;
use rustc_hash::FxHashMap;
use std::collections::hash_map::Entry;

/// The fields on `new`, which has the cells of `given` in the same slices, but for any that are reconnected. Notes are the same on all ranks.
///
/// A field on cells takes the value under the new cell's centre, so that it gains no new values.
pub fn transfer(
    team: &Team,
    given: &Mesh,
    fields: Vec<Field>,
    new: &Mesh,
    notes: &mut Notes,
) -> Result<Vec<Field>> {
    match given.dim {
        _ if fields.is_empty() => Ok(fields),
        2 => transfer_in::<2>(team, given, fields, new, notes),
        _ => transfer_in::<3>(team, given, fields, new, notes),
    }
}

fn transfer_in<const D: usize>(
    team: &Team,
    given: &Mesh,
    mut fields: Vec<Field>,
    new: &Mesh,
    notes: &mut Notes,
) -> Result<Vec<Field>> {
    let mut search = Search::<D>::after_moving(team, given, new);
    let mut remarks = Notes::default();
    let staying = fields.iter().filter(|field| !field.site.covers(D));
    remark(&mut remarks, staying, "its values on elements that are not cells stay with those elements");
    for dim in 0..D {
        let mut own: Vec<_> =
            fields.iter_mut().filter(|field| field.site.element_dim() == Some(dim)).collect();
        if !own.is_empty() && lesser::follow(team, given, new, dim, &mut own) {
            let own = own.into_iter().map(|field| &*field);
            remark(&mut remarks, own, "a new element has the values of the nearest that was removed");
        }
    }
    let covering = fields.iter_mut().filter(|field| field.site.covers(D));
    interpolate(team, &mut search, given, covering, new, &mut remarks)?;
    if team.any(search.outside.count > 0) {
        notes.push("the fields are extrapolated to the nodes that have left the given mesh");
    }
    notes.extend(remarks);
    Ok(fields)
}

/// Replaces fields that cover the given mesh by their interpolants on the new one.
pub(super) fn interpolate<'a, const D: usize>(
    team: &Team,
    search: &mut Search<D>,
    given: &Mesh,
    fields: impl Iterator<Item = &'a mut Field>,
    new: &Mesh,
    notes: &mut Notes,
) -> Result<()> {
    let (mut plans, mut partial) = (FxHashMap::<Site, Plan>::default(), Vec::new());
    for field in fields {
        let site = match field.site {
            Site::ElementNodes { degree, .. } => {
                Site::cell_nodes(team, new, if degree == given.degree { new.degree } else { degree })
            }
            site => site,
        };
        let plan = match plans.entry(site) {
            Entry::Occupied(plan) => plan.into_mut(),
            Entry::Vacant(slot) => slot.insert(Plan::new(team, search, given, new, site)?),
        };
        (field.values, field.site) = (plan.apply(team, given, field), site);
        if team.any(plan.has_gaps(field)) {
            partial.push(&*field);
        }
    }
    remark(notes, partial, "it has no value where the given mesh has none to interpolate");
    Ok(())
}

/// One note for all the time steps of each field.
pub fn remark<'a>(notes: &mut Notes, fields: impl IntoIterator<Item = &'a Field>, remark: &str) {
    let mut names: Vec<&str> = fields.into_iter().map(|field| &field.name[..]).collect();
    names.dedup();
    notes.extend(names.iter().map(|name| format!("field \"{name}\": {remark}")));
}
