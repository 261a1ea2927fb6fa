//! The highest derivatives of the least-squares polynomial through a field's samples on a patch.
//!
//! The fit is made along the patch's principal axes, scaled so that it is round. So it depends neither on units nor on
//! the mesh's stretching, and it is exact for a polynomial of its degree, at the boundary and on curved cells too.
//!
//! On a thin patch, what the fit misses along the patch leaks into its terms across, where the thickness divides it
//! once for each order. So a rival has higher powers along the patch, and as few across as it needs to fit equally well.

use super::ellipsoid::{Form, Powers};
use crate::mesh::Point;
use crate::metric::spectrum::{Spectrum, tensor};
use nalgebra::{DVector, Matrix3, Vector3};

/// A patch has at least this many samples for each term of the fit.
const SAMPLES_A_TERM: f64 = 2.0;

/// An axis is thin if the longest is this many times as long.
const THIN: f64 = 5.0;

/// The rounding error of values that are at most 1, as it comes out of a fit.
const ROUNDING: f64 = 1e3 * f64::EPSILON;

/// The samples that a rival must leave over, for its residual to mean anything.
const SPARE: usize = 3;

/// The least share of a monomial's norm on the patch that the earlier ones must leave unexplained. On any patch that
/// share falls with the degree.
fn independence(degree: usize) -> f64 {
    0.1 * 3.0_f64.powi(1 - degree as i32)
}

/// The monomials up to a degree, by ascending degree.
fn monomials(dim: usize, most: usize) -> impl Iterator<Item = Powers> {
    let of_degree = move |sum: usize| {
        let with_z = move |z: usize| (0..=sum - z).map(move |y| [sum - y - z, y, z]);
        (0..=if dim == 3 { sum } else { 0 }).flat_map(with_z)
    };
    (0..=most).flat_map(of_degree)
}

fn degree(powers: Powers) -> usize {
    powers.iter().sum()
}

/// Monomials on a patch, made orthonormal in turn.
#[derive(Default)]
struct Basis {
    powers: Vec<Powers>,
    columns: Vec<DVector<f64>>,
    /// The share of each column up to its own in each monomial.
    shares: Vec<Vec<f64>>,
    /// Whether a monomial was left out, since the patch cannot tell it from the earlier ones.
    is_short: bool,
}

impl Basis {
    fn new(points: &[Vector3<f64>], monomials: impl Iterator<Item = Powers>) -> Self {
        let mut basis = Self::default();
        for powers in monomials {
            let at = |point: &Vector3<f64>| (0..3).map(|k| point[k].powi(powers[k] as i32)).product();
            let column = DVector::from_iterator(points.len(), points.iter().map(at));
            let least = independence(degree(powers)) * column.norm();
            let (mut shares, rest) = basis.split(column);
            if rest.norm() > least {
                shares.push(rest.norm());
                basis.columns.push(rest.normalize());
                basis.shares.push(shares);
                basis.powers.push(powers);
            } else {
                basis.is_short = true;
            }
        }
        basis
    }

    /// The share of each column in some values, and what is left of them.
    fn split(&self, mut rest: DVector<f64>) -> (Vec<f64>, DVector<f64>) {
        let take = |column: &DVector<f64>| {
            let share = column.dot(&rest);
            rest.axpy(-share, column, 1.0);
            share
        };
        (self.columns.iter().map(take).collect(), rest)
    }

    /// The terms of one degree, in the polynomial that has these shares of the first columns.
    fn terms(&self, mut shares: Vec<f64>, order: usize) -> Vec<(Powers, f64)> {
        for k in (0..shares.len()).rev() {
            shares[k] /= self.shares[k][k];
            (0..k).for_each(|earlier| shares[earlier] -= self.shares[k][earlier] * shares[k]);
        }
        self.powers.iter().copied().zip(shares).filter(|&(powers, _)| degree(powers) == order).collect()
    }
}

/// What the fits of all components on one patch share.
pub struct Fit {
    dim: usize,
    order: usize,
    /// The patch's principal axes, and its extent along each.
    axes: Spectrum,
    full: Basis,
    /// By ascending power across the patch, with the number of terms up to each such power from 1.
    rival: Option<(Basis, Vec<usize>)>,
}

impl Fit {
    /// `None` if the points do not determine a polynomial of degree `order`, unless they are all that there will be.
    /// Then the terms that they do not show are zero, as is the curvature across a mesh that is one cell thick.
    pub fn new(dim: usize, order: usize, points: &[Point], is_last: bool) -> Option<Self> {
        let count = points.len() as f64;
        if !is_last && count < SAMPLES_A_TERM * monomials(dim, order).count() as f64 {
            return None;
        }
        let offsets: Vec<_> = points.iter().map(|&x| Vector3::from(x) - Vector3::from(points[0])).collect();
        let centre = offsets.iter().sum::<Vector3<f64>>() / count;
        let covariance =
            offsets.iter().map(|x| (x - centre) * (x - centre).transpose()).sum::<Matrix3<f64>>();
        let variances = Spectrum::of(tensor(&(covariance / count)), dim);
        let longest = variances.greatest().sqrt();
        // Rounding is all the extent that a flat patch has.
        let axes = variances.map(|variance| variance.max(0.0).sqrt().max(1e-8 * longest));
        let to_axes = axes.to_coordinates();
        let round: Vec<_> = offsets.iter().map(|x| to_axes * (x - centre)).collect();
        let full = Basis::new(&round, monomials(dim, order));
        if full.is_short && !is_last {
            return None;
        }

        let thin: Vec<usize> = (0..dim).filter(|&k| THIN * axes.values()[k] < longest).collect();
        let across = |powers: &Powers| thin.iter().map(|&k| powers[k]).sum::<usize>();
        let rival = (!thin.is_empty()).then(|| {
            let is_term = |powers: &Powers| {
                across(powers) == 0 || (across(powers) < order && degree(*powers) <= order + 1)
            };
            let mut terms: Vec<Powers> = monomials(dim, order + 2).filter(is_term).collect();
            terms.sort_by_key(|powers| across(powers).max(1));
            let basis = Basis::new(&round, terms.into_iter());
            let ends = (1..order)
                .map(|most| basis.powers.partition_point(|powers| across(powers) <= most))
                .collect();
            (basis, ends)
        });
        Some(Self { dim, order, axes, full, rival })
    }

    /// The terms of the highest degree, from values that are at most 1. `None` if they are no more than rounding.
    pub fn highest(&self, values: DVector<f64>) -> Option<Form> {
        let (count, values) = (values.len(), values.add_scalar(-values[0]));
        let (shares, rest) = self.full.split(values.clone());
        let lower = self.full.powers.partition_point(|&powers| degree(powers) < self.order);
        if shares[lower..].iter().all(|share| share.abs() <= ROUNDING * (count as f64).sqrt()) {
            return None;
        }
        let misfit = (rest.norm_squared() / (count - shares.len()).max(1) as f64).max(ROUNDING * ROUNDING);
        let simpler = self.rival.as_ref().and_then(|(basis, ends)| {
            let (shares, rest) = basis.split(values);
            let squares = |end: usize| rest.norm_squared() + shares[end..].iter().map(|x| x * x).sum::<f64>();
            let &end = ends
                .iter()
                .find(|&&end| end + SPARE <= count && squares(end) <= misfit * (count - end) as f64)?;
            Some(basis.terms(shares[..end].to_vec(), self.order))
        });
        let terms = simpler.unwrap_or_else(|| self.full.terms(shares, self.order));
        Some(Form::new(self.dim, self.order, &terms, self.axes))
    }
}
