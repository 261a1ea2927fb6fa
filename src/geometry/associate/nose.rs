//! Noses: bends of an entity so tight that the nearest points of an edge across one skip it. Neither projection nor the
//! penalty could then take the edge there, and its cell could hardly follow. So one of its ends goes to the tip.

use super::{Overlay, Strand};
use crate::carrier::Carrier;
use crate::foot::Nearest;
use crate::{Geometry, Seed, Vector, lerp};
use radapt_base::rendezvous::keep_least;
use radapt_mesh::Point;
use radapt_mesh::skin::edge;
use radapt_partition::Team;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// A nose turns by more than a right angle, and the cosine of its turn between the feet of two probes is below this.
const TURNED: f64 = 0.5;
/// A chord is probed in this many steps. One is halved that many times to tell a skip, and a tip is found in the last number of halvings.
const PROBES: usize = 8;
const CLOSER: usize = 4;
const HALVINGS: usize = 40;
/// An end that is this many times as far from a tip as the other stays, even if that is held. It then marks the nose itself.
const FARTHER: f64 = 8.0;
/// Of two ends that are equally near a tip, the one toward this side goes. So all sections of a wing choose alike.
const BIAS: [f64; 3] = [0.0031, 0.0073, 0.0019];

impl Overlay<'_> {
    /// For each corner that is to go to the tip of a nose, that tip. Collective.
    pub(super) fn tips(
        &self,
        team: &Team,
        facets: &[Option<u32>],
        strands: &[Strand],
        nodes: &[Option<u32>],
    ) -> Vec<Option<Point>> {
        let ends = |strand: &Strand| Some((edge(strand.nodes[0], *strand.nodes.get(1)?), strand.curve));
        let curves: FxHashMap<[u32; 2], u32> = strands.iter().filter_map(ends).collect();
        let of_edge = |facet: usize, ends: [u32; 2]| {
            let entity = curves.get(&ends).copied().or(facets[facet])?;
            let (carrier, points) = (&self.entity(entity).carrier, ends.map(|end| self.point(end)));
            let tip = tip(carrier, points, |end| carrier.nearest(points[end], None))?;
            let way =
                |end: u32| (tip - self.point(end)).norm() + (tip - self.point(end)).dot(&Vector::from(BIAS));
            let free = ends.into_iter().filter(|&end| nodes[end as usize] == Some(entity));
            let is_near = |&end: &u32| way(end) < FARTHER * way(ends[0]).min(way(ends[1]));
            let end = crate::cheapest(free, |&end| way(end)).filter(is_near)?;
            Some((end as usize, (way(end), Point::from(tip))))
        };
        let own: Vec<usize> = self.outline.facets.own().collect();
        let of_facet = |facet: usize| {
            let (corners, edges) = (self.skin.corners(facet), self.skin.shape(facet).edges().iter());
            edges.filter_map(move |&[a, b]| {
                of_edge(facet, edge(corners[a], corners[b])).map(|found| (facet, found))
            })
        };
        let found: Vec<_> = own.into_par_iter().flat_map_iter(of_facet).collect();
        let mut tips = vec![(f64::MAX, [0.0; 3]); nodes.len()];
        // A curved edge has its own way around.
        for (_, (end, tip)) in
            found.into_iter().filter(|&(facet, _)| self.skin.are_straight([facet].into_iter()))
        {
            keep_least(&mut tips[end], tip);
        }
        self.outline.nodes.agree(team, &mut tips, keep_least);
        tips.into_iter().map(|(way, tip)| (way < f64::MAX).then_some(tip)).collect()
    }
}

impl Geometry {
    /// That of any nose of the model between two points of an entity, which have these seeds.
    pub fn tip(&self, entity: u32, ends: [(Point, Seed); 2]) -> Option<Point> {
        let carrier = &(entity < self.modelled()).then(|| self.entity(entity))?.carrier;
        let ends = ends.map(|(point, seed)| (self.to_model(point), seed));
        let foot = |end: usize| self.project(entity, ends[end].0, &mut { ends[end].1 });
        tip(carrier, ends.map(|end| end.0), foot).map(|tip| self.to_mesh(tip))
    }
}

/// Where the carrier has made half its turn from one of the `ends` to the other, if there is a nose between them. `foot`
/// finds that of each.
fn tip(carrier: &Carrier, ends: [Vector; 2], foot: impl Fn(usize) -> Nearest) -> Option<Vector> {
    let bearing = |foot: &Nearest| carrier.bearing(foot);
    let turns = |a: &Nearest, b: &Nearest| bearing(a).dot(&bearing(b)) < TURNED;
    let [from, to] = (!carrier.is_flat()).then(|| [0, 1].map(foot))?;
    let probe = |t: f64| carrier.nearest(ends[0].lerp(&ends[1], t), None);
    // An apex has any normal.
    let is_turned = bearing(&from).dot(&bearing(&to)) < 0.0
        && [from, to].iter().all(|end| carrier.is_regular(&end.local));
    let feet: Vec<Nearest> =
        is_turned.then(|| (0..=PROBES).map(|k| probe(k as f64 / PROBES as f64)).collect())?;
    let (first, turn) =
        (feet.windows(2).position(|pair| turns(&pair[0], &pair[1]))?, bearing(&to) - bearing(&from));
    let halved = |mut range: [f64; 2], times: usize, at: &dyn Fn(f64) -> Nearest| {
        for _ in 0..times {
            let middle = lerp(range, 0.5);
            range[usize::from(bearing(&at(middle)).dot(&turn) > 0.0)] = middle;
        }
        range
    };
    // The feet of a chord near the axis of a round part turn fast too, but skip nothing.
    let [before, after] =
        halved([first, first + 1].map(|k| k as f64 / PROBES as f64), CLOSER, &probe).map(probe);
    turns(&before, &after).then_some(())?;
    let station = |t: f64| {
        let at = [0, 1].map(|k| lerp([from.at[k], carrier.domains[k].near(to.at[k], from.at[k])], t));
        Nearest { at, local: carrier.evaluate(at) }
    };
    let range = halved([0.0, 1.0], HALVINGS, &station);
    // A turn at an end is none of a nose, but of an apex or a sharp seam.
    (0.01..0.99).contains(&range[0]).then(|| station(range[0]).local.point)
}
