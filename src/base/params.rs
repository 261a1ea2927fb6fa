//! Tuning constants, each with its reason, in structs whose values a benchmark can change by name.

/// Defines a struct of constants, with their values for its default.
#[macro_export]
macro_rules! params {
    ($(#[$doc:meta])* pub struct $kind:ident { $($(#[$reason:meta])* $name:ident: $type:ty = $value:expr,)* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy)]
        pub struct $kind { $($(#[$reason])* pub $name: $type,)* }

        impl Default for $kind {
            fn default() -> Self {
                Self { $($name: $value,)* }
            }
        }

        $crate::by_name! { $kind, checked by |_| Ok(()); $($name,)* }
    };
}
