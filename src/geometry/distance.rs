//! How far the facets of a skin are from their entities as trimmed, by projection of points of each.

use super::border::ROUNDING;
use super::carrier::Form;
use super::{Geometry, Vector};
use radapt_base::rendezvous::{Sums, tally, totals};
use radapt_element::lagrange::{Lagrange, combine};
use radapt_element::lattice;
use radapt_element::quadrature::Rule;
use radapt_element::shape::{ByShape, Shape};
use radapt_mesh::Point;
use radapt_mesh::skin::Skin;
use radapt_partition::Team;
use rayon::prelude::*;

/// The facets that a coarse lattice finds within this share of the farthest of their tag are measured on a fine one.
const CONTENDER: f64 = 0.7;
/// A foot that is farther than this share of the facet's radius may be on the wrong side of a thin part.
const ASTRAY: f64 = 0.5;

/// The weight of each point of a facet, and the basis there.
type Samples = ByShape<Vec<(f64, Vec<f64>)>>;

/// How far a facet is from its entity.
#[derive(Debug, Clone, Copy)]
pub struct Gap {
    pub facet: usize,
    pub farthest: f64,
    /// The mean of the squared distance.
    pub square: f64,
    /// Whether it was measured on the fine lattice.
    is_sharp: bool,
}

/// That of all ranks' facets, weighed alike. Collective.
pub fn rms(team: &Team, gaps: &[Gap]) -> f64 {
    let most = team.max(gaps.iter().map(|gap| gap.square).fold(0.0, f64::max));
    let sums = tally(team, gaps.iter().map(|gap| ((), Sums::of([gap.square], most))), Sums::add);
    let count = team.sum(gaps.len() as f64);
    sums.get(&()).map_or(0.0, |sum| sum.values(most)[0] / count).sqrt()
}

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
        self.facets.par_iter().map(|&facet| self.of_facet(facet, &samples).farthest).collect()
    }

    /// The gap of each facet, which is sharp for the farthest of each tag. Some may be `known`, by their facets' numbers. Collective.
    pub fn gaps(&self, team: &Team, known: &[Option<Gap>]) -> Vec<Gap> {
        let coarse = self.samples(|shape| {
            let rule = Rule::exact_to(shape, 2 * self.degree + 2);
            lattice(shape, 2 * self.degree).chain(rule.weights.into_iter().zip(rule.points)).collect()
        });
        let measured = |&facet: &(usize, u32)| {
            known.get(facet.0).copied().flatten().unwrap_or_else(|| self.of_facet(facet, &coarse))
        };
        let found: Vec<Gap> = self.facets.par_iter().map(measured).collect();
        let tag = |gap: &Gap| match self.skin.tags[gap.facet] {
            [entity, 0] => [entity, 0],
            [_, physical] => [0, physical],
        };
        let most = totals(team, found.iter().map(|gap| (tag(gap), gap.farthest)), |most, other| {
            *most = most.max(other)
        });
        let fine = self.samples(|shape| lattice(shape, [16, 4][self.skin.dim - 2] * self.degree).collect());
        let sharpen = |(&facet, gap): (&(usize, u32), Gap)| {
            let least = (CONTENDER * most[&tag(&gap)]).max(ROUNDING * self.geometry.size(facet.1));
            match gap.farthest > least && !gap.is_sharp {
                true => Gap {
                    farthest: gap.farthest.max(self.of_facet(facet, &fine).farthest),
                    is_sharp: true,
                    ..gap
                },
                false => gap,
            }
        };
        self.facets.par_iter().zip(found).map(sharpen).collect()
    }

    fn samples(&self, points: impl Fn(Shape) -> Vec<(f64, [f64; 3])>) -> Samples {
        self.skin.by_shape(|shape| {
            let basis = Lagrange::new(shape, self.degree);
            points(shape).into_iter().map(|(weight, xi)| (weight, basis.values(xi))).collect()
        })
    }

    fn of_facet(&self, (facet, number): (usize, u32), samples: &Samples) -> Gap {
        let (geometry, entity) = (self.geometry, self.geometry.entity(number));
        let nodes = || self.skin.facet(facet).iter().map(|&node| self.points[node as usize]);
        let nearest = |x: Vector, seed| match &entity.carrier.form {
            Form::Faceted(sheet) => sheet.truly_nearest(x, seed),
            _ => entity.carrier.nearest(x, seed),
        };
        // From the middle, which lies on the facet's own side of a seam or a thin part.
        let middle = nodes().map(|x| geometry.to_model(x)).sum::<Vector>() / nodes().count() as f64;
        let (start, entities) = (nearest(middle, None), &geometry.model.entities);
        let radius = nodes().map(|x| start.distance(geometry.to_model(x))).fold(0.0, f64::max);
        let project = |(_, values): &(f64, Vec<f64>)| {
            let x = geometry.to_model(combine(values, nodes()));
            let foot = nearest(x, Some(start.at));
            let other = (foot.distance(x) > ASTRAY * radius).then(|| nearest(x, None));
            (x, other.filter(|other| other.distance(x) < foot.distance(x)).unwrap_or(foot))
        };
        let samples = &samples[self.skin.shape(facet)];
        let feet: Vec<_> = samples.iter().map(project).collect();
        let are_inside = match number < geometry.modelled() {
            true => {
                entity.contains_each(entities, start.at, &Vec::from_iter(feet.iter().map(|own| own.1.at)))
            }
            false => vec![true; feet.len()],
        };
        let mut gap = Gap { facet, farthest: 0.0, square: 0.0, is_sharp: false };
        for (((weight, _), (x, foot)), is_inside) in samples.iter().zip(feet).zip(are_inside) {
            let direct = foot.distance(x);
            let distance = geometry.scale
                * if is_inside { direct } else { geometry.beyond_the_border(number, x, direct) };
            (gap.farthest, gap.square) =
                (gap.farthest.max(distance), gap.square + weight * distance * distance);
        }
        gap
    }
}

/// Evenly spaced points, without weight.
fn lattice(shape: Shape, fineness: usize) -> impl Iterator<Item = (f64, [f64; 3])> {
    lattice::reference_points(shape, fineness).into_iter().map(|xi| (0.0, xi))
}
