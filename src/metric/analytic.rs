//! The built-in metrics: two wavy boundary layers, and the UGAWG benchmark fields.
//!
//! Each is written once, for values and derivatives in any lanes.

use super::function::{Metric, MetricDerivatives};
use super::jet::Jet;
use super::sampling::{Hint, Sample, Sampler, Slopes, from_entries};
use radapt_element::lanes::Lanes;
use radapt_element::small::Matrix;
use radapt_element::taylor::Taylor;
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
    #[doc(hidden)]
    pub const NAMES: &[&str] =
        &["identity", "wave2d", "wave3d", "ugawg-linear", "ugawg-polar1", "ugawg-polar2"];

    /// In the order of the names.
    const ALL: [Self; 6] =
        [Self::Identity, Self::Wave2d, Self::Wave3d, Self::UgawgLinear, Self::UgawgPolar1, Self::UgawgPolar2];

    /// The metric that has this name on the command line.
    #[doc(hidden)]
    pub fn from_name(name: &str) -> Option<Self> {
        Self::NAMES.iter().position(|&known| known == name).map(|i| Self::ALL[i])
    }

    /// The dimension that the metric is defined in, or `None` if it suits both.
    #[doc(hidden)]
    pub fn dim(self) -> Option<usize> {
        match self {
            Self::Identity => None,
            Self::Wave2d => Some(2),
            _ => Some(3),
        }
    }

    /// The entries with their derivatives by the first N coordinates.
    #[inline(always)]
    fn entries<V: Lanes, const N: usize>(self, [x, y, z]: [V; 3]) -> [Jet<V, N>; 6] {
        let (x, y, z) = (Jet::variable(x, 0), Jet::variable(y, 1), Jet::variable(z, 2));
        let (zero, one) = (x.constant(0.0), x.constant(1.0));
        match self {
            Self::Identity => [one, zero, one, zero, zero, one],
            Self::Wave2d => {
                let (sin, cos) = x.sin_cos_of_turns();
                let weight = layer_weight(y * 10.0 - cos, 100.0 + TAU * TAU, 0.01);
                let slope = sin * TAU;
                let mixed = weight * slope;
                [mixed * slope + 1.0, mixed * 10.0, weight * 100.0, zero, zero, one]
            }
            Self::Wave3d => {
                let ((sin_x, cos_x), (sin_y, cos_y)) = (x.sin_cos_of_turns(), y.sin_cos_of_turns());
                let weight = layer_weight(z * 10.0 - cos_x * cos_y, 100.0 + 2.0 * TAU * TAU, 0.02);
                let (a, b) = (sin_x * cos_y * TAU, cos_x * sin_y * TAU);
                let (wa, wb) = (weight * a, weight * b);
                [wa * a + 1.0, wa * b, wb * b + 1.0, wa * 10.0, wb * 10.0, weight * 100.0]
            }
            Self::UgawgLinear => [one * 100.0, zero, one * 100.0, zero, zero, graded(z).inverse_square()],
            Self::UgawgPolar1 | Self::UgawgPolar2 => polar(x, y, self == Self::UgawgPolar2),
        }
    }

    /// The same, by the first D coordinates. Only the second derivatives [a][b] with b ≤ a are set.
    #[inline(always)]
    fn taylor<V: Lanes, const D: usize>(self, point: [V; 3]) -> Taylor<V, D, 6> {
        let (entries, mut all) = (self.entries::<V, D>(point), Taylor::zero(point[0].splat(0.0)));
        for (k, entry) in entries.iter().enumerate() {
            all.value[k] = entry.value;
            for a in 0..D {
                all.first[a][k] = entry.first[a];
                for b in 0..a + 1 {
                    all.second[a][b][k] = entry.second[a][b];
                }
            }
        }
        all
    }
}

impl Metric for Analytic {
    fn value(&self, point: [f64; 3]) -> [f64; 6] {
        self.entries::<f64, 0>(point).map(|entry| entry.value)
    }

    fn derivatives(&self, point: [f64; 3]) -> MetricDerivatives {
        let mut all = self.taylor(point);
        all.mirror();
        MetricDerivatives::new(all.value, all.first, all.second)
    }
}

impl<const D: usize> Sampler<D> for Analytic {
    #[inline(always)]
    fn sample<V: Lanes>(
        &self,
        x: [V; D],
        _: &mut [Hint],
        slopes: Option<(&Matrix<V, D>, &mut Slopes<V, D>)>,
    ) -> Sample<V, D> {
        let point = [x[0], x[1], if D == 3 { x[D - 1] } else { x[0].splat(0.0) }];
        match slopes {
            Some(slopes) => {
                let all = self.taylor(point);
                from_entries(&all.value, Some((&all, slopes)))
            }
            None => {
                let [a, b, c, d, e, f] = self.entries::<V, 0>(point);
                from_entries(&[a.value, b.value, c.value, d.value, e.value, f.value], None)
            }
        }
    }
}

/// The factor w of a layer's term w ∇f ∇fᵀ: with φ = f/√c and h = least + 2|φ|, it is 1/(c h²).
#[inline(always)]
fn layer_weight<V: Lanes, const N: usize>(f: Jet<V, N>, c: f64, least: f64) -> Jet<V, N> {
    (f.abs() * 2.0 + least * c.sqrt()).inverse_square()
}

/// The size across the UGAWG layers, which lie at s = 0.5.
#[inline(always)]
fn graded<V: Lanes, const N: usize>(s: Jet<V, N>) -> Jet<V, N> {
    (s + -0.5).abs() * 0.198 + 0.001
}

/// The metric with the graded size along the radius, and 0.1 along the z axis and around it. The last size `falls` on
/// the cylinder, if asked.
#[inline(always)]
fn polar<V: Lanes, const N: usize>(x: Jet<V, N>, y: Jet<V, N>, falls: bool) -> [Jet<V, N>; 6] {
    /// The square of a radius that is only rounding.
    const AXIS: f64 = f64::EPSILON * f64::EPSILON;
    let (zero, one, square) = (x.constant(0.0), x.constant(1.0), x * x + y * y);
    // On the axis the two sizes agree, so any direction serves, and the cone's tip has no slope.
    let (r, inverse) = (square.if_below(AXIS, zero, square.root()), square.root().inverse());
    let (cos, sin) = (square.if_below(AXIS, one, x * inverse), square.if_below(AXIS, zero, y * inverse));
    let distance = (r + -0.5).abs() * 10.0;
    let around = distance.if_below(f64::from(falls), distance * 0.075 + 0.025, one * 0.1).inverse_square();
    let excess = graded(r).inverse_square() - around;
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
