//! `$InterpolationScheme`: the polynomials whose coefficients an `$ElementNodeData` section holds.
//!
//! For each shape there are two matrices F and P, and function i is Σ_j F_ij Π_k u_k^P_jk. Here u is
//! Gmsh's reference coordinate. On a pyramid each term is divided by (1 − u₃)^min(P_j1, P_j2).

use crate::printer::{Printer, quoted};
use crate::scanner::Scanner;
use nalgebra::DMatrix;
use radapt_base::Result;
use radapt_element::MAX_DEGREE;
use radapt_element::lattice;
use radapt_element::shape::Shape;

/// A basis on one shape.
pub enum Basis {
    /// The Lagrange functions in Gmsh's order, so that coefficients are values.
    Nodal,
    /// Each function's values, as a row, at the Lagrange nodes of this degree.
    Other { degree: usize, values: DMatrix<f64> },
    /// Its degree is too high, or its functions are no polynomials.
    Unusable,
}

/// The number of functions and the basis, by shape. Gmsh numbers the shapes in the same order, from 1.
pub type Scheme = [Option<(usize, Basis)>; Shape::ALL.len()];

/// The rest of the section after its name.
pub fn read(scanner: &mut Scanner) -> Result<Scheme> {
    let mut scheme = Scheme::default();
    for _ in 0..scanner.count(4, 2)? {
        let number = scanner.integer(4)?;
        let matrices = (0..scanner.count(4, 2)?).map(|_| matrix(scanner)).collect::<Result<Vec<_>>>()?;
        // Further matrices describe the geometry.
        let shape = Shape::ALL[1..].iter().find(|&&shape| shape as i64 + 1 == number);
        if let (Some(&shape), [coefficients, exponents, ..]) = (shape, &matrices[..]) {
            scheme[shape as usize] = Some((coefficients.nrows(), basis(shape, coefficients, exponents)));
        }
    }
    Ok(scheme)
}

fn matrix(scanner: &mut Scanner) -> Result<DMatrix<f64>> {
    let (rows, columns) = (scanner.count(4, 1)?, scanner.count(4, 1)?);
    scanner.room_for(rows, columns)?;
    let entries = (0..rows * columns).map(|_| scanner.real(8)).collect::<Result<Vec<_>>>()?;
    Ok(DMatrix::from_row_slice(rows, columns, &entries))
}

/// The value of each monomial, as a row, at the Lagrange nodes of a degree.
fn monomials(shape: Shape, degree: usize, exponents: &DMatrix<f64>) -> DMatrix<f64> {
    let nodes = lattice::reference_points(shape, degree);
    DMatrix::from_fn(exponents.nrows(), nodes.len(), |monomial, node| {
        let [x, y, z] = nodes[node];
        let powers = powers(exponents, monomial);
        let u = match shape {
            Shape::Triangle | Shape::Tetrahedron => [x, y, z],
            Shape::Prism => [x, y, 2.0 * z - 1.0],
            Shape::Pyramid => [2.0 * x - 1.0 + z, 2.0 * y - 1.0 + z, z],
            _ => [0, 1, 2].map(|k| if k < shape.dimension() { 2.0 * nodes[node][k] - 1.0 } else { 0.0 }),
        };
        let product: f64 = u.iter().zip(powers).map(|(u, power)| u.powi(power as i32)).product();
        // At the apex, the limit is the product's 0.
        let is_rational = shape == Shape::Pyramid && z < 1.0;
        if is_rational { product / (1.0 - z).powi(powers[0].min(powers[1]) as i32) } else { product }
    })
}

fn powers(exponents: &DMatrix<f64>, monomial: usize) -> [f64; 3] {
    [0, 1, 2].map(|k| exponents.get((monomial, k)).copied().unwrap_or(0.0))
}

fn basis(shape: Shape, coefficients: &DMatrix<f64>, exponents: &DMatrix<f64>) -> Basis {
    // The monomials of a degree have the indices of its nodes as their exponents.
    let beyond = (0..exponents.nrows()).flat_map(|monomial| shape.depths(powers(exponents, monomial)));
    let degree = beyond.fold(1.0, |degree, depth| f64::max(degree, 1.0 - depth)) as usize;
    let whole = exponents.iter().all(|&power| power >= 0.0 && power.fract() == 0.0);
    let sizes = 1..=Shape::Hexahedron.node_count(MAX_DEGREE);
    let fits = coefficients.ncols() == exponents.nrows()
        && [coefficients.nrows(), coefficients.ncols()].iter().all(|size| sizes.contains(size));
    if !whole || !fits || degree > MAX_DEGREE {
        return Basis::Unusable;
    }
    let values = coefficients * monomials(shape, degree, exponents);
    let is_unit = |(k, value): (usize, &f64)| (value - f64::from(k % (values.nrows() + 1) == 0)).abs() < 1e-6;
    if values.is_square() && values.iter().enumerate().all(is_unit) {
        return Basis::Nodal;
    }
    Basis::Other { degree, values }
}

/// The body of a section with the Lagrange bases of these shapes and degrees.
pub fn write(out: &mut Printer, name: &str, bases: &[(Shape, usize)]) {
    out.line(format!("{}\n{}", quoted(name), bases.len()));
    for &(shape, degree) in bases {
        let nodes = lattice::nodes(shape, degree);
        let exponents =
            DMatrix::from_fn(nodes.len(), shape.dimension(), |monomial, k| f64::from(nodes[monomial][k]));
        let inverse = monomials(shape, degree, &exponents).try_inverse();
        out.line(format!("{}\n2", shape as usize + 1));
        for matrix in [inverse.expect("the nodes determine a polynomial"), exponents] {
            out.line(format!("{} {}", matrix.nrows(), matrix.ncols()));
            for row in matrix.transpose().as_slice().chunks_exact(matrix.ncols()) {
                out.reals(row);
                out.end_row();
            }
        }
    }
}
