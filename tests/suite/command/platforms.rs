//! `flipbook platforms`, `--platform`, and how `explore` searches.

use std::fs;

use super::*;

fn platform_names(sandbox: &Sandbox) -> Vec<String> {
    let list = flipbook(sandbox, "platforms").succeeded().stdout;
    list.lines().map(|line| line.split(' ').next().unwrap().to_owned()).collect()
}

#[test]
fn platforms_are_listed_and_print_as_files_that_load() {
    let sandbox = Sandbox::new().virtual_clock();
    let name = &platform_names(&sandbox)[0];
    fs::write(sandbox.path("p.toml"), flipbook(&sandbox, &format!("platforms {name}")).stdout)
        .unwrap();
    flipbook(&sandbox, "run --platform p.toml PROGRAM nine-images correct").succeeded();
    flipbook(&sandbox, &format!("run --platform {name}x true")).exited_with(2).said(name);
}

#[test]
fn all_platforms_give_a_row_a_junit_case_and_a_page_each() {
    let sandbox = Sandbox::new().virtual_clock();
    let names = platform_names(&sandbox);
    let demo = format!("'{}' demo --bare --frames 3", flipbook_command().display());
    let script = format!(r#"{demo} && [ "$FLIPBOOK_PLATFORM" != {} ]"#, names[1]);
    let line = "run --platform all --junit junit.xml --html page.html";
    let outcome = flipbook_on_script(&sandbox, line, &script).exited_with(3);
    for (name, row) in names.iter().zip(outcome.stdout.lines().skip(1)) {
        let words: Vec<_> = row.split_whitespace().collect();
        assert_eq!(
            [words[0], words[words.len() - 1]],
            [name.as_str(), if *name == names[1] { "exit-1" } else { "ok" }]
        );
        assert!(sandbox.path(&format!("page.{name}.html")).exists());
    }
    assert_prints(&outcome, &format!("--platform {} ", names[1]));
    assert_eq!(xpath(&sandbox, "junit.xml", "count(//testcase)"), names.len().to_string());
    assert_eq!(xpath(&sandbox, "junit.xml", "string(//testcase[failure]/@name)"), names[1]);
}

#[test]
fn finding_names_the_platforms_that_can_provoke_it() {
    let outcome = flipbook(&Sandbox::new(), "explore --runs 30 PROGRAM rotated-screen naive");
    let outcome = outcome.exited_with(3);
    let line = outcome.stdout.lines().find(|line| line.starts_with("  Platforms")).unwrap();
    assert!(line.contains("android") && !line.contains("windows"), "{outcome}");
}

#[test]
fn search_steers_away_from_an_exit_and_finds_the_one_behind_it() {
    let script = r#"
        "$0" nine-images correct
        has() { grep -qs "$1" "${FLIPBOOK_SCENARIO:-absent}"; }
        has '^acquire_order' && { echo "order $RANDOM"; exit 1; }
        has '^variable_refresh' && { echo "refresh $RANDOM"; exit 1; }
        exit 0"#;
    let sandbox = Sandbox::new();
    let outcome = flipbook_on_script(&sandbox, "explore --runs 50 --junit junit.xml", script);
    assert_prints(&outcome.exited_with(3), "from 2 causes.");
    assert!(sandbox.path("flipbook-failures/exit-1.2.toml").exists());
    assert_eq!(
        xpath(
            &sandbox,
            "junit.xml",
            "count(//testcase[position() > 24][contains(failure, '> order')])"
        ),
        "0"
    );
}

#[test]
fn shard_tries_its_share_of_the_seeds() {
    let sandbox = Sandbox::new();
    let line = "explore --runs 7 --shard 2/3 --junit junit.xml PROGRAM nine-images correct";
    assert_prints(&flipbook(&sandbox, line).succeeded(), "pairs of values");
    assert_eq!(
        xpath(&sandbox, "junit.xml", "//testcase/@name"),
        "name=\"seed 2\"\n name=\"seed 5\""
    );
    flipbook(&sandbox, "explore --shard 4/3 true").exited_with(2).said("I from 1 to N");
}

#[test]
fn finding_that_needs_skipped_draws_is_not_reported() {
    let script = r#""$0" nine-images correct; [ -z "$FLIPBOOK_SKIP_DRAWS" ]"#;
    let outcome = flipbook_on_script(&Sandbox::new(), "explore --runs 2 --skip-draws", script);
    assert_prints(&outcome.succeeded(), "--skip-draws left out draws");
}
