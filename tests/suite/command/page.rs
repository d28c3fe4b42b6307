//! The timeline page, in each browser. Starting one is slow, so each has one test.

use std::fs;

use serde_json::json;

use super::browser::{Browser, Point};
use super::*;

#[test]
fn in_chromium() {
    check_pages(Browser::chromium);
}

#[test]
fn in_firefox() {
    check_pages(Browser::firefox);
}

fn check_pages(start: fn() -> Browser) {
    let buggy = record_buggy_run();
    let browser = &mut start();

    open_report(browser, &buggy);
    opens_at_the_hazard_with_names_as_text(browser);
    zooms_about_the_pointer_and_pans(browser);
    shows_the_life_of_a_clicked_frame(browser);
    opens_a_hazard_from_its_pin_and_from_its_card(browser);
    says_that_a_captured_file_has_gone(browser, &buggy);

    let repeating = run_demo("habits.render_ms = 0", "--buggy --frames 12");
    browser.open(&repeating.path("game.html"), "");
    calls_that_coincide_keep_their_labels(browser);
    outlines_both_operations_of_each_occurrence(browser);

    let eventful = run_eventful_demo();
    browser.open(&eventful.path("game.html"), "");
    opens_at_a_missed_frame_and_gives_its_cause(browser);
    tells_where_events_came_from_and_what_followed(browser);
    goes_to_a_frame_by_its_number(browser);
    steps_within_the_view(browser);
    keeps_its_place_in_the_address(browser, &eventful);

    a_slow_frame_on_a_variable_display_has_its_cause(browser);
    a_trace_with_no_events_says_so(browser);
    cards_show_stacks_as_text_and_tell_warnings_apart(browser);
}

fn open_report(browser: &mut Browser, sandbox: &Sandbox) {
    flipbook(sandbox, "report trace.jsonl --html page.html").succeeded();
    browser.open(&sandbox.path("page.html"), "");
}

/// Leaves the page of a run of the demo's program, as `game.html`.
fn run_demo(scenario: &str, options: &str) -> Sandbox {
    let sandbox = Sandbox::new().virtual_clock().scenario(scenario);
    let demo = format!("'{}' demo --bare {options}", flipbook_command().display());
    flipbook_on_script(&sandbox, "run --skip-draws all --html game.html", &demo);
    sandbox
}

fn run_eventful_demo() -> Sandbox {
    let events = [
        event(10, "minimize", "for_ms = 450"),
        event(20, "resize", "size = [640, 360]"),
        event(30, "miss-vblanks", "count = 2\nevery = 30"),
        event(85, "out-of-date", "in = 'present'"),
    ];
    run_demo(&events.concat(), "--frames 88")
}

/// Where on the screen a time is, in a row. Both are JavaScript expressions.
fn point(browser: &mut Browser, time: &str, row: &str) -> Point {
    let corner = "byId('timeline').getBoundingClientRect()";
    browser.point(&format!("[{corner}.x + xOf({time}), {corner}.y + {row}.middle]"))
}

/// The labels that a paint writes in a row.
fn labels(browser: &mut Browser, row: &str) -> Vec<String> {
    let spy = format!(
        "(found => {{
            lanesPainter.write = (_, text) => text && found.push(text);
            drawRow({row});
            delete lanesPainter.write;
            return found;
        }})([])"
    );
    serde_json::from_value(browser.evaluate(&spy)).unwrap()
}

/// Whether the hazards' colour is just above the marker of a call, where its outline would run.
fn is_outlined(browser: &mut Browser, time: &str, row: &str) -> bool {
    let pixel = format!("getImageData(xOf({time}) + 2, {row}.middle - 8, 1, 1).data");
    let colour = browser.point(&format!("[...lanesPainter.context.{pixel}.slice(0, 2)]"));
    colour[0] > 200.0 && colour[1] < 80.0
}

fn opens_at_the_hazard_with_names_as_text(browser: &mut Browser) {
    browser.shows("details[open]", "</script><b>");
    assert_eq!(browser.text("#frame h2"), "Present 4");
    browser.shows("#frame ol", AWKWARD_NAME);
    assert_eq!(browser.evaluate("document.querySelectorAll('b').length"), 0);
    assert_eq!(browser.evaluate("document.title"), "present-semaphore-reuse · trace · Flipbook");
    browser.shows("#keys", "g go to frame");
}

fn zooms_about_the_pointer_and_pans(browser: &mut Browser) {
    browser.click_on("#zoom-all");
    let (span, range) = (browser.number("view.span"), browser.text("#range"));
    let third_frame = |browser: &mut Browser| point(browser, "presents.out[2]", "rowOf.display[2]");
    let pointer = third_frame(browser).map(f64::round);
    browser.wheel(pointer, -300);
    wait_until("the view has zoomed", || browser.number("view.span") == span / 2.0);
    assert_ne!(browser.text("#range"), range);
    assert!((third_frame(browser)[0] - pointer[0]).abs() < 3.0);

    browser.drag(pointer, [pointer[0] - 50.0, pointer[1]]);
    assert!((third_frame(browser)[0] - pointer[0] + 50.0).abs() < 3.0);
    assert_eq!(browser.text("#frame h2"), "Present 4", "a drag is not a click");
    browser.press("0");
    assert_eq!(browser.text("#range"), range);
}

fn shows_the_life_of_a_clicked_frame(browser: &mut Browser) {
    let on_screen = point(browser, "presents.out[1] + 8e6", "rowOf.display[1]");
    browser.click(on_screen);
    assert_eq!(browser.text("#frame h2"), "Present 2");
    let life = browser.text("#frame ol");
    let steps = ["Acquired", "Submit", "Presented", "fence signalled", "On screen", "returned"];
    assert!(steps.map(|step| life.find(step).expect(step)).is_sorted(), "{life}");

    let colour = browser.evaluate(
        "(async picture => {
            await picture.decode();
            const context = new OffscreenCanvas(1, 1).getContext('2d');
            context.drawImage(picture, 0, 0);
            return [...context.getImageData(0, 0, 1, 1).data];
        })(document.querySelector('#frame img'))",
    );
    assert_eq!(colour, json!([0, 255, 0, 255]));
    browser.press("ArrowRight");
    assert_eq!(browser.text("#frame h2"), "Present 3");
}

fn opens_a_hazard_from_its_pin_and_from_its_card(browser: &mut Browser) {
    let card = browser.middle("summary");
    let pin = point(browser, "hazards[0].t + 30 * scale()", "layout.rows[0]");
    for opener in [pin, card] {
        browser.click(card);
        assert_eq!(browser.text("details[open]"), "");
        browser.click(opener);
        browser.shows("details[open] .advice", "semaphore");
        assert_eq!(browser.text("#frame h2"), "Present 4");
    }
}

fn says_that_a_captured_file_has_gone(browser: &mut Browser, sandbox: &Sandbox) {
    fs::remove_file(sandbox.path("frames/surface0-present000004.png")).unwrap();
    open_report(browser, sandbox);
    browser.shows("#frame", "No picture: its captured file is missing");
}

/// The first three frames are made at once, before any vblank.
fn calls_that_coincide_keep_their_labels(browser: &mut Browser) {
    assert_eq!(labels(browser, "rowOf.present[0]")[..2], ["1, 2, 3", "present 4"]);
    let marker = point(browser, "presents.t[0]", "rowOf.present[0]");
    for expected in ["Present 2", "Present 3", "Present 1"] {
        browser.click(marker);
        assert_eq!(browser.text("#frame h2"), expected);
    }
}

fn outlines_both_operations_of_each_occurrence(browser: &mut Browser) {
    browser.shows("#occurrence", "Occurrence 1 of 10. Outlined: present 1 and submit 3.");
    browser.press("o o o o o O");
    browser.shows("#occurrence", "Occurrence 5 of 10. Outlined: present 5 and submit 7.");
    let outlined = |browser: &mut Browser, table, row| {
        let is_outlined = |i: &usize| {
            is_outlined(browser, &format!("{table}.t[{}]", i - 1), &format!("{row}[{}]", i - 1))
        };
        (4..=8).filter(is_outlined).collect::<Vec<_>>()
    };
    assert_eq!(outlined(browser, "presents", "rowOf.present"), [5]);
    assert_eq!(outlined(browser, "submits", "rowOf.submit"), [7]);
    browser.press("0");
    assert_eq!(browser.evaluate("pinLabels.length"), 10);
}

fn opens_at_a_missed_frame_and_gives_its_cause(browser: &mut Browser) {
    browser.shows("#figures", "Rejected 1 Missed 0 +2 by the display");
    browser.shows("#settings", "game");
    browser.shows("#frame", "Missed by 33.33 ms, because the display skipped");
    browser.shows("#frame .facts", "Cause display-skipped Latency");
    let expected = browser.evaluate("moment(presents.out[view.frame] - 2e9 / 60)");
    browser.shows("#frame .facts", &format!("Expected {}", expected.as_str().unwrap()));
    browser.shows("#frame", "No picture: frames were not captured");

    // The frame after the minimise is long overdue, and yet has not missed.
    let first = browser.text("#frame h2");
    browser.press("M");
    assert_eq!(browser.text("#status"), "There is no earlier missed frame.");
    browser.press("m");
    assert_ne!(browser.text("#frame h2"), first);
    browser.click_on("[title=\"Previous missed frame\"]");
    assert_eq!(browser.text("#frame h2"), first);
}

fn tells_where_events_came_from_and_what_followed(browser: &mut Browser) {
    browser.press("Escape 0 e");
    browser.shows("#event", "Origin The scenario asks for it at present 10");
    browser.shows("#event", "The window was restored, after 450.00 ms.");
    browser.press("e");
    browser.shows("#event", "Origin The end of the minimize");
    browser.press("e");
    browser.shows("#event", "returned out-of-date");
    browser.shows("#event", "of 640×360");
    browser.press("e e");
    browser.shows("#event", "The scenario, which also asked for it at present 30");
}

fn goes_to_a_frame_by_its_number(browser: &mut Browser) {
    browser.press("0 g 9 9 9 Enter");
    browser.shows("#status", "The frames go from 1 to 8");
    browser.press("Escape g 6 8 Enter");
    assert_eq!(browser.text("#frame h2"), "Present 68");
    assert!(labels(browser, "rowOf.display[67]").contains(&"68".into()));
}

fn steps_within_the_view(browser: &mut Browser) {
    let is_whole = "acquires.t[presents.acquire[view.frame]] > view.start
        && presents.superseded[view.frame] < view.end";
    for key in ["ArrowRight", "ArrowLeft"] {
        for _ in 0..8 {
            browser.press(key);
            assert_eq!(browser.evaluate(is_whole), true);
        }
    }
    assert_eq!(browser.text("#frame h2"), "Present 68");

    browser.press("a a a a a a a a a a");
    let start = browser.number("view.start");
    browser.press("ArrowRight");
    assert!(
        (browser.number("view.start") - start).abs() < 6e7,
        "it went back to the old selection"
    );
}

fn keeps_its_place_in_the_address(browser: &mut Browser, sandbox: &Sandbox) {
    let place = |browser: &mut Browser| ["#range", "aside"].map(|it| browser.text(it));
    for (keys, key) in [("g 2 5 Enter w d", "frame=25"), ("e s", "event=")] {
        browser.press(keys);
        let (before, start) = (place(browser), browser.number("Math.round(view.start) / 1e6"));
        let fragment = eventually(|| {
            let fragment = browser.evaluate("location.hash").as_str().unwrap().to_owned();
            let is_current = fragment.starts_with(&format!("#from={start}&"));
            if is_current && fragment.contains(key) { Ok(fragment) } else { Err(fragment) }
        });
        browser.open(&sandbox.path("game.html"), &fragment);
        assert_eq!(place(browser), before);
    }

    browser.evaluate("location.hash = 'frame=20&from=x&to=-1&event=0.5&hazard=9'");
    wait_until("the page follows its address", || browser.text("#frame h2") == "Present 20");
}

fn a_slow_frame_on_a_variable_display_has_its_cause(browser: &mut Browser) {
    let scenario = "display = { variable_refresh = true, min_refresh_hz = 30 }
        load.program_ms = { base = 0, spike = 120, every = 15 }";
    let sandbox = run_demo(scenario, "--frames 20");
    browser.open(&sandbox.path("game.html"), "");
    assert_eq!(browser.text("#title"), "1 of 20 frames missed");
    assert_eq!(browser.text("#frame h2"), "Present 15");
    browser.shows("#frame", "because the program presented late");
    browser.press("ArrowLeft");
    browser.shows("#frame", "Repeated 3 times");
}

fn a_trace_with_no_events_says_so(browser: &mut Browser) {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("trace.jsonl"), "{\"version\":1}\n").unwrap();
    open_report(browser, &sandbox);
    browser.press("ArrowRight m e h o g 1 Enter");
    browser.shows("#note", "cut short");
    assert_eq!(browser.text("#frame"), "Nothing was presented.");
}

fn cards_show_stacks_as_text_and_tell_warnings_apart(browser: &mut Browser) {
    let sandbox = findings::trace_with_stacks();
    open_report(browser, &sandbox);
    let escaped = AWKWARD_NAME.replace('\x1B', "\\u{1b}");
    assert_eq!(browser.text("details[open] .site"), format!("{escaped} (app.c:10)"));
    assert_eq!(browser.text("details[open] .labels"), AWKWARD_NAME);
    assert_eq!(browser.text("details[open] .rule"), "VUID-1");
    let count = |selector| format!("document.querySelectorAll('{selector}').length");
    let counts = ["details", "details.warning", "b"].map(|it| browser.evaluate(&count(it)));
    assert_eq!(counts, [5, 1, 0]);

    browser.press("h h h h H");
    browser.shows("details[open]", "stays-suboptimal");
}
