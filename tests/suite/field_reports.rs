//! Each field report's naive program fails under its scenario, and its correct one never does.

use flipbook_tests::*;

use crate::PROGRAM;

/// A ring of as many semaphores as images is valid, so it fails only if its warning is denied.
fn policy(report: &str) -> &'static [&'static str] {
    if report == "out-of-order-acquire" { &["--deny", "relies-on-present-order"] } else { &[] }
}

/// `flipbook run` on the virtual clock.
fn run(scenario: &str, program: &[&str]) -> Outcome {
    let mut arguments = vec!["run", "--clock", "virtual", "--hang-timeout", "0.5"];
    arguments.extend(policy(program[0]));
    arguments.extend(["--scenario", scenario, "--", PROGRAM]);
    Sandbox::new().output(flipbook_command(), &[&arguments, program].concat())
}

fn explore(first_seed: u32, report: &str, variant: &str) -> Outcome {
    let options = format!("explore --runs 200 --seed {first_seed} --hang-timeout 0.5 --out found");
    let mut arguments: Vec<_> = options.split(' ').collect();
    arguments.extend(policy(report));
    arguments.extend(["--", PROGRAM, report, variant]);
    let sandbox = Sandbox::new().timeout(std::time::Duration::from_secs(900));
    sandbox.output(flipbook_command(), &arguments)
}

fn check_under(scenario: &str, report: &str, symptom: &str) {
    for platform in ["headless", "xcb"] {
        let naive = run(scenario, &[report, "naive", platform]).said(symptom);
        assert!(!naive.status.success(), "{naive}");
        run(scenario, &[report, "correct", platform]).succeeded();
    }
}

/// Gives each report its tests. `seeds_find_it` marks those that a seed alone can provoke: seeds
/// never hide a window for good or lose a surface.
macro_rules! reports {
    ($($name:ident: $symptom:literal $(, $seeds_find_it:ident)?;)*) => {$(
        mod $name {
            use super::*;

            fn report() -> String {
                stringify!($name).replace('_', "-")
            }

            #[test]
            fn only_the_naive_program_fails_under_its_scenario() {
                check_under(&report(), &report(), $symptom);
            }

            #[test]
            fn both_programs_pass_on_a_plain_display() {
                let sandbox = Sandbox::new().virtual_clock();
                for variant in ["naive", "correct"] {
                    let outcome = sandbox.output(PROGRAM, &[&report(), variant]).succeeded();
                    assert_eq!(outcome.silent().stdout, "40 frames on 1 swapchains\n");
                }
            }

            #[test]
            fn exploration_passes_the_correct_program() {
                // These programs are alike, so each gets seeds of its own.
                let first_seed = 200 * report().bytes().map(u32::from).sum::<u32>();
                explore(first_seed, &report(), "correct").succeeded();
            }

            $(
                #[test]
                fn $seeds_find_it() {
                    let outcome = explore(0, &report(), "naive").exited_with(3);
                    assert!(outcome.stdout.contains($symptom), "{outcome}");
                }
            )?
        }
    )*};
}

reports! {
    out_of_order_acquire: "relies-on-present-order", seeds_find_it;
    slow_retire: "swapchain-destroyed-early", seeds_find_it;
    present_out_of_date: "semaphore-never-signalled", seeds_find_it;
    acquire_suboptimal: "semaphore-signalled-twice", seeds_find_it;
    acquire_out_of_date: "vkWaitForFences waits for fence", seeds_find_it;
    rotated_screen: "recreated every frame", seeds_find_it;
    suboptimal_at_acquire_only: "stays suboptimal", seeds_find_it;
    silent_resize: "does not fit the window", seeds_find_it;
    hidden_window: "cannot draw: TIMEOUT", seeds_find_it;
    minimized_window: "zero-extent", seeds_find_it;
    nine_images: "out of range", seeds_find_it;
    occluded_present_wait: "hang: vkWaitForPresentKHR waits";
    surface_lost: "cannot draw: ERROR_SURFACE_LOST_KHR";
    instant_signal: "cannot export a sync_fd", seeds_find_it;
}

#[test]
fn surface_loss_may_show_first_during_creation() {
    check_under("surface-lost-at-create", "surface-lost", "cannot draw: ERROR_SURFACE_LOST_KHR");
}

/// Reports whose correct programs differ too little from those above to be explored again.
macro_rules! more_reports {
    ($($name:ident: $symptom:literal;)*) => {$(
        #[test]
        fn $name() {
            let report = stringify!($name).replace('_', "-");
            let naive = run(&report, &[&report, "naive"]).said($symptom);
            assert!(!naive.status.success(), "{naive}");
            run(&report, &[&report, "correct"]).succeeded();
            Sandbox::new().virtual_clock().output(PROGRAM, &[&report, "naive"]).succeeded().silent();
        }
    )*};
}

more_reports! {
    rgba_only: "unsupported-format";
    srgb_first: "too bright";
    no_opaque_alpha: "unsupported-alpha";
    separate_present_family: "queue-cannot-present";
    create_race: "cannot draw: ERROR_INITIALIZATION_FAILED";
    stale_extent: "unsupported-extent";
    four_images: "unsupported-image-count";
    two_images: "unsupported-image-count";
    recreate_once: "cannot draw: ERROR_NATIVE_WINDOW_IN_USE_KHR";
    late_acquire_fence: "holds that fence until the next present";
    hidden_present: "hang: vkQueuePresentKHR waits";
    lazy_image: "cannot draw: NOT_READY";
    lost_present_id: "never lets that id complete";
}

#[test]
fn hdr_unplugged() {
    // The harness enables every extension, and with this one a surface's formats never change.
    let hide = "habits.hidden_extensions = ['VK_GOOGLE_surfaceless_query']\n";
    let builtin = Sandbox::new().output(flipbook_command(), &["scenarios", "hdr-unplugged"]).stdout;
    let sandbox = Sandbox::new().virtual_clock().scenario(&(hide.to_owned() + &builtin));
    sandbox.output(PROGRAM, &["hdr-unplugged", "naive"]).said("unsupported-format");
    sandbox.output(PROGRAM, &["hdr-unplugged", "correct"]).succeeded().silent();
}
