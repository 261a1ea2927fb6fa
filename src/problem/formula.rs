//! A formula with what a checkpoint knows it by.

use crate::Result;
use radapt_metric::formula;
use radapt_metric::function::{Metric, MetricDerivatives};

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
    parsed: formula::Formula,
    pub(super) text: String,
}

impl Formula {
    /// Reads a size, or the entries `m11; m12; m22` in 2D and `m11; m12; m22; m13; m23; m33` in 3D.
    ///
    /// Where a size is not positive the tensor is NaN, and so is refused as not positive definite.
    pub fn parse(text: &str, dim: usize) -> Result<Self> {
        Ok(Self { parsed: formula::Formula::parse(text, dim)?, text: text.into() })
    }
}

impl Metric for Formula {
    fn value(&self, point: [f64; 3]) -> [f64; 6] {
        self.parsed.value(point)
    }

    fn derivatives(&self, point: [f64; 3]) -> MetricDerivatives {
        self.parsed.derivatives(point)
    }
}
