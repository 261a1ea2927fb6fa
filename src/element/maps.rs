//! The maps x(ξ) of several cells, one to a lane.

use super::lanes::{Lanes, set_lane};
use super::reference::{Entry, ReferenceElement};
use super::small::{self, Matrix};
use super::taylor::add;

pub struct CellMaps<V, const D: usize> {
    /// The first corner.
    pub origin: [V; D],
    /// The coefficients of x − origin, in which J loses no digits far from the origin of space.
    pub modes: Vec<[V; D]>,
}

impl<V: Lanes, const D: usize> CellMaps<V, D> {
    #[inline(always)]
    pub fn new(zero: V, element: &ReferenceElement<D>) -> Self {
        // The second half holds the nodes while they are gathered.
        Self { origin: [zero; D], modes: Vec::with_capacity(2 * element.width()) }
    }

    /// Takes the cells with these nodes, one for each lane.
    #[inline(always)]
    pub fn gather(&mut self, element: &ReferenceElement<D>, points: &[[f64; D]], cells: &[&[u32]]) {
        let (zero, width) = (self.origin[0].splat(0.0), element.width());
        self.modes.resize(2 * width, [zero; D]);
        let (modes, offsets) = self.modes.split_at_mut(width);
        for (lane, nodes) in cells.iter().enumerate().take(V::LEN) {
            let origin = &points[nodes[0] as usize];
            set_lane(&mut self.origin, lane, origin);
            for (offset, &node) in offsets.iter_mut().zip(*nodes) {
                set_lane(offset, lane, &small::difference(&points[node as usize], origin));
            }
        }
        for (mode, row) in modes.iter_mut().zip(&element.modes.to_modes) {
            *mode = [zero; D];
            for &(node, weight) in row {
                add(mode, zero.splat(weight), &offsets[node], D);
            }
        }
        self.modes.truncate(width);
    }

    /// The columns of J, and x, at the point with these entries.
    #[inline(always)]
    pub fn at(&self, entries: &[Entry]) -> (Matrix<V, D>, [V; D]) {
        let zero = self.origin[0].splat(0.0);
        let (mut columns, mut x) = ([[zero; D]; D], [zero; D]);
        for (mode, entry) in self.modes.iter().zip(entries).skip(1) {
            for a in 0..D {
                add(&mut columns[a], zero.splat(entry[a]), mode, D);
            }
            add(&mut x, zero.splat(entry[D]), mode, D);
        }
        add(&mut x, zero.splat(1.0), &self.origin, D);
        (columns, x)
    }

    #[inline(always)]
    pub fn determinant(&self, entries: &[Entry]) -> V {
        small::determinant(&self.at(entries).0)
    }
}
