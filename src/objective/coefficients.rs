//! The term that keeps the scaled Jacobian positive, as Gmsh measures it.
//!
//! With c_k the Bernstein coefficients of det J, it is
//!
//! ```text
//! Σ_k max(1 − c_k/(f c̄), 0)³
//! ```
//!
//! times the cell's weights, for a floor f. In a cell that keeps its shape, c̄ is the frame's least det W. In any other
//! it is the mean of det J. In a simplex that need not keep a positive scaled Jacobian, it acts only once strengthened.
//!
//! Between the barrier's points det J may dip to zero, and a coefficient may be negative although det J is not. So no term
//! at points can stand in for this one. Each c_k is a fixed sum of det J at the lattice's points, and so is the mean.

use super::batch::Batch;
use super::frame::Frames;
use super::review::{Change, Jacobian, Limit, Review};
use super::strength::Strength;
use super::term::{Linearization, Own, Role, Term};
use radapt_element::lanes::Lanes;
use radapt_element::matrix::Derivatives;
use radapt_element::reference::ReferenceElement;
use radapt_element::small::{self, Matrix};
use radapt_element::taylor::add;

#[derive(Debug, Clone, Copy)]
pub struct Coefficients {
    /// f, in a cell with a frame and in one without.
    pub floor: f64,
    pub floor_without_frame: f64,
    pub weight: f64,
    /// It is strengthened in a cell that is short of this between the barrier's points.
    pub limit: Limit,
    /// Whether it keeps the scaled Jacobian of a simplex positive.
    pub keeps_positive: bool,
}

/// A coefficient that some lane has below the floor.
struct Shortfall<V> {
    number: usize,
    /// c_k/c̄ if c̄ is the mean, and otherwise 0.
    share: V,
    /// Its term, with the two derivatives by c_k.
    jet: [V; 3],
}

impl Coefficients {
    #[inline(always)]
    fn shortfalls<V: Lanes, const D: usize>(
        &self,
        batch: &Batch<V, D>,
        own: &mut impl Own<Self>,
    ) -> Vec<Shortfall<V>> {
        let (zero, element, mut found) = (batch.zero, batch.element, Vec::new());
        let strength = own.load(batch, |strength| strength.factor);
        let (rate, per_mean) = match Frames::of(batch) {
            Some(frames) => (frames.scale() / batch.load(|cell, _| self.floor * cell.range()[0]), zero),
            None => {
                let per_mean = batch.load(|_, det| det.mean).inverse();
                (per_mean * (1.0 / self.floor_without_frame), per_mean)
            }
        };
        let always = batch.load(|cell, _| {
            f64::from(cell.frame.is_some() || !element.shape.is_simplex() || self.keeps_positive)
        });
        let acts = zero.splat(1.0).if_below(strength, zero.splat(1.0), always);
        if !(batch.load(|_, det| det.own_bounds[0]) * rate * acts).any_below(acts) {
            return found;
        }
        let weight = batch.load(|cell, _| cell.weight()) * strength * self.weight;
        let (mut samples, mut coefficients) = (Vec::with_capacity(element.lattice.weights.len()), Vec::new());
        batch.maps.determinants(&element.lattice, &mut samples);
        element.to_coefficients().apply(&samples, &mut coefficients);
        for (number, &[sum]) in coefficients.iter().enumerate() {
            let lack = (-sum * rate + 1.0).at_least(zero) * acts;
            if zero.any_below(lack) {
                let common = weight * lack;
                found.push(Shortfall {
                    number,
                    share: sum * per_mean,
                    jet: [common * lack * lack, common * lack * rate * -3.0, common * rate * rate * 6.0],
                });
            }
        }
        found
    }
}

impl Term for Coefficients {
    type State = Strength;
    const ROLE: Role = Role::Guard;

    fn revise(&self, strength: &mut Strength, review: &Review) -> Change {
        let Review { is_below, target, score, params, .. } = review;
        let is_kept_positive = self.keeps_positive && score.determinant.straight > 0.0;
        let Limit { measure, least } = self.limit;
        let is_unseen = measure.sampled(target, &score.determinant) > params.unseen * least;
        strength.revise(self.weight, review, || {
            (is_unseen && is_below(measure, least))
                || (is_kept_positive && is_below(Jacobian::Scaled, params.least_scaled_jacobian))
        })
    }

    #[inline(always)]
    fn value<V: Lanes, const D: usize>(&self, batch: &mut Batch<V, D>, own: &mut impl Own<Self>) -> V {
        let mut sum = batch.zero;
        for shortfall in self.shortfalls(batch, own) {
            sum += shortfall.jet[0];
        }
        sum
    }

    #[inline(always)]
    fn linearize<'a, V: Lanes, const D: usize>(
        &self,
        batch: &mut Batch<'a, '_, V, D>,
        own: &mut impl Own<Self>,
        out: &mut Linearization<'a, V, D>,
    ) -> V {
        let (zero, element, shortfalls) = (batch.zero, batch.element, self.shortfalls(batch, own));
        if shortfalls.is_empty() {
            return zero;
        }
        let frame = Frames::of(batch);
        let frames = frame.unwrap_or(Frames::inverse_of(&batch.maps.at(&element.mean).0));
        let (gram, mut stiffness) = (frames.gram(), zero);
        for shortfall in &shortfalls {
            stiffness += -shortfall.jet[1];
        }
        stiffness = stiffness * out.damping / frames.scale().magnitude()
            * (batch.params.coefficient_stiffening / element.lattice.weights.len() as f64);
        let kept = (out.damping * batch.params.fade + 1.0).inverse();
        let (lattice, mut cofactors_at, mut slopes) = (&element.lattice, Vec::new(), Vec::new());
        let rows: Vec<Vec<f64>> =
            shortfalls.iter().map(|own| element.to_coefficients().row(own.number)).collect();
        let on_lattice = batch.maps.on(lattice, false);
        for point in 0..lattice.weights.len() {
            let (columns, mut slope) = (on_lattice.at(&batch.maps, point).0, zero);
            let cofactors = small::cofactors(&columns);
            cofactors_at.push(cofactors);
            for (Shortfall { share, jet, .. }, row) in shortfalls.iter().zip(&rows) {
                slope += jet[1] * (*share * -lattice.weights[point] + row[point]);
            }
            slopes.push(slope);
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
        let mut sum = zero;
        for (Shortfall { share, jet, .. }, row) in shortfalls.iter().zip(&rows) {
            let (factor, mut weights) = ((jet[2] * 0.5).root(), Vec::with_capacity(row.len()));
            for (&own, &of_mean) in row.iter().zip(&lattice.weights) {
                weights.push((*share * -of_mean + own) * factor);
            }
            let gradient = gradient_of_sum(element, &cofactors_at, &weights);
            out.matrix.add_symmetric_product(&gradient, &gradient);
            sum += jet[0];
        }
        if frame.is_none() {
            let (factor, mut weights) =
                (-kept / batch.load(|_, det| det.mean), Vec::with_capacity(slopes.len()));
            for &of_mean in &lattice.weights {
                weights.push(factor * of_mean);
            }
            let of_mean = gradient_of_sum(element, &cofactors_at, &weights);
            out.matrix.add_symmetric_product(&gradient_of_sum(element, &cofactors_at, &slopes), &of_mean);
        }
        sum
    }
}

/// The gradient of a weighted sum of det J over the lattice, from the cofactors there.
#[inline(always)]
fn gradient_of_sum<V: Lanes, const D: usize>(
    element: &ReferenceElement<D>,
    cofactors: &[Matrix<V, D>],
    weights: &[V],
) -> Vec<[V; D]> {
    weights[0].apart(
        #[inline(always)]
        || {
            let mut at_points = Vec::with_capacity(weights.len());
            for (point, cofactors) in cofactors.iter().enumerate() {
                at_points.push((point, small::scaled(cofactors, weights[point])));
            }
            let mut gradient = vec![[weights[0].splat(0.0); D]; element.width()];
            element.lattice.add_gradients(&mut gradient, &at_points, D);
            gradient
        },
    )
}
