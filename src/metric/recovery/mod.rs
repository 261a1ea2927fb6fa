//! A metric from a scalar field u: the one that minimizes u's interpolation error in the Lq norm.
//!
//! With H the recovered Hessian, and the error of degree p along an edge e taken as (eᵀ|H|e)^((p+1)/2),
//!
//! M = c · det|H|^(−1/((p+1)q + d)) · |H|.
//!
//! The constant c makes ∫ √det M, after the bounds on size, the volume of the wanted number of ideal elements,
//! of the mesh's shapes in its proportions.

mod hessian;
#[cfg(test)]
mod tests;

pub use hessian::Solution;

use super::spectrum::Spectrum;
use crate::element::MAX_DEGREE;
use crate::element::shape::Shape;
use crate::mesh::mapping::Mapping;
use crate::mesh::{Mesh, Tensor};
use crate::{Error, Result};
use nalgebra::Matrix3;
use rayon::prelude::*;

/// The settings of [`recover`].
#[derive(Debug, Clone, PartialEq)]
pub struct Recovery {
    /// The q of the Lq norm, from 1 to infinity. A higher one spends more elements on the sharpest features.
    pub norm: f64,
    /// The number of elements that the metric asks for, if the bounds on size allow. By default, the mesh's.
    pub elements: Option<f64>,
    /// The least length asked for in any direction.
    pub min_size: Option<f64>,
    /// The greatest length asked for. By default it is twice the edge of a uniform mesh of `elements`, or
    /// more if the mesh is graded: moving nodes cannot empty the flat regions without ruining their cells.
    pub max_size: Option<f64>,
    /// The greatest ratio of the lengths asked for at one point.
    pub max_anisotropy: f64,
    /// The degree of the mesh that the metric is meant for.
    pub degree: usize,
}

impl Default for Recovery {
    fn default() -> Self {
        Self { norm: 2.0, elements: None, min_size: None, max_size: None, max_anisotropy: 100.0, degree: 1 }
    }
}

impl Recovery {
    fn check(&self) -> Result<()> {
        let positive = |value: Option<f64>| value.is_none_or(|v| v > 0.0 && v.is_finite());
        let ordered = self.min_size.zip(self.max_size).is_none_or(|(min, max)| min <= max);
        let rules = [
            (self.norm >= 1.0, "the norm must be at least 1"),
            (positive(self.elements), "the number of elements must be positive and finite"),
            (positive(self.min_size) && positive(self.max_size), "sizes must be positive and finite"),
            (ordered, "the least size exceeds the greatest"),
            ((1.0..=1e6).contains(&self.max_anisotropy), "the greatest anisotropy must be from 1 to 1e6"),
            ((1..=MAX_DEGREE).contains(&self.degree), &format!("the degree must be from 1 to {MAX_DEGREE}")),
        ];
        rules.iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, cause)| Err(Error::input(cause)))
    }
}

/// Curvatures below this fraction of the greatest are raised to it, so that flat regions have a metric.
const FLATTEST: f64 = 1e-12;

/// The default greatest size, over the size of a uniform mesh.
const COARSENING: f64 = 2.0;

/// The metric at each node of a whole mesh, from a solution on it.
pub fn recover(mesh: &Mesh, solution: Solution, params: &Recovery) -> Result<Vec<Tensor>> {
    params.check()?;
    check_solution(mesh, solution)?;
    let mapping = Mapping::new(mesh);
    let cells: Vec<f64> =
        (0..mapping.cell_count()).map(|cell| mapping.centre_and_volume(cell).1.abs()).collect();
    let (total, volumes) = (cells.iter().sum::<f64>(), nodal_volumes(&mapping, &cells));
    if !total.is_normal() {
        return Err(Error::input("the mesh has no volume"));
    }
    let ideal = Shape::ALL.map(|shape| shape.volume() * Matrix3::from(shape.ideal_axes()).determinant());
    let ideals = || mesh.shapes().iter().map(|&shape| ideal[shape as usize]);
    let ideal_total: f64 = ideals().sum();
    let target = params.elements.map_or(ideal_total, |elements| elements * ideal_total / cells.len() as f64);
    let length = |volume: f64| volume.powf(1.0 / mesh.dim as f64);
    let uniform = length(total / target);
    // The size of the cell at a random point, over that of the mean cell.
    let squares = cells.iter().zip(ideals()).map(|(volume, ideal)| (volume / total).powi(2) / ideal);
    let grading = length(ideal_total * squares.sum::<f64>());
    let shapes = normalize(&hessian::absolute(&mapping, solution), mesh.dim, params);

    let usual = (uniform * grading.max(COARSENING)).max(params.min_size.unwrap_or(0.0));
    let max_size = params.max_size.unwrap_or(usual);
    let (least, most) = (max_size.powi(-2), params.min_size.map_or(f64::MAX, |size| size.powi(-2)));
    let scaled = |shape: &Spectrum, c: f64| shape.map(|value| (c * value).clamp(least, most));
    let measure = |c: f64| -> f64 {
        let density = |shape| scaled(shape, c).values().iter().product::<f64>().sqrt();
        shapes.iter().zip(&volumes).map(|(shape, volume)| density(shape) * volume).sum()
    };
    // The measure grows with c, which is sought around the scale of the uniform mesh.
    let constant = |log: f64| log.exp() / (uniform * uniform);
    let c = constant(bisect([-100.0, 100.0], |log| measure(constant(log)) < target));
    Ok(shapes.par_iter().map(|shape| scaled(shape, c).tensor()).collect())
}

/// The point of an interval from which on `is_below` fails, to 1e-10.
fn bisect([mut low, mut high]: [f64; 2], is_below: impl Fn(f64) -> bool) -> f64 {
    while high - low > 1e-10 {
        let middle = (low + high) / 2.0;
        if is_below(middle) { low = middle } else { high = middle }
    }
    high
}

fn check_solution(mesh: &Mesh, solution: Solution) -> Result<()> {
    let (values, noun, ids): (_, _, Vec<u64>) = match solution {
        Solution::AtNodes(values) => (values, "node", mesh.nodes.iter().map(|node| node.id).collect()),
        Solution::OnCells(values) => {
            (values, "element", mesh.cells().labels.iter().map(|cell| cell.id).collect())
        }
    };
    if values.len() != ids.len() {
        let (values, places) = (values.len(), ids.len());
        return Err(Error::input(format!(
            "the solution has {values} values, but the mesh has {places} {noun}s"
        )));
    }
    match values.iter().position(|value| !value.is_finite()) {
        Some(i) => Err(Error::at(format!("{noun} {}", ids[i]), "the solution is not finite")),
        None => Ok(()),
    }
}

/// Each cell's volume, shared equally among its nodes.
fn nodal_volumes(mapping: &Mapping, cells: &[f64]) -> Vec<f64> {
    let mut volumes = vec![0.0; mapping.mesh.points.len()];
    for (cell, volume) in cells.iter().enumerate() {
        let nodes = mapping.nodes(cell);
        let share = volume / nodes.len() as f64;
        nodes.iter().for_each(|&node| volumes[node as usize] += share);
    }
    volumes
}

/// The metric without its constant c and the bounds on size, as pure numbers.
fn normalize(curvatures: &[Tensor], dim: usize, params: &Recovery) -> Vec<Spectrum> {
    let greatest = |values: &[f64]| values.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let scale = greatest(curvatures.as_flattened());
    let exponent = -1.0 / ((params.degree + 1) as f64 * params.norm + dim as f64);
    let shape = |curvature: &Tensor| {
        let raw = Spectrum::of(curvature.map(|entry| entry / scale), dim);
        let floor = FLATTEST.max(greatest(raw.values()) / params.max_anisotropy.powi(2));
        let bounded = raw.map(|value| value.max(floor));
        let weight = bounded.values().iter().product::<f64>().powf(exponent);
        bounded.map(|value| weight * value)
    };
    curvatures.par_iter().map(shape).collect()
}
