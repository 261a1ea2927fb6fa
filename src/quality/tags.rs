//! What each tag of a mesh measures, and how far it is from the model. Everything here is collective.

use super::statistics::Distance;
use radapt_assembly::evaluator::Evaluator;
use radapt_base::rendezvous::tally;
use radapt_element::lagrange::Lagrange;
use radapt_element::quadrature::Rule;
use radapt_element::shape::{ByShape, Shape};
use radapt_element::small;
use radapt_geometry::Vector;
use radapt_geometry::distance::Gap;
use radapt_mesh::Mesh;
use radapt_mesh::outline::Outline;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// An element's measure errs by at most this many times its distance from its true place, times that of its rim.
const RIM: f64 = 3.0;

/// A physical group, or else an entity. Elements that have neither are in entity 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Tag {
    pub dimension: usize,
    pub is_group: bool,
    #[serde(rename = "tag")]
    pub number: i32,
}

impl Tag {
    pub fn of(dimension: usize, [entity, physical]: [i32; 2]) -> Self {
        Self { dimension, is_group: physical != 0, number: if physical != 0 { physical } else { entity } }
    }

    pub fn name(self, mesh: &Mesh) -> Option<String> {
        let own =
            mesh.tag_names().find(|own| self.is_group && (own.0, own.1) == (self.dimension, self.number));
        own.map(|own| own.2.into())
    }

    /// How messages call it.
    pub fn called(self, name: Option<&str>) -> String {
        match name {
            Some(name) => format!("{name:?}"),
            None if self.number == 0 => "what has no tag".into(),
            None => format!("tag {}", self.number),
        }
    }
}

/// The figures of one tag in one mesh.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Figures {
    /// Its length, area or volume.
    pub measure: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub distance: Option<Distance>,
    /// By how much the measure may differ from the true one, since the boundary is not where it belongs.
    #[serde(skip)]
    pub doubt: f64,
    /// The mean of its elements' first nodes.
    #[serde(skip)]
    pub place: [f64; 3],
}

pub type Inventory = BTreeMap<Tag, Figures>;

/// A tag in the report.
#[derive(Debug, Clone, Serialize)]
pub struct Tagged {
    #[serde(flatten)]
    pub tag: Tag,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    pub initial: Figures,
    #[serde(rename = "final", skip_serializing_if = "Option::is_none")]
    pub result: Option<Figures>,
}

/// Of some elements, and of those of them that lie on the model.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Sum {
    count: f64,
    measure: f64,
    doubt: f64,
    points: [f64; 3],
    modelled: f64,
    squares: f64,
    farthest: f64,
}

impl Sum {
    fn add(&mut self, other: Self) {
        self.count += other.count;
        self.measure += other.measure;
        self.doubt += other.doubt;
        self.points = (Vector::from(self.points) + Vector::from(other.points)).into();
        self.modelled += other.modelled;
        self.squares += other.squares;
        self.farthest = self.farthest.max(other.farthest);
    }

    fn figures(self) -> Figures {
        let distance = Distance { max: self.farthest, rms: (self.squares / self.modelled).sqrt() };
        Figures {
            measure: self.measure,
            distance: (self.modelled > 0.0).then_some(distance),
            doubt: self.doubt,
            place: self.points.map(|sum| sum / self.count),
        }
    }
}

/// `gaps` are those of this rank's facets on the model, and `misplaced` says how far each node of the outline may be
/// from where it belongs.
pub fn inventory<const D: usize>(
    Evaluator { team, part, scores, .. }: &Evaluator<D>,
    mesh: &Mesh,
    outline: &Outline,
    gaps: impl Iterator<Item = Gap>,
    misplaced: &[f64],
) -> Inventory {
    let skin = &outline.skin;
    let rules = ByShape::new((1..D).flat_map(Shape::of_dimension), |shape| {
        let (rule, basis) = (Rule::exact_to(shape, 2 * skin.degree + 2), Lagrange::new(shape, skin.degree));
        let gradients = rule.points.into_iter().map(|xi| basis.with_gradients(xi));
        rule.weights.into_iter().zip(gradients).collect::<Vec<_>>()
    });
    let offset = |nodes: &[u32]| nodes.iter().map(|&node| misplaced[node as usize]).fold(0.0, f64::max);
    let of_element = |shape: Shape, nodes: &[u32], rim: f64| {
        let density = |basis: &[(f64, [f64; 3])]| {
            let ways =
                || nodes.iter().zip(basis).map(|(&n, own)| (skin.point(n) - skin.point(nodes[0]), own.1));
            let [pu, pv]: [Vector; 2] = [0, 1].map(|k| ways().map(|(way, slope)| way * slope[k]).sum());
            if shape == Shape::Line { pu.norm() } else { pu.cross(&pv).norm() }
        };
        let mean: f64 = rules[shape].iter().map(|(weight, basis)| weight * density(basis)).sum();
        let (measure, points) = (mean * shape.volume(), skin.points[nodes[0] as usize]);
        Sum { count: 1.0, measure, doubt: RIM * rim * offset(nodes), points, ..Sum::default() }
    };
    let (mut sums, mut swept) = (Vec::new(), 0.0);
    for facet in outline.facets.own() {
        let sum =
            of_element(skin.shape(facet), skin.facet(facet), skin.longest_edge(facet).powi(D as i32 - 2));
        swept += sum.measure * offset(skin.facet(facet));
        sums.push((Tag::of(D - 1, skin.tags[facet]), sum));
    }
    sums.extend(gaps.map(|Gap { facet, farthest, square, .. }| {
        (Tag::of(D - 1, skin.tags[facet]), Sum { modelled: 1.0, squares: square, farthest, ..Sum::default() })
    }));
    let lines = outline.lines.iter().filter(|line| outline.nodes.is_own(line.nodes[0] as usize));
    sums.extend(lines.map(|line| (Tag::of(1, line.tags), of_element(Shape::Line, &line.nodes, 1.0))));

    let labels = &mesh.cells().labels;
    let tags = |cell: usize| [labels[cell].entity, labels[cell].physical];
    let of_cell = |(cell, tags): (usize, [i32; 2])| {
        let shape = part.element(cell).shape;
        let measure =
            scores[cell].determinant.mean * shape.volume() * small::determinant(&shape.ideal_axes());
        let points = small::resize(part.points[part.cell(cell)[0] as usize]);
        (Tag::of(D, tags), Sum { count: 1.0, measure, points, ..Sum::default() })
    };
    let cells = part.of_cells(team, mesh, tags).into_iter().enumerate();
    let (all, swept) = (tally(team, sums.into_iter().chain(cells.map(of_cell)), Sum::add), team.sum(swept));
    // A layer passes its wall's move on to the cells beyond it, so any of them may gain what the boundary sweeps.
    let figures =
        |tag: Tag, sum: Sum| Sum { doubt: if tag.dimension == D { swept } else { sum.doubt }, ..sum };
    all.into_iter().map(|(tag, sum)| (tag, figures(tag, sum).figures())).collect()
}
