//! Which of a file's fields the user means, and how messages call them.

use super::text::printable;
use radapt_base::{Error, Result};
use radapt_field::{Field, Kind, Site};

/// The name under which the metric is written.
pub const METRIC: &str = "metric";

/// That of the cells' estimated errors.
pub const ESTIMATE: &str = "estimated_error";

/// The fields that cover a mesh, in the order of their numbers: those at nodes come first.
pub struct Candidates<'a> {
    fields: &'a [Field],
    /// Positions in `fields`.
    order: Vec<usize>,
}

fn noun(kind: Kind) -> &'static str {
    match kind {
        Kind::Scalar => "scalar",
        Kind::Vector => "vector",
        Kind::Symmetric | Kind::Full => "tensor",
        Kind::List(_) => "list",
    }
}

impl<'a> Candidates<'a> {
    pub fn new(fields: &'a [Field], mesh_dim: usize) -> Self {
        let mut order: Vec<usize> = (0..fields.len()).filter(|&k| fields[k].site.covers(mesh_dim)).collect();
        order.sort_by_key(|&k| fields[k].site != Site::Nodes || matches!(fields[k].kind, Kind::List(_)));
        Self { fields, order }
    }

    /// Only those at nodes.
    pub fn at_nodes(mut self) -> Self {
        self.order.retain(|&k| self.fields[k].site == Site::Nodes);
        self
    }

    pub fn count(&self) -> usize {
        self.order.len()
    }

    /// How messages call the field at this position: its number, name and kind.
    pub fn title(&self, index: usize) -> String {
        let Field { name, kind, site, .. } = &self.fields[index];
        let number = self.order.iter().take_while(|&&k| k != index).count() + 1;
        let name = if name.is_empty() { String::new() } else { format!(" \"{}\"", printable(name)) };
        let site = match site {
            Site::Nodes => "",
            Site::Elements { .. } => " on cells",
            Site::ElementNodes { .. } => " on cells' nodes",
        };
        format!("{number}{name} ({}{site})", noun(*kind))
    }

    /// An error that lists them.
    pub fn refusal(&self, cause: &str) -> Error {
        const SHOWN: usize = 12;
        let titles: Vec<String> = self.order.iter().take(SHOWN).map(|&index| self.title(index)).collect();
        Error::input(match self.count() {
            0 => format!("{cause}; the file has no fields on its nodes or cells"),
            1..=SHOWN => format!("{cause}; the file has {}", titles.join(", ")),
            count => format!("{cause}; the file has {} and {} more", titles.join(", "), count - SHOWN),
        })
    }

    fn matching(&self, test: impl Fn(&Field) -> bool) -> Vec<usize> {
        self.order.iter().copied().filter(|&index| test(&self.fields[index])).collect()
    }

    /// The position of the metric: a tensor, or else a scalar that is a size.
    pub fn metric(&self, choice: Option<&str>) -> Result<Option<usize>> {
        let named = self.matching(|field| field.name == METRIC && field.kind.is_tensor());
        match (choice, &named[..]) {
            (None, &[only]) => Ok(Some(only)),
            _ => self.choose(choice, &["tensor", "scalar"]),
        }
    }

    /// The positions of the fields of a solution that the `choices` name, each with all its time steps. With no choice, it
    /// is the only scalar, apart from an estimate and the field at `other`.
    pub fn solution(&self, choices: &[String], other: Option<usize>) -> Result<Vec<usize>> {
        let steps = |first: usize| {
            let Field { name, site, kind, .. } = &self.fields[first];
            let is_step = |field: &Field| {
                !name.is_empty() && (&field.name, field.site, field.kind) == (name, *site, *kind)
            };
            self.order
                .iter()
                .copied()
                .filter(move |&k| k == first || (is_step(&self.fields[k]) && Some(k) != other))
        };
        let firsts = self.order.iter().copied().filter(|&k| Some(k) != other && steps(k).next() == Some(k));
        let mut firsts = Self { order: firsts.collect(), ..*self };
        if choices.is_empty() {
            firsts.order.retain(|&k| self.fields[k].name != ESTIMATE);
            return match firsts.choose(None, &["scalar"]) {
                Ok(Some(only)) => Ok(steps(only).collect()),
                Ok(None) => Err(self.refusal("there is no scalar field")),
                Err(_) => Err(self.refusal("choose one of the scalar fields with --field")),
            };
        }
        let chosen = |choice: &String| match firsts.matching(|field| field.name == *choice)[..] {
            [only] => Ok(steps(only).collect()),
            _ => self.any(choice).map(|index| vec![index]),
        };
        Ok(choices.iter().map(chosen).collect::<Result<Vec<_>>>()?.concat())
    }

    /// The position of the field of any kind that `choice` names.
    pub fn any(&self, choice: &str) -> Result<usize> {
        Ok(self
            .choose(Some(choice), &["scalar", "vector", "tensor", "list"])?
            .expect("a choice is found or refused"))
    }

    /// The field that `choice` names, or the only one of the first of `nouns` that the nodes have, or else
    /// the cells.
    fn choose(&self, choice: Option<&str>, nouns: &[&str]) -> Result<Option<usize>> {
        let refuse = |cause: String| Err(self.refusal(&cause));
        let Some(choice) = choice else {
            for (nodal, wanted) in
                [true, false].into_iter().flat_map(|at| nouns.iter().map(move |n| (at, *n)))
            {
                match self.matching(|field| (field.site == Site::Nodes, noun(field.kind)) == (nodal, wanted))
                    [..]
                {
                    [] => {}
                    [only] => return Ok(Some(only)),
                    _ => return refuse(format!("choose one of the {wanted} fields with --field")),
                }
            }
            return Ok(None);
        };
        let shown = printable(choice);
        let index = match (&self.matching(|field| field.name == choice)[..], choice.parse::<usize>()) {
            (&[only], _) => only,
            (_, Ok(number)) if (1..=self.count()).contains(&number) => self.order[number - 1],
            ([], _) if self.fields.iter().any(|field| field.name == choice) => {
                return refuse(format!("field \"{shown}\" is only on elements that are not cells"));
            }
            ([], _) => return refuse(format!("there is no field \"{shown}\"")),
            _ => return refuse(format!("several fields are named \"{shown}\", so give --field a number")),
        };
        if !nouns.contains(&noun(self.fields[index].kind)) {
            return refuse(format!("field \"{shown}\" is not a {}", nouns.join(" or a ")));
        }
        Ok(Some(index))
    }
}
