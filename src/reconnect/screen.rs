//! The changes that would remove a cell, ranked by a quick estimate: η at one point of each new cell.

use super::Context;
use super::cavity::{Cavity, NEW};
use super::complex::Complex;
use super::curvature::Curvature;
use super::simplex::Simplex;
use crate::element::small::{self, Matrix};
use crate::mesh::Tensor;
use rayon::prelude::*;

/// A cavity with one apex.
pub struct Candidate {
    pub cavity: Cavity,
    pub apex: u32,
    /// The estimate of what each new cell would cost.
    pub costs: Vec<f64>,
}

/// The middles and Jacobians of some cells.
type Middles<const D: usize> = Vec<([f64; D], Matrix<f64, D>)>;

/// A cavity with its own cells, and those of each apex.
struct Options<const D: usize> {
    cavity: Cavity,
    old: Middles<D>,
    new: Vec<(u32, Middles<D>)>,
}

/// The candidates for each of the `seeds`, but for swaps and collapses that would invert a cell for the sake of a valid
/// one. Collective.
pub fn candidates<const D: usize>(
    context: &Context<D>,
    complex: &Complex<D>,
    seeds: &[u32],
) -> Vec<Vec<Candidate>> {
    let options: Vec<Vec<Options<D>>> = seeds.par_iter().map(|&seed| options(complex, seed)).collect();
    let all =
        options.iter().flatten().flat_map(|own| own.old.iter().chain(own.new.iter().flat_map(|new| &new.1)));
    let points: Vec<[f64; D]> = all.map(|middle| middle.0).collect();
    let mut metrics = context.metric.borrow_mut().at_points(context.team, &points).into_iter();
    let mut costs = |cells: &Middles<D>| -> Vec<f64> {
        cells
            .iter()
            .zip(&mut metrics)
            .map(|(own, metric)| distortion(&own.1, &metric).powf(context.exponent))
            .collect()
    };
    let mut of_cavity = |Options { cavity, old, new }: Options<D>| {
        // The other terms, and the rest of the cell, add about as much to the new cells as to the best of the old.
        let ratios =
            cavity.cells.iter().zip(costs(&old)).map(|(&cell, estimate)| complex.cell(cell).cost / estimate);
        let factor = ratios.filter(|ratio| ratio.is_normal()).reduce(f64::min).unwrap_or(1.0).max(1.0);
        let candidate = |(apex, cells): (u32, Middles<D>)| {
            let costs = costs(&cells).into_iter().map(|cost| factor * cost).collect();
            Candidate { cavity: cavity.clone(), apex, costs }
        };
        new.into_iter().map(candidate).collect::<Vec<_>>()
    };
    options.into_iter().map(|own| own.into_iter().flat_map(&mut of_cavity).collect()).collect()
}

fn options<const D: usize>(complex: &Complex<D>, seed: u32) -> Vec<Options<D>> {
    let (corners, is_invalid) = (complex.corners(seed), complex.cell(seed).cost.is_infinite());
    let of_side = |chosen: u32| {
        let removed: Simplex = (0..=D).filter(|k| chosen >> k & 1 == 1).map(|k| corners[k]).collect();
        let cavity = Cavity::around(complex, removed)?;
        let mut apexes = cavity.apexes(complex);
        // A collapse along another cell's edge is left to that cell.
        apexes.retain(|apex| removed.len() > 1 || corners.contains(apex) || is_invalid);
        let curvature = (!apexes.is_empty()).then(|| Curvature::of(complex, &cavity))?;
        let of_apex = |apex: u32| {
            let upright = |(_, cone)| {
                Some(curvature.middle(cone))
                    .filter(|own| is_invalid || apex == NEW || small::determinant(&own.1) > 0.0)
            };
            Some((apex, cavity.new_cells(complex, apex).map(upright).collect::<Option<_>>()?))
        };
        let new: Vec<_> = apexes.into_iter().filter_map(of_apex).collect();
        let old = cavity
            .cells
            .iter()
            .filter(|_| !new.is_empty())
            .map(|&cell| curvature.middle(complex.corners(cell)))
            .collect();
        Some(Options { cavity, old, new })
    };
    (1..2 << D).filter_map(of_side).filter(|own| !own.new.is_empty()).collect()
}

/// η of the simplex with these edges from its first corner: its mean squared edge over the power 2/d of its volume.
fn distortion<const D: usize>(edges: &Matrix<f64, D>, metric: &Tensor) -> f64 {
    let metric: Matrix<f64, D> = small::unpack(metric);
    let square = |edge: &[f64; D]| small::dot(edge, &small::apply(&metric, edge));
    let across = (0..D).flat_map(|a| (0..a).map(move |b| small::difference(&edges[a], &edges[b])));
    let mean =
        edges.iter().copied().chain(across).map(|edge| square(&edge)).sum::<f64>() / (D * (D + 1) / 2) as f64;
    // The square of det J of the equilateral simplex.
    let ideal = (D + 1) as f64 / (1 << D) as f64;
    let det = small::determinant(edges);
    if det > 0.0 {
        mean / (det * det * small::determinant(&metric) / ideal).powf(1.0 / D as f64)
    } else {
        f64::INFINITY
    }
}
