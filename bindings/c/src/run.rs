//! The calls that set a run up, and that run it.

use crate::arguments::{array, slot};
use crate::codes::{RADAPT_OK, RADAPT_UNFINISHED, c_text, tell};
use crate::mesh::{Content, Held};
use crate::session::{Host, collective};
use radapt::embed::{self, ByName, NamedMetric, refusal};
use radapt::{Cad, Field, Mesh, Outcome, Problem, Recovery, Result, Session, Settings, Status};
use std::ffi::{c_char, c_int, c_void};
use std::ops::ControlFlow;

/// What a session's runs take beside their mesh.
#[derive(Default)]
pub struct Setup {
    settings: Settings,
    pub recovery: Recovery,
    metric: Metric,
    cad_files: Vec<String>,
    cad: Option<Cad>,
}

#[derive(Default)]
enum Metric {
    #[default]
    Identity,
    Named(String),
    Background(Box<Mesh>, Vec<[f64; 6]>),
    /// With its fields and its weight.
    Solution(Box<Mesh>, Vec<Field>, Option<Field>),
}

impl Setup {
    fn problem(&self, session: &Session, mesh: &Mesh, metric: &Metric) -> Result<Problem> {
        let problem = self.cad.iter().cloned().fold(Problem::new(mesh.clone()), Problem::with_cad);
        match metric {
            Metric::Identity => Ok(problem),
            Metric::Named(text) => {
                NamedMetric { text, field: None, background: None, fallback: None }.add_to(session, problem)
            }
            Metric::Background(mesh, tensors) => Ok(problem.with_background(*mesh.clone(), tensors.clone())),
            Metric::Solution(mesh, fields, weight) => {
                Ok(problem.with_solution(*mesh.clone(), fields.clone(), weight.clone()))
            }
        }
    }
}

/// Changes a setting for the runs to come, such as "exponent" to "4", "untangle" to "false" or "periodic" to "1,3".
///
/// A list has commas between its entries. NULL or "" stands for an empty list, or for no value. The settings of
/// radapt_recover_metric begin with "metric.". Checkpoints and the time limit are settings too: "checkpoint",
/// "checkpoint_interval", "resume" and "time_limit".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_set(session: *mut Host, name: *const c_char, value: *const c_char) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_set",
            |call| Ok((call.text(name, "the name")?, call.optional_text(value, "the value")?)),
            |_, state, (name, value)| {
                let words: Vec<&str> =
                    value.iter().flat_map(|value| value.split(',')).map(str::trim).collect();
                let mut set = |words: &[&str]| match name.split_once('.') {
                    Some(("metric", name)) => state.setup.recovery.set(name, words),
                    _ => state.setup.settings.set(&name, words),
                };
                // The commas of a path part no entries.
                set(&words).or_else(|refusal| set(value.as_deref().as_slice()).map_err(|_| refusal))
            },
        )
    }
}

/// Sets the metric to what --metric takes: a name, a formula or a file, which each run reads. NULL or "" is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_set_metric(session: *mut Host, metric: *const c_char) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_set_metric",
            |call| call.optional_text(metric, "the metric"),
            |_, state, text| {
                state.setup.metric = text.map_or(Metric::Identity, Metric::Named);
                Ok(())
            },
        )
    }
}

/// Sets the metric to tensors at this rank's nodes of a background, which is copied and may be the mesh to adapt.
///
/// The `length` entries are m11 m12 m22 for each node, followed in 3D by m13 m23 m33.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_set_background(
    session: *mut Host,
    background: *const Held,
    length: i64,
    tensors: *const f64,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_set_background",
            |call| {
                let mesh = call.mesh(background)?.mesh();
                let (nodes, width) = (mesh.points().len(), embed::tensor_width(mesh.dimension()));
                if usize::try_from(length) != Ok(nodes * width) {
                    return Err(refusal(format!(
                        "{nodes} tensors have {} entries, not {length}",
                        nodes * width
                    )));
                }
                let tensors = embed::tensors(mesh.dimension(), &array(tensors, length, 1, "tensors")?);
                Ok(Metric::Background(Box::new(mesh.clone()), tensors))
            },
            |_, state, metric| {
                state.setup.metric = metric;
                Ok(())
            },
        )
    }
}

/// Sets a solution in the metric's place, so that radapt_optimize lowers the error of approximating it.
///
/// It is a copy of some fields of `mesh`, which is the mesh to adapt or any other of the domain. `fields` has their
/// names with commas between them; NULL or "" is all but the weight. The magnitude of the field `weight`, unless that
/// is NULL or "", multiplies the error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_set_solution(
    session: *mut Host,
    mesh: *const Held,
    fields: *const c_char,
    weight: *const c_char,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_set_solution",
            |call| {
                let (names, weight) =
                    (call.optional_text(fields, "the fields")?, call.optional_text(weight, "the weight")?);
                let held = call.mesh(mesh)?;
                let fields: Vec<Field> = match names {
                    Some(names) => names
                        .split(',')
                        .map(|name| held.field(name.trim()).cloned())
                        .collect::<Result<_>>()?,
                    None => held
                        .fields()
                        .iter()
                        .filter(|field| Some(field.name()) != weight.as_deref())
                        .cloned()
                        .collect(),
                };
                if fields.is_empty() {
                    return Err(refusal(
                        "the mesh has no field to adapt to; radapt_mesh_set_field gives it one",
                    ));
                }
                let weight = weight.map(|name| held.field(&name).cloned()).transpose()?;
                Ok(Metric::Solution(Box::new(held.mesh().clone()), fields, weight))
            },
            |_, state, metric| {
                state.setup.metric = metric;
                Ok(())
            },
        )
    }
}

/// Adds a STEP file to the model that the boundary follows. NULL or "" forgets the model.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_add_cad(session: *mut Host, path: *const c_char) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_add_cad",
            |call| call.optional_text(path, "the path"),
            |session, state, path| {
                let files = path.map_or(Vec::new(), |path| [&state.setup.cad_files[..], &[path]].concat());
                state.setup.cad = (!files.is_empty()).then(|| session.read_cad_files(&files)).transpose()?;
                state.setup.cad_files = files;
                Ok(())
            },
        )
    }
}

/// Gets each note that the program would print. A warning begins with "warning".
pub type OnNote = Option<unsafe extern "C" fn(note: *const c_char, context: *mut c_void)>;

/// Is called after each iteration, with the number of invalid cells. If it returns other than 0, the run stops.
pub type OnProgress = Option<
    unsafe extern "C" fn(iterations: i64, objective: f64, invalid: i64, context: *mut c_void) -> c_int,
>;

/// Sets this rank's callback for notes, or none for NULL. A callback must return, and may not use the session.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_on_note(session: *mut Host, callback: OnNote, context: *mut c_void) -> c_int {
    // SAFETY: the header's promises. The note outlives the callback.
    unsafe {
        let pass = move |note: &str| callback.map_or((), |callback| callback(c_text(note).as_ptr(), context));
        let listen = |session: &mut Session, _: &mut _, ()| {
            session.on_note(pass);
            Ok(())
        };
        collective(session, "radapt_on_note", |_| Ok(()), listen)
    }
}

/// The same for progress. A run that one rank stops ends on all, and returns its mesh with RADAPT_UNFINISHED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_on_progress(
    session: *mut Host,
    callback: OnProgress,
    context: *mut c_void,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        let listen = |session: &mut Session, _: &mut _, ()| {
            session.on_progress(move |now| {
                let answer = callback
                    .map(|ask| ask(now.iterations as i64, now.objective, now.invalid as i64, context));
                if answer.unwrap_or(0) == 0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            });
            Ok(())
        };
        collective(session, "radapt_on_progress", |_| Ok(()), listen)
    }
}

type Task = fn(&mut Session, Problem, &Settings) -> Result<Outcome>;

unsafe fn run(host: *mut Host, name: &str, task: Task, mesh: *const Held, result: *mut *mut Held) -> c_int {
    let mut status = Status::Valid;
    // SAFETY: the caller's promise.
    let code = unsafe {
        collective(
            host,
            name,
            |call| Ok((slot(result, "the place for the result")?, call.mesh(mesh)?)),
            |session, state, (place, held)| {
                let metric = if name == "radapt_curve" { &Metric::Identity } else { &state.setup.metric };
                let problem =
                    state.setup.problem(session, held.mesh(), metric)?.with_fields(held.fields().to_vec());
                let outcome = task(session, problem, &state.setup.settings)?;
                let report = c_text(&serde_json::to_string(&outcome.report).unwrap_or_default());
                status = outcome.report.status;
                state.hand_out(place, Content::Judged(Box::new(outcome), report))
            },
        )
    };
    if code != RADAPT_OK || matches!(status, Status::Converged | Status::Valid) {
        return code;
    }
    let status = serde_json::to_string(&status).unwrap_or_default();
    tell(RADAPT_UNFINISHED, &format!("the run ended with the status {status}"))
}

/// Adapts a mesh to the metric or the solution, and to the model. The result is a new mesh, in the same slices unless it
/// is reconnected. Like that of any run, it has the mesh's fields.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_optimize(
    session: *mut Host,
    mesh: *const Held,
    result: *mut *mut Held,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe { run(session, "radapt_optimize", Session::optimize, mesh, result) }
}

/// Makes a mesh's triangles or tetrahedra anew for the metric or the solution, or to the setting `elements`, and adapts
/// them. The result is a new mesh of the same degree, in slices of its own.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_remesh(
    session: *mut Host,
    mesh: *const Held,
    result: *mut *mut Held,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe { run(session, "radapt_remesh", Session::remesh, mesh, result) }
}

/// Curves a mesh onto the model, and keeps its layers and grading. It uses no metric. Elevate the mesh first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_curve(
    session: *mut Host,
    mesh: *const Held,
    result: *mut *mut Held,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe { run(session, "radapt_curve", Session::curve, mesh, result) }
}

/// Judges a mesh. The result is a copy of it, with its qualities and a report.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_quality(
    session: *mut Host,
    mesh: *const Held,
    result: *mut *mut Held,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe { run(session, "radapt_quality", Session::quality, mesh, result) }
}
