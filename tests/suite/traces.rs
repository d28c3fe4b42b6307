//! What a trace records, and that it survives whatever the program and the disk do.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{fs, hint, thread};

use flipbook_tests::*;
use nix::sys::signal::Signal;

use crate::PROGRAM;

fn draw(frames: u32) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(Platform::Headless).swapchain().create();
    (0..frames).for_each(|_| swapchain.frame(RED).send());
}

/// The number of presents in each trace that a sandbox holds.
fn presents_in_each_trace(sandbox: &Sandbox) -> Vec<usize> {
    let files = fs::read_dir(sandbox.path("")).unwrap().map(|entry| entry.unwrap().path());
    let mut counts: Vec<_> = files.map(|path| Trace::read(&path).named("present").len()).collect();
    counts.sort();
    counts
}

#[test]
fn trace_tells_the_life_of_each_frame() {
    let sandbox = Sandbox::new().virtual_clock().traced().scenario(&event(2, "suboptimal", ""));
    let outcome = sandbox.run(|| {
        let gpu = Gpu::new();
        let window = gpu.window(Platform::Headless);
        let swapchain = window.swapchain().mode(vk::PresentModeKHR::MAILBOX).create();
        gpu.named(swapchain.handle, "main \"view\"\n");
        swapchain.frame(RED).send();
        gpu.wait(swapchain.frame(GREEN).id(9).fenced());
        assert_ne!(swapchain.try_wait_for(9, FOREVER), vk::Result::TIMEOUT);
        assert!(swapchain.try_acquire_idle(FOREVER).unwrap().1);
    });
    let trace = outcome.trace();
    let column = |kind, key| Vec::from_iter(trace.named(kind).iter().map(|e| e[key].clone()));
    assert_eq!(column("name", "name"), ["main \"view\"\n"]);
    assert_eq!(column("acquire", "result"), ["success", "success", "suboptimal"]);
    assert_eq!(column("scenario", "action"), ["suboptimal"]);
    assert_eq!([column("submit", "t").len(), column("vblank", "t").len()], [2, 1]);
    let presents = column("present", "present");
    assert_eq!([column("replaced", "present"), column("replaced", "by")].concat(), presents);
    let stages = trace.named("stage").into_iter().filter(|stage| stage["present"] == presents[1]);
    assert_eq!(
        Vec::from_iter(stages.map(|s| s["stage"].clone())),
        ["ready", "dequeued", "out", "visible"]
    );
    // A semaphore or a fence for each of three acquires, two submissions and one present.
    assert_eq!(trace.named("signal").len(), 6);
    assert!(trace.events.is_sorted_by_key(|event| event["t"].as_u64()));
    assert_eq!(trace.events.last().unwrap()["event"], "end");
}

fn trace_bytes(seed: u32, platform: &str) -> Vec<u8> {
    let sandbox = Sandbox::new().virtual_clock().traced().env("FLIPBOOK_SEED", seed.to_string());
    let sandbox = sandbox.env("FLIPBOOK_SCENARIO", "slow-retire");
    let outcome = sandbox.output(PROGRAM, &["slow-retire", "correct", platform]).succeeded();
    fs::read(outcome.path(Trace::FILE)).unwrap()
}

/// Runs `body` while other threads compete for every core.
fn under_load<T: Send>(body: impl FnOnce() -> T + Send) -> T {
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().unwrap().get() {
            scope.spawn(|| {
                while !done.load(Ordering::Relaxed) {
                    hint::spin_loop();
                }
            });
        }
        let result = scope.spawn(body).join();
        done.store(true, Ordering::Relaxed);
        result.unwrap()
    })
}

#[test]
fn a_hundred_runs_under_load_give_identical_traces() {
    let first = trace_bytes(7, "headless");
    assert!(under_load(|| (0..100).all(|_| trace_bytes(7, "headless") == first)));
}

#[test]
fn runs_in_a_window_give_identical_traces() {
    for platform in ["xcb", "wayland"] {
        let traces = BTreeSet::from_iter((0..4).map(|_| trace_bytes(7, platform)));
        assert_eq!(traces.len(), 1, "on {platform}");
    }
}

#[test]
fn each_seed_gives_its_own_trace_every_time() {
    let events = |seed| {
        let bytes = trace_bytes(seed, "headless");
        assert!(bytes == trace_bytes(seed, "headless"), "seed {seed} varies");
        bytes.splitn(2, |&byte| byte == b'\n').last().unwrap().to_vec()
    };
    assert!(BTreeSet::from_iter((0..20).map(events)).len() >= 15);
}

#[test]
fn killed_program_leaves_its_trace_up_to_that_moment() {
    let sandbox = Sandbox::new().virtual_clock().traced();
    let sandbox = sandbox
        .env("FLIPBOOK_SCENARIO", "occluded-present-wait")
        .env("FLIPBOOK_HANG_TIMEOUT", "0.2");
    let program = sandbox.spawn(PROGRAM, &["occluded-present-wait", "naive"]);
    wait_until("the hang is reported", || program.stderr().contains("flipbook: hang: "));
    program.signal(Signal::SIGKILL);
    let trace = program.finish().trace();
    assert!(trace.named("present").len() >= 10 && trace.named("end").is_empty());
    assert_eq!(trace.named("scenario")[0]["action"], "occlude");
}

#[test]
fn program_that_exits_without_cleaning_up_leaves_a_complete_trace() {
    let outcome = Sandbox::new().virtual_clock().traced().run(|| {
        let gpu = Box::leak(Box::new(Gpu::new()));
        gpu.window(Platform::Headless).swapchain().create().frame(RED).send();
    });
    let trace = outcome.trace();
    assert_eq!([trace.named("present").len(), trace.named("end").len()], [1, 1]);
}

#[test]
fn instances_do_not_overwrite_each_others_traces() {
    let sandbox = Sandbox::new().virtual_clock().traced();
    sandbox.clone().run(|| {
        draw(1);
        let _alive_meanwhile = Gpu::new();
        draw(2);
        draw(3);
    });
    assert_eq!(presents_in_each_trace(&sandbox), [0, 1, 2, 3]);
}

#[test]
fn processes_do_not_overwrite_each_others_traces() {
    let sandbox = Sandbox::new().virtual_clock().traced();
    let script = r#"run() { "$0" nine-images correct; }; run & run & wait; run"#;
    sandbox.output("bash", &["-c", script, PROGRAM]).succeeded();
    assert_eq!(presents_in_each_trace(&sandbox), [40; 3]);
}

#[test]
fn full_disk_gives_one_message_and_the_program_goes_on() {
    let sandbox = Sandbox::new().virtual_clock().traced();
    // Past this limit on file size, in KiB, writes fail as they do on a full disk.
    let script = r#"trap '' XFSZ; ulimit -f 16; exec "$0" nine-images correct"#;
    let outcome = sandbox.output("bash", &["-c", script, PROGRAM]).succeeded();
    assert_eq!(outcome.stdout, "40 frames on 1 swapchains\n");
    let [message] = outcome.messages()[..] else { panic!("expected one message: {outcome}") };
    assert!(message.contains("cannot write the trace"), "{message}");
}

#[test]
fn trace_in_a_missing_folder_fails_instance_creation() {
    let sandbox = Sandbox::new().env("FLIPBOOK_TRACE", "absent/trace.jsonl").allow_messages();
    sandbox.run(|| assert!(Instance::try_new().is_err())).said("absent/trace.jsonl");
}
