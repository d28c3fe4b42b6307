//! How a run ended, and whether that is a failure.

use std::fmt;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::time::Duration;

use flipbook_trace::HazardKind;
use nix::sys::signal::Signal;

use crate::summary::Summary;
use crate::text::{self, BAD, ODD};
use crate::{FINDINGS, junit};

/// A finished run.
pub struct Outcome {
    pub summary: Summary,
    pub ending: Ending,
    /// Real time, whatever the clock.
    pub took: Duration,
    /// Of the traces that were kept, the first with a hazard, or else the one with most frames.
    pub main_trace: Option<PathBuf>,
}

/// Why a program is no longer running.
pub enum Ending {
    /// By its own doing, or another's.
    Exited(ExitStatus),
    /// It was ended because the driver reported a hang.
    Hung,
    /// It was ended because it was getting nowhere, as this sentence explains.
    Stalled(String),
}

/// One reason why a run failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    Hazard(HazardKind),
    Stall,
    Signal(i32),
    Exit(i32),
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Hazard(kind) => kind.fmt(f),
            Self::Stall => f.write_str("stall"),
            Self::Signal(number) => write!(f, "crash-{}", signal_name(number).to_lowercase()),
            Self::Exit(status) => write!(f, "exit-{status}"),
        }
    }
}

fn signal_name(number: i32) -> String {
    Signal::try_from(number).map_or_else(|_| format!("SIG{number}"), |signal| signal.to_string())
}

impl Outcome {
    /// Every reason why the run failed, each with an explanation. None if it passed.
    pub fn failures(&self) -> Vec<(Cause, String)> {
        let hazards = self.summary.hazard_kinds().into_iter();
        let hazards = hazards.map(|(first, _)| (Cause::Hazard(first.kind), first.explanation()));
        hazards.chain(self.bad_ending()).collect()
    }

    pub fn stalled(&self) -> bool {
        matches!(self.ending, Ending::Stalled(_))
    }

    fn bad_ending(&self) -> Option<(Cause, String)> {
        match &self.ending {
            Ending::Hung => None,
            Ending::Stalled(why) => Some((Cause::Stall, why.clone())),
            Ending::Exited(status) => match (status.signal(), status.code()) {
                (Some(number), _) => {
                    let why = format!("The program was killed by {}.", signal_name(number));
                    Some((Cause::Signal(number), why))
                }
                (_, Some(code @ 1..)) => {
                    Some((Cause::Exit(code), format!("The program exited with status {code}.")))
                }
                _ => None,
            },
        }
    }

    /// The status for the command to exit with. A signal gives 128 plus its number, as in a shell.
    pub fn exit_status(&self) -> u8 {
        match self.failures().first() {
            None => 0,
            Some((Cause::Hazard(_) | Cause::Stall, _)) => FINDINGS,
            Some((Cause::Signal(number), _)) => (128 + number) as u8,
            Some((Cause::Exit(status), _)) => *status as u8,
        }
    }

    pub fn junit_failure(&self) -> Option<junit::Failure> {
        let (causes, details): (Vec<_>, Vec<_>) = self
            .failures()
            .into_iter()
            .map(|(cause, why)| (cause.to_string(), text::lines(&why)))
            .unzip();
        junit::Failure::of(&causes, &details)
    }

    /// Prints the summary on standard error, since standard output is the program's.
    pub fn print(&self) {
        anstream::eprintln!("{self}");
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.summary.instances == 0 {
            write!(
                f,
                "{ODD}flipbook: the program never loaded the driver, so nothing was tested.{ODD:#}\n  \
                 It must create a Vulkan instance through the loader (Debian: libvulkan1), \
                 and keep its environment variables."
            )?;
        } else {
            self.summary.fmt(f)?;
        }
        match (&self.ending, self.bad_ending()) {
            (Ending::Hung, _) => write!(f, "\n{BAD}The program hung, and was ended.{BAD:#}"),
            (_, Some((_, why))) => write!(f, "\n{BAD}{why}{BAD:#}"),
            (_, None) => Ok(()),
        }
    }
}
