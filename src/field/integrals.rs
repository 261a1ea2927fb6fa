//! Quadrature over the cells of a slice, and the integrals of fields.

use super::Field;
use super::cells::Cells;
use super::tiles::cell::Cell;
use super::tiles::kind::{Form, Kind};
use nalgebra::{DMatrix, DVector};
use radapt_element::lagrange::Lagrange;
use radapt_element::quadrature::Rule;
use radapt_element::shape::Shape;
use radapt_element::small::resize;
use radapt_partition::Team;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// A rule of any strength. Beyond the tabulated ones, a cube's is collapsed onto the shape.
pub fn rule(shape: Shape, strength: usize, pieces: usize) -> Rule {
    let (cube, collapses) = match shape {
        Shape::Triangle if strength > 20 => (Shape::Quadrilateral, 1),
        Shape::Prism if strength > 20 => (Shape::Hexahedron, 1),
        Shape::Tetrahedron if strength > 10 => (Shape::Hexahedron, 2),
        _ => return Rule::new(shape, strength.max(1), pieces),
    };
    let mut rule = Rule::new(cube, strength + collapses, pieces);
    for (point, weight) in rule.points.iter_mut().zip(&mut rule.weights) {
        for axis in 1..=collapses {
            let width = 1.0 - point[axis];
            point[..axis].iter_mut().for_each(|x| *x *= width);
            *weight *= (axis + 1) as f64 * width.powi(axis as i32);
        }
    }
    rule
}

/// A rule, and a basis at its points.
pub struct Sampling {
    pub rule: Rule,
    /// A column for each point. Degree 0 has the one function 1.
    pub basis: DMatrix<f64>,
}

impl Sampling {
    pub fn new(shape: Shape, degree: usize, rule: Rule) -> Self {
        let basis = if degree == 0 {
            DMatrix::repeat(1, rule.points.len(), 1.0)
        } else {
            let basis = Lagrange::new(shape, degree);
            let values = rule.points.iter().flat_map(|&xi| basis.values(xi));
            DMatrix::from_iterator(basis.nodes.len(), rule.points.len(), values)
        };
        Self { rule, basis }
    }

    /// The volume that each point stands for in a cell.
    pub fn volumes<const D: usize>(&self, cell: Cell<D>) -> DVector<f64> {
        let Rule { points, weights } = &self.rule;
        let constant = (cell.kind.form() == Form::Affine).then(|| cell.volume_at(resize(points[0])));
        DVector::from_fn(weights.len(), |k, _| {
            weights[k] * constant.unwrap_or_else(|| cell.volume_at(resize(points[k])))
        })
    }
}

/// The degree of det J, along each axis of a product.
fn degree_of_determinant(kind: Kind, degree: usize) -> usize {
    let (shape, dim) = (kind.shape(), kind.shape().dimension());
    match kind.form() {
        Form::Affine => 0,
        Form::Straight => dim - 1,
        Form::Curved if shape.is_simplex() => dim * (degree - 1),
        Form::Curved => dim * degree - 1,
    }
}

/// The exact integral of each function of one degree, in each of this rank's cells.
pub struct Integrals {
    shapes: Vec<Shape>,
    of_basis: Vec<DVector<f64>>,
}

impl Integrals {
    pub fn new<const D: usize>(cells: &Cells<D>, degree: usize) -> Self {
        let key = |kind: Kind| (kind.shape(), degree + degree_of_determinant(kind, cells.degree()));
        let mut samplings = FxHashMap::default();
        for (shape, strength) in cells.kinds.iter().copied().map(key) {
            let sampling = || Sampling::new(shape, degree, rule(shape, strength, 1));
            samplings.entry((shape, strength)).or_insert_with(sampling);
        }
        let in_cell = |(cell, &kind): (usize, &Kind)| {
            let sampling = &samplings[&key(kind)];
            &sampling.basis * sampling.volumes(cells.cell(cell))
        };
        let of_basis = cells.kinds.par_iter().enumerate().map(in_cell).collect();
        Self { shapes: cells.kinds.iter().map(|kind| kind.shape()).collect(), of_basis }
    }

    /// Those of this rank's cells.
    pub fn volumes(&self) -> impl Iterator<Item = f64> {
        self.of_basis.iter().map(DVector::sum)
    }

    /// The mean over one of this rank's cells, from the values at its places.
    pub fn mean(&self, cell: usize, values: impl Iterator<Item = f64>) -> f64 {
        self.of_basis[cell].iter().zip(values).map(|(weight, value)| weight * value).sum::<f64>()
            / self.of_basis[cell].sum()
    }

    /// That of the whole mesh. Collective.
    pub fn volume(&self, team: &Team) -> f64 {
        team.sum(self.volumes().sum())
    }

    /// The integral over the whole mesh of each component of a field of this degree, given by cell. Collective.
    pub fn of(&self, team: &Team, field: &Field) -> Vec<f64> {
        let mut sums = vec![0.0; field.components()];
        for (cell, (&shape, weights)) in self.shapes.iter().zip(&self.of_basis).enumerate() {
            for (value, weight) in field.in_cell(cell, shape).chunks_exact(sums.len()).zip(weights) {
                sums.iter_mut().zip(value).for_each(|(sum, value)| *sum += weight * value);
            }
        }
        team.sums(&sums)
    }
}
