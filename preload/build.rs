//! Gives the library the symbol versions of `versions.map`, where glibc has more than one.
//!
//! rustc passes the linker a version script of its own. LLD, the default linker on x86-64, takes a
//! second one, but GNU ld does not. So this first tries it on an empty library.

use std::env;
use std::path::Path;
use std::process::{Command, Stdio};

fn main() {
    println!("cargo::rustc-check-cfg=cfg(symbol_versions)");
    println!("cargo::rerun-if-changed=versions.map");
    if variable("TARGET") != "x86_64-unknown-linux-gnu" {
        return;
    }
    let script = Path::new(&variable("CARGO_MANIFEST_DIR")).join("versions.map");
    // The script names functions that the library defines only with a version.
    let arguments =
        [format!("-Wl,--version-script={}", script.display()), "-Wl,--undefined-version".into()];
    if links_with(&arguments) {
        println!("cargo::rustc-cfg=symbol_versions");
        arguments.iter().for_each(|argument| println!("cargo::rustc-cdylib-link-arg={argument}"));
    } else {
        println!(
            "cargo::warning=this linker cannot add symbol versions, so programs that were linked \
             against glibc 2.3.2 or older need --no-preload; link with LLD to avoid that"
        );
    }
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|_| panic!("Cargo sets {name}"))
}

fn links_with(arguments: &[String]) -> bool {
    let flags = variable("CARGO_ENCODED_RUSTFLAGS");
    Command::new(variable("RUSTC"))
        .args(["-", "--crate-type=cdylib", "--target", &variable("TARGET")])
        .args(["--out-dir", &variable("OUT_DIR")])
        .args(flags.split('\x1f').filter(|flag| !flag.is_empty()))
        .args(env::var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")))
        .args(arguments.iter().map(|argument| format!("-Clink-arg={argument}")))
        .stdin(Stdio::null())
        .output()
        .is_ok_and(|output| output.status.success())
}
