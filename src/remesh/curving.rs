//! From the straight mesh to one of the given degree. Everything with a team is collective.
//!
//! An edge, a face or a cell that has remained where it was keeps its nodes. New sides on the given mesh's own curved
//! facets get theirs there, since no later stage knows those. A model's sides are left for the stage that places them.

use crate::import::Given;
use crate::keys::{self, Key, Keys};
use crate::patch::Patch;
use crate::side::Side;
use radapt_base::rendezvous::{first, totals};
use radapt_base::{Error, Result};
use radapt_element::lagrange::{combine, corner_weights};
use radapt_element::shape::{ByShape, Shape};
use radapt_element::small;
use radapt_geometry::Geometry;
use radapt_mesh::part::Part;
use radapt_mesh::{Mesh, Point};
use radapt_partition::{Slices, Team};
use rayon::prelude::*;

/// A node is where its straight cell has it, if it is off by less than this share of the mesh's size.
const ROUNDING: f64 = 1e-12;

/// Where a node is to go. Of several, that with the least precedence holds.
type Place = Option<(u8, Point)>;

/// Numbered from 1. The `straight` mesh's ids are the names of the vertices. If it `is_reconnected`, its sides on the model are
/// placed too, unless the given mesh is straight: one that is yet to be curved stays so.
pub fn curved<const D: usize>(
    team: &Team,
    given: &Given<D>,
    patches: &[Patch],
    mut straight: Mesh,
    is_reconnected: bool,
) -> Result<Mesh> {
    let names: Vec<u64> = straight.nodes.iter().map(|node| node.id).collect();
    straight.renumber(team);
    let (mesh, old) = (straight.elevate(team, given.part.degree)?, given.part);
    if mesh.degree == 1 {
        return Ok(mesh);
    }
    let is_bent = |(x, y): (&[f64; D], [f64; D])| {
        small::squared_distance(x, &y).sqrt() > ROUNDING * old.curve.diagonal()
    };
    let was_curved = team.any(old.points.iter().zip(old.straightened(&old.points)).any(is_bent));
    let first = match (is_reconnected, was_curved) {
        (true, true) => 0,
        (true, false) => u32::MAX,
        (false, _) => given.geometry.modelled(),
    };
    let is_on_a_wall = |side: &Side| side.class.curved().is_some_and(|entity| entity >= first);
    let has_walls = team.any(patches.iter().flat_map(|patch| &patch.sides).any(|own| is_on_a_wall(&own.1)));
    // Raising the degree would round the nodes that must stay.
    let is_frozen = |patch: &Patch| patch.sides.iter().any(|own| own.1.class.name.is_none());
    let has_frozen =
        team.any(patches.iter().any(is_frozen) || given.locked.contains(&true) || !old.has_only_simplices());
    if !was_curved && !has_walls && !has_frozen {
        return Ok(mesh);
    }

    let ids = old.node_ids(team, given.mesh);
    // A straight mesh's own nodes tell nothing of the wall that it stands for.
    let precedence = if was_curved { 0 } else { u8::MAX };
    let kept = keys::of_part(old, &ids)
        .into_iter()
        .map(|(node, key)| (key, Some((precedence, small::resize(old.points[node])))));
    let walls = patches
        .par_iter()
        .filter(|_| has_walls)
        .flat_map_iter(|patch| on_walls(patch, given.geometry, mesh.degree));
    let part = Part::<D>::as_numbered(team, &mesh)?;
    // Raising the degree has left the vertices first, in their order.
    let vertices = Slices::of(team, names.len());
    let rows: Vec<u64> = part.node_rows.iter().map(|&row| row.min(vertices.total() - 1)).collect();
    let asked = keys::of_part(&part, &vertices.fetch(team, &rows, |vertex| names[vertex]));
    let all = kept.chain(walls.collect::<Vec<_>>()).chain(asked.iter().map(|own| (own.1, None)));
    let found = totals(team, all, |best: &mut Place, other| {
        *best = best.iter().copied().chain(other).min_by_key(|place| (place.0, place.1.map(f64::to_bits)));
    });
    let places: Vec<_> =
        asked.iter().filter_map(|(node, key)| Some((*node, small::resize(found[key]?.1)))).collect();
    Ok(part.moved(team, &part.placed(team, &places), mesh))
}

/// Refuses a mesh in which two nodes have the same place between the same corners, since the result would have one.
pub fn refuse_twins<const D: usize>(team: &Team, mesh: &Mesh, part: &Part<D>) -> Result<()> {
    let ids = part.node_ids(team, mesh);
    let named = keys::of_part(part, &ids).into_iter().map(|(node, key)| (key, [ids[node]; 2]));
    let ranges = totals(team, named, |all, more| *all = [all[0].min(more[0]), all[1].max(more[1])]);
    let Some([one, other]) =
        first(team, ranges.into_values().filter(|ids| ids[0] != ids[1]).map(|ids| (ids, ids)))
    else {
        return Ok(());
    };
    let cause = format!(
        "it lies between the same corners as node {other}, as across a crack of one element, which remeshing would close"
    );
    Err(Error::at(format!("node {one}"), cause))
}

/// The nodes of a patch's sides on their curved entities. A line's go before a facet's.
fn on_walls(patch: &Patch, geometry: &Geometry, degree: usize) -> Vec<(Key, Place)> {
    let shapes = [1, 2].map(Shape::simplex);
    let (keys, weights) =
        (Keys::new(shapes, degree), ByShape::new(shapes, |shape| corner_weights(shape, degree)));
    let mut places = Vec::new();
    for (_, side) in
        patch.sides.iter().filter(|own| own.1.class.name.is_some() && own.1.class.curved().is_some())
    {
        let corners = side.corners();
        let shape = Shape::simplex(corners.len() - 1);
        for (place, weights) in weights[shape].iter().enumerate().skip(corners.len()) {
            let straight = combine(weights, corners.iter().map(|&corner| patch.sites[corner as usize].point));
            let point = side.on_entity(geometry, corners[0], straight);
            places.push((
                keys.of(shape, place, |k| patch.vertices[corners[k] as usize].name),
                Some((corners.len() as u8, point)),
            ));
        }
    }
    places
}
