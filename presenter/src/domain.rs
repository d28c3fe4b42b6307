//! The time domains of `VK_EXT_present_timing`.
//!
//! The engine has one clock. Each local domain is that clock plus an offset of its own, so that a
//! program which takes a time from one domain into another is out by many minutes, and finds out.

use flipbook_sync::{Runtime, Time};
use flipbook_trace::{Stage, SwapchainId};

/// The least distance between two local domains, and from any of them to `CLOCK_MONOTONIC`.
const SPACING: u64 = 1_000_000_000_000;

/// A `VkTimeDomainKHR`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DomainKind {
    /// One for each stage of each swapchain.
    StageLocal,
    /// One for each swapchain.
    SwapchainLocal,
    /// `CLOCK_MONOTONIC`.
    Monotonic,
    /// `CLOCK_MONOTONIC_RAW`.
    MonotonicRaw,
    /// That of timestamp queries.
    Device,
}

impl DomainKind {
    /// Every kind, in the order in which a swapchain lists them.
    pub const ALL: [Self; 5] =
        [Self::StageLocal, Self::SwapchainLocal, Self::Monotonic, Self::MonotonicRaw, Self::Device];

    /// Whether it belongs to a swapchain, and is replaced when its surface changes display.
    pub const fn is_local(self) -> bool {
        matches!(self, Self::StageLocal | Self::SwapchainLocal)
    }
}

/// One of a swapchain's time domains.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Domain {
    /// Its kind.
    pub kind: DomainKind,
    /// For a local domain, how often the surface had moved to another display when it appeared.
    generation: u64,
}

impl Domain {
    const KINDS: u64 = DomainKind::ALL.len() as u64;

    /// The domain of this kind on a surface that has moved `moves` times.
    pub const fn new(kind: DomainKind, moves: u64) -> Self {
        Self { kind, generation: if kind.is_local() { moves } else { 0 } }
    }

    /// The domain that has or once had this id, on a surface that has moved `moves` times.
    pub fn from_id(id: u64, moves: u64) -> Option<Self> {
        let index = id.checked_sub(1)?;
        let domain =
            Self::new(DomainKind::ALL[(index % Self::KINDS) as usize], index / Self::KINDS);
        (domain.id() == id && domain.generation <= moves).then_some(domain)
    }

    /// Its `timeDomainId`. None is 0, which is what a program that never asked would pass.
    pub const fn id(self) -> u64 {
        1 + self.generation * Self::KINDS + self.kind as u64
    }

    /// What to add to the engine's time to get this domain's.
    fn offset(self, swapchain: SwapchainId, stage: Stage, runtime: &Runtime) -> i64 {
        let slot = match self.kind {
            DomainKind::Device => return 0,
            DomainKind::Monotonic => return runtime.monotonic_offset(),
            DomainKind::MonotonicRaw => return runtime.raw_offset(),
            DomainKind::SwapchainLocal => 1,
            DomainKind::StageLocal => 2 + stage as u64,
        };
        // Offsets repeat only between domains that are 16 swapchains or 16 moves apart.
        let block = swapchain.0 % 16 + 16 * (self.generation % 16);
        ((block * 8 + slot) * SPACING).cast_signed()
    }

    /// An engine time as this domain reads it. `stage` matters to a stage-local domain only.
    pub fn read(self, time: Time, swapchain: SwapchainId, stage: Stage, runtime: &Runtime) -> u64 {
        time.0.saturating_add_signed(self.offset(swapchain, stage, runtime))
    }

    /// The inverse of [`read`](Self::read).
    pub fn time(self, value: u64, swapchain: SwapchainId, stage: Stage, runtime: &Runtime) -> Time {
        Time(value.saturating_add_signed(-self.offset(swapchain, stage, runtime)))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use flipbook_sync::ClockKind;

    use super::*;

    #[test]
    fn a_move_renews_the_ids_of_local_domains_only() {
        for kind in DomainKind::ALL {
            let (before, after) = (Domain::new(kind, 0), Domain::new(kind, 1));
            assert_eq!(before.id() != after.id(), kind.is_local());
            assert_eq!(Domain::from_id(before.id(), 1), Some(before));
            assert_eq!(Domain::from_id(after.id(), 0).is_none(), kind.is_local());
        }
        assert_eq!(Domain::from_id(0, 0), None);
    }

    #[test]
    fn no_two_local_domains_agree() {
        let runtime = Runtime::new(ClockKind::Virtual);
        let now = runtime.now();
        let mut readings = BTreeSet::from([now.0]);
        for (swapchain, moves) in [(0, 0), (1, 0), (0, 1)] {
            let stages = Stage::ALL.iter().map(|&stage| (DomainKind::StageLocal, stage));
            for (kind, stage) in stages.chain([(DomainKind::SwapchainLocal, Stage::FirstPixelOut)])
            {
                let (domain, swapchain) = (Domain::new(kind, moves), SwapchainId(swapchain));
                let reading = domain.read(now, swapchain, stage, &runtime);
                assert!(readings.insert(reading));
                assert_eq!(domain.time(reading, swapchain, stage, &runtime), now);
            }
        }
    }
}
