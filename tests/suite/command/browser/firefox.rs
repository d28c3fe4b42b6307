//! Headless Firefox, driven through its Marionette protocol on the loopback interface.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};

use flipbook_tests::{Running, Sandbox, eventually};
use serde_json::{Value, json};

use super::{Point, Protocol};

/// It takes a free port, and does no networking of its own accord.
const PREFERENCES: &str = r#"
user_pref("marionette.port", 0);
user_pref("network.dns.disabled", true);
user_pref("network.trr.mode", 5);
user_pref("network.captive-portal-service.enabled", false);
user_pref("network.connectivity-service.enabled", false);
user_pref("app.normandy.enabled", false);
user_pref("datareporting.policy.dataSubmissionEnabled", false);
user_pref("browser.region.network.url", "");
user_pref("dom.push.connection.enabled", false);
user_pref("extensions.systemAddon.update.enabled", false);
user_pref("media.gmp-manager.updateEnabled", false);
user_pref("dom.ipc.processPrelaunch.enabled", false);
"#;

/// Marionette's scripts see neither the page's constants nor its errors, so an element of the
/// page's own evaluates the expression, and notes any error from then on.
const EVALUATE: &str = "
    const [expression, done] = arguments;
    document.addEventListener('evaluated', event => done(event.detail), {once: true});
    const script = document.createElement('script');
    script.text = `
        onerror = message => void (globalThis.failure = message);
        ${expression}.then(value => ({value, error: globalThis.failure}), error => ({error: '' + error}))
            .then(it => document.dispatchEvent(new CustomEvent('evaluated', {detail: JSON.stringify(it)})))`;
    document.head.append(script);
    script.remove();";

pub struct Firefox {
    connection: BufReader<TcpStream>,
    process: Running,
}

impl Firefox {
    pub fn start(sandbox: &Sandbox) -> Self {
        fs::create_dir(sandbox.path("firefox")).unwrap();
        fs::write(sandbox.path("firefox/user.js"), PREFERENCES).unwrap();
        // Reading its replies blocks, so only its end can turn a hang into a failure.
        let script = "export HOME=$PWD MOZ_HEADLESS_WIDTH=1400 MOZ_HEADLESS_HEIGHT=1000
            exec timeout --kill-after 10 600 firefox-esr --headless --marionette --no-remote \
                --profile firefox --window-size 1400,900";
        let process = sandbox.spawn("bash", &["-c", script]);
        let connection = eventually(|| {
            let port = fs::read_to_string(sandbox.path("firefox/MarionetteActivePort")).ok();
            let port =
                port.and_then(|it| it.trim().parse().ok()).ok_or_else(|| process.stderr())?;
            TcpStream::connect((Ipv4Addr::LOCALHOST, port)).map_err(|error| error.to_string())
        });
        let mut firefox = Self { connection: BufReader::new(connection), process };
        assert_eq!(firefox.receive()["applicationType"], "gecko");
        firefox.call("NewSession", json!({ "timeouts": { "script": 300_000 } }));
        firefox.call("SetWindowRect", json!({ "width": 1400, "height": 900 }));
        firefox
    }

    /// A message is its length, a colon and JSON.
    fn receive(&mut self) -> Value {
        let mut length = Vec::new();
        self.connection.read_until(b':', &mut length).unwrap();
        assert_eq!(length.pop(), Some(b':'), "Firefox ended: {}", self.process.stderr());
        let mut message = vec![0; String::from_utf8(length).unwrap().parse().unwrap()];
        self.connection.read_exact(&mut message).unwrap();
        serde_json::from_slice(&message).unwrap()
    }

    fn call(&mut self, command: &str, parameters: Value) -> Value {
        let request = json!([0, 1, format!("WebDriver:{command}"), parameters]).to_string();
        let message = format!("{}:{request}", request.len());
        self.connection.get_mut().write_all(message.as_bytes()).unwrap();
        let mut reply = self.receive();
        assert!(reply[2].is_null(), "{request} gave {reply}");
        reply[3]["value"].take()
    }

    fn perform(&mut self, device: &str, actions: Value) {
        let source = json!({ "type": device, "id": device, "actions": actions });
        self.call("PerformActions", json!({ "actions": [source] }));
    }
}

impl Protocol for Firefox {
    fn navigate(&mut self, url: &str) {
        self.call("Navigate", json!({ "url": url }));
    }

    fn await_promise(&mut self, expression: &str) -> Value {
        let reply =
            self.call("ExecuteAsyncScript", json!({ "script": EVALUATE, "args": [expression] }));
        let mut reply: Value = serde_json::from_str(reply.as_str().unwrap()).unwrap();
        assert!(reply["error"].is_null(), "{expression} gave {reply}");
        reply["value"].take()
    }

    fn drag(&mut self, from: Point, to: Point) {
        let go = |[x, y]: Point| json!({ "type": "pointerMove", "x": x, "y": y, "duration": 0 });
        let button = |kind| json!({ "type": kind, "button": 0 });
        self.perform(
            "pointer",
            json!([go(from), button("pointerDown"), go(to), button("pointerUp")]),
        );
    }

    fn wheel(&mut self, at: Point, amount: i32) {
        let [x, y] = at.map(|it| it as i32);
        self.perform(
            "wheel",
            json!([{ "type": "scroll", "x": x, "y": y, "deltaX": 0, "deltaY": amount }]),
        );
    }

    fn press(&mut self, key: &str) {
        // WebDriver has code points of its own for the keys that type nothing.
        let value = match key {
            "Enter" => "\u{E006}",
            "Escape" => "\u{E00C}",
            "ArrowLeft" => "\u{E012}",
            "ArrowRight" => "\u{E014}",
            character => character,
        };
        let actions = ["keyDown", "keyUp"].map(|kind| json!({ "type": kind, "value": value }));
        self.perform("key", json!(actions));
    }
}
