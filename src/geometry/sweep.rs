//! The points and the patches that a curve sweeps.

use super::Vector;
use super::bezier::{Bezier, Local, Weighted, position, weighted};

/// The point of a surface of extrusion that a point of its profile reaches at a height.
#[inline]
pub fn push(profile: &Local, direction: Vector, height: f64) -> Local {
    Local { point: profile.point + direction * height, first: [profile.first[0], direction], ..*profile }
}

/// The point of a surface of revolution that a point of its profile reaches at an angle.
#[inline]
pub fn turn(
    profile: &Local,
    origin: Vector,
    axis: Vector,
    meridian: Vector,
    (sin, cos): (f64, f64),
) -> Local {
    let outward = meridian * cos + axis.cross(&meridian) * sin;
    let onward = axis.cross(&outward);
    let turned = |w: Vector| axis * w.dot(&axis) + outward * w.dot(&meridian);
    let (offset, tangent) = (profile.point - origin, profile.first[0]);
    let radius = offset.dot(&meridian);
    Local {
        point: origin + turned(offset),
        first: [turned(tangent), onward * radius],
        second: [turned(profile.second[0]), onward * tangent.dot(&meridian), outward * -radius],
    }
}

/// The patch between two shifted copies of a curve.
pub fn extrude(curve: &Bezier, offsets: [Vector; 2]) -> Bezier {
    let points = curve.points.iter().flat_map(|p| offsets.map(|offset| weighted(position(p) + offset, p.w)));
    Bezier { degree: [curve.degree[0], 1], points: points.collect() }
}

/// The patches that a curve sweeps between two angles.
pub fn revolve(curve: &Bezier, origin: Vector, axis: Vector, angles: [f64; 2]) -> Vec<Bezier> {
    let orbit = |point: &Weighted| {
        let centre = origin + axis * (position(point) - origin).dot(&axis);
        let radius = position(point) - centre;
        Bezier::arcs(centre, [radius, axis.cross(&radius)], angles)
    };
    let orbits: Vec<Vec<Bezier>> = curve.points.iter().map(orbit).collect();
    let patch = |arc: usize| {
        let rows = orbits.iter().zip(&curve.points);
        let points = rows.flat_map(|(orbit, point)| orbit[arc].points.iter().map(|p| p * point.w));
        Bezier { degree: [curve.degree[0], 2], points: points.collect() }
    };
    (0..orbits[0].len()).map(patch).collect()
}
