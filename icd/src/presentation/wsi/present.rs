//! `vkQueuePresentKHR`.

use std::sync::Arc;

use ash::vk;
use flipbook_hazard::{self as hazard, HostWait, ImageId, Variant};
use flipbook_presenter::engine::{CommitDecision, Request};
use flipbook_presenter::scenario::{Calls, PresentBlock};
use flipbook_presenter::window::Rect;
use flipbook_presenter::{Entry, Presented, Ticket};
use flipbook_sync::{Waker, lock};
use flipbook_trace::{List, Object, Outcome, PresentId};

use super::convert::OUTCOMES;
use super::swapchain::Swapchain;
use super::swapchain::error_of;
use super::window_usage;
use crate::error::{Error, Result};
use crate::presentation::context::{Awaited, Context, time_blocked};
use crate::presentation::queue::Queue;
use crate::presentation::report::stack;
use crate::presentation::sync::{Fence, Semaphore};

/// The nanoseconds for which a present call blocks on its semaphores or for its vblank, where a
/// scenario says that it does. It must return in finite time, even if its caller has yet to let them signal.
const BLOCK_LIMIT: u64 = 1_000_000_000;

/// One swapchain's part of a `VkPresentInfoKHR`.
pub struct PresentEntry {
    pub swapchain: Arc<Swapchain>,
    pub request: Request,
    pub damage: Vec<Rect>,
    pub fence: Option<Arc<Fence>>,
    /// The structure that gave its id.
    pub id_variant: Variant,
}

/// Presents, and gives each entry's result and how many presents the instance has now made. After
/// an error, nothing has been enqueued.
pub fn present(
    device: &Context,
    queue: &Queue,
    semaphores: &[Arc<Semaphore>],
    entries: &mut [PresentEntry],
) -> Result<(List<Outcome>, u64)> {
    let objects = (entries.iter().map(|entry| Object::Swapchain(entry.swapchain.id())))
        .chain(semaphores.iter().map(|semaphore| Object::Semaphore(semaphore.id)));
    let in_call =
        device.instance.enter("vkQueuePresentKHR", objects.chain([Object::Queue(queue.id())]));
    in_call.hold();
    let vuid = "VUID-vkQueuePresentKHR-pWaitSemaphores-03267";
    semaphores.iter().try_for_each(|semaphore| semaphore.check_binary(device, vuid))?;
    entries.iter().try_for_each(|entry| check_index(device, entry))?;
    let images = entries.iter().map(|entry| (entry.request.swapchain, entry.request.image));
    device.instance.presenter.charge_frames(images);
    entries.iter().for_each(|it| it.swapchain.presentable().surface().begin_call(Calls::PRESENT));
    let sender = queue.sender(device)?;
    entries.iter().for_each(|entry| entry.swapchain.presentable().surface().begin_present());

    let for_engine = entries.iter_mut().map(|entry| Entry {
        swapchain: entry.swapchain.presentable(),
        request: entry.request,
        damage: std::mem::take(&mut entry.damage),
        fence: entry.fence.as_ref().map(|fence| fence.id),
    });
    let waits = semaphores.iter().map(|semaphore| semaphore.id).collect();
    let presented = queue.presents().present(for_engine.collect(), &waits).map_err(error_of)?;
    for (entry, presented) in entries.iter().zip(&presented) {
        entry.swapchain.note_present(device, entry.request.mode);
        if let Some(query) = entry.request.query {
            let stages = query.stages.iter().count() as u32;
            lock(&entry.swapchain.stage_arrays).note_present(
                presented.present,
                stages,
                presented.outcome,
            );
        }
    }

    // A rejected present still consumes its semaphores (vkQueuePresentKHR), so it takes its place
    // in the queue like any other.
    if let Some(ticket) = submit_operations(device, queue, semaphores, entries, &presented) {
        sender.send_present(ticket);
    }
    sender.flush();

    // Presents are numbered from 1, so the last number is how many the instance has made.
    let count = presented.last().map_or(0, |last| last.present.0);
    let outcomes = entries.iter().zip(presented).map(|(entry, presented)| {
        let present = presented.present;
        let outcome = commit(device, entry, presented);
        window_usage::check(device, &entry.swapchain, "vkQueuePresentKHR");
        block(device, entry, present).map_or(Outcome::DeviceLost, |()| outcome)
    });
    Ok((outcomes.collect(), count))
}

/// Submits a call's semaphore waits and fence signals, and tells the hazard checker of them.
fn submit_operations(
    device: &Context,
    queue: &Queue,
    semaphores: &[Arc<Semaphore>],
    entries: &[PresentEntry],
    presented: &[Presented],
) -> Option<Ticket> {
    let present = presented.first()?.present;
    let presents = entries.iter().zip(presented).map(|(entry, presented)| hazard::Present {
        id: presented.present,
        image: ImageId { swapchain: entry.request.swapchain, index: entry.request.image },
        present_id: entry.request.id,
        id_variant: entry.id_variant,
        google_id: entry.request.google.map(|it| it.id),
        fence: entry.fence.as_deref().map(Fence::usage),
        outcome: presented.outcome,
    });
    let waits = device.check(|checker| {
        let stages = vk::PipelineStageFlags2::ALL_COMMANDS;
        let (mut waits, mut uses) = (List::new(), List::new());
        for semaphore in semaphores {
            let (wait, usage) = semaphore.submit_wait(0, stages, checker);
            waits.push(wait);
            uses.push(usage);
        }
        let (family, presents) = (queue.name().family, &presents.collect::<List<_>>());
        let call = hazard::PresentCall { queue: queue.id(), family, waits: &uses, presents };
        checker.handle_present(&call, stack::capture);
        waits
    });
    let fences = entries.iter().map(|entry| entry.fence.as_deref().map(Fence::submit_signal));
    Some(Ticket { present, waits, fences: fences.collect() })
}

/// The result of a whole call: that of its presents which takes precedence.
pub fn overall_outcome(outcomes: &[Outcome]) -> Outcome {
    OUTCOMES.words().find(|outcome| outcomes.contains(outcome)).unwrap_or(Outcome::Success)
}

fn check_index(device: &Context, entry: &PresentEntry) -> Result<()> {
    let Request { swapchain, image, .. } = entry.request;
    if image < entry.swapchain.image_count() {
        return Ok(());
    }
    let id = ImageId { swapchain, index: image };
    device.check(|checker| checker.handle_present_of_missing_image(id));
    Err(Error::invalid(format_args!("{swapchain} has no image {image}")))
}

/// On Wayland, the frame must be committed inside the call (VkWaylandSurfaceCreateInfoKHR).
fn commit(device: &Context, entry: &PresentEntry, presented: Presented) -> Outcome {
    let Some(commit) = presented.commit else { return presented.outcome };
    let swapchain = entry.swapchain.presentable();
    let poll = |waker: &_| commit.poll_decision(swapchain, waker);
    let missing = || HostWait::Commit(swapchain.id());
    let before = time_blocked();
    let decision = device.wait(Awaited { call: None, missing: Some(&missing) }, u64::MAX, poll);
    entry.swapchain.note_blocked_present(device, time_blocked() - before);
    let outcome = if decision.is_ok() { presented.outcome } else { Outcome::DeviceLost };
    commit.finish(swapchain, decision.ok().flatten().unwrap_or(CommitDecision::Skip));
    outcome
}

/// Blocks the call for the reasons that the scenario gives. Fails if the device is lost.
fn block(device: &Context, entry: &PresentEntry, present: PresentId) -> Result<()> {
    let swapchain = entry.swapchain.presentable();
    for &reason in &device.instance.presenter.scenario().habits.present_blocks {
        let timeout = match reason {
            PresentBlock::Semaphores | PresentBlock::Vblank => BLOCK_LIMIT,
            PresentBlock::Hidden => u64::MAX,
        };
        let poll = |waker: &Waker| {
            if timeout == BLOCK_LIMIT {
                waker.note_own_timeout();
            }
            swapchain.poll_unblocked(waker, present, reason)
        };
        let missing = || HostWait::Commit(swapchain.id());
        let awaited = Awaited { call: None, missing: Some(&missing) };
        let before = time_blocked();
        entry.swapchain.wait_for_display(device, "vkQueuePresentKHR", awaited, timeout, poll)?;
        if reason == PresentBlock::Vblank {
            entry.swapchain.note_blocked_present(device, time_blocked() - before);
        }
    }
    Ok(())
}
