//! The interpolant of values at one cell's nodes, with its derivatives in ξ, on every shape.
//!
//! A quadrilateral, a prism and a hexahedron are a base times a line, so each column of nodes is summed first.
//! With w = 1 − ζ, a pyramid's functions are among the hexahedron's of the same degree in (ξ/w, η/w, ζ).

use super::place::{confine, in_cube};
use radapt_element::MAX_DEGREE;
use radapt_element::lagrange::Lagrange;
use radapt_element::lattice::{self, Index};
use radapt_element::quadrature::collapsed;
use radapt_element::shape::Shape;
use radapt_element::small::resize;
use radapt_element::taylor::{Factors, Taylor, add, factors};
use std::array::from_fn;

/// A pyramid's second derivatives grow as 1/w. Below this w the apex counts as a kink, which has none.
pub const TIP: f64 = 1e-4;

/// Some nodes, each with its weight.
pub type Weights = Vec<(usize, f64)>;

/// A row of weights that came from an inverted matrix, without those that are zero but for its rounding.
pub fn sparse(row: Vec<f64>) -> Weights {
    row.into_iter().enumerate().filter(|(_, weight)| weight.abs() > 1e-10).collect()
}

/// The tables of one shape and degree.
pub struct Interpolant {
    pub basis: Lagrange,
    /// The lattice point under each column.
    feet: Vec<Index>,
    /// The nodes of each column in turn, from below.
    stacked: Vec<usize>,
    /// In their place for a pyramid: how the hexahedron's values there follow from its own.
    spread: Vec<Weights>,
}

impl Interpolant {
    pub fn new(shape: Shape, degree: usize) -> Self {
        let (basis, up) = (Lagrange::new(shape, degree), shape.dimension() - 1);
        let mut feet = basis.nodes.clone();
        feet.retain(|index| index[up] == 0 && !shape.is_simplex());
        let column =
            |&foot: &Index| (0..=degree as u8).map(move |k| from_fn(|a| if a == up { k } else { foot[a] }));
        let all: Vec<Index> = feet.iter().flat_map(column).collect();
        let in_pyramid =
            |&index: &Index| sparse(basis.values(collapsed(lattice::reference_point(index, degree))));
        let (stacked, spread) = match shape {
            Shape::Pyramid => (Vec::new(), all.iter().map(in_pyramid).collect()),
            _ => (lattice::positions(shape, degree, &all).expect("columns are whole"), Vec::new()),
        };
        Self { basis, feet, stacked, spread }
    }

    /// The interpolant of what `at_node` gives, with its derivatives up to `ORDER`.
    #[inline(never)]
    pub fn at<const ORDER: usize, const D: usize, const N: usize>(
        &self,
        xi: [f64; D],
        at_node: impl Fn(usize) -> [f64; N],
    ) -> Taylor<f64, D, N> {
        let stacked = |place: usize| at_node(self.stacked[place]);
        match (self.basis.shape, self.basis.degree) {
            (shape, _) if shape.is_simplex() => Taylor::interpolate(&self.basis, xi, ORDER, N, at_node),
            (Shape::Pyramid, _) if D == 3 => self.on_pyramid::<ORDER, D, N>(xi, at_node),
            // The commonest degree has its loops unrolled.
            (_, 1) => self.by_columns::<ORDER, D, N>(1, xi, stacked),
            (_, degree) => self.by_columns::<ORDER, D, N>(degree, xi, stacked),
        }
    }

    #[inline(always)]
    fn by_columns<const ORDER: usize, const D: usize, const N: usize>(
        &self,
        degree: usize,
        xi: [f64; D],
        stacked: impl Fn(usize) -> [f64; N],
    ) -> Taylor<f64, D, N> {
        let (up, on_triangle) = (D - 1, self.basis.shape == Shape::Prism);
        let across = |x: f64| if on_triangle { factors(degree, x) } else { on_line(degree, x) };
        let (along_x, along_y, upward) = (across(xi[0]), across(xi[1]), on_line(degree, xi[up]));
        let slanted = factors(degree, 1.0 - xi[0] - xi[1]);
        let mut sum = Taylor::zero(0.0);
        for (number, foot) in self.feet.iter().enumerate() {
            let mut column = [[0.0; N]; 3];
            for k in 0..=degree {
                let values = stacked(number * (degree + 1) + k);
                for order in 0..=ORDER {
                    add(&mut column[order], upward[k][order], &values, N);
                }
            }
            // The base's function, its gradient, and its derivatives by ξξ, ξη and ηη.
            let [i, j, _] = foot.map(usize::from);
            let (f, g) = (along_x[i], if D == 3 { along_y[j] } else { [1.0, 0.0, 0.0] });
            let (mut value, mut first) = (f[0] * g[0], [f[1] * g[0], f[0] * g[1]]);
            let mut second = [f[2] * g[0], f[1] * g[1], f[0] * g[2]];
            if on_triangle {
                let a = slanted[degree - i - j];
                second = from_fn(|n| {
                    a[0] * second[n] - a[1] * (first[n / 2] + first[n.div_ceil(2)]) + a[2] * value
                });
                (value, first) = (a[0] * value, from_fn(|n| a[0] * first[n] - a[1] * value));
            }
            add(&mut sum.value, value, &column[0], N);
            if ORDER > 0 {
                (0..up).for_each(|a| add(&mut sum.first[a], first[a], &column[0], N));
                add(&mut sum.first[up], value, &column[1], N);
            }
            if ORDER > 1 {
                for a in 0..up {
                    (0..=a).for_each(|b| add(&mut sum.second[a][b], second[a + b], &column[0], N));
                    add(&mut sum.second[up][a], first[a], &column[1], N);
                }
                add(&mut sum.second[up][up], value, &column[2], N);
            }
        }
        sum.mirror();
        sum
    }

    fn on_pyramid<const ORDER: usize, const D: usize, const N: usize>(
        &self,
        xi: [f64; D],
        at_node: impl Fn(usize) -> [f64; N],
    ) -> Taylor<f64, D, N> {
        // Differences from the apex vanish with w, so that dividing by it loses no digits.
        let apex = at_node(4);
        let stacked = |place: usize| {
            let mut sum = [0.0; N];
            for &(node, weight) in &self.spread[place] {
                let values = at_node(node);
                add(&mut sum, weight, &from_fn(|c| values[c] - apex[c]), N);
            }
            sum
        };
        let cube = in_cube(confine(Shape::Pyramid, resize(xi), 1.0));
        let f = self.by_columns::<ORDER, 3, N>(self.basis.degree, cube, stacked);

        // rates[i] = ∂(a, b, ζ)/∂ξ_i. Only a and b bend, and only where one of the two variables is ζ.
        let ([a, b, _], r) = (cube, 1.0 / (1.0 - cube[2]));
        let rates = [[r, 0.0, 0.0], [0.0, r, 0.0], [a * r, b * r, 1.0]];
        let mut sum = Taylor { value: from_fn(|c| apex[c] + f.value[c]), ..Taylor::zero(0.0) };
        for (i, k) in (0..D).flat_map(|i| (0..3).map(move |k| (i, k))).filter(|_| ORDER > 0) {
            add(&mut sum.first[i], rates[i][k], &f.first[k], N);
            for j in (0..=i).filter(|_| ORDER > 1 && r * TIP < 1.0) {
                (0..3)
                    .for_each(|l| add(&mut sum.second[i][j], rates[i][k] * rates[j][l], &f.second[k][l], N));
                if i == 2 && k < 2 {
                    add(
                        &mut sum.second[i][j],
                        rates[j][k] * if j == 2 { 2.0 * r } else { r },
                        &f.first[k],
                        N,
                    );
                }
            }
        }
        sum.mirror();
        sum
    }
}

/// The Lagrange functions of a line, ℓ_i(x) ℓ_{p−i}(1 − x), with two derivatives.
#[inline(always)]
fn on_line(degree: usize, x: f64) -> Factors<f64> {
    let (near, far, mut line) = (factors(degree, x), factors(degree, 1.0 - x), [[0.0; 3]; MAX_DEGREE + 1]);
    for i in 0..=degree {
        let (f, g) = (near[i], far[degree - i]);
        line[i] = [f[0] * g[0], f[1] * g[0] - f[0] * g[1], f[2] * g[0] - 2.0 * f[1] * g[1] + f[0] * g[2]];
    }
    line
}
