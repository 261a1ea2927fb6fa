//! Handing the facets' places on the model on to a new mesh. Collective.

use crate::import::Given;
use crate::patch::Patch;
use radapt_base::rendezvous::totals;
use radapt_geometry::Places;
use radapt_partition::Team;

/// Those of the patches' sides, and of the given facets that no patch has. The vertices with some `names` get these `ids`.
pub fn of<const D: usize>(
    team: &Team,
    given: &Given<D>,
    patches: &[Patch],
    (names, ids): (&[u64], &[u64]),
) -> Places {
    let sides = patches.iter().flat_map(|patch| {
        let names =
            |corners: &[u32]| corners.iter().map(|&corner| patch.vertices[corner as usize].name).collect();
        patch.sides.iter().map(move |(_, side)| (names(side.corners()), side.class.entity))
    });
    let supports = given.supports.own.iter().map(|support| (support.corners.clone(), support.entity));
    let modelled = |(corners, entity): (Vec<u64>, Option<u32>)| {
        entity
            .filter(|&entity| entity < given.geometry.modelled() && corners.len() >= D)
            .map(|own| (corners, own))
    };
    let facets: Vec<(Vec<u64>, u32)> = sides.chain(supports).filter_map(modelled).collect();
    let has_any = team.any(!facets.is_empty());
    let known = names.iter().zip(ids).filter(|_| has_any).map(|(&name, &id)| (name, Some(id)));
    let asked = facets.iter().flat_map(|own| &own.0).map(|&name| (name, None));
    let ids = totals(team, known.chain(asked), |id, other| *id = id.or(other));
    let renamed = |(corners, entity): (Vec<u64>, u32)| {
        Some((corners.iter().map(|name| ids[name]).collect::<Option<_>>()?, entity))
    };
    Places { scale: given.geometry.scale, facets: facets.into_iter().filter_map(renamed).collect() }
}
