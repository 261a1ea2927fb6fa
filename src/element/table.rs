//! An element's modes at the points of a rule. Gradients are taken on the ideal element.

use super::hierarchical::{Hierarchical, on_line};
use super::lanes::Lanes;
use super::product::AxisMap;
use super::quadrature::Rule;
use super::shape::Shape;
use super::small::{self, Matrix};
use super::taylor::add;
use nalgebra::DMatrix;
use num_dual::Dual64;
use std::array::from_fn;

/// The element matrix takes this many modes at a time, and may read that far past the last.
pub const TILE: usize = 3;

/// For one mode: its gradient, then at index D its value.
pub type Entry = [f64; 4];

pub struct Table {
    pub weights: Vec<f64>,
    /// Each point's entries in turn, unless the table has `lines`.
    entries: Vec<Entry>,
    stride: usize,
    pub lines: Option<Lines>,
}

/// On a quadrilateral or a hexahedron, both the modes and the points are products of those of a line.
pub struct Lines {
    /// From a line's modes to their values at its points, and to their slopes; and the transposes of those.
    pub forward: [AxisMap; 2],
    pub backward: [AxisMap; 2],
    /// The mode that each product is.
    pub modes: Vec<usize>,
}

/// The entries of one point, with room for a tile.
pub fn entries_at<const D: usize>(modes: &Hierarchical, xi: [f64; 3]) -> Vec<Entry> {
    let axes = modes.lagrange.shape.ideal_axes();
    let to_ideal: Matrix<f64, D> = small::inverse(&from_fn(|k| small::resize(axes[k])));
    let entry = |(value, gradient): (f64, [f64; 3])| {
        let mut entry: Entry = small::resize(small::apply(&to_ideal, &small::resize(gradient)));
        entry[D] = value;
        entry
    };
    modes.with_gradients(xi).into_iter().map(entry).chain([[0.0; 4]; TILE - 1]).collect()
}

impl Table {
    /// On a quadrilateral or a hexahedron, the rule must be the same along each axis.
    pub fn new<const D: usize>(modes: &Hierarchical, Rule { points, weights }: Rule) -> Self {
        let basis = &modes.lagrange;
        if !matches!(basis.shape, Shape::Quadrilateral | Shape::Hexahedron) {
            let entries = points.iter().flat_map(|&xi| entries_at::<D>(modes, xi)).collect();
            return Self { weights, entries, stride: basis.nodes.len() + TILE - 1, lines: None };
        }
        let (count, width) = ((points.len() as f64).powf(1.0 / D as f64).round() as usize, basis.degree + 1);
        let at = |point: usize, mode: usize| on_line(mode, basis.degree, Dual64::new(points[point][0], 1.0));
        let maps = [
            DMatrix::from_fn(count, width, |k, j| at(k, j).re),
            DMatrix::from_fn(count, width, |k, j| at(k, j).eps),
        ];
        let mut order: Vec<usize> = (0..basis.nodes.len()).collect();
        order.sort_by_key(|&mode| [2, 1, 0].map(|k| basis.nodes[mode][k]));
        let backward = maps.each_ref().map(|map| AxisMap::new(&map.transpose()));
        let lines = Lines { forward: maps.each_ref().map(AxisMap::new), backward, modes: order };
        Self { weights, entries: Vec::new(), stride: 0, lines: Some(lines) }
    }

    /// The table of one point, from its entries.
    pub fn single(entries: Vec<Entry>, weight: f64) -> Self {
        Self { weights: vec![weight], stride: entries.len(), entries, lines: None }
    }

    /// Those of one point, in a table without `lines`.
    #[inline(always)]
    pub fn entries(&self, point: usize) -> &[Entry] {
        &self.entries[point * self.stride..][..self.stride]
    }

    /// Adds to `sums` the gradient by each mode, from those at some points by the columns of J, and perhaps by x.
    #[inline(always)]
    pub fn add_gradients<V: Lanes, const D: usize, const SLOTS: usize>(
        &self,
        sums: &mut [[V; D]],
        points: &[(usize, [[V; D]; SLOTS])],
        slots: usize,
    ) {
        let zero = sums[0][0].splat(0.0);
        let Some(lines) = self.lines.as_ref().filter(|_| !points.is_empty()) else {
            for (point, gradient) in points {
                for (sum, entry) in sums.iter_mut().zip(self.entries(*point)) {
                    for slot in 0..slots {
                        add(sum, zero.splat(entry[slot]), &gradient[slot], D);
                    }
                }
            }
            return;
        };
        for slot in 0..slots {
            let mut values = vec![[zero; D]; self.weights.len()];
            for (point, gradient) in points {
                values[*point] = gradient[slot];
            }
            for axis in 0..D {
                values = lines.backward[usize::from(axis == slot)].of(&values);
            }
            for (&mode, value) in lines.modes.iter().zip(&values) {
                add(&mut sums[mode], zero.splat(1.0), value, D);
            }
        }
    }
}
