//! The weighted sums over a patch's samples that make the normal equations of a polynomial fit.
//!
//! The matrix has the product of each two monomials. Those are the monomials up to twice the degree, which are far fewer.

use radapt_element::lanes::{Kernel, Lanes, MAX_LANES};
use radapt_element::monomials::{count_below, place};

/// So many lanes' worth of samples are taken at a time. Their powers then stay in the first-level cache.
const BLOCK: usize = 16;

/// Samples by columns.
pub struct Columns<const D: usize> {
    /// Before the Gaussian.
    pub weights: Vec<f64>,
    pub places: [Vec<f64>; D],
    pub fields: Vec<Vec<f64>>,
}

impl<const D: usize> Columns<D> {
    pub fn new(fields: usize, room: usize) -> Self {
        let column = || Vec::with_capacity(room + MAX_LANES);
        Self {
            weights: column(),
            places: std::array::from_fn(|_| column()),
            fields: (0..fields).map(|_| column()).collect(),
        }
    }

    /// Adds samples without weight, until they fill any lanes.
    pub fn pad(&mut self) {
        let count = self.weights.len().next_multiple_of(MAX_LANES);
        let columns = self.places.iter_mut().chain(&mut self.fields).chain([&mut self.weights]);
        columns.for_each(|column| column.resize(count, 0.0));
    }
}

/// A sample's weight is multiplied by exp(−|z|²). If it misses an `earlier` fit by r, it is divided by 1 + `strictness` r² too.
#[derive(Clone, Copy)]
pub struct Moments<'a, const D: usize> {
    pub degree: usize,
    pub samples: &'a Columns<D>,
    pub earlier: &'a [f64],
    pub strictness: f64,
}

#[inline(always)]
fn load<V: Lanes>(zero: V, values: &[f64]) -> [V; BLOCK] {
    let mut block = [zero; BLOCK];
    for (lanes, values) in block.iter_mut().zip(values.chunks_exact(V::LEN)) {
        lanes.lanes_mut().copy_from_slice(values);
    }
    block
}

#[inline(always)]
fn times<V: Lanes>(mut a: [V; BLOCK], b: &[V; BLOCK]) -> [V; BLOCK] {
    for k in 0..BLOCK {
        a[k] = a[k] * b[k];
    }
    a
}

/// The powers of each coordinate in a block.
struct Powers<V, const D: usize>([Vec<[V; BLOCK]>; D]);

impl<V: Lanes, const D: usize> Powers<V, D> {
    /// Adds to `sums` those of the `values` times each monomial up to a degree.
    #[inline(always)]
    fn add_moments(&self, values: [V; BLOCK], degree: usize, sums: &mut [V]) {
        for z in 0..=if D == 3 { degree } else { 0 } {
            let with_z = times(values, &self.0[D - 1][z]);
            for y in 0..=degree - z {
                let with_y = times(with_z, &self.0[1][y]);
                for (x, power) in self.0[0][..=degree - z - y].iter().enumerate() {
                    let mut four = [with_y[0].splat(0.0); 4];
                    for k in 0..BLOCK {
                        four[k % 4] = with_y[k].fma(power[k], four[k % 4]);
                    }
                    sums[place(D, [x, y, z])] += (four[0] + four[1]) + (four[2] + four[3]);
                }
            }
        }
    }

    /// Takes the polynomial with these coefficients off the `values`.
    #[inline(always)]
    fn subtract(&self, coefficients: &[f64], degree: usize, values: &mut [V; BLOCK]) {
        let zero = values[0].splat(0.0);
        for z in 0..=if D == 3 { degree } else { 0 } {
            for y in 0..=degree - z {
                let mut along = [zero; BLOCK];
                for (x, power) in self.0[0][..=degree - z - y].iter().enumerate() {
                    let coefficient = zero.splat(-coefficients[place(D, [x, y, z])]);
                    for k in 0..BLOCK {
                        along[k] = coefficient.fma(power[k], along[k]);
                    }
                }
                for k in 0..BLOCK {
                    values[k] = (along[k] * self.0[1][y][k]).fma(self.0[D - 1][z][k], values[k]);
                }
            }
        }
    }
}

impl<const D: usize> Kernel for Moments<'_, D> {
    /// Those of the monomials up to twice the degree, and of each field times those up to the degree.
    type Output = [Vec<f64>; 2];

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) -> Self::Output {
        let (Self { degree, samples, .. }, terms) = (self, count_below(D, self.degree + 1));
        let mut sums =
            [count_below(D, 2 * degree + 1), terms * samples.fields.len()].map(|count| vec![zero; count]);
        let mut powers =
            Powers::<V, D>(std::array::from_fn(|_| vec![[zero.splat(1.0); BLOCK]; 2 * degree + 1]));
        for first in (0..samples.weights.len()).step_by(BLOCK * V::LEN) {
            let (mut squares, mut misses) = ([zero; BLOCK], [zero; BLOCK]);
            for (powers, places) in powers.0.iter_mut().zip(&samples.places) {
                let along = load(zero, &places[first..]);
                for power in 1..powers.len() {
                    powers[power] = times(powers[power - 1], &along);
                }
                for k in 0..BLOCK {
                    squares[k] += powers[2][k];
                }
            }
            for (field, earlier) in samples.fields.iter().zip(self.earlier.chunks_exact(terms)) {
                let mut values = load(zero, &field[first..]);
                powers.subtract(earlier, degree, &mut values);
                for k in 0..BLOCK {
                    misses[k] = values[k].fma(values[k], misses[k]);
                }
            }
            let mut weights = load(zero, &samples.weights[first..]);
            for k in 0..BLOCK {
                weights[k] = weights[k] * (-squares[k]).exponential() / (misses[k] * self.strictness + 1.0);
            }
            powers.add_moments(weights, 2 * degree, &mut sums[0]);
            for (field, sums) in samples.fields.iter().zip(sums[1].chunks_exact_mut(terms)) {
                powers.add_moments(times(weights, &load(zero, &field[first..])), degree, sums);
            }
        }
        sums.map(|sums| sums.iter().map(|sum| sum.lanes().iter().sum()).collect())
    }
}
