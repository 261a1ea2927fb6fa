//! Lengths and shapes of straight simplices in a metric that is known at their corners, by the UGAWG's measures.

use crate::sheet::Sheet;
use radapt_element::small::{self, Matrix};
use radapt_mesh::part::Part;
use radapt_mesh::{Point, Tensor};
use radapt_metric::field::MetricField;
use radapt_metric::sampling::{Hint, NO_HINT, Sampler};
use radapt_partition::Team;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::array::from_fn;

/// A point with the metric there. In 2D its z is 0.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Site {
    pub point: Point,
    pub metric: Tensor,
    /// √det M, which is NaN unless M is positive definite.
    pub density: f64,
    pub hint: Hint,
    /// It has no thinness unless edges may bend.
    pub sheet: Sheet,
}

impl Site {
    /// The `hint` is that of a point nearby.
    pub fn new<const D: usize>(field: &MetricField<D>, point: Point, hint: Hint) -> Self {
        let mut hints = [hint];
        let sample = field.sample::<f64>(small::resize(point), &mut hints, None);
        Self {
            point,
            metric: small::pack(&sample.metric),
            density: (sample.log_det / 2.0).exp(),
            hint: hints[0],
            sheet: Sheet::default(),
        }
    }

    /// Those of some `nodes` of a part. Collective.
    pub fn of_nodes<const D: usize>(
        team: &Team,
        part: &Part<D>,
        nodes: &[usize],
        metric: &mut MetricField<D>,
    ) -> Vec<Self> {
        metric.complete(team, |metric| {
            let sites =
                nodes.par_iter().map(|&node| Self::new(metric, small::resize(part.points[node]), NO_HINT));
            sites.map(|site| if part.degree > 1 { site.with_sheet::<D>() } else { site }).collect()
        })
    }

    /// The same, for cells that are to be curved.
    pub fn with_sheet<const D: usize>(self) -> Self {
        Self { sheet: Sheet::of(&small::unpack::<f64, D>(&self.metric)), ..self }
    }

    /// eᵀMe
    #[inline(always)]
    pub fn square<const D: usize>(&self, e: &[f64; D]) -> f64 {
        let m = &self.metric;
        let plane = e[0] * (m[0] * e[0] + 2.0 * m[1] * e[1]) + m[2] * e[1] * e[1];
        match e.get(2) {
            Some(&z) => plane + z * (2.0 * (m[3] * e[0] + m[4] * e[1]) + m[5] * z),
            None => plane,
        }
    }

    #[inline(always)]
    pub fn to<const D: usize>(&self, other: &Self) -> [f64; D] {
        from_fn(|k| other.point[k] - self.point[k])
    }
}

/// A vertex where it is, or where it is being tried.
#[derive(Clone, Copy)]
pub struct End<'a> {
    pub site: &'a Site,
    /// The numbers of the sides that it is on, and its own in them. Their footings are not those of a site that is tried.
    pub star: &'a [u32],
    pub vertex: u32,
    pub is_tried: bool,
}

/// The point at a share of the way. A coordinate that both have stays to its last bit.
pub fn between(from: Point, to: Point, share: f64) -> Point {
    from_fn(|k| from[k] + share * (to[k] - from[k]))
}

/// The derivatives of an edge at its two ends, from its bends there.
#[inline(always)]
pub fn tangents<const D: usize>(chord: [f64; D], [first, last]: [[f64; D]; 2]) -> [[f64; D]; 2] {
    [from_fn(|k| chord[k] + first[k]), from_fn(|k| chord[k] - last[k])]
}

/// The logarithmic mean of two lengths, by Carlson's formula. It is within 1% up to a ratio of 10.
#[inline(always)]
pub fn mean([from, to]: [f64; 2]) -> f64 {
    (4.0 * (from * to).sqrt() + from + to) / 6.0
}

/// A simplex in the metric of its densest corner.
pub struct Simplex<'a, const D: usize> {
    pub densest: &'a Site,
    /// From its first corner to the others.
    pub edges: Matrix<f64, D>,
    /// The sum of the squares of all its edges.
    pub squares: f64,
}

impl<'a, const D: usize> Simplex<'a, D> {
    /// det J over the D-th root of that sum, for a regular one.
    const REGULAR: f64 = if D == 2 { 0.288_675_134_594_812_9 } else { 0.048_112_522_432_468_82 };

    /// `corner` gives each of the D + 1.
    #[inline(always)]
    pub fn new(corner: impl Fn(usize) -> &'a Site) -> Self {
        let (first, others): (_, [&Site; D]) = (corner(0), from_fn(|k| corner(k + 1)));
        let densest =
            others.iter().fold(first, |best, &own| if own.density > best.density { own } else { best });
        Self::of(densest, others.map(|other| first.to::<D>(other)))
    }

    #[inline(always)]
    pub fn of(densest: &'a Site, edges: Matrix<f64, D>) -> Self {
        let sum: [f64; D] = from_fn(|k| edges.iter().map(|edge| edge[k]).sum());
        let squares = (D + 1) as f64 * edges.iter().map(|edge| densest.square(edge)).sum::<f64>()
            - densest.square(&sum);
        Self { densest, edges, squares }
    }

    #[inline(always)]
    pub fn determinant(&self) -> f64 {
        small::determinant(&self.edges)
    }

    /// Its mean ratio to the power D/2, which takes no cube root. That is 1 at best, and negative if it is inverted.
    #[inline(always)]
    pub fn shape(&self) -> f64 {
        self.shape_with(self.determinant())
    }

    #[inline(always)]
    pub fn shape_with(&self, determinant: f64) -> f64 {
        let size = if D == 2 { self.squares } else { self.squares * self.squares.sqrt() };
        determinant * self.densest.density / (Self::REGULAR * size)
    }
}

/// The shape of a simplex with this mean ratio.
pub fn shape_of<const D: usize>(quality: f64) -> f64 {
    quality.powf(D as f64 / 2.0)
}
