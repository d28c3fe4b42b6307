//! The `flipbook` command, used as people and CI systems use it.

mod browser;
mod demo;
mod explore;
mod extensions;
mod findings;
mod import;
mod install;
mod pacing;
mod page;
mod pictures;
mod platforms;
mod processes;
mod report;
mod run;
mod verdicts;
mod watch;

use flipbook_tests::*;

use crate::PROGRAM;

/// A name that would do harm if any output took it for more than text.
const AWKWARD_NAME: &str = "</script><b>&\"\x1B[2J<!--";

/// Runs the command with the words of `line`, in which `PROGRAM` stands for [`PROGRAM`].
fn flipbook(sandbox: &Sandbox, line: &str) -> Outcome {
    sandbox.output(flipbook_command(), &words(line, None))
}

/// As [`flipbook`], with a shell script for the program. Its `$0` is [`PROGRAM`].
fn flipbook_on_script(sandbox: &Sandbox, line: &str, script: &str) -> Outcome {
    sandbox.output(flipbook_command(), &words(line, Some(script)))
}

fn words<'a>(line: &'a str, script: Option<&'a str>) -> Vec<&'a str> {
    let words = line.split(' ').map(|word| if word == "PROGRAM" { PROGRAM } else { word });
    words.chain(script.into_iter().flat_map(|it| ["--", "bash", "-c", it, PROGRAM])).collect()
}

#[track_caller]
fn assert_prints(outcome: &Outcome, text: &str) {
    assert!(outcome.stdout.contains(text), "expected {text:?} on standard output: {outcome}");
}

/// Waits until the process with this id has ended.
fn await_death(id: &str) {
    let status = format!("/proc/{id}/status");
    eventually(|| match std::fs::read_to_string(&status) {
        Ok(status) if !status.contains("zombie") => Err(status),
        _ => Ok(()),
    });
}

/// What `flipbook report --json` says of a trace.
fn summary(sandbox: &Sandbox, trace: &str) -> serde_json::Value {
    let outcome = flipbook(sandbox, &format!("report --json {trace}")).succeeded();
    serde_json::from_str(&outcome.stdout).unwrap()
}

/// Evaluates an XPath expression on a file, which must be well-formed XML.
fn xpath(sandbox: &Sandbox, file: &str, expression: &str) -> String {
    sandbox.output("xmllint", &["--xpath", expression, file]).succeeded().stdout.trim().to_owned()
}

/// Leaves `trace.jsonl` and captures: six frames, a resize, and a semaphore with [`AWKWARD_NAME`]
/// that is signalled again too early, after present 4.
fn record_buggy_run() -> Sandbox {
    let scenario = event(2, "resize", "size = [40, 30]\nreports = 'silent'");
    let sandbox = Sandbox::new().virtual_clock().scenario(&scenario).traced();
    sandbox.clone().env("FLIPBOOK_CAPTURE", "frames").allow_messages().run(|| {
        let gpu = Gpu::new();
        let window = gpu.window(Platform::Headless);
        let swapchain = window.swapchain().create();
        let semaphore = gpu.named(gpu.semaphore(), AWKWARD_NAME);
        for frame in 1..=6 {
            let mut present = swapchain.present(swapchain.ready(GREEN)).id(frame);
            if frame == 4 {
                gpu.submit().signal(semaphore).send();
                present = present.wait(semaphore);
            }
            present.fence(gpu.fence()).send();
            if frame == 4 {
                gpu.submit().signal(semaphore).send();
            }
            swapchain.wait_for(frame);
        }
        gpu.idle();
    });
    sandbox
}
