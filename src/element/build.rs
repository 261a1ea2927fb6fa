//! Chooses the instruction sets that the kernels are compiled for.
//!
//! Each set is one more copy of the kernels to compile. A release build has all, since a cluster's nodes may differ
//! from the one that builds. A debug build has those that this processor can run, so that tests can compare them. With
//! `RADAPT_NATIVE=1`, either has only this processor's widest.

use std::env::var;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed=RADAPT_NATIVE");
    println!("cargo::rustc-check-cfg=cfg(without_avx512, without_avx2, without_scalar)");
    #[cfg(target_arch = "x86_64")]
    if var("HOST") == var("TARGET") {
        let is_native = var("RADAPT_NATIVE").is_ok_and(|asked| asked == "1");
        let is_debug = var("PROFILE").is_ok_and(|profile| profile == "debug");
        let has_avx512 = matches!(fearless_simd::Level::new(), fearless_simd::Level::Avx512(_));
        let has_avx2 = fearless_simd::Level::new().as_avx2().is_some();
        let left_out = [
            ("avx512", (is_native || is_debug) && !has_avx512),
            ("avx2", is_native && has_avx512),
            ("scalar", is_native && has_avx2),
        ];
        for (set, _) in left_out.into_iter().filter(|own| own.1) {
            println!("cargo::rustc-cfg=without_{set}");
        }
    }
}
