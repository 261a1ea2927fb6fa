//! Fields on lines and facets, when a reconnection has changed those.

use super::Field;
use bytemuck::{Pod, Zeroable};
use radapt_base::ranks::all_ids;
use radapt_mesh::{Mesh, Point, Rows, centre};
use radapt_partition::{Slices, Team};
use rstar::RTree;
use rstar::primitives::GeomWithData;
use rustc_hash::FxHashMap;

/// Whether each of this rank's elements of one dimension has the id of the `other` mesh's element in its place.
pub fn same_elements(other: &Mesh, mesh: &Mesh, dim: usize) -> Vec<bool> {
    let own = mesh.elements[dim].labels.iter().enumerate();
    own.map(|(place, label)| other.elements[dim].labels.get(place).is_some_and(|was| was.id == label.id))
        .collect()
}

/// An element that the other mesh does not have in its place.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Displaced {
    row: u64,
    id: u64,
    entity: i64,
    centre: Point,
}

/// Those of this rank. Collective.
fn displaced(team: &Team, other: &Mesh, mesh: &Mesh, dim: usize) -> Vec<Displaced> {
    let elements = &mesh.elements[dim];
    let points =
        Slices::of(team, mesh.points.len()).fetch(team, &elements.connectivity, |node| mesh.points[node]);
    let rows = Slices::of(team, elements.len()).range(team.rank()).zip(&elements.labels);
    let all =
        rows.zip(Rows::new(&elements.shapes, mesh.degree, &points)).zip(same_elements(other, mesh, dim));
    let own = all.filter(|(_, is_same)| !is_same).map(|(((row, label), (_, points)), _)| Displaced {
        row,
        id: label.id,
        entity: label.entity.into(),
        centre: centre(points),
    });
    own.collect()
}

/// Gives each element of one dimension its own values, or if it is new, those of the nearest removed one with its tag.
/// Returns whether any is new. Collective.
pub fn follow(team: &Team, given: &Mesh, new: &Mesh, dim: usize, fields: &mut [&mut Field]) -> bool {
    let (old, own) =
        (team.gather_everywhere(displaced(team, new, given, dim)), displaced(team, given, new, dim));
    let living = all_ids(team, own.iter().map(|element| element.id));
    let (moved, removed): (Vec<Displaced>, Vec<_>) =
        old.into_iter().partition(|element| living.contains(&element.id));
    let moved: FxHashMap<u64, u64> = moved.into_iter().map(|element| (element.id, element.row)).collect();
    let mut trees = FxHashMap::<i64, RTree<_>>::default();
    for Displaced { row, entity, centre, .. } in removed {
        trees.entry(entity).or_default().insert(GeomWithData::new(centre, row));
    }
    let (slices, count) = (Slices::of(team, given.elements[dim].len()), new.elements[dim].len());
    let first = Slices::of(team, count).range(team.rank()).start;
    let mut sources: Vec<u64> = (slices.range(team.rank()).start..).take(count).collect();
    for Displaced { row, id, entity, centre } in own {
        let nearest = || Some(trees.get(&entity)?.nearest_neighbor(centre)?.data);
        sources[(row - first) as usize] = moved.get(&id).copied().or_else(nearest).unwrap_or(0);
    }
    for field in fields {
        let width = field.row_width() as u64;
        let entries: Vec<u64> = sources.iter().flat_map(|row| row * width..(row + 1) * width).collect();
        field.values =
            Slices::of(team, field.values.len()).fetch(team, &entries, |entry| field.values[entry]);
    }
    living.len() > moved.len()
}
