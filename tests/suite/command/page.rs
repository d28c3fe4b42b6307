//! The timeline page, in a browser.

use std::fs;

use super::browser::Browser;
use super::*;

fn open_report(sandbox: &Sandbox) -> Browser {
    flipbook(sandbox, "report trace.jsonl --html page.html").succeeded();
    Browser::open(sandbox, &sandbox.path("page.html"))
}

/// Where on the screen a time is, in a row. Both are JavaScript expressions.
fn point(browser: &mut Browser, time: &str, row: &str) -> [f64; 2] {
    let corner = "byId('timeline').getBoundingClientRect()";
    let point = format!("[{corner}.x + xOf({time}), {corner}.y + {row}.middle]");
    serde_json::from_value(browser.evaluate(&point)).unwrap()
}

fn number(browser: &mut Browser, expression: &str) -> f64 {
    browser.evaluate(expression).as_f64().unwrap()
}

#[test]
fn page_explains_a_buggy_run() {
    let sandbox = record_buggy_run();
    let mut browser = open_report(&sandbox);
    opens_at_the_hazard_with_names_as_text(&mut browser);
    zooms_about_the_pointer_and_pans(&mut browser);
    shows_the_life_of_a_clicked_frame(&mut browser);
    opens_a_hazard_from_its_pin_and_from_its_card(&mut browser);
}

fn opens_at_the_hazard_with_names_as_text(browser: &mut Browser) {
    assert!(browser.text("details[open]").contains("</script><b>"));
    assert_eq!(browser.text("#frame h2"), "Present 4");
    assert!(browser.text("#frame ol").contains(AWKWARD_NAME));
    assert_eq!(browser.evaluate("document.querySelectorAll('b').length"), 0);
}

fn zooms_about_the_pointer_and_pans(browser: &mut Browser) {
    let all = browser.middle("#zoom-all");
    browser.click(all);
    let (span, range) = (number(browser, "view.span"), browser.text("#range"));
    let third_frame = |browser: &mut Browser| point(browser, "presents.out[2]", "rowOf.display[2]");
    let pointer = third_frame(browser).map(f64::round);
    browser.wheel(pointer, -300.0);
    wait_until("the view has zoomed", || number(browser, "view.span") == span / 2.0);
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
    assert_eq!(colour, serde_json::json!([0, 255, 0, 255]));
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
        assert!(browser.text("details[open] .advice").contains("semaphore"));
        assert_eq!(browser.text("#frame h2"), "Present 4");
    }
}

#[test]
fn page_of_a_trace_with_no_events_says_so() {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("trace.jsonl"), "{\"version\":1}\n").unwrap();
    let mut browser = open_report(&sandbox);
    assert!(browser.text("#note").contains("cut short"));
    assert_eq!(browser.text("#frame"), "Nothing was presented.");
}

#[test]
fn cards_show_stacks_as_text_and_tell_warnings_apart() {
    let sandbox = findings::trace_with_stacks();
    let mut browser = open_report(&sandbox);
    let escaped = AWKWARD_NAME.replace('\x1B', "\\u{1b}");
    assert_eq!(browser.text("details[open] .site"), format!("{escaped} (app.c:10)"));
    assert_eq!(browser.text("details[open] .labels"), AWKWARD_NAME);
    assert_eq!(browser.text("details[open] .rule"), "VUID-1");
    let count = |selector| format!("document.querySelectorAll('{selector}').length");
    let counts = ["details", "details.warning", "b"].map(|it| browser.evaluate(&count(it)));
    assert_eq!(counts, [5, 1, 0]);
}
