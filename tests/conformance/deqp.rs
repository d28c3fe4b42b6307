//! Driving deqp-vk, and carrying on when it crashes or hangs.

use std::ffi::{OsStr, OsString};
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{fs, thread};

use tempfile::TempDir;

use crate::case::{Case, PREFIX, Status};
use crate::{Result, about};

/// A deqp-vk binary, and how to run it.
pub struct Deqp {
    binary: PathBuf,
    arguments: Vec<String>,
    variables: Vec<(&'static str, OsString)>,
    out: PathBuf,
    timeout: Duration,
}

fn absolute(path: &Path) -> Result<PathBuf> {
    Ok(path.canonicalize().map_err(about(path))?)
}

impl Deqp {
    /// Prepares to run `binary`, leaving the logs of failures in `out`.
    pub fn new(binary: &Path, out: &Path, timeout: Duration, arguments: &[String]) -> Result<Self> {
        let binary = absolute(binary)?;
        fs::create_dir_all(out).map_err(about(out))?;
        let (out, arguments) = (absolute(out)?, arguments.to_vec());
        Ok(Self { binary, arguments, variables: Vec::new(), out, timeout })
    }

    /// Hides every driver but the one with this manifest.
    pub fn use_driver(&mut self, manifest: &Path) -> Result<()> {
        let manifest = absolute(manifest)?;
        self.set_variable("VK_ICD_FILENAMES", &manifest);
        self.set_variable("VK_DRIVER_FILES", &manifest);
        self.set_variable("NODEVICE_SELECT", "1");
        Ok(())
    }

    /// Sets a variable in the suite's environment.
    pub fn set_variable(&mut self, name: &'static str, value: impl AsRef<OsStr>) {
        self.variables.push((name, value.as_ref().into()));
    }

    fn command(&self, log: &Path) -> Command {
        let mut command = Command::new(&self.binary);
        // The suite finds its data beside its binary.
        command.current_dir(self.binary.parent().expect("a file has a folder"));
        command.envs(self.variables.iter().cloned()).stdin(Stdio::null());
        command.arg("--deqp-log-filename").arg(log);
        // Compiling GLSL is most of a case's cost, and processes cannot share a cache safely.
        command.arg("--deqp-shadercache-filename").arg(log.with_file_name("shaders"));
        command.args(&self.arguments);
        command
    }

    /// The names of the cases in `groups`.
    pub fn list(&self, groups: &[String]) -> Result<Vec<String>> {
        let scratch = TempDir::new()?;
        let patterns: Vec<_> =
            groups.iter().map(|g| format!("{PREFIX}{g},{PREFIX}{g}.*")).collect();
        let output = self
            .command(&scratch.path().join("log"))
            .args(["--deqp-runmode=stdout-caselist", "--deqp-case", &patterns.join(",")])
            .output()
            .map_err(|error| format!("cannot run {}: {error}", self.binary.display()))?;
        if !output.status.success() {
            let why = String::from_utf8_lossy(&output.stderr);
            return Err(format!("listing the cases ended with {}\n{why}", output.status).into());
        }
        let listing = String::from_utf8_lossy(&output.stdout);
        let names = listing.lines().filter_map(|l| l.strip_prefix("TEST: ")?.strip_prefix(PREFIX));
        Ok(names.map(String::from).collect())
    }

    /// Runs `names` in as many processes as it takes, and reports each case once.
    pub fn run(&self, names: &[String], mut report: impl FnMut(Case)) -> Result<()> {
        let mut remaining = names.to_vec();
        while !remaining.is_empty() {
            for case in self.run_process(&remaining)? {
                // Otherwise a binary that ignores its case list would be restarted for ever.
                let Some(place) = remaining.iter().position(|name| *name == case.name) else {
                    return Err(format!("deqp-vk ran {}, which was not due", case.name).into());
                };
                remaining.remove(place);
                report(case);
            }
        }
        Ok(())
    }

    /// Runs one process on `names`, which gives at least one of their results.
    fn run_process(&self, names: &[String]) -> Result<Vec<Case>> {
        let scratch = TempDir::new()?;
        let (list, log) = (scratch.path().join("cases"), scratch.path().join("log"));
        fs::write(&list, names.iter().map(|n| format!("{PREFIX}{n}\n")).collect::<String>())?;
        let mut command = self.command(&log);
        command.arg("--deqp-caselist-file").arg(&list);
        let (mut child, lines) = spawn_with_lines(command)?;

        let mut transcript = Transcript::default();
        let hung = transcript.follow(&lines, self.timeout) == Ending::Hung;
        if hung {
            child.kill()?;
        }
        let exit = child.wait()?;
        let Some((last, _)) = transcript.cases.last_mut() else {
            let (first, output) = (&names[0], transcript.preamble);
            return Err(format!("deqp-vk ended with {exit} before {first}:\n{output}").into());
        };
        // Dying between cases or at exit counts against the case before.
        if hung {
            (last.status, last.detail) = (Status::Hang, format!("ran for {:?}", self.timeout));
        } else if exit.code().is_none() || last.status == Status::Crash {
            (last.status, last.detail) = (Status::Crash, exit.to_string());
        }
        self.keep_failures(&transcript, &log)?;
        Ok(transcript.cases.into_iter().map(|(case, _)| case).collect())
    }

    /// Saves what each failed case printed, and its part of the suite's log.
    fn keep_failures(&self, transcript: &Transcript, log: &Path) -> Result<()> {
        let log = fs::read(log).unwrap_or_default();
        let log = String::from_utf8_lossy(&log);
        for (case, output) in transcript.cases.iter().filter(|(c, _)| c.status.is_failure()) {
            let title = format!("{PREFIX}{}\n", case.name);
            let entry = log.split("#beginTestCaseResult ").find(|entry| entry.starts_with(&title));
            let text = format!("{output}\n{}", entry.unwrap_or_default());
            let path = self.out.join(format!("{}.log", file_stem(&case.name)));
            fs::write(&path, text).map_err(about(&path))?;
        }
        Ok(())
    }
}

/// As much of the end of a case's name as fits a file name.
fn file_stem(name: &str) -> String {
    name[name.ceil_char_boundary(name.len().saturating_sub(250))..].replace('/', "_")
}

/// Starts `command` with both its outputs sent, a line at a time, to the receiver.
fn spawn_with_lines(mut command: Command) -> io::Result<(Child, Receiver<String>)> {
    let (reader, writer) = io::pipe()?;
    let child = command.stdout(writer.try_clone()?).stderr(writer).spawn()?;
    let (sender, lines) = mpsc::channel();
    thread::spawn(move || {
        let mut lines = BufReader::new(reader).split(b'\n').map_while(io::Result::ok);
        lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into_owned()))
    });
    Ok((child, lines))
}

/// What one process printed, split into cases.
#[derive(Default)]
struct Transcript {
    preamble: String,
    /// Each case that began, with its output. It counts as a crash until it prints a result.
    cases: Vec<(Case, String)>,
}

/// Why a transcript stops.
#[derive(PartialEq)]
enum Ending {
    OutputClosed,
    Hung,
}

impl Transcript {
    /// Reads to the end of the output, or until a case outlasts `timeout`.
    fn follow(&mut self, lines: &Receiver<String>, timeout: Duration) -> Ending {
        // Building the larger groups takes longer than a case does.
        let between_cases = 10 * timeout;
        let mut deadline = Instant::now() + between_cases;
        while let Some(patience) = deadline.checked_duration_since(Instant::now()) {
            let line = match lines.recv_timeout(patience) {
                Ok(line) => line,
                Err(RecvTimeoutError::Disconnected) => return Ending::OutputClosed,
                Err(RecvTimeoutError::Timeout) => break,
            };
            if let Some(name) = parse_start(&line) {
                let case = Case { name: name.into(), status: Status::Crash, detail: String::new() };
                self.cases.push((case, String::new()));
                deadline = Instant::now() + timeout;
            }
            let Some((case, output)) = self.cases.last_mut() else {
                self.preamble.extend([&line, "\n"]);
                continue;
            };
            output.extend([&line, "\n"]);
            if let Some((status, detail)) = parse_result(&line) {
                (case.status, case.detail) = (status, detail.into());
                deadline = Instant::now() + between_cases;
            }
        }
        Ending::Hung
    }
}

fn parse_start(line: &str) -> Option<&str> {
    line.strip_prefix("Test case '")?.strip_prefix(PREFIX)?.strip_suffix("'..")
}

/// Reads `  Code (detail)`. A detail of several lines is cut to its first.
fn parse_result(line: &str) -> Option<(Status, &str)> {
    let (code, detail) = line.strip_prefix("  ")?.split_once(" (")?;
    Some((Status::from_deqp(code)?, detail.strip_suffix(')').unwrap_or(detail)))
}
