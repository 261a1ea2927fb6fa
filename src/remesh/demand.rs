//! How many cells a metric asks for.

use crate::measure::Site;
use crate::patch::{Cell, Patch};
use radapt_element::lagrange::combine;
use radapt_element::shape::Shape;
use radapt_element::small;
use radapt_metric::field::MetricField;
use radapt_partition::Team;
use rayon::prelude::*;

/// The metric is sampled at about this many points, or at one in each cell.
const SAMPLES: u64 = 20_000;

/// ∫ √det M over all ranks' patches, over the volume of a regular simplex with edges of length 1. Collective.
pub fn regular_cells<const D: usize>(team: &Team, patches: &[Patch], metric: &mut MetricField<D>) -> f64 {
    let cells = team.sum(patches.iter().map(|patch| patch.cells.len() as u64).sum::<u64>());
    let places = places::<D>(SAMPLES.div_ceil(cells.max(1)) as usize);
    let in_patch = |metric: &MetricField<D>, patch: &Patch| -> f64 {
        let in_cell = |cell: &Cell| {
            let corner = |k: usize| &patch.sites[cell.corners[k] as usize];
            let density = |place: &Vec<f64>| {
                Site::new(metric, combine(place, (0..=D).map(|k| corner(k).point)), corner(0).hint).density
            };
            let volume = small::determinant::<f64, D>(&std::array::from_fn(|k| corner(0).to(corner(k + 1))));
            // Where a function gives no metric, no vertex is put.
            volume * places.iter().map(density).filter(|own| own.is_finite()).sum::<f64>()
        };
        patch.cells.iter().map(in_cell).sum()
    };
    let own: Vec<f64> =
        metric.complete(team, |metric| patches.par_iter().map(|patch| in_patch(metric, patch)).collect());
    let regular = small::determinant(&Shape::simplex(D).ideal_axes());
    team.gather_everywhere(own).iter().sum::<f64>() / (regular * places.len() as f64)
}

/// The barycentric coordinates of some points that fill a simplex evenly, by Roberts's sequence. The first is its centre.
fn places<const D: usize>(count: usize) -> Vec<Vec<f64>> {
    let root: f64 = if D == 2 { 1.324_717_957_244_746 } else { 1.220_744_084_605_759_6 };
    let place = |n: usize| {
        let along = |k: usize| (k as f64 / (D + 1) as f64 + n as f64 / root.powi(k as i32)).fract();
        let mut cuts: Vec<f64> = (1..=D).map(along).chain([0.0, 1.0]).collect();
        cuts.sort_by(f64::total_cmp);
        cuts.windows(2).map(|pair| pair[1] - pair[0]).collect()
    };
    (0..count).map(place).collect()
}
