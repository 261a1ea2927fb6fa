//! The best change for each of some seeds.
//!
//! In a first try, only the new nodes of a few candidates are optimized. If none of them is good, the best of a stubborn
//! seed get a second, in which the corners of their cavities move too. That takes in ten times as many cells. A folded
//! seed's cones start inverted, so its trials get a third, of enough steps to untangle them.

use super::acceptance::Acceptance;
use super::cavity::NEW;
use super::complex::Complex;
use super::cones::Layout;
use super::context::Context;
use super::ledger::Ledger;
use super::relax::relax;
use super::screen::{self, Candidate};
use super::trial::Trial;
use rayon::prelude::*;

/// Newton's steps in each try.
const STEPS: [usize; 3] = [2, 3, 10];
/// Up to this degree, all nodes of a cavity are freed for a second try. Above it, the dense solve would cost too much.
const MOST_DEGREE_OF_ALL_NODES: usize = 3;
/// Screening a seed takes about as long as a step on this many cells.
const SCREENING: usize = 30;

/// How hard a seed is tried. The estimate cannot know where the vertex of a split will go, so splits are ranked apart.
#[derive(Clone, Copy)]
pub struct Effort {
    /// How many other changes, and how many splits, get a first try and a second.
    first: [usize; 2],
    second: [usize; 2],
    /// How much a candidate's estimate may lose, over the seed's own weight.
    hope: f64,
    /// Whether the mesh may grow for its sake.
    is_needed: bool,
}

impl Effort {
    pub const LOW: Self = Self { first: [3, 1], second: [0, 0], hope: 0.5, is_needed: false };
    pub const HIGH: Self = Self { first: [6, 2], second: [2, 1], hope: f64::INFINITY, ..Self::LOW };
    pub const UTMOST: Self = Self { first: [12, 2], second: [3, 1], ..Self::HIGH };

    pub fn needed_if(self, is_needed: bool) -> Self {
        Self { is_needed, ..self }
    }
}

pub struct Winner<const D: usize> {
    pub trial: Trial<D>,
    pub gain: f64,
    pub seed: u32,
}

/// The trials of one seed: the other changes, and the splits.
type Lists<const D: usize> = [Vec<Trial<D>>; 2];

/// One for each seed that has a good change; and about how many cells were evaluated. Collective.
pub fn winners<const D: usize>(
    context: &Context<D>,
    complex: &Complex<D>,
    layout: &Layout,
    acceptance: &Acceptance,
    ledger: &Ledger,
    seeds: &[(u32, Effort)],
) -> (Vec<Winner<D>>, usize) {
    let cells: Vec<u32> = seeds.iter().map(|seed| seed.0).collect();
    let shortlist = |(mut candidates, &(seed, effort)): (Vec<Candidate>, &(u32, Effort))| {
        candidates.retain(|own| {
            ledger.has_room(own.costs.len() as i64 - own.cavity.cells.len() as i64, effort.is_needed)
        });
        shortlist(complex, layout, acceptance, candidates, seed, effort)
    };
    let mut trials: Vec<Lists<D>> =
        screen::candidates(context, complex, &cells).into_par_iter().zip(seeds).map(shortlist).collect();
    let mut work = SCREENING * seeds.len();
    let mut optimize = |mut all: Vec<&mut Trial<D>>, steps: usize| {
        work += all.iter().map(|trial| trial.members.len() * steps).sum::<usize>();
        relax(context, complex, &mut all, steps)
    };
    optimize(trials.iter_mut().flatten().flatten().collect(), STEPS[0]);

    let is_good =
        |trial: &Trial<D>| acceptance.gain(complex, trial) > 0.0 && acceptance.is_sound(complex, trial);
    let widen = |(lists, (_, effort)): (&mut Lists<D>, &(u32, Effort))| {
        let is_needed = !lists.iter().flatten().any(is_good);
        for (list, count) in lists.iter_mut().zip(effort.second).filter(|_| is_needed) {
            list.sort_by(|a, b| acceptance.gain(complex, b).total_cmp(&acceptance.gain(complex, a)));
            list.truncate(count);
            list.iter_mut()
                .for_each(|trial| trial.widen(complex, complex.element.degree <= MOST_DEGREE_OF_ALL_NODES));
        }
        is_needed
    };
    let are_widened: Vec<bool> = trials.par_iter_mut().zip(seeds).map(widen).collect();
    let widened = trials.iter_mut().zip(are_widened).filter(|own| own.1).flat_map(|own| own.0).flatten();
    optimize(widened.collect(), STEPS[1]);
    let folded = trials.iter_mut().zip(&cells).filter(|own| complex.cell(*own.1).is_folded).map(|own| own.0);
    let open = folded.filter(|lists| !lists.iter().flatten().any(is_good));
    optimize(open.flatten().flatten().collect(), STEPS[2]);

    let best = |(lists, seed): (Lists<D>, u32)| {
        let good = lists.into_iter().flatten().filter(is_good);
        good.map(|trial| Winner { gain: acceptance.gain(complex, &trial), seed, trial })
            .max_by(|a, b| a.gain.total_cmp(&b.gain))
    };
    (trials.into_iter().zip(cells).filter_map(best).collect(), work)
}

/// The trials of a seed's most promising candidates.
fn shortlist<const D: usize>(
    complex: &Complex<D>,
    layout: &Layout,
    acceptance: &Acceptance,
    candidates: Vec<Candidate>,
    seed: u32,
    effort: Effort,
) -> Lists<D> {
    let least = -effort.hope * acceptance.weight(complex.cell(seed).cost);
    let mut ranked: Vec<(f64, Candidate)> =
        candidates.into_iter().map(|own| (acceptance.promise(complex, &own), own)).collect();
    ranked.retain(|own| own.0 >= least);
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut lists = Lists::default();
    for (_, Candidate { cavity, apex, .. }) in ranked {
        let kind = usize::from(apex == NEW);
        if lists[kind].len() < effort.first[kind] && cavity.is_conforming(complex, apex) {
            lists[kind].extend(Trial::new(complex, layout, cavity, apex));
        }
    }
    lists
}
