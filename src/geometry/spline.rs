//! Rational B-spline curves and surfaces, kept as the Bézier patches between their knots.

use super::bezier::{self, Bezier, Local, MAX_DEGREE, Weighted};
use super::{Parameters, Vector};
use radapt_base::{Error, Result};

/// The knots of one direction, each repeated by its multiplicity.
#[derive(Debug, Clone)]
pub struct Knots {
    degree: usize,
    values: Vec<f64>,
}

impl Knots {
    /// The knots for `count` control points, from each distinct value and its multiplicity.
    pub fn new(degree: usize, count: usize, distinct: &[(f64, usize)]) -> Result<Self> {
        if !(1..=MAX_DEGREE).contains(&degree) {
            return Err(Error::input(format!("the degree is {degree}, and must be 1 to {MAX_DEGREE}")));
        }
        let total = distinct.iter().fold(0, |sum: usize, knot| sum.saturating_add(knot.1));
        if count <= degree || total != count + degree + 1 {
            let cause = format!("{total} knots and {count} control points make no spline of degree {degree}");
            return Err(Error::input(cause));
        }
        let values: Vec<f64> =
            distinct.iter().flat_map(|&(t, times)| std::iter::repeat_n(t, times)).collect();
        if !values.is_sorted() || values[degree] == values[count] {
            return Err(Error::input("the knots do not increase"));
        }
        Ok(Self { degree, values })
    }

    /// The second direction of a curve.
    pub fn none() -> Self {
        Self { degree: 0, values: vec![0.0, 1.0] }
    }

    /// The first control point of each span that is not empty.
    fn spans(&self) -> Vec<usize> {
        let count = self.values.len() - 2 * self.degree - 1;
        (0..count).filter(|&i| self.interval(i)[0] < self.interval(i)[1]).collect()
    }

    fn interval(&self, span: usize) -> [f64; 2] {
        [self.values[span + self.degree], self.values[span + self.degree + 1]]
    }

    fn breaks(&self) -> Vec<f64> {
        let mut breaks = self.values[self.degree..self.values.len() - self.degree].to_vec();
        breaks.dedup();
        breaks
    }

    fn extract(&self, span: usize, point: impl Fn(usize) -> Weighted) -> Vec<Weighted> {
        let points: Vec<Weighted> = (span..=span + self.degree).map(point).collect();
        bezier::extract(&points, &self.values[span + 1..], self.interval(span))
    }
}

#[derive(Debug, Clone)]
pub struct Spline {
    /// The distinct knots in u and v. A curve has 0 and 1 in v.
    pub(super) breaks: [Vec<f64>; 2],
    /// The span in v runs fastest.
    pub(super) patches: Vec<Bezier>,
}

impl Spline {
    /// `net[i][j]` is the control point i in u and j in v, for as many as the knots were made for.
    pub fn new([in_u, in_v]: &[Knots; 2], net: &[Vec<Weighted>]) -> Self {
        let (degree, spans_v) = ([in_u.degree, in_v.degree], in_v.spans());
        let mut patches = Vec::new();
        for span_u in in_u.spans() {
            let columns: Vec<_> = (0..net[0].len()).map(|j| in_u.extract(span_u, |i| net[i][j])).collect();
            for &span_v in &spans_v {
                let rows = (0..=degree[0]).flat_map(|i| in_v.extract(span_v, |j| columns[j][i]));
                patches.push(Bezier { degree, points: rows.collect() });
            }
        }
        Self { breaks: [in_u.breaks(), in_v.breaks()], patches }
    }

    /// Patches side by side, `columns` of them in v, each over a unit square.
    pub(super) fn from_patches(patches: Vec<Bezier>, columns: usize) -> Self {
        let breaks = [patches.len() / columns, columns].map(|n| (0..=n).map(|i| i as f64).collect());
        Self { breaks, patches }
    }

    pub(super) fn degree(&self) -> [usize; 2] {
        self.patches[0].degree
    }

    pub(super) fn positions(&self) -> Vec<Vector> {
        self.patches.iter().flat_map(Bezier::positions).collect()
    }

    /// Beyond the knots, the outermost patches go on.
    pub(super) fn evaluate(&self, at: Parameters) -> Local {
        let [(i, u, du), (j, v, dv)] = [0, 1].map(|k| {
            let breaks = &self.breaks[k];
            let span = breaks[1..breaks.len() - 1].partition_point(|&knot| knot <= at[k]);
            let rate = 1.0 / (breaks[span + 1] - breaks[span]);
            (span, (at[k] - breaks[span]) * rate, rate)
        });
        let Local { point, first: [pu, pv], second: [uu, uv, vv] } = self.patch(i, j).evaluate([u, v]);
        Local { point, first: [pu * du, pv * dv], second: [uu * (du * du), uv * (du * dv), vv * (dv * dv)] }
    }

    pub(super) fn patch(&self, i: usize, j: usize) -> &Bezier {
        &self.patches[i * (self.breaks[1].len() - 1) + j]
    }
}
