//! The names under which the fields of an input are written beside a metric.

use super::choice::METRIC;
use radapt_base::Notes;
use radapt_field::{Field, Site};

/// What the metric that will be written has to do with the fields.
#[derive(Clone, Copy, PartialEq)]
pub enum Metric {
    Absent,
    /// It comes from elsewhere.
    Other,
    /// It is made from the field at this position.
    From(usize),
}

/// Names the fields that have no names, and makes way for the metric: it takes the place of an earlier
/// metric, and any other field of its name is renamed.
pub fn name_fields(fields: &mut Vec<Field>, metric: Metric, notes: &mut Notes) {
    let (alone, namesakes) = (fields.len() == 1, fields.iter().filter(|field| field.name == METRIC).count());
    for (index, field) in fields.iter_mut().enumerate() {
        let (nodal, tensor, nameless) =
            (field.site == Site::Nodes, field.kind.is_tensor(), field.name.is_empty());
        let is_source = metric == Metric::From(index);
        let is_earlier_metric = match &field.name[..] {
            METRIC => namesakes == 1,
            _ => nameless && namesakes == 0 && (is_source || alone),
        };
        if metric != Metric::Absent && nodal && tensor && is_earlier_metric {
            (field.name, field.is_metric) = (METRIC.into(), true);
            notes.extend((!is_source).then_some("the input's metric is replaced by that of this run"));
            continue;
        }
        // MMG takes only a solution with one field, so a lone size is left to the metric there.
        field.is_metric = is_source && nodal && if tensor { namesakes == 0 } else { nameless && alone };
        if nameless {
            field.name = format!("field_{}", index + 1);
        } else if metric != Metric::Absent && field.name == METRIC {
            field.name = format!("given_{METRIC}");
            notes.push(format!(
                "field \"{METRIC}\" is renamed \"{}\", to make way for the metric",
                field.name
            ));
        }
    }
    notes.dedup();
    // No number changes if the last field goes, which spares interpolating it.
    fields.pop_if(|last| last.is_metric && last.name == METRIC);
}
