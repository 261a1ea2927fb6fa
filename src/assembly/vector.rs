//! A vector that threads add the cells' shares to.

use super::unknowns::{Link, NONE, Unknowns};
use radapt_element::small;
use radapt_partition::Team;
use rayon::prelude::*;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Sums for the owned and the halo unknowns. The schedule keeps two threads from adding to one at once.
pub struct SharedVector<const D: usize>(Vec<[AtomicU64; D]>);

impl<const D: usize> SharedVector<D> {
    pub fn zeros(unknowns: &Unknowns<D>) -> Self {
        let zero = |_| std::array::from_fn(|_| AtomicU64::new(0));
        Self((0..unknowns.halo.local_count()).into_par_iter().map(zero).collect())
    }

    /// Adds a derivative by a mode to that by its unknowns.
    #[inline(always)]
    pub fn add(&self, unknowns: &Unknowns<D>, (link, sign): (Link, f64), mut gradient: [f64; D]) {
        if link.unknown == NONE {
            return;
        } else if let Some(motion) = unknowns.motion(link) {
            gradient = small::apply(&small::transpose(motion), &gradient);
        }
        for (sum, more) in self.0[link.unknown as usize].iter().zip(gradient) {
            sum.store((f64::from_bits(sum.load(Relaxed)) + sign * more).to_bits(), Relaxed);
        }
    }

    /// The owned sums, with those of the other ranks' halos. Collective.
    pub fn finish(self, team: &Team, unknowns: &Unknowns<D>) -> Vec<[f64; D]> {
        let mut sums: Vec<[f64; D]> =
            self.0.into_iter().map(|sum| sum.map(|x| f64::from_bits(x.into_inner()))).collect();
        unknowns.halo.reduce(team, &mut sums, |sum, more| (0..D).for_each(|i| sum[i] += more[i]));
        sums.truncate(unknowns.halo.owned);
        sums
    }
}
