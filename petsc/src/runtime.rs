//! Starting and ending PETSc, and catching its errors.

use crate::{Error, ffi};
use mpi::raw::AsRaw;
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;
use std::ffi::{CStr, CString, c_char, c_int};
use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, Ordering};

/// The start of PETSc's command line. A `.petscrc` in the job's folder is meant for the flow solver.
const FIXED: [&str; 3] = ["radapt", "-no_signal_handler", "-skip_petscrc"];

static IN_USE: AtomicBool = AtomicBool::new(false);

/// The width of PETSc's indices: 32 or 64.
pub fn index_bits() -> u32 {
    ffi::radapt_index_bits() as u32
}

/// The version that this crate was built against.
pub fn version() -> String {
    [0, 1, 2].map(|part| ffi::radapt_version(part).to_string()).join(".")
}

/// The right to call PETSc, which stays on one thread. It must end before MPI does.
pub struct Runtime {
    /// The command line, which PETSc refers to until it ends. `None` if the host started PETSc.
    arguments: Option<(Vec<CString>, Vec<*mut c_char>)>,
    /// A copy for PETSc alone, which makes errors on its communicator return, and leaves attributes there.
    pub(crate) world: SimpleCommunicator,
    one_thread: PhantomData<*const ()>,
}

impl Runtime {
    /// Starts PETSc with these options on the ranks of `comm`, unless the host has. Collective.
    pub fn start(comm: &SimpleCommunicator, options: &[String]) -> Result<Self, Error> {
        crate::check_one_mpi()?;
        let world = comm.duplicate();
        let words: Result<Vec<_>, _> =
            FIXED.into_iter().chain(options.iter().map(String::as_str)).map(CString::new).collect();
        let words = words.map_err(|_| Error::Option("an option holds a NUL character".into()))?;
        if IN_USE.swap(true, Ordering::SeqCst) {
            return Err(Error::Other("is already in use by this process".into()));
        }
        let mut runtime = Self { arguments: None, world, one_thread: PhantomData };
        if ffi::radapt_is_started() == 0 {
            let mut pointers: Vec<*mut c_char> = words.iter().map(|word| word.as_ptr().cast_mut()).collect();
            pointers.push(std::ptr::null_mut());
            // SAFETY: PETSc only reads the words, which `arguments` keeps until it has ended.
            runtime.check(unsafe {
                ffi::radapt_start(runtime.world.as_raw(), words.len() as c_int, pointers.as_mut_ptr())
            })?;
            runtime.arguments = Some((words, pointers));
        }
        Ok(runtime)
    }

    /// What the names of our solver's options begin with, so that a host's own do not reach it.
    pub(crate) fn prefix(&self) -> *const c_char {
        if self.arguments.is_some() { std::ptr::null() } else { c"radapt_".as_ptr() }
    }

    /// The options given to [`Runtime::start`] that nothing has read so far.
    pub fn unused_options(&self) -> Result<Vec<String>, Error> {
        let Some((words, _)) = &self.arguments else { return Ok(Vec::new()) };
        let mut text = vec![0u8; 1 << 14];
        // SAFETY: the shim writes at most `text.len()` bytes.
        self.call(|| unsafe { ffi::radapt_unused_options(text.as_mut_ptr().cast(), text.len()) })?;
        let text = CStr::from_bytes_until_nul(&text).unwrap_or_default().to_string_lossy();
        let given = |option: &String| {
            words[FIXED.len()..].iter().any(|w| w.as_bytes().eq_ignore_ascii_case(option.as_bytes()))
        };
        Ok(text.split_whitespace().map(|name| format!("-{name}")).filter(given).collect())
    }

    /// Runs a shim function with PETSc's errors returned, not printed.
    pub(crate) fn call(&self, function: impl FnOnce() -> c_int) -> Result<(), Error> {
        // SAFETY: PETSc is running, and `self` is on the one thread that calls it.
        self.check(unsafe { ffi::radapt_catch_errors() })?;
        let result = self.check(function());
        // SAFETY: as above; this removes the handler that was just installed.
        self.check(unsafe { ffi::radapt_release_errors() }).and(result)
    }

    fn check(&self, code: c_int) -> Result<(), Error> {
        if code == 0 {
            return Ok(());
        }
        // SAFETY: these read statics that only this thread writes. The message is NUL-terminated.
        let (message, is_option) = unsafe {
            (CStr::from_ptr(ffi::radapt_message()).to_string_lossy(), ffi::radapt_option_at_fault() != 0)
        };
        let cause = if message.is_empty() { format!("error {code}") } else { message.replace('\n', " ") };
        Err(if is_option { Error::Option(cause) } else { Error::Other(cause) })
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        if self.arguments.is_some() {
            // SAFETY: every `System` borrows `self`, so all PETSc objects of ours are gone.
            unsafe { ffi::radapt_finish() };
        }
        IN_USE.store(false, Ordering::SeqCst);
    }
}
