//! What lies across each facet of each cell, found from the ranks' slices.

use super::Mesh;
use crate::element::old::lattice;
use crate::ranks::agree;
use crate::{Error, Result};
use bytemuck::{Pod, Zeroable};
use radapt_partition::Team;
use rayon::prelude::*;

/// The two cells have the same tags, or the other one speaks for the facet.
const INSIDE: u32 = 0;
/// No other cell has the facet, or one has its corners but other high-order nodes, as across a short crack.
pub const BOUNDARY: u32 = 1;
/// Between two regions, or tagged by an element of its own.
pub const INTERFACE: u32 = 2;
/// The two cells lie on the same side of it.
const FOLDED: u32 = 3;
/// More than two cells have it.
const CROWDED: u32 = 4;
/// Between two entities of one physical group, with no element of its own, as between the blocks of a layer.
pub const SEAM: u32 = 5;

/// One facet of one cell.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Side {
    /// One of the constants above, since an enum is no plain data to send.
    pub kind: u32,
    /// The bucket of the cell across, or of this one.
    pub bucket: u32,
    /// The entity and physical tag of the element on the facet, or zeros.
    pub tags: [i32; 2],
}

/// A facet as a cell or a facet element sees it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Sighting {
    corners: [u64; 3],
    /// The parity of a cell's outward order of the corners, or `ELEMENT`.
    facing: u8,
    /// The low bytes of the sum of the rows of a cell's nodes on it.
    checksum: [u8; 3],
    bucket: u32,
    tags: [i32; 2],
}

const ELEMENT: u8 = 2;

fn sighting(corners: impl Iterator<Item = u64>, bucket: u32, label: &super::ElementLabel) -> Sighting {
    let mut sorted = [u64::MAX; 3];
    sorted.iter_mut().zip(corners).for_each(|(slot, corner)| *slot = corner);
    let [a, b, c] = sorted;
    sorted.sort_unstable();
    let facing = u8::from((a > b) ^ (a > c) ^ (b > c));
    Sighting { corners: sorted, facing, checksum: [0; 3], bucket, tags: [label.entity, label.physical] }
}

/// The sides of this rank's `cells`, which are the mesh's with some turned over. They come with
/// an error if two cells lie on the same side of a facet, which turning others may mend. Collective.
pub fn find(team: &Team, mesh: &Mesh, cells: &[u64], buckets: &[u32]) -> Result<(Vec<Side>, Option<Error>)> {
    let dim = mesh.dim;
    let labelled = cells.chunks_exact(mesh.width(dim)).zip(&mesh.cells().labels).zip(buckets);
    let parts: Vec<Vec<usize>> =
        lattice::facets(dim).iter().map(|facet| lattice::part(dim, mesh.degree, facet)).collect();
    let of_cells = labelled.flat_map(|((cell, label), &bucket)| {
        parts.iter().map(move |part| {
            let [a, b, c, ..] = part.iter().map(|&k| cell[k]).sum::<u64>().to_le_bytes();
            Sighting { checksum: [a, b, c], ..sighting(part[..dim].iter().map(|&k| cell[k]), bucket, label) }
        })
    });
    let facets = &mesh.elements[dim - 1];
    let of_elements =
        facets.connectivity.chunks_exact(mesh.width(dim - 1)).zip(&facets.labels).map(|(facet, label)| {
            Sighting { facing: ELEMENT, ..sighting(facet[..dim].iter().copied(), 0, label) }
        });
    // The least corners of a mesh crowd on the first ranks; dealing them out does not.
    let judge = |seen: &Sighting| (seen.corners[0] / 64 % team.size() as u64) as usize;
    let mut sides =
        team.ask(of_cells.chain(of_elements).map(|seen| (judge(&seen), seen)), |seen, _| pair(&seen));
    sides.truncate(buckets.len() * (dim + 1));

    let refuse = |kind: u32, cause: &str| {
        let first = sides.iter().position(|side| side.kind == kind);
        let place = first.map(|side| format!("element {}", mesh.cells().labels[side / (dim + 1)].id));
        agree(team, place.map_or(Ok(()), |place| Err(Error::at(place, cause))))
    };
    refuse(CROWDED, "a facet of it belongs to more than two cells, so the mesh is not a manifold")?;
    let fold = refuse(FOLDED, "it and a neighbour lie on the same side of their common facet").err();
    Ok((sides, fold))
}

/// Matches the sightings of each facet, and answers each with its side.
fn pair(seen: &[Sighting]) -> Vec<Side> {
    let mut order: Vec<u32> = (0..seen.len() as u32).collect();
    order.par_sort_unstable_by_key(|&i| (seen[i as usize].corners, seen[i as usize].facing, i));
    let mut sides = vec![Side::zeroed(); seen.len()];
    for group in order.chunk_by(|&a, &b| seen[a as usize].corners == seen[b as usize].corners) {
        let at = |k: usize| &seen[group[k] as usize];
        let cells = (0..group.len()).take_while(|&k| at(k).facing != ELEMENT).count();
        let element = (cells < group.len()).then(|| at(cells).tags);
        let is_one_group = || at(0).tags[1] != 0 && at(0).tags[1] == at(1).tags[1];
        for k in 0..cells {
            let kind = match cells {
                1 => BOUNDARY,
                2 if at(0).checksum != at(1).checksum && at(0).facing != at(1).facing => BOUNDARY,
                2 if k == 0 && element.is_none() && at(0).tags != at(1).tags && is_one_group() => SEAM,
                2 if k == 0 && (element.is_some() || at(0).tags != at(1).tags) => INTERFACE,
                2 if at(0).facing == at(1).facing => FOLDED,
                2 => INSIDE,
                _ => CROWDED,
            };
            sides[group[k] as usize] =
                Side { kind, bucket: at(cells - 1 - k).bucket, tags: element.unwrap_or_default() };
        }
    }
    sides
}
