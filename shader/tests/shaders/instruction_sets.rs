//! Forcing an instruction set. That each gives the right results is held by every test that goes
//! through the harness, and by the unit tests of the kernels.

use std::process::Command;

use flipbook_shader::Simd;

/// Set when this program runs itself, since a process chooses its instruction set only once.
const IS_CHILD: &str = "FLIPBOOK_TEST_CHILD";

/// The instruction set of a process whose `FLIPBOOK_SIMD` is `value`, and its standard error.
fn selected_with(value: &str) -> (String, String) {
    let output = Command::new(std::env::current_exe().unwrap())
        .args(["variable_forces_each_instruction_set", "--nocapture"])
        .env(IS_CHILD, "1")
        .env("FLIPBOOK_SIMD", value)
        .output()
        .unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|b| String::from_utf8(b).unwrap());
    let name = stdout.split(['<', '>']).nth(1).unwrap_or_else(|| panic!("{stdout}{stderr}"));
    (name.to_owned(), stderr)
}

fn widest() -> &'static str {
    Simd::supported().last().unwrap().level().name()
}

#[test]
fn variable_forces_each_instruction_set() {
    if std::env::var_os(IS_CHILD).is_some() {
        println!("<{}>", Simd::selected().level().name());
        return;
    }
    for name in Simd::supported().map(|simd| simd.level().name()) {
        assert_eq!(selected_with(name), (name.to_owned(), String::new()));
    }
}

#[test]
fn empty_variable_leaves_the_widest_instruction_set() {
    assert_eq!(selected_with(""), (widest().to_owned(), String::new()));
}

#[test]
fn unknown_instruction_set_is_reported_with_the_choices() {
    let (name, message) = selected_with("mmx");
    assert_eq!(name, widest());
    assert!(message.starts_with("flipbook: FLIPBOOK_SIMD: \"mmx\" is not one of"), "{message}");
    assert!(message.contains("(baseline") && message.contains(widest()), "{message}");
}
