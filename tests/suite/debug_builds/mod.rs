//! Programs built with sanitizers and floating-point traps, as the builds that CI runs are.

mod crashes;
mod floating_point;
mod sanitizers;

use std::fs;
use std::path::PathBuf;

use flipbook_tests::*;

fn source(file: &str) -> PathBuf {
    repository().join("tests/suite/debug_builds").join(file)
}

/// A sandbox in which the C `file` has been built as `./game`.
pub fn build(file: &str, options: &[&str]) -> Sandbox {
    let (sandbox, source) = (Sandbox::new(), source(file));
    let common = [source.to_str().unwrap(), "-g", "-pthread", "-o", "game", "-lvulkan"];
    sandbox.output("gcc", &[&common, options].concat()).succeeded();
    sandbox
}

/// Runs the game with the recorder on, and with no trace but its own.
fn play_recorded(sandbox: &Sandbox, mode: &str) -> Outcome {
    let _ = fs::remove_file(sandbox.path(Trace::FILE));
    let sandbox = sandbox.clone().traced().env("FLIPBOOK_CRASH_STACK", "1");
    sandbox.output(sandbox.path("game"), &[mode])
}

/// The line of `file` whose comment names `mode`.
fn marked_line(file: &str, mode: &str) -> usize {
    let text = fs::read_to_string(source(file)).unwrap();
    let is_marked = |line: &str| {
        line.split_once(" // ").is_some_and(|(_, modes)| modes.split(' ').any(|it| it == mode))
    };
    text.lines().position(is_marked).unwrap() + 1
}
