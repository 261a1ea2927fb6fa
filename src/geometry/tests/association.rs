//! Association, against the entities that Gmsh meshed.

use super::{Case, FIXTURES, model, random_vector};
use radapt_geometry::faceted::{self, Selection, Treatment};
use radapt_geometry::{Association, Places, Representation, Seed, Shape, Vector};
use radapt_mesh::outline::Outline;
use radapt_partition::Team;
use radapt_partition::testing::on_ranks;
use std::collections::BTreeSet;

fn load(name: &str, degree: usize) -> Case {
    Case::load(name, degree, Representation::Projection)
}

impl Case {
    fn associate(&self, team: &Team) -> radapt_base::Result<Association> {
        self.geometry.associate(team, &Outline::of_skin(team, self.skin.clone()), true).map(Option::unwrap)
    }
}

/// Associates, and checks that facets share an entity exactly if they share a tag.
fn associate(team: &Team, case: &Case) -> Association {
    let found = case.associate(team).unwrap();
    let pairs: BTreeSet<_> = case.tags.iter().zip(&found.facets).collect();
    assert_eq!(pairs.len(), BTreeSet::from_iter(&case.tags).len());
    assert_eq!(pairs.len(), BTreeSet::from_iter(found.facets.iter().flatten()).len());
    found
}

fn pinned(case: &Case, found: &Association) -> usize {
    found.nodes.iter().flatten().filter(|&&e| matches!(case.geometry.shape(e), Shape::Point(_))).count()
}

fn refusal(team: &Team, case: &Case) -> String {
    case.associate(team).unwrap_err().to_string()
}

#[test]
fn only_true_corners_hold_nodes_and_every_node_lands_on_its_entity() {
    on_ranks(&[1], |team| {
        for (name, corners) in FIXTURES.into_iter().zip([0, 1, 13, 8, 0, 2, 0, 0, 0, 9]) {
            let case = load(name, 3);
            let found = associate(team, &case);
            assert_eq!(pinned(&case, &found), corners, "{name}");
            for (entity, &x) in found.nodes.iter().zip(&found.snapped) {
                let entity = case.geometry.entity(entity.unwrap());
                assert!(
                    entity.distance(&case.geometry.model.entities, case.geometry.to_model(x)) < 1e-9,
                    "{name}"
                );
            }
        }
    });
}

#[test]
fn known_places_give_the_same_curves_however_far_a_corner_is_from_its_own() {
    on_ranks(&[1], |team| {
        let mut case = load("cone", 1);
        let (found, skin) = (associate(team, &case), &mut case.skin);
        let ids = |facet: usize| skin.corners(facet).iter().map(|&node| skin.ids[node as usize]).collect();
        let facets =
            found.facets.iter().enumerate().map(|(facet, entity)| (ids(facet), entity.unwrap())).collect();
        let (places, node) = (Places { scale: case.geometry.scale, facets }, found.edges[0].0[0] as usize);
        skin.points[node] = radapt_mesh::centre(&skin.points);
        assert!(case.associate(team).is_err());
        let known =
            case.geometry.associate_as(team, &Outline::of_skin(team, case.skin.clone()), &places).unwrap();
        assert_eq!((known.facets, known.edges), (found.facets, found.edges));
    });
}

#[test]
fn a_smooth_seam_is_no_curve_but_a_creased_one_is() {
    on_ranks(&[1], |team| {
        assert_eq!(associate(team, &load("torus", 1)).edges, []);
        let wing = load("wing", 1);
        let edges = associate(team, &wing).edges;
        let straight = edges.iter().filter(|edge| matches!(wing.geometry.shape(edge.1), Shape::Line { .. }));
        let point = |node: u32| Vector::from(wing.skin.points[node as usize]);
        let length: f64 = straight.map(|&([a, b], _)| (point(a) - point(b)).norm()).sum();
        assert!((length - 0.4).abs() < 1e-12);
    });
}

#[test]
fn corners_may_be_off_the_model() {
    on_ranks(&[1], |team| {
        let mut random = fastrand::Rng::with_seed(4);
        for name in ["torus", "cone", "fillet", "freeform", "vase", "wing", "assembly", "plate"] {
            let mut case = load(name, 1);
            let exact = associate(team, &case);
            for point in &mut case.skin.points {
                let shift = random_vector(&mut random) * 0.015;
                (0..case.skin.dim).for_each(|k| point[k] += shift[k]);
            }
            assert_eq!(associate(team, &case).nodes, exact.nodes, "{name}");
        }
    });
}

#[test]
fn a_curved_mesh_that_has_slid_across_the_seams_is_left_as_it_is() {
    on_ranks(&[1], |team| {
        let turn = nalgebra::Rotation3::from_axis_angle(&Vector::z_axis(), 0.37);
        for name in ["torus", "cone", "vase", "washer"] {
            let mut case = load(name, 4);
            let before = associate(team, &case);
            case.skin.points = before.snapped.iter().map(|&x| (turn * Vector::from(x)).into()).collect();
            let after = associate(team, &case);
            assert_eq!(after.nodes, before.nodes, "{name}");
            let moves = after
                .snapped
                .iter()
                .zip(&case.skin.points)
                .map(|(&a, &b)| (Vector::from(a) - Vector::from(b)).norm());
            assert!(moves.fold(0.0, f64::max) < 1e-9, "{name}");
        }
    });
}

#[test]
fn the_middle_of_a_flat_facet_follows_its_curved_edge() {
    on_ranks(&[1], |team| {
        let case = load("washer", 3);
        let found = associate(team, &case);
        let shift = |node: &u32| {
            Vector::from(found.snapped[*node as usize]) - Vector::from(case.skin.points[*node as usize])
        };
        let flat = case
            .skin
            .facets()
            .zip(&found.facets)
            .filter(|(_, face)| case.geometry.shape(face.unwrap()) != Shape::Curved);
        let mut largest: f64 = 0.0;
        for (facet, _) in flat {
            // A cubic edge bulges by 9/8 of its nodes' mean move, and the middle takes 4/9 of that.
            assert!((shift(&facet[9]) - facet[3..9].iter().map(shift).sum::<Vector>() / 4.0).norm() < 1e-10);
            largest = largest.max(shift(&facet[9]).norm());
        }
        assert!(largest > 0.01);
    });
}

#[test]
fn the_snapped_nodes_are_their_own_feet() {
    on_ranks(&[1], |team| {
        let case = load("freeform", 2);
        let found = associate(team, &case);
        for (entity, &x) in found.nodes.iter().zip(&found.snapped) {
            let mut seed = Seed::default();
            assert!(
                (Vector::from(case.geometry.foot(entity.unwrap(), x, &mut seed).point) - Vector::from(x))
                    .norm()
                    < 1e-12
            );
        }
    });
}

#[test]
fn an_interface_beside_a_wall_lies_on_nothing() {
    on_ranks(&[1], |team| {
        let mut case = load("torus", 1);
        let (nodes, facets) = (case.skin.points.len(), case.skin.interior.len());
        let skin = &mut case.skin;
        skin.points.extend(skin.points.clone().iter().map(|&[x, y, z]| [x, y, 0.99 * z]));
        for facet in 0..facets {
            let copy: Vec<u32> = skin.facet(facet).iter().map(|node| node + nodes as u32).collect();
            skin.push(&copy, true, [0; 2]);
        }
        let found = case.associate(team).unwrap();
        assert!(
            found.facets[..facets].iter().all(Option::is_some)
                && found.facets[facets..].iter().all(Option::is_none)
        );
        assert_eq!(found.snapped[nodes..], case.skin.points[nodes..]);
    });
}

#[test]
fn a_mesh_need_not_follow_a_cut_through_one_surface() {
    on_ranks(&[1], |team| {
        // One cylinder's mesh, stretched over the two cylinders of the assembly.
        let mut case = load("inches", 1);
        case.geometry = model("assembly").prepare(3, 1.0, Representation::Projection).unwrap();
        for point in &mut case.skin.points {
            let [x, y, z] = point.map(|c| c / 25.4);
            *point = [1.0 + 1.2 * z, 2.0 + 0.8 * y, 3.0 - 0.8 * x];
        }
        let found = case.associate(team).unwrap();
        assert_eq!(BTreeSet::from_iter(found.edges.iter().map(|edge| edge.1)).len(), 2);
        let moves = found
            .snapped
            .iter()
            .zip(&case.skin.points)
            .map(|(&a, &b)| (Vector::from(a) - Vector::from(b)).norm());
        assert!(moves.fold(0.0, f64::max) < 1e-9);
    });
}

#[test]
fn a_stray_node_is_refused_with_its_distance() {
    on_ranks(&[1], |team| {
        let mut case = load("torus", 1);
        let node = (0..case.skin.points.len())
            .max_by(|&a, &b| case.skin.points[a][0].total_cmp(&case.skin.points[b][0]))
            .unwrap();
        case.skin.points[node] = [2.0, 0.0, 0.0];
        let message = refusal(team, &case);
        assert!(
            message.contains(&format!("node {} at (2, 0, 0) is 0.6 from face #", case.skin.ids[node])),
            "{message}"
        );
    });
}

#[test]
fn a_mesh_without_one_of_the_holes_is_refused() {
    on_ranks(&[1], |team| {
        let mut case = load("plate", 1);
        let in_hole =
            |node: &u32| (Vector::from(case.skin.points[*node as usize]) - Vector::x() * 1.3).norm() < 0.41;
        case.skin.connectivity =
            case.skin.connectivity.iter().copied().filter(|node| !in_hole(node)).collect();
        case.skin.interior.truncate(case.skin.connectivity.len() / 2);
        assert!(refusal(team, &case).contains("(circle or ellipse), on which no facet lies"));
    });
}

#[test]
fn the_distance_to_a_mesh_s_own_facets_has_exact_derivatives_and_follows_its_model() {
    on_ranks(&[1], |team| {
        let mut random = fastrand::Rng::with_seed(9);
        for name in ["torus", "plate"] {
            let Case { mut geometry, mut skin, .. } = load(name, 4);
            let on_model =
                geometry.associate(team, &Outline::of_skin(team, skin.clone()), true).unwrap().unwrap();
            skin.points = on_model.snapped;
            let (count, mut own) = (skin.interior.len(), Association::none(&skin));
            let (facets, flat) = (vec![true; count], vec![false; count]);
            let none = vec![false; skin.points.len()];
            let selection = Selection { facets, flat, nodes: none.clone(), rims: none, angle: 0.7 };
            geometry.add_faceted(faceted::associate(
                team,
                &Outline::of_skin(team, skin.clone()),
                &selection,
                Treatment::Slide,
                geometry.modelled(),
                &mut own,
            ));
            for facet in 0..count {
                let (entity, dim) = (own.facets[facet].unwrap(), skin.dim);
                let mut x = skin.point(*skin.facet(facet).last().unwrap());
                (0..dim)
                    .for_each(|k| x[k] += 0.03 * skin.longest_edge(facet) * random_vector(&mut random)[k]);
                let at = |entity: u32, x: Vector| {
                    geometry.squared_distance(entity, x.into(), &mut Seed::default())
                };
                let jet = at(entity, x);
                assert!(
                    (jet.value.sqrt() - at(on_model.facets[facet].unwrap(), x).value.sqrt()).abs() < 5e-3,
                    "{name}"
                );
                for k in 0..dim {
                    let [ahead, behind] = [1e-6, -1e-6].map(|h| at(entity, x + Vector::ith(k, h)));
                    assert!((jet.gradient[k] - (ahead.value - behind.value) / 2e-6).abs() < 1e-7, "{name}");
                    let bend = |j: usize| (ahead.gradient[j] - behind.gradient[j]) / 2e-6;
                    assert!((0..dim).all(|j| (jet.hessian[k][j] - bend(j)).abs() < 1e-5), "{name}");
                }
            }
        }
    });
}
