//! A browser to try the page in.

mod chromium;
mod firefox;

use std::path::Path;

use flipbook_tests::Sandbox;
use serde_json::Value;

/// A position in the window, in CSS pixels.
pub type Point = [f64; 2];

/// What each browser does in its own way.
trait Protocol {
    /// Returns once the page has loaded.
    fn navigate(&mut self, url: &str);
    /// The value of a JavaScript promise, which is evaluated in the page's global scope.
    fn await_promise(&mut self, expression: &str) -> Value;
    fn drag(&mut self, from: Point, to: Point);
    fn wheel(&mut self, at: Point, amount: i32);
    /// `key` is as in a `KeyboardEvent`.
    fn press(&mut self, key: &str);
}

/// A browser with one tab. An error in a page's script fails the test.
pub struct Browser {
    protocol: Box<dyn Protocol>,
    /// Holds its profile.
    _sandbox: Sandbox,
}

impl Browser {
    pub fn chromium() -> Self {
        let sandbox = Sandbox::new();
        Self { protocol: Box::new(chromium::Chromium::start(&sandbox)), _sandbox: sandbox }
    }

    pub fn firefox() -> Self {
        let sandbox = Sandbox::new();
        Self { protocol: Box::new(firefox::Firefox::start(&sandbox)), _sandbox: sandbox }
    }

    /// Loads a page afresh, with a `fragment` such as `#frame=3` or none.
    pub fn open(&mut self, page: &Path, fragment: &str) {
        self.protocol.navigate("about:blank");
        self.protocol.navigate(&format!("file://{}{fragment}", page.display()));
    }

    /// The value of a JavaScript expression, once the page has painted what it had pending.
    pub fn evaluate(&mut self, expression: &str) -> Value {
        let painted = format!("new Promise(requestAnimationFrame).then(() => ({expression}))");
        self.protocol.await_promise(&painted)
    }

    pub fn number(&mut self, expression: &str) -> f64 {
        self.evaluate(expression).as_f64().unwrap()
    }

    pub fn point(&mut self, expression: &str) -> Point {
        serde_json::from_value(self.evaluate(expression)).unwrap()
    }

    /// The text that the first element to match `selector` shows.
    pub fn text(&mut self, selector: &str) -> String {
        let text = self.evaluate(&format!("document.querySelector('{selector}')?.innerText ?? ''"));
        text.as_str().unwrap().to_owned()
    }

    #[track_caller]
    pub fn shows(&mut self, selector: &str, expected: &str) {
        let text = self.text(selector).split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(text.contains(expected), "expected {expected:?} in {selector}: {text}");
    }

    /// The middle of the first element to match `selector`.
    pub fn middle(&mut self, selector: &str) -> Point {
        let find = format!("document.querySelector('{selector}').getBoundingClientRect()");
        self.point(&format!("(r => [r.x + r.width / 2, r.y + r.height / 2])({find})"))
    }

    pub fn click(&mut self, at: Point) {
        self.drag(at, at);
    }

    pub fn click_on(&mut self, selector: &str) {
        let at = self.middle(selector);
        self.click(at);
    }

    pub fn drag(&mut self, from: Point, to: Point) {
        self.protocol.drag(from, to);
    }

    pub fn wheel(&mut self, at: Point, amount: i32) {
        self.protocol.wheel(at, amount);
    }

    /// Presses the keys that `keys` names, with spaces between them.
    pub fn press(&mut self, keys: &str) {
        keys.split(' ').for_each(|key| self.protocol.press(key));
    }
}
