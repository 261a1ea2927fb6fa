//! The maps x(ξ) of several cells, one to a lane.

use super::lanes::{Lanes, set_lane};
use super::reference::ReferenceElement;
use super::small::{self, Matrix};
use super::table::{Entry, Table};
use super::taylor::add;

#[derive(Clone)]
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

    /// Leaves only the corners' modes.
    #[inline(always)]
    pub fn straighten(&mut self, element: &ReferenceElement<D>) {
        self.modes[element.corners..].fill([self.origin[0].splat(0.0); D]);
    }

    /// The maps at the points of a table. Unless `with_x`, only J is of use.
    #[inline(always)]
    pub fn on<'t>(&self, table: &'t Table, with_x: bool) -> Tabulated<'t, V, D> {
        let slots = match &table.lines {
            Some(lines) => lines.evaluate(&self.modes, with_x),
            None => Default::default(),
        };
        Tabulated { table, slots }
    }

    /// The columns of J, and x, at the point with these entries.
    #[inline(always)]
    pub fn at(&self, entries: &[Entry]) -> (Matrix<V, D>, [V; D]) {
        let zero = self.origin[0].splat(0.0);
        let (mut columns, mut x) = ([[zero; D]; D], [zero; D]);
        for (mode, entry) in self.modes[1..].iter().zip(&entries[1..]) {
            for a in 0..D {
                add(&mut columns[a], zero.splat(entry[a]), mode, D);
            }
            add(&mut x, zero.splat(entry[D]), mode, D);
        }
        add(&mut x, zero.splat(1.0), &self.origin, D);
        (columns, x)
    }
}

/// What sum factorization has found at all points of a table at once. Without lines, each point is found when it is needed.
pub struct Tabulated<'t, V, const D: usize> {
    table: &'t Table,
    slots: [Vec<[V; D]>; 4],
}

impl<V: Lanes, const D: usize> Tabulated<'_, V, D> {
    /// The columns of J, and x, for the `maps` that this came from.
    #[inline(always)]
    pub fn at(&self, maps: &CellMaps<V, D>, point: usize) -> (Matrix<V, D>, [V; D]) {
        if self.table.lines.is_none() {
            return maps.at(self.table.entries(point));
        }
        let (mut columns, mut x) = ([maps.origin; D], maps.origin);
        for a in 0..D {
            columns[a] = self.slots[a][point];
        }
        if let Some(offset) = self.slots[D].get(point) {
            add(&mut x, maps.origin[0].splat(1.0), offset, D);
        }
        (columns, x)
    }
}

impl<V: Lanes, const D: usize> CellMaps<V, D> {
    /// Sets `out` to det J at each point of a table.
    #[inline(always)]
    pub fn determinants(&self, table: &Table, out: &mut Vec<V>) {
        self.origin[0].apart(
            #[inline(always)]
            || {
                let on_table = self.on(table, false);
                out.clear();
                for point in 0..table.weights.len() {
                    out.push(small::determinant(&on_table.at(self, point).0));
                }
            },
        )
    }
}
