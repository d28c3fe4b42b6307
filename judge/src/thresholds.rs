//! Every number by which the command decides that a run has gone on for long enough, that two
//! pictures differ, or that a frame has missed its time.
//!
//! The times only say when to stop waiting. What the run then showed is decided from its events.

use std::time::Duration;

/// How often the processes are sampled while nothing is presented.
pub const SAMPLE_PERIOD: Duration = Duration::from_millis(100);

/// A program works, and does not sleep, if it has a processor for one part in this many.
pub const WORKING_SHARE: u32 = 4;

/// How long a program has to react: to its window system, to a signal, or to a request.
pub const GRACE: Duration = Duration::from_secs(1);

/// A call that has failed this often, with no frame in between, is being repeated.
pub const REPEATS: u64 = 10;

/// A call that has failed this often is in a loop that does not wait for anything.
pub const ENDLESS_REPEATS: u64 = 1000;

/// A program that works may take this many times longer than is expected of it. One in an endless
/// loop gets as many times less.
pub const SLOWDOWN: u32 = 10;

/// The most by which working extends the stall timeout.
pub const LONGEST_EXTENSION: Duration = Duration::from_secs(60);

/// How long a program must sleep in a search's first run to be taken as drawing on demand.
pub const FIRST_REST: Duration = Duration::from_secs(5);

/// The least time with no frame that makes a search suspect a stall.
pub const SUSPICIOUS: Duration = Duration::from_secs(3);

/// A search expects a run to differ from an earlier one by this factor at most: in its pauses, and
/// in the frames before a finding.
pub const VARIATION: u32 = 2;

/// The further frames that a run gets in which to show a finding again.
pub const SPARE_FRAMES: u64 = 40;

/// Two values of an 8-bit channel that are this close may be one value, rounded in two ways.
pub const ROUNDING: u8 = 3;

/// Fewer pixels of a sample than this decide nothing.
pub const LEAST_PIXELS: usize = 8;

/// A defect may leave one in this many of the changed pixels unexplained. Edges blend differently
/// in each format, and a moving thing may be anywhere.
pub const STRAY_SHARE: usize = 4;

/// Fewer frames than this do not show that a run is the same as its control.
pub const LEAST_FRAMES: usize = 8;

/// A run differs from its control only if it does so this many times, in the same way. A program
/// that shows one of two things at random passes for that once in 128 times.
pub const CONTROL_PAIRS: u32 = 4;

/// A program has this many frames in which to follow a resize that it was told of.
pub const RESIZE_FRAMES: u64 = 30;

/// A frame with no target is due after the median of this many latest times from frame to frame.
pub const CADENCE_FRAMES: usize = 5;

/// A program that presents nothing for longer than this, and sets no target, has been resting.
pub const LONGEST_HITCH: Duration = Duration::from_millis(500);

/// Where frames do not wait for vblanks, two times that are this close count as one.
pub const TARGET_SLACK: Duration = Duration::from_millis(1);
