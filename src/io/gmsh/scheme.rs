//! `$InterpolationScheme`: the polynomials whose coefficients an `$ElementNodeData` section holds.
//!
//! For each shape there are two matrices F and P, and function i is Σ_j F_ij Π_k u_k^P_jk. On a line u
//! runs from −1 to 1, and elsewhere it is radapt's ξ.

use crate::Result;
use crate::element::MAX_DEGREE;
use crate::element::old::lattice::{self, node_count};
use crate::io::printer::{Printer, quoted};
use crate::io::scanner::Scanner;
use nalgebra::DMatrix;

/// Gmsh's numbers for a point, a line, a triangle and a tetrahedron.
const SHAPES: [i64; 4] = [1, 2, 3, 5];

/// A basis on one shape.
pub enum Basis {
    /// The Lagrange functions in Gmsh's order, so that coefficients are values.
    Nodal,
    /// Each function's values, as a row, at the Lagrange nodes of this degree.
    Other { degree: usize, values: DMatrix<f64> },
    /// Its degree is too high, or its functions are no polynomials.
    Unusable,
}

/// The number of functions and the basis, by the dimension of the simplex.
pub type Scheme = [Option<(usize, Basis)>; 4];

/// The rest of the section after its name.
pub fn read(scanner: &mut Scanner) -> Result<Scheme> {
    let mut scheme = Scheme::default();
    for _ in 0..scanner.count(4, 2)? {
        let shape = scanner.integer(4)?;
        let matrices = (0..scanner.count(4, 2)?).map(|_| matrix(scanner)).collect::<Result<Vec<_>>>()?;
        // Further matrices describe the geometry.
        if let (Some(dim @ 1..), [coefficients, exponents, ..]) =
            (SHAPES.iter().position(|&s| s == shape), &matrices[..])
        {
            scheme[dim] = Some((coefficients.nrows(), basis(dim, coefficients, exponents)));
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
fn monomials(dim: usize, degree: usize, exponents: &DMatrix<f64>) -> DMatrix<f64> {
    let nodes = lattice::nodes(dim, degree);
    DMatrix::from_fn(exponents.nrows(), nodes.len(), |monomial, node| {
        let mut u = lattice::reference_point(nodes[node], degree);
        if dim == 1 {
            u[0] = 2.0 * u[0] - 1.0;
        }
        exponents.row(monomial).iter().zip(u).map(|(&power, u)| u.powi(power as i32)).product()
    })
}

fn basis(dim: usize, coefficients: &DMatrix<f64>, exponents: &DMatrix<f64>) -> Basis {
    let degree = exponents.row_iter().map(|row| row.sum()).fold(1.0, f64::max) as usize;
    let whole = exponents.iter().all(|&power| power >= 0.0 && power.fract() == 0.0);
    let sizes = 1..=node_count(3, MAX_DEGREE);
    let fits = coefficients.ncols() == exponents.nrows()
        && [coefficients.nrows(), coefficients.ncols()].iter().all(|size| sizes.contains(size));
    if !whole || !fits || degree > MAX_DEGREE {
        return Basis::Unusable;
    }
    let values = coefficients * monomials(dim, degree, exponents);
    let is_unit = |(k, value): (usize, &f64)| (value - f64::from(k % (values.nrows() + 1) == 0)).abs() < 1e-6;
    if values.is_square() && values.iter().enumerate().all(is_unit) {
        return Basis::Nodal;
    }
    Basis::Other { degree, values }
}

/// The body of a section with the Lagrange bases of these dimensions and degrees.
pub fn write(out: &mut Printer, name: &str, bases: &[(usize, usize)]) {
    out.line(format!("{}\n{}", quoted(name), bases.len()));
    for &(dim, degree) in bases {
        let nodes = lattice::nodes(dim, degree);
        let exponents = DMatrix::from_fn(nodes.len(), dim, |monomial, k| f64::from(nodes[monomial][k + 1]));
        let inverse = monomials(dim, degree, &exponents).try_inverse();
        out.line(format!("{}\n2", SHAPES[dim]));
        for matrix in [inverse.expect("the nodes determine a polynomial"), exponents] {
            out.line(format!("{} {}", matrix.nrows(), matrix.ncols()));
            for row in matrix.transpose().as_slice().chunks_exact(matrix.ncols()) {
                out.reals(row);
                out.end_row();
            }
        }
    }
}
