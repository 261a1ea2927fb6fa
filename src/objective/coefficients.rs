//! The term that keeps the scaled Jacobian positive, as Gmsh measures it, in cells that keep their shape.
//!
//! With c_k the Bernstein coefficients of det F, it is
//!
//! ```text
//! Σ_k max(1 − c_k/c₀, 0)³
//! ```
//!
//! times the cell's two weights. A coefficient may be negative although det F is well above zero everywhere, so no
//! term at points of the cell can stand in for this one. Each c_k is a fixed sum of det J at the lattice's points.

use super::batch::Batch;
use super::frame::Frames;
use super::term::{Linearization, Term};
use crate::element::lanes::Lanes;
use crate::element::matrix::{Derivatives, ElementMatrix};
use crate::element::small;
use crate::element::taylor::add;

/// Damping μ leaves 1/(1 + this μ) of the indefinite part.
const FADE: f64 = 10.0;
/// It adds this μ |δF|² for each unit of the terms' slopes, which bounds the step where they are steep.
const STIFFENING: f64 = 1.0;

#[derive(Debug, Clone, Copy)]
pub struct Coefficients {
    /// c₀
    pub floor: f64,
}

/// A coefficient that some lane has below the floor.
struct Shortfall<'a, V> {
    /// Its weight of det J at each point.
    row: &'a [f64],
    /// Its term, with the two derivatives by that weighted sum.
    jet: [V; 3],
}

impl Coefficients {
    #[inline(always)]
    fn shortfalls<'a, V: Lanes, const D: usize>(&self, batch: &Batch<'a, '_, V, D>) -> Vec<Shortfall<'a, V>> {
        let (zero, element, mut found) = (batch.zero, batch.element, Vec::new());
        let Some(frames) = Frames::of(batch) else { return found };
        let rate = frames.scale() * (1.0 / self.floor);
        if !(batch.load(|_, det| det.least_coefficient_bound()) * rate).any_below(zero.splat(1.0)) {
            return found;
        }
        let weight = batch.load(|cell, _| cell.target.weight * cell.target.barrier_weight);
        let mut samples = Vec::with_capacity(element.lattice.weights.len());
        for entries in element.lattice.points() {
            samples.push(batch.maps.determinant(entries));
        }
        for row in element.to_coefficients() {
            let mut sum = zero;
            for (det, &share) in samples.iter().zip(row) {
                sum = det.fma(zero.splat(share), sum);
            }
            let lack = (-sum * rate + 1.0).at_least(zero);
            if zero.any_below(lack) {
                let common = weight * lack;
                found.push(Shortfall {
                    row,
                    jet: [common * lack * lack, common * lack * rate * -3.0, common * rate * rate * 6.0],
                });
            }
        }
        found
    }
}

impl<const D: usize> Term<D> for Coefficients {
    #[inline(always)]
    fn value<V: Lanes>(&self, batch: &mut Batch<V, D>) -> V {
        let mut sum = batch.zero;
        for shortfall in self.shortfalls(batch) {
            sum += shortfall.jet[0];
        }
        sum
    }

    #[inline(always)]
    fn linearize<'a, V: Lanes>(
        &self,
        batch: &mut Batch<'a, '_, V, D>,
        out: &mut Linearization<'a, V, D>,
    ) -> V {
        let (zero, element, shortfalls) = (batch.zero, batch.element, self.shortfalls(batch));
        let Some(frames) = Frames::of(batch).filter(|_| !shortfalls.is_empty()) else { return zero };
        let (gram, mut stiffness) = (frames.gram(), zero);
        for shortfall in &shortfalls {
            stiffness += -shortfall.jet[1];
        }
        stiffness =
            stiffness * out.damping / frames.scale() * (STIFFENING / element.lattice.weights.len() as f64);
        let kept = (out.damping * FADE + 1.0).inverse();
        let mut gradients = vec![vec![[zero; D]; element.width()]; shortfalls.len()];
        for (point, entries) in element.lattice.points().enumerate() {
            let (columns, mut slope) = (batch.maps.at(entries).0, zero);
            let cofactors = small::cofactors(&columns);
            for (Shortfall { row, jet }, gradient) in shortfalls.iter().zip(&mut gradients) {
                slope += jet[1] * row[point];
                ElementMatrix::add_gradients(gradient, entries, &cofactors, zero.splat(row[point]));
            }
            let derivatives = out.matrix.push(entries);
            *derivatives = Derivatives::zero(zero);
            for a in 0..D {
                add(&mut derivatives.gradient[a], slope, &cofactors[a], D);
                for b in 0..D {
                    for i in 0..D {
                        derivatives.hessian[a][b][i][i] = stiffness * gram[a][b];
                    }
                }
            }
            derivatives.add_determinant_bend(&columns, slope * kept);
        }
        let mut sum = zero;
        for (Shortfall { jet, .. }, gradient) in shortfalls.iter().zip(&mut gradients) {
            let factor = (jet[2] * 0.5).root();
            for entry in gradient.as_flattened_mut() {
                *entry = *entry * factor;
            }
            out.matrix.add_symmetric_product(gradient, gradient);
            sum += jet[0];
        }
        sum
    }
}
