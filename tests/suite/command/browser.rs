//! Headless Chromium, driven through the DevTools protocol on a pair of pipes.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;

use flipbook_tests::{Running, Sandbox};
use serde_json::{Value, json};

const FLAGS: &str = "--headless --remote-debugging-pipe --user-data-dir=profile --disable-gpu \
    --window-size=1400,900 --no-first-run --disable-quic --disable-background-networking \
    --disable-component-update --disable-sync --disable-dev-shm-usage";

/// A browser with one page open. Any error or network request on that page fails the test.
pub struct Browser {
    requests: File,
    replies: BufReader<File>,
    session: Value,
    last_id: u64,
    process: Running,
}

impl Browser {
    pub fn open(sandbox: &Sandbox, page: &Path) -> Self {
        sandbox.output("mkfifo", &["requests", "replies"]).succeeded();
        // Chromium refuses to start as root unless its own sandbox is off.
        // Reading its replies blocks, so only its end can turn a hang into a failure.
        let script = format!(
            "exec 3<requests 4>replies; ((EUID)) || root=--no-sandbox
            exec timeout --kill-after 10 600 chromium $root {FLAGS}"
        );
        let process = sandbox.spawn("bash", &["-c", &script]);
        let requests = File::options().write(true).open(sandbox.path("requests")).unwrap();
        let replies = BufReader::new(File::open(sandbox.path("replies")).unwrap());
        let mut browser = Self { requests, replies, session: Value::Null, last_id: 0, process };

        let mut target = browser.call("Target.createTarget", json!({ "url": "about:blank" }));
        target["flatten"] = true.into();
        browser.session = browser.call("Target.attachToTarget", target)["sessionId"].take();
        for domain in ["Runtime", "Log", "Network", "Page"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser.call("Page.navigate", json!({ "url": format!("file://{}", page.display()) }));
        browser.evaluate(
            "new Promise(done => document.readyState == 'complete' ? done() : onload = () => done())",
        );
        browser
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        self.last_id += 1;
        let mut request = json!({ "id": self.last_id, "method": method, "params": params });
        if !self.session.is_null() {
            request["sessionId"] = self.session.clone();
        }
        self.requests.write_all(format!("{request}\0").as_bytes()).unwrap();
        loop {
            let mut bytes = Vec::new();
            self.replies.read_until(0, &mut bytes).unwrap();
            assert_eq!(bytes.pop(), Some(0), "Chromium ended: {}", self.process.stderr());
            let mut reply: Value = serde_json::from_slice(&bytes).unwrap();
            let url = reply["params"]["request"]["url"].as_str();
            let is_local = |url: &str| url.starts_with("file:") || url.starts_with("data:");
            let failed = !url.is_none_or(is_local)
                || reply["method"] == "Runtime.exceptionThrown"
                || reply["params"]["entry"]["level"] == "error"
                || !reply["error"].is_null()
                || !reply["result"]["exceptionDetails"].is_null();
            assert!(!failed, "{request} gave {reply}");
            if reply["id"] == self.last_id {
                return reply["result"].take();
            }
        }
    }

    /// The value of a JavaScript expression, once the page has painted what it had pending.
    pub fn evaluate(&mut self, expression: &str) -> Value {
        let expression = format!("new Promise(requestAnimationFrame).then(() => ({expression}))");
        let params =
            json!({ "expression": expression, "awaitPromise": true, "returnByValue": true });
        self.call("Runtime.evaluate", params)["result"]["value"].take()
    }

    /// The text that the first element to match `selector` shows.
    pub fn text(&mut self, selector: &str) -> String {
        let text = self.evaluate(&format!("document.querySelector('{selector}')?.innerText ?? ''"));
        text.as_str().unwrap().to_owned()
    }

    /// The middle of the first element to match `selector`.
    pub fn middle(&mut self, selector: &str) -> [f64; 2] {
        let find = format!("document.querySelector('{selector}').getBoundingClientRect()");
        let point =
            self.evaluate(&format!("(r => [r.x + r.width / 2, r.y + r.height / 2])({find})"));
        serde_json::from_value(point).unwrap()
    }

    pub fn click(&mut self, at: [f64; 2]) {
        self.drag(at, at);
    }

    pub fn drag(&mut self, from: [f64; 2], to: [f64; 2]) {
        for (kind, [x, y]) in [("mousePressed", from), ("mouseMoved", to), ("mouseReleased", to)] {
            let event = json!({ "type": kind, "x": x, "y": y, "button": "left", "clickCount": 1 });
            self.call("Input.dispatchMouseEvent", event);
        }
    }

    pub fn wheel(&mut self, [x, y]: [f64; 2], amount: f64) {
        let event = json!({ "type": "mouseWheel", "x": x, "y": y, "deltaX": 0, "deltaY": amount });
        self.call("Input.dispatchMouseEvent", event);
    }

    pub fn press(&mut self, key: &str) {
        self.call("Input.dispatchKeyEvent", json!({ "type": "keyDown", "key": key }));
    }
}
