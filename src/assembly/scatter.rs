//! Summing element matrices and gradients into the global ones.
//!
//! Blocks in this rank's rows go straight into PETSc's arrays. Those in halo rows collect apart, and
//! are then sent to their owners. The schedule keeps two threads from adding to one row at once.

use super::pattern::Pattern;
use super::unknowns::{Link, NONE, Unknowns};
use super::vector::SharedVector;
use crate::element::lanes::{Lanes, lane_of};
use crate::element::small::{self, Matrix};
use radapt_partition::Team;
use radapt_petsc::Block;
use rayon::prelude::*;

/// The global gradient and matrix while they are summed.
pub struct Scatter<'a, const D: usize> {
    pattern: &'a Pattern<D>,
    unknowns: &'a Unknowns<D>,
    blocks: [&'a [Block<D>]; 3],
    gradient: SharedVector<D>,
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
        Self { pattern, unknowns, blocks, gradient: SharedVector::zeros(unknowns) }
    }

    /// Adds one lane of a gradient, and of the blocks of the coupled `pairs`, as those of a cell with these `modes`.
    #[inline(always)]
    pub fn add<V: Lanes>(
        &self,
        (cell, modes): (usize, &[(Link, f64)]),
        pairs: &[[usize; 2]],
        (gradient, blocks): (&[[V; D]], &[Matrix<V, D>]),
        lane: usize,
    ) {
        for (&mode, own) in modes.iter().zip(gradient) {
            self.gradient.add(self.unknowns, mode, lane_of(own, lane));
        }
        let placed = pairs.iter().zip(blocks).zip(self.pattern.places_of(cell));
        for ((&[a, b], lanes), &[place, mirrored]) in placed.filter(|(_, places)| places[0] != NONE) {
            let ((row, sign), (column, other_sign), mut block) = (modes[a], modes[b], [[0.0; D]; D]);
            for i in 0..D {
                for j in 0..D {
                    block[i][j] = sign * other_sign * lanes[i][j].lanes()[lane];
                }
            }
            if let Some(motion) = self.unknowns.motion(row) {
                block = small::times_transposed(&small::transpose(motion), &small::transpose(&block));
            }
            if let Some(motion) = self.unknowns.motion(column) {
                block = small::times_transposed(&block, &small::transpose(motion));
            }
            self.block(place as usize).update(|i, j, sum| sum + block[i][j]);
            if a != b {
                self.block(mirrored as usize).update(|i, j, sum| sum + block[j][i]);
            }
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
        let pattern = self.pattern;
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
        self.gradient.finish(team, self.unknowns)
    }
}
