//! The convex hull of control points, as a function that is positive inside it.
//!
//! The function is the r-conjunction of the signed distances to the hull's planes, divided by the length
//! of its gradient. A thin set of points is first extruded along its thin directions.

use crate::spread::Spread;
use crate::{Vector, cheapest};
use num_dual::DualNum;

#[derive(Debug)]
pub struct Hull {
    /// The inward unit normal n and the b of each plane n·x + b = 0.
    planes: Vec<(Vector, f64)>,
    tiny: f64,
}

impl Hull {
    /// The hull of the points of a curve (`dim` = 1) or a surface (2).
    pub fn new(points: &[Vector], dim: usize) -> Self {
        let spread = Spread::of(points);
        let longest = spread.extents[0];
        let mut points: Vec<Vector> = points.iter().map(|p| p - spread.centre).collect();
        for k in (1..3).filter(|&k| spread.extents[k] < longest * if k < dim { 1e-6 } else { 0.25 }) {
            let step = spread.axis(k) * longest / 2.0;
            points = points.iter().flat_map(|p| [p - step, p + step]).collect();
        }
        let mut planes: Vec<(Vector, f64)> = Vec::new();
        for outward in facet_normals(&points, 1e-9 * longest) {
            if planes.iter().all(|plane| (plane.0 + outward).norm() > 1e-6) {
                let support = points.iter().map(|p| p.dot(&outward)).fold(f64::NEG_INFINITY, f64::max);
                planes.push((-outward, support + outward.dot(&spread.centre)));
            }
        }
        Self { planes, tiny: super::TINY * longest * longest }
    }

    /// Moves every plane out by `margin`.
    pub fn grow(&mut self, margin: f64) {
        self.planes.iter_mut().for_each(|plane| plane.1 += margin);
    }

    /// The function at `x`, for plain or dual numbers.
    pub fn function<T: DualNum<Primitive = f64> + Copy>(&self, x: [T; 3]) -> T {
        let plane = |&(n, b): &(Vector, f64)| (x[0] * n.x + x[1] * n.y + x[2] * n.z + b, n);
        let mut planes = self.planes.iter().map(plane);
        let Some((first, normal)) = planes.next() else { return T::zero() };
        let (value, slope) =
            planes.fold((first, [0, 1, 2].map(|k| T::zero() + normal[k])), |(a, slope), (b, normal)| {
                let root = (a * a + b * b + self.tiny).sqrt();
                let (in_a, in_b) = (T::one() - a / root, T::one() - b / root);
                (a + b - root, [0, 1, 2].map(|k| slope[k] * in_a + in_b * normal[k]))
            });
        value / (slope[0] * slope[0] + slope[1] * slope[1] + slope[2] * slope[2] + super::TINY).sqrt()
    }
}

/// The outward normals of the triangles of a convex hull, which grows by the point farthest outside it.
fn facet_normals(points: &[Vector], tolerance: f64) -> Vec<Vector> {
    let farthest =
        |measure: &dyn Fn(Vector) -> f64| cheapest(0..points.len(), |&i| -measure(points[i])).unwrap_or(0);
    let a = farthest(&|p| p.norm());
    let b = farthest(&|p| (p - points[a]).norm());
    let c = farthest(&|p| (p - points[a]).cross(&(points[b] - points[a])).norm());
    let facet = |[i, j, k]: [usize; 3]| {
        (
            [i, j, k],
            (points[j] - points[i]).cross(&(points[k] - points[i])).try_normalize(0.0).unwrap_or_default(),
        )
    };
    let height = |(corners, normal): &([usize; 3], Vector), p: Vector| normal.dot(&(p - points[corners[0]]));
    let mut facets = vec![facet([a, b, c]), facet([a, c, b])];
    let mut outside: Vec<usize> = (0..points.len()).collect();
    // A closed surface on n points has fewer than 2n triangles; more would come of rounding.
    while facets.len() < 2 * points.len() {
        let excess = |i: usize| facets.iter().map(|f| height(f, points[i])).fold(0.0, f64::max);
        outside.retain(|&i| excess(i) > tolerance || facets.len() == 2);
        let Some(apex) = cheapest(outside.iter().copied(), |&i| -excess(i)) else { break };
        outside.retain(|&i| i != apex);
        let seen = facets.extract_if(.., |f| height(f, points[apex]) > tolerance);
        let edges: Vec<[usize; 2]> = seen.flat_map(|([i, j, k], _)| [[i, j], [j, k], [k, i]]).collect();
        let horizon = edges.iter().filter(|[i, j]| !edges.contains(&[*j, *i]));
        facets.extend(horizon.map(|&[i, j]| facet([i, j, apex])));
    }
    facets.into_iter().map(|f| f.1).filter(|normal| normal.norm() > 0.0).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn near_a_side_of_a_cube_the_function_is_the_signed_distance() {
        let grid: Vec<Vector> =
            (0..27).map(|n| Vector::new(f64::from(n % 3), f64::from(n / 3 % 3), f64::from(n / 9))).collect();
        let hull = Hull::new(&grid, 2);
        assert_eq!(hull.planes.len(), 6);
        for depth in [1e-4f64, -1e-4] {
            assert!((hull.function([0.7, 1.2, depth]) / depth - 1.0).abs() < 1e-3);
        }
    }

    #[test]
    fn a_segment_is_extruded_and_cut_at_its_ends() {
        let hull = Hull::new(&[Vector::zeros(), Vector::x()], 1);
        assert!(hull.function([0.01, 0.1, -0.1]) > 0.0);
        assert!(hull.function([-0.01, 0.0, 0.0]) < 0.0 && hull.function([1.01, 0.0, 0.0]) < 0.0);
    }
}
