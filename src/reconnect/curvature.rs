//! How the edges of a cavity bend, so that new ones can start bent alike.
//!
//! Under a quadratic map, the middle of an edge with the chord e lies Q(e, e) off the middle of that chord, for one
//! quadratic form Q. So Q is fitted to the cavity's edges. In a thin curved layer, a straight edge would cut through
//! the cells beside it.

use super::cavity::{Cavity, NEW};
use super::complex::Complex;
use super::simplex::Simplex;
use nalgebra::{Matrix3, Matrix6, Matrix6x3, Vector3, Vector6};
use radapt_element::small::{self, Matrix};
use radapt_mesh::centre;
use radapt_mesh::skin::edge;
use std::array::from_fn;

/// This share of the normal equations' trace is added to their diagonal, for the directions that no edge tells of.
const RIDGE: f64 = 1e-4;

pub struct Curvature<'a, const D: usize> {
    complex: &'a Complex<D>,
    /// The cavity's edges, ascending, with their bulges.
    edges: Vec<([u32; 2], [f64; D])>,
    /// Makes their chords spread evenly over all directions.
    frame: Matrix3<f64>,
    form: Matrix6x3<f64>,
    /// The middle of the removed simplex, or of a removed vertex's cavity: as if it were straight, and as it is.
    middles: [[f64; D]; 2],
}

fn monomials(u: Vector3<f64>) -> Vector6<f64> {
    let [x, y, z] = u.into();
    let root = std::f64::consts::SQRT_2;
    Vector6::new(x * x, y * y, z * z, root * x * y, root * x * z, root * y * z)
}

impl<'a, const D: usize> Curvature<'a, D> {
    pub fn of(complex: &'a Complex<D>, cavity: &Cavity) -> Self {
        let all = cavity.cells.iter().flat_map(|&cell| complex.bulges(cell));
        let mut edges: Vec<_> = all.map(|([a, b], bulge)| (edge(a, b), bulge)).collect();
        edges.sort_unstable_by_key(|own| own.0);
        edges.dedup_by_key(|own| own.0);
        let chord = |[a, b]: [u32; 2]| {
            Vector3::from(small::resize(small::difference(&complex.node(b).point, &complex.node(a).point)))
        };
        let mut spread: Matrix3<f64> = edges.iter().map(|own| chord(own.0) * chord(own.0).transpose()).sum();
        spread += Matrix3::identity() * (f64::EPSILON * spread.trace());
        let frame = spread.cholesky().and_then(|root| root.l().try_inverse()).unwrap_or_default();
        let (mut normal, mut right) = (Matrix6::zeros(), Matrix6x3::zeros());
        for &(ends, bulge) in &edges {
            let row = monomials(frame * chord(ends));
            normal += row * row.transpose();
            right += row * Vector3::from(small::resize(bulge)).transpose();
        }
        normal += Matrix6::identity() * (RIDGE * normal.trace());
        let form = normal.cholesky().map_or(Matrix6x3::zeros(), |factors| factors.solve(&right));

        let around = if cavity.removed.len() > 1 { cavity.removed.to_vec() } else { cavity.corners(complex) };
        let straight = centre(&around.iter().map(|&corner| complex.node(corner).point).collect::<Vec<_>>());
        let (mut curved, share) = (straight, 4.0 / cavity.removed.len().pow(2) as f64);
        for (_, bulge) in edges.iter().filter(|own| cavity.removed.has(&own.0)) {
            curved = from_fn(|k| curved[k] + share * bulge[k]);
        }
        Self { complex, edges, frame, form, middles: [straight, curved] }
    }

    /// Where a corner of the cavity is, or where the apex of a split starts.
    pub fn point(&self, corner: u32) -> [f64; D] {
        if corner == NEW { self.middles[1] } else { self.complex.node(corner).point }
    }

    /// That of an edge between two such corners: its own if it is there already.
    pub fn bulge(&self, a: u32, b: u32) -> [f64; D] {
        if let Ok(found) = self.edges.binary_search_by_key(&edge(a, b), |own| own.0) {
            return self.edges[found].1;
        }
        let [a, b] = [a, b].map(|end| if end == NEW { self.middles[0] } else { self.point(end) });
        let chord = Vector3::from(small::resize(small::difference(&b, &a)));
        small::resize::<3, D>((self.form.transpose() * monomials(self.frame * chord)).into())
    }

    /// The middle of the quadratic cell on these corners, and the Jacobian there by its reference coordinates.
    pub fn middle(&self, corners: Simplex) -> ([f64; D], Matrix<f64, D>) {
        let mut points = [[0.0; D]; 4];
        (0..=D).for_each(|k| points[k] = self.point(corners[k]));
        let (mut middle, share) = (centre(&points[..=D]), 4.0 / (D + 1) as f64);
        for &[a, b] in self.complex.element.shape.edges() {
            let bulge = self.bulge(corners[a], corners[b]).map(|x| share * x);
            [a, b].into_iter().for_each(|end| points[end] = from_fn(|k| points[end][k] + bulge[k]));
            middle = from_fn(|k| middle[k] + bulge[k] / (D + 1) as f64);
        }
        (middle, from_fn(|a| small::difference(&points[a + 1], &points[0])))
    }
}
