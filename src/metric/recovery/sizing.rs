//! From the tensors of the error to a metric that asks for the wanted number of elements, within its bounds.

use super::vertices::Vertices;
use super::{Recovery, gradation};
use crate::spectrum::{Spectrum, intersection};
use nalgebra::Matrix3;
use radapt_base::Notes;
use radapt_base::{Error, Result};
use radapt_element::shape::ByShape;
use radapt_mesh::{Mesh, Tensor};
use radapt_partition::{Slices, Team};
use rayon::prelude::*;

/// The weight of a cell's corners in its rule, beside that of its centre. On a triangle that is exact to degree 2.
const CORNERS: f64 = 0.25;

/// Gradation adds elements, so the metric is scaled anew until their number is off by this share, or this often.
const MISCOUNT: f64 = 5e-3;
const SCALINGS: usize = 30;

/// The factor on the metric is sought within e to ± this power, around that of the uniform mesh.
const FARTHEST: f64 = 100.0;

/// No bound may force lengths that differ by more from the uniform mesh's.
const MOST_RESIZING: f64 = 1e12;

pub struct Sizing<'a> {
    team: &'a Team,
    vertices: &'a Vertices,
    dim: usize,
    settings: &'a Recovery,
    /// Those of the vertices' cells.
    volumes: Vec<f64>,
    /// The wanted ∫ √det M, and the elements in one unit of that.
    target: f64,
    elements_a_unit: f64,
    /// The edge of a uniform mesh of the wanted elements.
    uniform: f64,
    /// The bounds on eigenvalues.
    pub least: f64,
    most: f64,
    /// A further bound at some of this rank's vertices.
    pub coarsest: Vec<Option<Tensor>>,
}

impl<'a> Sizing<'a> {
    /// `cells` are the measures of this rank's cells of the mesh, in `dim` dimensions. Collective.
    pub fn new(
        team: &'a Team,
        (mesh, dim): (&Mesh, usize),
        cells: &[f64],
        vertices: &'a Vertices,
        settings: &'a Recovery,
    ) -> Result<Self> {
        let total = team.sum(cells.iter().sum::<f64>());
        if !total.is_normal() {
            return Err(Error::input("the mesh has no volume"));
        }
        let ideal = ByShape::all(|shape| shape.volume() * Matrix3::from(shape.ideal_axes()).determinant());
        let ideals = || mesh.shapes().iter().map(|&shape| ideal[shape]);
        let (ideal_total, slices) = (team.sum(ideals().sum::<f64>()), Slices::of(team, cells.len()));
        let elements_a_unit = slices.total() as f64 / ideal_total;
        let target = settings.elements.map_or(ideal_total, |elements| elements / elements_a_unit);
        let length = |volume: f64| volume.powf(1.0 / dim as f64);
        let uniform = length(total / target);
        // The size of the cell at a random point, over that of the mean cell.
        let squares = cells.iter().zip(ideals()).map(|(volume, ideal)| (volume / total).powi(2) / ideal);
        let grading = length(ideal_total * team.sum(squares.sum::<f64>()));
        let usual = (uniform * grading.max(settings.coarsening)).max(settings.min_size.unwrap_or(0.0));
        let (finest, coarsest) = (uniform / MOST_RESIZING, uniform * MOST_RESIZING);
        let absurd = settings.max_size.filter(|&size| size < finest);
        if let Some(size) = absurd.or(settings.min_size.filter(|&size| size > coarsest)) {
            return Err(Error::input(format!(
                "the bound of {size:e} on the size is over {MOST_RESIZING:e} times off the mean element's {uniform:.1e}"
            )));
        }
        let rows: Vec<u64> = vertices.cells.iter().map(|cell| cell.0).collect();
        Ok(Self {
            team,
            vertices,
            dim,
            settings,
            volumes: slices.fetch(team, &rows, |cell| cells[cell]),
            target,
            elements_a_unit,
            uniform,
            least: settings.max_size.unwrap_or(usual).min(coarsest).powi(-2),
            most: settings.min_size.map_or(f64::MAX, |size| size.powi(-2)),
            coarsest: vec![None; vertices.rows.len()],
        })
    }

    fn bounded(&self) -> impl Fn(Spectrum) -> Spectrum + Sync + Copy + use<> {
        let (least, most, anisotropy) = (self.least, self.most, self.settings.max_anisotropy);
        move |metric| metric.map(|value| value.clamp(least, most)).within(anisotropy)
    }

    /// ∫ √det M, where ln M is linear between the vertices.
    fn measure(&self, determinants: Vec<f64>) -> f64 {
        let densities =
            self.vertices.with_copies(self.team, determinants.into_iter().map(f64::sqrt).collect());
        let logs: Vec<f64> = densities.iter().map(|density| density.ln()).collect();
        let in_cell = |((_, corners), volume): (&(u64, Vec<u32>), &f64)| {
            let mean =
                |of: &[f64]| corners.iter().map(|&k| of[k as usize]).sum::<f64>() / corners.len() as f64;
            volume * (CORNERS * mean(&densities) + (1.0 - CORNERS) * mean(&logs).exp())
        };
        self.team.sum(self.vertices.cells.iter().zip(&self.volumes).map(in_cell).sum())
    }

    /// `shapes` times e to this power, on the scale of the uniform mesh, and bounded.
    fn scaled<'s>(
        &'s self,
        shapes: &'s [Spectrum],
        log: f64,
    ) -> impl IndexedParallelIterator<Item = Spectrum> + 's {
        let (bounded, factor) = (self.bounded(), log.exp() / (self.uniform * self.uniform));
        let dim = self.dim;
        shapes.par_iter().zip(&self.coarsest).map(move |(shape, coarsest)| {
            let own = bounded(shape.map(|value| factor * value));
            coarsest.map_or(own, |other| bounded(Spectrum::of(intersection(own.tensor(), other, dim), dim)))
        })
    }

    /// The least power at which the metric has the wanted measure before any gradation. The measure grows with it.
    fn ungraded_log(&self, shapes: &[Spectrum], poll: &dyn Fn() -> Result<()>) -> Result<f64> {
        let (mut low, mut high) = (-FARTHEST, FARTHEST);
        while high - low > 1e-10 {
            poll()?;
            let middle = (low + high) / 2.0;
            let determinants = self.scaled(shapes, middle).map(|metric| metric.determinant()).collect();
            *(if self.measure(determinants) < self.target { &mut low } else { &mut high }) = middle;
        }
        Ok(high)
    }

    /// The metric at this rank's vertices, from its values there up to a factor. Collective.
    pub fn metric(
        &self,
        shapes: &[Spectrum],
        poll: &dyn Fn() -> Result<()>,
        notes: &mut Notes,
    ) -> Result<Vec<Spectrum>> {
        let (mut log, mut metric, mut found) = (self.ungraded_log(shapes, poll)?, Vec::new(), f64::NAN);
        // Gradation only refines, so the power goes down, by ever longer steps, until two trials enclose the right one.
        let (mut above, mut below, mut stride) = ((log, 0.0), None, 2.0 / self.dim as f64);
        for _ in 0..SCALINGS {
            poll()?;
            metric = self.scaled(shapes, log).collect();
            if let Some(ratio) = self.settings.gradation {
                gradation::limit(self.team, self.vertices, self.dim, &mut metric, ratio, self.bounded());
            }
            found = self.measure(metric.iter().map(Spectrum::determinant).collect());
            let excess = (found / self.target).ln();
            if excess.abs() < MISCOUNT || log.abs() > FARTHEST - 1.0 {
                break;
            }
            if excess > 0.0 {
                above = (log, excess);
            } else {
                below = Some((log, excess));
            }
            log = match below {
                Some(below) => {
                    below.0 + (above.0 - below.0) * (below.1 / (below.1 - above.1)).clamp(0.2, 0.8)
                }
                None => (log - stride * excess).max(-FARTHEST),
            };
            stride *= 2.0;
        }
        if (found / self.target - 1.0).abs() > 10.0 * MISCOUNT {
            let [found, wanted] = [found, self.target].map(|measure| measure * self.elements_a_unit);
            notes.push(format!("within its bounds the metric asks for {found:.0} elements, not {wanted:.0}"));
        }
        Ok(metric)
    }
}
