//! What the rules promise to a basis in which high-order nodes follow their corners.

use super::*;
use radapt_base::rendezvous::tally;
use radapt_element::lattice::{self, Anchors, Corners};
use radapt_mesh::annotations::PeriodicLink;
use radapt_mesh::construct::mapped_box;
use radapt_partition::testing::on_ranks;

const DEGREE: usize = 3;

/// A box of three cubes a side, whose nodes are numbered along x, then y, then z.
fn unit_box(dim: usize) -> Mesh {
    mapped_box(dim, DEGREE, 3, |x| x)
}

fn row(at: [u64; 3]) -> u64 {
    at[0] + 10 * at[1] + 100 * at[2]
}

/// The rule of each node of the outline, by row.
fn rules<const D: usize>(team: &Team, whole: &Mesh) -> FxHashMap<u64, Rule> {
    let mesh = Mesh::scatter(team, team.is_root().then(|| whole.clone()));
    let (_, borders) = Part::<D>::new(team, &mesh).unwrap();
    let outline = Outline::new(team, &mesh, borders, &[]).unwrap();
    let ties = find_ties(team, &mesh, &outline, &[], Some(&vec![false; outline.skin.points.len()])).unwrap();
    let rules = tally(team, decide(team, &outline, &ties, None, false), |_, _| panic!("two owners"));
    let rules = rules.into_iter().collect();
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
            assert!(places.iter().all(|&at| (rules[&row(at)].source == FIXED) == fixed));
        };
        // Required nodes inside an inner edge, and inside an edge of a side that is the image of another.
        let mut mesh = unit_box(3);
        mesh.annotations.required_nodes = vec![row([4, 3, 3]) + 1, row([9, 4, 3]) + 1];
        let corners = (0..16).map(|k| [9, 0].map(|x| [x, k % 4 * 3, k / 4 * 3]));
        mesh.annotations.periodic = vec![link(corners)];
        let found = rules::<3>(team, &mesh);
        assert_fixed(&found, &[[3, 3, 3], [6, 3, 3], [0, 4, 3], [0, 3, 3], [0, 6, 3]], true);
        assert_fixed(&found, &[[0, 3, 6], [0, 5, 3]], false);
        assert_eq!(found[&row([9, 4, 7])].source, row([0, 4, 7]));

        // Links that are no whole edges: of one corner, and of one high-order node.
        let mut mesh = unit_box(2);
        mesh.annotations.periodic = vec![link([[[9, 3, 0], [0, 3, 0]]]), link([[[4, 9, 0], [4, 0, 0]]])];
        let found = rules::<2>(team, &mesh);
        assert_fixed(&found, &[[9, 3, 0], [0, 3, 0], [4, 9, 0], [4, 0, 0], [3, 0, 0], [6, 9, 0]], true);
        assert_fixed(&found, &[[0, 6, 0], [1, 0, 0]], false);
    });
}

/// The facets of a side that turns by less than `PARALLEL` from each to the next, but by many times that in all.
#[test]
fn a_surface_that_is_all_but_flat_falls_into_sides_that_are_parallel_to_their_largest_facets() {
    on_ranks(&[1, 3], |team| {
        let whole = mapped_box(2, 1, 40, |[x, y, z]| [x + 0.3 * x * x, y + 5e-4 * x * x, z]);
        let mesh = Mesh::scatter(team, team.is_root().then_some(whole));
        let outline = Outline::new(team, &mesh, Part::<2>::new(team, &mesh).unwrap().1, &[]).unwrap();
        let (skin, sides) = (&outline.skin, flats::sides(team, &outline, |_| true));
        let describe = |facet: usize| {
            let (x, area): (_, [f64; 3]) = (skin.point(skin.facet(facet)[0]), skin.area(facet).into());
            (outline.facets.keys[facet], (x.x, area, sides[facet].unwrap().key))
        };
        let all = tally(team, outline.facets.own().map(describe), |_, _| panic!("two owners"));
        let area = |key: u64| nalgebra::Vector3::from(all[&key].1);
        let mut top: Vec<u64> = all.keys().copied().filter(|&key| area(key).normalize().y > 0.9).collect();
        // The facets grow with x, so each side begins where the last has ended.
        top.sort_by(|a, b| all[b].0.total_cmp(&all[a].0));
        let (mut seed, mut count) = (top[0], 1);
        for key in top {
            if area(key).normalize().cross(&area(seed).normalize()).norm() >= freedom::PARALLEL {
                (seed, count) = (key, count + 1);
            }
            assert_eq!(all[&key].2, seed);
        }
        assert!((5..20).contains(&count), "{count}");
    });
}
