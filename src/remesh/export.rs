//! From the patches and the kept elements to slices of a mesh of degree 1. Collective.

use crate::import::Kept;
use crate::patch::{Patch, Vertex};
use radapt_base::rendezvous::{keep_least, totals};
use radapt_element::shape::Shape;
use radapt_mesh::{ElementLabel, Mesh, NodeLabel};
use radapt_partition::{Slices, Team};
use rustc_hash::FxHashMap;

/// Stands for a holder or a row that is not known here.
const UNKNOWN: u64 = u64::MAX;

/// A node's id is its vertex's name. New elements are numbered beyond the `given` mesh's.
pub fn export(team: &Team, given: &Mesh, patches: &[Patch], kept: &[Kept]) -> Mesh {
    let mut mesh = Mesh { annotations: given.annotations.clone(), ..Mesh::empty(given.dim, 1) };
    let (rows, of_kept) = add_nodes(team, given, patches, kept, &mut mesh);
    let mut add = |shape: Shape, label: ElementLabel, corners: &mut dyn Iterator<Item = u64>| {
        let elements = &mut mesh.elements[shape.dimension()];
        elements.shapes.push(shape);
        elements.labels.push(label);
        elements.connectivity.extend(corners);
    };
    for Kept { shape, label, corners } in kept {
        add(*shape, *label, &mut corners.iter().map(|id| of_kept[id]));
    }
    let ids = given.elements.iter().flat_map(|elements| &elements.labels).map(|label| label.id);
    let count = patches.iter().map(|patch| patch.cells.len() + patch.sides.len()).sum();
    let first = team.max(ids.max().unwrap_or(0)) + 1 + Slices::of(team, count).range(team.rank()).start;
    let (mut ids, mut ridges) = (first.., Vec::new());
    for (patch, rows) in patches.iter().zip(rows) {
        let sides = patch
            .sides
            .iter()
            .filter_map(|(_, side)| Some((side.corners(), side.class.tags?, side.class.is_ridge)));
        let cells = patch.cells.iter().map(|cell| (&cell.corners[..=given.dim], cell.tags, false));
        for ((corners, [entity, physical], is_ridge), id) in sides.chain(cells).zip(&mut ids) {
            let shape = Shape::simplex(corners.len() - 1);
            add(
                shape,
                ElementLabel { id, entity, physical },
                &mut corners.iter().map(|&corner| rows[corner as usize]),
            );
            ridges.extend(is_ridge.then_some(id));
        }
    }
    mesh.annotations.ridges.extend(team.gather_everywhere(ridges));
    mesh
}

/// Returns the rows of each patch's vertices, and those of the kept elements' corners by their ids.
fn add_nodes(
    team: &Team,
    given: &Mesh,
    patches: &[Patch],
    kept: &[Kept],
    mesh: &mut Mesh,
) -> (Vec<Vec<u64>>, FxHashMap<u64, u64>) {
    // A vertex is listed by the first that holds it: the given slice if a kept element has it, and else a patch.
    let (first, kept_corners) = (Slices::of(team, patches.len()).range(team.rank()).start, || {
        kept.iter().flat_map(|own| &own.corners)
    });
    let held = (first + 1..).zip(patches).flat_map(|(holder, patch)| {
        patch.vertices.iter().filter(|vertex| vertex.is_held()).map(move |vertex| (vertex.name, holder))
    });
    let has_kept = team.any(!kept.is_empty());
    let asked = given.nodes.iter().filter(|_| has_kept).map(|node| (node.id, UNKNOWN));
    let holders = totals(team, kept_corners().map(|&id| (id, 0)).chain(held).chain(asked), keep_least);

    let mut places = Vec::new();
    for (point, label) in
        given.points.iter().zip(&given.nodes).filter(|own| holders.get(&own.1.id) == Some(&0))
    {
        places.push((label.id, mesh.points.len() as u64));
        mesh.points.push(*point);
        mesh.nodes.push(*label);
    }
    let height = team.max(given.points.first().map_or(f64::MIN, |point| point[2]));
    let list = |(holder, patch): (u64, &Patch)| -> Vec<u64> {
        let place = |(vertex, [x, y, z]): (&Vertex, [f64; 3])| {
            if vertex.is_held() && holders[&vertex.name] != holder {
                return UNKNOWN;
            }
            places.extend(vertex.is_held().then_some((vertex.name, mesh.points.len() as u64)));
            mesh.points.push([x, y, if given.dim == 2 { height } else { z }]);
            mesh.nodes.push(NodeLabel {
                id: vertex.name,
                entity_dim: vertex.entity[0],
                entity: vertex.entity[1],
            });
            mesh.points.len() as u64 - 1
        };
        patch.vertices.iter().zip(patch.points()).map(place).collect()
    };
    let mut rows: Vec<Vec<u64>> = (first + 1..).zip(patches).map(list).collect();

    let start = Slices::of(team, mesh.points.len()).range(team.rank()).start;
    let wanted = holders.into_iter().filter(|own| own.1 != UNKNOWN).map(|(name, _)| (name, UNKNOWN));
    let known =
        totals(team, places.into_iter().map(|(name, place)| (name, start + place)).chain(wanted), keep_least);
    for (row, vertex) in rows.iter_mut().flatten().zip(patches.iter().flat_map(|patch| &patch.vertices)) {
        *row = if *row == UNKNOWN { known[&vertex.name] } else { start + *row };
    }
    (rows, known)
}
