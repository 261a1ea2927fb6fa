//! Sum factorization: a linear map on an array with several indices, applied to one index at a time.

use super::lanes::Lanes;
use super::taylor::add;
use nalgebra::DMatrix;

/// The matrix that acts on one index.
#[derive(Debug, Clone)]
pub struct AxisMap {
    pub rows: usize,
    pub columns: usize,
    /// By rows.
    entries: Vec<f64>,
}

impl AxisMap {
    pub fn new(matrix: &DMatrix<f64>) -> Self {
        Self {
            rows: matrix.nrows(),
            columns: matrix.ncols(),
            entries: matrix.transpose().as_slice().to_vec(),
        }
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.entries[row * self.columns..][..self.columns]
    }

    /// The most by which it magnifies an error.
    pub fn growth(&self) -> f64 {
        (0..self.rows).map(|k| self.row(k).iter().map(|x| x.abs()).sum()).fold(0.0, f64::max)
    }

    /// Acts on the index that changes fastest, and makes it the slowest. So once each index has had its map, they are
    /// in their old order. It takes R rows at a time, or each sum would wait for its last term.
    #[inline(always)]
    pub fn apply<V: Lanes, const N: usize, const R: usize>(&self, values: &[[V; N]], out: &mut Vec<[V; N]>) {
        let (zero, runs) = (values[0][0].splat(0.0), values.len() / self.columns);
        out.resize(self.rows * runs, [zero; N]);
        for first in (0..self.rows).step_by(R) {
            let mut rows = [self.row(first); R];
            for k in 1..R {
                rows[k] = self.row((first + k).min(self.rows - 1));
            }
            for (run, values) in values.chunks_exact(self.columns).enumerate() {
                let mut sums = [[zero; N]; R];
                for (column, value) in values.iter().enumerate() {
                    for k in 0..R {
                        add(&mut sums[k], zero.splat(rows[k][column]), value, N);
                    }
                }
                for k in 0..R {
                    out[(first + k).min(self.rows - 1) * runs + run] = sums[k];
                }
            }
        }
    }

    /// The same on vectors, into a new array.
    #[inline(always)]
    pub fn of<V: Lanes, const D: usize>(&self, values: &[[V; D]]) -> Vec<[V; D]> {
        values[0][0].apart(
            #[inline(always)]
            || {
                let mut out = Vec::new();
                self.apply::<V, D, 3>(values, &mut out);
                out
            },
        )
    }
}

/// A map for each index of an array of numbers, from the one that changes fastest.
#[derive(Debug, Clone)]
pub struct ProductMap(pub Vec<AxisMap>);

impl ProductMap {
    /// Sets `out` to the image of `values`.
    #[inline(always)]
    pub fn apply<V: Lanes>(&self, values: &[V], out: &mut Vec<[V; 1]>) {
        values[0].apart(
            #[inline(always)]
            || {
                let mut last = Vec::new();
                for (axis, map) in self.0.iter().enumerate() {
                    if axis > 0 {
                        std::mem::swap(&mut last, out);
                    }
                    map.apply::<V, 1, 4>(if axis == 0 { values.as_chunks().0 } else { &last }, out);
                }
            },
        )
    }

    pub fn of(&self, values: &[f64]) -> Vec<f64> {
        let mut out = Vec::new();
        self.apply(values, &mut out);
        out.into_flattened()
    }

    /// The weight of each value in one entry of the image.
    pub fn row(&self, mut entry: usize) -> Vec<f64> {
        let mut weights = vec![1.0];
        for map in &self.0 {
            weights =
                map.row(entry % map.rows).iter().flat_map(|a| weights.iter().map(move |b| a * b)).collect();
            entry /= map.rows;
        }
        weights
    }
}
