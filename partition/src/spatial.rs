//! Buckets of nearby items along the Morton curve. They do not depend on the number of ranks.

use crate::{Bounds, Team};

/// The number of bits of a key.
pub const KEY_BITS: u32 = 60;

/// The Morton curve through the cube around a set of points in 2 or 3 dimensions.
#[derive(Debug, Clone, Copy)]
pub struct Curve<const D: usize> {
    /// The points' box.
    pub bounds: Bounds<D>,
    scale: f64,
}

impl<const D: usize> Curve<D> {
    const CELLS: u64 = 1 << (KEY_BITS / D as u32);

    /// The curve around the points of all ranks.
    pub fn around(team: &Team, points: impl Iterator<Item = [f64; D]>) -> Self {
        let bounds = Bounds::of(points).of_all_ranks(team);
        let side = bounds.extent().fold(f64::MIN_POSITIVE, f64::max);
        Self { bounds, scale: Self::CELLS as f64 / side }
    }

    /// The length of the box's diagonal.
    pub fn diagonal(&self) -> f64 {
        self.bounds.extent().fold(0.0, |sum, length| length.hypot(sum))
    }

    /// The position along the curve of the cube's point that is nearest to `point`.
    #[inline]
    pub fn key(&self, point: [f64; D]) -> u64 {
        let cell =
            |k: usize| u64::from(((point[k] - self.bounds.low[k]) * self.scale) as u32).min(Self::CELLS - 1);
        (0..D).fold(0, |key, k| key | Self::spread(cell(k)) << k)
    }

    /// Puts D − 1 zeros between each two bits.
    #[inline]
    fn spread(bits: u64) -> u64 {
        let steps = match D {
            2 => [
                (16, 0x0000_ffff_0000_ffff),
                (8, 0x00ff_00ff_00ff_00ff),
                (4, 0x0f0f_0f0f_0f0f_0f0f),
                (2, 0x3333_3333_3333_3333),
                (1, 0x5555_5555_5555_5555),
            ],
            _ => [
                (32, 0x001f_0000_0000_ffff),
                (16, 0x001f_0000_ff00_00ff),
                (8, 0x100f_00f0_0f00_f00f),
                (4, 0x10c3_0c30_c30c_30c3),
                (2, 0x1249_2492_4924_9249),
            ],
        };
        steps.into_iter().fold(bits, |x, (shift, mask): (u32, u64)| (x | x << shift) & mask)
    }
}

/// A box of the cube: the keys from `first` that differ in the last `bits` bits only.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Bucket {
    pub first: u64,
    pub bits: u32,
    /// The items in it, on all ranks.
    pub count: u64,
}

/// The non-empty buckets, along the curve, that come of halving the cube until each holds at most
/// `capacity` of all ranks' keys, or one key that is repeated more often.
pub fn buckets(team: &Team, sorted_keys: &[u64], capacity: u64) -> Vec<Bucket> {
    let below = |key: u64| sorted_keys.partition_point(|&k| k < key) as u64;
    let mut done = Vec::new();
    let mut open = vec![Bucket { first: 0, bits: KEY_BITS, count: team.sum(sorted_keys.len() as u64) }];
    loop {
        done.extend(open.extract_if(.., |b| b.count <= capacity || b.bits == 0).filter(|b| b.count > 0));
        if open.is_empty() {
            done.sort_unstable_by_key(|b| b.first);
            return done;
        }
        let middle = |b: &Bucket| b.first + (1 << (b.bits - 1));
        let lower: Vec<u64> = open.iter().map(|b| below(middle(b)) - below(b.first)).collect();
        let halves = |(b, count): (&Bucket, u64)| {
            let bits = b.bits - 1;
            [
                Bucket { first: b.first, bits, count },
                Bucket { first: middle(b), bits, count: b.count - count },
            ]
        };
        open = open.iter().zip(team.sums(&lower)).flat_map(halves).collect();
    }
}

/// The bucket that holds `key`, or else the one before it along the curve.
#[inline]
pub fn bucket_of(buckets: &[Bucket], key: u64) -> usize {
    buckets.partition_point(|b| b.first <= key).saturating_sub(1)
}

/// A rank for each bucket, ascending, such that all get about as many items.
pub fn deal(buckets: &[Bucket], ranks: usize) -> Vec<usize> {
    let total: u64 = buckets.iter().map(|b| b.count).sum();
    let mut before = 0;
    let rank = |b: &Bucket| {
        let middle = before + b.count / 2;
        before += b.count;
        (u128::from(middle) * ranks as u128 / u128::from(total)) as usize
    };
    buckets.iter().map(rank).collect()
}
