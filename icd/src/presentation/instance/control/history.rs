//! The swapchains and frames of one instance, from the events that a trace would hold.

use std::collections::BTreeMap;

use flipbook_presenter::window::Extent;
use flipbook_trace::{Event, PresentId, PresentMode, Signaller, Stage, SurfaceId, SwapchainId};

#[derive(Clone, Copy)]
pub struct SwapchainRecord {
    pub id: SwapchainId,
    pub surface: SurfaceId,
    pub extent: Extent,
    pub images: u32,
    pub mode: PresentMode,
    pub is_retired: bool,
}

/// Its times are those of a trace.
#[derive(Clone, Copy)]
pub struct FrameRecord {
    pub present: PresentId,
    pub swapchain: SwapchainId,
    pub image: u32,
    pub presented: u64,
    pub ready: Option<u64>,
    pub fence: Option<u64>,
    pub shown: Option<u64>,
    pub is_dropped: bool,
}

#[derive(Default)]
pub(super) struct History {
    pub has_had_surface: bool,
    /// Whether the instance has been destroyed.
    pub has_ended: bool,
    pub swapchains: BTreeMap<SwapchainId, SwapchainRecord>,
    pub frames: BTreeMap<PresentId, FrameRecord>,
}

impl History {
    pub fn record(&mut self, t: u64, event: &Event) {
        match *event {
            Event::Surface { .. } => self.has_had_surface = true,
            Event::End => self.has_ended = true,
            Event::Swapchain { swapchain, surface, old, width, height, images, mode, .. } => {
                if let Some(old) = old.and_then(|old| self.swapchains.get_mut(&old)) {
                    old.is_retired = true;
                }
                if let Some(id) = swapchain {
                    let (extent, is_retired) = (Extent::new(width, height), false);
                    let record = SwapchainRecord { id, surface, extent, images, mode, is_retired };
                    self.swapchains.insert(id, record);
                }
            }
            Event::Present { present, swapchain, image, result, .. } => {
                let (ready, fence, shown, is_dropped) = (None, None, None, !result.is_success());
                let frame = FrameRecord {
                    present,
                    swapchain,
                    image,
                    presented: t,
                    ready,
                    fence,
                    shown,
                    is_dropped,
                };
                self.frames.insert(present, frame);
            }
            Event::Stage { present, stage: Stage::QueueOperationsEnd } => {
                self.change(present, |frame| frame.ready = Some(t));
            }
            Event::Stage { present, stage: Stage::FirstPixelVisible } => {
                self.change(present, |frame| frame.shown = Some(t));
            }
            Event::Signal { by: Signaller::Present(present), .. } => {
                self.change(present, |frame| frame.fence = Some(t));
            }
            Event::Replaced { present, .. } => self.change(present, |it| it.is_dropped = true),
            _ => {}
        }
    }

    fn change(&mut self, present: PresentId, change: impl FnOnce(&mut FrameRecord)) {
        self.frames.entry(present).and_modify(change);
    }
}
