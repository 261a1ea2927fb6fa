//! The term that keeps a cell near its anchor X, which is where it lay when its polynomials were fitted.
//!
//! With J̄ the mean Jacobian of X, it is
//!
//! ```text
//! κ mean (|J̄⁻¹ ∇(x − X)|² + ρ |J̄⁻¹ (x − X)|²)
//! ```
//!
//! It measures each move in the cell's own lengths. Damping μ adds μ times the cell's drag to κ, as in Levenberg and Marquardt's method.

use super::batch::Batch;
use super::term::{Linearization, Own, Role, Term};
use radapt_element::lanes::{Lanes, set_lane};
use radapt_element::maps::CellMaps;
use radapt_element::matrix::Derivatives;
use radapt_element::small::{self, Matrix};
use radapt_element::taylor::add;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy)]
pub struct Tether {
    /// ρ
    pub shift: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Anchor {
    /// The first corner of X, and then its modes.
    map: Box<[f64]>,
    /// κ
    stiffness: f64,
    drag: f64,
}

impl Anchor {
    /// Where a cell with these `maps` is.
    pub fn new<const D: usize>(maps: CellMaps<f64, D>, [stiffness, drag]: [f64; 2]) -> Self {
        Self { map: maps.origin.into_iter().chain(maps.modes.into_flattened()).collect(), stiffness, drag }
    }
}

/// x − X, and (J̄ J̄ᵀ)⁻¹.
#[inline(always)]
fn moves<V: Lanes, const D: usize>(
    batch: &Batch<V, D>,
    own: &mut impl Own<Tether>,
) -> (CellMaps<V, D>, Matrix<V, D>) {
    let (mut maps, minus) = (batch.maps.clone(), batch.zero.splat(-1.0));
    for lane in 0..V::LEN {
        let (origin, modes) = own.of(batch.members[lane]).map.split_at(D);
        set_lane(&mut maps.origin, lane, origin);
        set_lane(maps.modes.as_flattened_mut(), lane, modes);
    }
    let (inverse, mut moves) = (small::inverse(&maps.at(&batch.element.mean).0), batch.maps.clone());
    add(&mut moves.origin, minus, &maps.origin, D);
    for (own, anchor) in moves.modes.iter_mut().zip(&maps.modes) {
        add(own, minus, anchor, D);
    }
    (moves, small::times_transposed(&inverse, &inverse))
}

impl Tether {
    /// The integrand where x − X has this gradient and this value, and half its derivatives by those.
    #[inline(always)]
    fn at<V: Lanes, const D: usize>(
        &self,
        gram: &Matrix<V, D>,
        (columns, x): (Matrix<V, D>, [V; D]),
    ) -> (V, [[V; D]; 4]) {
        let zero = x[0].splat(0.0);
        let mut half = [[zero; D]; 4];
        add(&mut half[D], zero.splat(self.shift), &small::apply(gram, &x), D);
        let mut value = small::dot(&half[D], &x);
        for a in 0..D {
            half[a] = small::apply(gram, &columns[a]);
            value += small::dot(&half[a], &columns[a]);
        }
        (value, half)
    }
}

impl Term for Tether {
    type State = Anchor;
    const ROLE: Role = Role::Goal;

    fn samples_positions(&self, _has_metric: bool) -> bool {
        true
    }

    #[inline(always)]
    fn value<V: Lanes, const D: usize>(&self, batch: &mut Batch<V, D>, own: &mut impl Own<Self>) -> V {
        let ((moves, gram), rule, mut sum) = (moves(batch, own), batch.rule(), batch.zero);
        let on_rule = moves.on(rule, true);
        for (point, &weight) in rule.weights.iter().enumerate() {
            sum += self.at(&gram, on_rule.at(&moves, point)).0 * weight;
        }
        sum * own.load(batch, |anchor| anchor.stiffness)
    }

    #[inline(always)]
    fn linearize<'a, V: Lanes, const D: usize>(
        &self,
        batch: &mut Batch<'a, '_, V, D>,
        own: &mut impl Own<Self>,
        out: &mut Linearization<'a, V, D>,
    ) -> V {
        let ((moves, gram), rule, mut sum) = (moves(batch, own), batch.rule(), batch.zero);
        let (on_rule, stiffness) = (moves.on(rule, true), own.load(batch, |anchor| anchor.stiffness));
        let damped = out.damping.fma(own.load(batch, |anchor| anchor.drag), stiffness);
        for (number, &weight) in rule.weights.iter().enumerate() {
            let (value, half) = self.at(&gram, on_rule.at(&moves, number));
            sum += value * weight;
            let point = out.matrix.push(rule, number);
            *point = Derivatives::zero(batch.zero);
            for a in 0..=D {
                add(&mut point.gradient[a], stiffness * (2.0 * weight), &half[a], D);
                let share = if a == D { self.shift } else { 1.0 };
                point.hessian[a][a] = small::scaled(&gram, damped * (2.0 * weight * share));
            }
        }
        sum * stiffness
    }
}
