//! A surface's queue of presents.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Deref;

use flipbook_trace::{PresentId, PresentMode, SwapchainId};

/// Accepted presents that have been neither latched nor dropped, in the order of their calls.
///
/// A program that recreates its swapchain at each frame can queue thousands. The counts here keep
/// the cost of a frame from growing with them.
#[derive(Debug, Default)]
pub(super) struct Backlog {
    presents: VecDeque<PresentId>,
    /// For each of those, its swapchain and whether its mode lets a later frame replace it.
    details: VecDeque<(SwapchainId, bool)>,
    /// How many there are of each swapchain that has any.
    counts: BTreeMap<SwapchainId, usize>,
    replaceable: usize,
}

impl Deref for Backlog {
    type Target = VecDeque<PresentId>;

    fn deref(&self) -> &Self::Target {
        &self.presents
    }
}

impl Backlog {
    pub fn push(&mut self, id: PresentId, swapchain: SwapchainId, mode: PresentMode) {
        let is_replaceable = mode == PresentMode::Mailbox || mode.is_shared();
        self.presents.push_back(id);
        self.details.push_back((swapchain, is_replaceable));
        *self.counts.entry(swapchain).or_default() += 1;
        self.replaceable += usize::from(is_replaceable);
    }

    pub fn pop(&mut self) -> Option<PresentId> {
        self.presents.front().copied().inspect(|&head| self.remove(head))
    }

    pub fn remove(&mut self, id: PresentId) {
        // Presents are numbered in the order of their calls.
        let Ok(index) = self.presents.binary_search(&id) else { return };
        self.presents.remove(index);
        let Some((swapchain, is_replaceable)) = self.details.remove(index) else { return };
        self.replaceable -= usize::from(is_replaceable);
        match self.count_of(swapchain) {
            1 => self.counts.remove(&swapchain),
            count => self.counts.insert(swapchain, count - 1),
        };
    }

    pub fn count_of(&self, swapchain: SwapchainId) -> usize {
        self.counts.get(&swapchain).copied().unwrap_or(0)
    }

    /// The presents of one swapchain, oldest first.
    pub fn of(&self, swapchain: SwapchainId) -> impl Iterator<Item = PresentId> {
        let all = self.presents.iter().zip(&self.details);
        let own = all.filter(move |(_, details)| details.0 == swapchain);
        own.map(|(id, _)| *id).take(self.count_of(swapchain))
    }

    pub fn newest_of(&self, swapchain: SwapchainId) -> Option<PresentId> {
        self.counts.get(&swapchain)?;
        Some(self.presents[self.details.iter().rposition(|details| details.0 == swapchain)?])
    }

    /// The swapchains that have any.
    pub fn swapchains(&self) -> impl Iterator<Item = SwapchainId> {
        self.counts.keys().copied()
    }

    pub fn has_replaceable(&self) -> bool {
        self.replaceable > 0
    }
}
