//! `vkQueuePresentKHR`.

use std::sync::Arc;

use flipbook_presenter::engine::{CommitDecision, Request};
use flipbook_presenter::window::Rect;
use flipbook_presenter::{Entry, Presented};
use flipbook_trace::{Event, List, Outcome};

use super::Swapchain;
use super::convert::OUTCOMES;
use super::swapchain::error_of;
use crate::error::{Error, Result};
use crate::presentation::device::Device;
use crate::presentation::exit;
use crate::presentation::hazard::{Awaited, PresentCheck};
use crate::presentation::queue::Queue;
use crate::presentation::sync::{Fence, Semaphore};

/// The nanoseconds that the last frame may take to render, when `FLIPBOOK_FRAMES` is reached.
const LAST_FRAME_TIMEOUT: u64 = 2_000_000_000;

/// One swapchain's part of a `VkPresentInfoKHR`.
pub struct PresentEntry {
    pub swapchain: Arc<Swapchain>,
    pub request: Request,
    pub damage: Vec<Rect>,
    pub fence: Option<Arc<Fence>>,
}

/// Presents, and gives each entry's result. After an error, nothing has been enqueued.
pub fn present(
    device: &Device,
    queue: &Queue,
    semaphores: &[Arc<Semaphore>],
    entries: &mut [PresentEntry],
) -> Result<List<Outcome>> {
    semaphores.iter().try_for_each(|semaphore| semaphore.check_binary())?;
    entries.iter().try_for_each(|entry| check_index(device, entry))?;
    let inlet = queue.open(device)?;

    let for_engine = entries.iter_mut().map(|entry| Entry {
        swapchain: entry.swapchain.presentable(),
        request: entry.request,
        damage: std::mem::take(&mut entry.damage),
        fence: entry.fence.as_ref().map(|fence| fence.id),
    });
    let waits = semaphores.iter().map(|semaphore| semaphore.id).collect();
    let presented = queue.presents().present(for_engine.collect(), &waits).map_err(error_of)?;

    // A rejected present still consumes its semaphores (vkQueuePresentKHR), so it takes its place
    // in the queue like any other.
    let checks = entries.iter().zip(&presented).map(|(entry, presented)| PresentCheck {
        id: presented.present,
        swapchain: entry.request.swapchain,
        image: entry.request.image,
        present_id: entry.request.id,
        fence: entry.fence.as_deref(),
        outcome: presented.outcome,
    });
    let ticket = device.tracker().present(queue, semaphores, &checks.collect::<List<_>>());
    if let Some(ticket) = ticket {
        inlet.send_present(ticket);
    }
    inlet.close();

    // Presents are numbered from 1, so the last number is how many the instance has made.
    let count = presented.last().map_or(0, |last| last.present.0);
    let outcomes = entries.iter().zip(presented).map(|(entry, it)| commit(device, entry, it));
    let outcomes = outcomes.collect();
    if let Some(limit) = device.instance.frame_limit.filter(|&limit| count >= limit) {
        end_program(device, queue, limit);
    }
    Ok(outcomes)
}

/// The result of a whole call: that of its presents which takes precedence.
pub fn overall_outcome(outcomes: &[Outcome]) -> Outcome {
    OUTCOMES.words().find(|outcome| outcomes.contains(outcome)).unwrap_or(Outcome::Success)
}

fn check_index(device: &Device, entry: &PresentEntry) -> Result<()> {
    let Request { swapchain, image, .. } = entry.request;
    if image < entry.swapchain.image_count() {
        return Ok(());
    }
    device.tracker().report_unacquired(swapchain, image, "a present");
    Err(Error::invalid(format_args!("{swapchain} has no image {image}")))
}

/// On Wayland, the frame must be committed inside the call (VkWaylandSurfaceCreateInfoKHR).
fn commit(device: &Device, entry: &PresentEntry, presented: Presented) -> Outcome {
    let Some(commit) = presented.commit else { return presented.outcome };
    let swapchain = entry.swapchain.presentable();
    let poll = |waker: &_| commit.poll_decision(swapchain, waker);
    let decision = device.wait(Awaited::Turn(swapchain), u64::MAX, poll);
    let outcome = if decision.is_ok() { presented.outcome } else { Outcome::DeviceLost };
    commit.finish(swapchain, decision.ok().flatten().unwrap_or(CommitDecision::Skip));
    outcome
}

/// `FLIPBOOK_FRAMES` has been reached: the frames that are on their way are shown first.
fn end_program(device: &Device, queue: &Queue, frames: u64) -> ! {
    // The program ends whether or not the device is lost.
    let _ = queue.wait_idle_for(device, LAST_FRAME_TIMEOUT);
    for swapchain in device.swapchains.all() {
        swapchain.presentable().drain();
        swapchain.presentable().leave_window();
    }
    device.instance.presenter.trace(|| Event::FrameLimit { frames });
    exit::end_program()
}
