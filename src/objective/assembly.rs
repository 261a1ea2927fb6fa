//! The sweeps over a chunk of cells: gather, basis, point-wise function, scatter.

use super::barrier::Barrier;
use super::batch::{Batch, runs};
use super::cell::{AMPLE, Cell, Grade, Score};
use super::distortion::Law;
use super::element_matrix::ElementMatrix;
use super::penalty::Penalty;
use super::sink::Sink;
use super::tables::Tables;
use crate::element::lanes::{Kernel, Lanes, MAX_LANES};
use crate::element::small::{self, Matrix};
use crate::mesh::part::Part;
use crate::metric::sampling::{MetricField, NO_HINT, Sample, Sampler, Slopes, lane_of};

/// What every sweep reads.
pub struct Context<'a, const D: usize> {
    pub part: &'a Part<D>,
    pub points: &'a [[f64; D]],
    pub target: &'a MetricField<D>,
    pub tables: &'a Tables<D>,
    pub penalty: Option<&'a Penalty>,
    pub law: Law,
}

/// The cells from number `first` on.
pub struct Chunk<'a, const D: usize> {
    pub context: &'a Context<'a, D>,
    pub first: usize,
    pub cells: &'a mut [Cell],
}

impl<const D: usize> Chunk<'_, D> {
    /// The metric at point `point` of the batch's rule, found from where it was last time.
    #[inline(always)]
    fn sample<V: Lanes>(
        &mut self,
        batch: &Batch<V, D>,
        point: usize,
        x: [V; D],
        slopes: Option<(&Matrix<V, D>, &mut Slopes<V, D>)>,
    ) -> Sample<V, D> {
        let mut hints = [NO_HINT; MAX_LANES];
        let remembers = matches!(self.context.target, MetricField::Background(_));
        for lane in 0..V::LEN * usize::from(remembers) {
            let known = &mut self.cells[batch.members[lane]].hints;
            if known.len() <= point {
                known.push(NO_HINT);
            }
            hints[lane] = known[point];
        }
        let sample = self.context.target.sample(x, &mut hints, slopes);
        for lane in 0..batch.count * usize::from(remembers) {
            self.cells[batch.members[lane]].hints[point] = hints[lane];
        }
        sample
    }

    #[inline(always)]
    fn barrier<V: Lanes>(&self, batch: &Batch<V, D>) -> Barrier<V> {
        let lattice = &self.context.tables.lattice;
        // The determinant of a straight cell cannot pinch.
        let curved = f64::from(self.context.part.degree > 1);
        Barrier {
            reach: batch.load(self.cells, |cell| curved * cell.reach * cell.now.volume),
            delta: batch.load(self.cells, |cell| cell.delta),
            weight: batch
                .load(self.cells, |cell| curved * cell.barrier_weight / lattice.weights.len() as f64),
        }
    }
}

/// Sets `trial` of each due cell, with the proof of its validity.
pub struct Scoring<'a, const D: usize>(pub Chunk<'a, D>);

impl<const D: usize> Kernel for Scoring<'_, D> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let mut chunk = self.0;
        let Context { part, points, tables, law, penalty, .. } = *chunk.context;
        let mut batch = Batch::new(zero, part.width());
        let mut dets = vec![zero; tables.lattice.weights.len()];
        for (rung, members) in runs(chunk.cells.iter().map(|cell| cell.due.then_some(cell.rung)), V::LEN) {
            batch.gather(part, points, chunk.first, &members);
            let barrier = chunk.barrier(&batch);
            let (mut felt, mut distortion) = (zero, zero);
            for (det, entries) in dets.iter_mut().zip(tables.lattice.points()) {
                *det = small::determinant(&batch.map(entries).0);
                if barrier.is_felt(*det) {
                    felt += barrier.value(*det);
                }
            }
            let table = tables.rung(rung);
            for (point, (entries, &weight)) in table.points().zip(&table.weights).enumerate() {
                let (columns, x) = batch.map(entries);
                let sample = chunk.sample(&batch, point, x, None);
                distortion += law.at(&columns, &sample, barrier.delta).value * weight;
            }
            let proofs = prove(tables, &dets);
            for (lane, &member) in members.iter().enumerate() {
                let cell = &mut chunk.cells[member];
                let nodes = part.cell(chunk.first + member);
                let penalty = penalty.map_or(0.0, |penalty| penalty.score(&mut cell.pieces, nodes, points));
                cell.trial = Score {
                    distortion: distortion.lanes()[lane],
                    barrier: felt.lanes()[lane],
                    penalty,
                    ..proofs[lane]
                };
            }
        }
    }
}

/// The volume, least determinant and grade of each lane, from det J on the lattice.
#[inline(always)]
fn prove<V: Lanes, const D: usize>(tables: &Tables<D>, dets: &[V]) -> [Score; MAX_LANES] {
    let zero = dets[0].splat(0.0);
    let (mut mean, mut size, mut largest, mut least) = (zero, zero, zero, dets[0]);
    for (&det, &weight) in dets.iter().zip(&tables.lattice.weights) {
        (mean, size) = (mean + det * weight, size + det.magnitude());
        (largest, least) = (largest.at_least(det.magnitude()), least.at_most(det));
    }
    let mut coefficients = [zero; 4];
    let mut lowest = zero.splat(f64::INFINITY);
    // Four rows at a time, or each sum would wait for its last term.
    let rows: &[f64] = &tables.bernstein.from_values;
    for first in (0..dets.len()).step_by(4) {
        let row = |k: usize| &rows[(first + k).min(dets.len() - 1) * dets.len()..][..dets.len()];
        let four = [row(0), row(1), row(2), row(3)];
        coefficients.fill(zero);
        for (node, &det) in dets.iter().enumerate() {
            for k in 0..4 {
                coefficients[k] = det.fma(zero.splat(four[k][node]), coefficients[k]);
            }
        }
        for coefficient in coefficients {
            lowest = lowest.at_most(coefficient);
        }
    }
    let mut scores = [Score::default(); MAX_LANES];
    for (lane, score) in scores.iter_mut().enumerate().take(V::LEN) {
        let [mean, size, largest, least, lowest] = lane_of(&[mean, size, largest, least, lowest], lane);
        let values = || dets.iter().map(|det| det.lanes()[lane]);
        let all = std::cell::LazyCell::new(|| {
            tables
                .bernstein
                .rows()
                .map(|row| row.iter().zip(values()).map(|(r, v)| r * v).sum())
                .collect::<Vec<f64>>()
        });
        let exceeds = |floor: f64| {
            size.is_finite() && least > floor && (lowest > floor || tables.bernstein.exceeds(&all, floor))
        };
        let rounding = tables.bernstein.rounding * largest;
        (score.grade, score.volume) = match () {
            () if exceeds(rounding.max(AMPLE * mean)) => (Grade::Ample, mean),
            () if exceeds(rounding) => (Grade::Valid, mean),
            () => (Grade::Invalid, size / dets.len() as f64),
        };
        score.least = least;
    }
    scores
}

/// Adds the cells' gradients and damped Hessians to `sink`, and brings their values up to date.
pub struct Linearizing<'a, const D: usize> {
    pub chunk: Chunk<'a, D>,
    pub damping: f64,
    pub sink: &'a Sink<'a, D>,
}

impl<const D: usize> Kernel for Linearizing<'_, D> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let Self { mut chunk, damping, sink } = self;
        let Context { part, points, target, tables, law, penalty } = *chunk.context;
        let varies = !matches!(target, MetricField::Identity);
        let mut batch = Batch::new(zero, part.width());
        let mut matrix = ElementMatrix::new(zero, part.width(), D + usize::from(varies));
        let mut slopes = Slopes::zero(zero);
        for (rung, members) in runs(chunk.cells.iter().map(|cell| Some(cell.rung)), V::LEN) {
            batch.gather(part, points, chunk.first, &members);
            matrix.clear();
            let (barrier, damping) =
                (chunk.barrier(&batch), batch.load(chunk.cells, |cell| damping + cell.damping));
            let (mut felt, mut distortion) = (zero, zero);
            let table = tables.rung(rung);
            for (point, (entries, &weight)) in table.points().zip(&table.weights).enumerate() {
                let (columns, x) = batch.map(entries);
                let rows = small::transpose(&columns);
                let gram = small::times_transposed(&rows, &rows);
                let sample = chunk.sample(&batch, point, x, Some((&gram, &mut slopes)));
                let here = law.at(&columns, &sample, barrier.delta);
                distortion += here.value * weight;
                here.differentiate(varies.then_some((&gram, &slopes)), weight, damping, matrix.push(entries));
            }
            if part.degree > 1 && barrier.is_felt(batch.load(chunk.cells, |cell| cell.now.least)) {
                for entries in tables.lattice.points() {
                    let columns = batch.map(entries).0;
                    let det = small::determinant(&columns);
                    if barrier.is_felt(det) {
                        felt += barrier.value(det);
                        barrier.differentiate(&columns, damping, matrix.push(entries));
                    }
                }
            }
            matrix.flush();
            for (lane, &member) in members.iter().enumerate() {
                let (number, cell) = (chunk.first + member, &mut chunk.cells[member]);
                scatter(&matrix, lane, sink, number, part.cell(number));
                (cell.now.distortion, cell.now.barrier) = (distortion.lanes()[lane], felt.lanes()[lane]);
                if let Some(penalty) = penalty {
                    cell.now.penalty = penalty.linearize(
                        &mut cell.pieces,
                        number,
                        part.cell(number),
                        points,
                        damping.lanes()[lane],
                        sink,
                    );
                }
            }
        }
    }
}

#[inline(always)]
fn scatter<V: Lanes, const D: usize>(
    matrix: &ElementMatrix<V, D>,
    lane: usize,
    sink: &Sink<D>,
    cell: usize,
    nodes: &[u32],
) {
    let mut blocks = matrix.blocks.iter();
    let element = sink.element(cell, nodes);
    for a in 0..nodes.len() {
        element.add_gradient(a, lane_of(&matrix.gradient[a], lane));
        for (b, lanes) in (a..nodes.len()).zip(&mut blocks) {
            let mut block = [[0.0; D]; D];
            for i in 0..D {
                block[i] = lane_of(&lanes[i], lane);
            }
            element.add_block(a, b, block);
        }
    }
}

/// The means over each cell, by the rule that `rung` gives it, of f, of f² and of the volume in the
/// metric. It leaves the cells as they are.
pub struct Measuring<'a, const D: usize> {
    pub context: &'a Context<'a, D>,
    pub first: usize,
    pub cells: &'a [Cell],
    pub rung: &'a (dyn Fn(&Cell) -> Option<usize> + Sync),
    pub means: &'a mut [[f64; 3]],
}

impl<const D: usize> Kernel for Measuring<'_, D> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let Context { part, points, target, tables, law, .. } = *self.context;
        let mut batch = Batch::new(zero, part.width());
        for (rung, members) in runs(self.cells.iter().map(self.rung), V::LEN) {
            batch.gather(part, points, self.first, &members);
            let (table, mut hints, mut sums) = (tables.rung(rung), [NO_HINT; MAX_LANES], [zero; 3]);
            for (entries, &weight) in table.points().zip(&table.weights) {
                let (columns, x) = batch.map(entries);
                let sample = target.sample(x, &mut hints, None);
                let here = law.at(&columns, &sample, zero);
                sums[0] += here.value * weight;
                sums[1] += here.value * here.value * weight;
                sums[2] += small::determinant(&columns) * (sample.log_det * 0.5).exponential() * weight;
            }
            for (lane, &member) in members.iter().enumerate() {
                self.means[member] = lane_of(&sums, lane);
            }
        }
    }
}
