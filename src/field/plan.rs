//! The messages that bring a given mesh's values to places of a new one. Everything here is collective.
//!
//! Each place is located once. Then, field by field, the rank whose slice has that cell interpolates there.

use super::interpolate::evaluate;
use super::origins::{Origin, Probe, Search};
use super::{Field, Site};
use radapt_base::Result;
use radapt_base::ranks::all_ids;
use radapt_element::lagrange::Bases;
use radapt_element::lattice;
use radapt_element::shape::{ByShape, Shape};
use radapt_mesh::Mesh;
use radapt_partition::{Slices, Team};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// Where one of this rank's places gets its value.
#[derive(Clone, Copy)]
enum Supply {
    /// From the next values that this rank sends.
    Rank(u32),
    /// A node of no cell keeps the value of this node of the given mesh.
    Node(u64),
    Nothing,
    /// The place is beyond the nodes of a lesser shape.
    Padding,
}

/// The messages that fill a list of places.
pub struct Plan {
    supplies: Vec<Supply>,
    /// What each rank asks of this one, with the cells counted within this rank's slice.
    asked: Vec<Vec<Origin>>,
    /// For a field at nodes: those of this rank's given cells, ascending.
    nodes: Vec<u64>,
    /// The connectivity of those cells, as positions in `nodes`.
    connectivity: Vec<u32>,
    /// Where each cell begins in that.
    starts: Vec<usize>,
}

impl Plan {
    /// For one site of the new mesh.
    pub fn new<const D: usize>(
        team: &Team,
        search: &mut Search<D>,
        given: &Mesh,
        new: &Mesh,
        site: Site,
    ) -> Result<Self> {
        let origins = match site {
            Site::Nodes => node_origins(team, search, new)?,
            Site::Elements { .. } => cell_origins(team, search, new, 1, |shape| vec![shape.centre()])?,
            Site::ElementNodes { degree, .. } => cell_origins(team, search, new, site.places(), |shape| {
                lattice::reference_points(shape, degree)
            })?,
        };
        origins.iter().flatten().for_each(|origin| search.tally(origin));
        let mut plan = Self::from_origins(team, given, origins);
        if site == Site::Nodes {
            plan.add_nodes(team, given, new);
        }
        Ok(plan)
    }

    /// For places with these origins. It serves the fields on cells and on cells' nodes.
    pub fn from_origins(
        team: &Team,
        given: &Mesh,
        origins: impl IntoIterator<Item = Option<Origin>>,
    ) -> Self {
        let cells = Slices::of(team, given.connectivity().len());
        let mut outgoing = vec![Vec::new(); team.size()];
        let mut address = |origin: Origin| {
            let owner = cells.owner(origin.cell);
            outgoing[owner].push(Origin { cell: origin.cell - cells.range(owner).start, ..origin });
            Supply::Rank(owner as u32)
        };
        let supplies =
            origins.into_iter().map(|origin| origin.map_or(Supply::Padding, &mut address)).collect();
        let (nodes, connectivity, starts) = Default::default();
        Self { supplies, asked: team.exchange(outgoing), nodes, connectivity, starts }
    }

    /// Lists the nodes whose values this rank needs: those of its cells, and those that no cell has.
    fn add_nodes(&mut self, team: &Team, given: &Mesh, new: &Mesh) {
        let all = &given.cells().connectivity;
        self.nodes.clone_from(all);
        self.nodes.par_sort_unstable();
        self.nodes.dedup();
        self.connectivity =
            all.par_iter().map(|row| self.nodes.partition_point(|n| n < row) as u32).collect();
        self.starts = given.cells().starts(given.degree);

        let loose: Vec<usize> =
            (0..self.supplies.len()).filter(|&node| matches!(self.supplies[node], Supply::Padding)).collect();
        let ids = all_ids(team, loose.iter().map(|&node| new.nodes[node].id));
        let rows = given.nodes.iter().zip(Slices::of(team, given.nodes.len()).range(team.rank()));
        let found = rows.filter(|(node, _)| ids.contains(&node.id)).map(|(node, row)| [node.id, row]);
        let rows: FxHashMap<u64, u64> =
            team.gather_everywhere(found.collect()).into_iter().map(|[id, row]| (id, row)).collect();
        for node in loose {
            self.supplies[node] =
                rows.get(&new.nodes[node].id).map_or(Supply::Nothing, |&row| Supply::Node(row));
        }
    }

    /// Whether a field that this plan filled lacks a value at a place that exists.
    pub fn has_gaps(&self, field: &Field) -> bool {
        let mut places = self.supplies.iter().zip(field.values.chunks_exact(field.components()));
        places.any(|(supply, value)| !matches!(supply, Supply::Padding) && value.iter().any(|x| x.is_nan()))
    }

    /// The values of a field of the given mesh at this rank's places.
    pub fn apply(&self, team: &Team, given: &Mesh, field: &Field) -> Vec<f64> {
        let components = field.components();
        let fetch = |rows: &mut dyn Iterator<Item = u64>| {
            let width = components as u64;
            let entries: Vec<u64> = rows.flat_map(|row| row * width..(row + 1) * width).collect();
            Slices::of(team, field.values.len()).fetch(team, &entries, |entry| field.values[entry])
        };
        let kept = |supply: &Supply| if let Supply::Node(row) = supply { Some(*row) } else { None };
        let kept = fetch(&mut self.supplies.iter().filter_map(kept));
        let nodal = fetch(&mut self.nodes.iter().copied());

        let degree = if let Site::ElementNodes { degree, .. } = field.site { degree } else { given.degree };
        let (bases, width) = (Bases::new(degree), field.site.places());
        let interpolate = |(value, origin): (&mut [f64], &Origin)| {
            let cell = origin.cell as usize;
            let basis = bases.of(given.shapes()[cell]);
            let own = |place: usize| &field.values[place * components..][..components];
            let shared = |k: usize| {
                &nodal[self.connectivity[self.starts[cell] + k] as usize * components..][..components]
            };
            match field.site {
                Site::Nodes => evaluate(basis, origin.xi, shared, value),
                Site::Elements { .. } => value.copy_from_slice(own(cell)),
                Site::ElementNodes { .. } => evaluate(basis, origin.xi, |k| own(cell * width + k), value),
            }
        };
        let reply = |origins: &Vec<Origin>| {
            let mut values = vec![0.0; origins.len() * components];
            values.par_chunks_exact_mut(components).zip(origins).for_each(interpolate);
            values
        };
        let replies = team.exchange(self.asked.iter().map(reply).collect());

        let mut replies: Vec<_> = replies.into_iter().map(Vec::into_iter).collect();
        let (mut kept, mut values) = (kept.into_iter(), Vec::with_capacity(self.supplies.len() * components));
        for supply in &self.supplies {
            match supply {
                Supply::Rank(rank) => values.extend(replies[*rank as usize].by_ref().take(components)),
                Supply::Node(_) => values.extend(kept.by_ref().take(components)),
                Supply::Nothing | Supply::Padding => values.resize(values.len() + components, f64::NAN),
            }
        }
        values
    }
}

/// The origins of the places that each shape has, in a row of `width` for each of this rank's cells.
fn cell_origins<const D: usize>(
    team: &Team,
    search: &mut Search<D>,
    new: &Mesh,
    width: usize,
    places: impl Fn(Shape) -> Vec<[f64; 3]>,
) -> Result<Vec<Option<Origin>>> {
    let places = ByShape::all(places);
    let rows = || new.shapes().iter().map(|&shape| &places[shape]);
    let probes: Vec<Probe> =
        rows().enumerate().flat_map(|(cell, row)| row.iter().map(move |&xi| (cell, xi))).collect();
    let mut found = search.origins(team, &probes, Site::Elements { dim: D })?.into_iter();
    let exists = rows().flat_map(|row| (0..width).map(|place| place < row.len()));
    Ok(exists.map(|exists| if exists { found.next() } else { None }).collect())
}

/// The origin of each of this rank's nodes, as the first cell of the whole mesh that has it finds it.
fn node_origins<const D: usize>(
    team: &Team,
    search: &mut Search<D>,
    new: &Mesh,
) -> Result<Vec<Option<Origin>>> {
    let places = ByShape::all(|shape| lattice::reference_points(shape, new.degree));
    let (mut seen, mut rows, mut probes) = (FxHashSet::default(), Vec::new(), Vec::new());
    for (cell, (shape, nodes)) in new.elements_of(D).enumerate() {
        for (&row, &xi) in nodes.iter().zip(&places[shape]).filter(|(row, _)| seen.insert(**row)) {
            rows.push(row);
            probes.push((cell, xi));
        }
    }
    let found = rows.into_iter().zip(search.origins(team, &probes, Site::Nodes)?);
    let mut origins = vec![None; new.points.len()];
    for (node, origin) in Slices::of(team, new.points.len()).put(team, found) {
        origins[node].get_or_insert(origin);
    }
    if !search.has_same_cells() {
        let loose: Vec<usize> = (0..origins.len()).filter(|&node| origins[node].is_none()).collect();
        let points: Vec<_> = loose.iter().map(|&node| new.points[node]).collect();
        for (node, origin) in loose.into_iter().zip(search.origins_of_points(team, &points)?) {
            origins[node] = Some(origin);
        }
    }
    Ok(origins)
}
