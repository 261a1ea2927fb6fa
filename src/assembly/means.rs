//! Means over each cell, by any rule.

use super::chunk::{Chunk, groups};
use super::evaluator::Evaluator;
use radapt_base::ranks::agree;
use radapt_base::{Error, Result};
use radapt_element::compiled;
use radapt_element::lanes::{Kernel, Lanes, Width, lane_of};
use radapt_element::small;
use radapt_element::taylor::add;
use radapt_objective::batch::Batch;
use radapt_objective::distortion::Distortion;
use radapt_objective::review::Means;
use radapt_objective::smoothness;
use rayon::prelude::*;

/// Two rules agree if their means of η differ by less than this share.
const AGREEMENT: f64 = 3e-4;

/// Those of each lane, in the order of their fields.
#[inline(always)]
fn in_lanes<V: Lanes, const D: usize>(of: &Distortion, batch: &mut Batch<V, D>) -> [V; 5] {
    let (zero, log_volume) = (batch.zero, batch.load(|cell, _| cell.log_volume));
    let (rule, mut sums) = (batch.rule(), [zero; 5]);
    let (mut metric, mut inverse) = ([[zero; D]; D], [[zero; D]; D]);
    let on_rule = batch.maps.on(rule, true);
    for (point, &weight) in rule.weights.iter().enumerate() {
        let (columns, x) = on_rule.at(&batch.maps, point);
        let sample = batch.sample(point, x, None);
        let value = of.at(&columns, &sample, log_volume, zero).value;
        let density = (sample.log_det * 0.5).exponential();
        let (volume, det) = (small::determinant(&columns) * density, density * density);
        add(&mut sums, zero.splat(weight), &[value, value * value, volume, det, det.inverse()], 5);
        let here = small::inverse(&sample.metric);
        for i in 0..D {
            add(&mut metric[i], zero.splat(weight), &sample.metric[i], D);
            add(&mut inverse[i], zero.splat(weight), &here[i], D);
        }
    }
    // Turning keeps det M but raises that of its mean, and likewise for the inverse.
    let excess = small::determinant(&metric) / sums[3] * (small::determinant(&inverse) / sums[4]) + -1.0;
    let turn = (excess.at_least(zero) * 0.5).root();
    [sums[0], sums[1], sums[2], turn, smoothness::bending(batch)]
}

struct Measuring<'a, const D: usize> {
    chunk: Chunk<'a, D>,
    of: Distortion,
    levels: &'a [Option<usize>],
}

impl<const D: usize> Kernel for Measuring<'_, D> {
    type Output = Vec<Means>;

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) -> Self::Output {
        let Chunk { source, cells, scores } = self.chunk;
        let groups = groups(cells, self.levels[source.first..][..scores.len()].iter().copied(), V::LEN);
        let (mut means, (mut batch, _)) =
            (vec![Means::default(); scores.len()], source.empty_batch(zero, cells));
        for (level, members) in groups {
            source.gather(&mut batch, scores, level, &members);
            let found = in_lanes(&self.of, &mut batch);
            for (lane, &member) in members.iter().enumerate() {
                let [distortion, square, volume, turn, bending] = lane_of(&found, lane);
                means[member] = Means { distortion, square, volume, turn, bending };
            }
        }
        means
    }
}

type MeasureChunk<const D: usize> = fn(Width, Measuring<D>) -> Vec<Means>;

fn measure<const D: usize>(width: Width, measuring: Measuring<D>) -> Vec<Means> {
    width.run(measuring)
}

/// The means in each cell that `levels` gives a rule. Collective.
pub fn at_levels<const D: usize>(
    evaluator: &mut Evaluator<D>,
    of: Distortion,
    levels: &[Option<usize>],
) -> Vec<Means> {
    let (width, measure) = (evaluator.width, compiled!(measure, MeasureChunk<D>));
    evaluator.sweep(None, |chunks| {
        chunks
            .into_par_iter()
            .flat_map_iter(|chunk| measure(width, Measuring { chunk, of, levels }))
            .collect()
    })
}

/// Those of the paper's η, by a rule finer than the solver's. Collective.
pub fn finely<const D: usize>(evaluator: &mut Evaluator<D>) -> Result<Vec<Means>> {
    let constant = evaluator.metric.borrow().is_identity();
    // Two rules that agree spare the fine one, which has more points than both. On a large mesh nearly all do.
    let [coarse, mut means] = [0, 1].map(|finer| {
        let level = |cell: usize| {
            let element = evaluator.part.element(cell);
            (!constant).then(|| element.coarsest().clamp(2, element.finest() - 1) + finer)
        };
        let levels: Vec<_> = (0..evaluator.cells.len()).map(level).collect();
        at_levels(evaluator, Distortion::SHAPE, &levels)
    });
    let level = |cell: usize| {
        let element = evaluator.part.element(cell);
        let least = match constant {
            true if element.is_affine() => return Some(0),
            true => element.coarsest() + 2,
            false if (coarse[cell].distortion / means[cell].distortion - 1.0).abs() < AGREEMENT => {
                return None;
            }
            false => (element.coarsest() + 3).max(5),
        };
        Some(least.max(evaluator.cells[cell].target.level + 1).min(element.finest()))
    };
    let levels: Vec<_> = (0..means.len()).map(level).collect();
    for (cell, fine) in at_levels(evaluator, Distortion::SHAPE, &levels).into_iter().enumerate() {
        means[cell] = if levels[cell].is_some() { fine } else { means[cell] };
    }
    let refusal = |cell: usize| {
        let (id, centre) = (evaluator.part.cell_ids[cell], evaluator.part.centre(cell));
        Error::input(format!("the metric is not positive definite in element {id}, near {centre:.4?}"))
    };
    agree(
        evaluator.team,
        means.iter().position(|means| means.distortion.is_nan()).map(refusal).map_or(Ok(means), Err),
    )
}
