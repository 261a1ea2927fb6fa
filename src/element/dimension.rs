//! Compiling a function that is generic over the dimension once, in the crate that defines it.
//!
//! Rust compiles generic code in the crate that names the dimension, so any edit there would compile the kernels again.

use std::any::Any;

/// `compiled!(function, Type<D>)` is `function::<D>`, as a pointer of that type.
#[macro_export]
macro_rules! compiled {
    ($function:ident, $pointer:ident<$dim:ident>) => {{
        static BOTH: ($pointer<2>, $pointer<3>) = ($function::<2>, $function::<3>);
        $crate::dimension::pick::<$pointer<$dim>>([&BOTH.0, &BOTH.1])
    }};
}

/// For [`compiled!`].
pub fn pick<T: Copy + 'static>(pointers: [&dyn Any; 2]) -> T {
    *pointers.into_iter().find_map(|pointer| pointer.downcast_ref()).expect("a pointer for this dimension")
}
