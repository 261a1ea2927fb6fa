//! The Hessian of a field on nodes or cells, from a least-squares quadratic around each node.
//!
//! The patch grows by rings of neighbours until it determines the quadratic, so the result is exact for
//! quadratic fields, at the boundary and on curved cells too. The fit is made in coordinates in which the
//! patch is round, so that it does not depend on units or on the mesh's stretching. A value on a
//! cell is taken as the field's at its centre, and the patch is then one of cells.

use crate::element::lagrange::Lagrange;
use crate::element::shape::Shape;
use crate::mesh::mapping::Mapping;
use crate::mesh::{Point, Tensor};
use crate::metric::spectrum::{Spectrum, matrix, tensor};
use nalgebra::{Matrix3, SMatrix, SVector, Vector3};
use rayon::prelude::*;

/// The most rings in a patch.
const MAX_RINGS: usize = 6;

/// The least part of a monomial's squared norm on the patch that the earlier monomials must leave unexplained.
const INDEPENDENCE: f64 = 1e-3;

/// The values of a scalar on a whole mesh.
#[derive(Clone, Copy)]
pub enum Solution<'a> {
    AtNodes(&'a [f64]),
    OnCells(&'a [f64]),
}

/// |H| at each node, up to one common factor: H with its eigenvalues made positive, averaged over the node
/// and its neighbours. The average keeps the mesh fine along the middle of a front, where H changes sign.
pub fn absolute(mapping: &Mapping, solution: Solution) -> Vec<Tensor> {
    let (dim, graph) = (mapping.mesh.dim, neighbours(mapping));
    let (Solution::AtNodes(values) | Solution::OnCells(values)) = solution;
    let scale = values.iter().fold(f64::MIN_POSITIVE, |most, value| most.max(value.abs()));
    let values = values.iter().map(|value| value / scale).collect();
    let cells = matches!(solution, Solution::OnCells(_)).then(|| Cells::new(mapping));
    let points = cells.as_ref().map_or(&mapping.mesh.points, |cells| &cells.centres);
    let samples = Samples { dim, points, values };
    let hessian = |node: usize| match &cells {
        None => samples.hessian(vec![node], |sample, ring| ring.extend(&graph[sample])),
        Some(cells) => samples.hessian(cells.around[node].clone(), |cell, ring| {
            let corners = &mapping.nodes(cell)[..mapping.shape(cell).corner_count()];
            ring.extend(corners.iter().flat_map(|&corner| &cells.around[corner as usize]));
        }),
    };
    let at_node = |node| Spectrum::of(hessian(node), dim).map(f64::abs).tensor();
    let raw: Vec<Tensor> = (0..graph.len()).into_par_iter().map(at_node).collect();
    let average = |(node, around): (usize, &Vec<usize>)| {
        let sum: Matrix3<f64> = around.iter().chain([&node]).map(|&other| matrix(raw[other])).sum();
        let mut mean = tensor(&(sum / (around.len() + 1) as f64));
        mean[dim * (dim + 1) / 2..].fill(0.0);
        mean
    };
    graph.par_iter().enumerate().map(average).collect()
}

/// For each node, those one step away from it on the lattice of a cell.
fn neighbours(mapping: &Mapping) -> Vec<Vec<usize>> {
    let mut steps: [Option<Vec<[usize; 2]>>; Shape::ALL.len()] = Default::default();
    let mut graph = vec![Vec::new(); mapping.mesh.points.len()];
    for cell in 0..mapping.cell_count() {
        for step in steps[mapping.shape(cell) as usize].get_or_insert_with(|| steps_of(mapping.basis(cell))) {
            let [from, to] = step.map(|k| mapping.nodes(cell)[k] as usize);
            if !graph[from].contains(&to) {
                graph[from].push(to);
            }
        }
    }
    graph
}

/// The pairs of nodes that are one step apart. A step changes the levels above two facets, or toward an apex three.
fn steps_of(Lagrange { levels, .. }: &Lagrange) -> Vec<[usize; 2]> {
    let distance =
        |a: usize, b: usize| levels[a].iter().zip(levels[b]).map(|(i, j)| i.abs_diff(j)).sum::<u8>();
    let pairs = (0..levels.len()).flat_map(|a| (0..levels.len()).map(move |b| [a, b]));
    pairs.filter(|&[a, b]| (2..=3).contains(&distance(a, b))).collect()
}

struct Cells {
    centres: Vec<Point>,
    /// The cells of each node.
    around: Vec<Vec<usize>>,
}

impl Cells {
    fn new(mapping: &Mapping) -> Self {
        let mut around = vec![Vec::new(); mapping.mesh.points.len()];
        for cell in 0..mapping.cell_count() {
            mapping.nodes(cell).iter().for_each(|&node| around[node as usize].push(cell));
        }
        Self {
            centres: (0..mapping.cell_count()).map(|cell| mapping.centre_and_volume(cell).0).collect(),
            around,
        }
    }
}

/// The points at which the field is known.
struct Samples<'a> {
    dim: usize,
    points: &'a [Point],
    /// At most 1 in magnitude.
    values: Vec<f64>,
}

impl Samples<'_> {
    /// The fit on the fewest rings around a patch that determine it. `add_neighbours` gives those of a sample.
    fn hessian(&self, mut patch: Vec<usize>, add_neighbours: impl Fn(usize, &mut Vec<usize>)) -> Tensor {
        let enough = 2 * Shape::simplex(self.dim).node_count(2);
        let Some(&base) = patch.first() else { return Tensor::default() };
        for _ in 0..MAX_RINGS {
            (0..patch.len()).for_each(|member| add_neighbours(patch[member], &mut patch));
            patch.sort_unstable();
            patch.dedup();
            if patch.len() >= enough
                && let Some(hessian) = self.fit(base, &patch, 0.0)
            {
                return hessian;
            }
        }
        // A mesh that is one cell thick shows no curvature across itself: damping takes that as zero.
        self.fit(base, &patch, 0.0)
            .or_else(|| self.fit(base, &patch, 10.0 * INDEPENDENCE))
            .unwrap_or_default()
    }

    /// The Hessian of the best quadratic on the patch, if the patch determines it. `base` is one of its samples.
    fn fit(&self, base: usize, patch: &[usize], damping: f64) -> Option<Tensor> {
        let position = |i: usize| Vector3::from(self.points[i]) - Vector3::from(self.points[base]);
        let count = patch.len() as f64;
        let centre = patch.iter().map(|&i| position(i)).sum::<Vector3<f64>>() / count;
        let offsets = || patch.iter().map(|&i| position(i) - centre);
        let mut covariance = offsets().map(|d| d * d.transpose()).sum::<Matrix3<f64>>() / count;
        if self.dim == 2 {
            covariance.m33 = 1.0;
        }
        let rounding = covariance.cholesky()?.l().try_inverse()?;

        let (mut normal, mut right) = (SMatrix::<f64, 10, 10>::zeros(), SVector::<f64, 10>::zeros());
        for (offset, &i) in offsets().zip(patch) {
            let [x, y, z]: [f64; 3] = (rounding * offset).into();
            let row = SVector::from([1.0, x, y, z, x * x, x * y, y * y, x * z, y * z, z * z]);
            normal += row * row.transpose();
            right += row * (self.values[i] - self.values[base]);
        }
        if self.dim == 2 {
            [3, 7, 8, 9].into_iter().for_each(|with_z| normal[(with_z, with_z)] = count);
        }
        (4..10).for_each(|k| normal[(k, k)] += damping * (normal[(k, k)] + count));
        let factors = normal.cholesky()?;
        if factors.l_dirty().diagonal().iter().any(|pivot| pivot * pivot < INDEPENDENCE * count) {
            return None;
        }
        // What is no larger than the values' rounding errors is not curvature.
        let c = factors.solve(&right).map(|c| if c.abs() < 1e3 * f64::EPSILON { 0.0 } else { c });
        let round = matrix([2.0 * c[4], c[5], 2.0 * c[6], c[7], c[8], 2.0 * c[9]]);
        Some(tensor(&(rounding.transpose() * round * rounding)))
    }
}
