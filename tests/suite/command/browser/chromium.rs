//! Headless Chromium, driven through the DevTools protocol on a pair of pipes.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};

use flipbook_tests::{Running, Sandbox};
use serde_json::{Value, json};

use super::{Point, Protocol};

const FLAGS: &str = "--headless --remote-debugging-pipe --user-data-dir=profile --disable-gpu \
    --window-size=1400,900 --no-first-run --disable-quic --disable-background-networking \
    --disable-component-update --disable-sync --disable-dev-shm-usage";

/// Any error or network request on its page fails the test.
pub struct Chromium {
    requests: File,
    replies: BufReader<File>,
    session: Value,
    last_id: u64,
    process: Running,
}

impl Chromium {
    pub fn start(sandbox: &Sandbox) -> Self {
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
}

impl Protocol for Chromium {
    fn navigate(&mut self, url: &str) {
        self.call("Page.navigate", json!({ "url": url }));
        self.await_promise(
            "new Promise(done => document.readyState == 'complete' ? done() : onload = () => done())",
        );
    }

    fn await_promise(&mut self, expression: &str) -> Value {
        let params =
            json!({ "expression": expression, "awaitPromise": true, "returnByValue": true });
        self.call("Runtime.evaluate", params)["result"]["value"].take()
    }

    fn drag(&mut self, from: Point, to: Point) {
        for (kind, [x, y]) in [("mousePressed", from), ("mouseMoved", to), ("mouseReleased", to)] {
            let event = json!({ "type": kind, "x": x, "y": y, "button": "left", "clickCount": 1 });
            self.call("Input.dispatchMouseEvent", event);
        }
    }

    fn wheel(&mut self, [x, y]: Point, amount: i32) {
        let event = json!({ "type": "mouseWheel", "x": x, "y": y, "deltaX": 0, "deltaY": amount });
        self.call("Input.dispatchMouseEvent", event);
    }

    fn press(&mut self, key: &str) {
        let text = if key.len() == 1 { key } else { "" };
        let event = json!({ "type": "keyDown", "key": key, "text": text });
        self.call("Input.dispatchKeyEvent", event);
    }
}
