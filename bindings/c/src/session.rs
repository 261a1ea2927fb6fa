//! The session's handle, and the frame of every collective call.

use crate::arguments::{self, given, given_mut, slot};
use crate::codes::code_of;
use crate::mesh::Held;
use crate::run::Setup;
use radapt::embed::{self, refusal};
use radapt::mpi::ffi::MPI_Comm;
use radapt::mpi::topology::SimpleCommunicator;
use radapt::{Result, Session};
use std::ffi::{c_char, c_int};
use std::fmt::Debug;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, TryLockError};

/// radapt on the ranks of one communicator, with the settings, the metric and the model of its runs.
pub struct Host {
    session: Session,
    state: State,
}

pub struct State {
    /// Tells this session from the process's earlier ones.
    pub number: u64,
    /// How many meshes it has made.
    pub meshes: u64,
    /// The index of the first node.
    pub first: i64,
    pub setup: Setup,
}

/// The right to use a session. A callback or a second thread does not get it.
fn turn() -> Result<MutexGuard<'static, ()>> {
    static TURN: Mutex<()> = Mutex::new(());
    embed::check_running()?;
    TURN.try_lock().or_else(|failure| match failure {
        TryLockError::Poisoned(poisoned) => Ok(poisoned.into_inner()),
        TryLockError::WouldBlock => Err(refusal("another call of radapt has yet to return")),
    })
}

/// Reads the arguments of a collective call, and remembers those that all ranks must give alike.
pub struct Call<'a> {
    pub state: &'a State,
    shared: String,
}

impl Call<'_> {
    pub fn shared<T: Debug>(&mut self, value: T) -> T {
        self.shared += &format!(" {value:?}");
        value
    }

    pub fn count(&mut self, value: c_int, name: &str) -> Result<usize> {
        arguments::count(self.shared(value), name)
    }

    pub unsafe fn text(&mut self, pointer: *const c_char, name: &str) -> Result<String> {
        // SAFETY: the caller's promise.
        unsafe { arguments::text(pointer, name) }.map(|text| self.shared(text))
    }

    /// None for NULL or an empty text.
    pub unsafe fn optional_text(&mut self, pointer: *const c_char, name: &str) -> Result<Option<String>> {
        // SAFETY: the caller's promise.
        let text = (!pointer.is_null()).then(|| unsafe { arguments::text(pointer, name) }).transpose()?;
        Ok(self.shared(text.filter(|text| !text.is_empty())))
    }

    pub unsafe fn mesh<'m>(&mut self, pointer: *const Held) -> Result<&'m Held> {
        // SAFETY: the caller's promise.
        let held = unsafe { given(pointer, "the mesh") }?;
        if held.session != self.state.number {
            return Err(refusal("the mesh belongs to another session"));
        }
        self.shared(held.number);
        Ok(held)
    }

    pub unsafe fn mesh_mut<'m>(&mut self, pointer: *mut Held) -> Result<&'m mut Held> {
        // SAFETY: the caller's promise.
        unsafe { self.mesh(pointer).map(drop).and_then(|()| given_mut(pointer, "the mesh")) }
    }
}

/// Each rank `read`s its arguments alone. Only if all succeed, and agree, do they `work`.
pub unsafe fn collective<A>(
    host: *mut Host,
    name: &str,
    read: impl FnOnce(&mut Call) -> Result<A>,
    work: impl FnOnce(&mut Session, &mut State, A) -> Result<()>,
) -> c_int {
    code_of(|| {
        let _turn = turn()?;
        // SAFETY: the caller's promise, and no other call is using it.
        let Host { session, state } = unsafe { given_mut(host, "the session") }?;
        embed::caught_on_ranks(session, |session| {
            let mut call = Call { state, shared: name.into() };
            let arguments = embed::agree(session, read(&mut call))?;
            embed::same(session, "calls, or arguments that all must share", &call.shared)?;
            work(session, state, arguments)
        })
    })
}

unsafe fn create(
    comm: impl FnOnce() -> Result<SimpleCommunicator>,
    first: i64,
    host: *mut *mut Host,
) -> c_int {
    static SESSIONS: AtomicU64 = AtomicU64::new(0);
    code_of(|| {
        // SAFETY: the caller's promise.
        let place = unsafe { slot(host, "the place for the session") };
        let _turn = turn()?;
        let session = Session::new(&comm()?)?;
        let number = SESSIONS.fetch_add(1, Ordering::Relaxed);
        let state = State { number, meshes: 0, first, setup: Setup::default() };
        let place = embed::agree(&session, place)?;
        *place = Box::into_raw(Box::new(Host { session, state }));
        Ok(())
    })
}

/// Starts a session on a copy of `comm`, in which nodes are counted from 0. A process has one at a time.
///
/// MPI must be running, at MPI_THREAD_FUNNELED or above. If PETSc is running too, radapt reads only its options that
/// begin with -radapt_; otherwise each call that solves starts and ends it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_session_create(comm: MPI_Comm, session: *mut *mut Host) -> c_int {
    // SAFETY: the header's promises.
    unsafe { create(|| embed::copy_of(comm), 0, session) }
}

/// The same for a communicator of Fortran. In this session nodes are counted from 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_session_create_fortran(comm: c_int, session: *mut *mut Host) -> c_int {
    // SAFETY: the header's promises.
    unsafe { create(|| embed::copy_of_fortran(comm), 1, session) }
}

/// Ends a session, before MPI ends. Its meshes can then still be read back and destroyed. It takes NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_session_destroy(session: *mut Host) -> c_int {
    code_of(|| {
        if !session.is_null() {
            let _turn = turn()?;
            // SAFETY: the header's promises; `create` made it from a box.
            drop(unsafe { Box::from_raw(session) });
        }
        Ok(())
    })
}
