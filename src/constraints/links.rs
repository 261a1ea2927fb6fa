//! The periodic nodes that the file lists. The root ties them, from the facets and lines at them.

use super::congruence::{Motion, mean};
use super::ties::{Pair, Ties};
use super::topology::{self, high_order_nodes};
use nalgebra::{Matrix3, Matrix4, Vector3};
use radapt_mesh::annotations::PeriodicLink;
use radapt_mesh::excerpt::Excerpt;
use radapt_mesh::outline::Outline;
use radapt_mesh::skin::{Skin, edge};
use radapt_partition::Team;
use rustc_hash::{FxHashMap, FxHashSet};

/// The links that have one motion, with the source of each image.
struct Map<'a> {
    affine: &'a [f64],
    motion: Motion,
    sources: FxHashMap<u32, u32>,
}

/// Ties the linked corners, and the like nodes of the edges and facets between them, listed or not.
/// Listed nodes that are no part of such an edge or facet stay. Collective.
pub fn tie(team: &Team, outline: &Outline, links: &[PeriodicLink], tolerances: &[f64], ties: &mut Ties) {
    if links.is_empty() {
        return;
    }
    let numbers: FxHashMap<u64, usize> = outline.skin.ids.iter().copied().zip(0..).collect();
    let mut is_listed = vec![false; outline.skin.ids.len()];
    let listed = links.iter().flat_map(|link| link.pairs.as_flattened()).filter_map(|id| numbers.get(id));
    listed.for_each(|&node| is_listed[node] = true);
    let Excerpt { skin, lines, nodes, .. } = &Excerpt::gather(team, outline, &is_listed);
    let tolerances = outline.nodes.fetch(team, nodes.iter().copied(), |node| tolerances[node]);

    let (mut pairs, mut held) = (Vec::new(), Vec::new());
    let (edges, high_order) = (topology::edges(skin, lines), high_order_nodes(skin, lines));
    let by_key: FxHashMap<_, u32> =
        high_order.iter().filter_map(|inner| Some((inner.key(Some)?, inner.node))).collect();
    for Map { motion, mut sources, .. } in maps(skin, links, &tolerances) {
        let source = |node: u32| sources.get(&node).copied();
        let has_source = |&&[a, b]: &&[u32; 2]| {
            source(a).zip(source(b)).is_some_and(|(a, b)| edges.binary_search(&edge(a, b)).is_ok())
        };
        let like: Vec<(u32, u32)> = high_order
            .iter()
            .filter_map(|inner| Some((inner.node, *by_key.get(&inner.key(source)?)?)))
            .collect();
        let whole: FxHashSet<u32> = edges
            .iter()
            .filter(has_source)
            .flatten()
            .copied()
            .chain(like.iter().map(|pair| pair.0))
            .collect();
        sources.extend(like);
        let address = |node: u32| nodes[node as usize];
        held.extend(sources.keys().filter(|image| !whole.contains(image)).map(|&image| (address(image), ())));
        pairs.extend(sources.into_iter().map(|(image, source)| Pair {
            image: address(image),
            source: address(source),
            turn: motion.turn,
        }));
    }
    ties.held.extend(outline.nodes.put(team, held).into_iter().map(|(node, ())| node as u32));
    ties.pair(team, outline, pairs);
}

fn maps<'a>(skin: &Skin, links: &'a [PeriodicLink], tolerances: &[f64]) -> Vec<Map<'a>> {
    let numbers: FxHashMap<u64, u32> = skin.ids.iter().copied().zip(0..).collect();
    // The nodes of a curve or a point do not fix a motion, so those of the surfaces come first.
    let mut links: Vec<&PeriodicLink> = links.iter().collect();
    links.sort_by_key(|link| std::cmp::Reverse(link.dim));
    let mut maps: Vec<Map> = Vec::new();
    for link in links {
        let known = |[image, source]: &[u64; 2]| Some((*numbers.get(image)?, *numbers.get(source)?));
        let (images, sources): (Vec<u32>, Vec<u32>) = link.pairs.iter().filter_map(known).unzip();
        let pairs = || images.iter().copied().zip(sources.iter().copied());
        let is_given = link.affine.len() == 16;
        let is_same = |map: &&mut Map| {
            let lands = |(image, source): (u32, u32)| {
                (map.motion.apply(skin.point(source)) - skin.point(image)).norm()
                    <= tolerances[image as usize]
            };
            if is_given { map.affine == link.affine } else { pairs().all(lands) }
        };
        if let Some(map) = maps.iter_mut().find(is_same) {
            map.sources.extend(pairs());
        } else if !images.is_empty() {
            let turn = match is_given {
                true => Matrix4::from_row_slice(&link.affine).fixed_view::<3, 3>(0, 0).into_owned(),
                false => fitted_turn(skin, &images, &sources),
            };
            let motion = Motion::taking(turn, mean(skin, &sources), mean(skin, &images));
            maps.push(Map { affine: &link.affine, motion, sources: pairs().collect() });
        }
    }
    maps
}

/// The rotation that best takes the sources to their images, or none if a shift does.
fn fitted_turn(skin: &Skin, images: &[u32], sources: &[u32]) -> Matrix3<f64> {
    let (image_centre, source_centre) = (mean(skin, images), mean(skin, sources));
    let centred = || {
        let ends = images.iter().zip(sources);
        ends.map(|(&image, &source)| (skin.point(image) - image_centre, skin.point(source) - source_centre))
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
