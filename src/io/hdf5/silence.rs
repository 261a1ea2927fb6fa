//! HDF5's printing of errors, which a host may use too.

use hdf5_sys::h5e::{H5E_DEFAULT, H5E_auto2_t, H5Eget_auto2, H5Eset_auto2};
use std::ffi::c_void;

/// While it lives, HDF5 prints no errors. It comes before any other use of the `hdf5` crate, whose first call turns
/// the printing off for good.
pub struct Silence {
    /// `None` if the host chose its printer through HDF5's old interface, which this one cannot read.
    printer: Option<(H5E_auto2_t, *mut c_void)>,
}

impl Silence {
    pub fn begin() -> Self {
        let (mut function, mut data) = (None, std::ptr::null_mut());
        // SAFETY: both places can be written, and one thread at a time calls HDF5.
        let is_known = unsafe { H5Eget_auto2(H5E_DEFAULT, &mut function, &mut data) } >= 0;
        hdf5::silence_errors(true);
        Self { printer: is_known.then_some((function, data)) }
    }
}

impl Drop for Silence {
    fn drop(&mut self) {
        match self.printer {
            // SAFETY: they are what HDF5 had.
            Some((function, data)) => _ = unsafe { H5Eset_auto2(H5E_DEFAULT, function, data) },
            None => hdf5::silence_errors(false),
        }
    }
}
