//! The barrier b = max(ρ/χ(det J) − 1, 0)³, which keeps det J from pinching anywhere in a cell.
//!
//! η stays bounded as J shrinks evenly to zero, so the distortion alone would let it. ρ is a share
//! of the cell's mean determinant, frozen for the iteration.

use super::distortion::{Derivatives, add_determinant_bend, regularized};
use crate::element::lanes::Lanes;
use crate::element::small::{self, Matrix};

/// The barrier's settings in each lane.
pub struct Barrier<V> {
    /// ρ
    pub reach: V,
    pub delta: V,
    pub weight: V,
}

impl<V: Lanes> Barrier<V> {
    /// Whether the barrier is felt in any lane.
    #[inline(always)]
    pub fn is_felt(&self, det: V) -> bool {
        det.any_below(self.reach)
    }

    #[inline(always)]
    pub fn value(&self, det: V) -> V {
        let excess = (self.reach / regularized(det, self.delta).0 + -1.0).at_least(det.splat(0.0));
        self.weight * excess * excess * excess
    }

    /// Sets `out` to the derivatives by J. Damping fades the one indefinite term, ∂² det J, and adds
    /// a multiple of |b′| det J |J⁻¹δJ|².
    #[inline(always)]
    pub fn differentiate<const D: usize>(
        &self,
        columns: &Matrix<V, D>,
        damping: V,
        out: &mut Derivatives<V, D>,
    ) {
        let (cofactors, zero) = (small::cofactors(columns), damping.splat(0.0));
        let det = small::dot(&columns[0], &cofactors[0]);
        let (chi, root) = regularized(det, self.delta);
        let (ratio, per_root) = (self.reach / chi, root.inverse());
        let excess = (ratio + -1.0).at_least(zero);
        let falls = self.weight * excess * ratio * per_root * 3.0;
        let slope = -falls * excess;
        let bend = falls * per_root * (ratio * 2.0 + excess * (det * per_root + 1.0));
        (out.gradient, out.hessian) = ([[zero; D]; 4], [[[[zero; D]; D]; 4]; 4]);
        let rows = small::transpose(&cofactors);
        let (metric, stiffness) = (small::times_transposed(&rows, &rows), -slope * per_root * damping * 0.02);
        for a in 0..D {
            for i in 0..D {
                out.gradient[a][i] = slope * cofactors[a][i];
                for b in 0..D {
                    for j in 0..D {
                        let entry = bend * cofactors[a][i] * cofactors[b][j];
                        out.hessian[a][b][i][j] =
                            if a == b { stiffness.fma(metric[i][j], entry) } else { entry };
                    }
                }
            }
        }
        add_determinant_bend(out, columns, slope / (damping * 10.0 + 1.0));
    }
}
