//! The list of terms, and what follows from it: the objective, and the state of a cell.

use super::approximation::Approximation;
use super::barrier::Barrier;
use super::batch::Batch;
use super::bending::Bending;
use super::boundary::BoundaryPenalty;
use super::coefficients::Coefficients;
use super::distortion::Distortion;
use super::params::Params;
use super::review::{Change, Review};
use super::smoothness::Smoothness;
use super::target::Target;
use super::term::{Linearization, Own, Role, Term};
use super::tether::Tether;
use radapt_element::lanes::Lanes;
use serde::{Deserialize, Serialize};

/// All that the objective knows of a cell. It goes with the cell to a patch or another rank.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Cell {
    pub target: Target,
    pub terms: States,
}

macro_rules! terms {
    ($($name:ident: $kind:ty,)*) => {
        /// The terms that H has. The kernels are generic over their lanes, so this is no list of trait objects.
        #[derive(Clone, Default)]
        pub struct Objective {
            pub params: Params,
            $(pub $name: Option<$kind>,)*
        }

        /// What each term keeps for one cell.
        #[derive(Clone, Default, Serialize, Deserialize)]
        pub struct States { $(pub $name: <$kind as Term>::State,)* }

        $(impl Own<$kind> for Vec<&mut States> {
            #[inline(always)]
            fn of(&mut self, member: usize) -> &mut <$kind as Term>::State {
                &mut self[member].$name
            }
        })*

        impl Objective {
            /// The sum of the goals, that of the guards, and that of all.
            #[inline(always)]
            pub fn value<V: Lanes, const D: usize>(&self, batch: &mut Batch<V, D>, states: &mut Vec<&mut States>) -> [V; 3] {
                let mut sums = [batch.zero; 3];
                $(if let Some(term) = &self.$name {
                    add(&mut sums, <$kind>::ROLE, batch.zero.apart(#[inline(always)] || term.value(batch, states)));
                })*
                sums
            }

            /// The same, with the gradient and the Hessian added to `out`.
            #[inline(always)]
            pub fn linearize<'a, V: Lanes, const D: usize>(
                &self,
                batch: &mut Batch<'a, '_, V, D>,
                states: &mut Vec<&mut States>,
                out: &mut Linearization<'a, V, D>,
            ) -> [V; 3] {
                let mut sums = [batch.zero; 3];
                $(if let Some(term) = &self.$name {
                    let value = batch.zero.apart(#[inline(always)] || term.linearize(batch, states, out));
                    add(&mut sums, <$kind>::ROLE, value);
                })*
                sums
            }

            /// See [`Term::samples_positions`].
            pub fn samples_positions(&self, has_metric: bool) -> bool {
                [$(self.$name.as_ref().is_some_and(|term| term.samples_positions(has_metric))),*].contains(&true)
            }

            /// Lets each term revise its state of one cell, and returns the greatest change.
            pub fn revise(&self, states: &mut States, review: &Review) -> Change {
                let changes = [$(self.$name.as_ref().map(|term| term.revise(&mut states.$name, review))),*];
                changes.into_iter().flatten().max().unwrap_or(Change::None)
            }
        }
    };
}

terms! {
    distortion: Distortion,
    barrier: Barrier,
    coefficients: Coefficients,
    smoothness: Smoothness,
    boundary: BoundaryPenalty,
    bending: Bending,
    approximation: Approximation,
    tether: Tether,
}

#[inline(always)]
fn add<V: Lanes>([goal, guard, total]: &mut [V; 3], role: Role, value: V) {
    *total += value;
    match role {
        Role::Goal => *goal += value,
        Role::Guard => *guard += value,
        Role::Other => {}
    }
}

impl Objective {
    /// The power of the distortion.
    pub fn exponent(&self) -> f64 {
        self.distortion.map_or(2.0, |distortion| distortion.exponent)
    }
}
