//! An element's modes at the points of a rule. Gradients are taken on the ideal element.

use super::hierarchical::{Hierarchical, on_line};
use super::lagrange::Lagrange;
use super::lanes::Lanes;
use super::product::AxisMap;
use super::quadrature::Rule;
use super::shape::Shape;
use super::small::{self, Matrix};
use super::taylor::add;
use nalgebra::DMatrix;
use num_dual::Dual64;
use std::array::from_fn;
use std::sync::Arc;

/// The element matrix takes this many modes at a time, and may read that far past the last.
pub const TILE: usize = 3;

/// Sum factorization pays for a quadrilateral or a hexahedron with at least this many modes.
const FACTORED_FROM: usize = 25;

/// For one mode: its gradient, then at index D its value.
pub type Entry = [f64; 4];

pub struct Table {
    pub weights: Vec<f64>,
    /// Each point's entries in turn. A table with `lines` has them only if it has one point.
    entries: Vec<Entry>,
    stride: usize,
    pub lines: Option<Arc<Lines>>,
}

/// On a quadrilateral or a hexahedron, both the modes and the points are products of those of a line.
pub struct Lines {
    /// From a line's modes to their values at its points, and to their slopes; and the transposes of those.
    pub forward: [AxisMap; 2],
    backward: [AxisMap; 2],
    /// The mode that each product is.
    pub modes: Vec<usize>,
}

impl Lines {
    /// At these points of a line, and with only its linear modes if `straight`. `None` if they would not pay.
    fn new(basis: &Lagrange, points: &[f64], straight: bool) -> Option<Arc<Self>> {
        if !matches!(basis.shape, Shape::Quadrilateral | Shape::Hexahedron)
            || basis.nodes.len() < FACTORED_FROM
        {
            return None;
        }
        let at = |point: usize, mode: usize| match straight && !mode.is_multiple_of(basis.degree) {
            true => Dual64::from(0.0),
            false => on_line(mode, basis.degree, Dual64::new(points[point], 1.0)),
        };
        let both = DMatrix::from_fn(points.len(), basis.degree + 1, at);
        let (maps, mut modes) =
            ([both.map(|x| x.re), both.map(|x| x.eps)], Vec::from_iter(0..basis.nodes.len()));
        modes.sort_by_key(|&mode| [2, 1, 0].map(|k| basis.nodes[mode][k]));
        let backward = maps.each_ref().map(|map| AxisMap::new(&map.transpose()));
        Some(Arc::new(Self { forward: maps.each_ref().map(AxisMap::new), backward, modes }))
    }

    /// From the modes' coefficients, each column of J at all points, and then x if it is asked for.
    #[inline(always)]
    pub fn evaluate<V: Lanes, const D: usize>(
        &self,
        coefficients: &[[V; D]],
        with_x: bool,
    ) -> [Vec<[V; D]>; 4] {
        // The last slot has x, as far as it has been summed. Each axis takes its column from that.
        let (mut slots, [values, slopes]): ([Vec<[V; D]>; 4], _) = (Default::default(), &self.forward);
        slots[D] = self.modes.iter().map(|&mode| coefficients[mode]).collect();
        for axis in 0..D {
            for earlier in 0..axis {
                slots[earlier] = values.of(&slots[earlier]);
            }
            slots[axis] = slopes.of(&slots[D]);
            slots[D] = if with_x || axis + 1 < D { values.of(&slots[D]) } else { Vec::new() };
        }
        slots
    }

    /// Adds to `sums` the transpose of that, applied to values at all points.
    #[inline(always)]
    pub fn add_transposed<V: Lanes, const D: usize>(&self, sums: &mut [[V; D]], slots: &[Vec<[V; D]>]) {
        let (one, [values, slopes]) = (sums[0][0].splat(1.0), &self.backward);
        // A column is summed with x from its own axis on.
        let mut whole = slots.get(D).map(|x| values.of(x));
        let mut later: Vec<Vec<[V; D]>> = slots[1..D].iter().map(|column| values.of(column)).collect();
        for axis in 0..D {
            let mut own = slopes.of(if axis == 0 { &slots[0] } else { &later[axis - 1] });
            for (own, more) in own.iter_mut().zip(whole.iter().flatten()) {
                add(own, one, more, D);
            }
            whole = Some(if axis + 1 < D { values.of(&own) } else { own });
            for column in later.iter_mut().skip(axis + 1) {
                *column = values.of(column);
            }
        }
        for (&mode, value) in self.modes.iter().zip(whole.iter().flatten()) {
            add(&mut sums[mode], one, value, D);
        }
    }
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
        let count = (points.len() as f64).powf(1.0 / D as f64).round() as usize;
        let lines = Lines::new(
            &modes.lagrange,
            &points.iter().take(count).map(|xi| xi[0]).collect::<Vec<_>>(),
            false,
        );
        let entries =
            points.iter().filter(|_| lines.is_none()).flat_map(|&xi| entries_at::<D>(modes, xi)).collect();
        Self { weights, entries, stride: modes.supports.len() + TILE - 1, lines }
    }

    /// The corners' modes alone, where Gmsh takes them for its scaled Jacobian: at the centre, but in a prism halfway up
    /// from its first corner.
    pub fn straight<const D: usize>(modes: &Hierarchical, weight: f64) -> Self {
        let (shape, lines) = (modes.lagrange.shape, Lines::new(&modes.lagrange, &[0.5], true));
        let mut entries =
            entries_at::<D>(modes, if shape == Shape::Prism { [0.0, 0.0, 0.5] } else { shape.centre() });
        entries[shape.corner_count()..].fill([0.0; 4]);
        Self { weights: vec![weight], stride: entries.len(), entries, lines }
    }

    /// Those of one point.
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
        let mut values = vec![vec![[zero; D]; self.weights.len()]; slots];
        for (point, gradient) in points {
            for slot in 0..slots {
                values[slot][*point] = gradient[slot];
            }
        }
        lines.add_transposed(sums, &values);
    }
}
