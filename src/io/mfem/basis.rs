//! MFEM's nodal bases, by the names of their collections. They differ in where their points lie along a line.

use crate::listing::in_rows;
use nalgebra::DMatrix;
use radapt_element::MAX_DEGREE;
use radapt_element::lagrange::Lagrange;
use radapt_element::lattice::{self, Index};
use radapt_element::shape::Shape;

#[derive(Clone, Copy, PartialEq)]
enum Spacing {
    Legendre,
    Lobatto,
    OpenUniform,
    Uniform,
    HalfUniform,
}

/// Each with its number and its letter.
const SPACINGS: [(Spacing, &str, &str); 5] = [
    (Spacing::Legendre, "0", "g"),
    (Spacing::Lobatto, "1", "G"),
    (Spacing::OpenUniform, "3", "u"),
    (Spacing::Uniform, "4", "U"),
    (Spacing::HalfUniform, "5", "o"),
];

/// A smaller weight is rounding.
const NEGLIGIBLE: f64 = 1e-13;

#[derive(Clone, Copy)]
pub struct Basis {
    pub is_continuous: bool,
    pub degree: usize,
    spacing: Spacing,
    /// Whether it is one of the collections of a fixed degree, which go around the inside of a hexahedron.
    pub is_fixed: bool,
}

impl Basis {
    /// That at radapt's own nodes.
    pub fn uniform(is_continuous: bool, degree: usize) -> Self {
        Self { is_continuous, degree, spacing: Spacing::Uniform, is_fixed: false }
    }

    /// Up to degree 2, the points of MFEM's default are uniform too.
    pub fn name(self, dim: usize) -> String {
        let family = match (self.is_continuous, self.degree) {
            (true, ..=2) => "H1",
            (true, _) => "H1@U",
            (false, 0) => "L2",
            (false, ..=2) => "L2_T1",
            (false, _) => "L2_T4",
        };
        format!("{family}_{dim}D_P{}", self.degree)
    }

    /// `None` unless it is nodal, and of a degree that radapt has.
    pub fn named(name: &str) -> Option<Self> {
        if let Some(place) =
            ["linear", "quadratic", "cubic"].iter().position(|own| name.eq_ignore_ascii_case(own))
        {
            return Some(Self { is_fixed: true, ..Self::uniform(true, place + 1) });
        }
        let words: Vec<&str> = name.split(['_', '@']).collect();
        let (family, kind, degree) = match words[..] {
            [family, _, degree] => (family, None, degree),
            [family, kind, _, degree] => (family, Some(kind), degree),
            _ => return None,
        };
        let is_continuous = ["l2", "h1"].iter().position(|own| family.eq_ignore_ascii_case(own))? == 1;
        let degree = degree.strip_prefix(['P', 'p'])?.parse().ok()?;
        let spacing = match kind {
            Some(kind) => {
                SPACINGS.iter().find(|own| kind == own.2 || kind.strip_prefix(['T', 't']) == Some(own.1))?.0
            }
            None if is_continuous => Spacing::Lobatto,
            None => Spacing::Legendre,
        };
        let is_closed = matches!(spacing, Spacing::Lobatto | Spacing::Uniform);
        (degree <= MAX_DEGREE && (!is_continuous || (degree > 0 && is_closed))).then_some(Self {
            is_continuous,
            degree,
            spacing,
            is_fixed: false,
        })
    }

    /// The points along a line.
    fn stations(self) -> Vec<f64> {
        let (count, degree) = (self.degree + 1, self.degree as f64);
        let even = |first: f64, steps: f64| (0..count).map(|k| (k as f64 + first) / steps).collect();
        match self.spacing {
            Spacing::Legendre => roots(count, 0.0),
            Spacing::Lobatto => [vec![0.0], roots(count - 2, 1.0), vec![1.0]].concat(),
            Spacing::OpenUniform => even(1.0, degree + 2.0),
            Spacing::Uniform => even(0.0, degree),
            Spacing::HalfUniform => even(0.5, degree + 1.0),
        }
    }

    /// For each of radapt's nodes, the weights of the values at MFEM's points, in the order of their like nodes. `None` if
    /// those points are the nodes.
    pub fn weights(self, shape: Shape) -> Option<Vec<Vec<(usize, f64)>>> {
        if self.degree == 0
            || self.spacing == Spacing::Uniform
            || (self.spacing == Spacing::Lobatto && self.degree <= 2)
        {
            return None;
        }
        let (stations, basis) = (self.stations(), Lagrange::new(shape, self.degree));
        // The coordinates of a simplex share out its whole.
        let shared =
            if shape == Shape::Prism { 2 } else { usize::from(shape.is_simplex()) * shape.dimension() };
        let point = |index: Index| {
            let (index, last) =
                (index.map(usize::from), self.degree - index[..shared].iter().sum::<u8>() as usize);
            let whole = stations[last] + index[..shared].iter().map(|&k| stations[k]).sum::<f64>();
            let along = |k: usize| stations[index[k]] / if k < shared { whole } else { 1.0 };
            [0, 1, 2].map(|k| if k < shape.dimension() { along(k) } else { 0.0 })
        };
        let (count, values) =
            (basis.nodes.len(), basis.nodes.iter().flat_map(|&index| basis.values(point(index))));
        let inverse =
            DMatrix::from_row_iterator(count, count, values).try_inverse().expect("points of a nodal basis");
        let row = |node: usize| {
            (0..count).map(|k| (k, inverse[(node, k)])).filter(|own| own.1.abs() > NEGLIGIBLE).collect()
        };
        Some((0..count).map(row).collect())
    }

    /// The position in radapt's order of each of a cell's own values, if it is discontinuous.
    pub fn places(self, shape: Shape) -> Vec<usize> {
        lattice::positions(shape, self.degree, &in_rows(shape, self.degree)).expect("the same nodes")
    }
}

/// Those in [0, 1] of Jacobi's polynomial with both parameters `alpha`, as the eigenvalues of its recurrence.
fn roots(count: usize, alpha: f64) -> Vec<f64> {
    let coupling = |n: f64| (n * (n + 2.0 * alpha) / ((2.0 * (n + alpha)).powi(2) - 1.0)).sqrt();
    let entry = |i: usize, j: usize| if i.abs_diff(j) == 1 { coupling(i.max(j) as f64) } else { 0.0 };
    let mut all: Vec<f64> =
        DMatrix::from_fn(count, count, entry).symmetric_eigenvalues().iter().copied().collect();
    all.sort_by(f64::total_cmp);
    all.into_iter().map(|x| (x + 1.0) / 2.0).collect()
}
