//! Keeps Gmsh from moving nodes when it opens an MSH 4.1 file with periodic links.
//!
//! For each link, Gmsh puts every node of the image entity, and of the entities that bound it, on the
//! image of the nearest such node of the source. So a node may be listed in an image only if its source is
//! listed in the source entity. That need not hold of the nodes that radapt has had to find an entity for.

use radapt_mesh::annotations::{Entity, PeriodicLink};
use radapt_mesh::{Mesh, Point};
use rstar::RTree;
use std::collections::BTreeMap;

/// An entity's dimension and tag.
pub type Key = (usize, i32);

/// How far Gmsh may move a node, over the greatest coordinate: by rounding if radapt chose its entity,
/// and otherwise as it would on opening its own files.
const SLACK: [f64; 2] = [1e-14, 1e-9];

/// Moves the nodes that Gmsh would displace into the entity `inner`, and returns how many had come with
/// an entity of their own.
pub fn protect(mesh: &Mesh, entities: &BTreeMap<Key, Entity>, keys: &mut [Key], inner: &[Key]) -> usize {
    let links =
        || mesh.annotations.periodic.iter().filter(|link| link.affine.len() == 16 && link.dim < mesh.dim);
    let reach = mesh.points.as_flattened().iter().fold(0.0, |most, x| x.abs().max(most));
    let mut members: BTreeMap<Key, Vec<usize>> = BTreeMap::new();
    keys.iter()
        .enumerate()
        .filter(|(_, key)| key.0 < mesh.dim)
        .for_each(|(node, key)| members.entry(*key).or_default().push(node));
    let mut given = 0;
    // A node that leaves an entity is no longer a source there, so its images must follow.
    let mut again = true;
    while std::mem::take(&mut again) {
        for link in links() {
            let [sources, images] = [link.source_entity, link.entity].map(|tag| -> Vec<usize> {
                let listed =
                    closure(entities, (link.dim, tag)).into_iter().filter_map(|key| members.get(&key));
                listed.flatten().copied().filter(|&node| keys[node].0 < mesh.dim).collect()
            });
            if sources.is_empty() {
                continue;
            }
            let mapped = sources.iter().map(|&node| image(link, mesh.points[node]));
            let mapped =
                RTree::bulk_load(mapped.filter(|point| point.iter().all(|x| x.abs() < 1e100)).collect());
            for node in images {
                let has_own = usize::from(mesh.nodes[node].entity_dim >= 0);
                let mut near =
                    mapped.locate_within_distance(mesh.points[node], (SLACK[has_own] * reach).powi(2));
                if near.next().is_none() {
                    (keys[node], again) = (inner[node], true);
                    given += has_own;
                }
            }
        }
    }
    given
}

fn image(link: &PeriodicLink, point: Point) -> Point {
    std::array::from_fn(|i| {
        (0..3).map(|j| link.affine[4 * i + j] * point[j]).sum::<f64>() + link.affine[4 * i + 3]
    })
}

/// An entity with those that bound it, down to points.
fn closure(entities: &BTreeMap<Key, Entity>, key: Key) -> Vec<Key> {
    let mut all = vec![key];
    for dim in (0..key.0).rev() {
        let above = all.iter().filter(|key| key.0 == dim + 1).filter_map(|key| entities.get(key));
        let below: Vec<Key> =
            above.flat_map(|entity| &entity.boundary).map(|tag| (dim, tag.saturating_abs())).collect();
        all.extend(below);
        all.sort_unstable();
        all.dedup();
    }
    all
}
