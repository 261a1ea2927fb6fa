//! Summing element matrices and gradients into the global ones.

use super::pattern::Pattern;
use super::unknowns::{Link, NONE, Unknowns};
use super::vector::SharedVector;
use radapt_element::lanes::{Lanes, lane_of};
use radapt_element::small::{self, Matrix};
use radapt_partition::Team;
use radapt_sparse::disjoint::Disjoint;
use radapt_sparse::matrix::{STRETCH, SymmetricMatrix};
use rayon::prelude::*;
use std::array::from_fn;

/// The global gradient and matrix while they are summed.
pub struct Scatter<'a, const D: usize> {
    pattern: &'a Pattern,
    unknowns: &'a Unknowns<D>,
    starts: &'a [usize],
    blocks: Disjoint<'a, Matrix<f64, D>>,
    pub gradient: SharedVector<D>,
}

impl<'a, const D: usize> Scatter<'a, D> {
    /// Empties the matrix.
    pub fn new(pattern: &'a Pattern, unknowns: &'a Unknowns<D>, matrix: &'a mut SymmetricMatrix<D>) -> Self {
        matrix.blocks.par_chunks_mut(STRETCH).for_each(|run| run.fill([[0.0; D]; D]));
        let (starts, blocks) = (&matrix.sparsity.starts, Disjoint::new(&mut matrix.blocks));
        Self { pattern, unknowns, starts, blocks, gradient: SharedVector::zeros(unknowns) }
    }

    /// Reads the blocks that [`Self::add`] will change. Few are in the cache, and this short loop waits for many at once.
    ///
    /// # Safety
    /// As for that.
    #[inline(always)]
    pub unsafe fn prefetch(&self, (cell, modes): (usize, &[(Link, f64)]), pairs: &[[usize; 2]]) {
        // SAFETY: only the rows of the cell's unknowns are read, which the caller has to itself.
        let (sums, mut bits) = (unsafe { self.blocks.cells() }, 0);
        for (&[a, b], &offset) in pairs.iter().zip(self.pattern.offsets_of(cell)) {
            let (first, second) = (modes[a].0.unknown, modes[b].0.unknown);
            if first.max(second) != NONE {
                let block = sums[self.starts[first.min(second) as usize] + offset as usize].get();
                bits ^= block[0][0].to_bits() ^ block[D - 1][D - 1].to_bits();
            }
        }
        std::hint::black_box(bits);
    }

    /// Adds one lane of a gradient, and of the blocks of the coupled `pairs`, as those of a cell with these `modes`.
    ///
    /// # Safety
    /// No other thread may be adding a cell that has one of the same unknowns.
    #[inline(always)]
    pub unsafe fn add<V: Lanes>(
        &self,
        (cell, modes): (usize, &[(Link, f64)]),
        pairs: &[[usize; 2]],
        (gradient, blocks): (&[[V; D]], &[Matrix<V, D>]),
        lane: usize,
    ) {
        for (&mode, own) in modes.iter().zip(gradient) {
            self.gradient.add(self.unknowns, mode, lane_of(own, lane));
        }
        // SAFETY: only the rows of the cell's unknowns change, which the caller has to itself.
        let sums = unsafe { self.blocks.cells() };
        for ((&[a, b], lanes), &offset) in pairs.iter().zip(blocks).zip(self.pattern.offsets_of(cell)) {
            let ((first, sign), (second, other_sign)) = (modes[a], modes[b]);
            if first.unknown == NONE || second.unknown == NONE {
                continue;
            }
            // Which of the two is the row is unpredictable, so it chooses strides and not a branch.
            let (row, column, [down, across]) = std::hint::select_unpredictable(
                first.unknown <= second.unknown,
                (first, second, [D, 1]),
                (second, first, [1, D]),
            );
            let (entries, mut block) = (lanes.as_flattened(), [[0.0; D]; D]);
            for i in 0..D {
                for j in 0..D {
                    block[i][j] = sign * other_sign * entries[i * down + j * across].lanes()[lane];
                }
            }
            if row.motion & column.motion != NONE || (a != b && row.unknown == column.unknown) {
                block = self.constrained(block, [row, column], a != b);
            }
            let sum = &sums[self.starts[row.unknown as usize] + offset as usize];
            let mut new = sum.get();
            small::add_scaled(&mut new, 1.0, &block);
            sum.set(new);
        }
    }

    /// A block between two modes, as one between their unknowns. Periodic images in one cell have the same.
    #[inline(never)]
    fn constrained(
        &self,
        mut block: Matrix<f64, D>,
        [row, column]: [Link; 2],
        differ: bool,
    ) -> Matrix<f64, D> {
        if let Some(motion) = self.unknowns.motion(row) {
            block = small::times_transposed(&small::transpose(motion), &small::transpose(&block));
        }
        if let Some(motion) = self.unknowns.motion(column) {
            block = small::times_transposed(&block, &small::transpose(motion));
        }
        if differ && row.unknown == column.unknown {
            block = from_fn(|i| from_fn(|j| block[i][j] + block[j][i]));
        }
        block
    }
}

/// Completes the blocks of each rank's own unknowns, once all cells have been added. Collective.
pub fn finish<const D: usize>(
    team: &Team,
    pattern: &Pattern,
    unknowns: &Unknowns<D>,
    SymmetricMatrix { sparsity, blocks }: &mut SymmetricMatrix<D>,
) {
    let take = |&place: &usize| std::mem::replace(&mut blocks[place], [[0.0; D]; D]);
    let sent: Vec<Matrix<f64, D>> = pattern.sent.iter().map(take).collect();
    pattern.channel.to_owners(team, &sent, |place, more| small::add_scaled(&mut blocks[place], 1.0, &more));
    // A direction that an unknown may not take has a zero row; give it a pivot of the usual size.
    for link in &unknowns.constrained {
        let block = &mut blocks[sparsity.starts[link.unknown as usize]];
        let columns = small::transpose(&unknowns.motions[link.motion as usize]);
        let (allowed, size) =
            (small::times_transposed(&columns, &columns), small::inner(block, block).sqrt());
        *block = from_fn(|i| from_fn(|j| block[i][j] + size * (f64::from(i == j) - allowed[i][j])));
    }
}
