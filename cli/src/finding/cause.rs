//! What findings are grouped by: a kind and a call site.

use std::fmt::{self, Display, Formatter};

use flipbook_trace::{HazardKind, StackFrame, call_site};

use crate::summary::Hazard;
use crate::text;

/// Two findings with equal causes are taken for one bug.
#[derive(Clone, Debug, PartialEq)]
pub struct Cause {
    pub kind: Kind,
    pub site: Option<StackFrame>,
    /// For an exit that nothing else explains, the program's last message without its numbers.
    pub last_message: Option<String>,
}

/// What went wrong.
#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    /// A hazard or a warning from the driver.
    Hazard(HazardKind),
    /// An error from the validation layer, with its id.
    Validation(String),
    /// The program stopped presenting. The word says how, or after what.
    Stall(String),
    /// The program was killed by this signal.
    Crash(i32),
    /// The program exited with this status, straight after this call had failed, if one had.
    Exit(i32, Option<&'static str>),
    /// It presented fewer frames than `--min-frames`.
    TooFewFrames,
    /// The driver could not write the whole trace.
    IncompleteTrace,
}

impl Cause {
    pub fn new(kind: Kind, site: Option<&StackFrame>) -> Self {
        // A compiler may make several copies of one line's call.
        let offset = site.filter(|site| site.line.is_none()).and_then(|site| site.offset);
        Self {
            kind,
            site: site.map(|site| StackFrame { offset, ..site.clone() }),
            last_message: None,
        }
    }

    pub fn of(hazard: &Hazard) -> Self {
        Self::new(Kind::Hazard(hazard.kind), call_site(&hazard.origin.stack))
    }

    /// The words that follow the kind in a heading, with a space before them. They may be none.
    pub fn place(&self) -> String {
        match (&self.site, &self.kind) {
            (Some(site), _) => format!(" at {}", text::one_line(&site.to_string())),
            (None, Kind::Exit(_, Some(call))) => format!(" after {call} failed"),
            (None, _) => String::new(),
        }
    }
}

impl Kind {
    /// The names that options and baselines accept.
    pub fn names() -> Vec<&'static str> {
        let hazards = HazardKind::ALL.iter().map(|kind| kind.name());
        hazards.chain(["validation", "stall", "crash", "exit"]).collect()
    }

    /// Its name without any [`detail`](Self::detail).
    pub fn name(&self) -> &'static str {
        match self {
            Self::Hazard(kind) => kind.name(),
            Self::Validation(_) => "validation",
            Self::Stall(_) => "stall",
            Self::Crash(_) => "crash",
            Self::Exit(..) => "exit",
            Self::TooFewFrames => "too-few-frames",
            Self::IncompleteTrace => "incomplete-trace",
        }
    }

    /// What tells it from others of its name. It is safe in a file's name.
    pub fn detail(&self) -> Option<String> {
        match self {
            Self::Validation(word) | Self::Stall(word) => {
                Some(word.replace(|c: char| !c.is_ascii_alphanumeric() && c != '_', "-"))
            }
            Self::Crash(signal) => Some(text::signal_name(*signal).to_lowercase()),
            Self::Exit(status, _) => Some(status.to_string()),
            Self::Hazard(_) | Self::TooFewFrames | Self::IncompleteTrace => None,
        }
    }

    pub fn is_warning(&self) -> bool {
        matches!(self, Self::Hazard(kind) if kind.is_warning())
    }

    /// Whether it is the program's own exit status.
    pub fn is_status(&self) -> bool {
        matches!(self, Self::Crash(_) | Self::Exit(..))
    }

    /// Whether the program gets no further.
    pub fn ends_run(&self) -> bool {
        self.is_status() || matches!(self, Self::Stall(_) | Self::Hazard(HazardKind::Hang))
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
