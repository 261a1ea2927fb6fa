//! What the rules promise to a basis in which high-order nodes follow their corners.

use super::*;
use crate::element::lattice::{self, Anchors, Corners};
use crate::mesh::annotations::PeriodicLink;
use crate::mesh::construct::mapped_box;
use nalgebra::Matrix3;
use radapt_partition::testing::on_ranks;

const DEGREE: usize = 3;

/// A box of three cubes a side, whose nodes are numbered along x, then y, then z.
fn unit_box(dim: usize) -> Mesh {
    mapped_box(dim, DEGREE, 3, |x| x)
}

fn row(at: [u64; 3]) -> u64 {
    at[0] + 10 * at[1] + 100 * at[2]
}

/// The rule of each node of the outline, by row, on the root.
fn rules<const D: usize>(team: &Team, whole: &Mesh) -> FxHashMap<u64, Rule> {
    let mesh = Mesh::scatter(team, team.is_root().then(|| whole.clone()));
    let (_, borders) = Part::<D>::new(team, &mesh).unwrap();
    let outline = Outline::gather(team, &mesh, borders, &[]).unwrap();
    let ties = find_ties(team, &mesh, &outline, &[]).unwrap();
    let rules = outline.rows.iter().copied().zip(decide(&outline, &ties, None, false)).collect();
    assert_corners_lead(whole, &rules);
    rules
}

/// No corner has a direction that a high-order node beside it lacks, and high-order nodes that share
/// their unknowns have corners that do.
fn assert_corners_lead(mesh: &Mesh, rules: &FxHashMap<u64, Rule>) {
    let projector = |node: u64| match rules.get(&node) {
        Some(rule) => Matrix3::from(rule.motion).transpose() * Matrix3::from(rule.motion),
        None => Freedom::whole(mesh.dim).projector(),
    };
    let source = |node: u64| rules.get(&node).map_or(node, |rule| rule.source);
    let mut corners_of_source = FxHashMap::default();
    for (shape, cell) in mesh.elements_of(mesh.dim) {
        for (index, &node) in lattice::nodes(shape, mesh.degree).into_iter().zip(cell) {
            let corners = || Corners::around(shape, mesh.degree, index).iter().map(|k| cell[k]);
            assert!(
                corners()
                    .all(|corner| (projector(node) * projector(corner) - projector(corner)).norm() < 1e-12)
            );
            let key = Anchors::of(shape, mesh.degree, index).map(|anchors| anchors.key(|k| source(cell[k])));
            assert!(source(node) == FIXED || *corners_of_source.entry(source(node)).or_insert(key) == key);
        }
    }
}

fn link(pairs: impl IntoIterator<Item = [[u64; 3]; 2]>) -> PeriodicLink {
    PeriodicLink {
        pairs: pairs.into_iter().map(|pair| pair.map(|at| row(at) + 1)).collect(),
        ..Default::default()
    }
}

#[test]
fn corners_move_only_as_their_high_order_nodes_can() {
    on_ranks(&[1, 3], |team| {
        let assert_fixed = |rules: &FxHashMap<u64, Rule>, places: &[[u64; 3]], fixed: bool| {
            assert!(!team.is_root() || places.iter().all(|&at| (rules[&row(at)].source == FIXED) == fixed));
        };
        // Required nodes inside an inner edge, and inside an edge of a side that is the image of another.
        let mut mesh = unit_box(3);
        mesh.annotations.required_nodes = vec![row([4, 3, 3]) + 1, row([9, 4, 3]) + 1];
        let corners = (0..16).map(|k| [9, 0].map(|x| [x, k % 4 * 3, k / 4 * 3]));
        mesh.annotations.periodic = vec![link(corners)];
        let found = rules::<3>(team, &mesh);
        assert_fixed(&found, &[[3, 3, 3], [6, 3, 3], [0, 4, 3], [0, 3, 3], [0, 6, 3]], true);
        assert_fixed(&found, &[[0, 3, 6], [0, 5, 3]], false);
        assert!(!team.is_root() || found[&row([9, 4, 7])].source == row([0, 4, 7]));

        // Links that are no whole edges: of one corner, and of one high-order node.
        let mut mesh = unit_box(2);
        mesh.annotations.periodic = vec![link([[[9, 3, 0], [0, 3, 0]]]), link([[[4, 9, 0], [4, 0, 0]]])];
        let found = rules::<2>(team, &mesh);
        assert_fixed(&found, &[[9, 3, 0], [0, 3, 0], [4, 9, 0], [4, 0, 0], [3, 0, 0], [6, 9, 0]], true);
        assert_fixed(&found, &[[0, 6, 0], [1, 0, 0]], false);
    });
}
