//! Summing element matrices and gradients into the global ones.
//!
//! Blocks in this rank's rows go straight into PETSc's arrays. Those in halo rows collect apart, and
//! are then sent to their owners. The schedule keeps two threads from adding to one row at once.

use super::pattern::Pattern;
use super::unknowns::{Link, NONE, Unknowns};
use crate::element::small::{self, Matrix};
use radapt_partition::Team;
use radapt_petsc::Block;
use rayon::prelude::*;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How many times stiffer an unknown is when it is held.
pub const HELD: f64 = 1e10;

/// The global gradient and matrix while they are summed.
pub struct Sink<'a, const D: usize> {
    pattern: &'a Pattern<D>,
    unknowns: &'a Unknowns<D>,
    blocks: [&'a [Block<D>]; 3],
    gradient: Vec<AtomicU64>,
}

/// The sink, as one cell adds to it.
pub struct Element<'a, const D: usize> {
    sink: &'a Sink<'a, D>,
    nodes: &'a [u32],
    places: &'a [u32],
}

impl<'a, const D: usize> Sink<'a, D> {
    /// Empty sums over PETSc's arrays.
    pub fn new(
        pattern: &'a Pattern<D>,
        unknowns: &'a Unknowns<D>,
        [own, other]: [&'a [Block<D>]; 2],
    ) -> Self {
        let blocks = [own, other, &pattern.halo_blocks];
        for array in blocks {
            array
                .par_chunks(1 << 12)
                .for_each(|run| run.iter().for_each(|block| block.update(|_, _, _| 0.0)));
        }
        let gradient =
            (0..unknowns.halo.local_count() * D).into_par_iter().map(|_| AtomicU64::new(0)).collect();
        Self { pattern, unknowns, blocks, gradient }
    }

    #[inline(always)]
    pub fn element<'e>(&'e self, cell: usize, nodes: &'e [u32]) -> Element<'e, D> {
        let count = nodes.len() * nodes.len();
        Element { sink: self, nodes, places: &self.pattern.places[cell * count..][..count] }
    }

    #[inline(always)]
    fn block(&self, place: usize) -> &Block<D> {
        let [own, other, halo] = self.blocks;
        own.get(place)
            .or_else(|| other.get(place - own.len()))
            .unwrap_or_else(|| &halo[place - own.len() - other.len()])
    }

    /// Sends the halo's sums to their owners, and returns the owned gradient. `hold` makes the
    /// unknowns that have a constraint too stiff to move. Collective.
    pub fn finish(self, team: &Team, hold: bool) -> Vec<[f64; D]> {
        let (pattern, halo) = (self.pattern, &self.unknowns.halo);
        let copies: Vec<Matrix<f64, D>> = pattern.halo_blocks.iter().map(Block::get).collect();
        pattern
            .channel
            .to_owners(team, &copies, |place, more| self.block(place).update(|i, j, sum| sum + more[i][j]));
        // A direction that an unknown may not take has a zero row; give it a pivot of the usual size.
        self.unknowns.constrained.par_iter().for_each(|link| {
            let block = self.block(pattern.diagonal[link.unknown as usize] as usize);
            let columns = small::transpose(&self.unknowns.motions[link.motion as usize]);
            let allowed = small::times_transposed(&columns, &columns);
            let (size, pivot) =
                (small::inner(&block.get(), &block.get()).sqrt(), if hold { HELD } else { 1.0 });
            block.update(|i, j, sum| sum + size * (f64::from(i == j) * pivot - allowed[i][j]));
        });
        let entry = |entries: &[AtomicU64]| std::array::from_fn(|i| f64::from_bits(entries[i].load(Relaxed)));
        let mut gradient: Vec<[f64; D]> = self.gradient.par_chunks_exact(D).map(entry).collect();
        halo.reduce(team, &mut gradient, |sum, more| (0..D).for_each(|i| sum[i] += more[i]));
        gradient.truncate(halo.owned);
        gradient
    }
}

impl<const D: usize> Element<'_, D> {
    #[inline(always)]
    fn link(&self, a: usize) -> Link {
        self.sink.unknowns.links[self.nodes[a] as usize]
    }

    #[inline(always)]
    pub fn add_gradient(&self, a: usize, gradient: [f64; D]) {
        let Some((unknown, gradient)) = self.sink.unknowns.pull_back(self.nodes[a] as usize, gradient) else {
            return;
        };
        for (sum, more) in self.sink.gradient[unknown * D..].iter().zip(gradient) {
            sum.store((f64::from_bits(sum.load(Relaxed)) + more).to_bits(), Relaxed);
        }
    }

    /// Adds the block of nodes a and b, and if they differ its transpose too.
    #[inline(always)]
    pub fn add_block(&self, a: usize, b: usize, mut block: Matrix<f64, D>) {
        let place = self.places[a * self.nodes.len() + b];
        if place == NONE {
            return;
        }
        if let Some(motion) = self.sink.unknowns.motion(self.link(a)) {
            block = small::times_transposed(&small::transpose(motion), &small::transpose(&block));
        }
        if let Some(motion) = self.sink.unknowns.motion(self.link(b)) {
            block = small::times_transposed(&block, &small::transpose(motion));
        }
        self.sink.block(place as usize).update(|i, j, sum| sum + block[i][j]);
        if a != b {
            self.sink
                .block(self.places[b * self.nodes.len() + a] as usize)
                .update(|i, j, sum| sum + block[j][i]);
        }
    }
}
