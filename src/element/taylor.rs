//! A Lagrange interpolant with its first and second derivatives, at one point in each lane.

use super::MAX_DEGREE;
use super::lagrange::Lagrange;
use super::lanes::Lanes;

/// N functions of D variables. `first[a]` is the derivative by variable a.
#[derive(Clone, Copy)]
pub struct Taylor<V, const D: usize, const N: usize> {
    pub value: [V; N],
    pub first: [[V; N]; D],
    pub second: [[[V; N]; D]; D],
}

impl<V: Lanes, const D: usize, const N: usize> Taylor<V, D, N> {
    #[inline(always)]
    pub fn zero(zero: V) -> Self {
        Self { value: [zero; N], first: [[zero; N]; D], second: [[[zero; N]; D]; D] }
    }

    /// Interpolates on a simplex the first `used` of the values that `at_node` gives, with derivatives up to `order`.
    ///
    /// A basis function is a(λ₀)·P(ξ) with λ₀ = 1 − Σξ, where P has one factor for each variable.
    #[inline(always)]
    pub fn interpolate(
        basis: &Lagrange,
        xi: [V; D],
        order: usize,
        used: usize,
        at_node: impl Fn(usize) -> [V; N],
    ) -> Self {
        let (zero, one) = (xi[0].splat(0.0), xi[0].splat(1.0));
        let mut lambda = [one; 4];
        for k in 0..D {
            (lambda[0], lambda[k + 1]) = (lambda[0] - xi[k], xi[k]);
        }
        let mut tables = [[[one, zero, zero]; MAX_DEGREE + 1]; 4];
        for k in 0..=D {
            fill_factors(&mut tables[k], basis.degree, lambda[k]);
        }
        let mut sum = Self::zero(zero);
        for (node, index) in basis.levels.iter().enumerate() {
            let values = at_node(node);
            let a = tables[0][usize::from(index[0])];
            let mut own = [a; D];
            for k in 0..D {
                own[k] = tables[k + 1][usize::from(index[k + 1])];
            }
            let plain = product(&own, D, D);
            add(&mut sum.value, a[0] * plain, &values, used);
            if order == 0 {
                continue;
            }
            for i in 0..D {
                add(&mut sum.first[i], a[0] * product(&own, i, D) - a[1] * plain, &values, used);
            }
            if order == 1 || basis.degree == 1 {
                continue;
            }
            for i in 0..D {
                for j in 0..=i {
                    let slopes = product(&own, i, D) + product(&own, j, D);
                    let weight = a[0] * product(&own, i, j) - a[1] * slopes + a[2] * plain;
                    add(&mut sum.second[i][j], weight, &values, used);
                }
            }
        }
        sum.mirror();
        sum
    }

    /// The same for degree 2, by differences. `at_middle(i, j)` gives the values halfway between two corners,
    /// which for i = j is at that corner.
    #[inline(always)]
    pub fn quadratic(xi: [V; D], used: usize, at_middle: impl Fn(usize, usize) -> [V; N]) -> Self {
        let (mut sum, origin) = (Self::zero(xi[0].splat(0.0)), at_middle(0, 0));
        // From the first corner to the middle of each of its edges.
        let mut halves = [origin; D];
        for i in 0..D {
            let (middle, end) = (at_middle(0, i + 1), at_middle(i + 1, i + 1));
            for c in 0..used {
                halves[i][c] = middle[c] - origin[c];
                sum.second[i][i][c] = (end[c] - middle[c] - halves[i][c]) * 4.0;
            }
            for j in 0..i {
                let across = at_middle(i + 1, j + 1);
                for c in 0..used {
                    sum.second[i][j][c] = (across[c] - middle[c] - halves[j][c]) * 4.0;
                }
            }
        }
        sum.mirror();
        sum.value = origin;
        for i in 0..D {
            for c in 0..used {
                let at_origin = halves[i][c] * 2.0 - sum.second[i][i][c] * 0.25;
                sum.first[i][c] = at_origin;
                for j in 0..D {
                    sum.first[i][c] = sum.second[i][j][c].fma(xi[j], sum.first[i][c]);
                }
                sum.value[c] = (at_origin + sum.first[i][c]).fma(xi[i] * 0.5, sum.value[c]);
            }
        }
        sum
    }

    /// Copies the second derivatives from below the diagonal to above it.
    #[inline(always)]
    pub fn mirror(&mut self) {
        for i in 0..D {
            for j in 0..i {
                self.second[j][i] = self.second[i][j];
            }
        }
    }
}

/// For each i up to the degree, a function of one variable with its two derivatives.
pub type Factors<V> = [[V; 3]; MAX_DEGREE + 1];

/// ℓ_i(λ) = Π_{j<i} (pλ − j)/(j + 1).
#[inline(always)]
pub fn factors(degree: usize, lambda: f64) -> Factors<f64> {
    let mut table = [[1.0, 0.0, 0.0]; MAX_DEGREE + 1];
    fill_factors(&mut table, degree, lambda);
    table
}

/// The same in lanes, in a table that has ℓ₀.
#[inline(always)]
fn fill_factors<V: Lanes>(table: &mut Factors<V>, degree: usize, lambda: V) {
    for i in 0..degree {
        let [value, slope, bend] = table[i];
        let rate = degree as f64 / (i + 1) as f64;
        let term = lambda * rate + -(i as f64 / (i + 1) as f64);
        table[i + 1] = [value * term, slope.fma(term, value * rate), bend.fma(term, slope * (2.0 * rate))];
    }
}

/// The product of the factors, differentiated by variables i and j; D stands for none.
#[inline(always)]
fn product<V: Lanes, const D: usize>(factors: &[[V; 3]; D], i: usize, j: usize) -> V {
    let mut product = factors[0][usize::from(i == 0) + usize::from(j == 0)];
    for k in 1..D {
        product = product * factors[k][usize::from(i == k) + usize::from(j == k)];
    }
    product
}

/// sum += weight · values, in the first `used` places.
#[inline(always)]
pub fn add<V: Lanes, const N: usize>(sum: &mut [V; N], weight: V, values: &[V; N], used: usize) {
    for c in 0..used {
        sum[c] = weight.fma(values[c], sum[c]);
    }
}
