//! The report as the program's table. It is in the library, since it reads what only the report's JSON promises.

use crate::problem::report::{InvalidElement, Moved, Report, Status};
use crate::quality::statistics::{Distance, Statistics};
use crate::quality::tags::Tagged;
use radapt_geometry::coordinates;
use radapt_io::text::printable;
use radapt_remesh::Changes;
use std::path::PathBuf;

/// The most invalid elements, or tags, that the table names.
const NAMED: usize = 10;

/// What a run has done that its report does not hold.
#[derive(Default)]
pub struct Closing<'a> {
    /// The input's degree, if it was raised.
    pub raised_from: Option<usize>,
    /// The files that were written.
    pub outputs: &'a [PathBuf],
    /// Whether the run could be resumed.
    pub has_checkpoint: bool,
}

/// What `curve`, `optimize` and `quality` print at their end. A long log hides its `warnings`, so they come again.
pub fn of(report: &Report, closing: &Closing, warnings: Vec<String>) -> String {
    let Report { shapes, nodes, degree, .. } = report;
    let counts: Vec<String> = shapes
        .iter()
        .map(|(shape, count)| format!("{count} {}", if *count == 1 { shape.name() } else { shape.plural() }))
        .collect();
    let mut lines = vec![format!("{} of degree {degree}, {nodes} nodes", counts.join(" + "))];
    lines.extend(statistics(report));
    if let Some(edges) = report.edge_lengths {
        lines.push(format!(
            "{} edges, metric lengths {:.4} to {:.4}, mean {:.4}",
            edges.count, edges.min, edges.max, edges.mean
        ));
    }
    lines.extend(closing.raised_from.map(|given| format!("raised from degree {given} to {degree}")));
    lines.extend(report.moved.map(|Moved { nodes: count, farthest }| match count {
        0 => "moved no node".into(),
        _ => format!("moved {count} of {nodes} nodes, by at most {farthest:.2e}"),
    }));
    lines.extend(report.reconnection.filter(|changes| changes.total() > 0).map(reconnection));
    lines.extend(closing.outputs.iter().map(|path| format!("wrote {}", printable(&path.to_string_lossy()))));
    if report.result.is_some() {
        lines.extend(warnings);
    }
    lines.extend(report.invalid_elements.iter().take(NAMED).map(invalid_element));
    lines.extend(report.result.is_some().then(|| ending(report)));
    lines.extend(report.result.and(next_step(report.status, closing.has_checkpoint)).map(String::from));
    lines.push(match report.result.unwrap_or(report.initial).invalid {
        0 => "every element is proved valid".into(),
        invalid => format!("{invalid} elements are not valid"),
    });
    lines.join("\n") + "\n"
}

/// The qualities and the Jacobians before and after, then the distances to the model.
fn statistics(report: &Report) -> Vec<String> {
    let rows = || [("initial", report.initial)].into_iter().chain(report.result.map(|last| ("final", last)));
    let mut lines = vec!["quality   minimum  maximum     mean  deviation  rms distortion  invalid".into()];
    for (name, Statistics { min, max, mean, std, invalid, rms_distortion, .. }) in rows() {
        let rms = rms_distortion.map_or("-".into(), |rms| format!("{rms:.4}"));
        lines.push(format!("{name:<8}{min:>9.4}{max:>9.4}{mean:>9.4}{std:>11.4}{rms:>16}{invalid:>9}"));
    }
    lines.push(
        "elements  least Jacobian ratio  least scaled Jacobian  inverted if straight  size spread".into(),
    );
    for (name, Statistics { jacobian_ratio, scaled_jacobian, inverted_straight, size_spread, .. }) in rows() {
        let spread = size_spread.map_or("-".into(), |spread| format!("{spread:.2}"));
        lines.push(format!(
            "{name:<8}{jacobian_ratio:>22.4}{scaled_jacobian:>23.4}{inverted_straight:>22}{spread:>13}"
        ));
    }
    let errors: Vec<_> =
        rows().filter_map(|(name, row)| Some(format!("{name} {:.2e}", row.estimated_error?))).collect();
    lines.extend((!errors.is_empty()).then(|| format!("estimated error: {}", errors.join(", "))));
    for (name, row) in rows() {
        if let Some(Distance { max, rms }) = row.boundary {
            lines.push(format!("{name} distance to the model: largest {max:.2e}, rms {rms:.2e}"));
        }
    }
    lines.extend(distances_by_tag(&report.tags));
    lines
}

/// The tags that end farthest from the model, if several lie on it.
fn distances_by_tag(tags: &[Tagged]) -> Vec<String> {
    fn distances(own: &Tagged) -> Option<(&Tagged, [Distance; 2])> {
        Some((own, [own.initial.distance?, own.result.unwrap_or(own.initial).distance?]))
    }
    let mut rows: Vec<_> = tags.iter().filter_map(distances).collect();
    if rows.len() < 2 {
        return Vec::new();
    }
    rows.sort_by(|a, b| b.1[1].max.total_cmp(&a.1[1].max));
    let row = |(own, [was, now]): &(&Tagged, [Distance; 2])| {
        let before = own.result.map_or(String::new(), |_| format!(", at first {:.2e}", was.max));
        let called = printable(&own.tag.called(own.name.as_deref())).to_string();
        format!("  {called}: largest {:.2e}, rms {:.2e}{before}", now.max, now.rms)
    };
    let rest = (rows.len() > NAMED).then(|| format!("  the report has {} nearer tags", rows.len() - NAMED));
    rows.iter().take(NAMED).map(row).chain(rest).collect()
}

fn reconnection(Changes { edge_swaps, face_swaps, splits, collapses, on_boundary, .. }: Changes) -> String {
    format!(
        "reconnected: {edge_swaps} edge swaps, {face_swaps} face swaps, {splits} splits and {collapses} collapses; \
         {on_boundary} of them on the boundary"
    )
}

fn invalid_element(InvalidElement { id, position, likely_cause }: &InvalidElement) -> String {
    let cause = likely_cause.as_ref().map_or(String::new(), |cause| format!("; likely cause: {cause}"));
    format!("invalid: element {id} at {}{cause}", coordinates(position))
}

/// How the solve ended, and what it took.
fn ending(report: &Report) -> String {
    let Report { iterations, linear_iterations, ranks, threads, .. } = report;
    let end = match report.status {
        Status::Converged => "converged",
        Status::Invalid | Status::Valid => "gave up untangling",
        Status::Stalled => "stalled short of a minimum",
        Status::IterationLimit => "stopped at the iteration limit",
        Status::TimeLimit => "stopped at the time limit",
        Status::Interrupted => "interrupted",
    };
    let cost = format!("{:.1} s on {ranks} x {threads} threads", report.seconds["total"]);
    format!("{end} after {iterations} iterations ({linear_iterations} CG) in {cost}")
}

/// What to do about a run that has not converged.
fn next_step(status: Status, has_checkpoint: bool) -> Option<&'static str> {
    Some(match status {
        Status::Converged => return None,
        Status::Invalid | Status::Valid => "refine the mesh at the invalid elements, or try --reconnect",
        Status::Stalled => {
            "look at any elements named above, for a jump in the metric, and at PETSc's options; or accept the mesh with a larger --tolerance"
        }
        Status::IterationLimit if has_checkpoint => {
            "to go on, run again with --resume and a larger --max-iterations"
        }
        Status::IterationLimit => "to converge, run again with a larger --max-iterations",
        _ if has_checkpoint => "to go on, run again with --resume",
        _ => "with --checkpoint FILE, a run that is cut short can go on with --resume",
    })
}
