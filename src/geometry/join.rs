//! One spline from parts of several curves.

use super::bezier::{Bezier, extract};
use super::carrier::{Carrier, Form};
use super::{Spline, Vector};

impl Carrier {
    /// The rising interval of the parameter between two points of a curve, and whether it rises from the first to
    /// the second. `rising` tells which way round a closed curve it goes. A part of no length has none.
    pub(super) fn between(&self, ends: [Vector; 2], rising: bool) -> Option<([f64; 2], bool)> {
        let domain = self.domains[0];
        let [start, end] = ends.map(|x| self.nearest(x, None).at[0]);
        let rising = if domain.closed { rising } else { start <= end };
        let mut range = if rising { [start, end] } else { [end, start] };
        if domain.closed {
            let turn = (range[1] - range[0]).rem_euclid(domain.length());
            range[1] = range[0] + if turn > 1e-9 * domain.length() { turn } else { domain.length() };
        } else if start == end {
            // A spline from a vertex to itself is a loop, even if its ends meet only roughly.
            self.ends().filter(|[a, b]| (a - b).norm() < 0.01 * self.size)?;
            range = domain.range;
        }
        Some((range, rising))
    }

    /// The curve that runs along each part in turn, from its first point to its second.
    pub fn joined(parts: impl Iterator<Item = (Self, [Vector; 2], bool)>) -> Option<Self> {
        let mut patches = Vec::new();
        for (carrier, ends, rising) in parts {
            let Some((range, rising)) = carrier.between(ends, rising) else { continue };
            let mut own = carrier.clipped(range);
            if !rising {
                own.reverse();
                own.iter_mut().for_each(|patch| patch.points.reverse());
            }
            patches.extend(own);
        }
        let degree = patches.iter().map(|patch| patch.degree[0]).max()?;
        Some(Self::spline(Spline::from_patches(
            patches.into_iter().map(|patch| raised(patch, degree)).collect(),
            1,
        )))
    }

    /// Bézier curves that make up just this interval, in order.
    fn clipped(&self, [from, to]: [f64; 2]) -> Vec<Bezier> {
        let Form::Spline(spline) = &self.form else { return self.patches([[from, to], [0.0; 2]]) };
        let (breaks, period) = (&spline.breaks[0], self.domains[0].length());
        let turns = if self.domains[0].closed { -1..=1 } else { 0..=0 };
        let span = |(turn, i): (i32, usize)| {
            let share = |t: f64| {
                ((t - f64::from(turn) * period - breaks[i]) / (breaks[i + 1] - breaks[i])).clamp(0.0, 1.0)
            };
            let Bezier { degree: [degree, _], points } = &spline.patches[i];
            let knots: Vec<f64> = (0..2 * degree).map(|k| f64::from(k >= *degree)).collect();
            (share(to) - share(from) > 1e-9)
                .then(|| Bezier::curve(extract(points, &knots, [share(from), share(to)])))
        };
        turns.flat_map(|turn| (0..spline.patches.len()).map(move |i| (turn, i))).filter_map(span).collect()
    }
}

/// The same curve at a higher degree.
fn raised(Bezier { mut points, .. }: Bezier, degree: usize) -> Bezier {
    while points.len() <= degree {
        let count = points.len();
        let blend = |i: usize| points[i.min(count - 1)].lerp(&points[i.max(1) - 1], i as f64 / count as f64);
        points = (0..=count).map(blend).collect();
    }
    Bezier::curve(points)
}
