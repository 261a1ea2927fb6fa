//! A metric as a function of position, with its first and second derivatives.

use nalgebra::{U1, U3};
use num_dual::Dual2SVec64;
use radapt_mesh::{Point, Tensor};

/// A field of symmetric positive definite tensors M(x), in which the ideal element is equilateral.
///
/// A tensor is `[m11, m12, m22, m13, m23, m33]`. In 2D, z is 0 and the last three entries are ignored.
/// The methods are called from many threads, at every quadrature point.
///
/// ```
/// use radapt::{Metric, MetricDerivatives};
///
/// /// Elements that get thinner in x as y grows: m11 = exp(4y).
/// struct Thinning;
///
/// impl Metric for Thinning {
///     fn derivatives(&self, [_, y, _]: [f64; 3]) -> MetricDerivatives {
///         let m11 = (4.0 * y).exp();
///         let (mut gradient, mut hessian) = ([[0.0; 6]; 3], [[[0.0; 6]; 3]; 3]);
///         gradient[1][0] = 4.0 * m11;
///         hessian[1][1][0] = 16.0 * m11;
///         MetricDerivatives::new([m11, 0.0, 1.0, 0.0, 0.0, 1.0], gradient, hessian)
///     }
/// }
///
/// assert_eq!(Thinning.value([0.0; 3]), [1.0, 0.0, 1.0, 0.0, 0.0, 1.0]);
/// ```
pub trait Metric: Send + Sync {
    /// The tensor at a point. Override it where it costs less than the derivatives.
    fn value(&self, point: [f64; 3]) -> [f64; 6] {
        self.derivatives(point).value
    }

    /// The tensor at a point, with its first and second derivatives.
    fn derivatives(&self, point: [f64; 3]) -> MetricDerivatives;
}

/// A metric's tensor and its derivatives at one point.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct MetricDerivatives {
    /// M.
    pub value: [f64; 6],
    /// `gradient[i]` is ∂M/∂xᵢ.
    pub gradient: [[f64; 6]; 3],
    /// `hessian[i][j]` is ∂²M/∂xᵢ∂xⱼ.
    pub hessian: [[[f64; 6]; 3]; 3],
}

/// A number with its gradient and Hessian in x, y and z.
pub(super) type Jet = Dual2SVec64<3>;

impl MetricDerivatives {
    /// Gathers the three parts.
    pub fn new(value: [f64; 6], gradient: [[f64; 6]; 3], hessian: [[[f64; 6]; 3]; 3]) -> Self {
        Self { value, gradient, hessian }
    }

    pub(super) fn constant(value: Tensor) -> Self {
        Self::new(value, [[0.0; 6]; 3], [[[0.0; 6]; 3]; 3])
    }

    /// Differentiates `field` at `point` with dual numbers.
    pub(super) fn of(point: Point, field: impl FnOnce([Jet; 3]) -> [Jet; 6]) -> Self {
        let entries = field([0, 1, 2].map(|i| Jet::from_re(point[i]).derivative(i)));
        let mut all = Self::constant(entries.map(|entry| entry.re));
        for (k, entry) in entries.into_iter().enumerate() {
            let (first, second) = (entry.v1.unwrap_generic(U1, U3), entry.v2.unwrap_generic(U3, U3));
            for i in 0..3 {
                all.gradient[i][k] = first[i];
                for j in 0..3 {
                    all.hessian[i][j][k] = second[(i, j)];
                }
            }
        }
        all
    }
}

/// Asserts that a metric's derivatives at `point` are those of its value, by central differences.
#[cfg(test)]
pub(super) fn assert_consistent(metric: &dyn Metric, point: Point) {
    const STEP: f64 = 1e-7;
    let close = |exact: &[f64], approximate: &[f64], floor: f64| {
        let scale = exact.iter().fold(floor, |most, x| most.max(x.abs()));
        for (a, b) in exact.iter().zip(approximate) {
            assert!((a - b).abs() <= 1e-5 * scale, "{exact:?} against {approximate:?} at {point:?}");
        }
    };
    let here = metric.derivatives(point);
    close(&here.value, &metric.value(point), 0.0);
    let size = here.value.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    for i in 0..3 {
        let [ahead, behind] = [STEP, -STEP].map(|step| {
            let mut moved = point;
            moved[i] += step;
            metric.derivatives(moved)
        });
        let slope = |a: Tensor, b: Tensor| [0, 1, 2, 3, 4, 5].map(|k| (a[k] - b[k]) / (2.0 * STEP));
        close(&here.gradient[i], &slope(ahead.value, behind.value), size);
        for j in 0..3 {
            close(&here.hessian[i][j], &slope(ahead.gradient[j], behind.gradient[j]), size);
        }
    }
}
