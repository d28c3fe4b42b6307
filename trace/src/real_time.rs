//! Why the virtual clock follows real time.

use crate::vocabulary::words;

words! {
    /// What a program did that the virtual clock cannot serve on its own.
    RealTimeReason {
        /// It slept in a way that the driver cannot put a length on.
        Asleep = "asleep",
        /// It kept reading a clock that stood still.
        Watching = "watching",
        /// A presenting thread waited long for something outside the driver, with a timeout.
        LongWait = "long-wait",
        /// It made no call while its window was minimised.
        Minimized = "minimized",
        /// It made no call for a long time, while a queue or the display had something to do.
        Away = "away",
        /// A thread was blocked in Vulkan on something that the display may never bring.
        Blocked = "blocked",
    }
}

impl RealTimeReason {
    /// What the program did, as a clause that can follow "since".
    pub const fn explanation(self) -> &'static str {
        match self {
            Self::Asleep => "the program waited for a timer or an event that the driver cannot see",
            Self::Watching => "the program kept reading a clock that stood still",
            Self::LongWait => "a presenting thread waited for a long time outside Vulkan",
            Self::Minimized => "the program waited outside Vulkan for its window to be restored",
            Self::Away => "the program made no Vulkan call while work or a display event was due",
            Self::Blocked => "a thread waited in Vulkan for something other than the display",
        }
    }
}
