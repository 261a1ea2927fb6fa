//! Boxes along the coordinate axes.

use crate::Team;
use nalgebra::SVector;

/// A box by its least and its greatest corner.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bounds<const D: usize = 3> {
    pub low: SVector<f64, D>,
    pub high: SVector<f64, D>,
}

impl<const D: usize> Bounds<D> {
    /// The box of no point, from +∞ to −∞.
    #[inline]
    pub fn empty() -> Self {
        Self::from([[f64::INFINITY; D], [f64::NEG_INFINITY; D]])
    }

    /// The box of one point.
    #[inline]
    pub fn at(point: impl Into<SVector<f64, D>>) -> Self {
        let point = point.into();
        Self { low: point, high: point }
    }

    #[inline]
    pub fn of(points: impl IntoIterator<Item = impl Into<SVector<f64, D>>>) -> Self {
        points.into_iter().map(Self::at).fold(Self::empty(), Self::union)
    }

    /// The box that holds both.
    #[inline]
    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.inf(&other.low), high: self.high.sup(&other.high) }
    }

    /// The box that holds those of all ranks.
    pub fn of_all_ranks(self, team: &Team) -> Self {
        Self { low: self.low.map(|x| team.min(x)), high: self.high.map(|x| team.max(x)) }
    }

    /// With a margin on every side.
    pub fn widened(self, margin: f64) -> Self {
        Self { low: self.low.add_scalar(-margin), high: self.high.add_scalar(margin) }
    }

    /// The length along each axis.
    #[inline]
    pub fn extent(&self) -> SVector<f64, D> {
        self.high - self.low
    }

    pub fn centre(&self) -> SVector<f64, D> {
        (self.low + self.high) / 2.0
    }

    pub fn diagonal(&self) -> f64 {
        self.extent().norm()
    }

    pub fn distance(&self, x: SVector<f64, D>) -> f64 {
        (self.low - x).sup(&(x - self.high)).sup(&SVector::zeros()).norm()
    }

    /// As plain numbers, for files, other ranks and callers.
    #[inline]
    pub fn corners(&self) -> [[f64; D]; 2] {
        [self.low.into(), self.high.into()]
    }
}

impl<const D: usize> From<[[f64; D]; 2]> for Bounds<D> {
    #[inline]
    fn from([low, high]: [[f64; D]; 2]) -> Self {
        Self { low: low.into(), high: high.into() }
    }
}
