//! Telling a field's noise from its features.
//!
//! Where there is only noise, a fit's highest terms explain no more than any other terms would, and the fit misses by
//! the same amount everywhere. A feature that the mesh does not resolve does the first too, but not the second.

use radapt_partition::Team;

/// Terms that explain at most this many times the misfit explain nothing.
const IDLE: f64 = 3.0;

/// The misfits of noise lie within a factor of 2 to this power, at half of the vertices or more.
const OCTAVES: usize = 4;

/// On fewer vertices, one feature may fill all patches.
const FEWEST: u64 = 50;

/// Terms count if they are this many standard deviations of the noise.
const CLEAR: f64 = 4.0;

/// Misfits from 2 to the minus this power up to 1 are counted.
const BINS: usize = 128;

/// The variances of one fit, of values that are at most 1.
#[derive(Clone, Copy, Default)]
pub struct Variances {
    /// What each of the highest terms explains, in the mean.
    pub highest: f64,
    /// What is left, for each sample that the terms do not use up.
    pub misfit: f64,
}

impl Variances {
    pub fn max(self, other: Self) -> Self {
        Self { highest: self.highest.max(other.highest), misfit: self.misfit.max(other.misfit) }
    }

    pub fn stands_out_of(self, noise: f64) -> bool {
        self.highest > CLEAR * CLEAR * noise
    }
}

/// The variance of the noise, from the fits at this rank's vertices. `None` if the field shows none. Collective.
pub fn variance(team: &Team, fits: impl ExactSizeIterator<Item = Variances>) -> Option<f64> {
    let (vertices, mut counts) = (team.sum(fits.len() as u64), [0_u64; BINS]);
    for fit in fits.filter(|fit| fit.misfit > 0.0 && fit.highest <= IDLE * fit.misfit) {
        counts.get_mut(-fit.misfit.log2() as usize).into_iter().for_each(|count| *count += 1);
    }
    let counts = team.sums(&counts);
    let (first, most) =
        counts.windows(OCTAVES).map(|bins| bins.iter().sum::<u64>()).zip(0..).max().map(|(n, k)| (k, n))?;
    (vertices >= FEWEST && 2 * most >= vertices)
        .then(|| 0.5_f64.powf(f64::from(first) + OCTAVES as f64 / 2.0))
}
