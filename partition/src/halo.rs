//! Ownership of the items that ranks share, and the exchange between owners and halos.

use crate::{Slices, Team};
use bytemuck::Pod;
use std::ops::Range;

/// A fixed pattern of messages between copies of rows and their owners.
#[derive(Debug, Default)]
pub struct Channel {
    /// For each owner, its rows among this rank's copies.
    owners: Vec<(usize, Range<usize>)>,
    /// For each rank that copies rows of this one, those rows.
    copiers: Vec<(usize, Vec<usize>)>,
}

impl Channel {
    /// The channel of copies that are listed by owner, each with a key. `find` gives, on the owner,
    /// the rows of all the keys that reach it.
    pub fn new<K: Pod>(team: &Team, keys: Vec<Vec<K>>, find: impl FnOnce(&[K]) -> Vec<usize>) -> Self {
        let mut channel = Self::default();
        let mut start = 0;
        for (rank, keys) in keys.iter().enumerate().filter(|(_, keys)| !keys.is_empty()) {
            channel.owners.push((rank, start..start + keys.len()));
            start += keys.len();
        }
        let incoming = team.exchange(keys);
        let mut rows = find(&incoming.concat()).into_iter();
        for (rank, keys) in incoming.iter().enumerate().filter(|(_, keys)| !keys.is_empty()) {
            channel.copiers.push((rank, rows.by_ref().take(keys.len()).collect()));
        }
        channel
    }

    /// The number of ranks that this one talks to.
    pub fn neighbours(&self) -> usize {
        let only_copies = |(rank, _): &&(usize, _)| self.owners.iter().all(|(owner, _)| owner != rank);
        self.owners.len() + self.copiers.iter().filter(only_copies).count()
    }

    /// Hands each copy to `receive` on its owner, with the owner's row, in a fixed order.
    pub fn to_owners<T: Pod>(&self, team: &Team, copies: &[T], mut receive: impl FnMut(usize, T)) {
        let mut buffers: Vec<Vec<T>> = self.copiers.iter().map(|(_, r)| vec![T::zeroed(); r.len()]).collect();
        team.transfer(
            self.owners.iter().map(|(rank, range)| (*rank, &copies[range.clone()])),
            self.copiers.iter().zip(&mut buffers).map(|((rank, _), buffer)| (*rank, &mut buffer[..])),
        );
        for ((_, rows), buffer) in self.copiers.iter().zip(buffers) {
            rows.iter().zip(buffer).for_each(|(&row, value)| receive(row, value));
        }
    }

    /// Overwrites each copy with its owner's value.
    pub fn to_copies<T: Pod>(&self, team: &Team, owned: &[T], mut copies: &mut [T]) {
        let pack = |(_, rows): &(usize, Vec<usize>)| rows.iter().map(|&row| owned[row]).collect();
        let buffers: Vec<Vec<T>> = self.copiers.iter().map(pack).collect();
        team.transfer(
            self.copiers.iter().zip(&buffers).map(|((rank, _), buffer)| (*rank, &buffer[..])),
            self.owners.iter().map(|(rank, range)| {
                (*rank, copies.split_off_mut(..range.len()).expect("a copy for each row of the channel"))
            }),
        );
    }
}

/// The numbering of shared items: on each rank the owned ones, then the halo.
///
/// Global numbers are contiguous on each owner, as PETSc wants them.
#[derive(Debug)]
pub struct Halo {
    /// The global numbers that each rank owns.
    pub slices: Slices,
    /// The first of them on this rank.
    pub first: u64,
    pub owned: usize,
    /// The global numbers of the halo, ascending.
    pub copies: Vec<u64>,
    channel: Channel,
}

impl Halo {
    /// Gives each of this rank's distinct `ids` an owner among the ranks that list it, and returns
    /// its local number too. Owned items keep their order.
    pub fn new(team: &Team, ids: &[u64]) -> (Self, Vec<u32>) {
        let directory = Slices::even(team.max(ids.iter().max().map_or(0, |id| id + 1)), team.size());
        let to_directory = || ids.iter().map(|&id| (directory.owner(id), id));
        let owners = team.ask(to_directory(), |ids, ranks| {
            // Parity splits the interfaces evenly, and leaves each one whole on a single rank.
            per_group(&ids, |group| {
                let (low, high) = (ranks[group[0]], ranks[group[group.len() - 1]]);
                if (low + high) % 2 == 0 { low } else { high }
            })
        });
        let is_mine = |i: usize| owners[i] as usize == team.rank();
        let owned = (0..ids.len()).filter(|&i| is_mine(i)).count();
        let slices = Slices::of(team, owned);
        let first = slices.range(team.rank()).start;

        let mut next = first..;
        let claims = to_directory().enumerate().map(|(i, (rank, id))| {
            (rank, [id, if is_mine(i) { next.next().expect("an endless range") } else { 0 }])
        });
        let numbers = team.ask(claims, |claims, _| {
            let ids: Vec<u64> = claims.iter().map(|claim| claim[0]).collect();
            per_group(&ids, |group| group.iter().map(|&i| claims[i][1]).sum::<u64>())
        });

        let mut copies: Vec<u64> = (0..ids.len()).filter(|&i| !is_mine(i)).map(|i| numbers[i]).collect();
        copies.sort_unstable();
        let local = |(i, &number): (usize, &u64)| match is_mine(i) {
            true => (number - first) as u32,
            false => (owned + copies.partition_point(|&copy| copy < number)) as u32,
        };
        let local = numbers.iter().enumerate().map(local).collect();
        let mut keys = vec![Vec::new(); team.size()];
        copies.iter().for_each(|&number| keys[slices.owner(number)].push(number));
        let channel = Channel::new(team, keys, |keys| keys.iter().map(|n| (n - first) as usize).collect());
        (Self { slices, first, owned, copies, channel }, local)
    }

    /// The number of owned and halo items together.
    pub fn local_count(&self) -> usize {
        self.owned + self.copies.len()
    }

    pub fn global(&self, local: usize) -> u64 {
        local.checked_sub(self.owned).map_or(self.first + local as u64, |copy| self.copies[copy])
    }

    pub fn neighbours(&self) -> usize {
        self.channel.neighbours()
    }

    /// Fills the halo of `values` from the owners.
    pub fn update<T: Pod>(&self, team: &Team, values: &mut [T]) {
        let (owned, copies) = values.split_at_mut(self.owned);
        self.channel.to_copies(team, owned, copies);
    }

    /// Merges the halo of `values` into the owners' values.
    pub fn reduce<T: Pod>(&self, team: &Team, values: &mut [T], merge: impl Fn(&mut T, T)) {
        let (owned, copies) = values.split_at_mut(self.owned);
        self.channel.to_owners(team, copies, |row, value| merge(&mut owned[row], value));
    }

    /// Merges all the values of each item, and gives the result to its owner and its copies.
    pub fn agree<T: Pod>(&self, team: &Team, values: &mut [T], merge: impl Fn(&mut T, T)) {
        self.reduce(team, values, merge);
        self.update(team, values);
    }
}

/// For each id, what `decide` makes of the ascending positions of all that equal it.
fn per_group<A: Pod>(ids: &[u64], decide: impl Fn(&[usize]) -> A) -> Vec<A> {
    let mut order: Vec<usize> = (0..ids.len()).collect();
    order.sort_unstable_by_key(|&i| (ids[i], i));
    let mut answers = vec![A::zeroed(); ids.len()];
    for group in order.chunk_by(|&a, &b| ids[a] == ids[b]) {
        let answer = decide(group);
        group.iter().for_each(|&i| answers[i] = answer);
    }
    answers
}
