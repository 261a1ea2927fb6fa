//! A metric that the user writes down: a size h(x), meaning M = I/h², or the tensor's entries.

use super::expression::Expression;
use super::function::{Metric, MetricDerivatives};
use num_dual::DualNum;
use radapt_base::{Error, Result};
use radapt_element::small::IDENTITY;

/// A metric given by expressions in x, y and z, and differentiated exactly.
///
/// ```
/// use radapt::{Formula, Metric};
///
/// let metric = Formula::parse("1; 0; 1 + 100 * exp(-y^2)", 2)?;
/// assert_eq!(metric.value([0.3, 0.0, 0.0])[..3], [1.0, 0.0, 101.0]);
/// # Ok::<(), radapt::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Formula {
    dim: usize,
    expressions: Vec<Expression>,
}

impl Formula {
    /// Reads a size, or the entries `m11; m12; m22` in 2D and `m11; m12; m22; m13; m23; m33` in 3D.
    ///
    /// Where a size is not positive the tensor is NaN, and so is refused as not positive definite.
    pub fn parse(text: &str, dim: usize) -> Result<Self> {
        let (count, names) = match dim {
            2 => (3, "m11; m12; m22"),
            3 => (6, "m11; m12; m22; m13; m23; m33"),
            _ => return Err(Error::input(format!("a metric has dimension 2 or 3, not {dim}"))),
        };
        let expressions = Expression::parse_list(text)?;
        match expressions.len() {
            found if found == 1 || found == count => Ok(Self { dim, expressions }),
            found => Err(Error::input(format!(
                "the formula has {found} expressions; in {dim}D give one size, or the {count} entries {names}"
            ))),
        }
    }

    fn entries<T: DualNum<Primitive = f64> + Copy>(&self, point: [T; 3]) -> [T; 6] {
        let mut entries = IDENTITY.map(T::from);
        if let [size] = &self.expressions[..] {
            let h = size.at(&point);
            let weight = if h > 0.0 { (h * h).recip() } else { T::from(f64::NAN) };
            for &diagonal in &[0, 2, 5][..self.dim] {
                entries[diagonal] = weight;
            }
        } else {
            for (entry, expression) in entries.iter_mut().zip(&self.expressions) {
                *entry = expression.at(&point);
            }
        }
        entries
    }
}

impl Metric for Formula {
    fn value(&self, point: [f64; 3]) -> [f64; 6] {
        self.entries(point)
    }

    fn derivatives(&self, point: [f64; 3]) -> MetricDerivatives {
        let mut all = MetricDerivatives::of(point, |jets| self.entries(jets));
        // Where the formula has a value and no derivative, as acos has at 1, take it as flat.
        let derivatives = all.gradient.iter_mut().chain(all.hessian.iter_mut().flatten()).flatten();
        derivatives.filter(|d| !d.is_finite()).for_each(|d| *d = 0.0);
        all
    }
}

#[cfg(test)]
mod tests {
    use super::super::function::assert_consistent;
    use super::*;

    #[test]
    fn every_function_has_exact_derivatives() {
        let text = "abs(x - y) + sqrt(z) * exp(x) + ln(y) / log10(2 + z);
            sin(x * y) + cos(z) * tan(x);
            asin(x * z) + acos(y / 2) * atan(z);
            sinh(x) * cosh(y) + tanh(5 * z - x);
            min(x, y * y) * max(z, x) + x^y + (-z)^3 + y^-1.5;
            atan2(x - 0.5, y - 0.5) + hypot(x, z)";
        let metric = Formula::parse(text, 3).unwrap();
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..200 {
            assert_consistent(&metric, [(); 3].map(|()| 0.1 + 0.8 * rng.f64()));
        }
    }

    #[test]
    fn one_expression_is_a_size() {
        let [plane, space] = [2, 3].map(|dim| Formula::parse("0.25 + x", dim).unwrap());
        assert_eq!(plane.value([0.25, 0.0, 0.0]), [4.0, 0.0, 4.0, 0.0, 0.0, 1.0]);
        assert_eq!(space.value([0.25, 0.0, 0.0]), [4.0, 0.0, 4.0, 0.0, 0.0, 4.0]);
        assert!(space.value([-1.0, 0.0, 0.0])[0].is_nan());
    }

    #[test]
    fn kinks_and_far_tails_keep_the_other_terms_derivatives() {
        for term in ["sqrt(x^2 + y^2)", "abs(x)^1.5", "1 + tanh(1e4 * (y - 1))", "atan2(1 + y, y^2) - pi/2"] {
            let at = Formula::parse(&format!("1 + 3*x + {term}; 0; 1"), 2).unwrap().derivatives([0.0; 3]);
            assert!((at.value[0] - 1.0).abs() < 1e-15 && at.gradient[0][0] == 3.0, "{term}: {at:?}");
        }
    }

    #[test]
    fn a_wrong_count_is_refused() {
        let message = Formula::parse("1; 0; 1", 3).unwrap_err().to_string();
        assert!(message.contains("has 3 expressions; in 3D give one size, or the 6 entries"), "{message}");
    }
}
