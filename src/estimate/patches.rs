//! A solution's samples in the cells of a part, and in those of other ranks that share a corner with them.

use radapt_base::ranks::deliver;
use radapt_base::rendezvous::totals;
use radapt_base::sorted::with_key;
use radapt_mesh::HUB;
use radapt_mesh::part::Part;
use radapt_partition::Team;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// Those in one cell.
#[derive(Clone, Serialize, Deserialize)]
pub struct Samples {
    /// The cell's physical group.
    pub region: i32,
    /// Its mean det J.
    pub volume: f64,
    pub fields: usize,
    /// Of each sample in turn: its weight in the rule, its place, and each field's value.
    pub values: Box<[f64]>,
}

impl Samples {
    pub fn iter<const D: usize>(&self) -> impl ExactSizeIterator<Item = (f64, &[f64; D], &[f64])> {
        let samples = self.values.chunks_exact(1 + D + self.fields);
        samples.map(|sample| (sample[0], sample[1..].first_chunk().expect("a place"), &sample[1 + D..]))
    }
}

pub struct Patches {
    /// Those of the part's cells, and then the copies.
    samples: Vec<Samples>,
    /// Each node of the part that is a corner, with each of its cells; ascending.
    corners: Vec<(u32, u32)>,
}

impl Patches {
    /// From the samples of the part's cells. Collective.
    pub fn new<const D: usize>(team: &Team, part: &Part<D>, samples: Vec<Samples>) -> Self {
        let of_cell = |cell: usize| part.corner_nodes(cell).iter().map(move |&node| (node, cell as u32));
        let mut all = Self { samples, corners: (0..part.cell_count()).flat_map(of_cell).collect() };
        let is_shared = part.shared.marks(part.points.len());
        let shared = (0..part.points.len()).filter(|&node| is_shared[node] && part.is_corner(node));
        let numbers: FxHashMap<u64, u32> = shared.map(|node| (part.node_rows[node], node as u32)).collect();
        let holders =
            totals(team, numbers.keys().map(|&row| (row, vec![team.rank()])), |all, more| all.extend(more));

        // A copy goes with the rows of its shared corners.
        let mut copies = Vec::new();
        for (cell, samples) in all.samples.iter().enumerate() {
            let corners = part.corner_nodes(cell).iter().filter(|&&node| is_shared[node as usize]);
            let rows: Vec<u64> = corners.map(|&node| part.node_rows[node as usize]).collect();
            let mut ranks: Vec<usize> = rows.iter().flat_map(|row| &holders[row]).copied().collect();
            ranks.sort_unstable();
            ranks.dedup();
            ranks.retain(|&rank| rank != team.rank());
            copies.extend(ranks.into_iter().map(|rank| (rank, (rows.clone(), samples.clone()))));
        }
        for (rows, samples) in deliver(team, copies) {
            let copy = all.samples.len() as u32;
            all.corners.extend(rows.iter().filter_map(|row| Some((*numbers.get(row)?, copy))));
            all.samples.push(samples);
        }
        all.corners.sort_unstable();
        all
    }

    pub fn own(&self, cell: usize) -> &Samples {
        &self.samples[cell]
    }

    /// The samples of a cell with these corners, and of those that share one with it. A field may have a kink or a jump
    /// between two regions, so it keeps to its own.
    pub fn around(&self, cell: usize, corners: &[u32]) -> Vec<&Samples> {
        let at = |&node: &u32| Some(with_key(&self.corners, node)).filter(|cells| cells.len() <= HUB);
        let mut cells: Vec<usize> =
            corners.iter().filter_map(at).flatten().map(|pair| pair.1 as usize).collect();
        cells.push(cell);
        cells.sort_unstable();
        cells.dedup();
        cells
            .into_iter()
            .map(|other| self.own(other))
            .filter(|other| other.region == self.own(cell).region)
            .collect()
    }
}
