//! How a run ended, and whether that is a failure.

use std::fmt;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::time::Duration;

use flipbook_trace::HazardKind;
use nix::sys::signal::Signal;

use crate::status::{BAD_INPUT, FINDINGS};
use crate::summary::Summary;
use crate::text::{self, BAD, ODD};
use crate::{junit, output};

/// A finished run.
pub struct Outcome {
    pub summary: Summary,
    pub ending: Ending,
    /// Real time, whatever the clock.
    pub took: Duration,
    /// Of the traces that were kept, the first with a hazard, or else the one with most frames.
    pub main_trace: Option<PathBuf>,
    /// The folder in which the driver could not write a whole trace, if that happened.
    pub full_folder: Option<PathBuf>,
}

/// Why a program is no longer running.
pub enum Ending {
    /// It exited, or something other than this command killed it.
    Exited(ExitStatus),
    /// It was ended because the driver reported a hang.
    Hung,
    /// It was ended because it made no progress, as this sentence explains.
    Stalled(String),
    /// It was ended at the stall timeout, with no trace left to show whether it had stalled.
    TimedOutUntraced,
}

/// One reason why a run failed.
pub struct Failure {
    pub cause: Cause,
    pub explanation: String,
}

/// What failures are grouped by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    Hazard(HazardKind),
    Stall,
    Signal(i32),
    Exit(i32),
    IncompleteTrace,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Hazard(kind) => kind.fmt(f),
            Self::Stall => f.write_str("stall"),
            Self::Signal(number) => write!(f, "crash-{}", signal_name(number).to_lowercase()),
            Self::Exit(status) => write!(f, "exit-{status}"),
            Self::IncompleteTrace => f.write_str("incomplete-trace"),
        }
    }
}

fn signal_name(number: i32) -> String {
    Signal::try_from(number).map_or_else(|_| format!("SIG{number}"), |signal| signal.to_string())
}

impl Outcome {
    /// Every reason why the run failed, the most serious first. None if it passed.
    pub fn failures(&self) -> Vec<Failure> {
        let hazards = self.summary.hazard_kinds().into_iter().map(|(first, _)| Failure {
            cause: Cause::Hazard(first.kind),
            explanation: first.explanation(),
        });
        hazards.chain(self.bad_ending()).chain(self.incomplete_trace()).collect()
    }

    /// The run's failure from one cause, if it had one.
    pub fn failure_from(&self, cause: Cause) -> Option<Failure> {
        self.failures().into_iter().find(|failure| failure.cause == cause)
    }

    pub fn stalled(&self) -> bool {
        matches!(self.ending, Ending::Stalled(_))
    }

    fn bad_ending(&self) -> Option<Failure> {
        let (cause, explanation) = match &self.ending {
            // The hazard, or the incomplete trace, is the failure.
            Ending::Hung | Ending::TimedOutUntraced => return None,
            Ending::Stalled(why) => (Cause::Stall, why.clone()),
            Ending::Exited(status) => match (status.signal(), status.code()) {
                (Some(number), _) => {
                    let name = signal_name(number);
                    (Cause::Signal(number), format!("The program was killed by {name}."))
                }
                (_, Some(code @ 1..)) => {
                    (Cause::Exit(code), format!("The program exited with status {code}."))
                }
                _ => return None,
            },
        };
        Some(Failure { cause, explanation })
    }

    /// The failure of a run that may have had hazards that no trace records.
    pub fn incomplete_trace(&self) -> Option<Failure> {
        let folder = text::command_line([self.full_folder.as_ref()?]);
        let explanation = format!(
            "The driver could not write the whole trace, so hazards may have been missed.\n  \
             Make room in {folder}, or check `ulimit -f`, and run it again."
        );
        Some(Failure { cause: Cause::IncompleteTrace, explanation })
    }

    /// The status for the command to exit with. A signal gives 128 plus its number, as in a shell.
    pub fn exit_status(&self) -> u8 {
        match self.failures().first().map(|failure| failure.cause) {
            None => 0,
            Some(Cause::Hazard(_) | Cause::Stall) => FINDINGS,
            Some(Cause::Signal(number)) => (128 + number) as u8,
            Some(Cause::Exit(status)) => status as u8,
            Some(Cause::IncompleteTrace) => BAD_INPUT,
        }
    }

    pub fn junit_case(&self, name: String) -> junit::Case {
        let failures = self.failures().into_iter().map(|failure| junit::Failure {
            name: failure.cause.to_string(),
            details: text::lines(&failure.explanation),
        });
        let failures = failures.collect();
        junit::Case { name, took: self.took, failures, output: self.to_string() }
    }

    /// Prints the summary on standard error, since standard output is the program's.
    pub fn print(&self) {
        output::tell(self);
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.summary.instances, &self.full_folder) {
            (0, None) => write!(
                f,
                "{ODD}flipbook: the program never loaded the driver, so nothing was tested.{ODD:#}\n  \
                 It must create a Vulkan instance through the loader (Debian: libvulkan1), \
                 and keep its environment variables."
            )?,
            (0, Some(_)) => write!(f, "{ODD}flipbook: the trace is empty.{ODD:#}")?,
            _ => self.summary.fmt(f)?,
        }
        match self.ending {
            Ending::Hung => write!(f, "\n{BAD}The program hung, and was ended.{BAD:#}")?,
            Ending::TimedOutUntraced => {
                write!(f, "\n{BAD}The program was ended, since no trace showed progress.{BAD:#}")?;
            }
            Ending::Exited(_) | Ending::Stalled(_) => {}
        }
        for failure in self.bad_ending().into_iter().chain(self.incomplete_trace()) {
            write!(f, "\n{BAD}{}{BAD:#}", failure.explanation)?;
        }
        Ok(())
    }
}
