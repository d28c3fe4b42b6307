//! Charging each frame what the scenario says that it costs.

use std::time::Duration;

use flipbook_trace::SwapchainId;

use super::Engine;
use super::swapchain::ImageState;
use crate::scenario::{Cost, Load};

/// What one frame costs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FrameCost {
    /// For how long the program's thread is to be held.
    pub program: Duration,
    /// The least time of the batch.
    pub rendering: Duration,
}

/// A surface's costs, each with how many frames it has been charged to.
#[derive(Debug, Default)]
pub(super) struct Costs {
    program: Option<(Cost, u64)>,
    rendering: Option<(Cost, u64)>,
}

impl Costs {
    /// Starts each cost that `load` has from its first frame, and lets any other go on.
    pub fn change(&mut self, load: &Load) {
        let start = |cost: &Option<Cost>| cost.clone().map(|cost| (cost, 0));
        self.program = start(&load.program).or(self.program.take());
        self.rendering = start(&load.rendering).or(self.rendering.take());
    }
}

fn charge(cost: &mut Option<(Cost, u64)>) -> Duration {
    let Some((cost, frames)) = cost else { return Duration::ZERO };
    *frames += 1;
    cost.after(*frames - 1)
}

impl Engine {
    /// A batch or a present is about to use an image. A frame's first such use bears its cost, and
    /// any other use none. The swapchain may have gone.
    pub fn handle_image_use(&mut self, id: SwapchainId, index: u32) -> Option<FrameCost> {
        let swapchain = self.swapchains.get_mut(&id)?;
        let image = swapchain.images.get_mut(index as usize)?;
        if image.state != ImageState::Acquired || std::mem::replace(&mut image.is_charged, true) {
            return None;
        }
        let costs = &mut self.surfaces.get_mut(&swapchain.surface)?.costs;
        Some(FrameCost {
            program: charge(&mut costs.program),
            rendering: charge(&mut costs.rendering),
        })
    }
}
