//! The nodes that a part shares with other ranks' parts. Everything here is collective.

use bytemuck::Pod;
use radapt_partition::{Halo, Slices, Team};

/// Whether another rank names each of these `rows` too. No rank may name one twice.
fn are_shared(team: &Team, slices: &Slices, rows: &[u64]) -> Vec<bool> {
    let mut counts = vec![0u8; slices.range(team.rank()).count()];
    for (node, _) in slices.put(team, rows.iter().map(|&row| (row, 0u8))) {
        counts[node] = counts[node].saturating_add(1);
    }
    slices.fetch(team, rows, |node| counts[node]).into_iter().map(|count| count > 1).collect()
}

pub struct SharedNodes {
    /// Their numbers in the part, in the halo's order.
    nodes: Vec<u32>,
    halo: Halo,
}

impl SharedNodes {
    /// `rows` are the positions of the part's nodes in the whole mesh, which has `total` nodes.
    pub fn find(team: &Team, rows: &[u64], total: u64) -> Self {
        let is_shared = are_shared(team, &Slices::even(total, team.size()), rows);
        Self::new(team, rows, (0..rows.len() as u32).filter(|&node| is_shared[node as usize]))
    }

    /// Those of a part that has these of the `nodes`, at these `rows`.
    pub fn among(&self, team: &Team, rows: &[u64], nodes: &[u32]) -> Self {
        let shared: rustc_hash::FxHashSet<u32> = self.nodes.iter().copied().collect();
        Self::new(team, rows, (0..).zip(nodes).filter(|(_, old)| shared.contains(old)).map(|(new, _)| new))
    }

    pub fn none(team: &Team) -> Self {
        Self::new(team, &[], std::iter::empty())
    }

    fn new(team: &Team, rows: &[u64], shared: impl Iterator<Item = u32>) -> Self {
        let shared: Vec<u32> = shared.collect();
        let (halo, places) =
            Halo::new(team, &shared.iter().map(|&node| Some(rows[node as usize])).collect::<Vec<_>>());
        let mut nodes = shared.clone();
        shared.iter().zip(places).for_each(|(&node, place)| nodes[place as usize] = node);
        Self { nodes, halo }
    }

    /// Whether each of the part's `count` nodes is among them. Not collective.
    pub fn marks(&self, count: usize) -> Vec<bool> {
        let mut marks = vec![false; count];
        self.nodes.iter().for_each(|&node| marks[node as usize] = true);
        marks
    }

    /// Makes the ranks' values of each node the same to the last bit.
    pub fn copy_from_owners<T: Pod>(&self, team: &Team, values: &mut [T]) {
        self.agree(team, values, |_, _| {});
    }

    /// Merges the ranks' values of each node.
    pub fn agree<T: Pod>(&self, team: &Team, values: &mut [T], merge: impl Fn(&mut T, T)) {
        let mut shared: Vec<T> = self.nodes.iter().map(|&node| values[node as usize]).collect();
        self.halo.agree(team, &mut shared, merge);
        self.nodes.iter().zip(shared).for_each(|(&node, value)| values[node as usize] = value);
    }
}
