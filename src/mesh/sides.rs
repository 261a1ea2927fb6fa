//! What lies across each facet of each cell, found from the ranks' slices.

use super::{Mesh, Rows};
use bytemuck::{Pod, Zeroable};
use radapt_base::ranks::agree;
use radapt_base::{Error, Result};
use radapt_element::lattice;
use radapt_element::shape::ByShape;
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
    /// Ascending. A quadrilateral has its least corner, the opposite one, and the other two folded into one number.
    corners: [u64; 3],
    /// Which way a cell's outward order of the corners runs, or `ELEMENT`.
    facing: u8,
    /// The low bytes of the sum of the rows of a cell's nodes on it.
    checksum: [u8; 3],
    bucket: u32,
    tags: [i32; 2],
}

const ELEMENT: u8 = 2;

fn sighting(corners: impl Iterator<Item = u64>, bucket: u32, label: &super::ElementLabel) -> Sighting {
    let mut ring = [u64::MAX; 4];
    let count = ring.iter_mut().zip(corners).map(|(slot, corner)| *slot = corner).count();
    let least = (0..count).min_by_key(|&k| ring[k]).unwrap_or(0);
    let [first, next, opposite, last] = [0, 1, 2, count - 1].map(|k| ring[(least + k) % count]);
    let (low, high) = (next.min(last), next.max(last));
    let (sorted, facing) = match count {
        2 => ([first, next, u64::MAX], least as u8),
        3 => ([first, low, high], u8::from(next > last)),
        _ => ([first, opposite, !(low.rotate_left(32) ^ high)], u8::from(next > last)),
    };
    Sighting { corners: sorted, facing, checksum: [0; 3], bucket, tags: [label.entity, label.physical] }
}

/// The sides of this rank's `cells`, which are the mesh's with some turned over. They come with
/// an error if two cells lie on the same side of a facet, which turning others may mend. Collective.
pub fn find(team: &Team, mesh: &Mesh, cells: &[u64], buckets: &[u32]) -> Result<(Vec<Side>, Option<Error>)> {
    let dim = mesh.dim;
    let labelled = Rows::new(mesh.shapes(), mesh.degree, cells).zip(&mesh.cells().labels).zip(buckets);
    let parts = facet_nodes(mesh);
    let of_cells = labelled.flat_map(|(((shape, cell), label), &bucket)| {
        parts[shape].iter().zip(shape.facets()).map(move |(part, corners)| {
            let [a, b, c, ..] = part.iter().map(|&k| cell[k]).sum::<u64>().to_le_bytes();
            Sighting { checksum: [a, b, c], ..sighting(corners.iter().map(|&k| cell[k]), bucket, label) }
        })
    });
    let of_elements =
        mesh.elements_of(dim - 1).zip(&mesh.elements[dim - 1].labels).map(|((shape, facet), label)| {
            Sighting { facing: ELEMENT, ..sighting(facet[..shape.corner_count()].iter().copied(), 0, label) }
        });
    // The least corners of a mesh crowd on the first ranks; dealing them out does not.
    let home = |seen: &Sighting| (seen.corners[0] / 64 % team.size() as u64) as usize;
    let mut sides =
        team.ask(of_cells.chain(of_elements).map(|seen| (home(&seen), seen)), |seen, _| pair(&seen));
    sides.truncate(mesh.shapes().iter().map(|shape| shape.facets().len()).sum());

    let refuse = |kind: u32, cause: &str| {
        let first = sides.iter().position(|side| side.kind == kind).and_then(|side| places(mesh).nth(side));
        let place = first.map(|(cell, _)| format!("element {}", mesh.cells().labels[cell].id));
        agree(team, place.map_or(Ok(()), |place| Err(Error::at(place, cause))))
    };
    refuse(CROWDED, "a facet of it belongs to more than two cells, so the mesh is not a manifold")?;
    let fold = refuse(FOLDED, "it and a neighbour lie on the same side of their common facet").err();
    Ok((sides, fold))
}

/// The cell and the facet of each side, in the order in which `find` gives them.
pub fn places(mesh: &Mesh) -> impl Iterator<Item = (usize, usize)> {
    mesh.shapes()
        .iter()
        .enumerate()
        .flat_map(|(cell, shape)| (0..shape.facets().len()).map(move |facet| (cell, facet)))
}

/// The ids of this rank's cells that overlap a neighbour, once for each.
pub fn overlapping(mesh: &Mesh, sides: &[Side]) -> impl Iterator<Item = u64> {
    let folded = places(mesh).zip(sides).filter(|(_, side)| side.kind == FOLDED);
    folded.map(|((cell, _), _)| mesh.cells().labels[cell].id)
}

/// The nodes of each facet of a mesh's cells.
pub fn facet_nodes(mesh: &Mesh) -> ByShape<Vec<Vec<usize>>> {
    ByShape::new(mesh.shapes().iter().copied(), |shape| lattice::facet_nodes(shape, mesh.degree))
}

/// Matches the sightings of each facet, and answers each with its side.
fn pair(seen: &[Sighting]) -> Vec<Side> {
    // By the least corner first, so that the long sort has its keys at hand.
    let mut order: Vec<(u64, usize)> = seen.iter().map(|own| own.corners[0]).zip(0..).collect();
    order.par_sort_unstable();
    let (mut sides, mut near) = (vec![Side::zeroed(); seen.len()], Vec::new());
    for at_corner in order.chunk_by(|a, b| a.0 == b.0) {
        near.clear();
        near.extend(
            at_corner.iter().map(|&(_, i)| (seen[i].corners[1], seen[i].corners[2], seen[i].facing, i)),
        );
        near.sort_unstable();
        for group in near.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let at = |k: usize| &seen[group[k].3];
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
                sides[group[k].3] =
                    Side { kind, bucket: at(cells - 1 - k).bucket, tags: element.unwrap_or_default() };
            }
        }
    }
    sides
}
