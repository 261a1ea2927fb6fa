//! The boundary's penalty Σ λ · mean γ², over a cell's facets and edges on curved entities of the model.
//!
//! γ is the distance, or the implicit function scaled like it. Each piece has its own λ, which starts low and
//! rises only while the piece is too far off; so the matrix is no stiffer than it needs to be. The mean is
//! over the reference facet, like the distortion's.
//!
//! The Hessian H of γ² is 2 across the entity and may be negative along it. Damping turns it into H²/2, and
//! then stiffens it.

use super::batch::Batch;
use super::params::Params;
use super::review::{Change, Jacobian, Moment, Review};
use super::term::{Linearization, Own, Term};
use radapt_constraints::Site;
use radapt_element::hierarchical::Hierarchical;
use radapt_element::lagrange::combine;
use radapt_element::lanes::{Lanes, lane_of};
use radapt_element::lattice;
use radapt_element::quadrature::Rule;
use radapt_element::shape::Shape;
use radapt_element::small::{self, Matrix};
use radapt_geometry::{Geometry, Jet, Seed};
use serde::{Deserialize, Serialize};
use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

/// A piece has left its entity if it is beyond the border by this share of its length.
const STRAYED: f64 = 0.01;
/// The weight of a point on a facet's rim.
const RIM: f64 = 0.02;

type Visit<'a> = &'a mut dyn FnMut(f64, &[f64], &Jet);

/// A facet or an edge of a cell that lies on a curved entity of the model.
#[derive(Clone, Serialize, Deserialize)]
pub struct Piece {
    pub entity: u32,
    /// Whether it could not follow the model however its nodes moved.
    pub is_too_coarse: bool,
    /// Which of the penalty's sides, and whether that is a facet. Those of the simplex come first.
    pub side: usize,
    pub is_facet: bool,
    /// How near it should come.
    pub tolerance: f64,
    /// The distance from which it is said to miss that.
    pub limit: f64,
    /// What it may cost, beside other pieces.
    pub emphasis: f64,
    /// λ
    pub weight: f64,
    pub squared_length: f64,
    /// Where each point of its rule was last projected, and the greatest γ² then.
    pub seeds: Vec<Seed>,
    pub farthest: f64,
    /// Whether it has once been beyond the border of its entity. Only then is the border worth the time.
    pub is_fenced: bool,
    /// Whether the points on its rim count. A facet that is drawn hard is farthest off there.
    pub has_rim: bool,
    /// The factor by which its price has been raised to keep it within its limit, and whether that has had to fall again.
    pub insisted: f64,
    pub relents: bool,
}

impl Piece {
    /// The share of its tolerance to aim at. The true greatest distance lies between the rule's points.
    pub const AIM: f64 = 0.8;

    /// Draws it this many times as hard, now and at most.
    pub fn emphasize(&mut self, factor: f64) {
        (self.weight, self.emphasis) = (factor * self.weight, factor * self.emphasis);
    }

    /// Its greatest γ² over that to aim at.
    pub fn excess(&self) -> f64 {
        self.farthest / (Self::AIM * self.tolerance).powi(2)
    }

    /// Whether it is clearly beyond its tolerance.
    pub fn is_far(&self) -> bool {
        self.farthest > (1.5 * self.tolerance).powi(2)
    }
}

/// How close the boundary should come to the model.
#[derive(Debug, Clone, Copy)]
pub struct Tolerance {
    /// The most that a piece at its automatic tolerance may cost, in cells of the mean distortion.
    pub price: f64,
    /// The like for one at a distance that the user has asked for, unless that is not heeded.
    pub asked_price: Option<f64>,
    /// Beyond this many times that distance, its cost rises no more.
    pub far: f64,
    /// It rises again once the distance is that many times this share of the piece's length.
    pub visible: f64,
    pub insistence: Option<Insistence>,
}

/// A piece that would miss its tolerance may cost more than the price, while its cell keeps a scaled Jacobian.
#[derive(Debug, Clone, Copy)]
pub struct Insistence {
    /// By up to these factors, on a simplex and on another shape.
    pub most: [f64; 2],
    pub least_scaled: f64,
}

/// The nodes of a cell that form one facet or edge, ascending, and their modes at the points of a rule.
struct Side {
    /// The shape of the cell.
    shape: Shape,
    nodes: Vec<usize>,
    /// The last points are its corners, and before them come those on a facet's edges.
    corners: usize,
    rim: Range<usize>,
    points: Vec<(f64, Vec<f64>)>,
}

impl Side {
    fn new(modes: &Hierarchical, corners: &[usize]) -> Self {
        let (shape, degree, own) =
            (modes.lagrange.shape, modes.lagrange.degree, Shape::of_side(corners.len()));
        let mut nodes = lattice::part(shape, degree, corners);
        nodes.sort_unstable();
        let rule = Rule::exact_to(own, 2 * degree + 4);
        // A least-squares fit errs most at the corners. A straight facet cannot fit, so there
        // the corners matter most of all.
        let weight = if degree == 1 { 100.0 } else { 0.1 / corners.len() as f64 };
        let ends = lattice::reference_points(own, 1).into_iter().map(|xi| (weight, xi));
        let values = |(weight, xi): (f64, [f64; 3])| {
            let all = modes.with_gradients(lattice::embed_point(shape, corners, xi, 1.0));
            (weight, nodes.iter().map(|&node| all[node].0).collect())
        };
        let line = Rule::exact_to(Shape::simplex(1), 2 * degree - 1);
        let edges = own.edges().iter().filter(|_| corners.len() > 2);
        let rim: Vec<_> = edges
            .flat_map(|ends| line.points.iter().map(|&t| (RIM, lattice::embed_point(own, ends, t, 1.0))))
            .collect();
        let places = rule.weights.len()..rule.weights.len() + rim.len();
        let points = rule.weights.into_iter().zip(rule.points).chain(rim).chain(ends).map(values).collect();
        Self { shape, nodes, corners: corners.len(), rim: places, points }
    }
}

#[derive(Clone)]
pub struct BoundaryPenalty {
    geometry: Arc<Geometry>,
    tolerance: Tolerance,
    sides: Arc<[Side]>,
    degree: usize,
}

impl BoundaryPenalty {
    /// For cells of these shapes.
    pub fn new(geometry: Arc<Geometry>, tolerance: Tolerance, shapes: &[Shape], degree: usize) -> Self {
        let sides = |&shape: &Shape| {
            let modes = Hierarchical::new(shape, degree);
            shape.sides().map(move |corners| Side::new(&modes, corners))
        };
        Self { geometry, tolerance, sides: shapes.iter().flat_map(sides).collect(), degree }
    }

    /// The piece on one side of the cell with this shape and these nodes.
    pub fn piece<const D: usize>(
        &self,
        site: &Site,
        shape: Shape,
        nodes: &[u32],
        points: &[[f64; D]],
        params: &Params,
    ) -> Piece {
        let first = self.sides.iter().position(|side| side.shape == shape).expect("a shape of the mesh");
        let (entity, side) = (site.entity, first + site.side as usize);
        let automatic = (site.tolerances.automatic[usize::from(self.degree > 1)], self.tolerance.price);
        let (tolerance, price) = site.tolerances.asked.zip(self.tolerance.asked_price).unwrap_or(automatic);
        let Side { nodes: own, points: rule, .. } = &self.sides[side];
        let offset =
            |&a: &usize| small::difference(&points[nodes[a] as usize], &points[nodes[own[0]] as usize]);
        let square = own.iter().map(offset).map(|offset| small::dot(&offset, &offset)).fold(0.0, f64::max);
        Piece {
            entity,
            side,
            is_facet: (site.side as usize) < shape.facets().len(),
            tolerance,
            limit: site.tolerances.limit,
            is_too_coarse: site.tolerances.is_too_coarse,
            emphasis: price / self.tolerance.price,
            weight: (params.start_by_tolerance / tolerance.powi(2)).min(params.start_by_length / square),
            squared_length: square,
            seeds: vec![Seed::default(); rule.len()],
            farthest: 0.0,
            is_fenced: false,
            has_rim: false,
            insisted: 1.0,
            relents: false,
        }
    }

    /// The nodes of a piece, by their places in its cell.
    pub fn nodes_of(&self, piece: &Piece) -> &[usize] {
        &self.sides[piece.side].nodes
    }

    /// Whether a corner of a piece has left the model along its entity.
    fn has_strayed(&self, piece: &Piece) -> bool {
        let least = piece.tolerance.max(STRAYED * piece.squared_length.sqrt());
        let mut corners = piece.seeds.iter().rev().take(self.sides[piece.side].corners);
        corners.any(|seed| self.geometry.has_strayed(piece.entity, seed, least))
    }

    /// Raises λ of a piece that is too far off, if it may rise.
    fn tighten(&self, piece: &mut Piece, review: &Review) -> bool {
        let (excess, most) = (piece.excess(), self.most_weight(piece, review));
        // The limit rises as the piece comes nearer, so small rises would never end.
        let rises = excess > 1.0 && piece.weight < 0.5 * most;
        if rises {
            piece.weight = (piece.weight * excess.clamp(2.0, 6.0)).min(most);
        }
        rises || self.insist(piece, review)
    }

    /// Raises the price of a piece that is near its limit. From half of that distance, its rim counts.
    fn insist(&self, piece: &mut Piece, review: &Review) -> bool {
        let Some(Insistence { most, least_scaled }) = self.tolerance.insistence else { return false };
        let (distance, near) = (piece.farthest.sqrt(), review.params.near_the_limit * piece.limit);
        if piece.is_facet && !piece.has_rim && distance > piece.tolerance.max(near / 2.0) {
            piece.has_rim = true;
            return true;
        }
        let most = most[usize::from(!self.sides[piece.side].shape.is_simplex())];
        let is_below = |share: f64| (review.is_below)(Jacobian::Scaled, share * least_scaled);
        // Its cell gives way some steps later, and may then give more than it can spare.
        let falls = piece.insisted > 1.0 && is_below(review.params.relenting);
        let is_off = distance > near && piece.excess() > 1.0;
        let rises = is_off && !piece.relents && piece.insisted < most && !is_below(1.0);
        if falls || rises {
            let step = review.params.insisting.powi(if falls { -1 } else { 1 });
            let (old, new) = (piece.insisted, (step * piece.insisted).clamp(1.0, most));
            let safe =
                (review.usual.mean * review.params.most_by_length / piece.squared_length).max(piece.weight);
            piece.emphasize(new / old);
            (piece.weight, piece.insisted, piece.relents) = (piece.weight.min(safe), new, falls);
        }
        falls || rises
    }

    /// A piece that its cells keep far off must not outweigh the whole mesh.
    fn most_weight(&self, piece: &Piece, Review { usual, params, .. }: &Review) -> f64 {
        let visible = self.tolerance.visible.powi(2) * piece.squared_length;
        let square = piece.tolerance.powi(2).max((piece.farthest / self.tolerance.far.powi(2)).min(visible));
        usual.mean
            * (params.most_by_length / piece.squared_length)
                .min(piece.emphasis * self.tolerance.price / square)
    }

    /// The penalty of one piece of the cell with these modes. Any `visit` sees each point's weight, basis and γ².
    fn sum<const D: usize>(
        &self,
        piece: &mut Piece,
        (origin, modes): &([f64; D], Vec<[f64; D]>),
        mut visit: Option<Visit>,
    ) -> f64 {
        let (side, mut sum) = (&self.sides[piece.side], 0.0);
        piece.farthest = 0.0;
        let mut last = Seed::default();
        for (k, ((weight, values), seed)) in side.points.iter().zip(&mut piece.seeds).enumerate() {
            if !piece.has_rim && side.rim.contains(&k) {
                continue;
            }
            let offset = combine(values, side.nodes.iter().map(|&a| modes[a]));
            let x: [f64; D] = from_fn(|k| origin[k] + offset[k]);
            // One search of the model's whole entity serves a piece.
            if *seed == Seed::default() && piece.entity < self.geometry.modelled() {
                *seed = last;
            }
            let (geometry, at) = (&self.geometry, small::resize(x));
            let jet = match piece.is_fenced {
                true => Some(geometry.squared_distance_as_trimmed(piece.entity, at, seed)),
                false => visit.is_some().then(|| geometry.squared_distance(piece.entity, at, seed)),
            };
            let square =
                jet.map_or_else(|| geometry.square_of_distance(piece.entity, at, seed), |jet| jet.value);
            // An implicit function finds no foot, but `has_strayed` needs the corners'.
            if k + side.corners >= side.points.len() && geometry.is_implicit(piece.entity) {
                geometry.foot(piece.entity, at, seed);
            }
            last = *seed;
            sum += piece.weight * weight * square;
            piece.farthest = piece.farthest.max(square);
            if let Some((visit, jet)) = visit.as_mut().zip(jet) {
                visit(piece.weight * weight, values, &jet);
            }
        }
        sum
    }

    /// The same, with its gradient, and the blocks of its damped Hessian with b ≥ a by rows.
    fn derivatives<const D: usize>(
        &self,
        piece: &mut Piece,
        map: &([f64; D], Vec<[f64; D]>),
        damping: f64,
    ) -> (f64, Vec<[f64; D]>, Vec<Matrix<f64, D>>) {
        let kept = 1.0 / (1.0 + 3.0 * damping);
        let faded = 0.5 * (1.0 - kept + 0.02 * damping);
        let count = self.sides[piece.side].nodes.len();
        let (mut gradient, mut blocks) =
            (vec![[0.0; D]; count], vec![[[0.0; D]; D]; count * (count + 1) / 2]);
        let mut add = |weight: f64, values: &[f64], jet: &Jet| {
            let square = small::times_transposed(&jet.hessian, &jet.hessian);
            let hessian: Matrix<f64, D> =
                from_fn(|i| from_fn(|j| kept * jet.hessian[i][j] + faded * square[i][j]));
            for (sum, value) in gradient.iter_mut().zip(values) {
                *sum = from_fn(|i| sum[i] + weight * value * jet.gradient[i]);
            }
            for ([a, b], block) in small::upper_pairs(count).zip(&mut blocks) {
                *block =
                    from_fn(|i| from_fn(|j| block[i][j] + weight * values[a] * values[b] * hessian[i][j]));
            }
        };
        (self.sum(piece, map, Some(&mut add)), gradient, blocks)
    }
}

/// The origin and the modes of one lane's cell, if it has pieces.
#[inline(always)]
fn map_of<V: Lanes, const D: usize>(
    batch: &Batch<V, D>,
    lane: usize,
    pieces: &[Piece],
) -> Option<([f64; D], Vec<[f64; D]>)> {
    let modes = batch.maps.modes.iter().map(|mode| lane_of(mode, lane));
    (!pieces.is_empty()).then(|| (lane_of(&batch.maps.origin, lane), modes.collect()))
}

impl Term for BoundaryPenalty {
    type State = Vec<Piece>;

    fn revise(&self, pieces: &mut Vec<Piece>, review: &Review) -> Change {
        let revise = |piece: &mut Piece| match review.moment {
            // A piece that starts far off would otherwise drive its cell straight into the barrier.
            Moment::Start => {
                piece.weight = piece.weight.min(self.most_weight(piece, review));
                Change::Slight
            }
            Moment::Settled if !piece.is_fenced && self.has_strayed(piece) => {
                // Its λ is for a far smaller distance.
                (piece.is_fenced, piece.farthest) = (true, piece.squared_length);
                piece.weight = piece.weight.min(self.most_weight(piece, review));
                Change::Material
            }
            _ => Change::Pending.when(self.tighten(piece, review)),
        };
        pieces.iter_mut().map(revise).max().unwrap_or(Change::None)
    }

    #[inline(always)]
    fn value<V: Lanes, const D: usize>(&self, batch: &mut Batch<V, D>, own: &mut impl Own<Self>) -> V {
        let mut sum = batch.zero;
        for lane in 0..batch.count {
            let pieces = own.of(batch.members[lane]);
            let Some(map) = map_of(batch, lane, pieces) else { continue };
            for piece in pieces {
                sum.lanes_mut()[lane] += self.sum(piece, &map, None);
            }
        }
        sum
    }

    #[inline(always)]
    fn linearize<'a, V: Lanes, const D: usize>(
        &self,
        batch: &mut Batch<'a, '_, V, D>,
        own: &mut impl Own<Self>,
        out: &mut Linearization<'a, V, D>,
    ) -> V {
        let mut sum = batch.zero;
        for lane in 0..batch.count {
            let pieces = own.of(batch.members[lane]);
            let Some(map) = map_of(batch, lane, pieces) else { continue };
            for piece in pieces {
                let (value, gradient, blocks) = self.derivatives(piece, &map, out.damping.lanes()[lane]);
                sum.lanes_mut()[lane] += value;
                out.matrix.add_to_lane(lane, self.nodes_of(piece), &gradient, blocks);
            }
        }
        sum
    }
}
