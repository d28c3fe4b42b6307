use flipbook_trace::{HazardKind, StackFrame};

use super::*;
use crate::{Call, Kind};

fn cause(function: &str, place: Option<(&str, u32)>) -> Cause {
    let site = StackFrame {
        function: Some(function.into()),
        file: place.map(|(file, _)| file.into()),
        line: place.map(|(_, line)| line),
        module: "app".into(),
        offset: Some(64),
    };
    Cause::new(Kind::Hazard(HazardKind::WrongLayout), Some(&site))
}

fn load(contents: impl AsRef<[u8]>) -> Result<Baseline, Error> {
    Baseline::parse("known.toml", contents.as_ref())
}

fn updated(contents: &str, causes: &[Cause]) -> String {
    let mut baseline = load(contents).unwrap();
    assert!(causes.iter().all(|cause| baseline.covers(cause, true)));
    baseline.updated(true).unwrap().0
}

#[test]
fn an_entry_survives_moved_lines_folders_and_builds() {
    let text = updated("", &[cause("draw", Some(("/a/app.c", 10)))]);
    let covers = |cause| load(&text).unwrap().covers(&cause, false);
    assert!(covers(cause("draw", Some(("/b/app.c", 99)))));
    assert!(covers(cause("draw.isra.0", None)));
    assert!(!covers(cause("resize", Some(("/a/app.c", 10)))));
    assert!(!covers(cause("draw", Some(("/a/other.c", 10)))));
}

#[test]
fn a_second_call_in_a_known_function_is_new() {
    let [first, second] = [10, 20].map(|line| cause("draw", Some(("app.c", line))));
    let text = updated("", std::slice::from_ref(&first));
    let mut baseline = load(&text).unwrap();
    assert!(baseline.covers(&first, false) && baseline.covers(&first, false));
    assert!(!baseline.covers(&second, false));
    assert_eq!(updated(&text, &[first, second]), text.replace("calls = 1", "calls = 2"));
}

#[test]
fn an_update_keeps_comments_and_drops_stale_entries() {
    let stale = "\n[[finding]]\nkind = 'hang'\n";
    let kept = "\n# Upstream's.\n[[finding]]\nkind = 'WRONG_LAYOUT' # Since 1.0\n";
    let text = format!("# Ours.\n{stale}{kept}");
    assert_eq!(updated(&text, &[cause("draw", None)]), format!("# Ours.\n{kept}"));
}

#[test]
fn any_name_is_read_back_as_it_was_written() {
    let awkward = cause("a\"\n[[finding]]\\\x1B'''", None);
    let text = updated(PREAMBLE, std::slice::from_ref(&awkward));
    assert!(load(text).unwrap().covers(&awkward, false));
}

#[test]
fn utf_16_with_windows_line_endings_is_read_and_a_fault_has_its_line() {
    let text = "\u{FEFF}[[finding]]\r\nkind = 'wrong-layuot'\r\n";
    let bytes: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let error = load(bytes).err().unwrap().to_string();
    assert!(error.contains(":2: unknown kind") && error.contains("\"wrong-layout\"?"), "{error}");
}

/// An abort in `check`, which `function` called at `line` after `call` had failed.
fn abort(call: Call, function: &str, line: u32) -> Cause {
    let frame = |function, line| cause(function, Some(("app.c", line))).site.unwrap();
    let stack = [frame("check", 4), frame(function, line), frame("main", 90)];
    Cause::of_death(Kind::Crash(6), &stack, Some((call, &stack[1..])))
}

#[test]
fn a_known_abort_hides_no_other_in_the_same_helper() {
    let text = updated("", &[abort(Call::CreateSwapchain, "create", 10)]);
    let mut baseline = load(&text).unwrap();
    assert!(baseline.covers(&abort(Call::CreateSwapchain, "create", 12), false));
    for (call, function, line) in [
        (Call::Present, "create", 12),
        (Call::CreateSwapchain, "resize", 12),
        (Call::CreateSwapchain, "create", 20),
    ] {
        assert!(!baseline.covers(&abort(call, function, line), false), "{call} {function} {line}");
    }
    assert_eq!(baseline.remarks(true), [""; 0]);
}

#[test]
fn a_released_entry_for_a_crash_still_matches_and_is_narrowed_by_an_update() {
    let released = "\n# Ours.\n[[finding]]\nkind = 'crash'\ndetail = 'sigabrt'\nfunction = 'check'\n\
                    file = 'app.c'\ncalls = 1\n";
    let aborts = [abort(Call::CreateSwapchain, "create", 10), abort(Call::Present, "draw", 30)];
    let mut baseline = load(released).unwrap();
    assert!(aborts.iter().all(|cause| baseline.covers(cause, false)));
    let remarks = baseline.remarks(false).concat();
    assert!(remarks.starts_with("known.toml:3: entry too wide: crash-sigabrt in check covered 2"));

    let text = updated(released, &aborts);
    let mut narrowed = load(&text).unwrap();
    assert!(text.starts_with(released), "{text}");
    assert!(aborts.iter().all(|cause| narrowed.covers(cause, false)));
    assert!(!narrowed.covers(&abort(Call::Acquire, "draw", 25), false));
    assert_eq!(narrowed.remarks(true), [""; 0]);
}
