//! The term that bends a boundary layer along with its wall. With X a straight-sided mesh, it is
//!
//! ```text
//! mean |∂(x − X)/∂X|²
//! ```
//!
//! Every cell counts alike, so thin ones are carried along whole and large ones take the strain. The term is
//! quadratic, so one linear solve finds its minimum.

use super::batch::Batch;
use super::term::{Linearization, Own, Role, Term};
use radapt_element::lanes::Lanes;
use radapt_element::maps::CellMaps;
use radapt_element::matrix::Derivatives;
use radapt_element::small::{self, Matrix};
use std::sync::Arc;

#[derive(Clone)]
pub struct Bending {
    /// The coordinates of the nodes whose corners make X.
    pub reference: Arc<[f64]>,
}

impl Bending {
    /// The maps X of the batch's cells.
    #[inline(always)]
    fn straight<V: Lanes, const D: usize>(&self, batch: &Batch<V, D>) -> CellMaps<V, D> {
        let mut maps = CellMaps::new(batch.zero, batch.element);
        maps.gather(batch.element, self.reference.as_chunks().0, &batch.nodes);
        maps.straighten(batch.element);
        maps
    }
}

/// The term at a point where x and X have Jacobians with these columns, J and J₀; half its gradient by those of J; and
/// (J₀ᵀJ₀)⁻¹, which stays finite for a flat cell.
#[inline(always)]
fn at<V: Lanes, const D: usize>(
    mut columns: Matrix<V, D>,
    straight: Matrix<V, D>,
) -> (V, Matrix<V, D>, Matrix<V, D>) {
    let mut gram = small::times_transposed(&straight, &straight);
    for k in 0..D {
        gram[k][k] += small::inner(&straight, &straight) * 1e-14;
    }
    let weights = small::inverse(&gram);
    small::add_scaled(&mut columns, gram[0][0].splat(-1.0), &straight);
    let half = small::times_transposed(&weights, &small::transpose(&columns));
    (small::inner(&half, &columns), half, weights)
}

impl Term for Bending {
    type State = ();
    const ROLE: Role = Role::Goal;

    #[inline(always)]
    fn value<V: Lanes, const D: usize>(&self, batch: &mut Batch<V, D>, _: &mut impl Own<Self>) -> V {
        let (straight, rule, mut sum) = (self.straight(batch), batch.rule(), batch.zero);
        let (now, before) = (batch.maps.on(rule, false), straight.on(rule, false));
        for (point, &weight) in rule.weights.iter().enumerate() {
            sum += at(now.at(&batch.maps, point).0, before.at(&straight, point).0).0 * weight;
        }
        sum
    }

    #[inline(always)]
    fn linearize<'a, V: Lanes, const D: usize>(
        &self,
        batch: &mut Batch<'a, '_, V, D>,
        _: &mut impl Own<Self>,
        out: &mut Linearization<'a, V, D>,
    ) -> V {
        let (straight, rule, mut sum) = (self.straight(batch), batch.rule(), batch.zero);
        let (now, before) = (batch.maps.on(rule, false), straight.on(rule, false));
        for (number, &weight) in rule.weights.iter().enumerate() {
            let (value, half, weights) = at(now.at(&batch.maps, number).0, before.at(&straight, number).0);
            sum += value * weight;
            let point = out.matrix.push(rule, number);
            *point = Derivatives::zero(batch.zero);
            for a in 0..D {
                for i in 0..D {
                    point.gradient[a][i] = half[a][i] * (2.0 * weight);
                    for b in 0..D {
                        point.hessian[a][b][i][i] = weights[a][b] * (2.0 * weight);
                    }
                }
            }
        }
        sum
    }
}
