//! Polynomials in the coordinates of space, as the coefficients of their monomials by ascending degree.

use super::lanes::Lanes;

/// The powers of x, y and z in a monomial.
pub type Powers = [usize; 3];

/// The monomials up to a degree, by ascending degree.
pub fn monomials(dim: usize, most: usize) -> impl Iterator<Item = Powers> {
    let of_degree = move |sum: usize| {
        let with_z = move |z: usize| (0..=sum - z).map(move |y| [sum - y - z, y, z]);
        (0..=if dim == 3 { sum } else { 0 }).flat_map(with_z)
    };
    (0..=most).flat_map(of_degree)
}

#[inline(always)]
pub fn degree(powers: Powers) -> usize {
    powers.iter().sum()
}

/// The number of monomials below a degree.
#[inline(always)]
pub fn count_below(dim: usize, degree: usize) -> usize {
    degree * (degree + 1) / 2 * if dim == 3 { degree + 2 } else { 3 } / 3
}

/// The place of a monomial among all.
#[inline(always)]
pub fn place(dim: usize, powers @ [_, y, z]: Powers) -> usize {
    let sum = degree(powers);
    count_below(dim, sum) + z * (2 * sum + 3 - z) / 2 + y
}

/// Those up to one degree.
pub struct Monomials {
    pub powers: Vec<Powers>,
    /// Each but the first is an earlier one times the coordinate along an axis.
    factors: Vec<[usize; 2]>,
    /// For each axis and each monomial below the highest degree: the one that has it for its derivative, but for this factor.
    integrals: [Vec<(usize, f64)>; 3],
}

impl Monomials {
    pub fn new(dim: usize, most: usize) -> Self {
        let powers: Vec<Powers> = monomials(dim, most).collect();
        let factors = |&(mut own): &Powers| {
            let axis = own.iter().rposition(|&power| power > 0)?;
            own[axis] -= 1;
            Some([place(dim, own), axis])
        };
        let integrals = |axis: usize| {
            let raised = |&(mut own): &Powers| {
                own[axis] += 1;
                (place(dim, own), own[axis] as f64)
            };
            powers[..if axis < dim { count_below(dim, most) } else { 0 }].iter().map(raised).collect()
        };
        Self {
            factors: powers.iter().filter_map(factors).collect(),
            integrals: [0, 1, 2].map(integrals),
            powers,
        }
    }

    pub fn count(&self) -> usize {
        self.powers.len()
    }

    /// Sets `values` to the first monomials at `z`, each times a `scale`.
    #[inline(always)]
    pub fn at<V: Lanes, const D: usize>(&self, z: &[V; D], scale: V, values: &mut [V]) {
        values[0] = scale;
        for (own, &[earlier, axis]) in (1..values.len()).zip(&self.factors) {
            values[own] = values[earlier] * z[axis];
        }
    }

    /// The coefficients of a polynomial's derivative along an axis. It may have fewer than all.
    #[inline(always)]
    pub fn derivative<V: Lanes>(&self, coefficients: &[V], axis: usize) -> Vec<V> {
        let mut derivative = Vec::with_capacity(self.integrals[axis].len());
        for &(integral, factor) in &self.integrals[axis] {
            let Some(&coefficient) = coefficients.get(integral) else { break };
            derivative.push(coefficient * factor);
        }
        derivative
    }
}

/// The polynomial with these coefficients, from the `values` of at least as many monomials.
#[inline(always)]
pub fn evaluate<V: Lanes>(coefficients: &[V], values: &[V]) -> V {
    // Four sums, so that none waits for the one before.
    let mut sums = [values[0].splat(0.0); 4];
    let ((fours, rest), values) = (coefficients.as_chunks::<4>(), &values[..coefficients.len()]);
    for (four, values) in fours.iter().zip(values.as_chunks::<4>().0) {
        for k in 0..4 {
            sums[k] = four[k].fma(values[k], sums[k]);
        }
    }
    for (coefficient, &value) in rest.iter().zip(values.as_chunks::<4>().1) {
        sums[0] = coefficient.fma(value, sums[0]);
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<const D: usize>(z: [f64; D]) {
        let (all, mut random) = (Monomials::new(D, 6), fastrand::Rng::with_seed(3));
        assert!(all.powers.iter().map(|&powers| place(D, powers)).eq(0..count_below(D, 7)));
        let coefficients: Vec<f64> = (0..all.count()).map(|_| random.f64() - 0.5).collect();
        let at = |coefficients: &[f64], z: [f64; D]| {
            let mut values = vec![0.0; all.count()];
            all.at(&z, 1.0, &mut values);
            evaluate(coefficients, &values)
        };
        let term = |(c, powers): (&f64, &Powers)| (0..D).fold(*c, |c, k| c * z[k].powi(powers[k] as i32));
        assert!(
            (at(&coefficients, z) - coefficients.iter().zip(&all.powers).map(term).sum::<f64>()).abs()
                < 1e-13
        );
        for axis in 0..D {
            let [ahead, behind] = [1e-6, -1e-6]
                .map(|h| at(&coefficients, std::array::from_fn(|k| z[k] + if k == axis { h } else { 0.0 })));
            assert!((at(&all.derivative(&coefficients, axis), z) - (ahead - behind) / 2e-6).abs() < 1e-8);
        }
    }

    #[test]
    fn a_polynomial_has_the_value_of_its_terms_and_the_slopes_of_its_differences() {
        check([0.7, -0.9]);
        check([0.7, -0.9, 1.1]);
    }
}
