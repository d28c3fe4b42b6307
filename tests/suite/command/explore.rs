//! `flipbook explore`. What it finds in each field report is tested with those.

use std::fs;

use super::*;

#[test]
fn failure_is_shrunk_and_its_replay_command_repeats_it() {
    let path = format!("{}:/usr/bin:/bin", flipbook_command().with_file_name("").display());
    let sandbox = Sandbox::new().env("PATH", path);
    let line = "explore --runs 60 --out it's$here --junit junit.xml -- PROGRAM nine-images naive";
    let outcome = flipbook(&sandbox, line).exited_with(3);
    assert_prints(&outcome, "from 1 cause.");
    assert_prints(&outcome, "out of range");

    let scenario = fs::read_to_string(sandbox.path("it's$here/exit-101.toml")).unwrap();
    let keys: Vec<_> =
        scenario.lines().filter_map(|line| Some(line.split_once(" = ")?.0)).collect();
    assert!(matches!(keys[..], [_, "min_image_count"] | [_, "min_image_count", "extra_images"]));
    assert!(sandbox.path("it's$here/exit-101.html").exists());

    let replay =
        outcome.stdout.lines().find_map(|line| line.trim().strip_prefix("Replay")).unwrap();
    sandbox.output("sh", &["-c", replay]).exited_with(101).said("out of range");

    assert_eq!(xpath(&sandbox, "junit.xml", "count(//testcase)"), "60");
    let failed = xpath(&sandbox, "junit.xml", "count(//failure)");
    assert_prints(&outcome, &format!("\n{failed} of 60 runs failed"));
}

#[test]
fn results_do_not_depend_on_the_number_of_jobs() {
    let [one, four] = [1, 4].map(|jobs| {
        let line = format!("explore --runs 20 --jobs {jobs} -- PROGRAM slow-retire naive");
        flipbook(&Sandbox::new(), &line).exited_with(3).stdout
    });
    assert_eq!(one, four);
}

#[test]
fn crash_on_every_display_needs_no_scenario() {
    let script = r#""$0" nine-images correct; kill -SEGV $$"#;
    let outcome = flipbook_on_script(&Sandbox::new(), "explore --runs 3", script).exited_with(3);
    assert_prints(&outcome, "crash-sigsegv in 3 runs");
    assert_prints(&outcome, "nothing: it happens on the default display");
}

#[test]
fn clean_exploration_leaves_no_files_and_says_what_the_frame_limit_cut() {
    let line = "explore --runs 4 --frames 5 -- PROGRAM nine-images correct";
    let outcome = flipbook(&Sandbox::new(), line).succeeded();
    assert_prints(&outcome, "No failure in 4 runs.\nThe limit of 5 frames ended 4 runs");
    assert_eq!(outcome.stderr, "");
    assert!(!outcome.path("flipbook-failures").exists());
}

#[test]
fn program_that_tests_nothing_does_not_pass() {
    let outcome = flipbook_on_script(&Sandbox::new(), "explore", "echo no display; exit 1");
    outcome.exited_with(2).said("never loaded the driver").said("> no display");
    let outcome = flipbook(&Sandbox::new(), "explore --runs 2 -- vulkaninfo --summary");
    outcome.exited_with(2).said("never presented");
}

#[test]
fn progress_and_colour_need_a_terminal_and_respect_no_color() {
    let on_terminal = |no_color| {
        let sandbox = Sandbox::new().env("TERM", "xterm").env("NO_COLOR", no_color);
        let sandbox = sandbox.env("FLIPBOOK", flipbook_command()).env("PROGRAM", PROGRAM);
        let line = r#""$FLIPBOOK" explore --runs 2 "$PROGRAM" nine-images correct"#;
        sandbox.output("script", &["-qec", line, "/dev/null"]).succeeded().stdout
    };
    let shown = on_terminal("");
    assert!(shown.contains("1/2") && shown.contains("\x1B[32mNo failure"), "{shown:?}");
    let plain = on_terminal("1");
    let (verdict, coverage) = plain.split_once("The seeds covered").unwrap();
    assert_eq!(verdict, "No failure in 2 runs.\r\nPictures were compared in 2 of 2 runs.\r\n");
    assert!(!coverage.trim_end().contains(char::is_control), "{coverage:?}");
}

#[test]
fn shards_can_share_a_folder() {
    let sandbox = Sandbox::new();
    let shards = [1, 2].map(|shard| {
        let line = format!(
            "explore --runs 2 --shard {shard}/2 --scenario slow-retire PROGRAM slow-retire naive"
        );
        sandbox.spawn(flipbook_command(), &words(&line, None))
    });
    for shard in shards {
        assert_prints(&shard.finish().exited_with(3), "Replay");
    }

    let merged = flipbook(&sandbox, "report flipbook-failures").exited_with(3);
    assert_prints(&merged, " in 2 runs (seeds 1, 2)");
    assert_prints(&merged, "1 cause of failure from 2 runs in 2 shards.");
    assert_eq!(merged.stdout.matches("Replay").count(), 1);

    let second = sandbox.path("flipbook-failures/shard-2-of-2.json");
    let other_search = fs::read_to_string(&second).unwrap().replace("2 seeds", "9 seeds");
    for (contents, error) in [(&*other_search, "two searches"), ("{", "shard-2-of-2.json")] {
        fs::write(&second, contents).unwrap();
        flipbook(&sandbox, "report flipbook-failures").exited_with(2).said(error);
    }
    fs::remove_file(second).unwrap();
    flipbook(&sandbox, "report flipbook-failures")
        .exited_with(2)
        .said("shard 2 has left no results");
}

#[test]
fn time_limit_leaves_seeds_untried_but_still_follows_up_a_finding() {
    let line = "explore --time-limit 0.001 --scenario slow-retire PROGRAM slow-retire naive";
    let outcome = flipbook(&Sandbox::new(), line).exited_with(3);
    for text in ["Replay", "--time-limit left 99 seeds untried, from seed 2 on.", "Left out: "] {
        assert_prints(&outcome, text);
    }
}
