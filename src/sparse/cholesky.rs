//! The incomplete Cholesky factors, without fill, of the block of a rank's own unknowns:
//!
//! ```text
//! S A Sᵀ ≈ Uᵀ P U
//! ```
//!
//! S makes each diagonal block the identity. Whatever the units and the cells' aspect ratios, no entry then exceeds 1,
//! so the unit triangle U and the pivots P need only single precision.
//!
//! The matrices of high-order cells are far from diagonally dominant, and dropping the fill would leave pivots near zero.
//! So each pivot is raised by a share of the fill that its row drops, as Ajiz and Jennings do. A pivot that still fails
//! shows that the matrix is indefinite there. It is replaced, so that it spoils no other.

use super::disjoint::Disjoint;
use super::matrix::{STRETCH, Sparsity, SymmetricMatrix};
use super::single::{Block, combination, difference, dot, narrow, raised};
use radapt_element::compiled;
use radapt_element::small::{self, Matrix};
use rayon::prelude::*;
use std::array::from_fn;
use std::cell::Cell;
use std::sync::Mutex;

/// The diagonal is always raised by this, which exceeds the rounding of single precision.
const ROUNDING: f64 = 2e-6;
/// The share of the dropped fill that the pivots gain. All of it would be safe for any definite matrix, but costs
/// iterations. With half of this, quadratic triangles still get pivots near zero.
const COMPENSATION: f32 = 0.15;
/// In a definite matrix, no row takes more off the trace of a later pivot than the D that it had. This has a margin.
const MOST_TAKEN: f32 = 4.0;

#[derive(Default)]
pub struct Cholesky<const D: usize> {
    /// The blocks of S.
    scales: Vec<Matrix<f64, D>>,
    /// In the matrix's places: P⁻¹ on the diagonal, and U beyond it. Those in the halo's columns are zero.
    blocks: Vec<Block<D>>,
    work: Mutex<Vec<[f32; D]>>,
}

impl<const D: usize> Cholesky<D> {
    /// Factors the matrix with its diagonal raised by the share `shift`. Returns the rows whose pivots were replaced.
    pub fn factor(&mut self, matrix: &SymmetricMatrix<D>, shift: f64) -> Vec<usize> {
        type Factor<const D: usize> = fn(&mut Cholesky<D>, &SymmetricMatrix<D>, f64) -> Vec<usize>;
        compiled!(Cholesky::factor_here, Factor<D>)(self, matrix, shift)
    }

    fn factor_here(&mut self, matrix: &SymmetricMatrix<D>, shift: f64) -> Vec<usize> {
        let sparsity = &matrix.sparsity;
        if self.blocks.len() != matrix.blocks.len() {
            self.blocks = vec![[[0.0; D]; D]; matrix.blocks.len()];
            self.work = Mutex::new(vec![[0.0; D]; sparsity.rows()]);
        }
        let rows = (0..sparsity.owned).into_par_iter().with_min_len(STRETCH);
        rows.map(|row| scale(matrix.diagonal(row))).collect_into_vec(&mut self.scales);
        let (scales, blocks) = (&self.scales, Disjoint::new(&mut self.blocks));
        let own_groups = &sparsity.groups[..sparsity.groups.len() - 1];
        own_groups.par_iter().for_each(|group| {
            // SAFETY: a group changes only its own rows.
            let blocks = unsafe { blocks.cells() };
            for row in group.clone() {
                for place in sparsity.row(row) {
                    let Some(right) = scales.get(sparsity.columns[place] as usize) else { break };
                    blocks[place].set(narrow(&between(&scales[row], &matrix.blocks[place], right)));
                }
                blocks[sparsity.starts[row]].update(|pivot| raised(pivot, (shift + ROUNDING) as f32));
            }
        });
        let replaced = Mutex::new(Vec::new());
        sparsity.schedule.run(|group| {
            // SAFETY: a group changes only the rows that are among its columns, which the schedule gives to it alone.
            let (blocks, mut scratch) = (unsafe { blocks.cells() }, Scratch::new(sparsity.rows()));
            for row in own_groups.get(group).cloned().unwrap_or_default() {
                if !eliminate(sparsity, blocks, row, &mut scratch) {
                    replaced.lock().expect("no thread has panicked").push(row);
                }
            }
        });
        let mut replaced = replaced.into_inner().expect("no thread has panicked");
        replaced.sort_unstable();
        replaced
    }

    /// The greatest entry of S times a vector. [`Self::solve`] works in such a unit.
    pub fn unit(&self, vector: &[[f64; D]]) -> f64 {
        let greatest = |(scale, x): (_, &[f64; D])| {
            small::apply(scale, x).iter().fold(0.0, |most: f64, y| most.max(y.abs()))
        };
        let rows = self.scales.par_iter().zip(vector).with_min_len(STRETCH);
        Some(rows.map(greatest).reduce(|| 0.0, f64::max)).filter(|unit| unit.is_normal()).unwrap_or(1.0)
    }

    /// Sets `output` to Sᵀ U⁻¹ P⁻¹ U⁻ᵀ S times `input`. `sparsity` is that of the matrix.
    pub fn solve(&self, sparsity: &Sparsity, unit: f64, input: &[[f64; D]], output: &mut [[f64; D]]) {
        type Solve<const D: usize> = fn(&Cholesky<D>, &Sparsity, f64, &[[f64; D]], &mut [[f64; D]]);
        compiled!(Cholesky::solve_here, Solve<D>)(self, sparsity, unit, input, output);
    }

    fn solve_here(&self, sparsity: &Sparsity, unit: f64, input: &[[f64; D]], output: &mut [[f64; D]]) {
        let (mut work, per_unit) = (self.work.lock().expect("no thread has panicked"), unit.recip());
        work[sparsity.owned..].fill([0.0; D]);
        work[..sparsity.owned].par_chunks_mut(STRETCH).enumerate().for_each(|(number, run)| {
            for ((y, x), scale) in
                run.iter_mut().zip(&input[number * STRETCH..]).zip(&self.scales[number * STRETCH..])
            {
                let scaled = small::apply(scale, x);
                *y = from_fn(|k| (scaled[k] * per_unit) as f32);
            }
        });
        let (work, output) = (Disjoint::new(&mut work), Disjoint::new(output));
        let rows =
            |group: usize| sparsity.groups[group].start..sparsity.groups[group].end.min(sparsity.owned);
        sparsity.schedule.run(|group| {
            // SAFETY: a group uses only the items of its columns, which the schedule gives to it alone.
            let work = unsafe { work.cells() };
            for row in rows(group) {
                let (y, places) = (work[row].get(), sparsity.beyond_diagonal(row));
                work[row].set(combination(&self.blocks[places.start - 1], &y));
                for (block, &column) in self.blocks[places.clone()].iter().zip(&sparsity.columns[places]) {
                    let other = &work[column as usize];
                    other.set(difference(other.get(), combination(block, &y)));
                }
            }
        });
        sparsity.schedule.run_backward(|group| {
            // SAFETY: as above.
            let (work, output) = unsafe { (work.cells(), output.cells()) };
            for row in rows(group).rev() {
                let (mut y, places) = (work[row].get(), sparsity.beyond_diagonal(row));
                // The nearest columns, which the last rows have just solved for, come last.
                for (block, &column) in
                    self.blocks[places.clone()].iter().zip(&sparsity.columns[places]).rev()
                {
                    let known = work[column as usize].get();
                    for i in 0..D {
                        y[i] -= dot(&block[i], &known);
                    }
                }
                work[row].set(y);
                output[row].set(small::apply(
                    &small::transpose(&self.scales[row]),
                    &from_fn(|k| f64::from(y[k]) * unit),
                ));
            }
        });
    }
}

/// A block of the row that is being eliminated.
struct Entry<const D: usize> {
    /// The block of U.
    right: Block<D>,
    /// The fill between two columns is at most the product of their sizes.
    size: f32,
    /// The sum of the sizes of the columns with which it drops no fill.
    kept: f32,
}

struct Scratch<const D: usize> {
    entries: Vec<Entry<D>>,
    /// By its low bits, each column's place in the last row that had it. If two columns of a row agree in those, the fill
    /// of one is dropped, which does no harm. This spares a merge of two rows, whose branches no processor predicts.
    places: Vec<u16>,
    /// The places of one column in two rows.
    matches: Vec<[usize; 2]>,
}

impl<const D: usize> Scratch<D> {
    fn new(rows: usize) -> Self {
        Self {
            entries: Vec::new(),
            places: vec![0; rows.next_power_of_two().min(1 << 16)],
            matches: Vec::new(),
        }
    }
}

/// Turns a row into its pivot's inverse and its row of U, and takes it off the later rows. Returns whether the pivot
/// was good.
fn eliminate<const D: usize>(
    sparsity: &Sparsity,
    blocks: &[Cell<Block<D>>],
    row: usize,
    Scratch { entries, places, matches }: &mut Scratch<D>,
) -> bool {
    let beyond = sparsity.beyond_diagonal(row);
    let columns = &sparsity.columns[beyond.clone()];
    let columns = &columns
        [..columns.iter().rposition(|&column| (column as usize) < sparsity.owned).map_or(0, |k| k + 1)];
    let (pivot, lefts) = (&blocks[sparsity.starts[row]], &blocks[beyond][..columns.len()]);
    let (identity, mask) = (raised([[0.0; D]; D], 1.0), places.len() - 1);
    let mut divide = |inverse: &Block<D>| {
        entries.clear();
        for left in lefts {
            let (left, mut right, mut taken) = (left.get(), *inverse, 0.0);
            for i in 0..D {
                right[i] = combination(&left, &inverse[i]);
                taken += dot(&left[i], &right[i]);
            }
            if taken > MOST_TAKEN || taken.is_nan() {
                return false;
            }
            entries.push(Entry { right, size: taken.abs().sqrt(), kept: 0.0 });
        }
        true
    };
    let inverse = inverse_if_definite(&pivot.get()).filter(&mut divide);
    pivot.set(inverse.unwrap_or(identity));
    if inverse.is_none() && !divide(&identity) {
        lefts.iter().for_each(|left| left.set([[0.0; D]; D]));
        return false;
    }
    let total: f32 = entries.iter().map(|entry| entry.size).sum();
    columns.iter().enumerate().for_each(|(place, &column)| places[column as usize & mask] = place as u16);
    matches.resize(columns.len() + 1, [0; 2]);
    for (first, (left, &later)) in lefts.iter().zip(columns).enumerate() {
        let (theirs, mut count) = (sparsity.row(later as usize), 0);
        for (other, &column) in theirs.clone().zip(&sparsity.columns[theirs.clone()]) {
            let own = usize::from(places[column as usize & mask]).min(columns.len() - 1);
            matches[count] = [own, other];
            count += usize::from(columns[own] == column);
        }
        let Entry { right, size, mut kept } = entries[first];
        let left = small::transpose(&left.replace(right));
        for &[own, other] in &matches[..count] {
            let (entry, mut target) = (&mut entries[own], blocks[other].get());
            for i in 0..D {
                target[i] = difference(target[i], combination(&entry.right, &left[i]));
            }
            blocks[other].set(target);
            (entry.kept, kept) = (entry.kept + size, kept + entry.size);
        }
        blocks[theirs.start].update(|pivot| raised(pivot, COMPENSATION * size * (total - kept).max(0.0)));
    }
    inverse.is_some()
}

/// L A Rᵀ, for lower triangles L and R.
#[inline(always)]
fn between<const D: usize>(
    left: &Matrix<f64, D>,
    a: &Matrix<f64, D>,
    right: &Matrix<f64, D>,
) -> Matrix<f64, D> {
    let (mut half, mut product) = ([[0.0; D]; D], [[0.0; D]; D]);
    for i in 0..D {
        for j in 0..D {
            half[i][j] = (1..i + 1).fold(left[i][0] * a[0][j], |sum, k| sum + left[i][k] * a[k][j]);
        }
        for j in 0..D {
            product[i][j] =
                (1..j + 1).fold(half[i][0] * right[j][0], |sum, k| sum + half[i][k] * right[j][k]);
        }
    }
    product
}

/// The inverse of a block's lower Cholesky factor. If it has none, that of a multiple of the identity of its size.
#[inline]
fn scale<const D: usize>(block: &Matrix<f64, D>) -> Matrix<f64, D> {
    let mut rows: Matrix<f64, D> = small::identity(0.0);
    for i in 0..D {
        for j in 0..i {
            let overlap = small::dot(&rows[j], &block[i]);
            rows[i] = from_fn(|k| rows[i][k] - overlap * rows[j][k]);
        }
        let square = small::dot(&rows[i], &small::apply(block, &rows[i]));
        if !(square.is_normal() && square > 0.0) {
            let size = block.as_flattened().iter().fold(f64::MIN_POSITIVE, |most, x| most.max(x.abs()));
            return small::scaled(&small::identity(0.0), size.sqrt().recip());
        }
        let factor = square.sqrt().recip();
        rows[i] = rows[i].map(|x| x * factor);
    }
    rows
}

/// The inverse of a pivot, if no eigenvalue of it is negative or lost in the rounding.
#[inline]
fn inverse_if_definite<const D: usize>(pivot: &Block<D>) -> Option<Block<D>> {
    let a: Matrix<f64, D> = from_fn(|i| from_fn(|j| f64::from(pivot[i.min(j)][i.max(j)])));
    let is_definite = a[0][0] > 0.0 && a[0][0] * a[1][1] > a[0][1] * a[0][1] && small::determinant(&a) > 0.0;
    let inverse = small::inverse(&a);
    (is_definite && (0..D).all(|k| inverse[k][k] * ROUNDING < 2.0)).then(|| narrow(&inverse))
}
