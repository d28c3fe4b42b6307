//! Taking findings, leaving them, and hanging.

use std::panic::catch_unwind;

use flipbook_control::Before;

use super::*;

const REUSE: &str = "present-semaphore-reuse";

#[test]
fn each_occurrence_is_taken_once_with_its_rule_and_stack() {
    let flipbook = Flipbook::start().unwrap();
    let gpu = Gpu::new();
    let swapchain = swapchain(&gpu);
    for times in [2, 0, 1] {
        (0..times).for_each(|_| reuse_semaphore(&swapchain));
        assert_eq!(take_kinds(&flipbook), vec![REUSE; times]);
    }
    reuse_semaphore(&swapchain);
    let finding = flipbook.take_findings().unwrap().remove(0);
    assert!(finding.rule.as_ref().is_some_and(|rule| rule.starts_with("VUID-")), "{finding}");
    let mut functions = finding.stack.iter().filter_map(|frame| frame.function.as_ref());
    assert!(functions.any(|name| name.contains("control::")), "{finding}");
}

fn leave_a_finding() {
    let _flipbook = Flipbook::start().unwrap();
    reuse_semaphore(&swapchain(&Gpu::new()));
}

#[test]
fn finding_that_is_not_taken_fails_every_test_that_has_it() {
    for _ in 0..2 {
        let panic = catch_unwind(leave_a_finding).unwrap_err();
        assert!(panic.downcast_ref::<String>().unwrap().contains(REUSE));
    }
}

#[test]
fn finding_after_the_test_has_ended_is_reported_as_usual() {
    let outcome = Sandbox::new().allow_messages().run(|| {
        let flipbook = Flipbook::start().unwrap();
        let gpu = Gpu::new();
        let swapchain = swapchain(&gpu);
        flipbook.stop_clock().unwrap();
        std::mem::forget(flipbook.hold_next_present(Before::Semaphores));
        drop(flipbook);
        (0..5).for_each(|_| reuse_semaphore(&swapchain));
    });
    outcome.said(REUSE);
}

#[test]
fn wait_for_what_the_test_holds_is_a_hang_that_says_so() {
    let hang = |wait: &dyn Fn(&Flipbook, &Swapchain) -> vk::Result, cause: &str| {
        let flipbook = impatient().start().unwrap();
        let gpu = Gpu::new();
        assert_eq!(wait(&flipbook, &swapchain(&gpu)), vk::Result::ERROR_DEVICE_LOST, "{cause}");
        let finding = flipbook.take_findings().unwrap().remove(0);
        assert!(finding.kind == "hang" && finding.message.contains(cause), "{finding}");
    };
    for before in [Before::Semaphores, Before::Fence] {
        let wait = |flipbook: &Flipbook, swapchain: &Swapchain| {
            let _hold = flipbook.hold_next_present(before).unwrap();
            let fences = [RED, GREEN].map(|colour| swapchain.frame(colour).fenced());
            unsafe { swapchain.gpu.wait_for_fences(&fences[1..], true, FOREVER) }.unwrap_err()
        };
        hang(&wait, "The test holds present 1");
    }
    let show = |swapchain: &Swapchain| {
        swapchain.frame(RED).id(1).send();
        swapchain.try_wait_for(1, FOREVER)
    };
    let held = |flipbook: &Flipbook, swapchain: &Swapchain| {
        let _hold = flipbook.hold_next_present(Before::Shown).unwrap();
        show(swapchain)
    };
    hang(&held, "The test holds present 1");
    hang(&|flipbook, it| flipbook.stop_clock().map(|()| show(it)).unwrap(), "stopped the clock");
    let acquire = |flipbook: &Flipbook, swapchain: &Swapchain| {
        let _holds = [0, 1, 2].map(|image| flipbook.hold_image(0, image).unwrap());
        swapchain.try_acquire_idle(FOREVER).unwrap_err()
    };
    hang(&acquire, "The test holds 3");
}

#[test]
fn deadlock_with_no_swapchain_ends_too() {
    for on_timeline in [false, true] {
        let flipbook = impatient().start().unwrap();
        let gpu = Gpu::new();
        let semaphores = [gpu.timeline(0)];
        let info = vk::SemaphoreWaitInfo::default().semaphores(&semaphores).values(&[1]);
        let waited = match on_timeline {
            true => unsafe { gpu.wait_semaphores(&info, FOREVER) },
            false => unsafe { gpu.wait_for_fences(&[gpu.fence()], true, FOREVER) },
        };
        assert_eq!(waited, Err(vk::Result::ERROR_DEVICE_LOST));
        assert_eq!(take_kinds(&flipbook), ["hang"]);
    }
}

/// Runs the calling test again under `flipbook run`, where it runs `body`.
fn under_the_command(body: impl FnOnce()) -> Outcome {
    const MARK: &str = "UNDER_THE_COMMAND";
    if std::env::var_os(MARK).is_some() {
        body();
        std::process::exit(0);
    }
    let (suite, thread) = (std::env::current_exe().unwrap(), std::thread::current());
    let (suite, test) = (suite.to_str().unwrap(), thread.name().unwrap());
    let line = ["run", "--clock", "virtual", "--", suite, "--exact", "--nocapture", test];
    Sandbox::new().env(MARK, "1").output(flipbook_command(), &line)
}

#[test]
fn findings_that_were_taken_do_not_fail_the_command() {
    let outcome = under_the_command(|| {
        let flipbook = impatient().start().unwrap();
        let gpu = Gpu::new();
        let swapchain = swapchain(&gpu);
        reuse_semaphore(&swapchain);
        assert_eq!(swapchain.try_wait_for(1, FOREVER), vk::Result::ERROR_DEVICE_LOST);
        assert_eq!(take_kinds(&flipbook), [REUSE, "hang"]);
    });
    assert!(!outcome.stderr.contains(REUSE), "{outcome}");
    outcome.succeeded().said("1 shown");
}

#[test]
fn findings_that_were_left_fail_the_command_though_the_program_succeeds() {
    let outcome = under_the_command(|| drop(catch_unwind(leave_a_finding)));
    assert_eq!(outcome.status.code(), Some(3), "{outcome}");
}

#[test]
fn findings_of_a_test_that_never_ends_fail_the_command() {
    let outcome = under_the_command(|| {
        std::mem::forget(Flipbook::start().unwrap());
        reuse_semaphore(&swapchain(&Gpu::new()));
    });
    assert_eq!(outcome.status.code(), Some(3), "{outcome}");
}
