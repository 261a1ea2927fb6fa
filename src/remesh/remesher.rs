//! The rounds: divide, adapt each patch, and decide whether to go on. Everything with a team is collective.

use crate::changes::Changes;
use crate::import::{Given, Imported, Kept, import};
use crate::params::Params;
use crate::patch::{ALL, Patch, SEED, STRETCHED, TRIED, Tie, UNNAMED, Vertex};
use crate::rules::{Guards, Repair, Rules, Verdict};
use crate::succession::{self, LastIds};
use crate::{curving, demand, divide, export, fit, places, sweep, twins};
use nalgebra::Matrix3;
use radapt_base::Result;
use radapt_element::compiled;
use radapt_geometry::{Places, lerp};
use radapt_mesh::Mesh;
use radapt_mesh::edit::Edit;
use radapt_metric::field::MetricField;
use radapt_partition::{Slices, Team};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

pub struct Remesher<'a, const D: usize> {
    given: Given<'a, D>,
    params: &'a Params,
    /// This rank's.
    patches: Vec<Patch>,
    kept: Vec<Kept>,
    turns: Vec<Matrix3<f64>>,
    /// If it only reconnects.
    repair: Option<Repair>,
    /// The number of all ranks' cells that are kept, and that of the others which is asked for.
    kept_cells: u64,
    wanted: Option<f64>,
    /// The greatest name that a vertex has had.
    last_name: u64,
    /// What lengths in the metric are multiplied by.
    scale: f64,
    /// The least quality that a collapse may leave.
    floor: f64,
    /// Whether the given mesh fits, so that only its misfits are due.
    fits: bool,
    /// Whether the cells are judged as they will be curved.
    is_curved: bool,
    /// The rounds so far, and those of them since the mesh has had its size.
    rounds: usize,
    steady: usize,
    pub changes: Changes,
}

impl<'a, const D: usize> Remesher<'a, D> {
    /// The metric is scaled to so many `elements`. With `None`, edges get length 1 in it as it is.
    pub fn new(
        team: &Team,
        given: Given<'a, D>,
        metric: &mut MetricField<D>,
        elements: Option<u64>,
        params: &'a Params,
    ) -> Self {
        let mut own = Self::of(team, given, metric, params).0;
        own.wanted = elements.map(|all| all.saturating_sub(own.kept_cells).max(1) as f64);
        own.rescale(team, metric);
        own.fits = own.miscount(team) <= 2.0 * params.miscount
            && fit::rest_if_fitting::<D>(team, &mut own.patches[0], own.scale, params);
        // No later stage could bend a side that must stay, or carry a corner far enough to make room for it.
        let has_firm_curves = team.any(own.patches[0].has_frozen_curves());
        own.is_curved = (own.fits && own.given.part.degree > 1) || has_firm_curves;
        own
    }

    /// One that only reconnects. It has a verdict on each of the part's cells.
    pub fn repairing(
        team: &Team,
        given: Given<'a, D>,
        metric: &mut MetricField<D>,
        (repair, verdicts): (Repair, &[Verdict]),
        params: &'a Params,
    ) -> Self {
        let (mut own, free) = Self::of(team, given, metric, params);
        let Patch { vertices, cells, .. } = &mut own.patches[0];
        let is_all_due = repair.improves_all || own.given.part.fold.is_some();
        vertices.iter_mut().filter(|_| !is_all_due).for_each(|vertex| vertex.due = 0);
        for (cell, Verdict { must_go, is_stretched }) in
            cells.iter_mut().zip(free.iter().map(|&own| verdicts[own]))
        {
            let marks = [(must_go, SEED), (repair.improves_all, TRIED), (is_stretched, STRETCHED)];
            cell.marks = marks.iter().filter(|own| own.0).map(|own| own.1).sum();
            cell.corners[..=D]
                .iter()
                .filter(|_| must_go)
                .for_each(|&corner| vertices[corner as usize].due = ALL);
        }
        Self { repair: Some(repair), is_curved: own.given.part.degree > 1, steady: 1, ..own }
    }

    /// Also returns the part's cells that its one patch has.
    fn of(
        team: &Team,
        given: Given<'a, D>,
        metric: &mut MetricField<D>,
        params: &'a Params,
    ) -> (Self, Vec<usize>) {
        type Import<const D: usize> = fn(&Team, &Given<D>, &mut MetricField<D>) -> Imported;
        let Imported { patch, free, kept, turns } = compiled!(import, Import<D>)(team, &given, metric);
        let own = Self {
            last_name: team.max(given.mesh.nodes.iter().map(|node| node.id).max().unwrap_or(0)),
            kept_cells: team.sum(kept.iter().filter(|own| own.shape.dimension() == D).count() as u64),
            wanted: None,
            given,
            params,
            patches: vec![patch],
            kept,
            turns,
            repair: None,
            scale: 1.0,
            floor: params.floor,
            fits: false,
            is_curved: false,
            rounds: 0,
            steady: 0,
            changes: Changes::default(),
        };
        (own, free)
    }

    /// The number of all ranks' cells.
    pub fn cells(&self, team: &Team) -> u64 {
        self.kept_cells + self.free_cells(team) as u64
    }

    /// The number of the cells of this rank's patches.
    pub fn own_cells(&self) -> u64 {
        self.patches.iter().map(|patch| patch.cells.len() as u64).sum()
    }

    fn free_cells(&self, team: &Team) -> f64 {
        team.sum(self.own_cells()) as f64
    }

    /// About how many cells there will be, unless the mesh has its size already.
    pub fn expected(&self, team: &Team, metric: &mut MetricField<D>) -> Option<f64> {
        let free = || self.wanted.unwrap_or_else(|| self.demand(team, metric));
        (self.steady == 0).then(free).map(|free| free + self.kept_cells as f64)
    }

    /// About how many cells the metric asks for as it is, in the place of the free ones.
    fn demand(&self, team: &Team, metric: &mut MetricField<D>) -> f64 {
        use demand::regular_cells;
        type Count<const D: usize> = fn(&Team, &[Patch], &mut MetricField<D>) -> f64;
        let irregular = [self.params.plane_excess, self.params.solid_excess][D - 2];
        irregular * compiled!(regular_cells, Count<D>)(team, &self.patches, metric)
    }

    /// Goes over the mesh once. Returns whether another round is due.
    pub fn round(&mut self, team: &Team, metric: &mut MetricField<D>) -> Result<bool> {
        type Round<const D: usize> =
            for<'a> fn(&mut Remesher<'a, D>, &Team, &mut MetricField<D>) -> Result<bool>;
        compiled!(round, Round<D>)(self, team, metric)
    }

    /// The mesh as it is now, at the given one's degree.
    pub fn mesh(&self, team: &Team) -> Result<(Mesh, Places)> {
        let (mesh, names) = self.named_mesh(team)?;
        let ids = Vec::from_iter(Slices::of(team, names.len()).range(team.rank()).map(|row| row + 1));
        Ok((mesh, places::of(team, &self.given, &self.patches, (&names, &ids))))
    }

    /// What makes the given mesh into that. New things get ids after the `last`.
    pub fn edit(&self, team: &Team, last: &mut LastIds) -> Result<(Edit, Places)> {
        let (new, names) = self.named_mesh(team)?;
        let (edit, ids) =
            succession::edit(team, (self.given.mesh, &self.given.part.backwards), (&new, &names), last);
        Ok((edit, places::of(team, &self.given, &self.patches, (&names, &ids))))
    }

    /// With the names of its first nodes, which are the vertices.
    fn named_mesh(&self, team: &Team) -> Result<(Mesh, Vec<u64>)> {
        use curving::curved;
        type Curve<const D: usize> = fn(&Team, &Given<D>, &[Patch], Mesh, bool) -> Result<Mesh>;
        let mut straight = export::export(team, self.given.mesh, &self.patches, &self.kept);
        twins::link(team, self.given.mesh, &self.patches, &self.turns, &mut straight);
        let names = straight.nodes.iter().map(|node| node.id).collect();
        let mesh =
            compiled!(curved, Curve<D>)(team, &self.given, &self.patches, straight, self.repair.is_some())?;
        Ok((mesh, names))
    }

    /// By what share the number of cells is off the one that was asked for.
    fn miscount(&self, team: &Team) -> f64 {
        let all = |wanted: f64| (self.cells(team) as f64 / (wanted + self.kept_cells as f64) - 1.0).abs();
        self.wanted.map_or(0.0, all)
    }

    /// Scales the metric toward the number of cells that is wanted: by its integral at first, and then by their count.
    fn rescale(&mut self, team: &Team, metric: &mut MetricField<D>) {
        let Some(wanted) = self.wanted else { return };
        let scale = match self.steady {
            0 => (wanted / self.demand(team, metric)).powf(1.0 / D as f64),
            _ => self.scale * (wanted / self.free_cells(team)).clamp(0.5, 2.0).powf(1.0 / D as f64),
        };
        // A thin part holds no coarse cells of any quality.
        if self.steady > 0 && self.free_cells(team) > (1.0 + self.params.steady) * wanted {
            self.floor = (self.floor / 2.0).max(self.params.least_floor);
        }
        self.scale = if scale.is_normal() { scale } else { self.scale };
        self.vertices().for_each(|vertex| vertex.due = ALL);
    }

    fn vertices(&mut self) -> impl Iterator<Item = &mut Vertex> {
        self.patches.iter_mut().flat_map(|patch| &mut patch.vertices)
    }

    fn name_new_vertices(&mut self, team: &Team) {
        let last = self.last_name;
        let new: Vec<_> = self.vertices().filter(|vertex| vertex.name == UNNAMED).collect();
        let slices = Slices::of(team, new.len());
        new.into_iter().zip(slices.range(team.rank())).for_each(|(vertex, k)| vertex.name = last + 1 + k);
        self.last_name += slices.total();
        for patch in &mut self.patches {
            let mut names = FxHashMap::default();
            for Vertex { name, tie, .. } in &mut patch.vertices {
                if let Some(tie) = tie.as_mut().filter(|tie| tie.orbit >= Tie::NEW) {
                    tie.orbit = *names.entry(tie.orbit).or_insert(*name);
                }
            }
        }
    }

    /// Adapts each patch, and returns how many splits all ranks have put off.
    fn adapt(&mut self, team: &Team, metric: &mut MetricField<D>) -> u64 {
        let params = &self.repair.map_or(*self.params, |repair| self.params.for_repair(repair.is_curving));
        let free = self.free_cells(team);
        let progress = (self.steady as f64 / params.last_rounds.saturating_sub(1).max(1) as f64).min(1.0);
        let longest = lerp([params.first_longest, params.long], progress);
        let degrees = if self.given.part.degree == 1 { params.straight_tilt } else { params.curved_tilt };
        let (tilt, is_steady) = (degrees.to_radians().sin().powi(2), self.steady > 0);
        let guards = Guards {
            straight: params.straight_guard,
            corner: params.corner_guard,
            scaled: params.scaled_guard,
            flat: params.flat_guard,
            inverted: params.inverted_guard,
        };
        let guards = self.is_curved.then_some(guards);
        let adapted: Vec<_> = metric.complete(team, |metric| {
            let rules = Rules {
                metric,
                geometry: self.given.geometry,
                params,
                turns: &self.turns,
                scale: self.scale,
                longest,
                floor: self.floor,
                tilt,
                is_steady,
                is_last: self.steady >= params.last_rounds,
                has_sheets: self.given.part.degree > 1,
                guards,
                has_folds: self.given.part.fold.is_some(),
                repair: None,
            };
            let in_patch = |patch: &Patch| {
                let share = |count: f64| (count - self.kept_cells as f64) * patch.cells.len() as f64 / free;
                let repair =
                    self.repair.map(|own| Repair { counts: own.counts.map(|own| own.map(share)), ..own });
                sweep::adapt(patch, Rules { repair, ..rules })
            };
            self.patches.par_iter().with_max_len(1).map(in_patch).collect()
        });
        let (mut changes, put_off) = (Changes::default(), adapted.iter().map(|own| own.2).sum::<u64>());
        adapted.iter().for_each(|own| changes.include(own.1));
        self.patches = adapted.into_iter().map(|own| own.0).collect();
        self.changes.add(team, changes);
        self.name_new_vertices(team);
        team.sum(put_off)
    }
}

fn round<const D: usize>(own: &mut Remesher<D>, team: &Team, metric: &mut MetricField<D>) -> Result<bool> {
    let (params, before, earlier) = (own.params, own.free_cells(team), own.changes.total());
    let allowed = if own.fits { 2.0 * params.miscount } else { params.miscount };
    own.patches = divide::anew::<D>(team, std::mem::take(&mut own.patches), own.rounds, params)?;
    if own.rounds > 0 && (own.steady == 0 || own.miscount(team) > allowed / if own.fits { 1.0 } else { 2.0 })
    {
        own.rescale(team, metric);
    }
    let put_off = own.adapt(team, metric);
    if own.repair.is_some() {
        own.rounds += 1;
        return Ok(
            team.any(own.vertices().any(|vertex| vertex.due != 0)) && own.rounds < params.repair_rounds
        );
    }

    let mut has_its_size = (own.free_cells(team) - before).abs() + put_off as f64 <= params.steady * before;
    if has_its_size && !own.is_curved && own.given.part.degree > 1 {
        (own.is_curved, has_its_size) = (true, false);
        own.vertices().for_each(|vertex| vertex.due = ALL);
    }
    (own.rounds, own.steady) =
        (own.rounds + 1, if has_its_size || own.steady > 0 { own.steady + 1 } else { 0 });
    let has_work = team.any(own.vertices().any(|vertex| vertex.due != 0))
        && own.steady <= params.last_rounds + params.border_rounds;
    // The count may be out of reach, as when the model needs more cells.
    let responds = own.changes.total() > earlier || own.steady <= 2 * params.last_rounds;
    let is_miscounted = own.miscount(team) > allowed && responds && own.steady < params.counting_rounds;
    Ok((has_work || !has_its_size || is_miscounted) && own.rounds < params.most_rounds)
}
