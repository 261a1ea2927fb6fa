//! The L2 projection of fields onto another mesh.
//!
//! The loads and the mass matrix come from one rule in each new cell, so a field that the new mesh can hold comes
//! through exactly. That rule is repeated on pieces about as small as the given cells, but does not follow their sides.
//! So the integral is off by a little, which [`Limits`] puts back.
//! Everything here is collective.

use super::integrals::{Sampling, rule};
use super::limit::{Limits, Range, range_of};
use super::mass::Mass;
use super::origins::{Origin, Probe, Search};
use super::plan::Plan;
use super::{Field, Site};
use nalgebra::DMatrix;
use radapt_base::Result;
use radapt_element::quadrature::Rule;
use radapt_element::shape::Shape;
use radapt_mesh::Mesh;
use radapt_partition::Team;
use radapt_petsc::Runtime;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// The points that a rank locates in one round of messages.
const ROUND: usize = 1 << 18;

/// The least strength of a rule. A weaker one has too few points to show how many given cells lie under a new one.
const LEAST_STRENGTH: usize = 4;

/// The most pieces of one cell.
const MOST_PIECES: f64 = 4096.0;

type Matrices = Vec<DMatrix<f64>>;

/// What the projections between two meshes share.
pub struct Projection<'a, 'b, const D: usize> {
    team: &'a Team,
    petsc: &'a Runtime,
    search: &'a mut Search<'b, D>,
    given: &'a Mesh,
    new: &'a Mesh,
    /// Into how many pieces the edges of each new cell are cut.
    pieces: Vec<usize>,
}

impl<'a, 'b, const D: usize> Projection<'a, 'b, D> {
    pub fn new(
        team: &'a Team,
        petsc: &'a Runtime,
        search: &'a mut Search<'b, D>,
        given: &'a Mesh,
        new: &'a Mesh,
    ) -> Result<Self> {
        let mut projection = Self { team, petsc, search, given, new, pieces: vec![1; new.cells().len()] };
        projection.cut_cells()?;
        Ok(projection)
    }

    /// Cuts each new cell until its points meet few given cells for their number.
    fn cut_cells(&mut self) -> Result<()> {
        let most = MOST_PIECES.powf(1.0 / D as f64).round() as usize;
        let mut open: Vec<usize> = (0..self.pieces.len()).collect();
        while self.team.any(!open.is_empty()) {
            let cells = std::mem::take(&mut open);
            let samplings = self.samplings(&cells, 0);
            let rules: Vec<&Rule> = cells.iter().map(|&cell| &samplings[&self.key(cell)].rule).collect();
            self.in_rounds(&cells, &rules, Site::Nodes, |this, cells, origins| {
                for (&cell, origins) in cells.iter().zip(origins) {
                    let mut met: Vec<u64> = origins.iter().map(|origin| origin.cell).collect();
                    met.sort_unstable();
                    met.dedup();
                    let (was, across) = (this.pieces[cell], (met.len() as f64).powf(1.0 / D as f64));
                    let is_crowded = 2 * met.len() > origins.len();
                    let least = if is_crowded { 2 * was } else { met.len().min(2) };
                    this.pieces[cell] = (across.round() as usize).max(least).min(most);
                    open.extend((is_crowded && this.pieces[cell] < most).then_some(cell));
                }
            })?;
        }
        Ok(())
    }

    fn key(&self, cell: usize) -> (Shape, usize) {
        (self.new.shapes()[cell], self.pieces[cell])
    }

    /// The rules that these cells need for fields of a degree, by their keys.
    fn samplings(&self, cells: &[usize], degree: usize) -> FxHashMap<(Shape, usize), Sampling> {
        let (mut samplings, strength) = (FxHashMap::default(), LEAST_STRENGTH.max(2 * degree));
        for (shape, pieces) in cells.iter().map(|&cell| self.key(cell)) {
            // A stronger rule has more points to begin with.
            let fewer = (pieces * LEAST_STRENGTH).div_ceil(strength).max(pieces.min(2));
            samplings
                .entry((shape, pieces))
                .or_insert_with(|| Sampling::new(shape, degree, rule(shape, strength, fewer)));
        }
        samplings
    }

    /// Locates the points of a rule for each cell, and hands `visit` some cells at a time with their origins.
    /// All ranks visit equally often.
    fn in_rounds(
        &mut self,
        mut cells: &[usize],
        mut rules: &[&Rule],
        site: Site,
        mut visit: impl FnMut(&mut Self, &[usize], Vec<&[Origin]>),
    ) -> Result<()> {
        while self.team.any(!cells.is_empty()) {
            let (mut probes, mut count): (Vec<Probe>, _) = (Vec::new(), 0);
            while count < cells.len() && probes.len() < ROUND {
                probes.extend(rules[count].points.iter().map(|&xi| (cells[count], xi)));
                count += 1;
            }
            let origins = self.search.origins(self.team, &probes, site)?;
            let mut rest = &origins[..];
            let of_cell =
                |rule: &&Rule| rest.split_off(..rule.points.len()).expect("an origin for each point");
            visit(self, &cells[..count], rules[..count].iter().map(of_cell).collect());
            (cells, rules) = (&cells[count..], &rules[count..]);
        }
        Ok(())
    }

    /// Projects fields of the given mesh, which are given by cell, onto their interpolants, which have one site.
    pub fn project(&mut self, sources: &[&Field], targets: &mut [&mut Field]) -> Result<Vec<Limits>> {
        let site = targets[0].site;
        let (matrices, loads, ranges) = self.integrate(sources, site)?;
        let (mut limits, mut first) = (Vec::new(), 0);
        for (source, target) in sources.iter().zip(&*targets) {
            let own = ranges.iter().flat_map(|cell| &cell[first..first + source.components()]);
            limits.push(Limits::new(self.team, self.new, source, target, &own.copied().collect::<Vec<_>>()));
            first += source.components();
        }
        // Each component of each field is a column of the loads.
        let columns: Vec<(usize, usize)> = (0..targets.len())
            .flat_map(|field| (0..targets[field].components()).map(move |k| (field, k)))
            .collect();
        if site == Site::Nodes {
            let start = |&(field, k): &(usize, usize)| {
                targets[field].values.iter().skip(k).step_by(targets[field].components()).copied().collect()
            };
            let mut solutions: Vec<Vec<f64>> = columns.iter().map(start).collect();
            Mass::new(self.team, self.new, matrices).solve(self.petsc, &loads, &mut solutions)?;
            for (&(field, k), solution) in columns.iter().zip(solutions) {
                let components = targets[field].components();
                targets[field]
                    .values
                    .iter_mut()
                    .skip(k)
                    .step_by(components)
                    .zip(solution)
                    .for_each(|(a, b)| *a = b);
            }
        } else {
            let solve = |(matrix, load): (DMatrix<f64>, DMatrix<f64>)| Some(matrix.cholesky()?.solve(&load));
            let solutions: Vec<_> = matrices.into_par_iter().zip(loads).map(solve).collect();
            // A cell with no volume keeps its interpolant.
            for (cell, solution) in
                solutions.iter().enumerate().filter_map(|(cell, s)| Some((cell, s.as_ref()?)))
            {
                for (&(field, k), column) in columns.iter().zip(solution.column_iter()) {
                    let (width, components) = (targets[field].row_width(), targets[field].components());
                    let row = targets[field].values[cell * width + k..].iter_mut().step_by(components);
                    row.zip(column.iter()).for_each(|(a, b)| *a = *b);
                }
            }
        }
        Ok(limits)
    }

    /// The mass matrix of each new cell for a site, its loads, and the range that it meets of each column of those.
    fn integrate(&mut self, sources: &[&Field], site: Site) -> Result<(Matrices, Matrices, Vec<Vec<Range>>)> {
        let cells: Vec<usize> = (0..self.pieces.len()).collect();
        let samplings = self.samplings(&cells, site.degree(self.new));
        let samplings: Vec<&Sampling> = cells.iter().map(|&cell| &samplings[&self.key(cell)]).collect();
        let rules: Vec<&Rule> = samplings.iter().map(|sampling| &sampling.rule).collect();
        let width: usize = sources.iter().map(|field| field.components()).sum();
        let mut all = ((Vec::new(), Vec::new()), Vec::new());
        self.in_rounds(&cells, &rules, site, |this, cells, origins| {
            let points = || origins.iter().copied().flatten();
            points().for_each(|origin| this.search.tally(origin));
            let plan = Plan::from_origins(this.team, this.given, points().copied().map(Some));
            let (mut values, mut column) = (DMatrix::zeros(points().count(), width), 0);
            for field in sources {
                let found = plan.apply(this.team, this.given, field);
                let found = DMatrix::from_row_slice(values.nrows(), field.components(), &found);
                values.columns_mut(column, field.components()).copy_from(&found);
                column += field.components();
            }
            let starts = origins.iter().scan(0, |next, own| Some(std::mem::replace(next, *next + own.len())));
            let geometry = &this.search.new;
            let in_cell = |(&cell, start): (&usize, usize)| {
                let (sampling, mut weighted) = (samplings[cell], samplings[cell].basis.clone());
                let volumes = sampling.volumes(geometry.cell(cell));
                weighted.column_iter_mut().zip(&volumes).for_each(|(mut column, volume)| column *= *volume);
                let own = values.rows(start, volumes.len());
                let ranges: Vec<Range> =
                    own.column_iter().map(|column| range_of(column.iter().copied())).collect();
                ((&weighted * sampling.basis.transpose(), &weighted * own), ranges)
            };
            all.par_extend(cells.par_iter().zip(starts.collect::<Vec<_>>()).map(in_cell));
        })?;
        let ((matrices, loads), ranges) = all;
        Ok((matrices, loads, ranges))
    }
}
