//! What is known of det J over a cell, and the proof that it is positive.

use super::lanes::{Lanes, MAX_LANES, lane_of};
use super::maps::CellMaps;
use super::product::ProductMap;
use super::reference::ReferenceElement;
use super::small;

/// A cell is pinched where det J falls below this share of its mean.
const PINCHED: f64 = 0.04;
/// δ of an invalid cell over its volume at least, and over its most negative determinant.
const LEAST_DELTA: f64 = 0.1;
const DELTA_OF_INVERSION: f64 = 0.3;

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
    /// The like for its coefficients at its own degree, which the scaled Jacobian is made of. The proof's may have a higher one.
    pub own_bounds: [f64; 2],
    /// The determinant in the middle of the straight cell on the same corners.
    pub straight: f64,
}

impl Determinant {
    /// That of each lane. The vectors are scratch space.
    #[inline(always)]
    pub fn of<V: Lanes, const D: usize>(
        element: &ReferenceElement<D>,
        maps: &CellMaps<V, D>,
        (samples, coefficients): &mut (Vec<V>, Vec<[V; 1]>),
    ) -> [Self; MAX_LANES] {
        let (zero, mut all) = (maps.origin[0].splat(0.0), [Self::default(); MAX_LANES]);
        let straight = small::determinant(&maps.at(element.straight.entries(0)).0);
        if element.is_affine() {
            for (one, &det) in all.iter_mut().zip(straight.lanes()) {
                let validity = if det > 0.0 && det.is_finite() { Validity::Valid } else { Validity::Invalid };
                let range = [det; 2];
                *one = Self {
                    validity,
                    mean: det,
                    samples: range,
                    bounds: range,
                    own_bounds: range,
                    straight: det,
                };
            }
            return all;
        }
        let (mut mean, mut least, mut greatest) =
            (zero, zero.splat(f64::INFINITY), zero.splat(-f64::INFINITY));
        maps.determinants(&element.lattice, samples);
        for (&det, &weight) in samples.iter().zip(&element.lattice.weights) {
            (mean, least, greatest) = (mean + det * weight, least.at_most(det), greatest.at_least(det));
        }
        let own = element.to_coefficients();
        let own = if own.0.iter().any(|map| map.rows < map.columns) {
            Some(range_of_image(own, samples, coefficients))
        } else {
            None
        };
        let [low, high] = range_of_image(&element.bernstein.from_values, samples, coefficients);
        let [own_low, own_high] = own.unwrap_or([low, high]);
        let figures = [mean, least, greatest, low, high, own_low, own_high, straight];
        for (lane, one) in all.iter_mut().enumerate().take(V::LEN) {
            let [mean, least, greatest, low, high, own_low, own_high, straight] = lane_of(&figures, lane);
            let coefficients = std::cell::LazyCell::new(|| -> Vec<f64> {
                coefficients.iter().map(|[coefficient]| coefficient.lanes()[lane]).collect()
            });
            let exceeds = |floor: f64| {
                mean.is_finite()
                    && least > floor
                    && (low > floor || element.bernstein.exceeds(&coefficients, floor))
            };
            let rounding = element.bernstein.rounding * high.max(-low);
            let validity = match () {
                () if exceeds(rounding.max(PINCHED * mean)) => Validity::Valid,
                () if exceeds(rounding) => Validity::Pinched,
                () => Validity::Invalid,
            };
            let (bounds, own_bounds) = ([low, high], [own_low, own_high]);
            *one = Self { validity, mean, samples: [least, greatest], bounds, own_bounds, straight };
        }
        all
    }

    /// A volume by which to measure δ, even if det J has both signs.
    pub fn size(&self) -> f64 {
        self.mean.abs().max((self.samples[0].abs() + self.samples[1].abs()) / 4.0)
    }

    /// A δ for an invalid cell of this volume, near its most negative determinant.
    pub fn regularization(&self, volume: f64) -> f64 {
        (LEAST_DELTA * volume).hypot(DELTA_OF_INVERSION * self.samples[0].min(0.0))
    }

    pub fn is_invalid(&self) -> bool {
        self.validity == Validity::Invalid
    }
}

/// The least and the greatest entry of the samples' image, which is left in `image`.
#[inline(always)]
fn range_of_image<V: Lanes>(map: &ProductMap, samples: &[V], image: &mut Vec<[V; 1]>) -> [V; 2] {
    map.apply(samples, image);
    let [mut low, mut high] = [image[0][0]; 2];
    for &[entry] in &*image {
        (low, high) = (low.at_most(entry), high.at_least(entry));
    }
    [low, high]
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
    let mut samples = Vec::new();
    maps.determinants(&element.lattice, &mut samples);
    samples
}

/// The least and the greatest det J, by subdivision.
pub fn range<const D: usize>(element: &ReferenceElement<D>, samples: &[f64]) -> [f64; 2] {
    let coefficients = element.bernstein.from_values.of(samples);
    [1.0, -1.0].map(|sign| sign * element.bernstein.minimum(coefficients.iter().map(|c| sign * c).collect()))
}

/// The same, unless det J is proved to exceed `floor`, which takes far fewer halvings.
pub fn range_unless_above<const D: usize>(
    element: &ReferenceElement<D>,
    samples: &[f64],
    floor: f64,
) -> Option<[f64; 2]> {
    let bernstein = &element.bernstein;
    let is_above = samples.iter().all(|&det| det > floor)
        && bernstein.exceeds(&bernstein.from_values.of(samples), floor);
    (!is_above).then(|| range(element, samples))
}

/// The least and the greatest of its Bernstein coefficients at its own degree.
pub fn coefficient_range<const D: usize>(element: &ReferenceElement<D>, samples: &[f64]) -> [f64; 2] {
    let coefficients = element.to_coefficients().of(samples).into_iter();
    coefficients.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], c| [low.min(c), high.max(c)])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::quadrature::{Rule, collapsed};
    use crate::shape::Shape;
    use crate::{MAX_DEGREE, lattice};
    use std::array::from_fn;

    /// Returns how many of the random cells were valid, and how many not.
    fn check_proof<const D: usize>(shape: Shape, degree: usize, random: &mut fastrand::Rng) -> [usize; 2] {
        let element = ReferenceElement::<D>::new(shape, degree);
        let (places, basis) = (lattice::reference_points(shape, degree), &element.modes.lagrange);
        let dense = match shape {
            Shape::Pyramid => lattice::reference_points(Shape::Hexahedron, 9)
                .into_iter()
                .map(|[a, b, z]| collapsed([a, b, 0.9999 * z]))
                .collect(),
            _ => lattice::reference_points(shape, [40, 10][D - 2]),
        };
        let rule = Rule::exact_to(shape, (D * degree).min(if shape.is_simplex() { 10 } else { 20 }));
        let [dense, gauss] = [dense, rule.points]
            .map(|points| -> Vec<_> { points.into_iter().map(|xi| basis.with_gradients(xi)).collect() });
        let ideal = small::determinant::<f64, D>(&from_fn(|k| small::resize(shape.ideal_axes()[k])));
        let (nodes, mut counts): (Vec<u32>, _) = ((0..places.len() as u32).collect(), [0; 2]);
        for trial in 0..8 {
            let amount = 0.01 * 2f64.powi(trial) / (degree as f64).powi(2);
            let shaken = |xi: &[f64; 3]| from_fn(|k| xi[k] + amount * (2.0 * random.f64() - 1.0));
            let points: Vec<[f64; D]> = places.iter().map(shaken).collect();
            let det = |basis: &Vec<(f64, [f64; 3])>| {
                let entry =
                    |a: usize, i: usize| points.iter().zip(basis).map(|(x, (_, g))| x[i] * g[a]).sum();
                small::determinant::<f64, D>(&from_fn(|a| from_fn(|i| entry(a, i)))) / ideal
            };
            let mut maps = CellMaps::new(0.0, &element);
            maps.gather(&element, &points, &[&nodes]);
            let found = Determinant::of(&element, &maps, &mut Default::default())[0];
            let [least, greatest] = range(&element, &samples(&element, &points, &nodes));
            let sampled = dense.iter().map(det).fold(found.samples[0], f64::min);
            let what = format!("{shape:?} of degree {degree}, trial {trial}: {least} against {sampled}");
            assert!(least <= sampled + 1e-9 && sampled - least < 0.2 * (greatest - least) + 1e-3, "{what}");
            assert!(least.abs() < 1e-3 || found.is_invalid() == (least < 0.0), "{what}");
            let own = coefficient_range(&element, &samples(&element, &points, &nodes));
            assert!(found.own_bounds[0] <= own[0] + 1e-9 && own[1] <= found.own_bounds[1] + 1e-9, "{what}");
            if D * (degree - 1) <= 10 || !shape.is_simplex() {
                let mean: f64 =
                    gauss.iter().zip(&rule.weights).map(|(basis, weight)| weight * det(basis)).sum();
                assert!((found.mean - mean).abs() < 1e-8, "{what}");
            }
            counts[usize::from(found.is_invalid())] += 1;
        }
        counts
    }

    #[test]
    fn the_proof_agrees_with_dense_sampling_on_random_cells_of_every_shape() {
        let mut random = fastrand::Rng::with_seed(4);
        for &shape in &Shape::ALL[2..] {
            let check = if shape.dimension() == 2 { check_proof::<2> } else { check_proof::<3> };
            let counts: Vec<[usize; 2]> =
                (1..=MAX_DEGREE).map(|degree| check(shape, degree, &mut random)).collect();
            assert!(
                counts.iter().all(|own| own[0] > 0) && counts[1..].iter().all(|own| own[1] > 0),
                "{shape:?}: {counts:?}"
            );
        }
    }
}
