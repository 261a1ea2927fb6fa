//! Sweeps over the seeds, worst first. Each takes seeds that lie apart, tries a few changes for each, and makes the best
//! of those that do not overlap. Everything here is collective.

use super::acceptance::Acceptance;
use super::cavity::NEW;
use super::complex::Complex;
use super::cones::Layout;
use super::context::Context;
use super::ledger::Ledger;
use super::search::{self, Effort, Winner};
use radapt_remesh::Changes;
use rustc_hash::FxHashSet;

/// A sweep looks at about this many seeds a rank, which fills the threads. No rank takes more than that many, which bounds
/// its memory.
const BATCH: u64 = 256;
const MOST_SEEDS: usize = 1024;
/// The seeds are ordered by classes of cost that differ by this factor.
const CLASS_RATIO: f64 = 1.1;
const CLASSES: usize = 64;

/// Which poor cells are seeds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Seeds {
    None,
    /// Those that a change touches.
    Touched,
    All,
}

pub struct Sweeps<'a, const D: usize> {
    pub context: &'a Context<'a, D>,
    pub acceptance: Acceptance,
    pub seeds: Seeds,
    pub ledger: &'a mut Ledger,
}

impl<const D: usize> Sweeps<'_, D> {
    /// Goes on until no cell is `due`, or about `budget` cells have been evaluated on all ranks.
    pub fn run(&mut self, complex: &mut Complex<D>, mut due: Vec<bool>, budget: f64) {
        let (team, layout, mut spent) = (self.context.team, Layout::of(&complex.element), 0.0);
        while spent < budget {
            let seeds = self.choose(complex, &due);
            if !team.any(!seeds.is_empty()) {
                break;
            }
            seeds.iter().for_each(|&seed| due[seed as usize] = false);
            let effort =
                |seed: u32| self.effort(complex.cell(seed).cost).needed_if(self.is_needed(complex, seed));
            let seeds: Vec<_> = seeds.into_iter().map(|seed| (seed, effort(seed))).collect();
            let (winners, work) =
                search::winners(self.context, complex, &layout, &self.acceptance, self.ledger, &seeds);
            spent += team.sum(work as f64);
            let changed = self.commit(complex, winners, &mut due);
            due.resize(complex.cells.len(), false);
            for cell in changed {
                let cost = complex.cell(cell).cost;
                due[cell as usize] |=
                    cost.is_infinite() || (self.seeds != Seeds::None && self.acceptance.is_poor(cost));
            }
        }
        self.ledger.work += spent;
    }

    /// Whether a seed of this cost is worth more than a first try.
    pub fn is_stubborn(&self, cost: f64) -> bool {
        self.seeds == Seeds::None || self.acceptance.is_stubborn(cost)
    }

    /// Whether a seed must go, and is not merely poor.
    fn is_needed(&self, complex: &Complex<D>, seed: u32) -> bool {
        self.seeds == Seeds::None || self.context.must_change(complex.cell(seed))
    }

    fn effort(&self, cost: f64) -> Effort {
        match () {
            () if cost.is_infinite() => Effort::UTMOST,
            () if self.is_stubborn(cost) => Effort::HIGH,
            () => Effort::LOW,
        }
    }

    /// The worst cells that are due, of which no two share a corner.
    fn choose(&self, complex: &Complex<D>, due: &[bool]) -> Vec<u32> {
        let is_open = |&cell: &u32| {
            let own = complex.cell(cell);
            due[cell as usize] && !own.is_removed && !own.is_locked && own.shape.is_simplex()
        };
        let class = |cell: u32| {
            ((complex.cell(cell).cost / self.acceptance.usual).log(CLASS_RATIO) as usize).min(CLASSES - 1)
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
        open.truncate(MOST_SEEDS);
        open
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
        let growth =
            |Winner { trial, seed, .. }: &Winner<D>| (trial.growth(), self.is_needed(complex, *seed));
        let growths: Vec<_> = winners.iter().map(growth).collect();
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
