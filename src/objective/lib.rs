//! The objective H: a list of terms, each summed over the cells.
//!
//! A new term is a file that implements [`term::Term`], and its name in the list below.

pub mod barrier;
pub mod batch;
pub mod bending;
pub mod boundary;
pub mod cell;
pub mod coefficients;
pub mod distortion;
mod frame;
pub mod smoothness;
pub mod term;

use barrier::Barrier;
use batch::Batch;
use bending::Bending;
use boundary::BoundaryPenalty;
use coefficients::Coefficients;
use distortion::Distortion;
use radapt_element::lanes::Lanes;
use smoothness::Smoothness;
use term::{Linearization, Term};

macro_rules! terms {
    ($($name:ident($kind:ty)),* $(,)?) => {
        /// Any term. The kernels are generic over their lanes, which a trait object cannot be.
        #[derive(Clone)]
        pub enum AnyTerm<const D: usize> { $($name($kind)),* }

        impl<const D: usize> Term<D> for AnyTerm<D> {
            #[inline(always)]
            fn value<V: Lanes>(&self, batch: &mut Batch<V, D>) -> V {
                match self { $(Self::$name(term) => batch.zero.apart(#[inline(always)] || term.value(batch))),* }
            }

            #[inline(always)]
            fn linearize<'a, V: Lanes>(&self, batch: &mut Batch<'a, '_, V, D>, out: &mut Linearization<'a, V, D>) -> V {
                match self {
                    $(Self::$name(term) => batch.zero.apart(#[inline(always)] || term.linearize(batch, out))),*
                }
            }
        }
    };
}

terms! {
    Distortion(Distortion),
    Barrier(Barrier),
    Coefficients(Coefficients),
    Smoothness(Smoothness),
    Boundary(BoundaryPenalty),
    Bending(Bending<D>),
}

/// The terms of H. The first is the main one, by whose size the others are judged.
pub type Objective<const D: usize> = Vec<AnyTerm<D>>;
