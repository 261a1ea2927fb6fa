//! Edges and cells as they will be once they are curved.
//!
//! An edge on the model leaves each end in the tangent plane there. One of the given mesh keeps its curve. Any other follows the sheets across
//! which the metric is finest. So its tangents come from its two ends alone, and a cell's Jacobians at its corners from those.

use crate::complex::Complex;
use crate::corners::has;
use crate::measure::{End, Simplex, Site, tangents};
use crate::rules::Guards;
use crate::side::Side;
use radapt_element::lagrange::corner_weights;
use radapt_element::shape::Shape;
use radapt_element::small;
use radapt_element::taylor::add;
use radapt_mesh::part::Part;
use radapt_metric::field::MetricField;
use radapt_partition::Team;
use rayon::prelude::*;
use std::array::from_fn;

/// Edges follow the sheets in full while the cosine of their turn is above the first of these, and not at all below the second.
const TURNS: [f64; 2] = [0.88, 0.65];
/// An edge between two vertices of a face is taken to lie on it while the squared sine of its tilt is below this.
const ALONG: f64 = 0.2;
/// A tangent is turned by no more than the angle with this squared sine.
const STEEPEST: f64 = 0.5;

/// Four times the way from the middle of the chord between two sites to that of the edge which follows their sheets.
#[inline(always)]
pub fn bend<const D: usize>(a: &Site, b: &Site) -> [f64; D] {
    let thinness = f64::from(a.sheet.thinness.min(b.sheet.thinness));
    let [from, to]: [[f64; D]; 2] = [a, b].map(|end| from_fn(|k| end.sheet.normal[k].into()));
    let cosine = small::dot(&from, &to);
    let share = thinness * ((cosine.abs() - TURNS[1]) / (TURNS[0] - TURNS[1])).clamp(0.0, 1.0);
    let to = to.map(|entry| entry * cosine.signum());
    let rise = share * small::dot(&small::difference(&to, &from), &a.to(b)) / (3.0 + cosine.abs());
    if share > 0.0 { from_fn(|k| rise * (from[k] + to[k])) } else { [0.0; D] }
}

/// The nodes of a part, if the edges of its simplices followed the sheets between its corners. Collective.
pub fn along_sheets<const D: usize>(
    team: &Team,
    part: &Part<D>,
    metric: &mut MetricField<D>,
) -> Vec<[f64; D]> {
    let corners: Vec<usize> = (0..part.points.len()).filter(|&node| part.is_corner(node)).collect();
    let sites = Site::of_nodes(team, part, &corners, metric);
    let (simplex, mut points) = (Shape::simplex(D), part.straightened(&part.points));
    let weights = corner_weights(simplex, part.degree);
    points.par_iter_mut().enumerate().for_each(|(node, point)| {
        let (cell, place) = part.home(node);
        let site = |k: usize| &sites[corners.partition_point(|&own| own < part.cell(cell)[k] as usize)];
        for &[i, j] in simplex.edges().iter().filter(|_| part.element(cell).shape == simplex) {
            let share = weights[place][i] * weights[place][j];
            if share > 0.0 {
                add(point, share, &bend(site(i), site(j)), D);
            }
        }
    });
    points
}

impl<const D: usize> Complex<D> {
    /// A side of each end, on the curve or else the face that they have in common.
    fn common_sides(&self, a: &End, b: &End) -> Option<[&Side; 2]> {
        let [of_a, of_b] = [a, b].map(|end| end.star.iter().map(|&side| &self.sides[side as usize]));
        let is_alike = |one: &Side, other: &Side| {
            (one.class.name, one.class.curved(), one.is_line())
                == (other.class.name, other.class.curved(), other.is_line())
                && (one.class.name.is_some() || has(&one.corners, b.vertex))
        };
        let lines = of_a.clone().filter(|side| side.is_line());
        lines.chain(of_a).find_map(|one| Some([one, of_b.clone().find(|other| is_alike(one, other))?]))
    }

    /// An edge's derivatives at its two ends.
    #[inline(always)]
    pub fn tangents(&self, a: &End, b: &End) -> [[f64; D]; 2] {
        let (chord, given) = (a.site.to::<D>(b.site), self.given_bends(a, b));
        let mut bends = given.unwrap_or_else(|| [bend::<D>(a.site, b.site); 2]);
        if !a.star.is_empty()
            && !b.star.is_empty()
            && let Some(sides) =
                self.common_sides(a, b).filter(|sides| given.is_none() || sides[0].class.name.is_some())
        {
            if let Some(tangents) = self.on_the_model([a, b], sides, chord) {
                return tangents;
            }
            let motion = from_fn(|k| small::resize(sides[0].class.motion[k]));
            bends = bends.map(|bend| small::apply(&motion, &bend));
        } else if given.is_none()
            && self.is_curving
            && let Some(bend) = self.between_walls([a, b], chord)
        {
            bends = [bend; 2];
        }
        tangents(chord, bends)
    }

    /// The bend of an edge that runs along a thin part, from one of its curved walls to the other. It follows both.
    fn between_walls(&self, ends: [&End; 2], chord: [f64; D]) -> Option<[f64; D]> {
        let most = ALONG * small::dot(&chord, &chord);
        let off = |end: &End| {
            let sides = end.star.iter().map(|&side| &self.sides[side as usize]);
            let walls = sides.filter(|side| side.class.curved().is_some() && side.corners().len() == D);
            let offs = walls.map(|side| side.footing(end.vertex).off(chord));
            offs.min_by(|a, b| small::dot(a, &chord).total_cmp(&small::dot(b, &chord)))
                .filter(|off| small::dot(off, &chord) < most)
        };
        let (from, to) = (off(ends[0])?, off(ends[1])?);
        Some(from_fn(|k| (to[k] - from[k]) / 2.0))
    }

    /// Those of an edge whose ends have these sides, unless they are flat, or it leaves them.
    fn on_the_model(&self, ends: [&End; 2], sides: [&Side; 2], chord: [f64; D]) -> Option<[[f64; D]; 2]> {
        sides[0].class.curved()?;
        let square = small::dot(&chord, &chord);
        let off = |k: usize| sides[k].footing(ends[k].vertex).off(chord);
        // As on a circle.
        let mirrored =
            |off: [f64; D]| from_fn(|k| 2.0 * chord[k] * small::dot(&off, &chord) / square - off[k]);
        let offs = [0, 1].map(|k| if ends[k].is_tried { mirrored(off(1 - k)) } else { off(k) });
        let tilts = offs.map(|off| small::dot(&off, &chord) / square);
        let is_a_side =
            || ends[0].star.iter().any(|&side| has(&self.sides[side as usize].corners, ends[1].vertex));
        (tilts[0].max(tilts[1]) < ALONG || is_a_side())
            .then(|| [0, 1].map(|end| onto_the_model(chord, offs[end], tilts[end])))
    }

    /// The cell with these corners as its edges leave the first, in the metric there.
    pub fn at_first<'a>(&self, ends: &[End<'a>; 4]) -> Simplex<'a, D> {
        Simplex::of(ends[0].site, from_fn(|k| self.tangents(&ends[0], &ends[k + 1])[0]))
    }

    /// The tangents from each of a cell's corners toward each other.
    #[inline(always)]
    fn ways(&self, ends: &[End; 4]) -> Ways<D> {
        let mut ways = [[[0.0; D]; 4]; 4];
        for &[i, j] in Shape::simplex(D).edges() {
            let [from, to] = self.tangents(&ends[i], &ends[j]);
            (ways[i][j], ways[j][i]) = (from, to.map(|entry| -entry));
        }
        ways
    }

    /// The least det J at a cell's corners, over that of its straight form.
    pub fn least_scaled(&self, corners: &[u32; 4]) -> f64 {
        if self.guards.is_none() {
            return 1.0;
        }
        let ways = self.ways(&from_fn(|k| self.end(corners[k.min(D)])));
        let volumes = (0..=D).map(|corner| small::determinant::<f64, D>(&at_corner(&ways, corner)));
        volumes.fold(f64::INFINITY, f64::min) / Simplex::<D>::new(|k| self.site(corners[k])).determinant()
    }

    /// That of the cell with these corners. It has the sign of the straight one's, so the passes keep that valid too.
    pub fn curved_shape(&self, ends: &[End; 4], guards: Guards) -> f64 {
        let straight = Simplex::<D>::new(|k| ends[k].site);
        let volume = straight.determinant();
        let may_bend = ends[..=D]
            .iter()
            .filter(|end| !end.star.is_empty() || end.site.sheet.thinness > 0.0 || self.may_be_curved(end));
        if volume <= 0.0 || may_bend.count() < 2 {
            return straight.shape();
        }
        let ways = self.ways(ends);
        let edges = |corner: usize| at_corner(&ways, corner);
        let volumes = (0..=D).map(|corner| small::determinant::<f64, D>(&edges(corner)));
        let (sum, least) =
            volumes.fold((0.0, f64::INFINITY), |(sum, least), own| (sum + own, own.min(least)));
        let counted = (sum / (D + 1) as f64).min(guards.straight * volume).min(guards.corner * least);
        let counted = counted * (least.abs() / (guards.scaled * volume)).min(1.0);
        let densest = (0..=D).find(|&k| std::ptr::eq(ends[k].site, straight.densest)).unwrap_or(0);
        let counted = counted.max(-guards.inverted * volume);
        let above_zero = |own: f64, least: f64| own + (own * own + 4.0 * least * least).sqrt();
        let positive = above_zero(counted, guards.flat * volume) / above_zero(1.0, guards.flat);
        Simplex::of(straight.densest, edges(densest)).shape_with(positive)
    }
}

/// A chord turned toward an entity, from which it goes `off` with this squared sine. It keeps its length.
#[inline(always)]
pub fn onto_the_model<const D: usize>(chord: [f64; D], off: [f64; D], tilt: f64) -> [f64; D] {
    // Rounding may leave the tilt of an edge along a ruling below 0.
    let share = if tilt > STEEPEST { STEEPEST / tilt } else { 1.0 };
    let stretch = (1.0 - share * (2.0 - share) * tilt).sqrt().recip();
    from_fn(|k| stretch * (chord[k] - share * off[k]))
}

type Ways<const D: usize> = [[[f64; D]; 4]; 4];

/// The columns of J there.
#[inline(always)]
fn at_corner<const D: usize>(ways: &Ways<D>, corner: usize) -> [[f64; D]; D] {
    from_fn(|k| ways[corner][turned::<D>(corner, k + 1)])
}

/// The corner at a place, in an order with the same orientation that begins with the `first`.
#[inline(always)]
pub fn turned<const D: usize>(first: usize, place: usize) -> usize {
    if D == 2 { (first + place) % 3 } else { (first ^ place) % 4 }
}
