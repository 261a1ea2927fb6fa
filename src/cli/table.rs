//! The report as a table.

use crate::adapt::report::{Report, Statistics, Status};

/// The most invalid elements that the table names.
const NAMED: usize = 10;

pub fn of(report: &Report) -> String {
    let Report { elements, nodes, degree, iterations, linear_iterations, ranks, threads, .. } = report;
    let shape = if report.dimension == 2 { "triangles" } else { "tetrahedra" };
    let rows: Vec<(&str, Statistics)> = [("initial", Some(report.initial)), ("final", report.result)]
        .into_iter()
        .filter_map(|(n, s)| Some((n, s?)))
        .collect();
    let mut lines = vec![
        format!("{elements} {shape} of degree {degree}, {nodes} nodes"),
        "quality   minimum  maximum     mean  deviation  rms distortion  invalid".into(),
    ];
    for (name, Statistics { min, max, mean, std, invalid, rms_distortion, .. }) in &rows {
        let rms = rms_distortion.map_or("-".into(), |rms| format!("{rms:.4}"));
        lines.push(format!("{name:<8}{min:>9.4}{max:>9.4}{mean:>9.4}{std:>11.4}{rms:>16}{invalid:>9}"));
    }
    for (name, distance) in rows.iter().filter_map(|(name, statistics)| Some((name, statistics.boundary?))) {
        lines.push(format!(
            "{name} distance to the model: largest {:.2e}, rms {:.2e}",
            distance.max, distance.rms
        ));
    }
    if let Some(edges) = report.edge_lengths {
        lines.push(format!(
            "{} edges, metric lengths {:.4} to {:.4}, mean {:.4}",
            edges.count, edges.min, edges.max, edges.mean
        ));
    }
    for element in report.invalid_elements.iter().take(NAMED) {
        let position: Vec<String> = element.position.iter().map(|&x| crate::geometry::brief(x)).collect();
        let cause =
            element.likely_cause.as_ref().map_or(String::new(), |cause| format!("; likely cause: {cause}"));
        lines.push(format!("invalid: element {} at ({}){cause}", element.id, position.join(", ")));
    }
    let invalid = rows[rows.len() - 1].1.invalid;
    let verdict = if invalid == 0 {
        "every element is proved valid".into()
    } else {
        format!("{invalid} elements are not valid")
    };
    let end = match report.status {
        Status::Converged => "converged",
        Status::Invalid | Status::Valid => "gave up untangling",
        Status::IterationLimit => "stopped at the iteration limit",
        Status::TimeLimit => "stopped at the time limit",
        Status::Interrupted => "interrupted",
    };
    if report.result.is_some() {
        let seconds = report.seconds["total"];
        lines.push(format!("{end} after {iterations} iterations ({linear_iterations} CG) in {seconds:.1} s on {ranks} x {threads} threads"));
    }
    lines.push(verdict);
    lines.join("\n") + "\n"
}
