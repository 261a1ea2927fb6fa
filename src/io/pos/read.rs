//! Reads parsed views. The first gives the mesh, and each time step of each is a field.

use super::LETTERS;
use crate::contents::Contents;
use crate::limits::check_fields;
use crate::scanner::{Scanner, parse_real};
use crate::text;
use radapt_base::{Error, Result};
use radapt_element::shape::Shape;
use radapt_field::interpolate::Means;
use radapt_field::{Field, Kind, Site};
use radapt_mesh::{ElementLabel, NodeLabel, Point};
use std::collections::HashMap;
use std::iter::repeat;

/// The records of one kind, dimension and degree in one view.
struct Records {
    name: String,
    kind: Kind,
    dim: usize,
    degree: usize,
    steps: usize,
    /// Those of the first steps.
    times: Vec<f64>,
    shapes: Vec<Shape>,
    points: Vec<Point>,
    /// By element, then time step, then node.
    values: Vec<f64>,
}

pub fn read(bytes: &[u8]) -> Result<Contents> {
    let bytes = text::decode(bytes)?;
    let scanner = &mut Scanner::new(&bytes);
    if scanner.peek_word() == b"$PostFormat" {
        return Err(Error::input("this is a legacy view; have Gmsh save it as a parsed one"));
    }
    let mut contents = Contents::new();
    let mut all = Vec::new();
    // Other statements of Gmsh's language, such as options, may stand between the views.
    while let word @ [_, ..] = token(scanner) {
        if word.eq_ignore_ascii_case(b"view")
            && let [b'"', name @ .., b'"'] = token(scanner)
        {
            let name = text::name(scanner.name(name)?, &mut contents.notes);
            all.extend(view(scanner, &name)?);
        }
    }
    let dim = all.iter().map(|records| records.dim).max();
    let mut lesser: Vec<String> =
        all.extract_if(.., |records| Some(records.dim) != dim).map(|records| records.name).collect();
    lesser.dedup();
    let note = |name: &String| {
        format!("view \"{}\" is skipped on elements that are not cells", text::printable(name))
    };
    contents.notes.extend(lesser.iter().map(note));
    join(&all, bytes.len(), &mut contents)?;
    contents.checked()
}

/// The next string, word or sign, past any comments. It is empty at the end of the file.
fn token<'a>(scanner: &mut Scanner<'a>) -> &'a [u8] {
    let ends_word = |byte: u8| byte <= b' ' || b"(){},;\"/".contains(&byte);
    loop {
        scanner.skip_space();
        let rest = scanner.rest();
        let length = match rest {
            [b'/', b'/', ..] => {
                scanner.skip_line();
                continue;
            }
            [b'/', b'*', comment @ ..] => {
                scanner.advance(memchr::memmem::find(comment, b"*/").map_or(rest.len(), |end| end + 4));
                continue;
            }
            [b'"', string @ ..] => memchr::memchr(b'"', string).map_or(rest.len(), |end| end + 2),
            [first, ..] if ends_word(*first) => 1,
            _ => return scanner.until(ends_word),
        };
        scanner.advance(length);
        return &rest[..length];
    }
}

fn expect(scanner: &mut Scanner, sign: &str) -> Result<()> {
    let found = token(scanner);
    if found == sign.as_bytes() { Ok(()) } else { Err(scanner.expected(&format!("\"{sign}\""), found)) }
}

/// Appends a list of numbers in brackets, and returns its length.
fn list(scanner: &mut Scanner, [open, close]: [&str; 2], numbers: &mut Vec<f64>) -> Result<usize> {
    expect(scanner, open)?;
    let before = numbers.len();
    loop {
        let word = token(scanner);
        numbers.push(parse_real(word).ok_or_else(|| scanner.expected("a number", word))?);
        match token(scanner) {
            b"," => {}
            sign if sign == close.as_bytes() => return Ok(numbers.len() - before),
            other => return Err(scanner.expected(&format!("\",\" or \"{close}\""), other)),
        }
    }
}

/// The kind, shape and degree of a record, or nothing for text.
fn record_type(scanner: &Scanner, word: &[u8]) -> Result<Option<(Kind, Shape, usize)>> {
    let unknown = || Err(scanner.expected("a record such as ST or TT, or \"}\"", word));
    let (kind, shape, degree) = match word.to_ascii_uppercase()[..] {
        [b'T', b'2' | b'3'] => return Ok(None),
        [kind, shape] => (kind, shape, 1),
        [kind, shape, b'2'] => (kind, shape, 2),
        _ if word.eq_ignore_ascii_case(b"interpolation_scheme") => {
            return Err(scanner.error("a view with its own interpolation is not supported; save it as .msh"));
        }
        _ => return unknown(),
    };
    let kind = match kind {
        b'S' => Kind::Scalar,
        b'V' => Kind::Vector,
        b'T' => Kind::Full,
        _ => return unknown(),
    };
    match LETTERS.iter().position(|&letter| letter == shape) {
        Some(number) => Ok(Some((kind, Shape::ALL[number], degree))),
        None => unknown(),
    }
}

/// The records of one view, from its opening brace on.
fn view(scanner: &mut Scanner, name: &str) -> Result<Vec<Records>> {
    expect(scanner, "{")?;
    let mut all: Vec<Records> = Vec::new();
    let (mut coordinates, mut times) = (Vec::new(), Vec::new());
    loop {
        let word = token(scanner);
        if word == b"}" {
            all.iter_mut()
                .for_each(|records| records.times = times.iter().copied().take(records.steps).collect());
            return Ok(all);
        } else if word.eq_ignore_ascii_case(b"time") {
            times.clear();
            list(scanner, ["{", "}"], &mut times)?;
            if !times.iter().all(|time| time.is_finite()) {
                return Err(scanner.error("a time is not finite"));
            }
            expect(scanner, ";")?;
            continue;
        }
        let Some((kind, shape, degree)) = record_type(scanner, word)? else {
            while !matches!(token(scanner), b";" | b"") {}
            continue;
        };
        let dim = shape.dimension();
        let index =
            all.iter().position(|r| (r.kind, r.dim, r.degree) == (kind, dim, degree)).unwrap_or_else(|| {
                all.push(Records {
                    name: name.into(),
                    kind,
                    dim,
                    degree,
                    steps: 0,
                    times: vec![],
                    shapes: vec![],
                    points: vec![],
                    values: vec![],
                });
                all.len() - 1
            });
        let (records, nodes) = (&mut all[index], shape.node_count(degree));
        records.shapes.push(shape);
        coordinates.clear();
        let found = list(scanner, ["(", ")"], &mut coordinates)?;
        if found != 3 * nodes {
            return Err(scanner.error(format!("the record has {found} coordinates, not {}", 3 * nodes)));
        }
        records.points.extend_from_slice(coordinates.as_chunks().0);
        let (found, each) = (list(scanner, ["{", "}"], &mut records.values)?, nodes * kind.width(3));
        if records.steps == 0 {
            records.steps = (found / each).max(1);
        }
        if found != records.steps * each {
            return Err(scanner.error(format!("the record has {found} values, not {}", records.steps * each)));
        }
        expect(scanner, ";")?;
    }
}

/// Makes the mesh of the first records, and a field of each time step of all of them.
fn join(all: &[Records], file_size: usize, contents: &mut Contents) -> Result<()> {
    let Contents { mesh, fields, notes, .. } = contents;
    let Some(first) = all.first().filter(|first| first.dim > 1) else { return Ok(()) };
    // Adding zero makes -0 equal to 0.
    let key = |point: &Point| point.map(|x| (x + 0.0).to_bits());
    let mut positions = HashMap::new();
    mesh.degree = first.degree;
    for point in &first.points {
        let node = *positions.entry(key(point)).or_insert_with(|| {
            mesh.points.push(*point);
            mesh.nodes.push(NodeLabel { id: mesh.points.len() as u64, entity_dim: -1, entity: 0 });
            mesh.points.len() - 1
        });
        mesh.elements[first.dim].connectivity.push(node as u64);
    }
    let cells = &mut mesh.elements[first.dim];
    cells.shapes.clone_from(&first.shapes);
    cells.labels.extend((1..=first.shapes.len() as u64).map(|id| ElementLabel {
        id,
        entity: 1,
        physical: 0,
    }));
    let mut total = 0;
    for records in all {
        let shown = text::printable(&records.name);
        let Some(nodes) =
            records.points.iter().map(|p| positions.get(&key(p)).copied()).collect::<Option<Vec<_>>>()
        else {
            notes.push(format!("view \"{shown}\" is skipped, since it is not on the first view's mesh"));
            continue;
        };
        let steps = || (0..records.steps).map(|step| of_step(records, step));
        let mut means = Vec::new();
        for values in steps() {
            total += records.kind.width(3) * mesh.nodes.len();
            check_fields(fields.len() + means.len() + 1, total, file_size)?;
            means.push(nodal_means(&values, &nodes, mesh.nodes.len()));
        }
        let jumps = means.iter().any(|(_, jumps)| *jumps);
        let on_cells = (records.degree, &records.shapes) == (mesh.degree, &first.shapes)
            && nodes
                .iter()
                .map(|&node| node as u64)
                .eq(mesh.elements[first.dim].connectivity.iter().copied());
        let (site, steps): (_, Vec<_>) = match jumps && on_cells {
            true => cell_values(records, steps().collect()),
            false => (Site::Nodes, means.into_iter().map(|(values, _)| values).collect()),
        };
        for (step, values) in steps.into_iter().enumerate() {
            let time = records.times.get(step).copied().unwrap_or(0.0);
            fields.push(Field {
                step: step as i64,
                time,
                values,
                ..Field::new(&records.name, site, records.kind, 3)
            });
        }
        if jumps && !on_cells {
            notes.push(format!("view \"{shown}\" jumps between elements, so each node takes the mean"));
        }
    }
    Ok(())
}

/// The values of one time step, by element and then by node.
fn of_step(records: &Records, step: usize) -> Vec<f64> {
    let elements = by_element(records, &records.values, records.steps);
    elements
        .flat_map(|all| all.chunks_exact(all.len() / records.steps).nth(step))
        .flatten()
        .copied()
        .collect()
}

/// Each element's run of some values, which are of so many steps.
fn by_element<'a>(
    records: &'a Records,
    mut values: &'a [f64],
    steps: usize,
) -> impl Iterator<Item = &'a [f64]> {
    let each = steps * records.kind.width(3);
    records.shapes.iter().map_while(move |shape| values.split_off(..each * shape.node_count(records.degree)))
}

/// The mean at each of `count` nodes of the values at `nodes`, and whether they differ beyond rounding.
fn nodal_means(values: &[f64], nodes: &[usize], count: usize) -> (Vec<f64>, bool) {
    let width = values.len() / nodes.len();
    let (mut means, mut jumps) = (Means::new(count, width), false);
    for (&node, values) in nodes.iter().zip(values.chunks_exact(width)) {
        let size = values.iter().fold(0.0, |size, value| value.abs().max(size));
        jumps |= values
            .iter()
            .zip(&means.values[node * width..])
            .any(|(value, mean)| (value - mean).abs() > 1e-6 * size);
        means.add(node, values);
    }
    (means.values, jumps)
}

/// Steps that jump between cells: on the cells if they are constant in each, else on the cells' nodes.
fn cell_values(records: &Records, steps: Vec<Vec<f64>>) -> (Site, Vec<Vec<f64>>) {
    let width = records.kind.width(3);
    let is_constant = |cell: &[f64]| cell.iter().zip(&cell[width..]).all(|(a, b)| a.to_bits() == b.to_bits());
    let varies = !steps.iter().flat_map(|step| by_element(records, step, 1)).all(is_constant);
    let site = match records.shapes.iter().max() {
        Some(&widest) if varies => Site::element_nodes(widest, records.degree),
        _ => Site::Elements { dim: records.dim },
    };
    let row = |cell: &[f64]| {
        Vec::from_iter(cell.iter().copied().chain(repeat(f64::NAN)).take(width * site.places()))
    };
    (site, steps.into_iter().map(|step| by_element(records, &step, 1).flat_map(row).collect()).collect())
}
