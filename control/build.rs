//! Tells the crate where Cargo puts the driver that it builds as a dependency.

use std::env;
use std::path::PathBuf;

fn main() {
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"));
    let profile = out.ancestors().nth(3).expect("OUT_DIR is PROFILE/build/PACKAGE/out");
    println!("cargo::rustc-env=FLIPBOOK_BUILT_LIBRARIES={}", profile.join("deps").display());
    println!("cargo::rerun-if-changed=build.rs");
}
