//! Driving the display from a unit test, through `flipbook-control` and `flipbook.h`.
//!
//! Most of these run in the suite's own process, beside one another, as a user's tests do.

mod display;
mod findings;
mod header;
mod parallel;
mod search;

use std::fmt::Debug;
use std::time::Duration;

use flipbook_control::{Builder, ErrorKind, Flipbook};
use flipbook_tests::*;

/// For a test that hangs on purpose. It has one thread, so no delay makes a false hang.
fn impatient() -> Builder {
    Flipbook::builder().hang_timeout(Duration::from_millis(40))
}

fn swapchain(gpu: &Gpu) -> Swapchain<'_> {
    gpu.window(Platform::Headless).swapchain().create()
}

/// Signals a present's semaphore again, with no proof that the present has consumed it.
fn reuse_semaphore(swapchain: &Swapchain) {
    let (gpu, index) = (swapchain.gpu, swapchain.ready(RED));
    let semaphore = gpu.semaphore();
    gpu.submit().signal(semaphore).send();
    swapchain.present(index).wait(semaphore).send();
    gpu.submit().signal(semaphore).send();
}

/// The kinds of the findings since the last look, apart from warnings.
fn take_kinds(flipbook: &Flipbook) -> Vec<String> {
    let findings = flipbook.take_findings().unwrap().into_iter();
    findings.filter(|finding| !finding.is_warning).map(|finding| finding.kind).collect()
}

#[track_caller]
fn assert_fails(result: flipbook_control::Result<impl Debug>, kind: ErrorKind, cause: &str) {
    let error = result.unwrap_err();
    assert!(
        error.kind() == kind && error.to_string().contains(cause),
        "{:?}: {error}",
        error.kind()
    );
}

#[test]
fn examples_in_the_docs_are_ones_that_run() {
    let read = |path| std::fs::read_to_string(repository().join(path)).unwrap();
    let tests = read("examples/ash/tests/presenting.rs");
    for page in ["README.md", "docs/unit-tests.md"].map(read) {
        let blocks = page.split("```rust\n").skip(1).filter_map(|it| it.split("```").next());
        let blocks: Vec<_> = blocks.collect();
        assert!(!blocks.is_empty());
        blocks.iter().for_each(|block| assert!(tests.contains(block), "{block}"));
    }
}
