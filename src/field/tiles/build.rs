//! Cutting a mesh into tiles, from the ranks' slices and in bounded rounds.

use super::Tiles;
use super::buckets::{Grouped, buckets};
use super::cell::Maps;
use super::holding::Holding;
use super::kind::{Form, Kind};
use super::neighbours::scatter;
use super::rows::{self, Layout, ROUND};
use super::tile::{CELL_BITS, Entry, Tile};
use radapt_base::{Error, Result};
use radapt_element::shape::Shape;
use radapt_element::small::resize;
use radapt_mesh::boxes::Boxes;
use radapt_mesh::{Mesh, Point};
use radapt_partition::spatial::{self, Bucket, Curve};
use radapt_partition::{Slices, Team};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// What the tiles hold beside the geometry.
pub struct Payload<'a, const N: usize> {
    /// A row for each of this rank's nodes, unless there are no components.
    pub values: &'a [[f64; N]],
    /// How many of a row's values are kept.
    pub components: usize,
    /// Whether to fill `Tile::labels`.
    pub labelled: bool,
}

/// The most cells in a tile. It has fewer where their nodes could not be numbered in 16 bits.
pub const LARGEST_TILE: usize = 1 << CELL_BITS;

impl<const D: usize> Tiles<D> {
    /// Tiles of at most `capacity` cells from this rank's slice, each held by one rank. Collective.
    pub fn new<const N: usize>(
        team: &Team,
        mut mesh: Mesh,
        payload: Payload<N>,
        capacity: usize,
    ) -> Result<Self> {
        let widest = mesh.shapes_present(team, D).into_iter().max().unwrap_or(Shape::simplex(D));
        let layout = Layout::new(mesh.degree, widest, payload.labelled);
        let (width, capacity) = (layout.width, capacity.min(usize::from(u16::MAX) / layout.room));
        let cells = Slices::of(team, mesh.cells().len());
        let rows = layout.rows(&mut mesh, cells.range(team.rank()).start);
        // A slice may hold everything, and the rounds below need all ranks to share the work.
        let mut rows = cells.recut(team, rows, width, &Slices::even(cells.total(), team.size()));
        let (points, maps) = (std::mem::take(&mut mesh.points), Maps::new(mesh.degree));
        drop(mesh);
        let nodes = Slices::of(team, points.len());
        let curve = Curve::around(team, points.iter().map(|&point| resize::<3, D>(point)));

        rows::set_keys(team, &curve, (&nodes, &points), &mut rows, layout);
        let buckets = buckets(team, &rows, width, capacity as u64);
        // The slice's cells are gone before the tiles get their nodes, so the two never take memory together.
        let mut drafts = drafts(team, &buckets, Grouped::new(rows, width, &buckets), layout, capacity);
        let mut rounds = drafts.chunks_mut(tiles_a_round(layout, capacity));
        for _ in 0..team.max(rounds.len() as u64) {
            fetch_nodes(team, rounds.next().unwrap_or_default(), &nodes, &points, &payload);
        }
        let home = team.rank() as u32;
        let (entries, own): (_, Vec<_>) =
            drafts.into_par_iter().map(|draft| draft.finish(&maps, home)).unzip();

        let directory: Vec<Entry> = team.gather_everywhere(entries);
        if directory.len() >= 1 << (u32::BITS - CELL_BITS) {
            return Err(Error::input(format!("a mesh of {} cells is too large to search", cells.total())));
        }
        let mut own = own.into_iter();
        Ok(Self {
            boxes: Boxes::new(directory.iter().map(|entry| entry.bounds.map(resize).into()).enumerate()),
            tiles: directory.iter().map(|e| if e.home == home { own.next() } else { None }).collect(),
            holding: Holding::new(&directory, team.rank()),
            maps,
            curve,
            directory,
        })
    }
}

fn tiles_a_round(layout: Layout, capacity: usize) -> usize {
    (ROUND / (capacity * layout.width)).max(1)
}

/// Sends each cell to its bucket's home, and returns the drafts of this rank's buckets. Collective.
fn drafts<const D: usize>(
    team: &Team,
    buckets: &[Bucket],
    rows: Grouped,
    layout: Layout,
    capacity: usize,
) -> Vec<Draft<D>> {
    let (homes, me, step) =
        (spatial::deal(buckets, team.size()), team.rank(), tiles_a_round(layout, capacity));
    let firsts: Vec<usize> =
        (0..=team.size()).map(|rank| homes.partition_point(|&home| home < rank)).collect();
    let mut drafts = Vec::new();
    for done in (0..firsts.windows(2).map(|ends| ends[1] - ends[0]).max().unwrap_or(0)).step_by(step) {
        let due = |rank: usize| firsts[rank] + done..firsts[rank + 1].min(firsts[rank] + done + step);
        let message = |rank: usize| {
            let mut words = Vec::new();
            due(rank)
                .filter(|_| rank != me)
                .flat_map(|bucket| rows.of(bucket))
                .for_each(|row| words.extend(row));
            words
        };
        let messages = team.exchange((0..team.size()).into_par_iter().map(message).collect());
        let sent: Vec<Vec<&[u64]>> =
            messages.par_iter().map(|words| words.chunks_exact(layout.width).collect()).collect();
        drafts.par_extend(due(me).into_par_iter().flat_map_iter(|number| {
            // In the order of the ranks they are in that of the whole mesh, however it is sliced.
            let (bucket, mut cells) = (buckets[number], Vec::with_capacity(buckets[number].count as usize));
            for (rank, sent) in sent.iter().enumerate() {
                let before = |key: u64| sent.partition_point(|row| rows::key(row) < key);
                cells.extend(&sent[before(bucket.first)..before(bucket.first + (1 << bucket.bits))]);
                if rank == me {
                    rows.of(number).for_each(|row| cells.push(row));
                }
            }
            // There is one tile, unless more cells than fit have the same key.
            cells.chunks(capacity).map(|cells| Draft::new(bucket, cells, layout)).collect::<Vec<_>>()
        }));
    }
    drafts
}

/// Gives the drafts their nodes' positions and values, from the ranks that hold them. Collective.
fn fetch_nodes<const D: usize, const N: usize>(
    team: &Team,
    drafts: &mut [Draft<D>],
    nodes: &Slices,
    points: &[Point],
    &Payload { values, components, .. }: &Payload<N>,
) {
    let mine = nodes.range(team.rank());
    let elsewhere =
        |draft: &Draft<D>| draft.nodes.iter().copied().filter(|node| !mine.contains(node)).collect();
    let lists: Vec<Vec<u64>> = drafts.par_iter().map(elsewhere).collect();
    let starts: Vec<usize> =
        lists.iter().scan(0, |end, list| Some(std::mem::replace(end, *end + list.len()))).collect();
    let wanted = lists.concat();
    let far_points = nodes.fetch(team, &wanted, |node| points[node]);
    let far_values =
        if components > 0 { nodes.fetch(team, &wanted, |node| values[node]) } else { Vec::new() };
    drafts.par_iter_mut().zip(starts).for_each(|(Draft { tile, nodes, .. }, mut next)| {
        let (mut own_points, mut own_values) =
            (Vec::with_capacity(nodes.len()), Vec::with_capacity(nodes.len() * components));
        for node in std::mem::take(nodes) {
            let (points, values, row) = match mine.contains(&node) {
                true => (points, values, (node - mine.start) as usize),
                false => (&far_points[..], &far_values[..], next),
            };
            next += usize::from(!mine.contains(&node));
            own_points.push(resize(points[row]));
            if components > 0 {
                own_values.extend(&values[row][..components]);
            }
        }
        (tile.points, tile.values) = (own_points.into(), own_values.into());
    });
}

/// A tile that waits for its nodes.
struct Draft<const D: usize> {
    bucket: Bucket,
    /// As in `Entry`.
    shift: u32,
    /// Their positions in the whole mesh.
    nodes: Vec<u64>,
    tile: Tile<D>,
}

impl<const D: usize> Draft<D> {
    fn new(bucket: Bucket, cells: &[&[u64]], layout: Layout) -> Self {
        let shift = bucket.bits.saturating_sub(cells.len().ilog2());
        let (order, seeds) =
            along_curve(cells.iter().map(|row| rows::key(row) - bucket.first).collect(), shift);
        let width = cells.iter().map(|row| layout.shape(row).1).max().unwrap_or(0);
        let (mut connectivity, mut kinds) = (vec![0; cells.len() * width], Vec::with_capacity(cells.len()));
        let (mut numbering, mut labels) = (Numbering::new(cells.len()), Vec::new());
        for (cell, own) in order.into_iter().zip(connectivity.chunks_exact_mut(width)) {
            let row = cells[usize::from(cell)];
            let (shape, count) = layout.shape(row);
            kinds.push(Kind::new(shape, Form::Curved));
            labels.extend(row.get(layout.room));
            row[..count].iter().zip(own).for_each(|(&word, number)| *number = numbering.of(rows::node(word)));
        }
        let mut nodes = numbering.nodes;
        nodes.shrink_to_fit();
        let mut tile = Tile::default();
        (tile.connectivity, tile.seeds, tile.labels) = (connectivity.into(), seeds.into(), labels.into());
        tile.set_kinds(kinds.into());
        Self { bucket, shift, nodes, tile }
    }

    /// Finds each cell's form, now that the nodes are there. Returns the tile with its entry in the directory.
    fn finish(self, maps: &Maps<D>, home: u32) -> (Entry, Tile<D>) {
        let Self { bucket: Bucket { first, bits, .. }, shift, mut tile, .. } = self;
        tile.set_kinds(maps.simplest_kinds(&tile).into());
        let (last, bounds) = (first + ((1 << bits) - 1), maps.tile_bounds(&tile).corners().map(resize));
        (Entry { first, last, shift, home, bytes: tile.bytes(), bounds }, tile)
    }
}

/// Numbers nodes as they are first met.
struct Numbering {
    nodes: Vec<u64>,
    numbers: FxHashMap<u64, u16>,
    /// Some nodes, each above its number. Along the curve most were met just before, and this is quicker than the map.
    recent: [u64; 1 << Self::RECENT_BITS],
}

impl Numbering {
    /// So many fit in a core's first cache.
    const RECENT_BITS: u32 = 11;

    fn new(cells: usize) -> Self {
        let numbers = FxHashMap::with_capacity_and_hasher(cells / 2, Default::default());
        Self { nodes: Vec::new(), numbers, recent: [u64::MAX; _] }
    }

    #[inline(always)]
    fn of(&mut self, node: u64) -> u16 {
        let place = scatter(node, Self::RECENT_BITS);
        if self.recent[place] >> u16::BITS != node {
            self.recent[place] = node << u16::BITS | u64::from(self.look_up(node));
        }
        self.recent[place] as u16
    }

    #[inline(never)]
    fn look_up(&mut self, node: u64) -> u16 {
        *self.numbers.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            (self.nodes.len() - 1) as u16
        })
    }
}

/// An order of the keys by their stretches, which are all but their last `shift` bits, and the seed of each stretch.
fn along_curve(keys: Vec<u64>, shift: u32) -> (Vec<u16>, Vec<u16>) {
    /// In a graded mesh a stretch may have many cells. Only sorting those makes the tile's groups compact.
    const CROWDED: usize = 8;
    let stretch = |key: u64| (key >> shift) as usize;
    let mut starts = vec![0u16; keys.iter().copied().max().map_or(0, stretch) + 1];
    keys.iter().for_each(|&key| starts[stretch(key)] += 1);
    (1..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
    let mut order = vec![0; keys.len()];
    for (cell, &key) in keys.iter().enumerate().rev() {
        starts[stretch(key)] -= 1;
        order[usize::from(starts[stretch(key)])] = cell as u16;
    }
    let ends = starts[1..].iter().map(|&start| usize::from(start)).chain([keys.len()]);
    for (start, end) in starts.iter().map(|&start| usize::from(start)).zip(ends) {
        if end - start > CROWDED {
            order[start..end].sort_by_key(|&cell| keys[usize::from(cell)]);
        }
    }
    (order, starts)
}
