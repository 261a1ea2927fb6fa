//! A mesh with tags of every dimension, and what any change must keep of it.

use nalgebra::DMatrix;
use radapt_element::lagrange::Lagrange;
use radapt_element::lattice;
use radapt_element::quadrature::Rule;
use radapt_element::shape::Shape;
use radapt_mesh::{ElementLabel, Mesh, Point};
use radapt_partition::Team;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

/// The tag of the facets and the cells that are fixed.
pub const FIXED_SIDE: i32 = 13;
pub const FIXED_CELLS: i32 = 3;

/// The box on the root, with an even number of cubes a `side`, cut in two at x = 0, with a third region in one corner.
/// Its inside is bent. Each side has a tag, and so has each edge in 3D.
pub fn tagged_box(team: &Team, dim: usize, degree: usize, side: usize) -> Mesh {
    let mut mesh = Mesh::unit_box(team, dim, degree, side).unwrap().gather(team);
    let cells: Vec<Vec<u64>> = mesh.connectivity().map(<[u64]>::to_vec).collect();
    let (shape, mut seen, mut id) = (Shape::simplex(dim), BTreeSet::new(), cells.len() as u64);
    for (number, cell) in cells.iter().enumerate() {
        let points = &mesh.points;
        let is_at = |places: &[usize], k: usize, x: f64| {
            places.iter().all(|&p| (points[cell[p] as usize][k] - x).abs() < 1e-9)
        };
        let least = |k: usize| cell.iter().map(|&node| points[node as usize][k]).fold(1.0, f64::min);
        let region =
            if (0..dim).all(|k| least(k) > 0.2) { FIXED_CELLS } else { 1 + i32::from(least(0) > -1e-9) };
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
        let bend = 0.016 / side as f64 * (side as f64 / 2.0 * TAU * point[0]).sin() * (TAU * point[1]).cos();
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

/// The `mesh` is conforming, and its boundary has elements. Each tag has its `given` measure.
pub fn assert_is_whole(given: &Mesh, mesh: &Mesh) {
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
}

/// What is fixed remains. So does any element or node that has kept its id.
pub fn assert_keeps_the_rest(given: &Mesh, mesh: &Mesh) {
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
    assert!(is.iter().all(|(id, place)| was.get(id).is_none_or(|own| own == place)));
}
