//! Any sequence of operators keeps a mesh conforming and valid, with its tags and its volume.

use super::cavity::{Cavity, NEW};
use super::complex::Complex;
use super::cones::Layout;
use super::context::Context;
use super::ledger::Ledger;
use super::simplex::Simplex;
use super::trial::Trial;
use super::{Policy, Reconnected, Subject, export, import, relax};
use nalgebra::{DMatrix, Vector3};
use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::unknowns::{NodeRules, Unknowns};
use radapt_constraints::supports::Supports;
use radapt_constraints::{Constraints, find_ties};
use radapt_element::lagrange::Lagrange;
use radapt_element::lattice;
use radapt_element::quadrature::Rule;
use radapt_element::shape::Shape;
use radapt_mesh::outline::Outline;
use radapt_mesh::part::Part;
use radapt_mesh::{ElementLabel, Mesh, Point};
use radapt_metric::field::MetricField;
use radapt_objective::Objective;
use radapt_objective::distortion::Distortion;
use radapt_partition::Team;
use radapt_partition::testing::on_ranks;
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

/// The tag of the facets and the cells that are fixed.
const FIXED_SIDE: i32 = 13;
const FIXED_CELLS: i32 = 3;

/// The box on the root, cut in two at x = 0, with a third region in one corner. Its inside is bent. Each side has a tag,
/// and so has each edge in 3D.
fn tagged_box(team: &Team, dim: usize, degree: usize) -> Mesh {
    let mut mesh = Mesh::unit_box(team, dim, degree, 4).unwrap().gather(team);
    let cells: Vec<Vec<u64>> = mesh.connectivity().map(<[u64]>::to_vec).collect();
    let (shape, mut seen, mut id) = (Shape::simplex(dim), BTreeSet::new(), cells.len() as u64);
    for (number, cell) in cells.iter().enumerate() {
        let points = &mesh.points;
        let is_at = |places: &[usize], k: usize, x: f64| {
            places.iter().all(|&p| (points[cell[p] as usize][k] - x).abs() < 1e-9)
        };
        let least = |k: usize| cell.iter().map(|&node| points[node as usize][k]).fold(1.0, f64::min);
        let region =
            if (0..dim).all(|k| least(k) > 0.2) { FIXED_CELLS } else { 1 + i32::from(least(0) > -0.1) };
        mesh.elements[dim].labels[number] =
            ElementLabel { id: number as u64 + 1, entity: region, physical: region };
        for side in shape.sides() {
            let planes = (0..2 * dim).filter(|plane| is_at(side, plane / 2, (plane % 2) as f64 - 0.5));
            let planes: Vec<usize> = planes.collect();
            let corners: BTreeSet<u64> = side.iter().map(|&place| cell[place]).collect();
            if planes.len() + side.len() == dim + 1 && seen.insert(corners) {
                let (tag, own) = (
                    planes.iter().fold(1, |tag, &plane| 10 * tag + plane as i32),
                    &mut mesh.elements[side.len() - 1],
                );
                id += 1;
                own.shapes.push(Shape::simplex(side.len() - 1));
                own.labels.push(ElementLabel { id, entity: tag, physical: tag });
                own.connectivity
                    .extend(lattice::part(shape, degree, side).into_iter().map(|place| cell[place]));
            }
        }
    }
    // This leaves the planes of the sides and the interfaces where they are.
    for point in &mut mesh.points {
        let bend = 0.004 * (2.0 * TAU * point[0]).sin() * (TAU * point[1]).cos();
        point[0] += if bend.abs() > 1e-12 { bend } else { 0.0 };
    }
    mesh
}

/// The length, area or volume that each tag of each dimension has.
fn measures(mesh: &Mesh) -> BTreeMap<(usize, i32), f64> {
    let mut sums = BTreeMap::new();
    for dim in 1..=mesh.dim {
        let shape = Shape::simplex(dim);
        let (basis, rule) = (Lagrange::new(shape, mesh.degree), Rule::exact_to(shape, dim * mesh.degree));
        let table: Vec<_> = rule.points.iter().map(|&xi| basis.with_gradients(xi)).collect();
        for ((_, nodes), label) in mesh.elements_of(dim).zip(&mesh.elements[dim].labels) {
            for (values, weight) in table.iter().zip(&rule.weights) {
                let entry = |i: usize, a: usize| {
                    nodes.iter().zip(values).map(|(&n, own)| mesh.points[n as usize][i] * own.1[a]).sum()
                };
                let jacobian = DMatrix::<f64>::from_fn(mesh.dim, dim, entry);
                let density = if dim == mesh.dim {
                    jacobian.determinant()
                } else {
                    (jacobian.transpose() * jacobian).determinant().sqrt()
                };
                *sums.entry((dim, label.entity)).or_insert(0.0) += weight * shape.volume() * density;
            }
        }
    }
    sums
}

/// Each element by its id, with its tag and its nodes' ids.
fn by_id(mesh: &Mesh) -> BTreeMap<u64, (i32, Vec<u64>)> {
    let all = (1..=mesh.dim).flat_map(|dim| mesh.elements_of(dim).zip(&mesh.elements[dim].labels));
    all.map(|((_, nodes), label)| {
        (label.id, (label.entity, nodes.iter().map(|&n| mesh.nodes[n as usize].id).collect()))
    })
    .collect()
}

fn check(given: &Mesh, mesh: &Mesh) {
    let (dim, shape) = (mesh.dim, Shape::simplex(mesh.dim));
    // Facets are told by all their nodes, so neighbours must share those inside them too.
    let mut facets = BTreeMap::<BTreeSet<u64>, usize>::default();
    for cell in mesh.connectivity() {
        for facet in shape.facets() {
            *facets
                .entry(lattice::part(shape, mesh.degree, facet).into_iter().map(|k| cell[k]).collect())
                .or_default() += 1;
        }
    }
    assert!(facets.values().all(|&count| count <= 2));
    let single: BTreeSet<_> = facets.into_iter().filter(|own| own.1 == 1).map(|own| own.0).collect();
    let elements: Vec<BTreeSet<u64>> =
        mesh.elements_of(dim - 1).map(|(_, nodes)| nodes.iter().copied().collect()).collect();
    assert_eq!((elements.len(), elements.into_iter().collect::<BTreeSet<_>>()), (single.len(), single));
    let used: BTreeSet<u64> = mesh.connectivity().flatten().copied().collect();
    let ids: BTreeSet<u64> = mesh.nodes.iter().map(|node| node.id).collect();
    assert_eq!([used.len(), ids.len()], [mesh.points.len(); 2]);

    let (before, after) = (measures(given), measures(mesh));
    assert!(before.keys().eq(after.keys()));
    before.iter().for_each(|(tag, was)| {
        assert!((was - after[tag]).abs() < 1e-10, "{tag:?}: {was} became {}", after[tag])
    });
    let (before, after) = (by_id(given), by_id(mesh));
    assert_eq!(after.len(), mesh.elements.iter().map(|own| own.len()).sum::<usize>());
    for (id, element) in &before {
        let is_fixed = [FIXED_SIDE, FIXED_CELLS].contains(&element.0);
        assert!(after.get(id).map_or(!is_fixed, |same| same == element), "element {id}");
    }
    let places = |mesh: &Mesh| -> BTreeMap<u64, Point> {
        mesh.nodes.iter().map(|node| node.id).zip(mesh.points.clone()).collect()
    };
    let (was, is) = (places(given), places(mesh));
    for id in before
        .values()
        .filter(|element| [FIXED_SIDE, FIXED_CELLS].contains(&element.0))
        .flat_map(|element| &element.1)
    {
        assert_eq!(Vector3::from(was[id]), Vector3::from(is[id]));
    }
}

/// Any one operator at any cell, if the complex allows it.
fn random_trial<const D: usize>(
    complex: &Complex<D>,
    layout: &Layout,
    random: &mut fastrand::Rng,
) -> Option<Trial<D>> {
    let cell = random.choice(0..complex.cells.len() as u32).filter(|&cell| !complex.cell(cell).is_removed)?;
    let mut corners = complex.corners(cell).to_vec();
    random.shuffle(&mut corners);
    let cavity = Cavity::around(complex, Simplex::of(&corners[..random.usize(1..=D + 1)]))?;
    // Splits are always possible, and would crowd out the rest.
    let apex = random.choice(cavity.apexes(complex)).filter(|&apex| apex != NEW || random.u8(..4) == 0)?;
    cavity.is_conforming(complex, apex).then(|| Trial::new(complex, layout, cavity, apex))?
}

fn reconnect_at_random<const D: usize>(team: &Team, degree: usize) {
    let (mut mesh, mut random) =
        (tagged_box(team, D, degree), fastrand::Rng::with_seed((10 * degree + team.rank()) as u64));
    let (given, fixed) = (mesh.clone(), [FIXED_SIDE, FIXED_CELLS].map(|tag| tag.to_string()));
    let (mut part, borders) = Part::<D>::new(team, &mesh).unwrap();
    let outline = Outline::new(team, &mesh, borders, &fixed).unwrap();
    let ties = find_ties(team, &mesh, &outline, &[]).unwrap();
    let mut supports = Supports::new(team, &mesh, &outline, &ties, None, false);
    let by_node = Constraints::new(team, &mesh, &part, &outline, &ties, None, false).rules;
    let (mut rules, metric) = (NodeRules { by_node, geometry: None }, RefCell::new(MetricField::Identity));
    let objective = Objective { distortion: Some(Distortion::SHAPE), ..Objective::default() };
    let params = Default::default();
    let context = Context {
        team,
        metric: &metric,
        objective,
        geometry: None,
        curve: part.curve,
        params: &params,
        policy: Policy::QUALITY,
    };
    let (mut ledger, mut was_empty) = (Ledger::new(team, &mesh), false);
    for pass in 0..12 {
        let unknowns = Unknowns::new(team, &part, &rules, |_| false);
        let (count, locked) = (part.cell_count(), mesh.fixed_elements(team, &fixed).unwrap());
        let evaluator = &mut Evaluator::new(team, &metric, part);
        // From the third pass, the root claims every cell that it can reach, until another rank has none.
        let seeds: Vec<bool> =
            (0..count).map(|_| if pass < 2 { random.u8(..40) == 0 } else { team.is_root() }).collect();
        let claims: Vec<_> = seeds.iter().map(|seed| seed.then_some(1.0)).collect();
        let mut subject = Subject {
            evaluator,
            rules: &rules,
            unknowns: &unknowns,
            mesh: &mut mesh,
            supports: &mut supports,
            locked: &locked[D],
        };
        let (mut complex, _) = import::import(&context, &mut subject, &seeds, &claims);
        was_empty |= complex.cells.is_empty();
        let (layout, mut changes) = (Layout::of(&complex.element), Default::default());
        for _ in 0..60 {
            let mut trial = (0..20).find_map(|_| random_trial(&complex, &layout, &mut random));
            trial.iter_mut().filter(|_| random.u8(..4) == 0).for_each(|trial| trial.widen(&complex, true));
            relax::relax(&context, &complex, &mut Vec::from_iter(&mut trial), 1);
            if let Some(trial) = trial.filter(|trial| trial.members.iter().all(|member| member.cost < 1e3)) {
                trial.commit(&mut complex, &mut changes);
            }
        }
        ledger.changes.add(team, changes);
        let is_left = vec![false; complex.cells.len()];
        Reconnected { part, rules, .. } =
            export::export(&context, &mut subject, complex, &mut ledger, &is_left);

        let moved = part.moved(team, &part.points, mesh.clone());
        let mut judged = Evaluator::new(team, &metric, Part::<D>::new(team, &moved).unwrap().0);
        judged.rescore();
        assert!(
            judged.invalid() == 0 && judged.part.fold.is_none() && !judged.part.backwards.contains(&true)
        );
        let whole = moved.gather(team);
        team.is_root().then(|| check(&given, &whole));
        if pass >= 3 && (team.size() == 1 || team.any(was_empty)) {
            break;
        }
    }
    let changes = ledger.changes;
    let kinds = [changes.edge_swaps, changes.splits, changes.collapses, changes.on_boundary];
    assert!(!kinds.contains(&0) && (changes.face_swaps > 0) == (D == 3), "{changes:?}");
    assert_eq!(team.any(was_empty), team.size() > 1);
}

#[test]
fn any_sequence_of_operators_keeps_triangles_whole() {
    on_ranks(&[1, 3], |team| {
        [1, 2, 4].into_iter().for_each(|degree| reconnect_at_random::<2>(team, degree));
    });
}

#[test]
fn any_sequence_of_operators_keeps_tetrahedra_whole() {
    on_ranks(&[1, 3], |team| {
        (1..=3).for_each(|degree| reconnect_at_random::<3>(team, degree));
    });
}
