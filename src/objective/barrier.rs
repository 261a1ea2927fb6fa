//! The barrier, which keeps det J near its mean everywhere in a cell.
//!
//! η stays bounded as J shrinks evenly to zero, so the distortion alone would let a cell pinch. With
//! r = χ(det J)/χ(mean det J), the term is the mean over the cell's lattice of
//!
//! ```text
//! b = max(low/r − 1, 0)³ + max(r/high − 1, 0)³
//! ```
//!
//! times the cell's weight. The straight cell on the same corners may be one more point.
//! With u = ln r, the Hessian is Σ b″ ∇u∇uᵀ + b′ ∇²u, of which damping fades the second part.

use super::batch::Batch;
use super::review::{Change, Limit, Moment, Review};
use super::strength::Strength;
use super::term::{Linearization, Own, Role, Term};
use radapt_element::determinant::regularized;
use radapt_element::lanes::Lanes;
use radapt_element::matrix::Derivatives;
use radapt_element::small::{self, Matrix};
use radapt_element::table::Table;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy)]
pub struct Barrier {
    /// The values of r between which it is not felt.
    pub low: f64,
    pub high: f64,
    pub weight: f64,
    /// It is strengthened in a cell that is short of this.
    pub limit: Limit,
    /// Whether it keeps the straight cells on the same corners valid too.
    pub keeps_straight: bool,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct State {
    pub strength: Strength,
    pub keeps_straight: bool,
}

/// The settings of each lane.
struct Lanewise<V> {
    delta: V,
    /// χ of the mean determinant, and 1/(ln χ)′ there.
    mean: (V, V),
    weight: V,
    straight_weight: V,
}

impl Barrier {
    /// `None` if no lane feels the barrier.
    #[inline(always)]
    fn if_felt<V: Lanes, const D: usize>(
        &self,
        batch: &Batch<V, D>,
        own: &mut impl Own<Self>,
    ) -> Option<Lanewise<V>> {
        let delta = batch.load(|cell, _| cell.regularization);
        let mean = regularized(batch.load(|_, det| det.mean), delta);
        let keeps_straight = own.load(batch, |state| f64::from(state.keeps_straight));
        let straight = batch.zero.if_below(keeps_straight, batch.load(|_, det| det.straight), mean.0);
        let least = batch.load(|_, det| det.samples[0]).at_most(straight);
        let greatest = regularized(batch.load(|_, det| det.samples[1]), delta).0;
        if !least.any_below(mean.0 * self.low) && !(mean.0 * self.high).any_below(greatest) {
            return None;
        }
        let points = batch.element.lattice.weights.len() as f64;
        let weight = own.load(batch, |state| state.strength.factor) * (self.weight / points);
        let straight_weight = weight * keeps_straight;
        Some(Lanewise { delta, mean, weight, straight_weight })
    }

    /// b, b′ and b″ at r, times the weight. `None` if they vanish in every lane.
    #[inline(always)]
    fn at<V: Lanes>(&self, r: V, weight: V, high: f64) -> Option<[V; 3]> {
        let zero = r.splat(0.0);
        let r = zero.if_below(weight, r, r.splat(1.0));
        let sign = r.if_below(r.splat(1.0), r.splat(-1.0), r.splat(1.0));
        let ratio = r.if_below(r.splat(1.0), r.inverse() * self.low, r * (1.0 / high));
        if !r.splat(1.0).any_below(ratio) {
            return None;
        }
        let excess = (ratio + -1.0).at_least(zero);
        let common = weight * excess * ratio * 3.0;
        Some([weight * excess * excess * excess, common * excess * sign, common * (ratio * 2.0 + excess)])
    }
}

/// The lattice and the straight cell, each with the weight of its points and their `high`. The straight cell need only
/// stay valid, and may be far larger than the curved one.
#[inline(always)]
fn tables<'a, V: Lanes, const D: usize>(
    barrier: &Barrier,
    batch: &Batch<'a, '_, V, D>,
    lanes: &Lanewise<V>,
) -> [(&'a Table, V, f64); 2] {
    [
        (&batch.element.lattice, lanes.weight, barrier.high),
        (&batch.element.straight, lanes.straight_weight, f64::INFINITY),
    ]
}

impl Term for Barrier {
    type State = State;
    const ROLE: Role = Role::Guard;

    fn revise(&self, state: &mut State, review: &Review) -> Change {
        let (det, kept) = (&review.score.determinant, state.keeps_straight);
        // It can only keep a straight cell valid, not make it so. Later on, one that has just become so would cost too much.
        let least = if review.moment == Moment::Start { 0.0 } else { self.low * det.mean };
        state.keeps_straight |= self.keeps_straight && det.straight > least;
        let is_short = || (review.is_below)(self.limit.measure, self.limit.least);
        state
            .strength
            .revise(self.weight, review, is_short)
            .max(Change::Slight.when(state.keeps_straight != kept))
    }

    #[inline(always)]
    fn value<V: Lanes, const D: usize>(&self, batch: &mut Batch<V, D>, own: &mut impl Own<Self>) -> V {
        let mut sum = batch.zero;
        let Some(lanes) = self.if_felt(batch, own) else { return sum };
        let mut determinants = Vec::with_capacity(batch.element.lattice.weights.len());
        for (table, weight, high) in tables(self, batch, &lanes) {
            batch.maps.determinants(table, &mut determinants);
            for &det in &determinants {
                if let Some([value, ..]) =
                    self.at(regularized(det, lanes.delta).0 / lanes.mean.0, weight, high)
                {
                    sum += value;
                }
            }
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
        let zero = batch.zero;
        let Some(lanes) = self.if_felt(batch, own) else { return zero };
        let kept = (out.damping * batch.params.fade + 1.0).inverse();
        // Σ b, Σ b′, Σ b″, and Σ b″ ∇ln χ(det J).
        let (mut sums, mut mixed) = ([zero; 3], vec![[zero; D]; batch.element.width()]);
        let mut gradients = Vec::new();
        for (table, weight, high) in tables(self, batch, &lanes) {
            let on_table = batch.maps.on(table, false);
            for number in 0..table.weights.len() {
                let columns = on_table.at(&batch.maps, number).0;
                let cofactors = small::cofactors(&columns);
                let det = small::dot(&columns[0], &cofactors[0]);
                let (chi, root) = regularized(det, lanes.delta);
                let Some([value, slope, bend]) = self.at(chi / lanes.mean.0, weight, high) else { continue };
                sums = [sums[0] + value, sums[1] + slope, sums[2] + bend];
                let per_root = zero.if_below(weight, root.inverse(), zero);
                gradients.push((number, small::scaled(&cofactors, bend * per_root)));
                let square = (bend - slope * kept * det * per_root) * per_root * per_root;
                let stiffness =
                    slope.magnitude() * per_root * per_root * out.damping * batch.params.barrier_stiffening;
                let point = out.matrix.push(table, number);
                of_determinant(point, &cofactors, slope * per_root, square, stiffness);
                point.add_determinant_bend(&columns, slope * per_root * kept);
            }
            table.add_gradients(&mut mixed, &gradients, D);
            gradients.clear();
        }

        // The terms in the mean determinant, with `along` = ∇ln χ(mean det J).
        let (rule, per_root) = (batch.element.volume_rule(), lanes.mean.1.inverse());
        let (mut along, on_rule) = (vec![[zero; D]; batch.element.width()], batch.maps.on(rule, false));
        for (number, &weight) in rule.weights.iter().enumerate() {
            let (columns, slope) = (on_rule.at(&batch.maps, number).0, -sums[1] * per_root * weight);
            let cofactors = small::cofactors(&columns);
            gradients.push((number, small::scaled(&cofactors, per_root * weight)));
            let point = out.matrix.push(rule, number);
            of_determinant(point, &cofactors, slope, zero, zero);
            point.add_determinant_bend(&columns, slope * kept);
        }
        rule.add_gradients(&mut along, &gradients, D);
        let square = sums[2] + sums[1] * kept * batch.load(|_, det| det.mean) * per_root;
        for (mixed, along) in mixed.iter_mut().zip(&along) {
            for i in 0..D {
                mixed[i] = along[i] * square * 0.5 - mixed[i];
            }
        }
        out.matrix.add_symmetric_product(&mixed, &along);
        sums[0]
    }
}

/// Sets the gradient to `slope` ∇det J, and the Hessian to `square` ∇det J ∇det Jᵀ plus `stiffness` times
/// the form |det J · J⁻¹δJ|².
#[inline(always)]
fn of_determinant<V: Lanes, const D: usize>(
    out: &mut Derivatives<V, D>,
    cofactors: &Matrix<V, D>,
    slope: V,
    square: V,
    stiffness: V,
) {
    *out = Derivatives::zero(slope.splat(0.0));
    let rows = small::transpose(cofactors);
    let form = small::times_transposed(&rows, &rows);
    for a in 0..D {
        for i in 0..D {
            out.gradient[a][i] = slope * cofactors[a][i];
            for b in 0..D {
                for j in 0..D {
                    let entry = square * cofactors[a][i] * cofactors[b][j];
                    out.hessian[a][b][i][j] = if a == b { stiffness.fma(form[i][j], entry) } else { entry };
                }
            }
        }
    }
}
