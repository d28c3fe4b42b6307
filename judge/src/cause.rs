//! What findings are grouped by.

use std::fmt::{self, Display, Formatter};

use flipbook_trace::{HazardKind, Sanitizer, StackFrame, call_site};

use crate::activity::Call;
use crate::pacing::Gate;
use crate::picture::Defect;
use crate::stall::Stall;
use crate::summary::Hazard;
use crate::text;

/// Two findings with equal causes are taken for one bug.
#[derive(Clone, Debug, PartialEq)]
pub struct Cause {
    pub kind: Kind,
    pub site: Option<StackFrame>,
    /// For a crash or an exit, the call that had just failed.
    pub after: Option<Call>,
    /// For a crash or an exit, the frames outside `site` that tell it from others there.
    pub callers: Vec<StackFrame>,
    /// For an exit with no failed call, the program's last line without its numbers. It is only
    /// ever compared with another.
    pub last_message: Option<String>,
}

/// What went wrong.
#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    /// A hazard or a warning from the driver.
    Hazard(HazardKind),
    /// An error from the validation layer, with its id.
    Validation(String),
    /// A sanitizer's report, with its own name for the error.
    Sanitizer(Sanitizer, String),
    /// A limit that the user set on pacing is broken.
    Pacing(Gate),
    /// A displayed picture is wrong.
    Picture(Defect),
    /// The program stopped presenting.
    Stall(Stall),
    /// A process was killed by this signal.
    Crash(i32),
    /// The program exited with this status.
    Exit(i32),
    /// It presented fewer frames than `--min-frames`.
    TooFewFrames,
}

/// A compiler may make several copies of one line's call.
fn without_offset(frame: &StackFrame) -> StackFrame {
    StackFrame { offset: frame.offset.filter(|_| frame.line.is_none()), ..frame.clone() }
}

impl Cause {
    pub fn new(kind: Kind, site: Option<&StackFrame>) -> Self {
        let site = site.map(without_offset);
        Self { kind, site, after: None, callers: Vec::new(), last_message: None }
    }

    pub fn of(hazard: &Hazard) -> Self {
        Self::new(Kind::Hazard(hazard.kind), call_site(&hazard.origin.stack))
    }

    /// The cause of a crash or an exit with this `stack`, `after` a failed call with its own.
    /// Either stack may be empty.
    ///
    /// Many programs end every failure in one helper, so the innermost frame says too little. The
    /// frames count as far as the function that made the failed call, or all of them if none had.
    pub fn of_death(
        kind: Kind,
        stack: &[StackFrame],
        after: Option<(Call, &[StackFrame])>,
    ) -> Self {
        let (after, failed) = after.map_or((None, &[][..]), |(call, stack)| (Some(call), stack));
        let stack = if stack.is_empty() { failed } else { stack };
        let site = call_site(stack);
        let mut frames = Vec::new();
        for frame in stack.iter().skip_while(|frame| Some(*frame) != site) {
            let is_named = frame.function.is_some();
            // With no names, the stacks are known to have met only at a frame that both have.
            if !is_named && !frames.is_empty() && failed.contains(frame) {
                break;
            }
            frames.push(without_offset(frame));
            if failed.iter().any(|it| it == frame || (is_named && it.function == frame.function)) {
                break;
            }
        }
        Self { after, callers: frames.into_iter().skip(1).collect(), ..Self::new(kind, site) }
    }

    /// The words that follow the kind in a heading, with a space before them. They may be none.
    pub fn place(&self) -> String {
        let words = |frame: &StackFrame| text::one_line(&frame.to_string());
        let mut place = String::new();
        place.extend(self.after.map(|call| format!(" after {call} failed")));
        // After a failed call, the outermost frame is the one that did not handle it.
        let frame = self.callers.last().filter(|_| self.after.is_some() && self.is_deliberate());
        if let Some(frame) = frame.or(self.site.as_ref()) {
            place += &format!("{} at {}", if place.is_empty() { "" } else { "," }, words(frame));
        }
        place
    }

    /// Whether the program chose to end, and did not fault.
    fn is_deliberate(&self) -> bool {
        use nix::libc::{SIGABRT, SIGILL, SIGTRAP};
        matches!(self.kind, Kind::Exit(_) | Kind::Crash(SIGABRT | SIGILL | SIGTRAP))
    }

    /// The first of its frames that `other` does not have, if they have the same heading.
    pub fn first_frame_unlike(&self, other: &Self) -> Option<&StackFrame> {
        let is_alike = self.kind == other.kind && self.place() == other.place();
        let mut others = other.site.iter().chain(&other.callers);
        let mut own = self.site.iter().chain(&self.callers);
        own.find(|frame| others.next() != Some(frame)).filter(|_| is_alike)
    }
}

impl Kind {
    /// The names that options and baselines accept.
    pub fn names() -> Vec<&'static str> {
        let hazards = HazardKind::ALL.iter().map(|kind| kind.name());
        hazards
            .chain(["validation", "sanitizer", "picture", "pacing", "stall", "crash", "exit"])
            .collect()
    }

    /// Its name without any [`detail`](Self::detail).
    pub fn name(&self) -> &'static str {
        match self {
            Self::Hazard(kind) => kind.name(),
            Self::Validation(_) => "validation",
            Self::Sanitizer(..) => "sanitizer",
            Self::Picture(_) => "picture",
            Self::Pacing(_) => "pacing",
            Self::Stall(_) => "stall",
            Self::Crash(_) => "crash",
            Self::Exit(_) => "exit",
            Self::TooFewFrames => "too-few-frames",
        }
    }

    /// What tells it from others of its name. It is safe in a file's name.
    pub fn detail(&self) -> Option<String> {
        match self {
            Self::Validation(word) | Self::Sanitizer(_, word) => {
                Some(word.replace(|c: char| !c.is_ascii_alphanumeric() && c != '_', "-"))
            }
            Self::Pacing(gate) => Some(gate.to_string()),
            Self::Picture(defect) => Some(defect.to_string()),
            Self::Stall(stall) => Some(stall.to_string()),
            Self::Crash(signal) => Some(text::signal_name(*signal).to_lowercase()),
            Self::Exit(status) => Some(status.to_string()),
            Self::Hazard(_) | Self::TooFewFrames => None,
        }
    }

    /// Whether it is the validation layer's error with this id.
    pub(crate) fn is_error(&self, id: &str) -> bool {
        matches!(self, Self::Validation(own) if own == id)
    }

    /// Whether it is a crash or an exit.
    pub fn is_death(&self) -> bool {
        matches!(self, Self::Crash(_) | Self::Exit(_))
    }

    /// Whether only the passing of time shows it.
    pub fn is_timeout(&self) -> bool {
        matches!(self, Self::Stall(_) | Self::Hazard(HazardKind::Hang))
    }

    /// Whether the process gets no further.
    pub fn ends_run(&self) -> bool {
        self.is_death()
            || self.is_timeout()
            || matches!(self, Self::Sanitizer(Sanitizer::Address, _))
    }
}

impl Display for Kind {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.detail() {
            Some(detail) => write!(f, "{}-{detail}", self.name()),
            None => f.write_str(self.name()),
        }
    }
}
