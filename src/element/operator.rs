//! Parts of an element's Hessian that multiply a vector without being a matrix.

use super::factored::Hessian;
use super::lanes::{Lanes, lane_of};
use super::small::{self, Matrix};
use super::table::Lines;
use super::taylor::add;
use std::sync::Arc;

/// A symmetric map on the modes of a cell in each lane.
pub trait Operator<V, const D: usize>: Send + Sync {
    /// Must run through `Lanes::apart`, since a call of a trait object is never inlined.
    fn add_product(&self, input: &[[V; D]], output: &mut [[V; D]]);
}

/// Second derivatives at some points of a table, by the columns of J and perhaps by x.
pub struct AtPoints<V, const D: usize> {
    lines: Arc<Lines>,
    has_x: bool,
    points: Vec<usize>,
    /// The upper triangle of each point's, by rows.
    entries: Vec<V>,
}

impl<V: Lanes, const D: usize> AtPoints<V, D> {
    pub fn new(lines: Arc<Lines>, has_x: bool) -> Self {
        Self { lines, has_x, points: Vec::new(), entries: Vec::new() }
    }

    /// Whether this point of a table may follow those so far.
    pub fn goes_on(&self, lines: &Arc<Lines>, point: usize) -> bool {
        Arc::ptr_eq(&self.lines, lines) && self.points.last() < Some(&point)
    }

    pub fn extend<'h>(&mut self, points: &[usize], hessians: impl Iterator<Item = &'h Hessian<V, D>>) {
        let size = D * (D + usize::from(self.has_x));
        self.points.extend(points);
        self.entries.reserve_exact(points.len() * size * (size + 1) / 2);
        for hessian in hessians.take(points.len()) {
            for row in 0..size {
                self.entries
                    .extend((row..size).map(|column| hessian[row / D][column / D][row % D][column % D]));
            }
        }
    }

    #[inline(always)]
    fn multiply<const SLOTS: usize>(&self, input: &[[V; D]], output: &mut [[V; D]]) {
        let (zero, size) = (input[0][0].splat(0.0), D * SLOTS);
        let at_points = self.lines.evaluate(input, self.has_x);
        let mut images: [Vec<[V; D]>; SLOTS] = std::array::from_fn(|_| vec![[zero; D]; at_points[0].len()]);
        for (&point, entries) in self.points.iter().zip(self.entries.chunks_exact(size * (size + 1) / 2)) {
            let (mut x, mut y) = ([[zero; D]; SLOTS], [[zero; D]; SLOTS]);
            for slot in 0..SLOTS {
                x[slot] = at_points[slot][point];
            }
            let (x, sums) = (x.as_flattened(), y.as_flattened_mut());
            for row in 0..size {
                let own = &entries[small::upper(size, row, row)..][..size - row];
                let mut sum = own[0].fma(x[row], sums[row]);
                for column in row + 1..size {
                    sum = own[column - row].fma(x[column], sum);
                    sums[column] = own[column - row].fma(x[row], sums[column]);
                }
                sums[row] = sum;
            }
            for slot in 0..SLOTS {
                images[slot][point] = y[slot];
            }
        }
        self.lines.add_transposed(output, &images);
    }
}

impl<V: Lanes, const D: usize> Operator<V, D> for AtPoints<V, D> {
    fn add_product(&self, input: &[[V; D]], output: &mut [[V; D]]) {
        input[0][0].apart(
            #[inline(always)]
            || match (D, self.has_x) {
                (3, false) => self.multiply::<3>(input, output),
                (3, true) => self.multiply::<4>(input, output),
                _ => unreachable!("only a hexahedron is partly assembled"),
            },
        )
    }
}

/// u vᵀ + v uᵀ
pub struct SymmetricProduct<V, const D: usize>(pub Vec<[V; D]>, pub Vec<[V; D]>);

impl<V: Lanes, const D: usize> Operator<V, D> for SymmetricProduct<V, D> {
    fn add_product(&self, input: &[[V; D]], output: &mut [[V; D]]) {
        let (Self(u, v), zero) = (self, input[0][0].splat(0.0));
        zero.apart(
            #[inline(always)]
            || {
                let (mut along_u, mut along_v) = (zero, zero);
                for a in 0..input.len() {
                    (along_u, along_v) =
                        (along_u + small::dot(&u[a], &input[a]), along_v + small::dot(&v[a], &input[a]));
                }
                for a in 0..input.len() {
                    add(&mut output[a], along_v, &u[a], D);
                    add(&mut output[a], along_u, &v[a], D);
                }
            },
        )
    }
}

/// Adds the product with the blocks of some `pairs` of modes, which have b ≥ a.
#[inline(always)]
pub fn add_blocks<'b, V: Lanes, const D: usize>(
    pairs: impl Iterator<Item = ([usize; 2], &'b Matrix<V, D>)>,
    input: &[[V; D]],
    output: &mut [[V; D]],
) {
    for ([a, b], block) in pairs {
        for i in 0..D {
            output[a][i] += small::dot(&block[i], &input[b]);
            if a != b {
                add(&mut output[b], input[a][i], &block[i], D);
            }
        }
    }
}

/// A dense matrix on some modes of one lane.
pub struct InLane<const D: usize> {
    pub lane: usize,
    pub modes: Vec<usize>,
    /// Those with b ≥ a, by rows.
    pub blocks: Vec<Matrix<f64, D>>,
}

impl<V: Lanes, const D: usize> Operator<V, D> for InLane<D> {
    fn add_product(&self, input: &[[V; D]], output: &mut [[V; D]]) {
        let (own, count): (Vec<[f64; D]>, _) =
            (self.modes.iter().map(|&mode| lane_of(&input[mode], self.lane)).collect(), self.modes.len());
        let mut image = vec![[0.0; D]; count];
        add_blocks(small::upper_pairs(count).zip(&self.blocks), &own, &mut image);
        for (&mode, image) in self.modes.iter().zip(image) {
            (0..D).for_each(|k| output[mode][k].lanes_mut()[self.lane] += image[k]);
        }
    }
}
