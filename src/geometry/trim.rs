//! Which points of a carrier belong to an entity, and how far a point is from those.
//!
//! The face's curves are projected into the surface's parameters as chords, with its seams left out.
//! A point is on the same side as a known one if the way between them crosses an even number of
//! chords. Chords near either end of that way are halved until they follow the curve, so the answer
//! does not depend on how fine they were.

use super::carrier::{Carrier, Domain};
use super::chords::{Chord, Run, Trim};
use super::model::Entity;
use super::{Parameters, Vector, cheapest, lerp};
use nalgebra::Vector2;

/// A fraction that no symmetry of a model singles out.
const GENERIC: f64 = 0.381_966_011_250_105;
/// A point is near a chord within this share of its length from its middle.
const NEAR: f64 = 0.55;
/// The chords of a run.
const RUN: usize = 4;
/// Among points that lie close together, one within this share of their spread from the border may count for either side.
const PRECISION: f64 = 1e-4;

/// A curve as a part of a face's border.
#[derive(Debug, Clone, Copy)]
pub struct Side {
    pub(super) curve: u32,
    /// Whether the face is on the left of the curve as its parameter rises, seen in (u, v).
    pub(super) left: bool,
}

impl Side {
    pub fn reversed_if(self, reverse: bool) -> Self {
        Self { left: self.left != reverse, ..self }
    }
}

impl Entity {
    /// Whether a point of the carrier belongs to the entity.
    pub fn contains(&self, entities: &[Entity], at: Parameters) -> bool {
        let [from, to] = self.ranges[0];
        match self.dim() {
            0 => true,
            1 => (from..=to).contains(&self.carrier.domains[0].near(at[0], from.midpoint(to))),
            _ => self.trim.contains(&self.carrier, entities, at),
        }
    }

    /// The same for each of some points that lie close together, in less time.
    pub fn contains_each(&self, entities: &[Entity], centre: Parameters, points: &[Parameters]) -> Vec<bool> {
        let local = (self.dim() == 2).then(|| self.trim.around(&self.carrier, entities, centre, points));
        let contains = |&at: &Parameters| match &local {
            Some(trim) => trim.contains(&self.carrier, entities, at),
            None => self.contains(entities, at),
        };
        points.iter().map(contains).collect()
    }

    /// The distance from `x` to the entity as trimmed, if it is at most `limit`.
    pub fn distance_within(&self, entities: &[Entity], x: Vector, limit: f64) -> Option<f64> {
        let size = self.bounds.diagonal();
        if self.bounds.distance(x) > limit + 0.1 * size {
            return None;
        }
        let foot = self.carrier.nearest(x, None);
        // In an inexact model the borders are slightly off the carrier, and may be the nearer.
        let direct = foot.distance(x);
        if direct > limit + 0.01 * size {
            return None;
        }
        let to_borders = |limit: f64| {
            let borders = self.borders.iter().map(|&b| &entities[b as usize]);
            borders.fold(None, |best, border| {
                border.distance_within(entities, x, best.unwrap_or(limit)).or(best)
            })
        };
        if direct <= limit && self.contains(entities, foot.at) {
            return (direct > 1e-9 * size).then(|| to_borders(direct)).flatten().or(Some(direct));
        }
        to_borders(limit)
    }

    pub fn distance(&self, entities: &[Entity], x: Vector) -> f64 {
        self.distance_within(entities, x, f64::INFINITY).unwrap_or(f64::INFINITY)
    }
}

impl Trim {
    pub fn new(surface: &Carrier, sides: &[Side], seams: &[u32], entities: &[Entity]) -> Self {
        let mut trim = Self::default();
        let curves: Vec<_> = sides.iter().map(|side| trim.project(surface, side.curve, entities)).collect();
        trim.runs =
            curves.iter().flat_map(|chords| chords.chunks(RUN)).map(|own| trim.run(surface, own)).collect();
        let longest = cheapest(sides, |side| -entities[side.curve as usize].bounds.diagonal());
        trim.known = longest.map(|side| trim.known_point(surface, side, seams.first().copied(), entities));
        trim
    }

    /// Projects a curve of the border into the surface's parameters.
    fn project(&mut self, surface: &Carrier, curve: u32, entities: &[Entity]) -> Vec<Chord> {
        let mut last: Option<(f64, Parameters)> = None;
        let mut chords = Vec::new();
        for (t, x) in entities[curve as usize].polyline(entities) {
            let mut foot = surface.nearest(x, last.map(|l| l.1));
            if last.is_some() && foot.distance(x) > 1e-7 * surface.size {
                foot = cheapest([foot, surface.nearest(x, None)], |f| f.distance(x)).unwrap_or(foot);
            }
            if let Some((before, start)) = last {
                chords.push(Chord { curve, along: [before, t], ends: [start, foot.at] });
                self.speeds += Vector2::from(foot.local.first.map(|d| d.norm()));
            }
            last = Some((t, foot.at));
        }
        chords
    }

    fn run(&self, surface: &Carrier, chords: &[Chord]) -> Run {
        let centre = chords[chords.len() / 2].ends[0];
        let way =
            |from: Parameters, to: Parameters| Vector2::from(unwrap(surface, to, from)) - Vector2::from(from);
        let reach_of = |&Chord { ends: [start, end], .. }: &Chord| {
            let near = NEAR * way(start, end).component_mul(&self.speeds).norm();
            (way(centre, start) + way(start, end) / 2.0).abs() + self.speeds.map(|speed| near / speed)
        };
        // Only the nearest image of a box is tried, and a way is at most half of a closed parameter long.
        let reach = [0, 1].map(|k| {
            let (domain, all) = (&surface.domains[k], chords.iter().map(|chord| reach_of(chord)[k]));
            let most = if domain.closed { domain.length() / 4.0 } else { f64::INFINITY };
            all.map(|reach| if reach < most { reach } else { f64::INFINITY }).fold(0.0, f64::max)
        });
        Run { chords: chords.into(), centre, reach }
    }

    /// A point, and whether it is inside: one beyond the border, else one on a seam, else one beside `side`.
    fn known_point(
        &self,
        surface: &Carrier,
        side: &Side,
        seam: Option<u32>,
        entities: &[Entity],
    ) -> (Parameters, bool) {
        let on_curve = |curve: u32, fraction: f64| {
            let curve = &entities[curve as usize];
            surface.nearest(curve.carrier.point([lerp(curve.ranges[0], fraction), 0.0]), None).at
        };
        // A way that ran exactly along the seam would pass through the ends of chords.
        let beside = |at: Parameters| [0, 1].map(|k| at[k] + 1e-6 * surface.domains[k].length());
        let on_seam = || seam.map(|seam| (beside(on_curve(seam, GENERIC)), true));
        // The file's orientation of the border is the last resort.
        self.beyond_border(surface).or_else(on_seam).unwrap_or_else(|| {
            let [at, ahead] = [GENERIC, GENERIC + 1e-5].map(|fraction| on_curve(side.curve, fraction));
            let [du, dv] = [0, 1].map(|k| surface.domains[k].near(ahead[k], at[k]) - at[k]);
            let ratio = self.speeds.y / self.speeds.x;
            ([at[0] - dv * ratio, at[1] + du / ratio], side.left)
        })
    }

    /// A point outside the face, if the surface has an open end.
    fn beyond_border(&self, surface: &Carrier) -> Option<(Parameters, bool)> {
        let is_open =
            |&(k, end): &(usize, usize)| !surface.domains[k].closed && !surface.domains[k].poles[end];
        let (k, end) = [(0, 0), (0, 1), (1, 0), (1, 1)].into_iter().find(is_open)?;
        let mut at = [0, 1].map(|k| lerp(self.extent(k), GENERIC));
        at[k] = lerp(self.extent(k), [-GENERIC, 1.0 + GENERIC][end]);
        if at[k] == self.extent(k)[end] {
            at[k] += [-1.0, 1.0][end] * surface.domains[k].length();
        }
        Some((at, false))
    }

    fn chords(&self) -> impl Iterator<Item = &Chord> {
        self.runs.iter().flat_map(|run| &run.chords)
    }

    /// The interval of parameter `k` that the chords span.
    fn extent(&self, k: usize) -> [f64; 2] {
        let values = self.chords().flat_map(|chord| chord.ends.map(|end| end[k]));
        values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], t| [low.min(t), high.max(t)])
    }

    pub fn contains(&self, surface: &Carrier, entities: &[Entity], at: Parameters) -> bool {
        let Some((known, inside)) = self.known else { return true };
        let mut way =
            Way { budget: 512, trim: self, surface, entities, ends: [at, unwrap(surface, known, at)] };
        let mut crosses = |run: &Run| {
            way.meets(run) && run.chords.iter().filter(|chord| way.crosses(chord, 14)).count() % 2 == 1
        };
        self.runs.iter().fold(inside, |inside, run| inside != crosses(run))
    }

    /// As much of it as matters on the ways from the `centre` to some points.
    fn around(
        &self,
        surface: &Carrier,
        entities: &[Entity],
        centre: Parameters,
        points: &[Parameters],
    ) -> Self {
        let apart = |a: Parameters, b: Parameters| {
            (Vector2::from(unwrap(surface, a, b)) - Vector2::from(b)).component_mul(&self.speeds).norm()
        };
        let radius = points.iter().map(|&at| apart(at, centre)).fold(0.0, f64::max);
        let is_near = |Chord { ends: [start, end], .. }: &&Chord| {
            apart(*start, centre).min(apart(*end, centre)) <= radius + apart(*start, *end)
        };
        let is_within_reach = |run: &&Run| {
            let nearest = unwrap(surface, run.centre, centre);
            (0..2)
                .all(|k| ((nearest[k] - centre[k]).abs() - run.reach[k]).max(0.0) * self.speeds[k] <= radius)
        };
        let chords = self.runs.iter().filter(is_within_reach).flat_map(|run| &run.chords).filter(is_near);
        Self {
            runs: chords.map(|&chord| self.run(surface, &[chord])).collect(),
            speeds: self.speeds,
            known: Some((centre, self.contains(surface, entities, centre))),
            precision: PRECISION * radius,
        }
    }

    /// A rising interval of parameter `k` that holds the face.
    pub fn range(&self, surface: &Carrier, entities: &[Entity], k: usize) -> [f64; 2] {
        let domain = &surface.domains[k];
        if self.runs.is_empty() {
            return domain.range;
        }
        // No curve crosses the lines that are asked about, so any point of one speaks for all of it.
        let other = lerp(self.extent(1 - k), GENERIC);
        let inside = |t: f64| self.contains(surface, entities, if k == 0 { [t, other] } else { [other, t] });
        if domain.closed {
            let gap = self.widest_gap(domain, k).filter(|&gap| !inside(lerp(gap, 0.5)));
            return gap.map_or(domain.range, |[from, to]| [to, from + domain.length()]);
        }
        let extent = self.extent(k);
        [0, 1].map(|end| {
            let capped = domain.poles[end] && inside(extent[end].midpoint(domain.range[end]));
            if capped { domain.range[end] } else { extent[end] }
        })
    }

    /// The longest interval of a closed parameter that no chord enters.
    fn widest_gap(&self, domain: &Domain, k: usize) -> Option<[f64; 2]> {
        let interval = |chord: &Chord| {
            let [a, b] = [chord.ends[0][k], domain.near(chord.ends[1][k], chord.ends[0][k])];
            let start = domain.near(a.min(b), lerp(domain.range, 0.5));
            [start, start + (a - b).abs()]
        };
        let mut covered: Vec<[f64; 2]> = self.chords().map(interval).collect();
        covered.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let mut reached = covered.iter().map(|c| c[1]).fold(f64::NEG_INFINITY, f64::max) - domain.length();
        let gaps = covered.iter().map(|&[start, end]| {
            let gap = [reached, start];
            reached = reached.max(end);
            gap
        });
        cheapest(gaps, |gap| gap[0] - gap[1]).filter(|gap| gap[1] - gap[0] > 1e-6 * domain.length())
    }
}

/// The parameters of the same point as `at` that are nearest to `target`.
fn unwrap(surface: &Carrier, at: Parameters, target: Parameters) -> Parameters {
    [0, 1].map(|k| surface.domains[k].near(at[k], target[k]))
}

fn middle([a, b]: [Parameters; 2]) -> Parameters {
    [a[0].midpoint(b[0]), a[1].midpoint(b[1])]
}

/// A straight way between two points, in the parameters.
struct Way<'a> {
    trim: &'a Trim,
    surface: &'a Carrier,
    entities: &'a [Entity],
    ends: [Parameters; 2],
    /// How many more chords may be halved. Those of a curve that is far off its surface never get shorter.
    budget: usize,
}

impl Way<'_> {
    /// Whether it may enter a run's box.
    fn meets(&self, &Run { centre, reach, .. }: &Run) -> bool {
        let ([from, to], middle) = (self.ends, middle(self.ends));
        let offset = Vector2::from(unwrap(self.surface, centre, middle)) - Vector2::from(middle);
        let half = (Vector2::from(to) - Vector2::from(from)) / 2.0;
        let passes_by = half.perp(&offset).abs() > reach[0] * half.y.abs() + reach[1] * half.x.abs();
        !passes_by && (0..2).all(|k| offset[k].abs() <= reach[k] + half[k].abs())
    }

    /// Whether the way crosses the curve of this chord an odd number of times.
    fn crosses(&mut self, chord: &Chord, halvings: usize) -> bool {
        let Chord { curve, along, ends: [start, end] } = *chord;
        let scaled = |at: Parameters| Vector2::from(at).component_mul(&self.trim.speeds);
        let ends = [start, unwrap(self.surface, end, start)];
        let centre = middle(ends);
        let chord = scaled(ends[1]) - scaled(ends[0]);
        let is_near = |&at: &Parameters| {
            let offset = scaled(unwrap(self.surface, at, centre)) - scaled(centre);
            offset.norm_squared() < NEAR * NEAR * chord.norm_squared()
        };
        if halvings > 0 && self.budget > 0 && self.ends.iter().any(is_near) {
            self.budget -= 1;
            let t = lerp(along, 0.5);
            let x = self.entities[curve as usize].carrier.point([t, 0.0]);
            let at = self.surface.nearest(x, Some(unwrap(self.surface, centre, self.mid_domain()))).at;
            let first = Chord { curve, along: [along[0], t], ends: [start, at] };
            let second = Chord { curve, along: [t, along[1]], ends: [at, end] };
            // The halves are nearer still to the curve, so they serve for ends that are well clear of its bulge.
            let height = |at: Parameters| {
                (scaled(unwrap(self.surface, at, centre)) - scaled(centre)).perp(&chord).abs()
            };
            let is_clear = |end: &Parameters| !is_near(end) || height(*end) > 4.0 * height(at);
            let is_flat = height(at) < chord.norm() * self.trim.precision.max(1e-9 * chord.norm());
            let is_enough = is_flat || self.ends.iter().all(is_clear);
            let left = if is_enough { 0 } else { halvings - 1 };
            return self.crosses(&first, left) != self.crosses(&second, left);
        }
        let centre = scaled(unwrap(self.surface, centre, middle(self.ends)));
        let (a, b) = (centre - chord / 2.0, centre + chord / 2.0);
        let [p, q] = self.ends.map(scaled);
        let left =
            |from: Vector2<f64>, to: Vector2<f64>, x: Vector2<f64>| (to - from).perp(&(x - from)) > 0.0;
        left(p, q, a) != left(p, q, b) && left(a, b, p) != left(a, b, q)
    }

    fn mid_domain(&self) -> Parameters {
        self.surface.domains.map(|domain| lerp(domain.range, 0.5))
    }
}
