//! Cholesky's factor of a fit's normal equations. It makes the monomials orthonormal in turn, by ascending degree, so the
//! fit of each lower degree is a part of it.

use radapt_element::lanes::{Kernel, Lanes, set_lane};
use radapt_element::monomials::{Monomials, evaluate};
use radapt_element::small;

/// A monomial is left out if the earlier ones explain all but this share of its square.
const DEPENDENT: f64 = 1e-11;

/// The triangle by rows, with the inverses on its diagonal. A monomial that is left out has a zero there, and so no share.
pub struct Factor(Vec<f64>);

fn row(entries: &[f64], number: usize) -> &[f64] {
    &entries[number * (number + 1) / 2..][..=number]
}

fn substitute(entries: &[f64], values: &mut [f64]) {
    for i in 0..values.len() {
        let row = row(entries, i);
        values[i] = (values[i] - evaluate(&row[..i], values)) * row[i];
    }
}

impl Factor {
    /// From the lower triangle of a matrix of this `size`.
    pub fn new(mut entries: Vec<f64>, size: usize) -> Self {
        for i in 0..size {
            let (earlier, row) = entries[..(i + 1) * (i + 2) / 2].split_at_mut(i * (i + 1) / 2);
            substitute(earlier, &mut row[..i]);
            let pivot = row[i] - row[..i].iter().map(|entry| entry * entry).sum::<f64>();
            row[i] = if pivot > DEPENDENT * row[i] { pivot.sqrt().recip() } else { 0.0 };
        }
        Self(entries)
    }

    /// From the moments of a field to its shares of the orthonormal polynomials.
    pub fn forward(&self, values: &mut [f64]) {
        substitute(&self.0, values);
    }

    /// From those to its coefficients.
    pub fn back(&self, values: &mut [f64]) {
        for i in (0..values.len()).rev() {
            let row = row(&self.0, i);
            values[i] *= row[i];
            let (earlier, own) = values.split_at_mut(i);
            earlier.iter_mut().zip(row).for_each(|(value, entry)| *value -= entry * own[0]);
        }
    }
}

/// For each orthonormal polynomial, the sum of its squares at some points, times their weights and the Gaussian.
pub struct Leverages<'a, const D: usize> {
    pub factor: &'a Factor,
    pub monomials: &'a Monomials,
    pub points: &'a [(f64, [f64; D])],
}

impl<const D: usize> Kernel for Leverages<'_, D> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) -> Vec<f64> {
        let [mut values, mut sums] = [(); 2].map(|()| vec![zero; self.monomials.count()]);
        for points in self.points.chunks(V::LEN) {
            let (mut weights, mut z) = (zero, [zero; D]);
            for (lane, (weight, place)) in points.iter().enumerate() {
                weights.lanes_mut()[lane] = *weight;
                set_lane(&mut z, lane, place);
            }
            self.monomials.at(&z, (weights * (-small::dot(&z, &z)).exponential()).root(), &mut values);
            for i in 0..values.len() {
                let (row, mut value) = (row(&self.factor.0, i), values[i]);
                for (earlier, &entry) in values[..i].iter().zip(row) {
                    value = earlier.fma(zero.splat(-entry), value);
                }
                values[i] = value * row[i];
                sums[i] = values[i].fma(values[i], sums[i]);
            }
        }
        sums.iter().map(|sum| sum.lanes().iter().sum()).collect()
    }
}
