//! Which cells make a tile. They are counted and grouped where they lie, since sorting them would take much longer.

use super::rows::key;
use radapt_partition::Team;
use radapt_partition::spatial::{Bucket, KEY_BITS, bucket_of};
use rayon::prelude::*;

/// One pass over the rows counts them in about 2¹⁵ boxes, whose counts stay in a core's cache.
const BOX_BITS: u32 = 15;

/// The rows that are grouped together, each with a number of 16 bits.
const RUN: usize = 1 << u16::BITS;

/// Those of [`radapt_partition::spatial::buckets`], for rows of `width` words in any order. Collective.
pub fn buckets(team: &Team, rows: &[u64], width: usize, capacity: u64) -> Vec<Bucket> {
    let (mut done, mut open) = (Vec::new(), Vec::new());
    let whole = Bucket { first: 0, bits: KEY_BITS, count: team.sum((rows.len() / width) as u64) };
    halve(whole, &[whole.count], capacity, &mut done, &mut open);
    // The open buckets are of one size, and each pass cuts them into as many boxes.
    while let Some(&Bucket { bits, .. }) = open.first() {
        let cuts = BOX_BITS.saturating_sub(open.len().ilog2()).clamp(1, bits);
        let count = |rows: &[u64]| {
            let (mut counts, mut number) = (vec![0u64; open.len() << cuts], 0);
            for key in rows.chunks_exact(width).map(key) {
                number = holder(&open, key, number);
                if holds(&open[number], key) {
                    counts[number << cuts | ((key - open[number].first) >> (bits - cuts)) as usize] += 1;
                }
            }
            counts
        };
        let share = (rows.len() / width).div_ceil(rayon::current_num_threads()).max(RUN) * width;
        let add = |a: Vec<u64>, b: Vec<u64>| a.into_iter().zip(b).map(|(a, b)| a + b).collect();
        let counts =
            team.sums(&rows.par_chunks(share).map(count).reduce_with(add).unwrap_or_else(|| count(&[])));
        for (bucket, counts) in std::mem::take(&mut open).into_iter().zip(counts.chunks(1 << cuts)) {
            halve(bucket, counts, capacity, &mut done, &mut open);
        }
    }
    done.sort_unstable_by_key(|bucket| bucket.first);
    done
}

/// Halves a bucket until each part is `done`, or else is one of the boxes with these `counts`, and stays `open`.
fn halve(bucket: Bucket, counts: &[u64], capacity: u64, done: &mut Vec<Bucket>, open: &mut Vec<Bucket>) {
    if bucket.count <= capacity || bucket.bits == 0 {
        done.extend((bucket.count > 0).then_some(bucket));
    } else if counts.len() == 1 {
        open.push(bucket);
    } else {
        for (counts, half) in counts.chunks(counts.len() / 2).zip(0..) {
            let (bits, count) = (bucket.bits - 1, counts.iter().sum());
            halve(Bucket { first: bucket.first + (half << bits), bits, count }, counts, capacity, done, open);
        }
    }
}

#[inline]
fn holds(bucket: &Bucket, key: u64) -> bool {
    (key ^ bucket.first) >> bucket.bits == 0
}

/// [`bucket_of`], which for cells that follow each other in a file is `likely` the same.
#[inline]
fn holder(buckets: &[Bucket], key: u64, likely: usize) -> usize {
    if holds(&buckets[likely], key) { likely } else { bucket_of(buckets, key) }
}

/// A slice's rows, with a list of those in each bucket.
pub struct Grouped {
    rows: Vec<u64>,
    width: usize,
    /// The rows of each run, by buckets.
    order: Vec<u16>,
    /// For each run, where each bucket begins in its part of `order`, and where the last ends.
    starts: Vec<Vec<u32>>,
}

impl Grouped {
    pub fn new(rows: Vec<u64>, width: usize, buckets: &[Bucket]) -> Self {
        let group = |(rows, order): (&[u64], &mut [u16])| {
            let (mut starts, mut number) = (vec![0u32; buckets.len() + 1], 0);
            let mut count = |row: &[u64]| {
                number = holder(buckets, key(row), number);
                starts[number] += 1;
                number as u32
            };
            let numbers: Vec<u32> = rows.chunks_exact(width).map(&mut count).collect();
            (1..starts.len()).for_each(|number| starts[number] += starts[number - 1]);
            for (row, &number) in numbers.iter().enumerate().rev() {
                starts[number as usize] -= 1;
                order[starts[number as usize] as usize] = row as u16;
            }
            starts
        };
        let mut order = vec![0; rows.len() / width];
        let starts = rows.par_chunks(RUN * width).zip(order.par_chunks_mut(RUN)).map(group).collect();
        Self { rows, width, order, starts }
    }

    /// The rows of a bucket, in the slice's order.
    pub fn of(&self, bucket: usize) -> impl Iterator<Item = &[u64]> {
        self.starts.iter().enumerate().flat_map(move |(run, starts)| {
            let order = &self.order[run * RUN..][starts[bucket] as usize..starts[bucket + 1] as usize];
            order
                .iter()
                .map(move |&row| &self.rows[(run * RUN + usize::from(row)) * self.width..][..self.width])
        })
    }
}
