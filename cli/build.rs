//! Puts a copy of the driver library inside the command, since Cargo installs only executables.
//!
//! Cargo builds the library, as a dependency, before it links the command, but gives no stable way
//! to name it. `include_bytes!` would also need it under `cargo check`, which never makes it. So
//! the linker's front end is given a few lines of assembly that include it at link time.

use std::path::PathBuf;
use std::{env, fs};

fn main() {
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"));
    let profile = out.ancestors().nth(3).expect("OUT_DIR is PROFILE/build/PACKAGE/out");
    let library = profile.join("deps/libflipbook_icd.so");
    let library = library.display().to_string().replace('\\', "\\\\").replace('"', "\\\"");

    let source = out.join("driver.s");
    let assembly = format!(
        r#"
        .section .rodata.flipbook_driver, "a"
        .globl flipbook_driver_start, flipbook_driver_end
        .hidden flipbook_driver_start, flipbook_driver_end
        flipbook_driver_start:
        .incbin "{library}"
        flipbook_driver_end:
        .section .note.GNU-stack, "", %progbits
        "#
    );
    fs::write(&source, assembly).expect("OUT_DIR is writable");
    println!("cargo::rustc-link-arg={}", source.display());
    println!("cargo::rerun-if-changed=build.rs");
}
