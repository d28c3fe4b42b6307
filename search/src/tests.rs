//! Searches of programs that are functions, and so need no process and take no time.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use flipbook_judge::picture::Difference;
use flipbook_judge::{
    Ending, Evidence, Expectations, Fault, Kind, Setup, Source, Stall, Termination,
};
use flipbook_presenter::scenario::{Action, Calls, Scenario, Template};
use flipbook_trace::{
    ClockKind, Event, HazardKind, Header, Outcome, Platform, PresentId, PresentMode, QueueId,
    SurfaceId, SwapchainId,
};

use crate::*;

/// What a program does in one run, beyond presenting.
#[derive(Clone, Default)]
struct Behaviour {
    hazard: Option<HazardKind>,
    /// With none, it exits with 0.
    ending: Option<Ending>,
    crashes_behind_launcher: bool,
    presents_nothing: bool,
    /// Whether its surface cannot be resized.
    skips_resizes: bool,
    /// The action whose events come too late for it.
    unreached: Option<&'static str>,
    fault: Option<Fault>,
}

fn exits(status: i32) -> Option<Ending> {
    Some(Ending::Terminated(Termination::Exited(status)))
}

struct Program<F> {
    behave: F,
    jobs: usize,
}

impl<F: Fn(&Scenario, Run) -> Behaviour + Sync> Runner for Program<F> {
    fn jobs(&self) -> usize {
        self.jobs
    }

    fn run(&self, run: Run) -> anyhow::Result<Evidence> {
        let scenario = run.scenario.cloned().unwrap_or_default();
        let behaviour = (self.behave)(&scenario, run);
        let mut events = vec![
            Event::Device,
            Event::Surface { surface: SurfaceId(0), platform: Platform::Headless },
        ];
        for (index, event) in (0..).zip(&scenario.events) {
            let skipped = behaviour.skips_resizes && matches!(event.action, Action::Resize(..));
            events.push(Event::Scheduled { index, action: String::new(), when: String::new() });
            if behaviour.unreached != Some(event.action.name()) {
                events.push(Event::Fired { index, skipped });
            }
        }
        let (swapchain, result, fence) = (SwapchainId(0), Outcome::Success, None);
        let acquire = Event::Acquire {
            acquire: None,
            swapchain,
            image: None,
            semaphore: None,
            fence,
            result,
        };
        let (present, queue, mode, waits) =
            (PresentId(1), QueueId(0), PresentMode::Fifo, Default::default());
        let present = Event::Present {
            present,
            queue,
            swapchain,
            image: 0,
            mode,
            waits,
            fence,
            id: None,
            result,
        };
        let frames = if behaviour.presents_nothing { 0 } else { 40 };
        events.extend([acquire, present].iter().cycle().take(2 * frames).cloned());
        let (message, advice) = Default::default();
        events.extend(behaviour.hazard.map(|kind| Event::Hazard {
            kind,
            object: None,
            message,
            advice,
            present: None,
        }));
        events.extend(
            behaviour
                .crashes_behind_launcher
                .then(|| Event::Crash { signal: 11, stack: Vec::new() }),
        );

        let mut evidence = Evidence::new(Setup {
            is_varied: run.scenario.is_some(),
            events_before_seed: run.is_seeded.then_some(0),
            ..Setup::default()
        });
        evidence.add_instance(Source::default(), &Header::new(run.trial.clock, "", None));
        events.iter().for_each(|event| evidence.observe(Source::default(), 0, event));
        evidence.end(behaviour.ending.or(exits(0)).unwrap());
        evidence.fault = behaviour.fault;
        Ok(evidence)
    }

    fn reserve_files(&self, kind: &Kind, _: &Scenario) -> anyhow::Result<PathBuf> {
        Ok(kind.to_string().into())
    }

    fn illustrate(&self, files: &Path, _: Trial, _: &Difference) -> anyhow::Result<String> {
        Ok(format!("pictures {}", files.display()))
    }

    fn describe_replay(&self, files: &Path, replay: Replay) -> String {
        format!("replay {} {:?} {}", files.display(), replay.min_frames, replay.denies_crashes)
    }
}

impl Observer for String {
    fn print(&mut self, lines: &str) -> anyhow::Result<()> {
        self.extend([&anstream::adapter::strip_str(lines).to_string(), "\n"]);
        Ok(())
    }

    fn seed_done(&mut self, _: bool) {}

    fn is_out_of_time(&self) -> bool {
        false
    }
}

/// All that a search of 40 seeds prints, or its error.
fn search_with(
    jobs: usize,
    allow: &[&'static str],
    behave: impl Fn(&Scenario, Run) -> Behaviour + Sync,
) -> String {
    let options = Options {
        faults: false,
        program: "game".into(),
        frames: 40,
        min_frames: None,
        stall_timeout: Duration::from_secs(30),
        hang_timeout: None,
        clock: None,
        skipped_work: None,
    };
    let (program, templates) = (Program { behave, jobs }, [Template::default()]);
    let expectations = Expectations { allow: allow.to_vec(), ..Expectations::default() };
    let search = || -> anyhow::Result<String> {
        let (mut explorer, mut out) =
            (Explorer::start(&program, options, expectations, &templates, &[])?, String::new());
        explorer.try_unseeded(&mut out)?;
        explorer.try_controls(&mut out)?;
        explorer.try_seeds(&Vec::from_iter(1..=40), &mut out)?;
        out.print(&[explorer.results.summary(40), explorer.notes()].concat().join("\n"))?;
        Ok(out)
    };
    search().unwrap_or_else(|error| format!("error: {error}"))
}

fn search(behave: impl Fn(&Scenario, Run) -> Behaviour + Sync) -> String {
    search_with(1, &[], behave)
}

/// Whether the scenario's file has a line that starts with `start`.
fn has(scenario: &Scenario, start: &str) -> bool {
    scenario.to_toml().lines().any(|line| line.starts_with(start))
}

/// Asserts that `output` has each of `texts`, and none of those that start with `!`.
#[track_caller]
fn assert_has(output: &str, texts: &[&str]) {
    for text in texts {
        let (text, wanted) = text.strip_prefix('!').map_or((*text, true), |text| (text, false));
        assert_eq!(output.contains(text), wanted, "{text:?} in:\n{output}");
    }
}

#[test]
fn a_finding_is_shrunk_to_what_it_needs_whatever_the_number_of_jobs() {
    let behave = |scenario: &Scenario, _: Run| Behaviour {
        hazard: has(scenario, "acquire_order = \"newest\"").then_some(HazardKind::WrongLayout),
        ..Behaviour::default()
    };
    let output = search(behave);
    assert_has(
        &output,
        &[
            "Needs     [habits]\n            acquire_order = \"newest\"\n  Platforms",
            "from 1 cause.",
        ],
    );
    assert_eq!(output, search_with(4, &[], behave));
}

#[test]
fn a_hazard_led_to_a_failure_only_if_the_two_come_and_go_together() {
    let (order, refresh) = ("acquire_order", "variable_refresh");
    for (hazard_needs, expected) in [
        (order, ["Led to    exit-1", "from 1 cause."]),
        ("", ["!Led to", "from 2 causes."]),
        (refresh, ["!Led to", "from 2 causes."]),
    ] {
        let output = search(|scenario, _| Behaviour {
            hazard: (hazard_needs.is_empty() || has(scenario, hazard_needs))
                .then_some(HazardKind::WrongLayout),
            ending: exits(has(scenario, order).into()),
            ..Behaviour::default()
        });
        assert_has(&output, &expected);
    }
}

#[test]
fn seeds_steer_round_a_failure_that_ends_the_run_even_if_it_is_allowed() {
    for allow in [&[][..], &["exit"]] {
        let late_failures = AtomicU32::new(0);
        let seeds = AtomicU32::new(0);
        let output = search_with(1, allow, |scenario, run| {
            let fails = scenario.display.variable_refresh;
            if run.is_seeded && seeds.fetch_add(1, Relaxed) >= 24 {
                late_failures.fetch_add(fails.into(), Relaxed);
            }
            Behaviour { ending: exits(fails.into()), ..Behaviour::default() }
        });
        assert_has(&output, &["exit-1 in ", "Later seeds avoided"]);
        assert_eq!(late_failures.into_inner(), 0);
    }
}

#[test]
fn an_event_that_a_failing_run_never_reached_is_still_tried() {
    let (seeds, late_tries) = (AtomicU32::new(0), AtomicU32::new(0));
    search_with(1, &[], |scenario, run| {
        let has_action = |action| scenario.events.iter().any(|event| event.action == action);
        let in_present = has_action(Action::OutOfDate(Calls::PRESENT));
        let seed = if run.is_seeded { seeds.fetch_add(1, Relaxed) } else { 0 };
        late_tries.fetch_add((in_present && seed >= 24).into(), Relaxed);
        // Another variant of the action makes it fail, and so does something else in early runs.
        let fails_early = in_present && (2..24).contains(&seed);
        let fails = fails_early || (!in_present && has(scenario, "action = \"out-of-date"));
        let unreached = fails_early.then_some("out-of-date");
        Behaviour { ending: exits(fails.into()), unreached, ..Behaviour::default() }
    });
    assert!(late_tries.into_inner() > 0);
}

#[test]
fn a_stall_counts_only_if_a_thorough_run_on_the_real_clock_has_it_too() {
    let stalls = |is_real: bool| {
        search(move |scenario, run| {
            let stalls = has(scenario, "variable_refresh")
                && (is_real || run.trial.clock != ClockKind::Real);
            Behaviour {
                ending: stalls.then_some(Ending::Stalled(Stall::Asleep)),
                ..Behaviour::default()
            }
        })
    };
    assert_has(&stalls(true), &["stall-asleep, with seed", "replay stall-asleep Some(40)"]);
    assert_has(&stalls(false), &["No failure in 40 runs.", "seemed to fail, but passed"]);
}

#[test]
fn a_run_that_presents_nothing_is_inconclusive_and_covers_nothing() {
    let output = search(|scenario, _| {
        let presents_nothing = has(scenario, "hdr = true");
        let ending = presents_nothing.then_some(Ending::Stalled(Stall::AtStart));
        Behaviour { presents_nothing, ending, ..Behaviour::default() }
    });
    assert_has(
        &output,
        &[
            "No failure in 40 runs, but ",
            " inconclusive.",
            "hdr",
            "since the run presented nothing",
        ],
    );
}

#[test]
fn an_event_that_was_skipped_covers_nothing() {
    let coverage =
        |skips_resizes| search(move |_, _| Behaviour { skips_resizes, ..Behaviour::default() });
    assert_has(&coverage(false), &["values (100%)", "!Left out"]);
    let reason = "Left out: 3 values (resize), since this kind of surface does not allow that.";
    assert_has(&coverage(true), &["!values (100%)", reason]);
}

#[test]
fn a_failure_of_ours_ends_the_search_and_blames_no_seed() {
    let output = search(|_, run| {
        let fault = run.is_seeded.then_some(Fault::XServer);
        Behaviour { ending: exits(run.is_seeded.into()), fault, ..Behaviour::default() }
    });
    assert_has(&output, &["error: the private X server died", "!exit-1"]);
}

#[test]
fn a_crash_behind_a_launcher_fails_unless_the_run_with_no_seed_has_it() {
    for (always, expected) in [
        (true, ["warning: crash-sigsegv", "No failure in 40 runs."]),
        (false, ["replay crash-sigsegv None true", "from 1 cause."]),
    ] {
        let output = search(|scenario, _| Behaviour {
            crashes_behind_launcher: always || has(scenario, "variable_refresh"),
            ..Behaviour::default()
        });
        assert_has(&output, &expected);
    }
}
