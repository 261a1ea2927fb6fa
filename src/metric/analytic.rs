//! The built-in metrics: two wavy boundary layers, and the UGAWG benchmark fields.
//!
//! Each is written once, for plain and for dual numbers.

use super::function::{Metric, MetricDerivatives};
use crate::element::small::IDENTITY;
use num_dual::DualNum;
use std::f64::consts::TAU;

/// A built-in metric.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Analytic {
    /// M = I: equilateral elements.
    Identity,
    /// A layer along 10y = cos 2πx, with size 0.01 across it.
    Wave2d,
    /// A layer along 10z = cos 2πx cos 2πy, with size 0.02 across it.
    Wave3d,
    /// A layer along z = 0.5, with size 0.001 across it and 0.1 along it.
    UgawgLinear,
    /// A layer along the cylinder x² + y² = 0.25, with size 0.001 across it and 0.1 along it.
    UgawgPolar1,
    /// As [`Self::UgawgPolar1`], with the size around the cylinder falling to 0.025 on it.
    UgawgPolar2,
}

impl Analytic {
    /// The names that [`Self::from_name`] knows.
    pub(crate) const NAMES: &[&str] =
        &["identity", "wave2d", "wave3d", "ugawg-linear", "ugawg-polar1", "ugawg-polar2"];

    /// In the order of the names.
    const ALL: [Self; 6] =
        [Self::Identity, Self::Wave2d, Self::Wave3d, Self::UgawgLinear, Self::UgawgPolar1, Self::UgawgPolar2];

    /// The metric that has this name on the command line.
    pub(crate) fn from_name(name: &str) -> Option<Self> {
        Self::NAMES.iter().position(|&known| known == name).map(|i| Self::ALL[i])
    }

    /// The dimension that the metric is defined in, or `None` if it suits both.
    pub(crate) fn dim(self) -> Option<usize> {
        match self {
            Self::Identity => None,
            Self::Wave2d => Some(2),
            _ => Some(3),
        }
    }

    fn entries<T: DualNum<Primitive = f64> + Copy>(self, [x, y, z]: [T; 3]) -> [T; 6] {
        let (zero, one) = (T::zero(), T::one());
        match self {
            Self::Identity => IDENTITY.map(T::from),
            Self::Wave2d => {
                let (sin, cos) = (x * TAU).sin_cos();
                let weight = layer_weight(y * 10.0 - cos, 100.0 + TAU * TAU, 0.01);
                let slope = sin * TAU;
                let mixed = weight * slope;
                [mixed * slope + 1.0, mixed * 10.0, weight * 100.0, zero, zero, one]
            }
            Self::Wave3d => {
                let ((sin_x, cos_x), (sin_y, cos_y)) = ((x * TAU).sin_cos(), (y * TAU).sin_cos());
                let weight = layer_weight(z * 10.0 - cos_x * cos_y, 100.0 + 2.0 * TAU * TAU, 0.02);
                let (a, b) = (sin_x * cos_y * TAU, cos_x * sin_y * TAU);
                let (wa, wb) = (weight * a, weight * b);
                [wa * a + 1.0, wa * b, wb * b + 1.0, wa * 10.0, wb * 10.0, weight * 100.0]
            }
            Self::UgawgLinear => [one * 100.0, zero, one * 100.0, zero, zero, inverse_square(graded(z))],
            Self::UgawgPolar1 => polar(x, y, |_| one * 0.1),
            Self::UgawgPolar2 => polar(x, y, |r| {
                let distance = (r - 0.5).abs() * 10.0;
                if distance < 1.0 { distance * 0.075 + 0.025 } else { one * 0.1 }
            }),
        }
    }
}

impl Metric for Analytic {
    fn value(&self, point: [f64; 3]) -> [f64; 6] {
        self.entries(point)
    }

    fn derivatives(&self, point: [f64; 3]) -> MetricDerivatives {
        match self {
            Self::Identity => MetricDerivatives::constant(self.entries(point)),
            _ => MetricDerivatives::of(point, |jets| self.entries(jets)),
        }
    }
}

fn inverse_square<T: DualNum + Copy>(size: T) -> T {
    (size * size).recip()
}

/// The factor w of a layer's term w ∇f ∇fᵀ: with φ = f/√c and h = least + 2|φ|, it is 1/(c h²).
fn layer_weight<T: DualNum<Primitive = f64> + Copy>(f: T, c: f64, least: f64) -> T {
    inverse_square(f.abs() * 2.0 + least * c.sqrt())
}

/// The size across the UGAWG layers, which lie at s = 0.5.
fn graded<T: DualNum<Primitive = f64> + Copy>(s: T) -> T {
    (s - 0.5).abs() * 0.198 + 0.001
}

/// The metric with the graded size along the radius r, `tangential(r)` around the z axis, and 0.1 along it.
fn polar<T: DualNum<Primitive = f64> + Copy>(x: T, y: T, tangential: impl Fn(T) -> T) -> [T; 6] {
    let (zero, one) = (T::zero(), T::one());
    let square = x * x + y * y;
    // On the axis the two sizes agree, so any direction serves, and the cone's tip has no slope.
    let (r, cos, sin) = if square < f64::EPSILON * f64::EPSILON {
        (zero, one, zero)
    } else {
        let r = square.sqrt();
        let inverse = r.recip();
        (r, x * inverse, y * inverse)
    };
    let around = inverse_square(tangential(r));
    let excess = inverse_square(graded(r)) - around;
    let along_x = excess * cos;
    [around + along_x * cos, along_x * sin, around + excess * sin * sin, zero, zero, one * 100.0]
}

#[cfg(test)]
mod tests {
    use super::super::function::assert_consistent;
    use super::*;

    #[test]
    fn derivatives_match_finite_differences() {
        let mut rng = fastrand::Rng::with_seed(1);
        for metric in Analytic::ALL {
            for _ in 0..200 {
                assert_consistent(&metric, [(); 3].map(|()| 1.5 * rng.f64() - 0.5));
            }
        }
    }

    #[test]
    fn values_match_the_definitions_in_matrix_form() {
        // ∇φᵀ D ∇φ for the waves and R D Rᵀ for the cylinders, evaluated with NumPy.
        let known: [(&str, [f64; 6]); 6] = [
            ("identity", [1.0, 0.0, 1.0, 0.0, 0.0, 1.0]),
            ("wave2d", [1.596656411, 0.9984771203, 1.670905635, 0.0, 0.0, 1.0]),
            ("wave3d", [4.402114699, 1.521471947, 1.68042294, -9.685991245, -4.331706971, 27.57650306]),
            ("ugawg-linear", [100.0, 0.0, 100.0, 0.0, 0.0, 155.47167]),
            ("ugawg-polar1", [5619.28107, 6439.161249, 7612.35479, 0.0, 0.0, 100.0]),
            ("ugawg-polar2", [5757.385107, 6320.78636, 7713.818981, 0.0, 0.0, 100.0]),
        ];
        for (name, expected) in known {
            let value = Analytic::from_name(name).unwrap().value([0.3, 0.35, 0.1]);
            for (a, b) in value.iter().zip(expected) {
                assert!((a - b).abs() <= 1e-8 * b.abs(), "{name}: {value:?}");
            }
        }
        assert_eq!(Analytic::from_name("wave"), None);
    }

    #[test]
    fn the_polar_metrics_are_finite_on_and_near_the_axis() {
        for metric in [Analytic::UgawgPolar1, Analytic::UgawgPolar2] {
            for x in [0.0, 1e-200, 1e-15] {
                let at = metric.derivatives([x, 0.0, 0.3]);
                assert!((at.value[0] - 100.0).abs() < 1e-9 && (at.value[2] - 100.0).abs() < 1e-9);
                let all = at.gradient.iter().chain(at.hessian.iter().flatten()).flatten();
                assert!(all.copied().all(f64::is_finite));
            }
        }
    }
}
