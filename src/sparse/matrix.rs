//! The upper triangle of one rank's share of a symmetric matrix.
//!
//! Rows and columns are the rank's own unknowns, and then its halo's. The whole matrix is the sum of all ranks' shares.
//! A block between two unknowns of one owner is whole on that rank, and zero on the others.

use super::disjoint::Disjoint;
use super::schedule::Schedule;
use radapt_element::compiled;
use radapt_element::small::{self, Matrix};
use radapt_partition::{Halo, Team};
use rayon::prelude::*;
use std::ops::Range;

/// The items of a thread's task in a plain loop over a vector.
pub const STRETCH: usize = 1 << 13;

/// Which blocks there are.
pub struct Sparsity {
    /// Where each row begins, and then the end.
    pub starts: Vec<usize>,
    /// Ascending in each row, from its diagonal.
    pub columns: Vec<u32>,
    pub owned: usize,
    /// The rows of each of the threads' tasks. The last has the halo's.
    pub groups: Vec<Range<usize>>,
    /// Two groups that have a column in common run in the order of their rows.
    pub schedule: Schedule,
}

impl Sparsity {
    pub fn new(starts: Vec<usize>, columns: Vec<u32>, groups: Vec<Range<usize>>) -> Self {
        let of_group = |group: usize| {
            columns[starts[groups[group].start]..starts[groups[group].end]].iter().map(|&c| c as usize)
        };
        let schedule = Schedule::new(&Vec::from_iter(0..groups.len()), starts.len() - 1, of_group);
        Self { owned: groups.last().map_or(0, |halo| halo.start), starts, columns, groups, schedule }
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The places of a row's blocks.
    #[inline(always)]
    pub fn row(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// Those of the blocks right of its diagonal.
    #[inline(always)]
    pub fn beyond_diagonal(&self, row: usize) -> Range<usize> {
        self.starts[row] + 1..self.starts[row + 1]
    }
}

pub struct SymmetricMatrix<const D: usize> {
    pub sparsity: Sparsity,
    pub blocks: Vec<Matrix<f64, D>>,
}

impl<const D: usize> SymmetricMatrix<D> {
    pub fn zeros(sparsity: Sparsity) -> Self {
        // Unwritten, so that each page comes to lie near a thread that uses it.
        Self { blocks: vec![[[0.0; D]; D]; sparsity.columns.len()], sparsity }
    }

    pub fn diagonal(&self, row: usize) -> &Matrix<f64, D> {
        &self.blocks[self.sparsity.starts[row]]
    }

    /// Sets `output` to the whole matrix times `input`, for the owned unknowns of both. Collective.
    pub fn multiply(&self, team: &Team, halo: &Halo, input: &[[f64; D]], output: &mut [[f64; D]]) {
        type Multiply<const D: usize> = fn(&SymmetricMatrix<D>, &Team, &Halo, &[[f64; D]], &mut [[f64; D]]);
        compiled!(SymmetricMatrix::multiply_here, Multiply<D>)(self, team, halo, input, output);
    }

    fn multiply_here(&self, team: &Team, halo: &Halo, input: &[[f64; D]], output: &mut [[f64; D]]) {
        let (sparsity, copies) = (&self.sparsity, halo.copies_of(team, input));
        let mut sums = vec![[0.0; D]; copies.len()];
        output.par_chunks_mut(STRETCH).for_each(|run| run.fill([0.0; D]));
        let images = [Disjoint::new(output), Disjoint::new(&mut sums)];
        sparsity.schedule.run(|group| {
            // SAFETY: a group changes only the items of its columns, which the schedule gives to it alone.
            let [own, others] = unsafe { [images[0].cells(), images[1].cells()] };
            let own = &own[..input.len()];
            let at = |unknown: usize| match unknown.checked_sub(input.len()) {
                None => (&input[unknown], &own[unknown]),
                Some(copy) => (&copies[copy], &others[copy]),
            };
            for row in sparsity.groups[group].clone() {
                let ((&x, image), places) = (at(row), sparsity.beyond_diagonal(row));
                let mut sum = small::apply(self.diagonal(row), &x);
                for (block, &column) in self.blocks[places.clone()].iter().zip(&sparsity.columns[places]) {
                    let (other, image) = at(column as usize);
                    let mut mirrored = image.get();
                    for i in 0..D {
                        sum[i] += small::dot(&block[i], other);
                        (0..D).for_each(|j| mirrored[j] += block[i][j] * x[i]);
                    }
                    image.set(mirrored);
                }
                image.update(|old| std::array::from_fn(|k| old[k] + sum[k]));
            }
        });
        halo.to_owners(team, &sums, |row, more| (0..D).for_each(|k| output[row][k] += more[k]));
    }
}
