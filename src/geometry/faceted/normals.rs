//! The normal of a faceted surface at its vertices, from a quadric through the two rings of vertices around each.
//!
//! A mean of the facets' normals is biased wherever the facets lie on one side, as along a ridge; the fit is not.
//! It is exact on a sphere.

use super::features::Features;
use crate::Vector;
use crate::spread::across;
use nalgebra::{Matrix6, Vector6};
use radapt_mesh::skin::{Skin, area, connected, members};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// What the second ring counts, beside the first.
const SECOND_RING: f64 = 0.1;
/// Where the vertices leave the quadric open, these prefer the facets' mean slope, then low curvature, then a sphere.
const RIDGE: [f64; 6] = [1e-8, 1e-8, 1e-6, 1e-6, 1e-6, 1e-7];

/// The corners of facet f have the slots from this times f.
pub const SLOTS: usize = 4;

/// The unit normal, of either sign, at each corner of each facet of a surface. A vertex on a ridge has one for
/// each side. A tip, such as a cone's, has none.
pub fn at_corners(skin: &Skin, features: &Features, points: &[Vector]) -> Vec<Option<Vector>> {
    let slot = |facet: usize, node: u32| {
        SLOTS * facet + skin.corners(facet).iter().position(|&c| c == node).unwrap_or(0)
    };
    let smooth = features.ridges.iter().zip(&features.is_smooth).filter(|(_, smooth)| **smooth);
    let links = smooth
        .flat_map(|(ridge, _)| [0, 1].map(|end| [0, 1].map(|k| slot(ridge.facets[k], ridge.nodes[end]))));
    let names = connected(SLOTS * skin.interior.len(), links);
    let mut is_selected = vec![false; skin.interior.len()];
    features.surfaces.iter().flatten().for_each(|&facet| is_selected[facet] = true);
    // The corners that are one vertex, on one side of any ridge.
    let fans =
        members(&names, |slot| is_selected[slot / SLOTS] && slot % SLOTS < skin.corners(slot / SLOTS).len());
    let fan_of = |name: usize| &fans[fans.partition_point(|fan| fan[0] < name)];
    let node = |slot: usize| skin.corners(slot / SLOTS)[slot % SLOTS];
    let point = |slot: usize| points[node(slot) as usize];
    let mut rims = FxHashMap::<u32, Vec<u32>>::default();
    for (ridge, &is_smooth) in features.ridges.iter().zip(&features.is_smooth) {
        if !is_smooth && ridge.facets.iter().any(|&facet| is_selected[facet]) {
            (0..2).for_each(|end| rims.entry(ridge.nodes[end]).or_default().push(ridge.nodes[1 - end]));
        }
    }
    let of_facet = |slot: &usize| &names[slot / SLOTS * SLOTS..][..skin.corners(slot / SLOTS).len()];
    let ring = |name: usize| fan_of(name).iter().flat_map(of_facet).copied();

    let normal = |fan: &Vec<usize>| {
        let area = |slot: &usize| area(skin.corners(slot / SLOTS), |node| points[node as usize]).normalize();
        let facets: Vec<Vector> = fan.iter().map(area).collect();
        let mean = facets.iter().map(|n| n * n.dot(&facets[0]).signum()).sum::<Vector>().normalize();
        let first = ring(fan[0]).map(|name| (name, 1.0));
        let mut near: Vec<_> =
            first.chain(ring(fan[0]).flat_map(ring).map(|name| (name, SECOND_RING))).collect();
        near.sort_by_key(|&(name, _)| name);
        near.dedup_by_key(|&mut (name, _)| name);
        let is_strip = near.iter().all(|&(name, _)| rims.contains_key(&node(name)));
        let offsets = near.into_iter().map(|(name, weight)| (point(name) - point(fan[0]), weight));
        let offsets: Vec<_> = offsets.filter(|(offset, _)| offset.norm() > 0.0).collect();
        let fitted = match rims.get(&node(fan[0])).map(|ends| &ends[..]) {
            // Nothing tells how a strip between two rims bulges, and two circles would pass for a sphere.
            Some(&[a, b]) if is_strip && !features.is_corner[node(fan[0]) as usize] => {
                let [a, b] = [a, b].map(|end| points[end as usize] - point(fan[0]));
                let tangent = circle_tangent(-a, b).normalize();
                (mean - tangent * tangent.dot(&mean)).normalize()
            }
            _ => fit(&offsets, fit(&offsets, mean)),
        };
        [fitted, mean]
            .into_iter()
            .find(|n| facets.iter().all(|facet| facet.dot(n).abs() > features.angle.cos()))
    };
    let mut normals = vec![None; names.len()];
    for (fan, normal) in fans.iter().zip(fans.par_iter().map(normal).collect::<Vec<_>>()) {
        fan.iter().for_each(|&slot| normals[slot] = normal);
    }
    normals
}

/// Along the circle through a vertex and its two neighbours, from the steps to it and on from it.
pub fn circle_tangent(before: Vector, after: Vector) -> Vector {
    before / before.norm_squared() + after / after.norm_squared()
}

/// The normal at the origin of z = a x + b y + c (x² + z²/2) + d x y + e (y² + z²/2) + f z², with z along `guess`.
fn fit(offsets: &[(Vector, f64)], guess: Vector) -> Vector {
    let first = across(guess);
    let (second, size) = (guess.cross(&first), offsets.iter().map(|(o, _)| o.norm()).fold(0.0, f64::max));
    let (mut matrix, mut right) = (Matrix6::from_diagonal(&RIDGE.into()), Vector6::zeros());
    for (offset, weight) in offsets {
        let [x, y, z] = [first, second, guess].map(|axis| axis.dot(offset) / size);
        let row = Vector6::new(x, y, x * x + z * z / 2.0, x * y, y * y + z * z / 2.0, z * z);
        let weight = weight / (x * x + y * y + z * z);
        (matrix, right) = (matrix + row * row.transpose() * weight, right + row * (z * weight));
    }
    matrix
        .cholesky()
        .map(|factors| factors.solve(&right))
        .map_or(guess, |c| (guess - first * c[0] - second * c[1]).normalize())
}
