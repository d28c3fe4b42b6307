//! Why the virtual clock follows real time.

use crate::vocabulary::words;

words! {
    /// What a program did that the virtual clock cannot serve on its own.
    RealTimeReason {
        /// It slept in a way that the driver cannot put a length on.
        Asleep = "asleep",
    }
}

impl RealTimeReason {
    /// What the program did, as a clause that can follow "since".
    pub const fn explanation(self) -> &'static str {
        match self {
            Self::Asleep => "the program waited for a timer that the driver cannot see",
        }
    }
}
