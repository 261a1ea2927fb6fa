//! Periodic nodes share their unknowns, and so still match after any step.

use super::flats::point;
use super::freedom::Freedom;
use crate::element::lattice::{self, NodeKey};
use crate::mesh::annotations::PeriodicLink;
use crate::mesh::skin::Skin;
use nalgebra::{Matrix3, Matrix4, Vector3};
use rustc_hash::FxHashMap;

/// Nodes that move as one. A node without images is a group by itself.
pub struct Group {
    /// Each node, with the turn from the first one's displacement to its own.
    pub members: Vec<(usize, Matrix3<f64>)>,
    /// The first one's freedom, once all have had their say.
    pub freedom: Freedom,
}

pub fn groups(skin: &Skin, links: &[PeriodicLink], freedoms: &[Freedom]) -> Vec<Group> {
    let mut images: FxHashMap<usize, Vec<(usize, Matrix3<f64>)>> = FxHashMap::default();
    for (turn, pairs) in node_pairs(skin, links) {
        for (image, source) in pairs.into_iter().map(|(image, source)| (image as usize, source as usize)) {
            images.entry(source).or_default().push((image, turn));
            images.entry(image).or_default().push((source, turn.transpose()));
        }
    }
    let mut taken = vec![false; freedoms.len()];
    let mut groups = Vec::new();
    for first in 0..freedoms.len() {
        if taken[first] {
            continue;
        }
        let mut group = Group { members: vec![(first, Matrix3::identity())], freedom: freedoms[first] };
        let mut next = 0;
        while let Some(&(node, turn)) = group.members.get(next) {
            (taken[node], next) = (true, next + 1);
            group.freedom.block_rows((Matrix3::identity() - freedoms[node].projector()) * turn);
            for (image, further) in images.get(&node).into_iter().flatten() {
                match group.members.iter().find(|(member, _)| member == image) {
                    // Two ways to one node, as on an axis of rotation, must agree on its motion.
                    Some((_, known)) => group.freedom.block_rows(further * turn - known),
                    None => group.members.push((*image, further * turn)),
                }
            }
        }
        groups.push(group);
    }
    groups
}

/// For each distinct map, its turn and its pairs of image and source, high-order nodes included.
fn node_pairs(skin: &Skin, links: &[PeriodicLink]) -> Vec<(Matrix3<f64>, FxHashMap<u32, u32>)> {
    if links.is_empty() {
        return Vec::new();
    }
    let numbers: FxHashMap<u64, u32> = skin.ids.iter().copied().zip(0..).collect();
    let indices = lattice::nodes(skin.dim - 1, skin.degree);
    let key =
        |index, corners: &[u32]| NodeKey::new(index, &[0, 1, skin.dim - 1].map(|k| u64::from(corners[k])));
    let by_key: FxHashMap<NodeKey, u32> = skin
        .facets()
        .flat_map(|facet| indices.iter().zip(facet).map(move |(&index, &node)| (key(index, facet), node)))
        .collect();
    let mut maps: Vec<(&[f64], FxHashMap<u32, u32>)> = Vec::new();
    for link in links {
        let known = link
            .pairs
            .iter()
            .filter_map(|[image, source]| Some((*numbers.get(image)?, *numbers.get(source)?)));
        match maps.iter_mut().find(|(affine, _)| !affine.is_empty() && *affine == link.affine) {
            Some((_, pairs)) => pairs.extend(known),
            None => maps.push((&link.affine, known.collect())),
        }
    }
    let complete = |(affine, mut pairs): (&[f64], FxHashMap<u32, u32>)| {
        for facet in skin.facets() {
            let sources: Vec<u32> = facet[..skin.dim]
                .iter()
                .map(|corner| pairs.get(corner).copied().unwrap_or(u32::MAX))
                .collect();
            for (&index, &node) in indices.iter().zip(facet).skip(skin.dim) {
                pairs.extend(by_key.get(&key(index, &sources)).map(|&source| (node, source)));
            }
        }
        let given = (affine.len() == 16)
            .then(|| Matrix4::from_row_slice(affine).fixed_view::<3, 3>(0, 0).into_owned());
        (given.unwrap_or_else(|| fitted_turn(skin, &pairs)), pairs)
    };
    maps.into_iter().filter(|(_, pairs)| !pairs.is_empty()).map(complete).collect()
}

/// The rotation that state takes the sources to their images, or none if a shift does.
fn fitted_turn(skin: &Skin, pairs: &FxHashMap<u32, u32>) -> Matrix3<f64> {
    let ends = || pairs.iter().map(|(&image, &source)| (point(skin, image), point(skin, source)));
    let (image_sum, source_sum) =
        ends().fold((Vector3::zeros(), Vector3::zeros()), |sum, end| (sum.0 + end.0, sum.1 + end.1));
    let centred = || {
        ends().map(|(image, source)| {
            (image - image_sum / pairs.len() as f64, source - source_sum / pairs.len() as f64)
        })
    };
    let mut spread: Matrix3<f64> = centred().map(|(image, source)| image * source.transpose()).sum();
    if centred().map(|(image, source)| (image - source).norm_squared()).sum::<f64>() <= 1e-10 * spread.norm()
    {
        return Matrix3::identity();
    }
    spread[(2, 2)] += if skin.dim == 2 { spread.norm() } else { 0.0 };
    let Some((u, v_t)) = spread.try_svd(true, true, 1e-15, 200).and_then(|svd| svd.u.zip(svd.v_t)) else {
        return Matrix3::identity();
    };
    u * Matrix3::from_diagonal(&Vector3::new(1.0, 1.0, (u * v_t).determinant().signum())) * v_t
}
