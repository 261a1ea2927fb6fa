//! How far the facets of a skin are from their entities, by projection of points of each.

use super::{Geometry, Seed, Vector};
use radapt_base::rendezvous::{Sums, tally};
use radapt_element::lagrange::{Lagrange, combine};
use radapt_element::lattice;
use radapt_element::quadrature::Rule;
use radapt_element::shape::{ByShape, Shape};
use radapt_mesh::Point;
use radapt_mesh::skin::Skin;
use radapt_partition::Team;
use rayon::prelude::*;

/// The facets that a coarse lattice finds within this share of the farthest are measured on a fine one.
const CONTENDER: f64 = 0.7;

/// The weight of each point of a facet, and the basis there.
type Samples = ByShape<Vec<(f64, Vec<f64>)>>;

/// Some facets with their entities. The degree is the skin's own, or 1 to take them as straight.
pub struct Gauge<'a> {
    pub geometry: &'a Geometry,
    pub skin: &'a Skin,
    pub points: &'a [Point],
    pub degree: usize,
    pub facets: Vec<(usize, u32)>,
}

impl Gauge<'_> {
    /// About the greatest distance of each facet.
    pub fn estimates(&self) -> Vec<f64> {
        let samples = self.samples(|shape| lattice(shape, self.degree * self.skin.dim).collect());
        self.facets.par_iter().map(|&facet| self.of_facet(facet, &samples).0).collect()
    }

    /// The greatest distance of each facet, which is sharp for the farthest; and the rms of all ranks' facets, weighed
    /// alike. Collective.
    pub fn distances(&self, team: &Team) -> (Vec<f64>, f64) {
        let coarse = self.samples(|shape| {
            let rule = Rule::exact_to(shape, 2 * self.degree + 2);
            lattice(shape, 2 * self.degree).chain(rule.weights.into_iter().zip(rule.points)).collect()
        });
        let found: Vec<(f64, f64)> =
            self.facets.par_iter().map(|&facet| self.of_facet(facet, &coarse)).collect();
        let bound = CONTENDER * team.max(found.iter().map(|found| found.0).fold(0.0, f64::max));
        let fine = self.samples(|shape| lattice(shape, (16 - 4 * self.skin.dim) * self.degree).collect());
        let sharpen = |(&facet, &(farthest, _)): (&(usize, u32), &(f64, f64))| {
            if farthest > bound { farthest.max(self.of_facet(facet, &fine).0) } else { farthest }
        };
        let most = team.max(found.iter().map(|found| found.1.abs()).fold(0.0, f64::max));
        let sums = tally(team, found.iter().map(|found| ((), Sums::of([found.1], most))), Sums::add);
        let count = team.sum(found.len() as f64);
        let mean = sums.get(&()).map_or(0.0, |sum| sum.values(most)[0] / count);
        (self.facets.par_iter().zip(&found).map(sharpen).collect(), mean.sqrt())
    }

    fn samples(&self, points: impl Fn(Shape) -> Vec<(f64, [f64; 3])>) -> Samples {
        self.skin.by_shape(|shape| {
            let basis = Lagrange::new(shape, self.degree);
            points(shape).into_iter().map(|(weight, xi)| (weight, basis.values(xi))).collect()
        })
    }

    /// The greatest distance, and the weighted sum of the squares.
    fn of_facet(&self, (facet, entity): (usize, u32), samples: &Samples) -> (f64, f64) {
        let (mut seed, mut farthest, mut sum) = (Seed::default(), 0f64, 0.0);
        let nodes = || self.skin.facet(facet).iter().map(|&node| self.points[node as usize]);
        // From the middle, which lies on the facet's own side of a seam or a thin part.
        let middle = nodes().map(Vector::from).sum::<Vector>() / nodes().count() as f64;
        self.geometry.project(entity, self.geometry.to_model(middle.into()), &mut seed);
        for (weight, values) in &samples[self.skin.shape(facet)] {
            let x = self.geometry.to_model(combine(values, nodes()));
            let distance = self.geometry.project(entity, x, &mut { seed }).distance(x) * self.geometry.scale;
            (farthest, sum) = (farthest.max(distance), sum + weight * distance * distance);
        }
        (farthest, sum)
    }
}

/// Evenly spaced points, without weight.
fn lattice(shape: Shape, fineness: usize) -> impl Iterator<Item = (f64, [f64; 3])> {
    lattice::reference_points(shape, fineness).into_iter().map(|xi| (0.0, xi))
}
