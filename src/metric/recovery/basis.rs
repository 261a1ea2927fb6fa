//! Least-squares polynomials on a set of points.

use nalgebra::{DVector, Vector3};
use radapt_element::monomials::{Powers, degree};

/// The samples that a fit must leave over, for its residual to mean anything.
const SPARE: usize = 3;

/// The least share of a monomial's norm on the patch that the earlier ones must leave unexplained. On any patch that
/// share falls with the degree.
fn independence(degree: usize) -> f64 {
    0.1 * 3.0_f64.powi(1 - degree as i32)
}

fn monomial(powers: Powers, point: &Vector3<f64>) -> f64 {
    (0..3).map(|k| point[k].powi(powers[k] as i32)).product()
}

/// Monomials on a patch, made orthonormal in turn. One that the patch cannot tell from the earlier ones is left out.
#[derive(Default)]
pub struct Basis {
    pub powers: Vec<Powers>,
    columns: Vec<DVector<f64>>,
    /// The share of each column up to its own in each monomial.
    shares: Vec<Vec<f64>>,
}

impl Basis {
    pub fn new(points: &[Vector3<f64>], monomials: impl Iterator<Item = Powers>) -> Self {
        let mut basis = Self::default();
        for powers in monomials {
            let column =
                DVector::from_iterator(points.len(), points.iter().map(|point| monomial(powers, point)));
            let least = independence(degree(powers)) * column.norm();
            let (mut shares, rest) = basis.split(column);
            if rest.norm() > least {
                shares.push(rest.norm());
                basis.columns.push(rest.normalize());
                basis.shares.push(shares);
                basis.powers.push(powers);
            }
        }
        basis
    }

    /// The share of each column in some values, and what is left of them.
    pub fn split(&self, mut rest: DVector<f64>) -> (Vec<f64>, DVector<f64>) {
        let take = |column: &DVector<f64>| {
            let share = column.dot(&rest);
            rest.axpy(-share, column, 1.0);
            share
        };
        (self.columns.iter().map(take).collect(), rest)
    }

    /// The terms of the polynomial that has these shares of the first columns.
    pub fn terms(&self, mut shares: Vec<f64>) -> Vec<(Powers, f64)> {
        for k in (0..shares.len()).rev() {
            shares[k] /= self.shares[k][k];
            (0..k).for_each(|earlier| shares[earlier] -= self.shares[k][earlier] * shares[k]);
        }
        self.powers.iter().copied().zip(shares).collect()
    }

    /// The shares of the fewest first columns, among these counts, that leave no greater variance than `misfit`.
    pub fn fewest(&self, values: &DVector<f64>, counts: &[usize], misfit: f64) -> Option<Vec<f64>> {
        let (shares, rest) = self.split(values.clone());
        let fits = |&&count: &&usize| {
            let squares = rest.norm_squared() + shares[count..].iter().map(|x| x * x).sum::<f64>();
            count + SPARE <= values.len() && squares <= misfit * (values.len() - count) as f64
        };
        counts.iter().find(fits).map(|&count| shares[..count].to_vec())
    }
}
