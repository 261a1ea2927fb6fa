//! Whether an entity gets its implicit function.
//!
//! The algebraic surface of a free-form patch has other sheets, often close to it or through it, and the
//! conjunction of unlike pieces holds nodes at their joints. So `Auto` takes the function only for one
//! piece of low degree, and only if it is seen to behave as a distance.

use super::{Implicit, pencil};
use crate::foot::Nearest;
use crate::lerp;
use crate::model::Entity;
use crate::spread::across;
use radapt_base::{Error, Result};

/// The rows of the matrix of a cylinder. A sphere and a torus have 8, and cost some fifty times what
/// projecting on them does.
const RELIABLE_ROWS: usize = 4;

/// The rows for degree 7 by 7. The cost of an evaluation grows with their cube.
const MOST_ROWS: usize = 98;

/// How the distance to a curved entity is computed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Representation {
    /// Projection; but with the distortion alone, the implicit function for each entity where it is reliable.
    #[default]
    Auto,
    /// The implicit function of the entity's Bézier patches.
    Implicit,
    /// The distance to the nearest point.
    Projection,
}

impl radapt_base::by_name::Choice for Representation {}

/// The function of a curved entity, or none if it is to be projected on; and the reason.
pub fn choose(entity: &Entity, wanted: Representation) -> Result<(Option<Implicit>, &'static str)> {
    match wanted {
        Representation::Projection => Ok((None, "the distance itself, which is exact and quickest")),
        _ if entity.carrier.patches(entity.ranges).is_empty() => {
            Ok((None, "not rational, so it has no implicit function"))
        }
        Representation::Auto => Ok(match reliable(entity) {
            Ok(function) => (Some(function), "one algebraic piece, whose function follows the distance"),
            Err(reason) => (None, reason),
        }),
        Representation::Implicit => Ok((Some(required(entity)?.loosened()), "asked for")),
    }
}

/// The function of an entity, reliable or not.
pub fn required(entity: &Entity) -> Result<Implicit> {
    let patches = entity.carrier.patches(entity.ranges);
    let refuse = |why: &str| Error::at(entity.name(), format!("{why}; use --geometry auto"));
    if patches.iter().any(|patch| pencil::rows(patch.degree) > MOST_ROWS) {
        return Err(refuse("its degree is too high for an implicit function"));
    }
    Implicit::new(patches, usize::MAX).ok_or_else(|| refuse("it has no implicit function"))
}

/// The function of an entity, or the reason not to trust it.
fn reliable(entity: &Entity) -> std::result::Result<Implicit, &'static str> {
    let patches = entity.carrier.patches(entity.ranges);
    if patches.iter().any(|patch| pencil::rows(patch.degree) > RELIABLE_ROWS) {
        return Err("of high degree: its implicit function is slow, and may have other zeros nearby");
    }
    let function = Implicit::new(patches, 1).filter(|function| function.pieces.len() == 1);
    let function = function.ok_or("several algebraic pieces: their joints would hold nodes")?.loosened();
    let pencil = &function.pieces[0].pencil;
    if entity.dim() == 1 && !pencil.planar {
        Err("a twisted curve: its implicit function has no Hessian on it")
    } else if pencil.gap < 1e-7 {
        Err("its matrix representation has no clear rank")
    } else if !follows_distance(&function, entity, 1e-6, 1.01) {
        Err("on the entity, its implicit function has a singular point or a varying slope")
    } else if !follows_distance(&function, entity, 0.02, 2.0) {
        Err("near the entity, its implicit function has another zero or a pole")
    } else {
        Ok(function)
    }
}

/// Whether the function is within a `factor` of the distance at this `offset`, over the entity's size.
fn follows_distance(function: &Implicit, entity: &Entity, offset: f64, factor: f64) -> bool {
    let carrier = &entity.carrier;
    let [in_u, in_v] = if entity.dim() == 1 { [17, 1] } else { [5, 5] };
    (0..in_u * in_v).all(|n| {
        let fractions = [f64::from(n / in_v) / f64::from(in_u - 1), f64::from(n % in_v) / 4.0];
        let at = [0, 1].map(|k| lerp(entity.ranges[k], fractions[k]));
        let on = Nearest { at, local: carrier.evaluate(at) };
        let [pu, pv] = carrier.regular(&on).first;
        let normal = match entity.dim() {
            1 => on.local.second[0]
                .cross(&pu)
                .cross(&pu)
                .try_normalize(0.0)
                .unwrap_or_else(|| across(pu.normalize())),
            _ => pu.cross(&pv).normalize(),
        };
        [-offset, offset].into_iter().all(|offset| {
            let x = on.local.point + normal * (offset * entity.bounds.diagonal());
            let distance = carrier.nearest(x, Some(at)).distance(x);
            function.squared(x).is_some_and(|h2| (1.0 / factor..factor).contains(&(h2.0.sqrt() / distance)))
        })
    })
}
