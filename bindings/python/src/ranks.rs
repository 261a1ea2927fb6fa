//! MPI's start and end, and the frame of every collective call.

use crate::errors::{Error, raised};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use radapt::mpi::traits::Communicator;
use radapt::{Session, embed, mpi};
use std::cell::RefCell;
use std::ops::ControlFlow;
use std::rc::Rc;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

/// MPI, if this module started it.
static UNIVERSE: Mutex<Option<mpi::environment::Universe>> = Mutex::new(None);
static HAS_FAILED: AtomicBool = AtomicBool::new(false);

#[pyfunction]
pub fn lone_variables() -> Vec<(&'static str, &'static str)> {
    if mpi::environment::is_initialized() { Vec::new() } else { embed::lone_variables() }
}

/// The process's, which `os.environ` lacks if a library has set them.
#[pyfunction]
pub fn variable_names() -> Vec<std::ffi::OsString> {
    std::env::vars_os().map(|(name, _)| name).collect()
}

#[pyfunction]
pub fn mpi_library() -> String {
    mpi::environment::library_version().unwrap_or_default()
}

/// Starts MPI unless something else has, and then ends it with the interpreter. The package lets one thread in at a time.
#[pyfunction]
#[allow(unsafe_code)]
pub fn start_mpi() -> PyResult<()> {
    embed::check_libraries().map_err(raised)?;
    let started = embed::untrapped(|| mpi::initialize_with_threading(mpi::Threading::Serialized));
    if let (Some((universe, _)), Ok(mut place)) = (started, UNIVERSE.lock()) {
        *place = Some(universe);
        // These run last to first, so a library that starts on this MPI later, as petsc4py may, ends before it.
        // SAFETY: the function uses nothing of Python's.
        unsafe { pyo3::ffi::Py_AtExit(Some(end_mpi)) };
    }
    Ok(())
}

/// Says that the script ends with an exception.
#[pyfunction]
pub fn set_failed() {
    HAS_FAILED.store(true, Ordering::Relaxed);
}

#[pyfunction]
pub fn before_fork() {
    embed::before_fork();
}

/// Ends the MPI that `start_mpi` started.
extern "C" fn end_mpi() {
    let Some(universe) = UNIVERSE.lock().ok().and_then(|mut place| place.take()) else { return };
    let is_ours = !embed::is_forked() && !mpi::environment::is_finalized();
    // A rank that has failed leaves at once, and the launcher ends the job.
    if !is_ours || HAS_FAILED.load(Ordering::Relaxed) && universe.world().size() > 1 {
        return std::mem::forget(universe);
    }
    embed::untrapped(|| {
        // Ranks that go on to a call would wait for this one. This way they learn that it has left.
        while embed::texts_of_all(&universe.world().duplicate(), "exit").iter().any(|call| call != "exit") {}
        drop(universe);
    });
}

#[pyfunction]
pub fn world() -> PyResult<i32> {
    embed::world().map_err(raised)
}

/// This rank's number, and one line from each rank. Collective.
#[pyfunction]
pub fn exchange(py: Python, comm: i32, line: &str) -> PyResult<(i32, Vec<String>)> {
    let lines = |comm| (Communicator::rank(&comm), embed::texts_of_all(&comm, line));
    py.detach(|| embed::caught(|| embed::copy_of_fortran(comm).map(lines))).map_err(raised)
}

/// The first exception of a callback or of a signal's handler. It stops the run, and is raised when that has ended.
#[derive(Clone, Default)]
struct Pending(Rc<RefCell<Option<PyErr>>>);

impl Pending {
    /// Runs the signals' handlers and then `ask`, unless there is an exception already. Returns whether to stop.
    fn stops(&self, ask: impl FnOnce(Python) -> PyResult<bool>) -> bool {
        if self.0.borrow().is_some() {
            return true;
        }
        Python::attach(|py| py.check_signals().and_then(|()| ask(py))).unwrap_or_else(|exception| {
            self.0.replace(Some(exception));
            true
        })
    }

    /// Fails on all ranks if any has an exception. Collective.
    fn raise(&self, session: &Session) -> PyResult<()> {
        self.stops(|_| Ok(false));
        let own = self.0.take();
        let is_ctrl_c =
            |exception: &PyErr| Python::attach(|py| exception.is_instance_of::<PyKeyboardInterrupt>(py));
        let interrupted =
            embed::sum(session, own.iter().filter(|exception| is_ctrl_c(exception)).count()) > 0;
        match (embed::agree(session, own.as_ref().map_or(Ok(()), |cause| Err(embed::refusal(cause)))), own) {
            (Ok(()), _) => Ok(()),
            (_, Some(exception)) => Err(exception),
            _ if interrupted => Err(PyKeyboardInterrupt::new_err(())),
            (Err(cause), None) => Err(Error::new_err(cause.to_string())),
        }
    }
}

/// Does some work in a session of its own, while other Python threads run. `call` is the package's `Call`.
///
/// No session outlives its call, so that the next may have other ranks.
pub fn in_session<T: Send>(
    call: &Bound<PyAny>,
    work: impl Send + FnOnce(&mut Session) -> radapt::Result<T>,
) -> PyResult<T> {
    let comm: i32 = call.getattr("handle")?.extract()?;
    let (note, progress) = (call.getattr("note")?.unbind(), call.getattr("iteration")?.unbind());
    call.py().detach(move || {
        let mut session =
            embed::copy_of_fortran(comm).and_then(|comm| Session::new(&comm)).map_err(raised)?;
        let pending = Pending::default();
        let (noted, asked, polled) = (pending.clone(), pending.clone(), pending.clone());
        session.on_poll(move || polled.stops(|_| Ok(false)));
        session.on_note(move |text| _ = noted.stops(|py| note.call1(py, (text,)).map(|_| false)));
        session.on_progress(move |now| {
            let figures = (now.iterations, now.linear_iterations, now.objective, now.decrease, now.invalid);
            match asked.stops(|py| progress.call1(py, figures)?.is_truthy(py)) {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        });
        let result = embed::caught_on_ranks(&mut session, work);
        pending.raise(&session)?;
        result.map_err(raised)
    })
}
