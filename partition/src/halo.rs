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
    /// Gives each of this rank's distinct `ids` an owner among the ranks that list it, and returns its local number too.
    /// An item without an id is this rank's alone, and costs no message. Owned items keep their order.
    pub fn new(team: &Team, ids: &[Option<u64>]) -> (Self, Vec<u32>) {
        let listed: Vec<(usize, u64)> =
            ids.iter().enumerate().filter_map(|(i, id)| Some((i, (*id)?))).collect();
        // Dealt out, since the ids on borders may crowd in one range.
        let directory = |id: u64| (id / 64 % team.size() as u64) as usize;
        let owners = team.ask(listed.iter().map(|&(_, id)| (directory(id), id)), |ids, ranks| {
            // Parity splits the interfaces evenly, and leaves each one whole on a single rank.
            per_group(&ids, |group| {
                let (low, high) = (ranks[group[0]], ranks[group[group.len() - 1]]);
                if (low + high) % 2 == 0 { low } else { high }
            })
        });
        let is_mine = |k: usize| owners[k] as usize == team.rank();
        let others = || (0..listed.len()).filter(|&k| !is_mine(k));
        let (mut local, mut owned) = (vec![0; ids.len()], 0);
        others().for_each(|k| local[listed[k].0] = u32::MAX);
        for number in local.iter_mut().filter(|number| **number == 0) {
            (*number, owned) = (owned as u32, owned + 1);
        }
        let slices = Slices::of(team, owned);
        let first = slices.range(team.rank()).start;

        let claims = listed.iter().enumerate().map(|(k, &(i, id))| {
            (directory(id), [id, if is_mine(k) { first + u64::from(local[i]) } else { 0 }])
        });
        let numbers = team.ask(claims, |claims, _| {
            let ids: Vec<u64> = claims.iter().map(|claim| claim[0]).collect();
            per_group(&ids, |group| group.iter().map(|&i| claims[i][1]).sum::<u64>())
        });

        let mut copies: Vec<u64> = others().map(|k| numbers[k]).collect();
        copies.sort_unstable();
        for k in others() {
            local[listed[k].0] = (owned + copies.partition_point(|&copy| copy < numbers[k])) as u32;
        }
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

    /// The halo's values, from the owners'.
    pub fn copies_of<T: Pod>(&self, team: &Team, owned: &[T]) -> Vec<T> {
        let mut copies = vec![T::zeroed(); self.copies.len()];
        self.channel.to_copies(team, owned, &mut copies);
        copies
    }

    /// See [`Channel::to_owners`].
    pub fn to_owners<T: Pod>(&self, team: &Team, copies: &[T], receive: impl FnMut(usize, T)) {
        self.channel.to_owners(team, copies, receive);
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
