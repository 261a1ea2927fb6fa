//! The polynomials that fit some fields best around one cell, with weights that fall off like a Gaussian.
//!
//! The coordinates z make the cell round, so the fit depends neither on units nor on the mesh's stretching. A front that
//! only grazes the patch would still put false terms into it. So the fit is repeated, with less weight on the samples
//! that it missed by more than it misses the cell's own.

use super::factor::{Factor, Leverages};
use super::moments::{Columns, Moments};
use super::params::Params;
use super::patches::Samples;
use radapt_element::lanes::Width;
use radapt_element::monomials::{Monomials, count_below, evaluate, place};
use radapt_element::small::{self, Matrix};
use std::array::from_fn;
use std::sync::Arc;

/// A smaller mean square of a misfit is rounding.
const ROUNDING: f64 = 1e-28;

/// What the fits of all cells share.
pub struct Fitter {
    pub monomials: Arc<Monomials>,
    /// The least degree of a fit, and the highest.
    least: usize,
    degree: usize,
    /// The most that the cell may have.
    leverage: f64,
    /// The place among all monomials of each product of two of those, by rows with j ≤ i.
    products: Vec<u32>,
    /// The length of z = 1, in standard deviations of the cell.
    reach: f64,
    params: Params,
    width: Width,
}

pub struct Fit<const D: usize> {
    /// z = `axes` (x − `centre`)
    pub centre: [f64; D],
    pub axes: Matrix<f64, D>,
    /// The coefficients of each field, less its value in the cell's first sample.
    pub whole: Vec<f64>,
    /// Those of what the highest degree adds to the fit without it.
    pub highest: Vec<f64>,
}

impl Fitter {
    /// For cells of their `own` degree.
    pub fn new(dim: usize, [own, least, degree]: [usize; 3], reach: f64, params: Params) -> Self {
        let leverage = params.leverage * count_below(dim, own + 1) as f64;
        let monomials = Arc::new(Monomials::new(dim, degree));
        let own = &monomials.powers;
        let pairs =
            own.iter().enumerate().flat_map(|(i, a)| own[..=i].iter().map(move |b| from_fn(|k| a[k] + b[k])));
        let products = pairs.map(|product| place(dim, product) as u32).collect();
        Self { monomials, least, degree, leverage, products, reach, params, width: Width::widest() }
    }

    /// From the samples in the cell, and those of its patch, which include them. It is to hold at the `points` of a rule in the cell.
    pub fn fit<const D: usize>(
        &self,
        own: &Samples,
        patch: &[&Samples],
        points: &[(f64, [f64; D])],
    ) -> Fit<D> {
        let ((centre, axes), terms) = (frame::<D>(own, self.reach), self.monomials.count());
        let mut fit = Fit { centre, axes, whole: Vec::new(), highest: Vec::new() };
        let samples = &self.near(&fit, own, patch);
        let points: Vec<_> = points.iter().map(|(weight, x)| (*weight, fit.place(x))).collect();
        for round in 0..=self.params.refits {
            let strictness =
                if round > 0 { (self.params.outlier.powi(2) * self.misfit(&fit, own)).recip() } else { 0.0 };
            let [moments, mut shares] =
                self.width.run(Moments { degree: self.degree, samples, earlier: &fit.whole, strictness });
            let factor =
                Factor::new(self.products.iter().map(|&place| moments[place as usize]).collect(), terms);
            let degree = self.supported(&factor, &points);
            for field in shares.chunks_exact_mut(terms) {
                factor.forward(field);
                field[count_below(D, degree + 1)..].fill(0.0);
            }
            (fit.whole, fit.highest) = (shares.clone(), shares);
            fit.highest.chunks_exact_mut(terms).for_each(|field| field[..count_below(D, degree)].fill(0.0));
            fit.whole
                .chunks_exact_mut(terms)
                .chain(fit.highest.chunks_exact_mut(terms))
                .for_each(|field| factor.back(field));
        }
        fit
    }

    /// The highest degree at which the neighbours still decide the fit at the cell's `points`. At the boundary they lie on one
    /// side, and a high degree would only repeat the cell's own values, or swing between them.
    fn supported<const D: usize>(&self, factor: &Factor, points: &[(f64, [f64; D])]) -> usize {
        let leverages = self.width.run(Leverages { factor, monomials: &self.monomials, points });
        let is_supported =
            |&degree: &usize| leverages[..count_below(D, degree + 1)].iter().sum::<f64>() <= self.leverage;
        (self.least..=self.degree).rfind(is_supported).unwrap_or(self.least)
    }

    /// The samples that have any weight. A smaller neighbour counts by its volume, or the many cells of a front would decide.
    fn near<const D: usize>(&self, fit: &Fit<D>, own: &Samples, patch: &[&Samples]) -> Columns<D> {
        let base = own.iter::<D>().next().map_or(&[][..], |first| first.2);
        let mut near = Columns::new(base.len(), patch.iter().map(|cell| cell.iter::<D>().len()).sum());
        for cell in patch {
            let share = (cell.volume / own.volume).min(1.0);
            for (weight, x, values) in cell.iter() {
                let z = fit.place(x);
                if small::dot(&z, &z) < self.params.farthest {
                    near.weights.push(share * weight);
                    near.places.iter_mut().zip(z).for_each(|(column, z)| column.push(z));
                    near.fields
                        .iter_mut()
                        .zip(values)
                        .zip(base)
                        .for_each(|((column, value), base)| column.push(value - base));
                }
            }
        }
        near.pad();
        near
    }

    /// The mean square by which a fit misses the cell's own samples.
    fn misfit<const D: usize>(&self, fit: &Fit<D>, own: &Samples) -> f64 {
        let (mut monomials, mut sum, mut base) = (vec![0.0; self.monomials.count()], ROUNDING, None);
        for (weight, x, values) in own.iter() {
            self.monomials.at(&fit.place(x), 1.0, &mut monomials);
            let fields = fit.whole.chunks_exact(monomials.len()).zip(values).zip(*base.get_or_insert(values));
            sum += weight
                * fields
                    .map(|((field, value), base)| (evaluate(field, &monomials) + base - value).powi(2))
                    .sum::<f64>();
        }
        sum
    }
}

impl<const D: usize> Fit<D> {
    /// z
    pub fn place(&self, x: &[f64; D]) -> [f64; D] {
        small::apply(&self.axes, &small::difference(x, &self.centre))
    }
}

/// The centre of a cell's samples, and the axes in which each of their standard deviations is 1/`reach`.
fn frame<const D: usize>(samples: &Samples, reach: f64) -> ([f64; D], Matrix<f64, D>) {
    let centre: [f64; D] = from_fn(|k| samples.iter::<D>().map(|(weight, x, _)| weight * x[k]).sum());
    let product = |a: &[f64; D], b: &[f64; D]| {
        let offsets = samples.iter().map(|(weight, x, _)| (weight, small::difference(x, &centre)));
        offsets.map(|(weight, offset)| weight * small::dot(a, &offset) * small::dot(b, &offset)).sum::<f64>()
    };
    // Gram and Schmidt's method on the offsets, since their covariance would lose a thin cell's height to rounding.
    let mut axes: Matrix<f64, D> = small::identity(0.0);
    for k in 0..D {
        for earlier in 0..k {
            let share = product(&axes[k], &axes[earlier]);
            axes[k] = from_fn(|i| axes[k][i] - share * axes[earlier][i]);
        }
        let length = product(&axes[k], &axes[k]).sqrt();
        axes[k] = axes[k].map(|entry| if length > 0.0 { entry / length } else { 0.0 });
    }
    (centre, small::scaled(&axes, reach.recip()))
}
