//! Which threads move the clock from outside the driver.
//!
//! Only presenting threads do. When an audio thread's sleeps end, relative to the frames, is
//! different in every run.

use super::{SMALLEST_STEP, SPIN_COUNT};
use crate::time::Time;

/// What a thread has to do with presentation.
#[repr(u8)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Role {
    #[default]
    Other,
    /// It may go on to present, or hand the swapchain to a render thread and sleep in a loop.
    CreatedSwapchain,
    /// It has since read the clock, and so may be waiting for the time of its first frame.
    AwaitsFirstFrame,
    /// It has acquired or presented an image.
    Presents,
}

impl Role {
    pub(crate) fn after_creating_swapchain(self) -> Self {
        if self == Self::Other { Self::CreatedSwapchain } else { self }
    }

    pub(crate) fn after_reading_clock(self) -> Self {
        if self == Self::CreatedSwapchain { Self::AwaitsFirstFrame } else { self }
    }

    /// Whether the thread counts as presenting, given whether any thread has presented.
    pub(crate) fn is_presenter(self, has_any_presented: bool) -> bool {
        self == Self::Presents || (self == Self::AwaitsFirstFrame && !has_any_presented)
    }
}

/// How often a thread has read one time since it last called the driver.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reads {
    time: Time,
    count: u32,
}

impl Reads {
    pub(crate) const NONE: Self = Self { time: Time(0), count: 0 };

    /// Counts a read. Gives the time that it is to see, which moves on for a presenting thread that
    /// is busy-waiting.
    pub(crate) fn handle_read(&mut self, now: Time, is_presenter: bool) -> Time {
        self.count = if now == self.time { self.count.saturating_add(1) } else { 0 };
        let is_spinning = is_presenter && self.count > SPIN_COUNT;
        self.time = if is_spinning { now + SMALLEST_STEP } else { now };
        self.time
    }
}
