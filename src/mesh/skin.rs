//! The facets that have a shape to keep: the boundary, and the interfaces inside.

use super::Point;
use nalgebra::Vector3;
use radapt_element::lagrange::{Lagrange, corner_weights};
use radapt_element::lattice;
use radapt_element::shape::{ByShape, Shape};
use rustc_hash::FxHashMap;

/// A mesh of lines (in 2D) or of triangles and quadrilaterals (in 3D), or the share of it that one rank holds.
#[derive(Debug, Clone)]
pub struct Skin {
    /// The dimension of space.
    pub dim: usize,
    pub degree: usize,
    /// In 2D every z is 0.
    pub points: Vec<Point>,
    /// Each node's number in the file, for messages.
    pub ids: Vec<u64>,
    /// Each facet's nodes, in the order of `element::lattice::nodes`. Boundary facets face outward.
    pub connectivity: Vec<u32>,
    /// Where each begins, and then the end.
    starts: Vec<usize>,
    shapes: Vec<Shape>,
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
    /// With nodes of these numbers, which have no positions yet, and no facets.
    pub fn new(dim: usize, degree: usize, ids: Vec<u64>) -> Self {
        let (points, connectivity, shapes, interior, tags) = Default::default();
        Self { dim, degree, points, ids, connectivity, starts: vec![0], shapes, interior, tags }
    }

    /// Adds a facet.
    pub fn push(&mut self, nodes: &[u32], interior: bool, tags: [i32; 2]) {
        self.connectivity.extend(nodes);
        self.starts.push(self.connectivity.len());
        self.shapes
            .push(Shape::with_nodes(self.dim - 1, self.degree, nodes.len()).expect("a facet is an element"));
        self.interior.push(interior);
        self.tags.push(tags);
    }

    /// The straight facets on its corners, at another degree. Its new nodes come last, and have no ids.
    pub fn raised(&self, degree: usize) -> Self {
        let weights = self.by_shape(|shape| corner_weights(shape, degree));
        let mut raised =
            Self { points: self.points.clone(), ..Self::new(self.dim, degree, self.ids.clone()) };
        let mut numbers = FxHashMap::default();
        for (facet, corners) in self.facets().enumerate() {
            let node = |weights: &Vec<f64>| {
                let terms = || corners.iter().zip(weights).filter(|own| own.1.abs() > 1e-9);
                let mut key: Vec<_> =
                    terms().map(|(&corner, weight)| (corner, (weight * 1e6).round() as u32)).collect();
                key.sort_unstable();
                if let [(corner, _)] = key[..] {
                    return corner;
                }
                *numbers.entry(key).or_insert_with(|| {
                    raised.points.push(
                        terms().map(|(&corner, w)| self.point(corner) * *w).sum::<Vector3<f64>>().into(),
                    );
                    raised.points.len() as u32 - 1
                })
            };
            let nodes: Vec<u32> = weights[self.shape(facet)].iter().map(node).collect();
            raised.push(&nodes, self.interior[facet], self.tags[facet]);
        }
        raised
    }

    pub fn facets(&self) -> impl ExactSizeIterator<Item = &[u32]> {
        (0..self.interior.len()).map(|number| self.facet(number))
    }

    pub fn facet(&self, number: usize) -> &[u32] {
        &self.connectivity[self.starts[number]..self.starts[number + 1]]
    }

    pub fn shape(&self, facet: usize) -> Shape {
        self.shapes[facet]
    }

    /// Something for each shape that a facet can have.
    pub fn by_shape<T>(&self, make: impl FnMut(Shape) -> T) -> ByShape<T> {
        ByShape::new(Shape::of_dimension(self.dim - 1), make)
    }

    pub fn corners(&self, facet: usize) -> &[u32] {
        &self.facet(facet)[..self.shape(facet).corner_count()]
    }

    pub fn point(&self, node: u32) -> Vector3<f64> {
        self.points[node as usize].into()
    }

    /// The numbers of the facets that have a cell on one side only.
    pub fn boundary(&self) -> Vec<usize> {
        (0..self.interior.len()).filter(|&facet| !self.interior[facet]).collect()
    }

    /// The lengths of a facet's edges.
    pub fn edge_lengths(&self, facet: usize) -> impl Iterator<Item = f64> {
        let corner = move |k: usize| self.point(self.facet(facet)[k]);
        self.shape(facet).edges().iter().map(move |&[a, b]| (corner(a) - corner(b)).norm())
    }

    pub fn longest_edge(&self, facet: usize) -> f64 {
        self.edge_lengths(facet).fold(0.0, f64::max)
    }

    /// The [`area`] between a facet's corners. On the boundary it points out.
    pub fn area(&self, facet: usize) -> Vector3<f64> {
        area(self.corners(facet), |node| self.point(node))
    }

    /// Whether the nodes of these facets lie on the straight edges and facets between their corners, to the digits of a file.
    pub fn are_straight(&self, mut facets: impl Iterator<Item = usize>) -> bool {
        let tables = self.by_shape(|shape| {
            let weights = corner_weights(shape, self.degree);
            lattice::supports(shape, self.degree).into_iter().zip(weights).collect::<Vec<_>>()
        });
        facets.all(|facet| {
            let (nodes, slack) = (self.facet(facet), 1e-5 * self.longest_edge(facet));
            tables[self.shape(facet)].iter().zip(nodes).all(|((support, weights), &node)| {
                let ways = || support.iter().map(|k| self.point(nodes[k]) - self.point(node));
                match ways().collect::<Vec<_>>()[..] {
                    [a, b] => a.cross(&b).norm() <= slack * (a - b).norm(),
                    _ => {
                        let miss: Vector3<f64> =
                            ways().zip(support.iter()).map(|(way, k)| way * weights[k]).sum();
                        miss.dot(&self.area(facet).normalize()).abs() <= slack
                    }
                }
            })
        })
    }

    pub fn ridges(&self) -> Vec<Ridge> {
        let parts = self.by_shape(|shape| lattice::facet_nodes(shape, self.degree));
        let (mut ridges, mut numbers) = (Vec::new(), FxHashMap::default());
        for (number, facet) in self.facets().enumerate() {
            for part in &parts[self.shape(number)] {
                let ridge =
                    *numbers.entry(edge(facet[part[0]], facet[part[self.dim - 2]])).or_insert_with(|| {
                        ridges.push(Ridge {
                            nodes: part.iter().map(|&k| facet[k]).collect(),
                            facets: Vec::new(),
                        });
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
        // For each ridge of a facet: the basis's slope toward the facet's centre, and along the ridge.
        let slopes = self.by_shape(|shape| -> Vec<Vec<[f64; 2]>> {
            let basis = Lagrange::new(shape, self.degree);
            let at_ridge = |ends: &&[usize]| {
                let [first, last] =
                    [0, self.dim - 2].map(|k| Vector3::from(shape.corners()[ends[k]].map(f64::from)));
                let middle = (first + last) / 2.0;
                let ways = [Vector3::from(shape.centre()) - middle, last - first];
                let of = |(_, gradient): (f64, [f64; 3])| ways.map(|way| way.dot(&Vector3::from(gradient)));
                basis.with_gradients(middle.into()).into_iter().map(of).collect()
            };
            shape.facets().iter().map(at_ridge).collect()
        });
        let inward = |ridge: &Ridge, facet: usize| {
            let (shape, nodes) = (self.shape(facet), self.facet(facet));
            let side =
                shape.facets().iter().position(|ends| ends.iter().all(|&k| ridge.nodes.contains(&nodes[k])));
            let terms = || nodes.iter().zip(&slopes[shape][side.unwrap_or(0)]);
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

/// The normal of a facet with these corners, as long as the facet in 2D, and as twice its area in 3D.
pub fn area(corners: &[u32], point: impl Fn(u32) -> Vector3<f64>) -> Vector3<f64> {
    let way = |from: usize, to: usize| point(corners[to]) - point(corners[from]);
    match corners.len() {
        2 => way(0, 1).cross(&Vector3::z()),
        3 => way(0, 1).cross(&way(0, 2)),
        _ => way(0, 2).cross(&way(1, 3)),
    }
}

/// The ends of an edge, whichever way it runs.
pub fn edge<T: Ord + Copy>(a: T, b: T) -> [T; 2] {
    [a.min(b), a.max(b)]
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
