//! An array that is cut into one contiguous slice a rank.

use crate::Team;
use bytemuck::Pod;
use std::ops::Range;

/// Where each rank's slice begins.
#[derive(Debug, Clone)]
pub struct Slices {
    starts: Vec<u64>,
}

impl Slices {
    /// The slices of an array of which this rank holds `len` rows.
    pub fn of(team: &Team, len: usize) -> Self {
        let mut starts = vec![0];
        for count in team.each(len as u64) {
            starts.push(starts[starts.len() - 1] + count);
        }
        Self { starts }
    }

    /// Slices of nearly equal length.
    pub fn even(total: u64, ranks: usize) -> Self {
        let start = |r: usize| (u128::from(total) * r as u128 / ranks as u128) as u64;
        Self { starts: (0..=ranks).map(start).collect() }
    }

    pub fn total(&self) -> u64 {
        self.starts[self.starts.len() - 1]
    }

    pub fn range(&self, rank: usize) -> Range<u64> {
        self.starts[rank]..self.starts[rank + 1]
    }

    /// The rank that holds a row.
    pub fn owner(&self, row: u64) -> usize {
        self.starts.partition_point(|&start| start <= row) - 1
    }

    /// Any rows of the array. `local` gives a row from its position in this rank's slice.
    pub fn fetch<T: Pod>(&self, team: &Team, rows: &[u64], local: impl Fn(usize) -> T) -> Vec<T> {
        let mine = self.range(team.rank());
        let own = |row: u64| local((row - mine.start) as usize);
        let remote = rows.iter().filter(|row| !mine.contains(row)).map(|&row| (self.owner(row), row));
        let mut fetched = team.ask(remote, |asked, _| asked.into_iter().map(own).collect()).into_iter();
        let mut next = || fetched.next().expect("one answer to each question");
        rows.iter().map(|&row| if mine.contains(&row) { own(row) } else { next() }).collect()
    }

    /// Sends values to the ranks that hold their rows. Returns the positions in this rank's slice
    /// that were sent to, with the values.
    pub fn put<T: Pod>(
        &self,
        team: &Team,
        items: impl IntoIterator<Item = (u64, T)>,
    ) -> impl Iterator<Item = (usize, T)> {
        let (mut rows, mut values) = (vec![Vec::new(); team.size()], vec![Vec::new(); team.size()]);
        for (row, value) in items {
            let owner = self.owner(row);
            rows[owner].push(row - self.starts[owner]);
            values[owner].push(value);
        }
        team.exchange_flat(rows).into_iter().map(|row| row as usize).zip(team.exchange_flat(values))
    }

    /// This rank's slice of the same array, cut as `to` says. A row is `width` values.
    pub fn recut<T: Pod>(&self, team: &Team, values: Vec<T>, width: usize, to: &Self) -> Vec<T> {
        if self.starts == to.starts {
            return values;
        }
        let mine = self.range(team.rank());
        let position = |row: u64| (row.clamp(mine.start, mine.end) - mine.start) as usize * width;
        let share = |rank| values[position(to.starts[rank])..position(to.starts[rank + 1])].to_vec();
        let outgoing = (0..team.size()).map(share).collect();
        drop(values);
        team.exchange_flat(outgoing)
    }
}
