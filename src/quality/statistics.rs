//! The figures that describe a whole mesh. `--report` writes them under these names.

use radapt_assembly::evaluator::Evaluator;
use radapt_objective::review::{Jacobian, Means};
use serde::{Deserialize, Serialize};

/// The qualities 1/mean(η) of a mesh's elements, with 0 for those that are not proved valid, and the
/// measures of their Jacobians and sizes.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize)]
#[non_exhaustive]
pub struct Statistics {
    /// The least quality.
    pub min: f64,
    /// The greatest quality.
    pub max: f64,
    /// The mean quality.
    pub mean: f64,
    /// The standard deviation of the qualities.
    pub std: f64,
    /// The number of elements that are not proved valid.
    pub invalid: u64,
    /// The root mean square of η, if the mesh is valid.
    pub rms_distortion: Option<f64>,
    /// The least ratio of an element's least det J to its greatest.
    pub jacobian_ratio: f64,
    /// The least scaled Jacobian, as Gmsh has it: a lower bound on det J, over that of the straight-sided element
    /// on the same corners, in its middle.
    pub scaled_jacobian: f64,
    /// The number of those straight-sided elements that are inverted or flat there.
    pub inverted_straight: u64,
    /// The largest element's size in the metric over the smallest's, if the mesh is valid. A size is the
    /// square root of an area, or the cube root of a volume.
    pub size_spread: Option<f64>,
    /// How far the boundary is from the CAD model, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub boundary: Option<Distance>,
    /// With a solution, the estimated error of approximating it, as a share of the fields' ranges.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimated_error: Option<f64>,
}

/// The distance from a boundary to a model, in the mesh's units.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Distance {
    /// The greatest.
    pub max: f64,
    /// The root mean square, with all facets weighed alike.
    pub rms: f64,
}

/// The quality of each of this rank's cells, from the means of η.
pub fn qualities<const D: usize>(evaluator: &Evaluator<D>, means: &[Means]) -> Vec<f64> {
    let cells = evaluator.scores.iter().zip(means);
    cells
        .map(|(score, means)| if score.determinant.is_invalid() { 0.0 } else { 1.0 / means.distortion })
        .collect()
}

impl Statistics {
    /// Without the boundary's distance and the error. Collective.
    pub(crate) fn of<const D: usize>(evaluator: &Evaluator<D>, means: &[Means]) -> Self {
        let (team, qualities, invalid) = (evaluator.team, qualities(evaluator, means), evaluator.invalid());
        let count = team.sum(means.len() as f64);
        let mean_of = |values: &mut dyn Iterator<Item = f64>| team.sum(values.sum::<f64>()) / count;
        let range_of = |values: &[f64]| {
            let values = || values.iter().copied();
            [team.min(values().fold(f64::INFINITY, f64::min)), team.max(values().fold(0.0, f64::max))]
        };
        let ([min, max], mean) = (range_of(&qualities), mean_of(&mut qualities.iter().copied()));
        let [smallest, largest] = range_of(&means.iter().map(|means| means.volume).collect::<Vec<_>>());
        let if_valid = |figure: f64| Some(figure).filter(|figure| invalid == 0 && figure.is_finite());
        Self {
            min,
            max,
            mean,
            std: mean_of(&mut qualities.iter().map(|quality| (quality - mean).powi(2))).sqrt(),
            invalid,
            rms_distortion: if_valid(mean_of(&mut means.iter().map(|means| means.square)).sqrt()),
            jacobian_ratio: evaluator.least(Jacobian::Ratio),
            scaled_jacobian: evaluator.least(Jacobian::Scaled),
            inverted_straight: evaluator.sums(|score| [f64::from(score.determinant.straight <= 0.0)])[0]
                as u64,
            size_spread: if_valid((largest / smallest).powf(1.0 / D as f64)),
            boundary: None,
            estimated_error: None,
        }
    }
}
