//! From the tensors of the error to a metric that asks for the wanted number of elements, within its bounds.

use super::vertices::Vertices;
use super::{Recovery, gradation};
use crate::spectrum::Spectrum;
use nalgebra::Matrix3;
use radapt_base::Notes;
use radapt_base::{Error, Result};
use radapt_element::shape::ByShape;
use radapt_mesh::Mesh;
use radapt_partition::{Slices, Team};
use rayon::prelude::*;

/// The default greatest size, over the size of a uniform mesh.
const COARSENING: f64 = 2.0;

/// The weight of a cell's corners in its rule, beside that of its centre. On a triangle that is exact to degree 2.
const CORNERS: f64 = 0.25;

/// Gradation adds elements, so the metric is scaled anew until their number is off by this share, or this often.
const MISCOUNT: f64 = 5e-3;
const SCALINGS: usize = 12;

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
}

impl<'a> Sizing<'a> {
    /// `cells` are the volumes of this rank's cells of the mesh. Collective.
    pub fn new(
        team: &'a Team,
        mesh: &Mesh,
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
        let length = |volume: f64| volume.powf(1.0 / mesh.dim as f64);
        let uniform = length(total / target);
        // The size of the cell at a random point, over that of the mean cell.
        let squares = cells.iter().zip(ideals()).map(|(volume, ideal)| (volume / total).powi(2) / ideal);
        let grading = length(ideal_total * team.sum(squares.sum::<f64>()));
        let usual = (uniform * grading.max(COARSENING)).max(settings.min_size.unwrap_or(0.0));
        let rows: Vec<u64> = vertices.cells.iter().map(|cell| cell.0).collect();
        Ok(Self {
            team,
            vertices,
            dim: mesh.dim,
            settings,
            volumes: slices.fetch(team, &rows, |cell| cells[cell]),
            target,
            elements_a_unit,
            uniform,
            least: settings.max_size.unwrap_or(usual).powi(-2),
            most: settings.min_size.map_or(f64::MAX, |size| size.powi(-2)),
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

    /// The multiple of `shapes` that has this measure once it is bounded, if any has.
    fn scaled(&self, shapes: &[Spectrum], measure: f64) -> Vec<Spectrum> {
        let bounded = self.bounded();
        // The measure grows with the factor, which is sought around the scale of the uniform mesh.
        let at = |log: f64| {
            let factor = log.exp() / (self.uniform * self.uniform);
            shapes.par_iter().map(move |shape| bounded(shape.map(|value| factor * value)))
        };
        let (mut low, mut high) = (-100.0, 100.0);
        while high - low > 1e-10 {
            let middle = (low + high) / 2.0;
            let is_below = self.measure(at(middle).map(|metric| metric.determinant()).collect()) < measure;
            *(if is_below { &mut low } else { &mut high }) = middle;
        }
        at(high).collect()
    }

    /// The metric at this rank's vertices, from its values there up to a factor. Collective.
    pub fn metric(&self, shapes: &[Spectrum], notes: &mut Notes) -> Vec<Spectrum> {
        let (mut aim, mut metric, mut found) = (self.target, Vec::new(), f64::NAN);
        for _ in 0..SCALINGS {
            metric = self.scaled(shapes, aim);
            if let Some(ratio) = self.settings.gradation {
                gradation::limit(self.team, self.vertices, self.dim, &mut metric, ratio, self.bounded());
            }
            let before = std::mem::replace(
                &mut found,
                self.measure(metric.iter().map(Spectrum::determinant).collect()),
            );
            if (found / self.target - 1.0).abs() < MISCOUNT || found == before {
                break;
            }
            aim *= self.target / found;
        }
        if (found / self.target - 1.0).abs() > 10.0 * MISCOUNT {
            let [found, wanted] = [found, self.target].map(|measure| measure * self.elements_a_unit);
            notes.push(format!("within its bounds the metric asks for {found:.0} elements, not {wanted:.0}"));
        }
        metric
    }
}
