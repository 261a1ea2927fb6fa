//! Compiling a function that is generic over the dimension once, in the crate that defines it.
//!
//! Rust compiles generic code in the crate that names the dimension, so any edit there would compile the kernels again.

use std::any::Any;

/// `compiled!(function, Type<D>)` is `function::<D>`, as a pointer of that type.
#[macro_export]
macro_rules! compiled {
    ($function:ident, $pointer:ident<$dim:ident>) => {{
        static BOTH: ($pointer<2>, $pointer<3>) = ($function::<2>, $function::<3>);
        $crate::dimension::pick::<$pointer<$dim>>($dim, [&BOTH.0, &BOTH.1])
    }};
}

/// For [`compiled!`]. The two pointers have one type if the signature does not name the dimension.
pub fn pick<T: Copy + 'static>(dim: usize, pointers: [&dyn Any; 2]) -> T {
    *pointers[dim - 2].downcast_ref().expect("a pointer for this dimension")
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_dimension_picks_the_function_though_both_have_one_signature() {
        type Own<const D: usize> = fn() -> usize;
        fn own<const D: usize>() -> usize {
            D
        }
        fn picked<const D: usize>() -> usize {
            compiled!(own, Own<D>)()
        }
        assert_eq!([picked::<2>(), picked::<3>()], [2, 3]);
    }
}
