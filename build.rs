//! Chooses the instruction sets that the kernels are compiled for.
//!
//! Each set is one more copy of the kernels to compile. A release build has all, since a cluster's nodes may differ
//! from the one that builds. A debug build has only this processor's, and so has any with `RADAPT_NATIVE=1`.

use std::env::var;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed=RADAPT_NATIVE");
    println!("cargo::rustc-check-cfg=cfg(without_avx512, without_scalar)");
    let is_debug = var("PROFILE").is_ok_and(|profile| profile == "debug");
    if var("RADAPT_NATIVE").map_or(is_debug, |asked| asked == "1") && var("HOST") == var("TARGET") {
        #[cfg(target_arch = "x86_64")]
        {
            if !is_x86_feature_detected!("avx512f") {
                println!("cargo::rustc-cfg=without_avx512");
            }
            if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
                println!("cargo::rustc-cfg=without_scalar");
            }
        }
    }
}
