//! When a program that presents nothing is ended, and as what.

use std::time::Duration;

use flipbook_process::Usage;

use super::*;
use crate::thresholds::SAMPLE_PERIOD;

/// Watches a program with a timeout of 10 s. It makes one frame and then the steps of each phase:
/// the first once, and the second at every sample for so many seconds, with that share of a
/// processor. Gives the second in which it is ended, and how.
fn watch(drawing: Drawing, phases: &[(&str, &str, u32, f64)]) -> String {
    let limits = Limits { drawing, ..Limits::new(Duration::from_secs(10)) };
    let (mut watch, mut evidence) =
        (StallWatch::new(limits), run(Setup::default(), "start, frame"));
    let (mut now, mut cpu) = (Duration::ZERO, Duration::ZERO);
    for &(first, repeated, seconds, share) in phases {
        play(&mut evidence, first);
        for _ in 0..seconds * 10 {
            play(&mut evidence, repeated);
            (now, cpu) = (now + SAMPLE_PERIOD, cpu + SAMPLE_PERIOD.mul_f64(share));
            watch.check(now, &mut evidence, || Usage { cpu, runnable: share > 0.0 });
            match evidence.ending() {
                Ending::Running => {}
                Ending::Stalled(stall) => return format!("{} {stall}", now.as_secs()),
                other => return format!("{} {other:?}", now.as_secs()),
            }
        }
    }
    "goes on".into()
}

#[test]
fn loops_are_stalls_and_those_that_never_pause_are_ended_sooner() {
    for (repeated, expected) in [
        ("acquire surface-lost *200", "1 surface-lost"),
        ("present out-of-date *200", "1 out-of-date"),
        ("swapchain success *200", "1 recreating"),
        ("acquire out-of-date", "10 out-of-date"),
        ("acquire not-ready *200", "10 polling"),
        ("acquire out-of-date *200, present suboptimal", "goes on"),
    ] {
        assert_eq!(watch(Drawing::OnDemand, &[("", repeated, 12, 1.0)]), expected, "{repeated}");
    }
}

#[test]
fn a_loop_that_has_been_given_up_is_none() {
    let phases = [("", "swapchain initialization-failed", 2, 1.0), ("", "", 80, 1.0)];
    assert_eq!(watch(Drawing::Continuous, &phases), "70 after-initialization-failed");
}

#[test]
fn retrying_while_minimised_is_no_stall() {
    let retry = "acquire out-of-date *200";
    let minimized = ("event minimize", retry, 5, 1.0);
    assert_eq!(watch(Drawing::Continuous, &[minimized]), "goes on");
    assert_eq!(
        watch(Drawing::Continuous, &[minimized, ("event restore", retry, 5, 1.0)]),
        "6 out-of-date"
    );
}

#[test]
fn sleeping_is_a_stall_only_with_a_reason_to_draw() {
    for (drawing, first, expected) in [
        (Drawing::Continuous, "", "10 asleep"),
        (Drawing::Unknown, "", "10 AtRest"),
        (Drawing::Unknown, "acquire out-of-date", "10 after-out-of-date"),
        (Drawing::Unknown, "event minimize, event restore", "10 after-minimize"),
        (Drawing::OnDemand, "present out-of-date, swapchain success", "10 after-out-of-date"),
        (Drawing::OnDemand, "acquire out-of-date, frame", "10 AtRest"),
        (Drawing::OnDemand, "acquire out-of-date, acquire success", "10 AtRest"),
        (Drawing::Continuous, "event close", "10 AtRest"),
        (Drawing::Continuous, "event occlude", "10 Hidden"),
        (Drawing::Continuous, "shared-frame", "10 AtRest"),
    ] {
        assert_eq!(watch(drawing, &[(first, "", 12, 0.0)]), expected, "{drawing:?} {first}");
    }
}

#[test]
fn each_frame_restarts_the_timeout() {
    assert_eq!(
        watch(Drawing::Continuous, &[("", "", 9, 0.0), ("frame", "", 12, 0.0)]),
        "19 asleep"
    );
}

#[test]
fn work_gets_longer_and_waiting_for_a_processor_does_not_count() {
    assert_eq!(watch(Drawing::Continuous, &[("", "", 80, 1.0)]), "70 busy");
    assert_eq!(watch(Drawing::Continuous, &[("", "", 600, 0.1)]), "goes on");
}
