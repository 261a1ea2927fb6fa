//! The term that bends a boundary layer along with its wall. With X a straight-sided mesh, it is
//!
//! ```text
//! mean |∂(x − X)/∂X|²
//! ```
//!
//! Every cell counts alike, so thin ones are carried along whole and large ones take the strain. The term is
//! quadratic, so one linear solve finds its minimum.

use super::batch::Batch;
use super::term::{Linearization, Term};
use crate::element::lanes::Lanes;
use crate::element::maps::CellMaps;
use crate::element::matrix::Derivatives;
use crate::element::small::{self, Matrix};
use std::sync::Arc;

#[derive(Clone)]
pub struct Bending<const D: usize> {
    /// The nodes whose corners make X.
    pub reference: Arc<Vec<[f64; D]>>,
}

impl<const D: usize> Bending<D> {
    /// The columns of X's Jacobian J₀, and (J₀ᵀJ₀)⁻¹, which stays finite for a flat cell.
    #[inline(always)]
    fn straight<V: Lanes>(&self, batch: &Batch<V, D>) -> (Matrix<V, D>, Matrix<V, D>) {
        let mut maps = CellMaps::new(batch.zero, batch.element);
        maps.gather(batch.element, &self.reference, &batch.nodes);
        let columns = maps.at(&batch.element.straight).0;
        let mut gram = small::times_transposed(&columns, &columns);
        for k in 0..D {
            gram[k][k] += small::inner(&columns, &columns) * 1e-14;
        }
        (columns, small::inverse(&gram))
    }
}

/// The term at a point where J has these columns, and half its gradient by them.
#[inline(always)]
fn at<V: Lanes, const D: usize>(
    mut columns: Matrix<V, D>,
    (straight, weights): &(Matrix<V, D>, Matrix<V, D>),
) -> (V, Matrix<V, D>) {
    for a in 0..D {
        for i in 0..D {
            columns[a][i] = columns[a][i] - straight[a][i];
        }
    }
    let half = small::times_transposed(weights, &small::transpose(&columns));
    (small::inner(&half, &columns), half)
}

impl<const D: usize> Term<D> for Bending<D> {
    #[inline(always)]
    fn value<V: Lanes>(&self, batch: &mut Batch<V, D>) -> V {
        let (straight, mut sum) = (self.straight(batch), batch.zero);
        for (entries, &weight) in batch.rule.points().zip(&batch.rule.weights) {
            sum += at(batch.maps.at(entries).0, &straight).0 * weight;
        }
        sum
    }

    #[inline(always)]
    fn linearize<'a, V: Lanes>(
        &self,
        batch: &mut Batch<'a, '_, V, D>,
        out: &mut Linearization<'a, V, D>,
    ) -> V {
        let (straight, rule, mut sum) = (self.straight(batch), batch.rule, batch.zero);
        for (entries, &weight) in rule.points().zip(&rule.weights) {
            let (value, half) = at(batch.maps.at(entries).0, &straight);
            sum += value * weight;
            let point = out.matrix.push(entries);
            *point = Derivatives::zero(batch.zero);
            for a in 0..D {
                for i in 0..D {
                    point.gradient[a][i] = half[a][i] * (2.0 * weight);
                    for b in 0..D {
                        point.hessian[a][b][i][i] = straight.1[a][b] * (2.0 * weight);
                    }
                }
            }
        }
        sum
    }
}
