//! The facets that have a shape to keep: the boundary, and the interfaces inside.

use super::Point;
use crate::element::old::lagrange::Lagrange;
use crate::element::old::lattice::{self, node_count};
use nalgebra::Vector3;
use rustc_hash::FxHashMap;

/// A mesh of lines (in 2D) or triangles (in 3D), whole and on one rank.
#[derive(Debug, Clone, Default)]
pub struct Skin {
    /// The dimension of space.
    pub dim: usize,
    pub degree: usize,
    /// In 2D every z is 0.
    pub points: Vec<Point>,
    /// Each node's number in the file, for messages.
    pub ids: Vec<u64>,
    /// Each facet's nodes, in the order of `element::old::lattice::nodes`. Boundary facets face outward.
    pub connectivity: Vec<u32>,
    /// Whether each facet has a cell on both sides.
    pub interior: Vec<bool>,
    /// The entity and the physical tag of the element on each facet, or zeros.
    pub tags: Vec<[i32; 2]>,
}

/// Where facets meet: an edge of the skin in 3D, a vertex in 2D.
pub struct Ridge {
    /// An edge's two ends, and then the nodes from the first to the second.
    pub nodes: Vec<u32>,
    pub facets: Vec<usize>,
}

impl Skin {
    pub fn facets(&self) -> std::slice::ChunksExact<'_, u32> {
        self.connectivity.chunks_exact(node_count(self.dim - 1, self.degree))
    }

    pub fn facet(&self, number: usize) -> &[u32] {
        let width = node_count(self.dim - 1, self.degree);
        &self.connectivity[number * width..][..width]
    }

    pub fn corners(&self, facet: usize) -> &[u32] {
        &self.facet(facet)[..self.dim]
    }

    pub fn point(&self, node: u32) -> Vector3<f64> {
        self.points[node as usize].into()
    }

    /// The numbers of the facets that have a cell on one side only.
    pub fn boundary(&self) -> Vec<usize> {
        (0..self.interior.len()).filter(|&facet| !self.interior[facet]).collect()
    }

    pub fn longest_edge(&self, facet: usize) -> f64 {
        let corner = |k: usize| self.point(self.facet(facet)[k % self.dim]);
        (0..self.dim).map(|k| (corner(k) - corner(k + 1)).norm()).fold(0.0, f64::max)
    }

    /// Whether a facet's nodes lie in the line or plane of their edge or of itself, to the digits of a file.
    pub fn is_straight(&self, facet: usize) -> bool {
        let (nodes, slack) = (self.facet(facet), 1e-5 * self.longest_edge(facet));
        lattice::nodes(self.dim - 1, self.degree).into_iter().zip(nodes).skip(self.dim).all(
            |(index, &node)| {
                let corners = (0..self.dim).filter(|&k| index[k] > 0);
                let ways: Vec<Vector3<f64>> =
                    corners.map(|k| self.point(nodes[k]) - self.point(node)).collect();
                match ways[..] {
                    [a, b] => a.cross(&b).norm() <= slack * (a - b).norm(),
                    _ => {
                        ways[0].dot(&(ways[1] - ways[0]).cross(&(ways[2] - ways[0])).normalize()).abs()
                            <= slack
                    }
                }
            },
        )
    }

    pub fn ridges(&self) -> Vec<Ridge> {
        let corners: &[&[usize]] = if self.dim == 2 { &[&[0], &[1]] } else { lattice::facets(2) };
        let parts: Vec<Vec<usize>> =
            corners.iter().map(|c| lattice::part(self.dim - 1, self.degree, c)).collect();
        let (mut ridges, mut numbers) = (Vec::new(), FxHashMap::default());
        for (number, facet) in self.facets().enumerate() {
            for part in &parts {
                let (a, b) = (facet[part[0]], facet[part[self.dim - 2]]);
                let ridge = *numbers.entry((a.min(b), a.max(b))).or_insert_with(|| {
                    ridges
                        .push(Ridge { nodes: part.iter().map(|&k| facet[k]).collect(), facets: Vec::new() });
                    ridges.len() - 1
                });
                ridges[ridge].facets.push(number);
            }
        }
        ridges
    }

    /// The angle by which the skin turns at the middle of each ridge, in radians. It is infinite unless the
    /// ridge joins just two facets, with the same tags and both on the boundary or both inside.
    pub fn turns(&self, ridges: &[Ridge]) -> Vec<f64> {
        // For the ridge opposite each corner: the basis's slope toward that corner, and along the ridge.
        let basis = Lagrange::new(self.dim - 1, self.degree);
        let slopes = |opposite: usize| -> Vec<[f64; 2]> {
            let corner = |k: usize| Vector3::from_fn(|j, _| f64::from(j + 1 == (opposite + k) % self.dim));
            let (first, last) = (corner(1), corner(self.dim - 1));
            let middle = (first + last) / 2.0;
            let of = |gradient: [f64; 3]| {
                [corner(0) - middle, last - first].map(|way| way.dot(&Vector3::from(gradient)))
            };
            basis.with_gradients::<f64>(middle.into()).map(|(_, gradient)| of(gradient)).collect()
        };
        let slopes: Vec<_> = (0..self.dim).map(slopes).collect();
        let inward = |ridge: &Ridge, facet: usize| {
            let opposite = self.corners(facet).iter().position(|c| !ridge.nodes.contains(c)).unwrap_or(0);
            let terms = || self.facet(facet).iter().zip(&slopes[opposite]);
            let [across, along]: [Vector3<f64>; 2] =
                [0, 1].map(|k| terms().map(|(&node, slope)| self.point(node) * slope[k]).sum());
            across - along.try_normalize(0.0).map_or(Vector3::zeros(), |unit| unit * unit.dot(&across))
        };
        let turn = |ridge: &Ridge| match ridge.facets[..] {
            [a, b] if self.tags[a] == self.tags[b] && self.interior[a] == self.interior[b] => {
                let (from, to) = (-inward(ridge, a), inward(ridge, b));
                from.cross(&to).norm().atan2(from.dot(&to))
            }
            _ => f64::INFINITY,
        };
        ridges.iter().map(turn).collect()
    }
}

/// The sets into which `links` join `count` items, each named by its least item.
pub fn connected(count: usize, links: impl IntoIterator<Item = [usize; 2]>) -> Vec<usize> {
    let mut names: Vec<usize> = (0..count).collect();
    for link in links {
        let [a, b] = link.map(|mut item| {
            while names[item] != item {
                names[item] = names[names[item]];
                item = names[item];
            }
            item
        });
        names[a.max(b)] = a.min(b);
    }
    (0..count).for_each(|item| names[item] = names[names[item]]);
    names
}

/// The members of each set that `connected` has named, among the items that are `wanted`.
pub fn members(names: &[usize], wanted: impl Fn(usize) -> bool) -> Vec<Vec<usize>> {
    let mut items: Vec<usize> = (0..names.len()).filter(|&item| wanted(item)).collect();
    items.sort_by_key(|&item| names[item]);
    items.chunk_by(|&a, &b| names[a] == names[b]).map(Vec::from).collect()
}
