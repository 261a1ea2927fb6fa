//! Collectives on keyed data, of which no rank holds all. Whatever takes a team is collective.
//!
//! Each key has a home rank, where all that is said of it meets.

use crate::ranks::{decode, deliver, encode};
use radapt_partition::{Slices, Team};
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet, hash_map};
use std::hash::{BuildHasher, Hash};

/// What can go from rank to rank.
pub trait Message: Serialize + DeserializeOwned + Clone {}

impl<T: Serialize + DeserializeOwned + Clone> Message for T {}

/// The home of a key. Not collective.
pub fn home(team: &Team, key: &impl Hash) -> usize {
    // Hashed unlike in a map, whose slots the keys of one home would otherwise crowd.
    (FxBuildHasher.hash_one((key, 1u8)) % team.size() as u64) as usize
}

/// Puts each question to its rank, and returns the answers in the order of the questions. Every rank calls `answer`
/// once, with all the questions put to it.
pub fn inquire<Q: Message, A: Message>(
    team: &Team,
    questions: impl IntoIterator<Item = (usize, Q)>,
    answer: impl FnOnce(Vec<Q>) -> Vec<A>,
) -> Vec<A> {
    let asker = team.rank() as u32;
    let signed =
        (0u32..).zip(questions).map(|(number, (rank, question))| (rank, ([asker, number], question)));
    let (askers, asked): (Vec<_>, Vec<_>) = deliver(team, signed).into_iter().unzip();
    let replies = askers.into_iter().zip(answer(asked));
    let mut answers =
        deliver(team, replies.map(|([rank, number], answer)| (rank as usize, (number, answer))));
    answers.sort_unstable_by_key(|&(number, _)| number);
    answers.into_iter().map(|(_, answer)| answer).collect()
}

fn merged<K: Hash + Eq, V>(
    items: impl IntoIterator<Item = (K, V)>,
    merge: impl Fn(&mut V, V),
) -> FxHashMap<K, V> {
    let mut all = FxHashMap::default();
    for (key, value) in items {
        match all.entry(key) {
            hash_map::Entry::Occupied(mut known) => merge(known.get_mut(), value),
            hash_map::Entry::Vacant(slot) => _ = slot.insert(value),
        }
    }
    all
}

/// For each key that this rank names, the values of all ranks merged.
pub fn totals<K: Message + Hash + Eq, V: Message>(
    team: &Team,
    items: impl IntoIterator<Item = (K, V)>,
    merge: impl Fn(&mut V, V),
) -> FxHashMap<K, V> {
    let own = merged(items, &merge);
    let keys: Vec<K> = own.keys().cloned().collect();
    let values = inquire(team, own.into_iter().map(|item| (home(team, &item.0), item)), |asked| {
        let keys: Vec<K> = asked.iter().map(|(key, _)| key.clone()).collect();
        let all = merged(asked, &merge);
        keys.iter().map(|key| all[key].clone()).collect()
    });
    keys.into_iter().zip(values).collect()
}

/// For each key that this rank names, how often all ranks name it with each kind.
pub fn census<K: Message + Hash + Eq, C: Message + Hash + Ord>(
    team: &Team,
    items: impl IntoIterator<Item = (K, C)>,
) -> FxHashMap<K, BTreeMap<C, u64>> {
    let counts = merged(items.into_iter().map(|item| (item, 1)), |sum, count| *sum += count);
    let counts = counts.into_iter().map(|((key, kind), count)| (key, BTreeMap::from([(kind, count)])));
    totals(team, counts, |all, more| {
        more.into_iter().for_each(|(kind, count)| *all.entry(kind).or_default() += count)
    })
}

/// The place of each member, a set's name and a number, among all ranks' members of its set by ascending number.
pub fn ordinals(team: &Team, members: &[[u64; 2]]) -> Vec<u64> {
    let end = team.max(members.iter().map(|[_, number]| number + 1).max().unwrap_or(0));
    let slices = Slices::even(end, team.size());
    inquire(team, members.iter().map(|&member| (slices.owner(member[1]), member)), |mut asked| {
        let (counts, given) = (census(team, asked.iter().map(|&[set, _]| (set, team.rank()))), asked.clone());
        asked.sort_unstable();
        let below = |bound: [u64; 2]| asked.partition_point(|&other| other < bound) as u64;
        let before = |set: u64| counts[&set].range(..team.rank()).map(|(_, count)| count).sum::<u64>();
        given.into_iter().map(|[set, number]| before(set) + below([set, number]) - below([set, 0])).collect()
    })
}

/// Like [`totals`], but every rank gets every key. So the keys must be few, like tags or a model's entities.
pub fn tally<K: Message + Hash + Ord, V: Message>(
    team: &Team,
    items: impl IntoIterator<Item = (K, V)>,
    merge: impl Fn(&mut V, V),
) -> BTreeMap<K, V> {
    let all = merged(deliver(team, merged(items, &merge).into_iter().map(|item| (0, item))), &merge);
    decode(&team.broadcast(0, encode(&all)))
}

/// The keys of all ranks, which must be few, on every rank.
pub fn union<K: Message + Hash + Ord>(team: &Team, keys: impl IntoIterator<Item = K>) -> BTreeSet<K> {
    tally(team, keys.into_iter().map(|key| (key, ())), |_, _| {}).into_keys().collect()
}

/// Keeps the lesser of two values.
pub fn keep_least<T: PartialOrd>(least: &mut T, other: T) {
    if other < *least {
        *least = other;
    }
}

/// Of all ranks' candidates, the one that comes first by its order, on every rank.
pub fn first<O: Message + PartialOrd, T: Message>(
    team: &Team,
    candidates: impl IntoIterator<Item = (O, T)>,
) -> Option<T> {
    let earlier = |best: &mut (O, T), other: (O, T)| {
        if other.0 < best.0 {
            *best = other;
        }
    };
    let best = tally(team, candidates.into_iter().map(|candidate| ((), candidate)), earlier);
    best.into_values().next().map(|(_, item)| item)
}

/// Sums in fixed point. They do not depend on the order of their terms, nor so on the number of ranks.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(bound(serialize = "[i128; N]: Serialize", deserialize = "[i128; N]: Deserialize<'de>"))]
pub struct Sums<const N: usize>([i128; N]);

impl<const N: usize> Sums<N> {
    /// Of an integer's 127 bits, those below the bound on a term. The others allow for 10¹¹ terms.
    const BITS: i32 = 90;

    fn step(bound: f64) -> f64 {
        2f64.powi((bound.log2().ceil() as i32).saturating_sub(Self::BITS))
    }

    /// One term of each. All that are added must have one `bound`, which none exceeds.
    pub fn of(terms: [f64; N], bound: f64) -> Self {
        let step = Self::step(bound);
        Self(terms.map(|term| (term / step) as i128))
    }

    pub fn add(&mut self, other: Self) {
        self.0.iter_mut().zip(other.0).for_each(|(sum, term)| *sum = sum.wrapping_add(term));
    }

    pub fn values(&self, bound: f64) -> [f64; N] {
        let step = Self::step(bound);
        self.0.map(|sum| sum as f64 * step)
    }
}
