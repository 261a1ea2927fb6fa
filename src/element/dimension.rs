//! Compiling a function that is generic over the dimension once, in the crate that defines it.
//!
//! Rust compiles generic code in the crate that names the dimension, so any edit there would compile the kernels again.

use std::any::Any;

/// `compiled!(function, Type<D>)` is `function::<D>`, as a pointer of that type. It may be `Struct::method` too.
#[macro_export]
macro_rules! compiled {
    (@at $dim:literal, $owner:ident::$method:ident) => { $owner::<$dim>::$method };
    (@at $dim:literal, $function:ident) => { $function::<$dim> };
    ($($function:ident)::+, $pointer:ident<$dim:ident>) => {{
        static BOTH: ($pointer<2>, $pointer<3>) = ($crate::compiled!(@at 2, $($function)::+), $crate::compiled!(@at 3, $($function)::+));
        $crate::dimension::pick::<$pointer<$dim>>([&BOTH.0, &BOTH.1], $dim)
    }};
}

/// For [`compiled!`].
pub fn pick<T: Copy + 'static>(pointers: [&dyn Any; 2], dim: usize) -> T {
    *pointers[dim - 2].downcast_ref().expect("a pointer for this dimension")
}

#[cfg(test)]
mod tests {
    type Dimension<const D: usize> = fn() -> usize;

    fn dimension<const D: usize>() -> usize {
        D
    }

    fn through_a_pointer<const D: usize>() -> usize {
        compiled!(dimension, Dimension<D>)()
    }

    #[test]
    fn the_dimension_picks_the_function_even_if_both_have_one_type() {
        assert_eq!([through_a_pointer::<2>(), through_a_pointer::<3>()], [2, 3]);
    }
}
