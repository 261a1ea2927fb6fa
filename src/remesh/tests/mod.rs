mod tagged;

use crate::bends::bend;
use crate::complex::Complex;
use crate::editor::Editor;
use crate::import::import;
use crate::measure::{Simplex, Site, mean};
use crate::rules::{Guards, Rules};
use crate::sheet::Sheet;
use crate::{Changes, Given, LastIds, Params, Remesher, Repair, Verdict};
use nalgebra::{Matrix3, Rotation3, Vector3};
use radapt_base::rendezvous::tally;
use radapt_constraints::find_ties;
use radapt_constraints::supports::Supports;
use radapt_element::shape::Shape;
use radapt_element::small;
use radapt_geometry::Geometry;
use radapt_mesh::construct::mapped_box;
use radapt_mesh::outline::Outline;
use radapt_mesh::part::Part;
use radapt_mesh::{Mesh, Point};
use radapt_metric::field::MetricField;
use radapt_metric::function::{Metric, MetricDerivatives};
use radapt_partition::Team;
use radapt_partition::testing::on_ranks;
use std::collections::BTreeMap;
use std::sync::Arc;
use tagged::{FIXED_CELLS, FIXED_SIDE, assert_is_whole, assert_keeps_the_rest, tagged_box};

/// A size, and a far smaller one across a slanted layer.
struct Layer {
    size: f64,
    normal: Vector3<f64>,
}

impl Metric for Layer {
    fn derivatives(&self, point: Point) -> MetricDerivatives {
        let across = 0.1 * self.size + 0.5 * self.normal.dot(&Vector3::from(point)).abs();
        let metric =
            Matrix3::identity() / self.size.powi(2) + self.normal * self.normal.transpose() / across.powi(2);
        MetricDerivatives::new(small::pack::<3>(&metric.into()), Default::default(), Default::default())
    }
}

fn layer<const D: usize>(random: &mut fastrand::Rng) -> MetricField<D> {
    let normal = Vector3::from_fn(|k, _| if k < D { random.f64() - 0.5 } else { 0.0 }).normalize();
    MetricField::Function(Arc::new(Layer { size: [0.05, 0.25][D - 2] * (1.0 + 2.0 * random.f64()), normal }))
}

/// A turned box of two regions, all on the root. It has one `side` or many.
fn regions(team: &Team, dim: usize, side: usize) -> Mesh {
    let mut mesh = mapped_box(dim, 1, side, |x| x);
    let is_left = |nodes: &[u64]| nodes.iter().any(|&node| mesh.points[node as usize][0] < -1e-9);
    let tags: Vec<i32> = mesh.connectivity().map(|nodes| 1 + i32::from(is_left(nodes))).collect();
    mesh.elements[dim]
        .labels
        .iter_mut()
        .zip(tags)
        .for_each(|(label, tag)| (label.entity, label.physical) = (tag, tag));
    let turn = Rotation3::from_euler_angles(if dim == 3 { 0.3 } else { 0.0 }, 0.0, 0.5);
    mesh.points.iter_mut().for_each(|x| *x = (turn * Vector3::from(*x)).into());
    if team.is_root() { mesh } else { Mesh::empty(dim, 1) }
}

/// The elements with some tags are `fixed`.
fn with_given<const D: usize, T>(
    team: &Team,
    mesh: &Mesh,
    fixed: &[i32],
    work: impl FnOnce(Given<D>) -> T,
) -> T {
    let (part, borders) = Part::<D>::new(team, mesh).unwrap();
    let outline =
        Outline::new(team, mesh, borders, &Vec::from_iter(fixed.iter().map(i32::to_string))).unwrap();
    let ties = find_ties(team, mesh, &outline, &[], None).unwrap();
    let supports = Supports::new(team, mesh, &outline, &ties, None, Default::default());
    let tags = part.of_cells(team, mesh, |cell| mesh.cells().labels[cell].physical);
    let locked = Vec::from_iter(tags.iter().map(|tag| fixed.contains(tag)));
    work(Given { mesh, part: &part, supports: &supports, geometry: &Geometry::empty(D), locked: &locked })
}

/// Small meshes get several patches too.
fn small_patches() -> Params {
    Params { patch_cells: 400, bucket_vertices: 3, last_rounds: 2, ..Params::default() }
}

/// Faces are swapped only in 3D.
fn assert_has_every_kind<const D: usize>(changes: Changes) {
    let kinds = [changes.edge_swaps, changes.splits, changes.collapses, changes.on_boundary];
    assert!(!kinds.contains(&0) && (changes.face_swaps > 0) == (D == 3), "{changes:?}");
}

/// Each region has half of the box, in cells that are not inverted, and no facet but the box's and the interface's is open.
fn assert_fills_the_box<const D: usize>(team: &Team, mesh: &Mesh) {
    mesh.check(team).unwrap();
    let (part, borders) = Part::<D>::new(team, mesh).unwrap();
    assert!(part.fold.is_none() && !part.backwards.contains(&true));
    let outline = Outline::new(team, mesh, borders, &[]).unwrap();
    let area =
        |facet: usize| (outline.skin.interior[facet], outline.skin.area(facet).norm() / (D - 1) as f64);
    let areas = tally(team, outline.facets.own().map(area), |sum, more| *sum += more);
    assert!(
        (areas[&false] - 2.0 * D as f64).abs() < 1e-10 && (areas[&true] - 1.0).abs() < 1e-10,
        "{areas:?}"
    );
    let (whole, mut volumes) = (mesh.gather(team), BTreeMap::new());
    for (nodes, label) in whole.connectivity().zip(&whole.cells().labels) {
        let point = |k: usize| small::resize::<3, D>(whole.points[nodes[k] as usize]);
        let volume = small::determinant::<f64, D>(&std::array::from_fn(|k| {
            small::difference(&point(k + 1), &point(0))
        }));
        assert!(volume > 0.0);
        *volumes.entry(label.physical).or_insert(0.0) += volume * Shape::simplex(D).volume();
    }
    assert!(volumes.values().all(|volume| (volume - 0.5).abs() < 1e-10), "{volumes:?}");
}

fn check_rounds<const D: usize>(team: &Team, seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let (mesh, mut metric) =
        (regions(team, D, [[2, 40], [2, 10]][D - 2][seed as usize % 2]), layer::<D>(&mut random));
    let params = small_patches();
    with_given(team, &mesh, &[], |given| {
        let (mut remesher, mut is_due) = (Remesher::new(team, given, &mut metric, None, &params), true);
        while is_due {
            is_due = remesher.round(team, &mut metric).unwrap();
            assert_fills_the_box::<D>(team, &remesher.mesh(team).unwrap().0);
        }
        assert!(
            remesher.changes.splits + remesher.changes.collapses > 20 && remesher.changes.on_boundary > 0
        );
    });
}

#[test]
fn every_round_leaves_a_conforming_mesh_with_its_regions_on_any_ranks() {
    on_ranks(&[1, 3], |team| {
        for seed in 0..4 {
            check_rounds::<2>(team, seed);
            check_rounds::<3>(team, seed);
        }
    });
}

fn check_tags<const D: usize>(team: &Team, degree: usize) {
    let mut random = fastrand::Rng::with_seed(degree as u64);
    let (mesh, mut metric, params) =
        (tagged_box(team, D, degree, 4), layer::<D>(&mut random), small_patches());
    with_given(team, &mesh, &[FIXED_SIDE, FIXED_CELLS], |given| {
        let (mut remesher, mut was_empty) = (Remesher::new(team, given, &mut metric, None, &params), false);
        while remesher.round(team, &mut metric).unwrap() {
            was_empty |= remesher.own_cells() == 0;
        }
        assert_eq!(team.any(was_empty), team.size() > 1);
        let whole = remesher.mesh(team).unwrap().0.gather(team);
        team.is_root().then(|| assert_is_whole(&mesh, &whole));
        assert_has_every_kind::<D>(remesher.changes);
    });
}

#[test]
fn the_tags_of_cells_facets_and_lines_keep_their_measures() {
    on_ranks(&[1, 3], |team| {
        [1, 2, 4].into_iter().for_each(|degree| check_tags::<2>(team, degree));
        (1..=3).for_each(|degree| check_tags::<3>(team, degree));
    });
}

/// With the usual patches one rank has all cells, and the others none.
fn check_reconnection<const D: usize>(team: &Team, degree: usize, params: Params) -> Changes {
    let mut random = fastrand::Rng::with_seed(degree as u64);
    let (mut mesh, mut changes) = (tagged_box(team, D, degree, [16, 6][D - 2]), Changes::default());
    let (mut last, cells) =
        (LastIds { node: 1 << 20, element: 1 << 20 }, team.sum(mesh.cells().len() as f64));
    let repair = Repair {
        improves_all: true,
        keeps_sizes: false,
        is_curving: degree == 2,
        counts: [[0.9, 1.1].map(|share| share * cells); 2],
    };
    for round in 0..3 {
        let (mut metric, before) = (layer::<D>(&mut random), mesh.gather(team));
        let edit = with_given(team, &mesh, &[FIXED_SIDE, FIXED_CELLS], |given| {
            let verdict = |id: &u64| Verdict { must_go: id % 10 == round, is_stretched: id % 7 == round };
            let verdicts: Vec<Verdict> = given.part.cell_ids.iter().map(verdict).collect();
            let mut remesher = Remesher::repairing(team, given, &mut metric, (repair, &verdicts), &params);
            while remesher.round(team, &mut metric).unwrap() {}
            let is_idle = team.size() > 1 && cells < params.patch_cells as f64;
            assert_eq!(team.any(remesher.own_cells() == 0), is_idle);
            assert!(remesher.changes.total() > 0);
            changes.include(remesher.changes);
            remesher.edit(team, &mut last).unwrap().0
        });
        mesh.edit(team, edit);
        let (part, after) = (Part::<D>::new(team, &mesh).unwrap().0, mesh.gather(team));
        assert!(part.fold.is_none() && !part.backwards.contains(&true));
        assert!((team.sum(mesh.cells().len() as f64) / cells - 1.0).abs() <= 0.1);
        if team.is_root() {
            assert_is_whole(&before, &after);
            assert_keeps_the_rest(&before, &after);
        }
    }
    changes
}

#[test]
fn so_they_do_in_every_reconnection_and_it_leaves_the_rest_alone() {
    on_ranks(&[1, 3], |team| {
        let (mut plane, mut solid) = (Changes::default(), Changes::default());
        for (degree, params) in (1..=3).zip([small_patches(), Params::default(), small_patches()]) {
            plane.include(check_reconnection::<2>(team, degree, params));
            solid.include(check_reconnection::<3>(team, degree, params));
        }
        assert_has_every_kind::<2>(plane);
        assert_has_every_kind::<3>(solid);
    });
}

fn with_editor<const D: usize>(
    team: &Team,
    (random, is_curved): (&mut fastrand::Rng, bool),
    work: impl FnOnce(Editor<D>, &Mesh, &mut fastrand::Rng),
) {
    let (mesh, mut metric, params) = (regions(team, D, 4), layer::<D>(random), Params::default());
    with_given(team, &mesh, &[], |given| {
        let patch = import(team, &given, &mut metric).patch;
        let rules = Rules {
            metric: &metric,
            geometry: given.geometry,
            params: &params,
            scale: 1.0,
            longest: 3.0,
            floor: 0.1,
            tilt: 0.1,
            is_steady: true,
            is_last: false,
            turns: &[],
            has_sheets: is_curved,
            guards: is_curved.then_some(Guards {
                straight: 2.0,
                corner: 2.0,
                scaled: 0.1,
                flat: 0.05,
                inverted: f64::INFINITY,
            }),
            has_folds: false,
            repair: None,
        };
        work(Editor::new(Complex::new(&patch, &rules), rules), &mesh, random);
    });
}

fn check_passes<const D: usize>(team: &Team, seed: u64) {
    with_editor::<D>(
        team,
        (&mut fastrand::Rng::with_seed(seed), seed % 2 == 1),
        |mut editor, mesh, random| {
            for _ in 0..25 {
                editor.mesh.scale = 0.2 + 1.3 * random.f64();
                let living: Vec<u32> = (0..editor.mesh.balls.len() as u32)
                    .filter(|&own| !editor.mesh.ball(own).is_empty())
                    .collect();
                living.into_iter().for_each(|vertex| editor.mesh.wake(vertex));
                match random.usize(..5) {
                    0 => editor.split_long_edges(5000),
                    1 => editor.collapse_short_edges(),
                    4 => editor.mend_bad_cells(),
                    2 => editor.swap_poor_cells(),
                    _ => editor.move_vertices(),
                }
            }
            assert!(editor.changes.total() > 0);
            let mut patch = editor.mesh.into_patch();
            patch.vertices.iter_mut().zip(1..).for_each(|(vertex, name)| vertex.name = name);
            assert_fills_the_box::<D>(team, &crate::export::export(team, mesh, &[patch], &[]));
        },
    );
}

#[test]
fn any_sequence_of_passes_does_so_too() {
    on_ranks(&[1], |team| {
        for seed in 0..20 {
            check_passes::<2>(team, seed);
            check_passes::<3>(team, seed);
        }
    });
}

fn check_gradient<const D: usize>(team: &Team) {
    with_editor::<D>(team, (&mut fastrand::Rng::with_seed(1), false), |mut editor, _, random| {
        // The gradient takes the metric as constant.
        let first = *editor.mesh.site(0);
        for vertex in 0..editor.mesh.sites.len() as u32 {
            let point = editor.mesh.site(vertex).point.map(|x| x + 0.04 * random.f64());
            editor.relocate(vertex, Site { point, ..first }, false);
        }
        editor.mesh.scale = editor.mesh.length(0, 1).recip();
        for vertex in 0..editor.mesh.sites.len() as u32 {
            editor.mesh.neighbours(vertex, &mut editor.vertices);
            let (slopes, site) = (editor.slopes(vertex), *editor.mesh.site(vertex));
            for k in 0..D {
                let [ahead, behind] = [1e-7, -1e-7].map(|step| {
                    let mut moved = site;
                    moved.point[k] += step;
                    let end = editor.mesh.tried(vertex, &moved);
                    editor.judge(&end, 0.0).unwrap() + editor.edge_costs(&end)
                });
                let slope = (ahead - behind) / 2e-7;
                assert!(
                    (slopes.gradient[k] - slope).abs() < 1e-6 * slopes.cost,
                    "{slope} at vertex {vertex}"
                );
            }
        }
    });
}

#[test]
fn the_gradient_of_a_vertexs_cost_agrees_with_differences() {
    on_ranks(&[1], |team| {
        check_gradient::<2>(team);
        check_gradient::<3>(team);
    });
}

#[test]
fn the_measures_have_their_known_values() {
    let site = |point: Point, size: f64| Site {
        point,
        metric: small::IDENTITY.map(|entry| entry / (size * size)),
        density: 1.0,
        hint: 0,
        sheet: Sheet::default(),
    };
    let corners = |dim: usize| {
        [[0.0; 3]]
            .into_iter()
            .chain(Shape::simplex(dim).ideal_axes())
            .map(|x| site(x, 1.0))
            .collect::<Vec<_>>()
    };
    let [plane, solid] = [2, 3].map(corners);
    assert!((Simplex::<2>::new(|k| &plane[k]).shape() - 1.0).abs() < 1e-12);
    assert!((Simplex::<3>::new(|k| &solid[k ^ usize::from(k < 2)]).shape() + 1.0).abs() < 1e-12);
    let length = mean([1.0, 0.1].map(|size| site([0.0; 3], size).square(&[0.0, 0.6, 0.8]).sqrt()));
    assert!((length / (9.0 / 10f64.ln()) - 1.0).abs() < 0.01);
}

#[test]
fn an_edge_follows_the_circles_across_which_a_metric_is_finest() {
    let site = |angle: f64, anisotropy: f64| {
        let normal = Vector3::new(angle.cos(), angle.sin(), 0.0);
        let metric = Matrix3::identity() + normal * normal.transpose() * (anisotropy * anisotropy - 1.0);
        let (point, metric) = ((2.0 * normal).into(), small::pack::<3>(&metric.into()));
        Site { point, metric, density: anisotropy, hint: 0, sheet: Sheet::default() }.with_sheet::<3>()
    };
    let middle = |[a, b]: [Site; 2]| {
        ((Vector3::from(a.point) + Vector3::from(b.point)) / 2.0 + Vector3::from(bend::<3>(&a, &b)) / 4.0)
            .norm()
    };
    for start in [0.0, 0.7, 2.2] {
        let [thin, round] =
            [1e4, 1.0].map(|anisotropy| middle([start, start + 0.2].map(|angle| site(angle, anisotropy))));
        assert!((thin - 2.0).abs() < 1e-4 && (round - 2.0 * 0.1f64.cos()).abs() < 1e-12, "{thin} {round}");
    }
}

#[test]
fn a_chord_keeps_its_length_as_it_turns_onto_the_model_even_along_a_ruling() {
    for sine in [0.0_f64, 1e-5, 0.3, 0.9] {
        for rounding in [0.0, -1e-9, 1e-9] {
            let chord = [(1.0 - sine * sine).sqrt(), sine];
            let [along, off] = crate::bends::onto_the_model(chord, [0.0, sine], sine * sine + rounding);
            assert!((along.hypot(off) - 1.0).abs() < 1e-7, "{sine} {rounding}");
            assert_eq!(off == 0.0, sine < 0.7);
        }
    }
}
