//! A limit on how fast the lengths of a metric grow from place to place.

use super::vertices::Vertices;
use crate::spectrum::{Spectrum, intersection};
use nalgebra::Vector3;
use radapt_mesh::Tensor;
use radapt_partition::Team;
use rayon::prelude::*;

/// A vertex whose determinant rises by a smaller share stays as it is.
const SETTLED: f64 = 1e-3;

/// Refines the metric at this rank's vertices until each asks for no more than its neighbours' lengths, each lengthened
/// by `ratio` − 1 times the distance. So along a row of ideal cells, none is over `ratio` times the one before.
/// `bounded` holds a metric within its bounds. Collective.
pub fn limit(
    team: &Team,
    vertices: &Vertices,
    dim: usize,
    metric: &mut [Spectrum],
    ratio: f64,
    bounded: impl Fn(Spectrum) -> Spectrum + Sync,
) {
    // A vertex that the last sweep has not changed sends zeros.
    let mut news: Vec<Tensor> = metric.iter().map(Spectrum::tensor).collect();
    while team.any(news.iter().any(|tensor| tensor[0] > 0.0)) {
        let changed = |tensor: Tensor| (tensor[0] > 0.0).then(|| Spectrum::of(tensor, dim));
        let changed: Vec<_> = vertices.with_copies(team, news).into_par_iter().map(changed).collect();
        let sweep = |(vertex, own): (usize, &mut Spectrum)| {
            let (here, mut news) = (Vector3::from(vertices.points[vertex]), Tensor::default());
            for other in vertices.neighbours[vertex].iter().map(|&other| other as usize) {
                let Some(theirs) = changed[other] else { continue };
                let growth = (ratio - 1.0) * (Vector3::from(vertices.points[other]) - here).norm();
                let grown = theirs.map(|value| (value.sqrt().recip() + growth).powi(-2));
                if own.values().iter().all(|&value| value >= grown.greatest()) {
                    continue;
                }
                let both = bounded(Spectrum::of(intersection(own.tensor(), grown.tensor(), dim), dim));
                if both.determinant() > (1.0 + SETTLED) * own.determinant() {
                    (*own, news) = (both, both.tensor());
                }
            }
            news
        };
        news = metric.par_iter_mut().enumerate().map(sweep).collect();
    }
}
