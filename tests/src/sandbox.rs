//! A known environment for a test body or a program: the driver reads its settings from there.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::sync::Arc;
use std::time::Duration;
use std::{env, fs, thread};

use tempfile::TempDir;

use crate::{Outcome, Running, Trace};

/// Marks the process that runs a test's body.
const INSIDE: &str = "FLIPBOOK_TEST_INSIDE";

/// Names another driver's manifest to run the tests against.
pub(crate) const OTHER_DRIVER: &str = "FLIPBOOK_TEST_ICD";

/// The root of the checkout.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The manifest of the driver under test.
pub fn manifest() -> PathBuf {
    env::var_os(OTHER_DRIVER).map_or_else(|| repository().join("icd.json"), PathBuf::from)
}

/// The manifest of Mesa's software driver, if that is installed.
pub fn find_lavapipe() -> Option<PathBuf> {
    // Newer packages leave the architecture out of the name.
    let names = [format!("lvp_icd.{}.json", env::consts::ARCH), "lvp_icd.json".into()];
    let folder = Path::new("/usr/share/vulkan/icd.d");
    names.into_iter().map(|name| folder.join(name)).find(|path| path.exists())
}

/// The manifest of lavapipe, the reference for pixels and validation messages.
pub fn lavapipe_manifest() -> PathBuf {
    find_lavapipe().expect("lavapipe is missing: install mesa-vulkan-drivers")
}

/// The release build of the `flipbook` command.
pub fn flipbook_command() -> PathBuf {
    repository().join("target/release/flipbook")
}

/// Runs a test's body in a default [`Sandbox`].
pub fn isolated(body: impl FnOnce()) {
    Sandbox::new().run(body);
}

/// The environment and working folder of a child process.
///
/// Children see only the driver under test, no display, and none of the caller's Flipbook or Vulkan
/// settings.
#[derive(Clone)]
pub struct Sandbox {
    variables: Vec<(OsString, OsString)>,
    scratch: Option<Arc<TempDir>>,
    timeout: Option<Duration>,
    messages_allowed: bool,
}

impl Default for Sandbox {
    fn default() -> Self {
        Self::new()
    }
}

impl Sandbox {
    /// The exit status of a body that ran to its end. The test runner exits with 0 even if its filter
    /// matched nothing, so 0 proves too little.
    pub const BODY_RETURNED: i32 = 77;

    /// The real clock and the default display.
    pub fn new() -> Self {
        // A body's process exits without unwinding, so it uses its parent's folder.
        let scratch = (!is_body()).then(|| Arc::new(TempDir::new().unwrap()));
        Self { variables: Vec::new(), scratch, timeout: None, messages_allowed: false }
            .env("VK_ICD_FILENAMES", manifest())
            .env("NODEVICE_SELECT", "1")
    }

    /// Sets an environment variable.
    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.variables.push((name.into(), value.as_ref().into()));
        self
    }

    /// Uses the driver with this manifest instead.
    pub fn driver(self, manifest: &Path) -> Self {
        self.env("VK_ICD_FILENAMES", manifest).env(OTHER_DRIVER, manifest)
    }

    /// Uses the virtual clock.
    pub fn virtual_clock(self) -> Self {
        self.env("FLIPBOOK_CLOCK", "virtual")
    }

    /// Uses the scenario with this TOML text.
    pub fn scenario(self, toml: &str) -> Self {
        let path = self.path("scenario.toml");
        // A body runs as its test's first sandbox, whichever its parent has started.
        if !is_body() {
            fs::write(&path, toml).unwrap();
        }
        self.env("FLIPBOOK_SCENARIO", path)
    }

    /// Records a trace, for [`Outcome::trace`].
    pub fn traced(self) -> Self {
        let path = self.path(Trace::FILE);
        self.env("FLIPBOOK_TRACE", path)
    }

    /// Lets [`run`](Self::run) pass although the driver reports hazards or errors.
    pub fn allow_messages(mut self) -> Self {
        self.messages_allowed = true;
        self
    }

    /// Replaces the default limit of two minutes.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// The path of `name` in the children's working folder, which is deleted after the test.
    pub fn path(&self, name: &str) -> PathBuf {
        match &self.scratch {
            Some(scratch) => scratch.path().join(name),
            None => env::current_dir().unwrap().join(name),
        }
    }

    /// Starts `program` in this environment.
    pub fn spawn<A: AsRef<OsStr>>(&self, program: impl AsRef<OsStr>, arguments: &[A]) -> Running {
        let mut command = Command::new(program);
        for (name, _) in env::vars_os().filter(|(name, _)| is_ambient(&name.to_string_lossy())) {
            command.env_remove(name);
        }
        command.args(arguments).envs(self.variables.iter().cloned()).current_dir(self.path(""));
        let running = Running::spawn(&mut command);
        match &self.scratch {
            Some(scratch) => running.within(scratch.clone(), self.timeout),
            None => running,
        }
    }

    /// Runs `program` to its end in this environment.
    pub fn output<A: AsRef<OsStr>>(&self, program: impl AsRef<OsStr>, arguments: &[A]) -> Outcome {
        self.spawn(program, arguments).finish()
    }

    /// Runs `body` in a new process, and fails if it panics, crashes or hangs, or if the driver
    /// reports anything.
    ///
    /// That process repeats the calling test up to this call, so make it once, and first.
    #[track_caller]
    pub fn run(self, body: impl FnOnce()) -> Outcome {
        if is_body() {
            body();
            Self::leave();
        }
        let test = thread::current().name().expect("called on a test's thread").to_owned();
        let messages_allowed = self.messages_allowed;
        let outcome = self
            .env(INSIDE, "1")
            .output(env::current_exe().unwrap(), &["--exact", "--nocapture", "--quiet", &test]);
        assert!(outcome.status.code() == Some(Self::BODY_RETURNED), "{outcome}");
        if messages_allowed { outcome } else { outcome.silent() }
    }

    /// Ends a body as if it had returned, but drops nothing.
    pub fn leave() -> ! {
        process::exit(Self::BODY_RETURNED)
    }
}

fn is_body() -> bool {
    env::var_os(INSIDE).is_some()
}

fn is_ambient(name: &str) -> bool {
    let prefixes = ["FLIPBOOK_", "VK_", "DISPLAY", "WAYLAND_"];
    name != OTHER_DRIVER && prefixes.iter().any(|prefix| name.starts_with(prefix))
}
