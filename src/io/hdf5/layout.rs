//! What the versions of the format differ in, and where each rank's part of VTK's cells lies.

use radapt_base::{Error, Result};
use radapt_element::shape::Shape;
use radapt_partition::{Slices, Team};
use std::ops::Range;

/// It rises whenever a reader of the last release would misread a new file. A file has the least that holds it.
#[derive(Clone, Copy, PartialEq)]
pub enum Version {
    Simplices = 1,
    AllShapes = 2,
}

impl Version {
    pub fn numbered(number: i64) -> Result<Self> {
        let known = [Self::Simplices, Self::AllShapes].into_iter().find(|&version| version as i64 == number);
        known.ok_or_else(|| {
            let newest = Self::AllShapes as i64;
            Error::input(format!("it has format version {number}; this radapt reads up to {newest}"))
        })
    }

    /// The group of the elements of one dimension.
    pub fn group(self, dim: usize) -> &'static str {
        match self {
            Self::Simplices => Shape::simplex(dim).plural(),
            Self::AllShapes => ["points", "lines", "surfaces", "volumes"][dim],
        }
    }
}

/// This rank's rows of a dataset that has one run of all ranks' rows after another.
pub struct Runs {
    pub own: Vec<Range<usize>>,
    /// The number of all rows.
    pub total: usize,
}

impl Runs {
    /// From the number of this rank's rows in each run. A later run that no rank has is left out. Collective.
    pub fn of(team: &Team, lengths: &[usize]) -> Self {
        let mut runs = Self { own: Vec::new(), total: 0 };
        for &length in lengths {
            let slices = Slices::of(team, length);
            if slices.total() == 0 && !runs.own.is_empty() {
                continue;
            }
            let start = runs.total + slices.range(team.rank()).start as usize;
            runs.own.push(start..start + length);
            runs.total += slices.total() as usize;
        }
        runs
    }
}
