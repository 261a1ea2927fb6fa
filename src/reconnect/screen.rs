//! The changes that would remove a cell, ranked by a quick estimate: η at one point of each new cell.

use super::cavity::{Cavity, NEW};
use super::complex::Complex;
use super::context::Context;
use super::curvature::Curvature;
use super::simplex::Simplex;
use radapt_element::small::{self, Matrix};
use radapt_mesh::Tensor;
use rayon::prelude::*;

/// In adapting, a change may not make a cavity's largest cell larger, unless its mean squared edge in the metric stays
/// under this share of that of an ideal cell of the volume that the objective resists.
const FREE_SIZE: f64 = 0.7;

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
    let mut estimates = |cells: &Middles<D>| -> Vec<Estimate> {
        cells.iter().zip(&mut metrics).map(|(own, metric)| Estimate::of(&own.1, &metric)).collect()
    };
    let cost = |estimate: &Estimate| estimate.distortion.powf(context.objective.exponent());
    let size = |cells: &[Estimate]| cells.iter().map(|estimate| estimate.size).fold(0.0, f64::max);
    let mut of_cavity = |Options { cavity, old, new }: Options<D>| {
        let (old, cells) = (estimates(&old), || cavity.cells.iter().map(|&cell| complex.cell(cell)));
        // The other terms, and the rest of the cell, add about as much to the new cells as to the best of the old.
        let ratios = cells().zip(&old).map(|(cell, estimate)| cell.cost / cost(estimate));
        let factor = ratios.filter(|ratio| ratio.is_normal()).reduce(f64::min).unwrap_or(1.0).max(1.0);
        // A simulation errs most in the cells that are longest in the metric, whatever their shape.
        let is_guarded = !context.policy.keeps_shapes && cells().all(|cell| cell.cost.is_finite());
        let usual =
            cells().map(|cell| (cell.state.target.log_volume * 2.0 / D as f64).exp()).fold(0.0, f64::max);
        let most = if is_guarded { size(&old).max(FREE_SIZE * usual) } else { f64::INFINITY };
        let candidate = |(apex, cells): (u32, Middles<D>)| {
            let new = estimates(&cells);
            let costs = new.iter().map(|estimate| factor * cost(estimate)).collect();
            (size(&new) <= most).then(|| Candidate { cavity: cavity.clone(), apex, costs })
        };
        new.into_iter().filter_map(candidate).collect::<Vec<_>>()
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

/// A simplex in a constant metric.
struct Estimate {
    /// Its mean squared edge.
    size: f64,
    /// η, which is that over the power 2/d of its volume.
    distortion: f64,
}

impl Estimate {
    /// From its edges at its first corner.
    fn of<const D: usize>(edges: &Matrix<f64, D>, metric: &Tensor) -> Self {
        let metric: Matrix<f64, D> = small::unpack(metric);
        let square = |edge: [f64; D]| small::dot(&edge, &small::apply(&metric, &edge));
        let across = (0..D).flat_map(|a| (0..a).map(move |b| small::difference(&edges[a], &edges[b])));
        let size = edges.iter().copied().chain(across).map(square).sum::<f64>() / (D * (D + 1) / 2) as f64;
        // The square of the determinant of the equilateral simplex's edges.
        let ideal = (D + 1) as f64 / (1 << D) as f64;
        let volume = small::determinant(edges).max(0.0).powi(2) * small::determinant(&metric) / ideal;
        Self { size, distortion: size / volume.powf(1.0 / D as f64) }
    }
}
