//! Sweeps over the seeds, worst first. Each takes seeds that lie apart, tries a few changes for each, and makes the best
//! of those that do not overlap. Everything here is collective.

use super::cavity::NEW;
use super::changes::Changes;
use super::complex::Complex;
use super::judge::Judge;
use super::ledger::Ledger;
use super::relax::relax;
use super::screen::{self, Candidate};
use super::trial::{Layout, Trial};
use super::{Context, Seeds, tune};
use crate::Result;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

/// A sweep takes about this many seeds a rank, which fills the threads and bounds the memory.
const BATCH: u64 = 256;
/// The seeds are ordered by classes of cost that differ by this factor.
const CLASS_RATIO: f64 = 1.1;
const CLASSES: usize = 64;
/// Up to this degree, all nodes of a cavity are freed for a second try. Above it, the dense solve would cost too much.
const MOST_DEGREE_OF_ALL_NODES: usize = 3;

/// How hard a seed is tried.
#[derive(Clone, Copy)]
pub struct Effort {
    /// How many of its candidates have their new nodes optimized.
    tries: usize,
    /// If none of those is good, how many have the corners of their cavities freed too.
    pub second_tries: usize,
    /// How much a candidate's estimate may lose, over the seed's own weight.
    hope: f64,
}

pub struct Sweeps<'a, const D: usize> {
    pub context: &'a Context<'a, D>,
    pub judge: Judge,
    pub seeds: Seeds,
    pub ledger: &'a mut Ledger,
}

impl<const D: usize> Sweeps<'_, D> {
    /// Goes on until no cell is `due`, or about `budget` cells have been evaluated on all ranks.
    pub fn run(&mut self, complex: &mut Complex<D>, mut due: Vec<bool>, budget: f64) -> Result<()> {
        let (team, layout, mut spent) = (self.context.team, Layout::of(&complex.element), 0.0);
        while spent < budget {
            let seeds = self.choose(complex, &due);
            if !team.any(!seeds.is_empty()) {
                break;
            }
            seeds.iter().for_each(|&seed| due[seed as usize] = false);
            let (winners, work) = self.try_changes(complex, &layout, &seeds)?;
            spent += team.sum(work as f64);
            let changed = self.commit(complex, winners, &mut due);
            due.resize(complex.cells.len(), false);
            for cell in changed {
                let cost = complex.cell(cell).cost;
                due[cell as usize] |=
                    cost.is_infinite() || (self.seeds != Seeds::None && self.judge.is_poor(cost));
            }
        }
        self.ledger.work += spent;
        if tune("LOG", 0.0) > 0.0 {
            let mut costs: Vec<f64> =
                complex.cells.iter().filter(|c| !c.is_removed).map(|c| c.cost).collect();
            costs.sort_by(|a, b| b.total_cmp(a));
            let left = (0..due.len())
                .filter(|&c| due[c] && !complex.cells[c].is_removed)
                .map(|c| complex.cells[c].cost)
                .fold(0.0, f64::max);
            if tune("LOG", 0.0) > 1.0 {
                let mut all: Vec<u32> =
                    (0..complex.cells.len() as u32).filter(|&c| !complex.cell(c).is_removed).collect();
                all.sort_by(|&a, &b| complex.cell(b).cost.total_cmp(&complex.cell(a).cost));
                for &c in &all[..6] {
                    let k = complex.corners(c);
                    eprintln!(
                        "  {c} cost {:.2} pieces {:?} rules {:?} w {:?} {:.4?}",
                        complex.cell(c).cost,
                        complex
                            .cell(c)
                            .state
                            .pieces
                            .iter()
                            .map(|p| p.farthest.sqrt() / p.tolerance)
                            .collect::<Vec<_>>(),
                        k.iter().map(|&n| complex.node(n).rule.is_some() as u8).collect::<Vec<_>>(),
                        complex.cell(c).state.target.barrier_weight,
                        k.iter().map(|&n| complex.node(n).point).collect::<Vec<_>>()
                    );
                }
            }
            eprintln!(
                "sweeps: usual {:.2} spent {spent} of {budget} left {left:.2} worst {:.1?} {:?}",
                self.judge.usual,
                &costs[..costs.len().min(8)],
                self.ledger.changes
            );
        }
        Ok(())
    }

    /// What a seed of this cost is worth.
    pub fn effort(&self, cost: f64) -> Effort {
        let n = |a: f64, b: f64, c: f64| Effort { tries: a as usize, second_tries: b as usize, hope: c };
        match () {
            () if cost.is_infinite() => n(tune("K3", 12.0), tune("SECOND3", 3.0), f64::INFINITY),
            () if self.seeds == Seeds::None || cost > tune("STUBBORN", 2.0) * self.judge.usual => {
                n(tune("K2", 6.0), tune("SECOND", 2.0), f64::INFINITY)
            }
            () => n(tune("K1", 3.0), tune("SECOND1", 0.0), tune("HOPE", 0.5)),
        }
    }

    /// The worst cells that are due, of which no two share a corner.
    fn choose(&self, complex: &Complex<D>, due: &[bool]) -> Vec<u32> {
        let is_open = |&cell: &u32| {
            let own = complex.cell(cell);
            due[cell as usize] && !own.is_removed && !own.is_locked && own.shape.is_simplex()
        };
        let class = |cell: u32| {
            ((complex.cell(cell).cost / self.judge.usual).log(CLASS_RATIO) as usize).min(CLASSES - 1)
        };
        let (mut open, mut counts) =
            ((0..due.len() as u32).filter(is_open).collect::<Vec<_>>(), [0u64; CLASSES]);
        open.iter().for_each(|&cell| counts[class(cell)] += 1);
        let (team, mut sum) = (self.context.team, 0);
        let is_full = |count: &u64| {
            sum += count;
            sum >= BATCH * team.size() as u64
        };
        let least = team.sums(&counts).iter().rposition(is_full).unwrap_or(0);
        open.retain(|&cell| class(cell) >= least);
        open.sort_by(|&a, &b| complex.cell(b).cost.total_cmp(&complex.cell(a).cost));
        let mut taken = FxHashSet::default();
        open.retain(|&cell| {
            let corners = complex.corners(cell);
            let is_apart = corners.iter().all(|corner| !taken.contains(corner));
            taken.extend(corners.iter().filter(|_| is_apart).copied());
            is_apart
        });
        open.truncate(4 * BATCH as usize);
        open
    }

    /// The best change for each seed that has a good one, with its gain; and the cells that were evaluated.
    fn try_changes(
        &self,
        complex: &Complex<D>,
        layout: &Layout,
        seeds: &[u32],
    ) -> Result<(Vec<Winner<D>>, usize)> {
        let (judge, effort) = (self.judge, |seed: u32| self.effort(complex.cell(seed).cost));
        let efforts: Vec<Effort> = seeds.iter().map(|&seed| effort(seed)).collect();
        let mut candidates = screen::candidates(self.context, complex, seeds);
        let fits =
            |own: &Candidate| self.ledger.has_room(own.costs.len() as i64 - own.cavity.cells.len() as i64);
        candidates.iter_mut().for_each(|own| own.retain(fits));
        let candidates = candidates.into_par_iter().zip(seeds).zip(&efforts);
        let mut trials: Vec<Vec<Trial<D>>> = candidates
            .map(|((own, &seed), effort)| shortlist(complex, layout, &judge, own, seed, effort))
            .collect();
        let mut work = seeds.len() * tune("SEEDWORK", 30.0) as usize;
        let mut optimize = |mut all: Vec<&mut Trial<D>>, steps: usize| {
            work += all.iter().map(|trial| trial.members.len() * steps).sum::<usize>();
            relax(self.context, complex, &mut all, steps)
        };
        optimize(trials.iter_mut().flatten().collect(), tune("STEPS1", 2.0) as usize)?;

        // A stubborn cell's best changes get a second try, in which the corners of their cavities move too.
        let is_good = |trial: &Trial<D>| judge.gain(complex, trial) > 0.0 && judge.is_sound(complex, trial);
        let all_nodes = complex.element.degree <= MOST_DEGREE_OF_ALL_NODES;
        let widen = |(own, effort): (&mut Vec<Trial<D>>, &Effort)| {
            own.sort_by(|a, b| judge.gain(complex, b).total_cmp(&judge.gain(complex, a)));
            let count = if own.iter().any(is_good) { 0 } else { own.len().min(effort.second_tries) };
            own[..count].iter_mut().for_each(|trial| trial.widen(complex, all_nodes));
            count
        };
        let counts: Vec<usize> = trials.par_iter_mut().zip(&efforts).map(widen).collect();
        let widened = trials.iter_mut().zip(counts).flat_map(|(own, count)| &mut own[..count]);
        optimize(widened.collect(), tune("STEPS2", 3.0) as usize)?;

        let best = |(own, &seed): (Vec<Trial<D>>, &u32)| {
            let good = own.into_iter().filter(is_good).map(|trial| Winner {
                gain: judge.gain(complex, &trial),
                seed,
                trial,
            });
            good.max_by(|a, b| a.gain.total_cmp(&b.gain))
        };
        Ok((trials.into_iter().zip(seeds).filter_map(best).collect(), work))
    }

    /// Makes the changes that keep apart from better ones, and returns their cells. The seeds of the others are due again.
    fn commit(
        &mut self,
        complex: &mut Complex<D>,
        mut winners: Vec<Winner<D>>,
        due: &mut [bool],
    ) -> Vec<u32> {
        winners.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        // Two cavities with no cell in common could still make the same edge.
        let (mut cells, mut corners, mut apexes) =
            (FxHashSet::default(), FxHashSet::default(), FxHashSet::default());
        winners.retain(|Winner { trial, seed, .. }| {
            let own = trial.cavity.corners(complex);
            let is_apart = trial.old_cells().all(|cell| !cells.contains(&cell))
                && !corners.contains(&trial.apex)
                && own.iter().all(|corner| !apexes.contains(corner));
            if is_apart {
                cells.extend(trial.old_cells());
                corners.extend(own);
                apexes.extend(Some(trial.apex).filter(|&apex| apex != NEW));
            }
            due[*seed as usize] |= !is_apart;
            is_apart
        });
        let growths: Vec<i64> = winners.iter().map(|winner| winner.trial.growth()).collect();
        let (mut changes, mut changed) = (Changes::default(), Vec::new());
        for (Winner { trial, .. }, fits) in
            winners.into_iter().zip(self.ledger.admit(self.context.team, &growths))
        {
            if fits {
                changed.extend(trial.commit(complex, &mut changes));
            }
        }
        self.ledger.changes.add(self.context.team, changes);
        changed
    }
}

struct Winner<const D: usize> {
    trial: Trial<D>,
    gain: f64,
    seed: u32,
}

/// The trials of a seed's most promising candidates.
fn shortlist<const D: usize>(
    complex: &Complex<D>,
    layout: &Layout,
    judge: &Judge,
    candidates: Vec<Candidate>,
    seed: u32,
    effort: &Effort,
) -> Vec<Trial<D>> {
    let mut ranked: Vec<(f64, Candidate)> =
        candidates.into_iter().map(|own| (judge.promise(complex, &own), own)).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let least = -effort.hope * (judge.excess(complex.cell(seed).cost) + 1.0);
    ranked.retain(|own| own.0 >= least);
    let sound = ranked.into_iter().map(|own| own.1).filter(|own| own.cavity.is_conforming(complex, own.apex));
    sound.filter_map(|own| Trial::new(complex, layout, own.cavity, own.apex)).take(effort.tries).collect()
}
