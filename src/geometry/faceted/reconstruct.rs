//! Curves straight facets into a smooth surface through their corners.
//!
//! Each edge becomes the cubic with given tangents at its ends that is nearest to a circle's arc. On a curve, the
//! tangent is that of the circle through three vertices; on a surface, it is the chord's projection on the tangent
//! plane. The nodes inside a facet follow its edges.

use super::features::Features;
use super::normals::{self, SLOTS};
use crate::Vector;
use crate::associate::Association;
use radapt_element::hierarchical::Hierarchical;
use radapt_mesh::skin::Skin;
use rustc_hash::FxHashMap;

/// Two edges that turn by less than this angle lie in a straight stretch of their curve.
const COLLINEAR: f64 = 1e-4;

/// Sets the snapped positions of the high-order nodes of the features' facets, but for those on the model.
pub fn curve(skin: &Skin, features: &Features, association: &mut Association) {
    let mut points: Vec<Vector> = association.snapped.iter().map(|&x| x.into()).collect();
    let ridges = &features.ridges;
    if skin.dim == 2 {
        for surface in &features.surfaces {
            let edges: Vec<&[u32]> = surface.iter().map(|&facet| skin.facet(facet)).collect();
            curve_chain(&edges, features, &mut points);
        }
    } else {
        for curve in &features.curves {
            curve_chain(
                &curve.iter().map(|&ridge| &ridges[ridge].nodes[..]).collect::<Vec<_>>(),
                features,
                &mut points,
            );
        }
        let normals = normals::at_corners(skin, features, &points);
        for (ridge, _) in ridges.iter().zip(&features.is_smooth).filter(|(_, smooth)| **smooth) {
            let (facet, [a, b]) = (ridge.facets[0], [0, 1].map(|end| ridge.nodes[end]));
            let chord = points[b as usize] - points[a as usize];
            let tangent = |end: u32| {
                let normal = normals[SLOTS * facet + skin.corners(facet).iter().position(|&c| c == end)?]?;
                (chord - normal * normal.dot(&chord)).try_normalize(0.0)
            };
            curve_edge(&ridge.nodes, [tangent(a), tangent(b)], &mut points);
        }
        let blends = skin.by_shape(|shape| -> Vec<(usize, Vec<f64>)> {
            let modes = Hierarchical::new(shape, skin.degree);
            (shape.corner_count() * skin.degree..modes.supports.len())
                .map(|place| (place, modes.blend(place)))
                .collect()
        });
        for &facet in features.surfaces.iter().flatten() {
            let corners = skin.corners(facet).iter().zip(&normals[SLOTS * facet..]);
            association.pinned.extend(corners.filter(|(_, normal)| normal.is_none()).map(|(&tip, _)| tip));
            let nodes = skin.facet(facet);
            for (place, weights) in &blends[skin.shape(facet)] {
                let moves =
                    nodes.iter().zip(weights).map(|(&n, w)| (points[n as usize] - skin.point(n)) * *w);
                points[nodes[*place] as usize] = skin.point(nodes[*place]) + moves.sum::<Vector>();
            }
        }
    }
    for ((snapped, label), point) in association.snapped.iter_mut().zip(&association.nodes).zip(points) {
        *snapped = if label.is_some() { *snapped } else { point.into() };
    }
}

/// Curves the edges of one smooth curve.
fn curve_chain(edges: &[&[u32]], features: &Features, points: &mut [Vector]) {
    let mut neighbours: FxHashMap<u32, Vec<u32>> = FxHashMap::default();
    for edge in edges {
        (0..2).for_each(|end| neighbours.entry(edge[end]).or_default().push(edge[1 - end]));
    }
    // The vertex after `node`, coming from `from`.
    let beyond = |from: u32, node: u32| match neighbours[&node][..] {
        [a, b] if !features.is_corner[node as usize] => Some(if a == from { b } else { a }),
        _ => None,
    };
    for edge in edges {
        let step = |from: u32, to: u32| points[to as usize] - points[from as usize];
        let runs_straight = |from: u32, to: u32| {
            beyond(from, to).is_some_and(|next| {
                step(from, to).cross(&step(to, next)).norm()
                    < COLLINEAR * step(from, to).norm() * step(to, next).norm()
            })
        };
        let tangent = |from: u32, node: u32| {
            let next = beyond(from, node)?;
            let [before, after] = [step(from, node), step(node, next)];
            let sum = match [runs_straight(node, from), runs_straight(node, next)] {
                [true, _] => before,
                [false, true] => after,
                _ => normals::circle_tangent(before, after),
            };
            sum.try_normalize(0.0)
        };
        let tangents = [tangent(edge[1], edge[0]).map(|back| -back), tangent(edge[0], edge[1])];
        curve_edge(edge, tangents, points);
    }
}

/// Places the inner nodes of an edge, from its unit tangents. One that is not known mirrors the other.
fn curve_edge(nodes: &[u32], tangents: [Option<Vector>; 2], points: &mut [Vector]) {
    let start = points[nodes[0] as usize];
    let chord = points[nodes[1] as usize] - start;
    let along = chord.normalize();
    let mirrored = |tangent: Vector| along * (2.0 * along.dot(&tangent)) - tangent;
    let [first, last] = [0, 1].map(|end| tangents[end].or(tangents[1 - end].map(mirrored)).unwrap_or(along));
    let speed = chord.norm() / (first.angle(&last) / 4.0).cos().powi(2);
    for (k, &node) in nodes.iter().enumerate().skip(2) {
        let t = (k - 1) as f64 / (nodes.len() - 1) as f64;
        let bulge = (first * speed - chord) * (1.0 - t) - (last * speed - chord) * t;
        points[node as usize] = start + chord * t + bulge * (t * (1.0 - t));
    }
}
