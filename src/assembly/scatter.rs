//! Summing element matrices and gradients into the global ones.
//!
//! Blocks in this rank's rows go straight into PETSc's arrays. Those in halo rows collect apart, and
//! are then sent to their owners. The schedule keeps two threads from adding to one row at once.

use super::pattern::Pattern;
use super::unknowns::{Link, NONE, Unknowns};
use crate::element::lanes::{Lanes, lane_of};
use crate::element::small::{self, Matrix};
use crate::mesh::part::Part;
use radapt_partition::Team;
use radapt_petsc::Block;
use rayon::prelude::*;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The global gradient and matrix while they are summed.
pub struct Scatter<'a, const D: usize> {
    pattern: &'a Pattern<D>,
    unknowns: &'a Unknowns<D>,
    blocks: [&'a [Block<D>]; 3],
    gradient: Vec<AtomicU64>,
}

impl<'a, const D: usize> Scatter<'a, D> {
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

    /// Adds one lane of a gradient, and of the blocks with b ≥ a by rows, as those of `cell`.
    #[inline(always)]
    pub fn add<V: Lanes>(
        &self,
        part: &Part<D>,
        cell: usize,
        gradient: &[[V; D]],
        blocks: &[Matrix<V, D>],
        lane: usize,
    ) {
        let (places, width) = (self.pattern.places_of(cell), gradient.len());
        let modes: Vec<(Link, f64)> = self.unknowns.modes(part, cell).collect();
        let mut blocks = blocks.iter();
        for (a, &(row, sign)) in modes.iter().enumerate() {
            self.add_gradient(row, lane_of(&gradient[a], lane).map(|x| sign * x));
            for (b, lanes) in (a..width).zip(&mut blocks).filter(|(b, _)| places[a * width + b] != NONE) {
                let (column, mut block) = (modes[b].0, [[0.0; D]; D]);
                for i in 0..D {
                    for j in 0..D {
                        block[i][j] = sign * modes[b].1 * lanes[i][j].lanes()[lane];
                    }
                }
                if let Some(motion) = self.unknowns.motion(row) {
                    block = small::times_transposed(&small::transpose(motion), &small::transpose(&block));
                }
                if let Some(motion) = self.unknowns.motion(column) {
                    block = small::times_transposed(&block, &small::transpose(motion));
                }
                self.block(places[a * width + b] as usize).update(|i, j, sum| sum + block[i][j]);
                if a != b {
                    self.block(places[b * width + a] as usize).update(|i, j, sum| sum + block[j][i]);
                }
            }
        }
    }

    #[inline(always)]
    fn add_gradient(&self, link: Link, mut gradient: [f64; D]) {
        if link.unknown == NONE {
            return;
        } else if let Some(motion) = self.unknowns.motion(link) {
            gradient = small::apply(&small::transpose(motion), &gradient);
        }
        for (sum, more) in self.gradient[link.unknown as usize * D..].iter().zip(gradient) {
            sum.store((f64::from_bits(sum.load(Relaxed)) + more).to_bits(), Relaxed);
        }
    }

    #[inline(always)]
    fn block(&self, place: usize) -> &Block<D> {
        let [own, other, halo] = self.blocks;
        own.get(place)
            .or_else(|| other.get(place - own.len()))
            .unwrap_or_else(|| &halo[place - own.len() - other.len()])
    }

    /// Sends the halo's sums to their owners, and returns the owned gradient. Collective.
    pub fn finish(self, team: &Team) -> Vec<[f64; D]> {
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
            let size = small::inner(&block.get(), &block.get()).sqrt();
            block.update(|i, j, sum| sum + size * (f64::from(i == j) - allowed[i][j]));
        });
        let entry = |entries: &[AtomicU64]| std::array::from_fn(|i| f64::from_bits(entries[i].load(Relaxed)));
        let mut gradient: Vec<[f64; D]> = self.gradient.par_chunks_exact(D).map(entry).collect();
        halo.reduce(team, &mut gradient, |sum, more| (0..D).for_each(|i| sum[i] += more[i]));
        gradient.truncate(halo.owned);
        gradient
    }
}
