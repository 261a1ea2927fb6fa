//! Names the shared library as it is installed. Cargo cannot, since the Rust library has that name.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libradapt.so.0");
}
