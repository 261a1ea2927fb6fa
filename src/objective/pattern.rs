//! Where each block of each element matrix goes.
//!
//! Blocks in this rank's rows go straight into PETSc's arrays. Those in halo rows collect here and
//! are then sent to their owners. Chunks of one colour share no row, so threads need no lock, and
//! the sums do not depend on the number of threads.

use super::batch::CHUNK;
use super::unknowns::{Link, NONE, Unknowns};
use crate::mesh::part::Part;
use crate::simplex::small::{self, Matrix};
use crate::{Error, Result};
use radapt_partition::{Channel, Team};
use radapt_petsc::{Block, System};
use rayon::prelude::*;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The owned rows in compressed form, with global columns.
#[derive(Default)]
pub struct Sparsity {
    pub starts: Vec<u64>,
    pub columns: Vec<u64>,
    /// The place of each row's diagonal block among the blocks in this rank's own columns.
    pub diagonal: Vec<u32>,
}

/// Places count through the blocks in own columns, those in other columns, and the halo rows'.
pub struct Pattern<const D: usize> {
    /// For each cell, the places of its blocks by rows.
    places: Vec<u32>,
    halo_blocks: Vec<Block<D>>,
    channel: Channel,
    diagonal: Vec<u32>,
    /// The colour of each chunk.
    pub colours: Vec<usize>,
}

impl<const D: usize> Pattern<D> {
    /// Collective.
    pub fn new(team: &Team, part: &Part<D>, unknowns: &Unknowns<D>) -> Result<(Self, Sparsity)> {
        let (halo, owned) = (&unknowns.halo, unknowns.halo.owned);
        let mut rows = neighbours(part, unknowns);
        let mut keys = vec![Vec::new(); team.size()];
        for (&row, columns) in halo.copies.iter().zip(&rows[owned..]) {
            keys[halo.slices.owner(row)].extend(columns.iter().map(|&column| [row, column]));
        }
        let mut layout = Layout::default();
        let channel = Channel::new(team, keys, |keys| {
            let local = |row: u64| (row - halo.first) as usize;
            keys.iter().for_each(|&[row, column]| rows[local(row)].push(column));
            rows[..owned].par_iter_mut().filter(|columns| !columns.is_sorted_by(|a, b| a < b)).for_each(
                |columns| {
                    columns.sort_unstable();
                    columns.dedup();
                },
            );
            layout = Layout::new(&rows, halo.first..halo.first + owned as u64);
            keys.iter().map(|&[row, column]| layout.place(&rows, local(row), column)).collect()
        });
        let blocks = layout.total as u64;
        if team.any(!System::<D>::fits(halo.slices.total(), blocks) || blocks >= NONE.into()) {
            return Err(Error::input(format!(
                "{} unknowns with {} matrix entries on one rank are too many for a PETSc with {}-bit indices; \
                 use more ranks, or a PETSc built with --with-64-bit-indices",
                halo.slices.total() * D as u64,
                team.max(blocks) * (D * D) as u64,
                radapt_petsc::index_bits()
            )));
        }

        let width = part.width();
        let mut places = vec![NONE; part.cell_count() * width * width];
        places.par_chunks_exact_mut(width).enumerate().for_each(|(number, places)| {
            let unknown = |node: u32| Some(unknowns.links[node as usize].unknown).filter(|&u| u != NONE);
            let Some(row) = unknown(part.connectivity[number]) else { return };
            for (place, column) in
                places.iter_mut().zip(part.cell(number / width).iter().map(|&node| unknown(node)))
            {
                *place = column.map_or(NONE, |column| {
                    layout.place(&rows, row as usize, halo.global(column as usize)) as u32
                });
            }
        });
        let diagonal: Vec<u32> =
            (0..owned).map(|row| layout.place(&rows, row, halo.global(row)) as u32).collect();
        let halo_blocks = rows.drain(owned..).flatten().map(|_| Block::zero()).collect();
        let mut sparsity = Sparsity { starts: vec![0], columns: rows.concat(), diagonal: diagonal.clone() };
        rows.iter().for_each(|row| {
            sparsity.starts.push(sparsity.starts[sparsity.starts.len() - 1] + row.len() as u64)
        });
        Ok((Self { places, halo_blocks, channel, diagonal, colours: colour(part, unknowns) }, sparsity))
    }

    /// Empty sums over PETSc's arrays.
    pub fn sink<'a>(&'a self, unknowns: &'a Unknowns<D>, [own, other]: [&'a [Block<D>]; 2]) -> Sink<'a, D> {
        let blocks = [own, other, &self.halo_blocks];
        for array in blocks {
            array
                .par_chunks(1 << 12)
                .for_each(|run| run.iter().for_each(|block| block.update(|_, _, _| 0.0)));
        }
        let gradient = (0..unknowns.halo.local_count() * D).map(|_| AtomicU64::new(0)).collect();
        Sink { pattern: self, unknowns, blocks, gradient }
    }
}

/// For each local unknown, the global numbers of those that share a cell with it, ascending.
fn neighbours<const D: usize>(part: &Part<D>, unknowns: &Unknowns<D>) -> Vec<Vec<u64>> {
    let mut cells = vec![Vec::new(); unknowns.halo.local_count()];
    for cell in 0..part.cell_count() {
        unknowns.of(part.cell(cell)).for_each(|unknown| cells[unknown].push(cell as u32));
    }
    let row = |all: &mut Vec<u64>, cells: &Vec<u32>| {
        all.clear();
        all.extend(
            cells
                .iter()
                .flat_map(|&cell| unknowns.of(part.cell(cell as usize)))
                .map(|u| unknowns.halo.global(u)),
        );
        all.sort_unstable();
        all.dedup();
        all.clone()
    };
    cells.par_iter().map_init(Vec::new, row).collect()
}

/// Gives each chunk the first colour that none of its unknowns has seen.
fn colour<const D: usize>(part: &Part<D>, unknowns: &Unknowns<D>) -> Vec<usize> {
    let mut seen = vec![0u128; unknowns.halo.local_count()];
    let pick = |(number, nodes): (usize, &[u32])| {
        let free = unknowns.of(nodes).fold(0, |taken, unknown| taken | seen[unknown]).trailing_ones();
        unknowns.of(nodes).for_each(|unknown| seen[unknown] |= 1u128.unbounded_shl(free));
        // A chunk that finds none free gets one to itself.
        free as usize + if free == u128::BITS { number } else { 0 }
    };
    part.connectivity.chunks(CHUNK * part.width()).enumerate().map(pick).collect()
}

/// The order in which PETSc keeps the blocks.
#[derive(Default)]
struct Layout {
    /// For each row: its run of own columns, the place of the first of those, and of the first other.
    rows: Vec<(std::ops::Range<usize>, usize, usize)>,
    total: usize,
}

impl Layout {
    fn new(rows: &[Vec<u64>], own: std::ops::Range<u64>) -> Self {
        let run = |(row, columns): (usize, &Vec<u64>)| match (row as u64) < own.end - own.start {
            true => columns.partition_point(|&c| c < own.start)..columns.partition_point(|&c| c < own.end),
            false => 0..0,
        };
        let runs: Vec<_> = rows.iter().enumerate().map(run).collect();
        let (mut first, mut total) = (0, runs.iter().map(ExactSizeIterator::len).sum());
        let mut layout = Vec::with_capacity(rows.len());
        for (run, columns) in runs.into_iter().zip(rows) {
            let count = run.len();
            layout.push((run, first, total));
            (first, total) = (first + count, total + columns.len() - count);
        }
        Self { rows: layout, total }
    }

    fn place(&self, rows: &[Vec<u64>], row: usize, column: u64) -> usize {
        let (run, own, other) = &self.rows[row];
        match rows[row].partition_point(|&c| c < column) {
            k if k < run.start => other + k,
            k if k < run.end => own + k - run.start,
            k => other + k - run.len(),
        }
    }
}

/// The global gradient and matrix while they are summed.
pub struct Sink<'a, const D: usize> {
    pattern: &'a Pattern<D>,
    unknowns: &'a Unknowns<D>,
    blocks: [&'a [Block<D>]; 3],
    gradient: Vec<AtomicU64>,
}

/// The sink, as one cell adds to it.
pub struct Element<'a, const D: usize> {
    sink: &'a Sink<'a, D>,
    nodes: &'a [u32],
    places: &'a [u32],
}

impl<const D: usize> Sink<'_, D> {
    #[inline(always)]
    pub fn element<'a>(&'a self, cell: usize, nodes: &'a [u32]) -> Element<'a, D> {
        let count = nodes.len() * nodes.len();
        Element { sink: self, nodes, places: &self.pattern.places[cell * count..][..count] }
    }

    #[inline(always)]
    fn block(&self, place: usize) -> &Block<D> {
        let [own, other, halo] = self.blocks;
        own.get(place)
            .or_else(|| other.get(place - own.len()))
            .unwrap_or_else(|| &halo[place - own.len() - other.len()])
    }

    /// Sends the halo's sums to their owners, and returns the owned gradient. `hold` makes the
    /// unknowns that have a constraint too stiff to move. Collective.
    pub fn finish(self, team: &Team, hold: bool) -> Vec<[f64; D]> {
        let (pattern, halo) = (self.pattern, &self.unknowns.halo);
        let copies: Vec<Matrix<f64, D>> = pattern.halo_blocks.iter().map(Block::get).collect();
        pattern
            .channel
            .to_owners(team, &copies, |place, more| self.block(place).update(|i, j, sum| sum + more[i][j]));
        // A direction that an unknown may not take has a zero row; give it a pivot of the usual size.
        let mut done = vec![false; halo.owned];
        for &link in self.unknowns.links.iter().filter(|link| (link.unknown as usize) < halo.owned) {
            if let (Some(motion), false) =
                (self.unknowns.motion(link), std::mem::replace(&mut done[link.unknown as usize], true))
            {
                let (block, columns) =
                    (self.block(pattern.diagonal[link.unknown as usize] as usize), small::transpose(motion));
                let (allowed, size) = (
                    small::times_transposed(&columns, &columns),
                    small::inner(&block.get(), &block.get()).sqrt(),
                );
                block.update(|i, j, sum| {
                    sum + size * (f64::from(i == j) * if hold { 1e10 } else { 1.0 } - allowed[i][j])
                });
            }
        }
        let entry = |entries: &[AtomicU64]| std::array::from_fn(|i| f64::from_bits(entries[i].load(Relaxed)));
        let mut gradient: Vec<[f64; D]> = self.gradient.chunks_exact(D).map(entry).collect();
        halo.reduce(team, &mut gradient, |sum, more| (0..D).for_each(|i| sum[i] += more[i]));
        gradient.truncate(halo.owned);
        gradient
    }
}

impl<const D: usize> Element<'_, D> {
    #[inline(always)]
    fn link(&self, a: usize) -> Link {
        self.sink.unknowns.links[self.nodes[a] as usize]
    }

    #[inline(always)]
    pub fn add_gradient(&self, a: usize, mut gradient: [f64; D]) {
        let link = self.link(a);
        if link.unknown == NONE {
            return;
        } else if let Some(motion) = self.sink.unknowns.motion(link) {
            gradient = small::apply(&small::transpose(motion), &gradient);
        }
        for (sum, more) in self.sink.gradient[link.unknown as usize * D..].iter().zip(gradient) {
            sum.store((f64::from_bits(sum.load(Relaxed)) + more).to_bits(), Relaxed);
        }
    }

    /// Adds the block of nodes a and b, and if they differ its transpose too.
    #[inline(always)]
    pub fn add_block(&self, a: usize, b: usize, mut block: Matrix<f64, D>) {
        let place = self.places[a * self.nodes.len() + b];
        if place == NONE {
            return;
        }
        if let Some(motion) = self.sink.unknowns.motion(self.link(a)) {
            block = small::times_transposed(&small::transpose(motion), &small::transpose(&block));
        }
        if let Some(motion) = self.sink.unknowns.motion(self.link(b)) {
            block = small::times_transposed(&block, &small::transpose(motion));
        }
        self.sink.block(place as usize).update(|i, j, sum| sum + block[i][j]);
        if a != b {
            self.sink
                .block(self.places[b * self.nodes.len() + a] as usize)
                .update(|i, j, sum| sum + block[j][i]);
        }
    }
}
