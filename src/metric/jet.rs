//! Numbers in lanes with their first and second derivatives, so that a formula is written once for all of them.

use radapt_element::lanes::{FACTORIALS, Lanes};
use std::f64::consts::TAU;
use std::ops::{Add, Mul, Sub};

/// A function of N variables at one point in each lane. With N = 0 it is a plain number.
#[derive(Clone, Copy)]
pub struct Jet<V, const N: usize> {
    pub value: V,
    pub first: [V; N],
    /// Only the entries [a][b] with b ≤ a.
    pub second: [[V; N]; N],
}

impl<V: Lanes, const N: usize> Jet<V, N> {
    /// Variable number `axis`, which is a constant if that is N or more.
    #[inline(always)]
    pub fn variable(value: V, axis: usize) -> Self {
        let zero = value.splat(0.0);
        let mut jet = Self { value, first: [zero; N], second: [[zero; N]; N] };
        if axis < N {
            jet.first[axis] = zero.splat(1.0);
        }
        jet
    }

    #[inline(always)]
    pub fn constant(&self, value: f64) -> Self {
        Self::variable(self.value.splat(value), N)
    }

    /// Applies `f` to each entry of this and the like one of `other`.
    #[inline(always)]
    fn zip(mut self, other: Self, f: impl Fn(V, V) -> V) -> Self {
        self.value = f(self.value, other.value);
        for a in 0..N {
            self.first[a] = f(self.first[a], other.first[a]);
            for b in 0..a + 1 {
                self.second[a][b] = f(self.second[a][b], other.second[a][b]);
            }
        }
        self
    }

    /// f of this, from f and its first two derivatives at the value.
    #[inline(always)]
    fn chain(self, [value, slope, bend]: [V; 3]) -> Self {
        let mut image = Self { value, ..self };
        for a in 0..N {
            image.first[a] = slope * self.first[a];
            for b in 0..a + 1 {
                image.second[a][b] = (bend * self.first[a]).fma(self.first[b], slope * self.second[a][b]);
            }
        }
        image
    }

    /// `then` where the value is below `bound`, and `otherwise` elsewhere.
    #[inline(always)]
    pub fn if_below(self, bound: f64, then: Self, otherwise: Self) -> Self {
        then.zip(
            otherwise,
            #[inline(always)]
            |then, otherwise| self.value.if_below(then.splat(bound), then, otherwise),
        )
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.if_below(0.0, self * -1.0, self)
    }

    #[inline(always)]
    pub fn inverse(self) -> Self {
        let r = self.value.inverse();
        self.chain([r, -r * r, r * r * r * 2.0])
    }

    #[inline(always)]
    pub fn inverse_square(self) -> Self {
        let r = self.value.inverse();
        self.chain([r * r, r * r * r * -2.0, r * r * r * r * 6.0])
    }

    #[inline(always)]
    pub fn root(self) -> Self {
        let root = self.value.root();
        let slope = root.inverse() * 0.5;
        self.chain([root, slope, slope * slope * slope * -2.0])
    }

    /// The sine and the cosine of 2π times this.
    #[inline(always)]
    pub fn sin_cos_of_turns(self) -> (Self, Self) {
        // Adding this rounds to a whole number.
        const WHOLE: f64 = 1.5 * (1u64 << 52) as f64;
        let halves = (self.value * 2.0 + WHOLE) + -WHOLE;
        let odd = (halves - ((halves * 0.5 + WHOLE) + -WHOLE) * 2.0).magnitude();
        let (angle, sign) = ((self.value - halves * 0.5) * TAU, odd * -2.0 + 1.0);
        // Taylor's series, which reaches the last digit at a quarter turn with these terms.
        let square = -angle * angle;
        let sin = square.polynomial(
            11,
            #[inline(always)]
            |k| 1.0 / FACTORIALS[2 * k + 1],
        ) * (sign * angle);
        let cos = square.polynomial(
            12,
            #[inline(always)]
            |k| 1.0 / FACTORIALS[2 * k],
        ) * sign;
        (self.chain([sin, cos * TAU, sin * -(TAU * TAU)]), self.chain([cos, sin * -TAU, cos * -(TAU * TAU)]))
    }
}

impl<V: Lanes, const N: usize> Add for Jet<V, N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.zip(
            other,
            #[inline(always)]
            |a, b| a + b,
        )
    }
}

impl<V: Lanes, const N: usize> Sub for Jet<V, N> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.zip(
            other,
            #[inline(always)]
            |a, b| a - b,
        )
    }
}

impl<V: Lanes, const N: usize> Add<f64> for Jet<V, N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, constant: f64) -> Self {
        Self { value: self.value + constant, ..self }
    }
}

impl<V: Lanes, const N: usize> Mul<f64> for Jet<V, N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        self.zip(
            self,
            #[inline(always)]
            |a, _| a * factor,
        )
    }
}

impl<V: Lanes, const N: usize> Mul for Jet<V, N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let mut product = self.zip(
            other,
            #[inline(always)]
            |a, b| a.fma(other.value, b * self.value),
        );
        product.value = self.value * other.value;
        for a in 0..N {
            for b in 0..a + 1 {
                let half = self.first[a].fma(other.first[b], product.second[a][b]);
                product.second[a][b] = self.first[b].fma(other.first[a], half);
            }
        }
        product
    }
}
