//! The term that keeps the scaled Jacobian positive, as Gmsh measures it, in cells that keep their shape.
//!
//! With c_k the Bernstein coefficients of det J over the frame's least det W, it is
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
use crate::element::matrix::Derivatives;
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
struct Shortfall<V> {
    number: usize,
    /// Its term, with the two derivatives by it.
    jet: [V; 3],
}

impl Coefficients {
    #[inline(always)]
    fn shortfalls<V: Lanes, const D: usize>(&self, batch: &Batch<V, D>) -> Vec<Shortfall<V>> {
        let (zero, element, mut found) = (batch.zero, batch.element, Vec::new());
        let Some(frames) = Frames::of(batch) else { return found };
        let rate = frames.scale() / batch.load(|cell, _| self.floor * cell.range()[0]);
        if !(batch.load(|_, det| det.least_coefficient_bound(element.shape)) * rate)
            .any_below(zero.splat(1.0))
        {
            return found;
        }
        let weight = batch.load(|cell, _| cell.target.weight * cell.target.barrier_weight);
        let (mut samples, mut coefficients) = (Vec::with_capacity(element.lattice.weights.len()), Vec::new());
        batch.maps.determinants(&element.lattice, &mut samples);
        element.to_coefficients().apply(&samples, &mut coefficients);
        for (number, &[sum]) in coefficients.iter().enumerate() {
            let lack = (-sum * rate + 1.0).at_least(zero);
            if zero.any_below(lack) {
                let common = weight * lack;
                found.push(Shortfall {
                    number,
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
        let (lattice, mut cofactors_at) = (&element.lattice, Vec::new());
        let rows: Vec<Vec<f64>> =
            shortfalls.iter().map(|own| element.to_coefficients().row(own.number)).collect();
        let on_lattice = batch.maps.on(lattice, false);
        for point in 0..lattice.weights.len() {
            let (columns, mut slope) = (on_lattice.at(&batch.maps, point).0, zero);
            let cofactors = small::cofactors(&columns);
            cofactors_at.push(cofactors);
            for (Shortfall { jet, .. }, row) in shortfalls.iter().zip(&rows) {
                slope += jet[1] * row[point];
            }
            let derivatives = out.matrix.push(lattice, point);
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
        let (mut sum, mut at_points) = (zero, Vec::with_capacity(cofactors_at.len()));
        for (Shortfall { jet, .. }, row) in shortfalls.iter().zip(&rows) {
            let (factor, mut gradient) = ((jet[2] * 0.5).root(), vec![[zero; D]; element.width()]);
            at_points.clear();
            for (point, cofactors) in cofactors_at.iter().enumerate() {
                at_points.push((point, small::scaled(cofactors, factor * row[point])));
            }
            lattice.add_gradients(&mut gradient, &at_points, D);
            out.matrix.add_symmetric_product(&gradient, &gradient);
            sum += jet[0];
        }
        sum
    }
}
