//! The highest derivatives of the least-squares polynomial through a field's samples on a patch.
//!
//! The fit is made along the patch's principal axes, scaled so that it is round. So it depends neither on units nor on
//! the mesh's stretching, and it is exact for a polynomial of its degree, at the boundary and on curved cells too.
//!
//! On a thin patch, what the fit misses along the patch leaks into its terms across, where the thickness divides it
//! once for each order. So a rival has higher powers along the patch, and as few across as it needs to fit equally well.

use super::basis::Basis;
use super::ellipsoid::Form;
use super::noise::Variances;
use crate::spectrum::{Spectrum, tensor};
use nalgebra::{DVector, Matrix3, Vector3};
use radapt_element::monomials::{Powers, degree, monomials};
use radapt_mesh::{Point, Tensor};

/// A patch has at least this many samples for each term of the fit.
const SAMPLES_A_TERM: f64 = 2.0;

/// An axis is thin if the longest is this many times as long.
const THIN: f64 = 5.0;

/// Terms across a thin patch count if the variance of the misfit is this many times as great without them.
const CLEAR: f64 = 10.0;

/// The rounding error of values that are at most 1, as it comes out of a fit.
const ROUNDING: f64 = 1e3 * f64::EPSILON;

/// What the fits of all components on one patch share.
pub struct Fit {
    dim: usize,
    order: usize,
    /// From space to the coordinates in which the patch is round.
    to_axes: Matrix3<f64>,
    full: Basis,
    /// By ascending power across the patch, with the number of terms up to each such power from 1.
    rival: Option<(Basis, Vec<usize>)>,
}

impl Fit {
    /// `None` if the points are too few for a polynomial of degree `order`, unless they are all that there will be.
    /// The terms that they do not show are zero, as is the curvature across a part that is one cell thick.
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

        let thin: Vec<usize> = (0..dim).filter(|&k| THIN * axes.values()[k] < longest).collect();
        let across = |powers: &Powers| thin.iter().map(|&k| powers[k]).sum::<usize>();
        let rival = (!thin.is_empty()).then(|| {
            let is_term = |powers: &Powers| {
                across(powers) == 0 || (across(powers) <= order && degree(*powers) <= order + 1)
            };
            let mut terms: Vec<Powers> = monomials(dim, order + 2).filter(is_term).collect();
            terms.sort_by_key(|powers| across(powers).max(1));
            let basis = Basis::new(&round, terms.into_iter());
            let counts = (1..=order)
                .map(|most| basis.powers.partition_point(|powers| across(powers) <= most))
                .collect();
            (basis, counts)
        });
        Some(Self { dim, order, to_axes, full, rival })
    }

    /// The number of terms that the points show.
    pub fn terms(&self) -> usize {
        self.full.powers.len()
    }

    /// The Q of the terms of the highest degree, from values that are at most 1. `None` if they are no more than rounding.
    pub fn error(&self, values: DVector<f64>, anisotropy: f64) -> Option<(Tensor, Variances)> {
        let (count, values) = (values.len(), values.add_scalar(-values[0]));
        let (shares, rest) = self.full.split(values.clone());
        let lower = self.full.powers.partition_point(|&powers| degree(powers) < self.order);
        if shares[lower..].iter().all(|share| share.abs() <= ROUNDING * (count as f64).sqrt()) {
            return None;
        }
        let misfit = rest.norm_squared() / (count - shares.len()).max(1) as f64;
        let highest = shares[lower..].iter().map(|x| x * x).sum::<f64>() / (shares.len() - lower) as f64;
        let terms = self.trusted_terms(&values, shares, misfit);
        let error = Form::new(self.dim, self.order, &terms, self.to_axes).ellipsoid(anisotropy)?;
        Some((error, Variances { highest, misfit }))
    }

    /// Those of the full fit, which has these shares and this misfit, or else the rival's.
    fn trusted_terms(&self, values: &DVector<f64>, shares: Vec<f64>, misfit: f64) -> Vec<(Powers, f64)> {
        let (order, count, mut terms) = (self.order, values.len(), self.full.terms(shares));
        if misfit <= ROUNDING * ROUNDING {
            terms.retain(|term| term.1.abs() > ROUNDING);
            return terms;
        }
        if let Some((basis, counts)) = &self.rival
            && let Some(fewest) = basis.fewest(values, &counts[..order - 1], misfit)
        {
            // The rival's own misfit is less, so it may show terms across that the other hides.
            let own =
                basis.split(values.clone()).1.norm_squared() / (count - basis.powers.len()).max(1) as f64;
            let shown = basis.fewest(values, counts, (CLEAR * own).clamp(ROUNDING * ROUNDING, misfit));
            return basis.terms(shown.unwrap_or(fewest));
        }
        terms
    }
}
