//! What a run did not test, or could not decide.

use std::fmt;

use flipbook_trace::RealTimeReason;

use crate::summary::{Firing, ScriptedEvent, Summary};
use crate::text;

/// A reason why a run with no failure is inconclusive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Gap {
    NeverLoaded,
    /// The program loaded the driver, and went no further.
    NoInstance,
    NoDevice,
    /// The loader refused the program this extension, which the driver does not have.
    MissingExtension(String),
    /// The same, for one that the run hides.
    HiddenExtension(String),
    /// The program gave up early, and the run hides these extensions.
    MayNeedHidden(Vec<String>),
    NothingPresented,
    /// Under a scenario, a platform or a seed, the program ran on with no frame and no error.
    NeverStarted,
    /// The program exited before any process that it had started used the driver.
    LeftProcesses,
    /// These events of the user's scenario did not happen.
    Unfired(Vec<ScriptedEvent>),
    /// The program stopped presenting on the strict clock, after that had refused to run.
    NeededRealTime(RealTimeReason),
    /// The user ended the run with this signal.
    Interrupted(i32),
    /// The program was asked to close, and exited with this status though no call had failed.
    ExitedOnClose(i32),
}

impl Gap {
    /// The gap that a summary shows, if any. With a seed, only the first `own_events` of the
    /// scenario were asked for.
    pub fn all_in(summary: &Summary, own_events: Option<usize>) -> Vec<Self> {
        let events = summary.script.values().take(own_events.unwrap_or(usize::MAX));
        let unfired: Vec<_> = events.filter(|it| it.firing != Firing::Fired).cloned().collect();
        if summary.instances == 0 {
            vec![Self::NeverLoaded]
        } else if !summary.may_have_created_device() {
            vec![Self::NoDevice]
        } else if summary.frames.presented == 0 {
            vec![Self::NothingPresented]
        } else if !unfired.is_empty() {
            vec![Self::Unfired(unfired)]
        } else {
            Vec::new()
        }
    }
}

/// A sentence, with any advice on further lines.
impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NeverLoaded => f.write_str(
                "Nothing was tested: the program never loaded the driver.\n\
                 It must create a Vulkan instance through the loader (Debian: libvulkan1), and keep \
                 its environment variables.",
            ),
            Self::NoInstance => f.write_str(
                "Nothing was tested: the program loaded the driver, but created no instance.\n\
                 It may need an extension or a layer that is missing. If it asked for one, the \
                 loader has named that on standard error.",
            ),
            Self::MissingExtension(name) => write!(
                f,
                "Nothing was tested: the program asked for {}, which Flipbook does not offer.\n\
                 See docs/device.md#what-is-missing.",
                text::one_line(name)
            ),
            Self::HiddenExtension(name) => write!(
                f,
                "Nothing was tested: the program asked for {name}, which the scenario, the platform \
                 or the seed hides."
            ),
            Self::MayNeedHidden(names) => write!(
                f,
                "The program presented nothing, and may need an extension that the scenario, the \
                 platform or the seed hides:\n{}.",
                text::list(names.iter().map(String::as_str))
            ),
            Self::NoDevice => f.write_str(
                "Nothing was tested: the program looked at the device, but never created one, and so \
                 never presented.\n\
                 If it insists on a certified driver, add --claim-conformance.\n\
                 If it asked for a missing extension, the loader has named that on standard error.\n\
                 If it needs a feature, see docs/device.md#what-is-missing; --log info shows each \
                 refused query.",
            ),
            Self::NothingPresented => {
                f.write_str("Nothing was tested: the program never presented a frame.")
            }
            Self::NeverStarted => f.write_str(
                "Nothing was tested: the program never presented a frame, and was ended.\n\
                 It was neither blocked in Vulkan nor repeating a call that fails, so it may have \
                 turned to another API.\n\
                 If it must present, add --min-frames.",
            ),
            Self::LeftProcesses => f.write_str(
                "The program exited, and left processes running.\n\
                 If it is a launcher, make it wait for them.",
            ),
            Self::Unfired(events) => {
                f.write_str("Part of the scenario was not tested.")?;
                events.iter().try_for_each(|ScriptedEvent { action, when, firing }| {
                    let why = match firing {
                        Firing::Skipped => "this kind of surface does not allow it",
                        _ => "the run ended first",
                    };
                    write!(f, "\n{action} {when} never fired: {why}.")
                })
            }
            Self::NeededRealTime(reason) => write!(
                f,
                "The program stopped presenting, and the strict clock may be why.\n\
                 It would have had to follow real time, since {}. --clock virtual does that.",
                reason.explanation()
            ),
            Self::ExitedOnClose(status) => write!(
                f,
                "The program exited with status {status} after it was asked to close its window.\n\
                 That may be a failure in its clean-up, or how it says that it did not finish."
            ),
            Self::Interrupted(signal) => {
                write!(f, "The run was interrupted by {}.", text::signal_name(*signal))
            }
        }
    }
}
