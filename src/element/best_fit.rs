//! The best fit, in the mean square over a reference element, by its functions of some degree.

use super::hierarchical::Hierarchical;
use super::lagrange::Lagrange;
use super::lanes::Lanes;
use super::quadrature::{Rule, level_for};
use nalgebra::DMatrix;

/// At the points of a rule that resolves the square of what two more degrees would add.
pub struct BestFit {
    /// That of the rule.
    pub level: usize,
    pub weights: Vec<f64>,
    /// A column for each of the element's modes, and one for each function of an orthonormal basis of the fit.
    modes: DMatrix<f64>,
    basis: DMatrix<f64>,
}

impl BestFit {
    /// By the functions of this `degree`, which may be 0, on an element with these modes.
    pub fn new(modes: &Hierarchical, degree: usize) -> Self {
        let Lagrange { shape, degree: own, .. } = modes.lagrange;
        let level = level_for(shape, 2 * own + 4);
        let Rule { points, weights } = Rule::at_level(shape, level);
        let by_points = |rows: Vec<Vec<f64>>| DMatrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j]);
        let functions = (degree > 0).then(|| Lagrange::new(shape, degree));
        let rooted = |(&xi, weight): (&[f64; 3], &f64)| {
            let values = functions.as_ref().map_or(vec![1.0], |functions| functions.values(xi));
            values.into_iter().map(|value| value * weight.sqrt()).collect()
        };
        let mut basis = by_points(points.iter().zip(&weights).map(rooted).collect()).qr().q();
        basis.row_iter_mut().zip(&weights).for_each(|(mut row, weight)| row /= weight.sqrt());
        let values = |&xi: &[f64; 3]| modes.with_gradients(xi).into_iter().map(|(value, _)| value).collect();
        Self { level, modes: by_points(points.iter().map(values).collect()), basis, weights }
    }

    /// The values of each mode at the points.
    #[inline(always)]
    pub fn modes(&self) -> std::slice::ChunksExact<'_, f64> {
        self.modes.as_slice().chunks_exact(self.weights.len())
    }

    /// Likewise of the orthonormal functions.
    #[inline(always)]
    pub fn basis(&self) -> std::slice::ChunksExact<'_, f64> {
        self.basis.as_slice().chunks_exact(self.weights.len())
    }

    /// Takes the best fit off the values at the points, and returns the mean square of what is left.
    #[inline(always)]
    pub fn subtract<V: Lanes>(&self, values: &mut [V]) -> V {
        let zero = values[0].splat(0.0);
        for function in self.basis() {
            let mut share = zero;
            for ((value, own), weight) in values.iter().zip(function).zip(&self.weights) {
                share = value.fma(zero.splat(-own * weight), share);
            }
            for (value, &own) in values.iter_mut().zip(function) {
                *value = share.fma(zero.splat(own), *value);
            }
        }
        let mut square = zero;
        for (&value, &weight) in values.iter().zip(&self.weights) {
            square = value.fma(value * weight, square);
        }
        square
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::shape::Shape;

    #[test]
    fn it_leaves_nothing_of_the_modes_and_something_of_the_next_degree() {
        for &shape in &Shape::ALL[2..] {
            for degree in 1..=crate::MAX_DEGREE {
                let fit = BestFit::new(&Hierarchical::new(shape, degree), degree);
                assert!(
                    fit.modes().all(|mode| fit.subtract(&mut mode.to_vec()) < 1e-20),
                    "{shape:?}, {degree}"
                );
                let points = Rule::at_level(shape, fit.level).points;
                let mut next: Vec<f64> = points.iter().map(|xi| xi[0].powi(degree as i32 + 1)).collect();
                let left = fit.subtract(&mut next);
                // On a box that is a Legendre polynomial, whose mean square is known.
                let central: f64 = (1..=degree + 1).map(|k| (degree + 1 + k) as f64 / k as f64).product();
                let on_a_line = 1.0 / (central * central * (2 * degree + 3) as f64);
                match shape {
                    Shape::Quadrilateral | Shape::Hexahedron => {
                        assert!((left / on_a_line - 1.0).abs() < 1e-8)
                    }
                    _ => assert!(left > 0.1 * on_a_line && left < 3.0 * on_a_line, "{shape:?}, {degree}"),
                }
            }
        }
    }
}
