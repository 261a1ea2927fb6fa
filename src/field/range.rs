//! How much a field varies.

use super::Field;
use radapt_partition::Team;

/// A range that is a smaller share of the magnitude is none. Solvers do not converge so far.
const CONSTANT: f64 = 1e-9;

/// Over all ranks.
pub struct Range {
    /// The greatest magnitude of a value.
    pub magnitude: f64,
    /// The greatest value of each component, less its least.
    spans: Vec<f64>,
}

impl Field {
    /// Collective.
    pub fn range(&self, team: &Team) -> Range {
        let mut range = Range { magnitude: f64::MIN_POSITIVE, spans: Vec::new() };
        for k in 0..self.components() {
            let values = || self.values.iter().skip(k).step_by(self.components()).copied();
            let [most, least] =
                [team.max(values().fold(f64::MIN, f64::max)), team.min(values().fold(f64::MAX, f64::min))];
            range.magnitude = range.magnitude.max(most).max(-least);
            range.spans.push(most - least);
        }
        range
    }
}

impl Range {
    /// The greatest of a component.
    pub fn widest(&self) -> f64 {
        self.spans.iter().copied().fold(0.0, f64::max)
    }

    /// The components that are not constant but for rounding.
    pub fn varying(&self) -> impl Iterator<Item = usize> {
        (0..self.spans.len()).filter(|&k| self.spans[k] > CONSTANT * self.magnitude)
    }

    pub fn is_constant(&self) -> bool {
        self.varying().next().is_none()
    }
}
