//! The map X(ξ) of one cell of any shape.

use super::interpolant::{Interpolant, Weights, sparse};
use super::kind::{Form, Kind};
use super::place::SLACK;
use super::tile::Tile;
use radapt_element::lagrange::combine;
use radapt_element::lattice;
use radapt_element::shape::Shape;
use radapt_element::small::{determinant, difference, dot, resize};
use radapt_element::taylor::{Taylor, add};
use radapt_partition::Bounds;
use std::array::from_fn;
use std::ops::Range;
use std::sync::OnceLock;

/// What all cells of one shape and degree share.
pub struct Reference {
    pub full: Interpolant,
    pub(super) linear: Interpolant,
    /// The Bézier control points beyond the corners, which only curved cells need.
    controls: OnceLock<Vec<Weights>>,
}

/// The tables of each shape at one degree, made when they are first needed.
pub struct Maps<const D: usize> {
    pub degree: usize,
    references: [OnceLock<Reference>; Shape::ALL.len()],
    /// The nodes of a cell that has its points to itself.
    in_order: Vec<u16>,
}

/// One cell of a tile.
#[derive(Clone, Copy)]
pub struct Cell<'a, const D: usize> {
    maps: &'a Maps<D>,
    points: &'a [[f64; D]],
    /// Its own, and then perhaps some padding.
    nodes: &'a [u16],
    pub kind: Kind,
}

impl<const D: usize> Maps<D> {
    pub fn new(degree: usize) -> Self {
        let in_order = (0..Shape::Hexahedron.node_count(degree) as u16).collect();
        Self { degree, references: Default::default(), in_order }
    }

    #[inline(always)]
    pub fn of(&self, shape: Shape) -> &Reference {
        self.references[shape as usize].get_or_init(|| Reference {
            full: Interpolant::new(shape, self.degree),
            linear: Interpolant::new(shape, 1),
            controls: OnceLock::new(),
        })
    }

    #[inline(always)]
    pub fn cell<'a>(&'a self, tile: &'a Tile<D>, cell: usize) -> Cell<'a, D> {
        Cell { maps: self, points: &tile.points, nodes: tile.nodes(cell), kind: tile.kind(cell) }
    }

    /// The cell whose nodes are these points.
    pub fn cell_of<'a>(&'a self, kind: Kind, points: &'a [[f64; D]]) -> Cell<'a, D> {
        Cell { maps: self, points, nodes: &self.in_order, kind }
    }

    /// A box around some cells: around their corners, or their Bézier control points.
    pub fn bounds(&self, tile: &Tile<D>, cells: Range<usize>) -> Bounds<D> {
        let mut bounds = Bounds::empty();
        let mut cover = |x: [f64; D]| bounds = bounds.union(Bounds::at(x));
        for cell in cells.map(|cell| self.cell(tile, cell)) {
            let corners = cell.shape().corner_count();
            (0..corners).for_each(|corner| cover(cell.point(corner)));
            if cell.kind.form() == Form::Curved {
                let Reference { full, controls, .. } = cell.reference();
                let rows = || full.basis.to_control_points().into_iter().skip(corners).map(sparse).collect();
                for row in controls.get_or_init(rows) {
                    let mut control = cell.point(0);
                    row.iter().for_each(|&(node, weight)| add(&mut control, weight, &cell.offset(node), D));
                    cover(control);
                }
            }
        }
        with_slack(bounds)
    }

    /// A box around all cells of a tile.
    pub fn tile_bounds(&self, tile: &Tile<D>) -> Bounds<D> {
        match tile.kinds.iter().any(|kind| kind.form() == Form::Curved) {
            true => self.bounds(tile, 0..tile.kinds.len()),
            false => with_slack(Bounds::of(tile.points.iter().copied())),
        }
    }

    /// The kind that the nodes of each of a tile's cells show.
    pub fn simplest_kinds(&self, tile: &Tile<D>) -> Vec<Kind> {
        let simplest = |(cell, kind): (usize, &Kind)| match kind.shape() {
            shape if self.degree == 1 && shape == Shape::simplex(D) => Kind::new(shape, Form::Affine),
            _ => self.cell(tile, cell).simplest_kind(),
        };
        tile.kinds.iter().enumerate().map(simplest).collect()
    }
}

fn with_slack<const D: usize>(bounds: Bounds<D>) -> Bounds<D> {
    let margin = bounds.extent() * SLACK;
    Bounds { low: bounds.low - margin, high: bounds.high + margin }
}

impl<'a, const D: usize> Cell<'a, D> {
    #[inline(always)]
    pub fn shape(&self) -> Shape {
        self.kind.shape()
    }

    pub(super) fn reference(&self) -> &'a Reference {
        self.maps.of(self.shape())
    }

    /// The interpolant of the least degree that gives the map.
    pub(super) fn interpolant(&self) -> &'a Interpolant {
        if self.kind.form() == Form::Curved { &self.reference().full } else { &self.reference().linear }
    }

    #[inline(always)]
    pub fn point(&self, node: usize) -> [f64; D] {
        self.points[usize::from(self.nodes[node])]
    }

    /// A node's offset from the first corner, in which the map loses no digits far from the origin.
    #[inline(always)]
    pub(super) fn offset(&self, node: usize) -> [f64; D] {
        difference(&self.point(node), &self.point(0))
    }

    /// The square of the longest edge along a reference axis.
    pub fn squared_size(&self) -> f64 {
        self.shape().axes().iter().map(|&end| dot(&self.offset(end), &self.offset(end))).fold(0.0, f64::max)
    }

    /// The same cell, if its map had this form.
    pub(super) fn taken_as(&self, form: Form) -> Self {
        Self { kind: Kind::new(self.shape(), form), ..*self }
    }

    /// The kind that the nodes show, whatever form the cell was given.
    pub fn simplest_kind(&self) -> Kind {
        let (shape, basis) = (self.shape(), &self.reference().full.basis);
        let fits = |first: usize, map: &dyn Fn([f64; D]) -> [f64; D]| {
            basis.nodes.iter().enumerate().skip(first).all(|(node, &index)| {
                let expected = map(resize(lattice::reference_point(index, basis.degree)));
                let miss = difference(&expected, &self.offset(node));
                dot(&miss, &miss) <= 1e-28 * (dot(&self.point(0), &self.point(0)) + 1e4 * self.squared_size())
            })
        };
        let affine = |xi: [f64; D]| combine(&xi, shape.axes().iter().map(|&end| self.offset(end)));
        let straight = |xi: [f64; D]| self.taken_as(Form::Straight).map::<0>(xi).value;
        let form = if fits(if shape.is_simplex() { D + 1 } else { 2 }, &affine) {
            Form::Affine
        } else if fits(shape.corner_count(), &straight) {
            Form::Straight
        } else {
            Form::Curved
        };
        Kind::new(shape, form)
    }

    /// X(ξ) less the first corner, with its derivatives up to `ORDER`.
    #[inline]
    pub(super) fn map<const ORDER: usize>(&self, xi: [f64; D]) -> Taylor<f64, D, D> {
        let origin = self.point(0);
        self.interpolant().at::<ORDER, D, D>(xi, |node| difference(&self.point(node), &origin))
    }

    /// The cell's volume, if |det J| were everywhere what it is at ξ.
    pub fn volume_at(&self, xi: [f64; D]) -> f64 {
        self.shape().volume() * determinant(&self.map::<1>(xi).first).abs()
    }

    /// X(ξ), from all the nodes.
    pub fn position(&self, xi: [f64; D]) -> [f64; D] {
        let (origin, offset) = (self.point(0), self.taken_as(Form::Curved).map::<0>(xi).value);
        from_fn(|k| origin[k] + offset[k])
    }
}
