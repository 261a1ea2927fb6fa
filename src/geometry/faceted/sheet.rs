//! A curve or a surface that is made of Lagrange lines or triangles, and the nearest point on it.
//!
//! Its parameters are (u, v) in one element, with `STRIDE` times the element's number added to u.

use crate::element::lagrange::Lagrange;
use crate::element::lattice;
use crate::geometry::bezier::Local;
use crate::geometry::bounds::Bounds;
use crate::geometry::projection::{Nearest, linearize};
use crate::geometry::{Parameters, Vector};
use crate::mesh::Point;
use num_dual::Dual64;
use radapt_partition::Team;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
use rustc_hash::FxHashMap;

const STRIDE: f64 = 8.0;
/// An element's polynomials are continued by up to this many of its sizes beyond it.
const REACH: f64 = 0.5;
/// The most elements that one search crosses.
const LONGEST_WALK: usize = 1000;
const NONE: u32 = u32::MAX;

/// The elements of a sheet, as the root finds them.
#[derive(Debug, Clone)]
pub struct Facets {
    dim: usize,
    degree: usize,
    /// The nodes of each element in turn.
    pub(in crate::geometry) points: Vec<Point>,
    /// The element across the side opposite each corner, or `NONE`.
    across: Vec<[u32; 3]>,
}

impl Facets {
    pub fn new(dim: usize, degree: usize, elements: &[&[u32]], points: &[Point]) -> Self {
        let (mut across, mut open) = (vec![[NONE; 3]; elements.len()], FxHashMap::default());
        for (number, nodes) in elements.iter().enumerate() {
            for corner in 0..=dim {
                let (a, b) = (nodes[(corner + 1) % (dim + 1)], nodes[(corner + dim) % (dim + 1)]);
                if let Some((other, its_corner)) = open.insert([a.min(b), a.max(b)], (number, corner)) {
                    (across[number][corner], across[other][its_corner]) = (other as u32, number as u32);
                }
            }
        }
        let points = elements.iter().copied().flatten().map(|&node| points[node as usize]).collect();
        Self { dim, degree, points, across }
    }

    /// The root's, on every rank. Collective.
    pub fn broadcast(team: &Team, all: Vec<Self>) -> Vec<Self> {
        let sizes = team
            .broadcast(0, all.iter().map(|f| [f.dim, f.degree, f.across.len()].map(|n| n as u64)).collect());
        let mut points =
            team.broadcast(0, all.iter().flat_map(|f| f.points.iter().copied()).collect()).into_iter();
        let mut across = team.broadcast(0, all.into_iter().flat_map(|f| f.across).collect()).into_iter();
        let take = |size: [u64; 3]| {
            let [dim, degree, count] = size.map(|n| n as usize);
            let points = points.by_ref().take(count * lattice::node_count(dim, degree)).collect();
            Self { dim, degree, points, across: across.by_ref().take(count).collect() }
        };
        sizes.into_iter().map(take).collect()
    }
}

#[derive(Debug, Clone)]
pub struct Sheet {
    facets: Facets,
    basis: Lagrange,
    boxes: RTree<GeomWithData<Rectangle<Point>, usize>>,
}

impl Sheet {
    pub fn new(facets: Facets) -> Self {
        let basis = Lagrange::new(facets.dim, facets.degree);
        let leaf = |(number, nodes): (usize, &[Point])| {
            let Bounds { low, high } = Bounds::of(nodes.iter().map(|&x| x.into()));
            GeomWithData::new(Rectangle::from_corners(low.into(), high.into()), number)
        };
        let boxes =
            RTree::bulk_load(facets.points.chunks_exact(basis.nodes.len()).enumerate().map(leaf).collect());
        Self { facets, basis, boxes }
    }

    pub fn dim(&self) -> usize {
        self.facets.dim
    }

    pub fn bounds(&self) -> Bounds {
        Bounds::of(self.facets.points.iter().map(|&x| x.into()))
    }

    pub fn evaluate(&self, at: Parameters) -> Local {
        let (element, at) = Self::split(at);
        self.in_element(element, at)
    }

    /// With a seed, the foot that a walk from there reaches.
    pub fn nearest(&self, x: Vector, seed: Option<Parameters>) -> Nearest {
        if let Some((element, at)) = seed.map(Self::split) {
            return self.walk(x, element, at).1;
        }
        let centre = [0, 1].map(|k| f64::from(k < self.dim()) / (self.dim() + 1) as f64);
        let mut best: Option<(f64, Nearest)> = None;
        for (leaf, square) in self.boxes.nearest_neighbor_iter_with_distance_2(x.into()) {
            if best.is_some_and(|(distance, _)| distance * distance <= square) {
                break;
            }
            let found = self.walk(x, leaf.data, centre);
            best = best.filter(|(distance, _)| *distance <= found.0).or(Some(found));
        }
        best.expect("a sheet has elements").1
    }

    fn split([u, v]: Parameters) -> (usize, Parameters) {
        let element = (u / STRIDE).round();
        (element as usize, [u - STRIDE * element, v])
    }

    fn in_element(&self, element: usize, [u, v]: Parameters) -> Local {
        let width = self.basis.nodes.len();
        let (nodes, mut local) = (&self.facets.points[element * width..][..width], Local::default());
        for k in 0..self.dim() {
            let xi = [(u, 0), (v, 1), (0.0, 2)].map(|(t, j)| Dual64::new(t, f64::from(j == k)));
            for ((value, gradient), &node) in self.basis.with_gradients(xi).zip(nodes) {
                let offset = Vector::from(node) - Vector::from(nodes[0]);
                local.point += offset * (value.re * f64::from(k == 0));
                local.first[k] += offset * value.eps;
                (k..2).for_each(|j| local.second[k + j] += offset * gradient[j].eps);
            }
        }
        Local { point: local.point + Vector::from(nodes[0]), ..local }
    }

    fn barycentric(&self, [u, v]: Parameters) -> impl Iterator<Item = f64> {
        [1.0 - u - v, u, v].into_iter().take(self.dim() + 1)
    }

    /// The foot on one element's polynomials, by Newton's method, or the place where that leaves their reach.
    fn descend(&self, x: Vector, element: usize, mut at: Parameters) -> Nearest {
        let mut local = self.in_element(element, at);
        for _ in 0..20 {
            let r = x - local.point;
            let (jacobian, inverse) = linearize(&local, r, [true, self.dim() == 2]);
            let step = inverse * jacobian.tr_mul(&r);
            let ends = self.barycentric(at).zip(self.barycentric([at[0] + step.x, at[1] + step.y]));
            let shares = ends.filter(|(_, to)| *to < -REACH).map(|(from, to)| (from + REACH) / (from - to));
            let share = shares.fold(1.0, f64::min).max(0.0);
            if !step.norm().is_finite() || share * step.norm() < 1e-13 {
                break;
            }
            at = [at[0] + share * step.x, at[1] + share * step.y];
            local = self.in_element(element, at);
        }
        Nearest { at, local }
    }

    /// Goes from element to element until one holds the foot. Beyond the rim or over a kink none does, and then the
    /// nearest one's polynomials are continued. Also returns the distance to the element itself.
    fn walk(&self, x: Vector, mut element: usize, mut at: Parameters) -> (f64, Nearest) {
        let (mut visited, mut best) = (Vec::new(), None::<(f64, Nearest)>);
        loop {
            let foot = self.descend(x, element, at);
            let mut sides: Vec<(f64, u32)> =
                self.barycentric(foot.at).zip(self.facets.across[element]).collect();
            let total: f64 = sides.iter().map(|side| side.0.max(0.0)).sum();
            let inside = foot.at.map(|t| t.max(0.0) / total);
            sides.retain(|side| side.0 < -1e-12);
            let distance = if sides.is_empty() {
                foot.distance(x)
            } else {
                (self.in_element(element, inside).point - x).norm()
            };
            let found =
                (distance, Nearest { at: [foot.at[0] + STRIDE * element as f64, foot.at[1]], ..foot });
            let kept = best.filter(|(least, _)| *least < distance && !sides.is_empty()).unwrap_or(found);
            visited.push(element as u32);
            sides.sort_by(|a, b| a.0.total_cmp(&b.0));
            match sides.iter().find(|side| side.1 != NONE && !visited.contains(&side.1)) {
                Some(side) if visited.len() < LONGEST_WALK => (element, best) = (side.1 as usize, Some(kept)),
                _ => return kept,
            }
            at = [0, 1].map(|k| f64::from(k < self.dim()) / (self.dim() + 1) as f64);
        }
    }
}
