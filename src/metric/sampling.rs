//! What the kernels ask of a metric, whether it is a function or lies on a background mesh.

use super::function::Metric;
use radapt_element::lanes::{Lanes, lane_of, set_lane};
use radapt_element::small::{self, Matrix};
use radapt_element::taylor::Taylor;

/// Where a point was last found in the background.
pub type Hint = u32;
pub const NO_HINT: Hint = Hint::MAX;

/// The metric M at one point in each lane.
pub struct Sample<V, const D: usize> {
    pub metric: Matrix<V, D>,
    /// ln det M, or NaN if M is not positive definite.
    pub log_det: V,
}

/// The derivatives of a [`Sample`] by the point's coordinates.
pub struct Slopes<V, const D: usize> {
    /// ∂_a M
    pub metric: [Matrix<V, D>; D],
    /// ⟨∂_ab M, G⟩ for the given G, which is all that the distortion needs of ∂²M.
    pub bend: Matrix<V, D>,
    pub log_det: [V; D],
    pub log_det_bend: Matrix<V, D>,
}

impl<V: Lanes, const D: usize> Slopes<V, D> {
    #[inline(always)]
    pub fn zero(zero: V) -> Self {
        let matrix = [[zero; D]; D];
        Self { metric: [matrix; D], bend: matrix, log_det: [zero; D], log_det_bend: matrix }
    }
}

/// A metric that can be sampled in lanes.
pub trait Sampler<const D: usize> {
    /// The metric at `x`, and if asked its derivatives against a matrix G. There is a hint a lane.
    fn sample<V: Lanes>(
        &self,
        x: [V; D],
        hints: &mut [Hint],
        slopes: Option<(&Matrix<V, D>, &mut Slopes<V, D>)>,
    ) -> Sample<V, D>;
}

impl<const D: usize> Sampler<D> for dyn Metric {
    #[inline(always)]
    fn sample<V: Lanes>(
        &self,
        x: [V; D],
        _: &mut [Hint],
        slopes: Option<(&Matrix<V, D>, &mut Slopes<V, D>)>,
    ) -> Sample<V, D> {
        let zero = x[0].splat(0.0);
        let mut m = Taylor::<V, D, 6>::zero(zero);
        for lane in 0..V::LEN {
            let point = small::resize(lane_of(&x, lane));
            if slopes.is_none() {
                set_lane(&mut m.value, lane, &self.value(point));
                continue;
            }
            let found = self.derivatives(point);
            set_lane(&mut m.value, lane, &found.value);
            for a in 0..D {
                set_lane(&mut m.first[a], lane, &found.gradient[a]);
                for b in 0..a + 1 {
                    set_lane(&mut m.second[a][b], lane, &found.hessian[a][b]);
                }
            }
        }
        from_entries(&m.value, slopes.map(|slopes| (&m, slopes)))
    }
}

/// Some derivatives of the entries of M, a matrix G, and the place for the slopes against it.
type Request<'a, V, const D: usize> = (&'a Taylor<V, D, 6>, (&'a Matrix<V, D>, &'a mut Slopes<V, D>));

/// The sample of a metric with these entries.
#[inline(always)]
pub(super) fn from_entries<V: Lanes, const D: usize>(
    entries: &[V; 6],
    slopes: Option<Request<V, D>>,
) -> Sample<V, D> {
    let (zero, metric): (_, Matrix<V, D>) = (entries[0].splat(0.0), small::unpack(entries));
    if let Some((m, (gram, slopes))) = slopes {
        // ∂_a ln det M = tr(M⁻¹ ∂_a M), and ∂_ab ln det M = tr(M⁻¹ ∂_ab M − M⁻¹ ∂_a M M⁻¹ ∂_b M).
        let inverse = small::inverse(&metric);
        for a in 0..D {
            slopes.metric[a] = small::unpack(&m.first[a]);
            slopes.log_det[a] = small::inner(&inverse, &slopes.metric[a]);
            let pulled = small::congruence(&inverse, &slopes.metric[a]);
            for b in 0..a + 1 {
                let second = small::unpack(&m.second[a][b]);
                let bend = small::inner(&second, gram);
                (slopes.bend[a][b], slopes.bend[b][a]) = (bend, bend);
                let bend = small::inner(&inverse, &second) - small::inner(&pulled, &slopes.metric[b]);
                (slopes.log_det_bend[a][b], slopes.log_det_bend[b][a]) = (bend, bend);
            }
        }
    }
    let det = small::determinant(&metric);
    let minor = metric[0][0] * metric[1][1] - metric[0][1] * metric[0][1];
    let least = det.at_most(minor).at_most(metric[0][0]);
    Sample { metric, log_det: zero.if_below(least, det.logarithm() + det * 0.0, zero.splat(f64::NAN)) }
}
