//! The entry points of queues, synchronisation, presentation and debugging.

use super::Group;

pub(super) static GROUPS: &[Group] = &[];
