//! Tests on the models in `tests/data/cad`, and what they share.

mod association;
mod distance;
mod reading;

use radapt_element::lattice;
use radapt_element::shape::Shape;
use radapt_geometry::{Geometry, Model, Representation, Vector};
use radapt_io::{serial, step};
use radapt_mesh::Mesh;
use radapt_mesh::skin::Skin;
use std::collections::BTreeMap;
use std::path::PathBuf;

const FIXTURES: [&str; 10] =
    ["torus", "cone", "fillet", "freeform", "vase", "wing", "washer", "inches", "assembly", "plate"];

fn path(name: &str, extension: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "../../tests/data/cad", &format!("{name}.{extension}")].iter().collect()
}

fn model(name: &str) -> Model {
    step::parse(&std::fs::read(path(name, "step")).unwrap()).unwrap()
}

/// A model over its mesh.
struct Case {
    geometry: Geometry,
    skin: Skin,
    /// The entity that Gmsh made each facet on.
    tags: Vec<i32>,
}

impl Case {
    fn load(name: &str, degree: usize, representation: Representation) -> Self {
        Self::new(&model(name), &serial::read(&path(name, "msh")).unwrap().mesh, degree, representation)
    }

    /// The skin is the boundary and the listed facets of the mesh, raised to `degree` if they are linear.
    fn new(model: &Model, mesh: &Mesh, degree: usize, representation: Representation) -> Self {
        let dim = mesh.dim;
        let key = |nodes: &[u64]| {
            let mut key = nodes[..dim].to_vec();
            key.sort_unstable();
            key
        };
        let (cell, facet) = (Shape::simplex(dim), Shape::simplex(dim - 1));
        let listed = mesh.elements_of(dim - 1).zip(&mesh.elements[dim - 1].labels);
        let listed: BTreeMap<_, _> = listed.map(|((_, nodes), label)| (key(nodes), label.entity)).collect();
        let parts: Vec<_> =
            cell.facets().iter().map(|corners| lattice::part(cell, mesh.degree, corners)).collect();
        let mut facets = BTreeMap::new();
        for cell in mesh.connectivity() {
            for part in &parts {
                let nodes: Vec<u64> = part.iter().map(|&i| cell[i]).collect();
                facets.entry(key(&nodes)).or_insert((nodes, 0)).1 += 1;
            }
        }
        facets.retain(|key, (_, cells)| *cells == 1 || listed.contains_key(key));

        let mut skin = Skin::new(dim, degree, Vec::new());
        let mut numbers = BTreeMap::new();
        for (nodes, cells) in facets.values() {
            let mut own = Vec::new();
            for (place, index) in lattice::nodes(facet, degree).into_iter().enumerate() {
                let shares: BTreeMap<u64, u8> = match mesh.degree {
                    1 => nodes
                        .iter()
                        .copied()
                        .zip(lattice::levels(facet, degree, index))
                        .filter(|share| share.1 > 0)
                        .collect(),
                    _ => [(nodes[place], degree as u8)].into(),
                };
                let term = |(&node, &share): (&u64, &u8)| {
                    Vector::from(mesh.points[node as usize]) * (f64::from(share) / degree as f64)
                };
                let point: Vector = shares.iter().map(term).sum();
                own.push(*numbers.entry(shares).or_insert_with(|| {
                    skin.points.push(point.into());
                    skin.ids.push(skin.points.len() as u64);
                    skin.points.len() as u32 - 1
                }));
            }
            skin.push(&own, *cells == 2, [0; 2]);
        }
        let bounds = radapt_partition::Bounds::of(skin.points.iter().copied());
        let scale = model.scales(dim, bounds.corners(), None).unwrap()[0].factor;
        let tags = facets.keys().map(|key| listed.get(key).copied().unwrap_or(0)).collect();
        Self { geometry: model.prepare(dim, scale, representation).unwrap(), skin, tags }
    }
}

fn random_vector(random: &mut fastrand::Rng) -> Vector {
    Vector::from_fn(|_, _| 2.0 * random.f64() - 1.0)
}
