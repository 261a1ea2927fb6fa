//! What is known of det J over a cell, and the proof that it is positive.

use super::lanes::{Lanes, MAX_LANES, lane_of};
use super::maps::CellMaps;
use super::reference::ReferenceElement;

/// A cell is pinched where det J falls below this share of its mean.
const PINCHED: f64 = 0.04;
/// By how many times the spread of the proof's coefficients those of a lower degree are taken to lie beyond them.
const LOOSENESS: f64 = 1.0;

/// What has been proved of det J.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Validity {
    #[default]
    Invalid,
    /// Valid, but with little margin.
    Pinched,
    Valid,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Determinant {
    pub validity: Validity,
    pub mean: f64,
    /// The least and the greatest value on the lattice.
    pub samples: [f64; 2],
    /// The least and the greatest Bernstein coefficient, between which all values lie.
    pub bounds: [f64; 2],
    /// The determinant of the straight cell on the same corners.
    pub straight: f64,
}

impl Determinant {
    /// That of each lane. `samples` is scratch space.
    #[inline(always)]
    pub fn of<V: Lanes, const D: usize>(
        element: &ReferenceElement<D>,
        maps: &CellMaps<V, D>,
        samples: &mut Vec<V>,
    ) -> [Self; MAX_LANES] {
        let zero = maps.origin[0].splat(0.0);
        let (mut mean, mut least, mut greatest) =
            (zero, zero.splat(f64::INFINITY), zero.splat(-f64::INFINITY));
        let (mut low, mut high) = (least, greatest);
        samples.clear();
        for (entries, &weight) in element.lattice.points().zip(&element.lattice.weights) {
            let det = maps.determinant(entries);
            samples.push(det);
            (mean, least, greatest) = (mean + det * weight, least.at_most(det), greatest.at_least(det));
        }
        // Four rows at a time, or each sum would wait for its last term.
        let (rows, count): (&[f64], usize) = (&element.bernstein.from_values, samples.len());
        for first in (0..count).step_by(4) {
            let row = |k: usize| &rows[(first + k).min(count - 1) * count..][..count];
            let (four, mut coefficients) = ([row(0), row(1), row(2), row(3)], [zero; 4]);
            for (point, &det) in samples.iter().enumerate() {
                for k in 0..4 {
                    coefficients[k] = det.fma(zero.splat(four[k][point]), coefficients[k]);
                }
            }
            for coefficient in coefficients {
                (low, high) = (low.at_most(coefficient), high.at_least(coefficient));
            }
        }
        let figures = [mean, least, greatest, low, high, maps.determinant(&element.straight)];
        let mut all = [Self::default(); MAX_LANES];
        for (lane, one) in all.iter_mut().enumerate().take(V::LEN) {
            let [mean, least, greatest, low, high, straight] = lane_of(&figures, lane);
            let coefficients = std::cell::LazyCell::new(|| {
                element.bernstein.coefficients(samples.iter().map(|det| det.lanes()[lane]))
            });
            let exceeds = |floor: f64| {
                mean.is_finite()
                    && least > floor
                    && (low > floor || element.bernstein.exceeds(&coefficients, floor))
            };
            let rounding = element.bernstein.rounding * greatest.abs();
            let validity = match () {
                () if exceeds(rounding.max(PINCHED * mean)) => Validity::Valid,
                () if exceeds(rounding) => Validity::Pinched,
                () => Validity::Invalid,
            };
            *one = Self { validity, mean, samples: [least, greatest], bounds: [low, high], straight };
        }
        all
    }

    /// A number below the Bernstein coefficients at the degree of det J itself, which spread more than the proof's.
    #[inline(always)]
    pub fn least_coefficient_bound(&self) -> f64 {
        self.bounds[0] - LOOSENESS * (self.bounds[1] - self.bounds[0])
    }

    pub fn is_invalid(&self) -> bool {
        self.validity == Validity::Invalid
    }
}

/// χ(det J) = (det J + √(det² J + 4δ²))/2, which is positive for any δ but zero; and that
/// root, which is 1/(ln χ)′.
#[inline(always)]
pub fn regularized<V: Lanes>(det: V, delta: V) -> (V, V) {
    let root = det.fma(det, delta * delta * 4.0).root();
    (det.if_below(det.splat(0.0), delta * delta * 2.0 / (root - det), (det + root) * 0.5), root)
}

/// det J of one cell at the lattice's points.
pub fn samples<const D: usize>(
    element: &ReferenceElement<D>,
    points: &[[f64; D]],
    nodes: &[u32],
) -> Vec<f64> {
    let mut maps = CellMaps::new(0.0, element);
    maps.gather(element, points, &[nodes]);
    element.lattice.points().map(|entries| maps.determinant(entries)).collect()
}

/// The least and the greatest det J, by subdivision.
pub fn range<const D: usize>(element: &ReferenceElement<D>, samples: &[f64]) -> [f64; 2] {
    [1.0, -1.0].map(|sign| {
        sign * element.bernstein.minimum(element.bernstein.coefficients(samples.iter().map(|det| sign * det)))
    })
}

/// The least and the greatest of its Bernstein coefficients at its own degree.
pub fn coefficient_range<const D: usize>(element: &ReferenceElement<D>, samples: &[f64]) -> [f64; 2] {
    let coefficients =
        element.to_coefficients().map(|row| row.iter().zip(samples).map(|(a, b)| a * b).sum::<f64>());
    coefficients.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], c| [low.min(c), high.max(c)])
}
