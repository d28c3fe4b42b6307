//! The sanitizers whose reports are findings.

use crate::vocabulary::words;

words! {
    /// A sanitizer, by its name in `-fsanitize`.
    Sanitizer {
        /// AddressSanitizer.
        Address = "address",
        /// LeakSanitizer.
        Leak = "leak",
        /// ThreadSanitizer.
        Thread = "thread",
        /// UndefinedBehaviorSanitizer.
        Undefined = "undefined",
    }
}
