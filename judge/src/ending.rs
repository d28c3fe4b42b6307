//! Why a run is over.

use crate::stall::Stall;

/// How a process ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Termination {
    /// With this status.
    Exited(i32),
    /// By this signal.
    Killed(i32),
}

impl Termination {
    /// The status that a shell would give.
    pub fn shell_status(self) -> u8 {
        match self {
            Self::Exited(status) => status as u8,
            Self::Killed(signal) => 128 + signal as u8,
        }
    }
}

/// Why a run is over, if it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ending {
    /// It is not.
    #[default]
    Running,
    /// The events come from a stored trace, which does not say.
    Unknown,
    /// The program ended by itself, or something other than the command killed it.
    Terminated(Termination),
    /// It had presented the frames that `--frames` asked for.
    FrameLimit,
    /// The driver reported a hang.
    Hung,
    /// It presented nothing for too long.
    Stalled(Stall),
    /// It had drawn all that it had to draw, and was waiting.
    AtRest,
    /// It was waiting for a window that the scenario had hidden.
    Hidden,
    /// The command had no more use for it.
    Abandoned,
}

/// A failure of Flipbook's own, for which the program is not to blame.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    /// The X server of `--xvfb` died, or stopped answering.
    #[error("the private X server died during the run, so the run shows nothing about the program")]
    XServer,
    /// The compositor of `--wayland` stopped, for this reason.
    #[error("the private compositor failed, so the run shows nothing about the program: {0}")]
    Compositor(String),
    /// The process that starts the program and waits for it was killed.
    #[error("the process that watches over the program was killed, and the program with it")]
    Reaper,
    /// Events were lost, for this reason.
    #[error("the command lost some of the driver's events: {0}")]
    Channel(String),
    /// The program made an instance, but the validation layer did not report to the command.
    #[error(
        "--validate could not hear the validation layer, so its errors would be missed.\n\
         Something turns the layer off or sends its log elsewhere: a script that starts the program, the \
         loader's settings, or a vk_layer_settings.txt in ~/.local/share/vulkan/settings.d."
    )]
    Validation,
    /// The trace at this path is not whole, for this reason.
    #[error(
        "cannot write the trace to {0}: {1}\nThe command could not write the whole trace, but the findings do not depend on it."
    )]
    Trace(String, String),
}

impl Fault {
    /// Whether it may be why the program ended as it did.
    pub fn may_explain_ending(&self) -> bool {
        matches!(self, Self::XServer | Self::Compositor(_) | Self::Reaper | Self::Channel(_))
    }

    /// Its name in a JUnit file.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Trace(..) => "incomplete-trace",
            _ => "flipbook-failed",
        }
    }
}
