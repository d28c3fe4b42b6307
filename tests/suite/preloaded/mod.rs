//! The preloaded library stands in for the C library's functions without changing their contracts.

use std::ffi::CString;
use std::path::Path;

use flipbook_tests::*;
use nix::libc;

use crate::program_clock::{preloaded, run_ahead};

/// Builds one of the C files in this folder as `output`, in the sandbox.
fn build(sandbox: &Sandbox, file: &str, output: &str, options: &[&str]) {
    let source = repository().join("tests/suite/preloaded").join(file);
    let arguments = [source.to_str().unwrap(), "-o", output, "-pthread", "-D_GNU_SOURCE"];
    sandbox.output("cc", &[&arguments, options].concat()).succeeded();
}

/// Runs a file's `check` on a presenting thread, whose clock is 1,000 s ahead of the kernel's. A
/// deadline that reached the kernel unconverted would outlast the sandbox's patience.
fn check_far_ahead(file: &str) {
    let sandbox = preloaded("display.refresh_hz = 1");
    let library = sandbox.path("check.so");
    if !library.exists() {
        build(&sandbox, file, "check.so", &["-shared", "-fPIC"]);
    }
    sandbox.run(|| {
        let gpu = Gpu::new();
        let check = load_check(&library);
        run_ahead(&gpu);
        check();
    });
}

fn load_check(library: &Path) -> extern "C" fn() {
    let path = CString::new(library.to_str().unwrap()).unwrap();
    unsafe {
        let check = libc::dlsym(libc::dlopen(path.as_ptr(), libc::RTLD_NOW), c"check".as_ptr());
        assert!(!check.is_null(), "cannot load {library:?}");
        std::mem::transmute(check)
    }
}

#[test]
fn every_absolute_deadline_is_converted() {
    check_far_ahead("deadlines.c");
}

#[test]
fn bad_pointers_and_malformed_times_are_left_to_the_kernel() {
    check_far_ahead("bad_arguments.c");
}

#[test]
#[cfg(target_arch = "x86_64")]
fn program_gets_the_symbol_versions_that_it_was_linked_to() {
    check_far_ahead("old_versions.c");
}

#[test]
fn no_symbol_is_looked_up_after_loading() {
    let sandbox = preloaded("");
    build(&sandbox, "lookups.c", "program", &[]);
    sandbox.output("./program", &[""; 0]).succeeded();
}

#[test]
fn sanitizers_still_see_the_calls_that_they_intercept() {
    // GCC's runtime wants to be the first library, as `flipbook run` tells it not to.
    let sandbox = preloaded("").env("ASAN_OPTIONS", "verify_asan_link_order=0");
    for sanitizer in ["-fsanitize=thread", "-fsanitize=address"] {
        build(&sandbox, "sanitized.c", "program", &[sanitizer]);
        // ThreadSanitizer cannot start under the widest address randomisation.
        let outcome = sandbox.output("setarch", &["-R", "./program"]).succeeded();
        assert_eq!(outcome.stderr, "");
    }
}
