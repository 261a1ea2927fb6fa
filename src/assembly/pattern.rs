//! Where each block of each element matrix goes.

use super::unknowns::{NONE, Unknowns};
use radapt_mesh::part::Part;
use radapt_partition::{Channel, Team};
use radapt_sparse::matrix::Sparsity;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

pub struct Pattern {
    /// For each coupled pair of each cell, the place of its block in the row of the lesser of its unknowns.
    offsets: PerCell<u32>,
    /// The places of the blocks between two unknowns of one other rank, and their way to it.
    pub sent: Vec<usize>,
    pub channel: Channel,
}

/// An array with as many items for each cell as its block says.
struct PerCell<T> {
    items: Vec<T>,
    /// For each block: its cells, the place of its first item, and the items of one cell.
    blocks: Vec<(Range<usize>, usize, usize)>,
}

impl<T> PerCell<T> {
    fn new<const D: usize>(part: &Part<D>, width: impl Fn(usize) -> usize, item: impl FnMut() -> T) -> Self {
        let (mut blocks, mut total) = (Vec::new(), 0);
        for cells in part.blocks.iter().map(|block| block.cells.clone()).filter(|cells| !cells.is_empty()) {
            blocks.push((cells.clone(), total, width(cells.start)));
            total += cells.len() * width(cells.start);
        }
        Self { items: std::iter::repeat_with(item).take(total).collect(), blocks }
    }

    #[inline(always)]
    fn range(&self, cell: usize) -> Range<usize> {
        let (cells, first, width) =
            self.blocks.iter().find(|block| cell < block.0.end).expect("a cell of the part");
        let start = first + (cell - cells.start) * width;
        start..start + width
    }
}

impl Pattern {
    /// Collective.
    pub fn new<const D: usize>(team: &Team, part: &Part<D>, unknowns: &Unknowns<D>) -> (Self, Sparsity) {
        let (halo, incidence) = (&unknowns.halo, Incidence::new(part, unknowns));
        let offsets = PerCell::new(part, |cell| part.element(cell).couplings.pairs.len(), AtomicU32::default);
        let of_halo = incidence.rows(halo.owned..halo.local_count(), &[], &offsets);

        let (mut keys, mut sent) = (vec![Vec::new(); team.size()], Vec::new());
        for (place, (row, column)) in of_halo.entries(halo.owned).enumerate() {
            let [row, column] = [row, column].map(|unknown| halo.global(unknown));
            if halo.slices.owner(row) == halo.slices.owner(column) {
                keys[halo.slices.owner(row)].push([row, column]);
                sent.push(place);
            }
        }
        let (mut starts, mut columns) = (vec![0], Vec::new());
        let channel = Channel::new(team, keys, |keys| {
            let keys: Vec<[u32; 2]> = keys.iter().map(|key| key.map(|k| (k - halo.first) as u32)).collect();
            let mut received = keys.clone();
            received.sort_unstable();
            let of_group = |group: &Range<usize>| incidence.rows(group.clone(), &received, &offsets);
            let groups: Vec<Rows> = unknowns.groups.par_iter().map(of_group).collect();
            columns.reserve_exact(groups.iter().chain([&of_halo]).map(|rows| rows.columns.len()).sum());
            for rows in groups.into_iter().chain([of_halo]) {
                starts.extend(rows.ends.iter().map(|end| columns.len() + end));
                columns.extend(rows.columns);
            }
            let place = |&[row, column]: &[u32; 2]| {
                let (first, end) = (starts[row as usize], starts[row as usize + 1]);
                first + columns[first..end].partition_point(|&other| other < column)
            };
            keys.iter().map(place).collect()
        });
        sent.iter_mut().for_each(|place| *place += starts[halo.owned]);
        let offsets = PerCell {
            items: offsets.items.into_iter().map(AtomicU32::into_inner).collect(),
            blocks: offsets.blocks,
        };
        let groups = unknowns.groups.iter().cloned().chain(std::iter::once(halo.owned..halo.local_count()));
        (Self { offsets, sent, channel }, Sparsity::new(starts, columns, groups.collect()))
    }

    #[inline(always)]
    pub fn offsets_of(&self, cell: usize) -> &[u32] {
        &self.offsets.items[self.offsets.range(cell)]
    }
}

/// Some consecutive rows.
#[derive(Default)]
struct Rows {
    ends: Vec<usize>,
    columns: Vec<u32>,
}

impl Rows {
    /// The row and the column of each block, if the rows begin at `first`.
    fn entries(&self, first: usize) -> impl Iterator<Item = (usize, usize)> {
        let starts = [0].iter().chain(&self.ends);
        (first..).zip(starts.zip(&self.ends)).flat_map(|(row, (&start, &end))| {
            self.columns[start..end].iter().map(move |&column| (row, column as usize))
        })
    }
}

/// The unknowns of each cell's modes, and the reverse.
struct Incidence<'a, const D: usize> {
    part: &'a Part<D>,
    unknowns: PerCell<u32>,
    /// For each unknown from its start, the cells that have it, each with that mode.
    modes: Vec<[u32; 2]>,
    starts: Vec<usize>,
}

impl<'a, const D: usize> Incidence<'a, D> {
    fn new(part: &'a Part<D>, of: &Unknowns<D>) -> Self {
        let mut unknowns = PerCell::new(part, |cell| part.element(cell).width(), || 0);
        for (cells, first, width) in &unknowns.blocks {
            let own = unknowns.items[*first..][..cells.len() * width].par_chunks_mut(*width);
            own.zip(cells.clone()).with_min_len(256).for_each(|(own, cell)| {
                own.iter_mut().zip(of.modes(part, cell)).for_each(|(own, (link, _))| *own = link.unknown);
            });
        }
        let mut starts = vec![0; of.halo.local_count() + 1];
        unknowns.items.iter().filter(|&&unknown| unknown != NONE).for_each(|&u| starts[u as usize] += 1);
        (1..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
        let mut modes = vec![[0; 2]; starts[starts.len() - 1]];
        for cell in 0..part.cell_count() {
            for (&unknown, mode) in
                unknowns.items[unknowns.range(cell)].iter().zip(0..).filter(|(u, _)| **u != NONE)
            {
                starts[unknown as usize] -= 1;
                modes[starts[unknown as usize]] = [cell as u32, mode];
            }
        }
        Self { part, unknowns, modes, starts }
    }

    /// The upper triangle's blocks in some rows: those of the cells, whose `offsets` it sets, and those that are
    /// `received` from other ranks, which ascend.
    fn rows(&self, rows: Range<usize>, received: &[[u32; 2]], offsets: &PerCell<AtomicU32>) -> Rows {
        let mut received = &received[received.partition_point(|key| (key[0] as usize) < rows.start)..];
        let (mut all, mut slots) = (Rows::default(), Vec::new());
        // A column, and below it the number of its slot. So the sort is one of plain numbers.
        let mut keys: Vec<u64> = Vec::new();
        for row in rows {
            keys.clear();
            slots.clear();
            for [cell, mode] in
                self.modes[self.starts[row]..self.starts[row + 1]].iter().map(|k| k.map(|k| k as usize))
            {
                let (unknowns, first) =
                    (&self.unknowns.items[self.unknowns.range(cell)], offsets.range(cell).start);
                for &[other, pair] in &self.part.element(cell).couplings.partners[mode] {
                    if (row as u32..NONE).contains(&unknowns[other]) {
                        keys.push(u64::from(unknowns[other]) << 32 | slots.len() as u64);
                        slots.push(first + pair);
                    }
                }
            }
            while let Some((&[_, column], rest)) =
                received.split_first().filter(|(key, _)| key[0] as usize == row)
            {
                keys.push(u64::from(column) << 32 | u64::from(NONE));
                received = rest;
            }
            keys.sort_unstable();
            let start = all.columns.len();
            all.columns.push(row as u32);
            for &key in &keys {
                if all.columns.last() != Some(&((key >> 32) as u32)) {
                    all.columns.push((key >> 32) as u32);
                }
                if let Some(&slot) = slots.get(key as u32 as usize) {
                    offsets.items[slot].store((all.columns.len() - 1 - start) as u32, Relaxed);
                }
            }
            all.ends.push(all.columns.len());
        }
        all
    }
}
