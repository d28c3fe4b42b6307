//! Puts copies of the driver and the preloaded library inside the command, since Cargo installs
//! only executables.
//!
//! Cargo builds the libraries, as dependencies, before it links the command, but gives no stable
//! way to name them. `include_bytes!` would also need them under `cargo check`, which never makes
//! them. So the linker's front end is given a few lines of assembly that include them at link time.

use std::path::{Path, PathBuf};
use std::{env, fs};

fn main() {
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"));
    let profile = out.ancestors().nth(3).expect("OUT_DIR is PROFILE/build/PACKAGE/out");
    let source = out.join("libraries.s");
    let assembly = [
        include("flipbook_driver", &profile.join("deps/libflipbook_icd.so")),
        include("flipbook_preload", &profile.join("deps/libflipbook_preload.so")),
        ".section .note.GNU-stack, \"\", %progbits\n".into(),
    ];
    fs::write(&source, assembly.concat()).expect("OUT_DIR is writable");
    println!("cargo::rustc-link-arg={}", source.display());
    println!("cargo::rerun-if-changed=build.rs");
}

/// The assembly that puts `file` between the symbols `NAME_start` and `NAME_end`.
fn include(name: &str, file: &Path) -> String {
    let file = file.display().to_string().replace('\\', "\\\\").replace('"', "\\\"");
    format!(
        r#"
        .section .rodata.{name}, "a"
        .globl {name}_start, {name}_end
        .hidden {name}_start, {name}_end
        {name}_start:
        .incbin "{file}"
        {name}_end:
        "#
    )
}
