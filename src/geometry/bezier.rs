//! Rational Bézier curves and tensor-product patches on [0, 1]².

use super::{Parameters, Vector};
use nalgebra::Vector4;
use std::f64::consts::FRAC_PI_2;

/// The highest degree of a spline.
pub const MAX_DEGREE: usize = 25;

/// A control point P of weight w, as (wP, w).
pub type Weighted = Vector4<f64>;

pub fn weighted(point: Vector, weight: f64) -> Weighted {
    (point * weight).push(weight)
}

pub fn position(point: &Weighted) -> Vector {
    point.xyz() / point.w
}

/// A point of a carrier, with its derivatives in the parameters.
#[derive(Debug, Clone, Copy, Default)]
pub struct Local {
    pub point: Vector,
    /// In u and v.
    pub first: [Vector; 2],
    /// In uu, uv and vv.
    pub second: [Vector; 3],
}

impl Local {
    pub fn on_curve(point: Vector, first: Vector, second: Vector) -> Self {
        let zero = Vector::zeros();
        Self { point, first: [first, zero], second: [second, zero, zero] }
    }

    /// At centre + a cos + b sin.
    pub fn on_ellipse(centre: Vector, [a, b]: &[Vector; 2], (sin, cos): (f64, f64)) -> Self {
        let radius = a * cos + b * sin;
        Self::on_curve(centre + radius, b * cos - a * sin, -radius)
    }

    /// After a short step in the parameters, by Taylor's series.
    pub fn advanced(&self, [du, dv]: Parameters) -> Self {
        let Self { point, first: [pu, pv], second: second @ [uu, uv, vv] } = *self;
        let first = [pu + uu * du + uv * dv, pv + uv * du + vv * dv];
        Self { point: point + (pu + first[0]) * (du / 2.0) + (pv + first[1]) * (dv / 2.0), first, second }
    }
}

/// A patch, or a curve if the second degree is zero.
#[derive(Debug, Clone)]
pub struct Bezier {
    pub degree: [usize; 2],
    /// The index in v runs fastest.
    pub points: Vec<Weighted>,
}

impl Bezier {
    pub fn curve(points: Vec<Weighted>) -> Self {
        Self { degree: [points.len() - 1, 0], points }
    }

    /// Arcs of at most a quarter turn that make up centre + a cos t + b sin t between two angles.
    pub fn arcs(centre: Vector, [a, b]: [Vector; 2], [from, to]: [f64; 2]) -> Vec<Self> {
        let count = ((to - from).abs() / FRAC_PI_2 - 1e-9).ceil().clamp(1.0, 8.0);
        let half = (to - from) / count / 2.0;
        let control = |step: usize| {
            let (sin, cos) = (from + half * step as f64).sin_cos();
            let weight = if step % 2 == 1 { half.cos() } else { 1.0 };
            weighted(centre + (a * cos + b * sin) / weight, weight)
        };
        (0..count as usize).map(|i| Self::curve((2 * i..=2 * i + 2).map(control).collect())).collect()
    }

    pub fn dim(&self) -> usize {
        if self.degree[1] == 0 { 1 } else { 2 }
    }

    pub fn positions(&self) -> impl Iterator<Item = Vector> + '_ {
        self.points.iter().map(position)
    }

    /// Parameters outside [0, 1] continue the polynomials.
    pub fn evaluate(&self, at: Parameters) -> Local {
        // Tables for the highest degree would take longer to clear than a cubic takes to evaluate.
        let [h, hu, hv, huu, huv, hvv] = match self.degree[0].max(self.degree[1]) {
            ..4 => self.sums::<4>(at),
            4..8 => self.sums::<8>(at),
            _ => self.sums::<{ MAX_DEGREE + 1 }>(at),
        };
        let (point, per_weight) = (position(&h), h.w.recip());
        let quotient = |d: Weighted, lower: Vector| (d.xyz() - point * d.w - lower) * per_weight;
        let (pu, pv) = (quotient(hu, Vector::zeros()), quotient(hv, Vector::zeros()));
        let second = [
            quotient(huu, pu * (2.0 * hu.w)),
            quotient(huv, pu * hv.w + pv * hu.w),
            quotient(hvv, pv * (2.0 * hv.w)),
        ];
        Local { point, first: [pu, pv], second }
    }

    /// The weighted point and its derivatives, for degrees below `N`.
    fn sums<const N: usize>(&self, [u, v]: Parameters) -> [Weighted; 6] {
        let (in_u, in_v) = (bernstein::<N>(self.degree[0], u), bernstein::<N>(self.degree[1], v));
        let mut sums = [Weighted::zeros(); 6];
        for (row, a) in self.points.chunks_exact(self.degree[1] + 1).zip(&in_u) {
            let mut along = [Weighted::zeros(); 3];
            for (point, b) in row.iter().zip(&in_v) {
                (0..3).for_each(|k| along[k] += point * b[k]);
            }
            for (sum, (i, j)) in sums.iter_mut().zip([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]) {
                *sum += along[j] * a[i];
            }
        }
        sums
    }
}

/// The value and two derivatives of each Bernstein polynomial. The derivatives are differences of those of lower degrees.
#[inline]
fn bernstein<const N: usize>(degree: usize, t: f64) -> [[f64; 3]; N] {
    let mut table = [[0.0; 3]; N];
    table[0][0] = 1.0;
    for level in 1..=degree.min(N - 1) {
        let (mut left, rate) = ([0.0; 3], level as f64);
        for entry in &mut table[..=level] {
            let own = *entry;
            *entry = [t * left[0] + (1.0 - t) * own[0], rate * (left[0] - own[0]), rate * (left[1] - own[1])];
            left = own;
        }
    }
    table
}

/// The Bézier points over `interval` of the polynomial with these p + 1 de Boor points and the 2p
/// knots around their span. The i-th is the blossom at p − i starts and i ends of the interval.
pub fn extract(points: &[Weighted], knots: &[f64], interval: [f64; 2]) -> Vec<Weighted> {
    let p = points.len() - 1;
    let blossom = |ends: usize| {
        let mut work = points.to_vec();
        for level in 1..=p {
            let t = interval[usize::from(level <= ends)];
            for i in (level..=p).rev() {
                let share = (t - knots[i - 1]) / (knots[i + p - level] - knots[i - 1]);
                work[i] = work[i - 1] * (1.0 - share) + work[i] * share;
            }
        }
        work[p]
    };
    (0..=p).map(blossom).collect()
}
