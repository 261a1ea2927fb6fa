//! From a rank's complex back to the mesh, the supports and a part. Everything here is collective.

use super::complex::{Complex, Element, Node};
use super::context::{Context, Subject};
use super::ledger::Ledger;
use radapt_assembly::unknowns::NodeRules;
use radapt_constraints::FIXED;
use radapt_constraints::supports::Supports;
use radapt_element::shape::Shape;
use radapt_element::{lattice, small};
use radapt_mesh::edit::{Edit, NodeName, Renumbering};
use radapt_mesh::part::Part;
use radapt_mesh::{ElementLabel, NodeLabel, centre};
use radapt_objective::Cell;
use radapt_partition::{Slices, Team};
use rustc_hash::FxHashMap;

/// A part whose connectivity has changed.
pub struct Reconnected<const D: usize> {
    pub part: Part<D>,
    pub rules: NodeRules,
    /// The state of each of its cells, and what has become of that.
    pub cells: Vec<Cell>,
    pub fates: Vec<Fate>,
}

#[derive(Clone, Copy)]
pub struct Fate {
    pub is_new: bool,
    /// Whether it is new, or a change has moved its nodes.
    pub is_changed: bool,
    /// Whether it is a seed that could not be tried in full, since it lies at a border between ranks.
    pub is_left: bool,
}

pub fn export<const D: usize>(
    context: &Context<D>,
    subject: &mut Subject<D>,
    mut complex: Complex<D>,
    ledger: &mut Ledger,
    is_left: &[bool],
) -> Reconnected<D> {
    let team = context.team;
    let names = name_new_things(team, &mut complex, ledger);
    let height = team.max(subject.mesh.points.first().map_or(f64::MIN, |point| point[2]));
    let [nodes, cells] = subject.mesh.edit(team, edit(&complex, &names, height));
    update_supports(team, &complex, &names, subject.supports);
    part(context, &subject.evaluator.part, complex, &names, [&nodes, &cells], is_left)
}

/// How the mesh knows a node, and its id there.
type Name = (NodeName, u64);

/// Gives the new nodes and elements ids that the mesh has never had, and returns the name of each node.
fn name_new_things<const D: usize>(team: &Team, complex: &mut Complex<D>, ledger: &mut Ledger) -> Vec<Name> {
    let fresh = |last: &mut u64, count: usize| {
        let (first, all) = (*last + 1, Slices::of(team, count));
        *last += all.total();
        first + all.range(team.rank()).start
    };
    let cells = complex.cells.iter_mut().filter(|cell| cell.row.is_none() && !cell.is_removed);
    let sides = complex.sides.iter_mut().filter(|side| side.number.is_none() && !side.is_removed);
    let labels: Vec<&mut ElementLabel> = sides
        .filter_map(|side| side.support.element.as_mut())
        .chain(cells.map(|cell| &mut cell.label))
        .collect();
    (fresh(&mut ledger.last_element, labels.len())..).zip(labels).for_each(|(id, label)| label.id = id);

    let count = complex.nodes.iter().filter(|node| node.given.is_none() && !node.is_removed).count();
    let (first, mut added) = (fresh(&mut ledger.last_node, count), 0);
    let name = |node: &Node<D>| match node.given {
        Some((row, id)) => (NodeName::Row(row), id),
        None => {
            let place = added;
            added += usize::from(!node.is_removed);
            (NodeName::Added(place), first + place as u64)
        }
    };
    complex.nodes.iter().map(name).collect()
}

/// `height` is the z of a plane mesh.
fn edit<const D: usize>(complex: &Complex<D>, names: &[Name], height: f64) -> Edit {
    let (mut edit, degree) = (Edit::default(), complex.element.degree);
    // A node's label is that of the element of least dimension that has it.
    let mut labels = FxHashMap::<u32, (usize, i32)>::default();
    let mut add = |edit: &mut Edit, dim: usize, label: ElementLabel, nodes: Vec<u32>| {
        for &node in nodes.iter().filter(|&&node| complex.node(node).is_placed) {
            labels
                .entry(node)
                .and_modify(|own| *own = (dim, label.entity).min(*own))
                .or_insert((dim, label.entity));
        }
        edit.added_elements[dim]
            .push((label, nodes.into_iter().map(|node| names[node as usize].0).collect()));
    };
    let (shape, mirror) =
        (complex.element.shape, lattice::part(complex.element.shape, degree, complex.element.shape.mirror()));
    for Element { nodes, row, label, is_backwards, is_removed, .. } in &complex.cells {
        match (row, is_removed) {
            (Some(_), true) => edit.removed_elements.push(label.id),
            (None, false) if *is_backwards => {
                add(&mut edit, D, *label, mirror.iter().map(|&k| nodes[k]).collect())
            }
            (None, false) => add(&mut edit, D, *label, nodes.clone()),
            _ => {}
        }
    }
    for side in &complex.sides {
        match (side.support.element, side.number, side.is_removed) {
            (Some(label), Some(_), true) => edit.removed_elements.push(label.id),
            (Some(label), None, false) => {
                let cell = complex.star(side.corners).next().expect("a new side is a side of a cell");
                let places = lattice::part(shape, degree, &complex.corners(cell).places(&side.corners));
                add(
                    &mut edit,
                    side.corners.len() - 1,
                    label,
                    places.iter().map(|&k| complex.cell(cell).nodes[k]).collect(),
                );
                edit.added_ridges.extend(side.support.is_ridge.then_some(label.id));
            }
            _ => {}
        }
    }
    for ((number, node), &(name, id)) in (0..).zip(&complex.nodes).zip(names) {
        // A negative tag is a Medit reference, which no entity of Gmsh can have.
        let label = |&(dim, entity): &(usize, i32)| NodeLabel {
            id,
            entity_dim: if entity < 0 { -1 } else { dim as i32 },
            entity,
        };
        match (name, node.is_removed, labels.get(&number).map(label)) {
            (NodeName::Row(row), true, _) => edit.removed_nodes.push(row),
            (NodeName::Row(row), false, Some(label)) => edit.relabelled_nodes.push((row, label)),
            (NodeName::Added(_), false, label) => {
                let point = std::array::from_fn(|k| node.point.get(k).copied().unwrap_or(height));
                edit.added_nodes.push((point, label.expect("a new node is in a new cell")));
            }
            _ => {}
        }
    }
    edit
}

fn update_supports<const D: usize>(
    team: &Team,
    complex: &Complex<D>,
    names: &[Name],
    supports: &mut Supports,
) {
    let removed = complex.sides.iter().filter(|side| side.is_removed).filter_map(|side| side.number);
    let added = complex.sides.iter().filter(|side| side.number.is_none() && !side.is_removed).map(|side| {
        let mut support = side.support.clone();
        support.corners = side.corners.iter().map(|&corner| names[corner as usize].1).collect();
        support
    });
    supports.change(team, removed, added);
}

fn part<const D: usize>(
    context: &Context<D>,
    old: &Part<D>,
    mut complex: Complex<D>,
    names: &[Name],
    [nodes, cells]: [&Renumbering; 2],
    is_left: &[bool],
) -> Reconnected<D> {
    let (mut added, mut cell_numbers) = (cells.added.iter(), FxHashMap::default());
    let mut blocks: Vec<_> = old.blocks.iter().map(|block| (block.element.clone(), Vec::new())).collect();
    let shapes: Vec<Shape> = old.shapes();
    for (number, cell) in complex.cells.iter().enumerate().filter(|(_, cell)| !cell.is_removed) {
        let row =
            cell.row.map_or_else(|| *added.next().expect("a row for each new cell"), |row| cells.row(row));
        let corners: Vec<_> =
            cell.nodes[..cell.shape.corner_count()].iter().map(|&node| complex.node(node).point).collect();
        let words = &mut blocks[shapes.partition_point(|&shape| shape < cell.shape)].1;
        words.extend([old.curve.key(centre(&corners)), row, cell.label.id]);
        words.extend(cell.nodes.iter().map(|&node| nodes.of(names[node as usize].0)));
        cell_numbers.insert(row, number);
    }
    let mut part = Part::from_rows(context.team, &blocks, old.degree, old.curve, nodes.total());
    let living = complex.nodes.iter().zip(names).filter(|(node, _)| !node.is_removed);
    let by_row: FxHashMap<u64, _> = living.map(|(node, name)| (nodes.of(name.0), node)).collect();
    part.points = part.node_rows.iter().map(|row| by_row[row].point).collect();
    let rule = |(number, row): (usize, &u64)| {
        let mut rule = **by_row[row].rule.as_ref()?;
        rule.source = match rule.source {
            FIXED => FIXED,
            source if by_row[row].is_marked => nodes.row(source),
            _ => *row,
        };
        rule.position = small::resize(part.points[number]);
        Some((number, rule))
    };
    let rules = NodeRules {
        by_node: part.node_rows.iter().enumerate().filter_map(rule).collect(),
        geometry: context.geometry.clone(),
    };
    let numbers: Vec<usize> = part.cell_rows.iter().map(|row| cell_numbers[row]).collect();
    let fate = |&number: &usize| {
        let Element { row, is_changed, .. } = complex.cells[number];
        Fate { is_new: row.is_none(), is_changed, is_left: is_left[number] }
    };
    let fates = numbers.iter().map(fate).collect();
    let cells = numbers.iter().map(|&number| std::mem::take(&mut complex.cells[number].state)).collect();
    Reconnected { part, rules, cells, fates }
}
