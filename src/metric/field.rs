//! The metric of a run, which is one of the kinds that can be sampled.

use super::analytic::Analytic;
use super::background::Background;
use super::function::Metric;
use super::runs::{self, Tensors};
use super::sampling::{Hint, NO_HINT, Sample, Sampler, Slopes};
use radapt_element::compiled;
use radapt_element::lanes::{Lanes, MAX_LANES, gather};
use radapt_element::small::{self, Matrix};
use radapt_mesh::Tensor;
use radapt_partition::Team;
use std::sync::Arc;

/// The metric to adapt to.
pub enum MetricField<const D: usize> {
    Identity,
    /// A built-in function is sampled in lanes, and any other point by point.
    Analytic(Analytic),
    Function(Arc<dyn Metric>),
    Background(Box<Background<D>>),
}

impl<const D: usize> MetricField<D> {
    pub fn is_identity(&self) -> bool {
        matches!(self, Self::Identity)
    }

    /// Repeats `pass` until it met no part of the background that this rank lacked. Collective.
    pub fn complete<T>(&mut self, team: &Team, mut pass: impl FnMut(&Self) -> T) -> T {
        let mut result = pass(self);
        while let Self::Background(background) = self {
            match background.fetch_missing(team) {
                None => break,
                Some(true) => result = pass(self),
                Some(false) => {}
            }
        }
        result
    }

    /// The metric at each point. Collective.
    pub fn at_points(&mut self, team: &Team, points: &[[f64; D]]) -> Vec<Tensor> {
        let mut tensors = vec![Tensor::default(); points.len()];
        self.complete(team, |metric| compiled!(sample_at, SampleAt<D>)(metric, points, &mut tensors));
        tensors
    }
}

type SampleAt<const D: usize> = fn(&MetricField<D>, &[[f64; D]], &mut [Tensor]);

fn sample_at<const D: usize>(metric: &MetricField<D>, points: &[[f64; D]], tensors: &mut [Tensor]) {
    runs::fill(tensors, &AtPoints { metric, points });
}

struct AtPoints<'a, const D: usize> {
    metric: &'a MetricField<D>,
    points: &'a [[f64; D]],
}

impl<const D: usize> Tensors<D> for AtPoints<'_, D> {
    #[inline(always)]
    fn of<V: Lanes>(&self, zero: V, first: usize, old: &[Tensor]) -> Matrix<V, D> {
        let x = gather(
            zero,
            D,
            #[inline(always)]
            |lane| &self.points[first + lane.min(old.len() - 1)],
        );
        self.metric.sample(x, &mut [NO_HINT; MAX_LANES], None).metric
    }
}

impl<const D: usize> Sampler<D> for MetricField<D> {
    #[inline(always)]
    fn sample<V: Lanes>(
        &self,
        x: [V; D],
        hints: &mut [Hint],
        slopes: Option<(&Matrix<V, D>, &mut Slopes<V, D>)>,
    ) -> Sample<V, D> {
        let zero = x[0].splat(0.0);
        // With and without slopes are functions of their own, so that each is compiled without the other's work.
        match (self, slopes) {
            (Self::Identity, _) => Sample { metric: small::identity(zero), log_det: zero },
            (Self::Analytic(own), None) => apart(own, x, hints),
            (Self::Analytic(own), Some(slopes)) => apart_with_slopes(own, x, hints, slopes),
            (Self::Function(own), None) => apart(&**own, x, hints),
            (Self::Function(own), Some(slopes)) => apart_with_slopes(&**own, x, hints, slopes),
            (Self::Background(own), None) => apart(&**own, x, hints),
            (Self::Background(own), Some(slopes)) => apart_with_slopes(&**own, x, hints, slopes),
        }
    }
}

#[inline(always)]
fn apart<V: Lanes, const D: usize>(
    metric: &(impl Sampler<D> + ?Sized),
    x: [V; D],
    hints: &mut [Hint],
) -> Sample<V, D> {
    x[0].apart(
        #[inline(always)]
        || metric.sample(x, hints, None),
    )
}

#[inline(always)]
fn apart_with_slopes<V: Lanes, const D: usize>(
    metric: &(impl Sampler<D> + ?Sized),
    x: [V; D],
    hints: &mut [Hint],
    slopes: (&Matrix<V, D>, &mut Slopes<V, D>),
) -> Sample<V, D> {
    x[0].apart(
        #[inline(always)]
        || metric.sample(x, hints, Some(slopes)),
    )
}
