//! From a solution to the error of each cell, and to the norm of all.

use super::Solution;
use super::fit::Fitter;
use super::params::Params;
use super::patches::Patches;
use super::sampling::Sampling;
use radapt_base::Result;
use radapt_element::best_fit::BestFit;
use radapt_element::compiled;
use radapt_element::monomials::{Monomials, evaluate};
use radapt_element::shape::ByShape;
use radapt_element::small;
use radapt_field::Field;
use radapt_field::cells::Cells;
use radapt_field::integrals::Integrals;
use radapt_mesh::Mesh;
use radapt_mesh::near_field::NearField;
use radapt_mesh::part::Part;
use radapt_objective::approximation::Polynomials;
use radapt_partition::Team;
use rayon::prelude::*;
use std::sync::Arc;

pub struct Estimator<const D: usize> {
    sampling: Sampling<D>,
    fitter: Fitter,
    /// The degree whose error is estimated. It is below the mesh's if the solution shows no more.
    pub degree: usize,
    /// Whether the solution resolves more than the mesh can.
    pub is_richer: bool,
    /// Whether it resolves far less. The error that it shows is then that of its own cells.
    pub is_coarser: bool,
    /// The names of the fields that are left out, since they have a lower degree than the others.
    pub left_out: Vec<String>,
    /// The q of the Lq norm.
    pub norm: f64,
    params: Params,
}

/// The errors of a part's cells, as shares of the fields' ranges.
pub struct Estimate {
    pub cells: Vec<CellError>,
    /// The norm of all ranks' errors times their weights, over that of the weights.
    pub total: f64,
}

pub struct CellError {
    /// The root mean square over the cell.
    pub error: f64,
    pub weight: f64,
    /// The mean of det J.
    pub determinant: f64,
    /// The fields, and then their doubts: what the fits' highest degree adds stands in for the degrees beyond it.
    pub polynomials: Polynomials,
}

impl Estimate {
    /// A smaller total is none.
    pub const ROUNDING: f64 = 1e-12;
}

impl CellError {
    /// Its weighted Lq norm, but for a factor of the cell's shape.
    pub fn share(&self, q: f64) -> f64 {
        self.weight * self.determinant.powf(q.recip()) * self.error
    }
}

impl<const D: usize> Estimator<D> {
    /// For a mesh like this one, with its number of cells times a `growth`. The solution must be finite. Collective.
    pub fn new(
        team: &Team,
        mut solution: Solution,
        (mesh, growth): (&Mesh, f64),
        (norm, near_field): (f64, Option<NearField>),
        params: Params,
    ) -> Result<Self> {
        // About that of the vertices, whatever the shapes.
        let density = |mesh: &Mesh| {
            let count = team.sum(mesh.shapes().iter().map(|shape| shape.volume()).sum::<f64>());
            count / Integrals::new(&Cells::<D>::new(team, mesh), 0).volume(team).abs()
        };
        let (own, fineness) =
            (&solution.mesh, (density(&solution.mesh) / (growth * density(mesh))).powf(1.0 / D as f64));
        let is_richer = |field: &Field| {
            let degree = field.site.degree(own);
            let needed = params.richer * params.finer.powi(mesh.degree.saturating_sub(degree) as i32);
            fineness * degree.max(1) as f64 > needed * mesh.degree as f64
        };
        let shown = |field: &Field| {
            if is_richer(field) { mesh.degree } else { field.site.degree(own).min(mesh.degree) }
        };
        let mut fields: Vec<_> = solution.fields.drain(..).map(|field| (field.range(team), field)).collect();
        fields.retain(|(range, _)| !range.is_constant());
        let degree = fields.iter().map(|(_, field)| shown(field)).max().unwrap_or(mesh.degree);
        let mut left_out: Vec<String> =
            fields.extract_if(.., |(_, field)| shown(field) < degree).map(|(_, field)| field.name).collect();
        left_out.dedup();
        let ranges: Vec<_>;
        (ranges, solution.fields) = fields.into_iter().unzip();
        let is_richer = !solution.fields.is_empty() && solution.fields.iter().all(is_richer);

        let usual =
            [(params.plane_degrees, params.plane_reach), (params.solid_degrees, params.solid_reach)][D - 2];
        let (more, reach) = match degree {
            _ if is_richer => (usual.0 + params.richer_degrees, usual.1 * params.richer_reach),
            // Steps show no more than a slope.
            0 => (1, 2.0 * usual.1),
            _ => (usual.0.min(degree + 1), usual.1),
        };
        let strength = 2 * mesh.degree + if is_richer { params.richer_strength } else { params.strength };
        let least = if is_richer { more } else { more.min(params.least_degrees) };
        let fitter = Fitter::new(D, [degree, degree + least, degree + more], reach, params);
        let sampling =
            Sampling::new(team, (solution, &ranges), near_field.map(|near| (near, norm)), strength)?;
        Ok(Self {
            sampling,
            fitter,
            degree,
            is_richer,
            is_coarser: fineness < params.coarser && !is_richer,
            left_out,
            norm,
            params,
        })
    }

    /// Whether the solution shows the error of the mesh's cells, which have this degree.
    pub fn shows(&self, degree: usize) -> bool {
        self.degree == degree && !self.is_coarser
    }

    /// Those of the cells' polynomials.
    pub fn monomials(&self) -> &Arc<Monomials> {
        &self.fitter.monomials
    }

    /// That of a part of this `mesh`, with its nodes where they are. Collective.
    pub fn estimate(&mut self, team: &Team, part: &Part<D>, mesh: &Mesh) -> Estimate {
        type Estimating<const D: usize> = fn(&mut Estimator<D>, &Team, &Part<D>, &Mesh) -> Estimate;
        compiled!(Estimator::estimate_here, Estimating<D>)(self, team, part, mesh)
    }

    fn estimate_here(&mut self, team: &Team, part: &Part<D>, mesh: &Mesh) -> Estimate {
        let (samples, weights) = self.sampling.of(team, part, mesh);
        let patches = Patches::new(team, part, samples);
        let lower = ByShape::new(part.shapes(), |shape| {
            let block =
                part.blocks.iter().find(|block| block.element.shape == shape && self.degree < part.degree)?;
            Some(BestFit::new(&block.element.modes, self.degree))
        });
        let in_cell = |(cell, weight): (usize, f64)| {
            let best =
                lower[part.element(cell).shape].as_ref().unwrap_or_else(|| part.element(cell).best_fit());
            CellError { weight, ..self.error(part, cell, best, &patches) }
        };
        let cells: Vec<CellError> = weights.into_par_iter().enumerate().map(in_cell).collect();
        let ideal = ByShape::all(|shape| shape.volume() * small::determinant(&shape.ideal_axes()));
        let volumes =
            cells.iter().enumerate().map(|(cell, own)| own.determinant * ideal[part.element(cell).shape]);
        let errors =
            norm(team, volumes.clone().zip(cells.iter().map(|cell| cell.error * cell.weight)), self.norm);
        let total = errors / norm(team, volumes.zip(cells.iter().map(|cell| cell.weight)), self.norm);
        Estimate { cells, total }
    }

    /// That of one cell, with weight 1.
    fn error(&self, part: &Part<D>, cell: usize, best: &BestFit, patches: &Patches) -> CellError {
        let (terms, rule, maps) =
            (self.monomials().count(), part.element(cell).rule(best.level), part.maps(cell));
        let (on_rule, mut points, mut determinant) = (maps.on(rule, true), Vec::new(), 0.0);
        for (point, &weight) in rule.weights.iter().enumerate() {
            let (columns, x) = on_rule.at(&maps, point);
            points.push((weight, x));
            determinant += weight * small::determinant(&columns).abs();
        }
        let mut fit =
            self.fitter.fit(patches.own(cell), &patches.around(cell, part.corner_nodes(cell)), &points);
        // The cell holds a linear field exactly, which would only add to the rounding.
        for field in fit.whole.chunks_exact_mut(terms).chain(fit.highest.chunks_exact_mut(terms)) {
            field[..if self.degree == part.degree { 1 + D } else { 1 }].fill(0.0);
        }
        let mut values = vec![0.0; terms * points.len()];
        for ((_, x), values) in points.iter().zip(values.chunks_exact_mut(terms)) {
            self.monomials().at(&fit.place(x), 1.0, values);
        }
        let missed = |field: &[f64]| {
            best.subtract(
                &mut values.chunks_exact(terms).map(|values| evaluate(field, values)).collect::<Vec<_>>(),
            )
        };
        let error = fit.whole.chunks_exact(terms).map(missed).sum::<f64>().sqrt();
        let polynomials = Polynomials {
            centre: small::resize(fit.centre),
            axes: std::array::from_fn(|k| small::resize(fit.axes[k.min(D - 1)])),
            coefficients: fit
                .whole
                .into_iter()
                .chain(fit.highest.iter().map(|c| c * self.params.doubt))
                .collect(),
            weight: 1.0,
        };
        CellError { error, weight: 1.0, determinant, polynomials }
    }
}

/// The Lq norm of a function that has a value on each of some volumes. Collective.
pub fn norm(team: &Team, cells: impl Iterator<Item = (f64, f64)> + Clone, q: f64) -> f64 {
    let greatest = team.max(cells.clone().fold(0.0, |most, (_, value)| value.max(most)));
    let sum = team.sum(cells.map(|(volume, value)| volume * (value / greatest).powf(q)).sum::<f64>());
    if greatest > 0.0 { greatest * sum.powf(q.recip()) } else { 0.0 }
}
