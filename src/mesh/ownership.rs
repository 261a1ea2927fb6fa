//! Items that each have one owner among the ranks, and copies on others. Methods with a team are collective.

use radapt_base::ranks::deliver;
use radapt_base::rendezvous::{Message, inquire};
use radapt_partition::Team;
use serde::{Deserialize, Serialize};

/// How any rank can name an item.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Address {
    pub key: u64,
    pub owner: u32,
}

/// The items that one rank holds.
pub struct Ownership {
    /// Ascending, and the same on any number of ranks.
    pub keys: Vec<u64>,
    owners: Vec<u32>,
    rank: u32,
    /// For each copy of one of this rank's own items: that item, the copy's rank, and its number there.
    copies: Vec<(usize, [u32; 2])>,
}

impl Ownership {
    /// An item's owner must hold it too.
    pub fn new(team: &Team, keys: Vec<u64>, owners: Vec<u32>) -> Self {
        let mut all = Self { keys, owners, rank: team.rank() as u32, copies: Vec::new() };
        all.copies = all.put(team, all.foreign().map(|item| (all.address(item), [all.rank, item as u32])));
        all
    }

    pub fn is_own(&self, item: usize) -> bool {
        self.owners[item] == self.rank
    }

    pub fn own(&self) -> impl Iterator<Item = usize> {
        (0..self.keys.len()).filter(|&item| self.is_own(item))
    }

    fn foreign(&self) -> impl Iterator<Item = usize> {
        (0..self.keys.len()).filter(|&item| !self.is_own(item))
    }

    pub fn address(&self, item: usize) -> Address {
        Address { key: self.keys[item], owner: self.owners[item] }
    }

    /// The item with this key, if this rank holds it.
    pub fn find(&self, key: u64) -> Option<usize> {
        self.keys.binary_search(&key).ok()
    }

    fn item(&self, key: u64) -> usize {
        self.find(key).expect("an owner holds its items")
    }

    /// What their owners say of some items.
    pub fn fetch<T: Message>(
        &self,
        team: &Team,
        addresses: impl IntoIterator<Item = Address>,
        value: impl Fn(usize) -> T,
    ) -> Vec<T> {
        let questions = addresses.into_iter().map(|address| (address.owner as usize, address.key));
        inquire(team, questions, |keys| keys.into_iter().map(|key| value(self.item(key))).collect())
    }

    /// Sends values to the owners of their items. Returns those that came, each with its item.
    pub fn put<T: Message>(
        &self,
        team: &Team,
        values: impl IntoIterator<Item = (Address, T)>,
    ) -> Vec<(usize, T)> {
        let sent = values.into_iter().map(|(address, value)| (address.owner as usize, (address.key, value)));
        deliver(team, sent).into_iter().map(|(key, value)| (self.item(key), value)).collect()
    }

    /// Gives each copy its owner's value.
    pub fn update<T: Message>(&self, team: &Team, values: &mut [T]) {
        let sent =
            self.copies.iter().map(|&(item, [rank, copy])| (rank as usize, (copy, values[item].clone())));
        for (copy, value) in deliver(team, sent) {
            values[copy as usize] = value;
        }
    }

    /// Merges all the values of each item, and gives the result to its owner and its copies.
    pub fn agree<T: Message>(&self, team: &Team, values: &mut [T], merge: impl Fn(&mut T, T)) {
        for (item, value) in
            self.put(team, self.foreign().map(|item| (self.address(item), values[item].clone())))
        {
            merge(&mut values[item], value);
        }
        self.update(team, values);
    }

    /// Whether any rank lists each item.
    pub fn marked(&self, team: &Team, items: impl IntoIterator<Item = u32>) -> Vec<bool> {
        let mut marks = vec![false; self.keys.len()];
        items.into_iter().for_each(|item| marks[item as usize] = true);
        self.agree(team, &mut marks, |any, mark| *any |= mark);
        marks
    }

    /// How many of all ranks' items are `wanted` by their owners.
    pub fn count(&self, team: &Team, wanted: impl Fn(usize) -> bool) -> u64 {
        team.sum(self.own().filter(|&item| wanted(item)).count() as u64)
    }
}
