//! The flat sides of a skin that has no model. Their nodes slide; all others stay. Everything with a team is collective.

use super::freedom::{Freedom, PARALLEL};
use nalgebra::Vector3;
use radapt_base::rendezvous::{Sums, home, inquire, totals};
use radapt_mesh::Point;
use radapt_mesh::outline::Outline;
use radapt_partition::Team;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

/// Sides that turn by less than this cosine's angle, 66°, may be facets of one curved surface.
const GENTLE: f64 = 0.4;

/// How far a node may lie off a plane or a line, for a feature of this size at this position.
/// It allows for coordinates in single precision, or written to six decimals.
pub fn slack(size: f64, position: &Vector3<f64>) -> f64 {
    2e-6 * size + 1e-14 * position.norm()
}

/// A facet that a side may grow from. The largest comes first.
#[derive(Clone, Copy, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct Seed {
    minus_area: f64,
    /// Names the side.
    pub key: u64,
    direction: Point,
    origin: Point,
}

impl Seed {
    fn sine(&self, other: &Self) -> f64 {
        Vector3::from(self.direction).cross(&Vector3::from(other.direction)).norm()
    }
}

/// The seed of the side of each facet that `included` picks. The largest facet that is in no side yet begins one, with
/// all that are connected to it by facets parallel to it.
pub fn sides(team: &Team, outline: &Outline, included: impl Fn(usize) -> bool) -> Vec<Option<Seed>> {
    let Outline { skin, facets, ridges, .. } = outline;
    let seed = |(facet, &key): (usize, &u64)| {
        let (area, origin) = (skin.area(facet), skin.points[skin.facet(facet)[0] as usize]);
        Seed { minus_area: -area.norm(), key, direction: area.normalize().into(), origin }
    };
    let seeds: Vec<Seed> = facets.keys.iter().enumerate().map(seed).collect();
    // Facets that are both parallel to a third are this nearly parallel, so no side reaches beyond these links.
    let is_link = |&[a, b]: &[usize; 2]| {
        a < b && included(a) && included(b) && seeds[a].sine(&seeds[b]) < 2.0 * PARALLEL
    };
    let pairs =
        ridges.iter().flat_map(|r| r.facets.iter().flat_map(|&a| r.facets.iter().map(move |&b| [a, b])));
    let links: Vec<[usize; 2]> = pairs.filter(is_link).collect();
    let mut largest = outline.least_linked(team, links.iter().copied(), seeds.clone());
    let is_parallel = |facet: usize| seeds[facet].sine(&largest[facet]) < PARALLEL;
    let is_left = outline.least_linked(
        team,
        links.iter().copied().filter(|link| link.iter().all(|&facet| is_parallel(facet))),
        seeds.iter().zip(&largest).map(|(own, largest)| own.key != largest.key).collect(),
    );

    // Facets are left only where a surface is all but flat. Those of each such surface meet on one rank.
    let mut beside = FxHashMap::<usize, Vec<u64>>::default();
    for &[a, b] in links.iter().filter(|link| link.iter().all(|&facet| is_left[facet])) {
        beside.entry(a).or_default().push(seeds[b].key);
        beside.entry(b).or_default().push(seeds[a].key);
    }
    let left: Vec<usize> = facets.own().filter(|&facet| is_left[facet]).collect();
    let question =
        |&f: &usize| (home(team, &largest[f].key), (seeds[f], beside.remove(&f).unwrap_or_default()));
    let grown = inquire(team, left.iter().map(question), |facets| grow(&facets));
    left.into_iter().zip(grown).for_each(|(facet, seed)| largest[facet] = seed);
    facets.update(team, &mut largest);
    largest.into_iter().enumerate().map(|(facet, seed)| included(facet).then_some(seed)).collect()
}

/// The seed of each of some facets, which come with the keys of those beside them.
fn grow(facets: &[(Seed, Vec<u64>)]) -> Vec<Seed> {
    let mut open: FxHashMap<u64, usize> = facets.iter().map(|(own, _)| own.key).zip(0..).collect();
    let mut seeds: Vec<Seed> = facets.iter().map(|(own, _)| *own).collect();
    let mut order = seeds.clone();
    order.sort_unstable_by(|a, b| a.minus_area.total_cmp(&b.minus_area).then(a.key.cmp(&b.key)));
    for seed in order {
        let mut front = Vec::from_iter(open.remove(&seed.key));
        while let Some(facet) = front.pop() {
            seeds[facet] = seed;
            for key in &facets[facet].1 {
                if open.get(key).is_some_and(|&other| facets[other].0.sine(&seed) < PARALLEL) {
                    front.extend(open.remove(key));
                }
            }
        }
    }
    seeds
}

/// Constrains the nodes of the facets that `included` picks.
pub fn hold(team: &Team, outline: &Outline, included: impl Fn(usize) -> bool, freedoms: &mut [Freedom]) {
    for (facet, plane) in
        planes(team, outline, &included).into_iter().enumerate().filter(|(facet, _)| included(*facet))
    {
        for &node in outline.skin.facet(facet) {
            match plane {
                Some(normal) => freedoms[node as usize].block(normal),
                None => freedoms[node as usize] = Freedom::NONE,
            }
        }
    }
}

/// The unit normal of each facet that `included` picks and that lies in a flat side.
pub fn planes(team: &Team, outline: &Outline, included: impl Fn(usize) -> bool) -> Vec<Option<Vector3<f64>>> {
    let (Outline { skin, facets, ridges, .. }, sides) = (outline, sides(team, outline, included));
    let own = || facets.own().filter_map(|facet| Some((facet, sides[facet]?)));
    let arms = |facet: usize, seed: Seed| {
        skin.facet(facet).iter().map(move |&node| skin.point(node) - Vector3::from(seed.origin))
    };
    let measure = |(facet, seed): (usize, Seed)| {
        let (area, size) = (skin.area(facet), arms(facet, seed).map(|arm| arm.norm()).fold(0.0, f64::max));
        let area = area * area.dot(&Vector3::from(seed.direction)).signum();
        (seed.key, (Sums::<3>::of(area.into(), -seed.minus_area), size))
    };
    let measures = totals(team, own().map(measure), |(sum, size), (area, more)| {
        sum.add(area);
        *size = size.max(more);
    });
    let normal = |seed: Seed| Vector3::from(measures[&seed.key].0.values(-seed.minus_area)).normalize();

    // A side with no vertex inside, at a gentle angle to another, is a chord of something curved.
    let (mut on_rim, mut gentle) = (FxHashSet::default(), FxHashSet::default());
    for ridge in ridges {
        for (facet, seed) in ridge.facets.iter().filter_map(|&facet| Some((facet, sides[facet]?))) {
            for &other in ridge.facets.iter().filter(|&&f| sides[f].is_none_or(|its| its.key != seed.key)) {
                on_rim.extend(ridge.nodes.iter().take(2).map(|&end| (seed.key, end)));
                if facets.is_own(facet) && skin.area(other).normalize().dot(&normal(seed)) > GENTLE {
                    gentle.insert(seed.key);
                }
            }
        }
    }
    let test = |(facet, seed): (usize, Seed)| {
        let (normal, slack) = (normal(seed), slack(measures[&seed.key].1, &seed.origin.into()));
        let is_flat = arms(facet, seed).all(|arm| arm.dot(&normal).abs() <= slack);
        let is_all_rim = skin.corners(facet).iter().all(|&corner| on_rim.contains(&(seed.key, corner)));
        (seed.key, [is_flat, is_all_rim, !gentle.contains(&seed.key)])
    };
    let results = totals(team, own().map(test), |all, more| (0..3).for_each(|k| all[k] &= more[k]));
    let mut planes: Vec<Option<Point>> = vec![None; sides.len()];
    for (facet, seed) in own() {
        let [is_flat, is_all_rim, is_sharp] = results[&seed.key];
        planes[facet] = (is_flat && (is_sharp || !is_all_rim)).then(|| normal(seed).into());
    }
    facets.update(team, &mut planes);
    planes.into_iter().map(|normal| normal.map(Vector3::from)).collect()
}
