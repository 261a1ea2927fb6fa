//! The weight of a guard in one cell, which rises where the guard is too weak.
//!
//! A weight that rose whenever its cell is short of the limit would run away: far from a minimum, a cell stays short for
//! many steps whatever its weight. So it rises only while the guards cost little beside the goal, or at a minimum.

use super::review::{Change, Moment, Review};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Strength {
    /// Of the term's own weight.
    pub factor: f64,
    /// The power of the distortion that it is in proportion to.
    exponent: f64,
}

impl Default for Strength {
    fn default() -> Self {
        Self { factor: 1.0, exponent: 2.0 }
    }
}

impl Strength {
    /// For a term of this `weight`. `is_short` says whether the cell is short of that term's limit.
    pub fn revise(&mut self, weight: f64, review: &Review, is_short: impl FnOnce() -> bool) -> Change {
        let (Review { params, score, exponent, moment, .. }, old) = (review, self.exponent);
        if *exponent > old {
            *self = Self { factor: self.factor * score.goal.powf(1.0 - old / exponent), exponent: *exponent };
            return Change::Slight;
        }
        let is_due = match moment {
            Moment::Start => false,
            Moment::Step => score.guard < params.at_work * score.goal,
            Moment::Settled => score.guard < params.most_cost * score.goal,
        };
        let rises = is_due && weight * self.factor < params.most_strength * score.goal && is_short();
        self.factor *= if rises { params.strengthening } else { 1.0 };
        Change::Pending.when(rises)
    }

    /// The stronger of two. A new cell takes the strongest of its cavity, or a change would gain by shedding them.
    pub fn max(self, other: Self) -> Self {
        if other.factor > self.factor { other } else { self }
    }
}
