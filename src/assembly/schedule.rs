//! The order in which threads add chunks of cells to the matrix.
//!
//! Of two chunks that share a row, the one with the lower colour goes first. So threads need no lock, and
//! the sums do not depend on their number. A chunk starts as soon as those before it have ended, usually on
//! the thread that ran the last of them, which has their common rows in its cache.

use super::chunk;
use super::unknowns::Unknowns;
use crate::mesh::part::Part;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::AcqRel};

pub struct Schedule {
    /// For each chunk, those that wait for it, and the number that it waits for.
    followers: Vec<Vec<usize>>,
    leaders: Vec<u32>,
}

impl Schedule {
    pub fn new<const D: usize>(part: &Part<D>, unknowns: &Unknowns<D>) -> Self {
        let chunks: Vec<_> = chunk::ranges(part).collect();
        let rows_of = |chunk: usize| chunks[chunk].clone().flat_map(|cell| unknowns.of(part.cell(cell)));
        Self::of(chunks.len(), unknowns.halo.local_count(), rows_of)
    }

    fn of<R: Iterator<Item = usize>>(chunks: usize, rows: usize, rows_of: impl Fn(usize) -> R) -> Self {
        // Each chunk takes the first colour that none of its rows has seen. That keeps the chains short.
        let mut seen = vec![0u128; rows];
        let mut order: Vec<(u32, usize)> = Vec::new();
        for chunk in 0..chunks {
            let colour = rows_of(chunk).fold(0, |taken, row| taken | seen[row]).trailing_ones();
            rows_of(chunk).for_each(|row| seen[row] |= 1u128.unbounded_shl(colour));
            order.push((colour, chunk));
        }
        order.sort_unstable();
        let mut schedule = Self { followers: vec![Vec::new(); chunks], leaders: vec![0; chunks] };
        let mut latest = vec![None; rows];
        for (_, chunk) in order {
            for leader in rows_of(chunk).filter_map(|row| latest[row].replace(chunk)) {
                if leader != chunk && schedule.followers[leader].last() != Some(&chunk) {
                    schedule.followers[leader].push(chunk);
                    schedule.leaders[chunk] += 1;
                }
            }
        }
        schedule
    }

    /// Runs `work` on each chunk.
    pub fn run<C: Send>(&self, chunks: Vec<C>, work: impl Fn(C) + Sync) {
        let run = Run {
            followers: &self.followers,
            waiting: self.leaders.iter().map(|&count| AtomicU32::new(count)).collect(),
            chunks: chunks.into_iter().map(Some).map(Mutex::new).collect(),
            work: &work,
        };
        let free = (0..self.leaders.len()).filter(|&chunk| self.leaders[chunk] == 0);
        rayon::scope(|scope| free.for_each(|chunk| run.start(scope, chunk)));
    }
}

struct Run<'a, C> {
    followers: &'a [Vec<usize>],
    /// For each chunk, its leaders that have not ended.
    waiting: Vec<AtomicU32>,
    /// Each is taken once, by the thread that runs it.
    chunks: Vec<Mutex<Option<C>>>,
    work: &'a (dyn Fn(C) + Sync),
}

impl<C: Send> Run<'_, C> {
    fn start<'s>(&'s self, scope: &rayon::Scope<'s>, chunk: usize) {
        scope.spawn(move |scope| {
            self.chunks[chunk].lock().expect("no other thread had it").take().into_iter().for_each(self.work);
            for &follower in &self.followers[chunk] {
                if self.waiting[follower].fetch_sub(1, AcqRel) == 1 {
                    self.start(scope, follower);
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_meets_its_chunks_in_one_order_on_any_threads() {
        let mut random = fastrand::Rng::with_seed(5);
        // Row 0 has more chunks than there are colours.
        let mut touch = |chunk: usize| vec![chunk % 2, random.usize(2..300), random.usize(2..300)];
        let rows: Vec<Vec<usize>> = (0..400).map(&mut touch).collect();
        let schedule = Schedule::of(rows.len(), 300, |chunk| rows[chunk].iter().copied());
        let visits = |threads: usize| {
            let visits: Vec<_> = (0..300).map(|_| Mutex::new(Vec::new())).collect();
            let visit = |chunk: usize| {
                rows[chunk].iter().for_each(|&row| visits[row].lock().unwrap().push(chunk));
            };
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| schedule.run((0..rows.len()).collect(), visit));
            visits.into_iter().map(|row| row.into_inner().unwrap()).collect::<Vec<_>>()
        };
        assert_eq!(visits(1).concat().len(), 3 * rows.len());
        assert_eq!(visits(1), visits(8));
    }
}
