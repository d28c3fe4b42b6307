//! Hangs: waits that no pending work can end.
//!
//! This is the one check that depends on how far the work has really got. It asks the driver for
//! that through [`PendingWork`], and follows what a wait depends on until it finds something that
//! can still happen, or the reason why nothing can.

use std::time::Duration;

use flipbook_trace::{
    AcquireId, FenceId, HazardKind, List, Object, OperationId, PresentId, QueueId, SubmitId,
    SurfaceId, SwapchainId,
};

use crate::calls::PendingWait;
use crate::checker::Checker;
use crate::finding::{Finding, Names};

/// A chain that gets this long is a cycle.
const LONGEST_CHAIN: usize = 12;

/// How many of its fences or semaphores a wait needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quorum {
    /// Every one.
    All,
    /// At least one.
    Any,
}

impl Quorum {
    /// Whether enough are `signalled`.
    pub fn is_met(self, mut signalled: impl Iterator<Item = bool>) -> bool {
        match self {
            Self::All => signalled.all(|it| it),
            Self::Any => signalled.any(|it| it),
        }
    }
}

/// What a blocked call waits for.
#[derive(Clone, Debug)]
pub enum HostWait {
    /// `vkAcquireNextImageKHR`.
    Image(SwapchainId),
    /// `vkQueuePresentKHR`, until its frame can be given to the window system.
    Commit(SwapchainId),
    /// `vkWaitForPresentKHR`.
    PresentId(SwapchainId, u64),
    /// `vkWaitForFences`, with the unsignalled ones. `None` stands for an external payload.
    Fences(List<Option<FenceId>>, Quorum),
    /// `vkWaitSemaphores`, likewise.
    Semaphores(List<Option<PendingWait>>, Quorum),
    /// `vkQueueWaitIdle`.
    Idle(QueueId),
}

/// What has stopped a queue's batches.
#[derive(Clone, Copy, Debug)]
pub enum BlockedBatch {
    /// A semaphore wait.
    Semaphore(SubmitId, PendingWait),
    /// `vkCmdWaitEvents`.
    Event(SubmitId),
}

/// What stands between a swapchain's display and its next frame.
#[derive(Clone, Copy, Debug)]
pub enum DisplayState {
    /// Nothing that will not pass by itself.
    Progressing,
    /// This present's target time, which is this far off.
    DistantTarget(PresentId, Duration),
    /// The surface is occluded, with no end in sight.
    Occluded(SurfaceId),
    /// This present has yet to consume its semaphores.
    Semaphores(PresentId, QueueId),
    /// No frame is queued.
    Empty {
        /// How many images the application holds.
        held: u32,
    },
    /// A test holds this present before it is shown.
    Held(PresentId),
}

/// How far a device's work has really got. Each answer is `None` if the work can go on.
pub trait PendingWork {
    /// What has stopped a queue's batches.
    fn blocked_batch(&self, queue: QueueId) -> Option<BlockedBatch>;

    /// A queue's oldest present that waits on a semaphore. The wait is `None` if it is external.
    fn blocked_present(&self, queue: QueueId) -> Option<(PresentId, Option<PendingWait>)>;

    /// Whether a batch has finished.
    fn has_finished(&self, submit: SubmitId, queue: QueueId) -> bool;

    /// The state of a swapchain's display.
    fn display(&self, swapchain: SwapchainId) -> DisplayState;

    /// Whether a present with this id or a higher one has been accepted.
    fn has_accepted(&self, swapchain: SwapchainId, present_id: u64) -> bool;

    /// Whether the scenario keeps such a present's id from ever completing.
    fn has_lost_id(&self, _swapchain: SwapchainId, _present_id: u64) -> bool {
        false
    }

    /// Whether the scenario holds an acquire's fence until the swapchain's next present.
    fn holds_fence(&self, _acquire: AcquireId, _swapchain: SwapchainId) -> bool {
        false
    }

    /// The present, and its swapchain, that must be latched before a queue's next fence signals.
    fn fence_awaits_latch(&self, _queue: QueueId) -> Option<(PresentId, SwapchainId)> {
        None
    }

    /// The present that a test holds, if a queue's next fence waits for that.
    fn held_present(&self, _queue: QueueId) -> Option<PresentId> {
        None
    }

    /// How many of a swapchain's images would be free if a test did not hold them.
    fn held_images(&self, _swapchain: SwapchainId) -> usize {
        0
    }
}

/// What another thread of the application could still do to end a wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Remedy {
    /// Nothing that is valid.
    None,
    /// Submit or present.
    QueueCall,
    /// Signal a timeline semaphore, set an event or act as a test, for which it needs no queue.
    HostSignal,
}

/// A wait that no pending work can end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hang {
    /// What could still end it.
    pub remedy: Remedy,
    object: Option<Object>,
    present: Option<PresentId>,
    /// Who waits for what, and last the reason why it is stuck.
    links: Vec<String>,
}

impl Hang {
    /// A wait that pending work would end, if a test had not stopped the clock.
    pub fn on_stopped_clock() -> Self {
        let reason = "The call waits for time to pass, but the test has stopped the clock.";
        Self { remedy: Remedy::HostSignal, object: None, present: None, links: vec![reason.into()] }
    }
}

impl From<Hang> for Finding {
    fn from(Hang { object, present, links, .. }: Hang) -> Self {
        Self::new(HazardKind::Hang, object, move |_| links.join("\n")).of_present(present)
    }
}

impl Checker {
    /// Follows a blocked call's wait to its end. Gives `None` if it may still end.
    pub fn find_hang(
        &self,
        wait: &HostWait,
        work: &dyn PendingWork,
        names: &Names,
    ) -> Option<Hang> {
        // A program that presents nothing has no present-side waits.
        self.has_had_swapchain.then(|| self.follow_wait(wait, work, names, false))?
    }

    /// As [`find_hang`](Self::find_hang), for a unit test whose threads are all blocked. Nothing
    /// else would end its process, so the waits that a program may park a thread in count too.
    pub fn find_deadlock(
        &self,
        wait: &HostWait,
        work: &dyn PendingWork,
        names: &Names,
    ) -> Option<Hang> {
        self.follow_wait(wait, work, names, true)
    }

    fn follow_wait(
        &self,
        wait: &HostWait,
        work: &dyn PendingWork,
        names: &Names,
        all_blocked: bool,
    ) -> Option<Hang> {
        let (links, present, remedy) = (Vec::new(), None, Remedy::None);
        let mut chain =
            WaitChain { checker: self, work, names, all_blocked, links, present, remedy };
        let object = Some(chain.start(wait)?);
        Some(Hang { remedy: chain.remedy, object, present: chain.present, links: chain.links })
    }
}

/// The chain of who waits on what, as far as it has been followed.
///
/// Each step gives `None` as soon as it finds something that may still happen.
struct WaitChain<'a> {
    checker: &'a Checker,
    work: &'a dyn PendingWork,
    names: &'a Names,
    /// Whether every thread that could signal a timeline value is known to be blocked.
    all_blocked: bool,
    links: Vec<String>,
    present: Option<PresentId>,
    remedy: Remedy,
}

impl WaitChain<'_> {
    /// Ends the chain with the reason why it is stuck.
    fn end(&mut self, reason: String) -> Option<()> {
        self.links.push(reason);
        Some(())
    }

    fn allow(&mut self, remedy: Remedy) {
        self.remedy = self.remedy.max(remedy);
    }

    /// Follows a call's wait to its end, and gives the object that the call waits on.
    fn start(&mut self, wait: &HostWait) -> Option<Object> {
        match *wait {
            HostWait::Image(swapchain) => {
                self.call("vkAcquireNextImageKHR", "an image of", swapchain)
            }
            HostWait::Commit(swapchain) => self.call("vkQueuePresentKHR", "its turn on", swapchain),
            HostWait::PresentId(swapchain, id) => self.present_id(swapchain, id),
            HostWait::Fences(ref fences, quorum) => {
                self.first_stuck(fences, quorum, |chain, fence| {
                    let object = Object::Fence(fence);
                    let source =
                        chain.checker.fences.get(&fence).and_then(|it| Some(it.as_ref()?.source));
                    if source.is_none() {
                        chain.allow(Remedy::QueueCall);
                    }
                    chain.fence(&chain.names.describe(object), source)?;
                    Some(object)
                })
            }
            HostWait::Semaphores(ref waits, quorum) => {
                self.first_stuck(waits, quorum, |chain, wait| {
                    // Threads park on timeline values that are yet to be submitted, by design.
                    if !chain.all_blocked {
                        chain.checker.signaller_of(wait.semaphore, wait.value?)?;
                    }
                    chain.wait("vkWaitSemaphores", wait)?;
                    Some(Object::Semaphore(wait.semaphore))
                })
            }
            HostWait::Idle(queue) => {
                let object = Object::Queue(queue);
                let it = self.names.describe(object);
                self.links.push(format!("the program waits for {it} to be idle."));
                self.presents(queue).map(|()| object)
            }
        }
    }

    /// A wait for all is stuck if any one is, and a wait for any only if all are.
    fn first_stuck<T: Copy>(
        &mut self,
        pending: &[Option<T>],
        quorum: Quorum,
        follow: impl Fn(&mut Self, T) -> Option<Object>,
    ) -> Option<Object> {
        let mut stuck = None;
        for item in pending {
            let object = item.and_then(|item| follow(self, item));
            match (object, quorum) {
                (Some(_), Quorum::All) | (None, Quorum::Any) => return object,
                (None, Quorum::All) => self.links.clear(),
                (Some(_), Quorum::Any) => stuck = stuck.or(object),
            }
        }
        stuck
    }

    fn call(&mut self, call: &str, what: &str, swapchain: SwapchainId) -> Option<Object> {
        let object = Object::Swapchain(swapchain);
        self.links.push(format!("{call} waits for {what} {}.", self.names.describe(object)));
        self.display(swapchain).map(|()| object)
    }

    fn fence(&mut self, fence: &str, source: Option<OperationId>) -> Option<()> {
        match source {
            Some(OperationId::Acquire(acquire, it)) if self.work.holds_fence(acquire, it) => {
                self.links.push(format!("vkWaitForFences waits for {fence}, of {acquire}."));
                self.end("The scenario holds that fence until the next present.".into())
            }
            _ => self.awaits("vkWaitForFences", fence, source),
        }
    }

    fn present_id(&mut self, swapchain: SwapchainId, id: u64) -> Option<Object> {
        let (object, what) = (Object::Swapchain(swapchain), format!("the id {id} on"));
        if self.work.has_accepted(swapchain, id) {
            return match self.work.display(swapchain) {
                // It has been latched, and is on its way to being visible.
                DisplayState::Empty { .. } => None,
                _ => self.call("vkWaitForPresentKHR", &what, swapchain),
            };
        }
        let it = self.names.describe(object);
        self.links.push(format!("vkWaitForPresentKHR waits for {what} {it}."));
        let reason = if self.work.has_lost_id(swapchain, id) {
            "The scenario never lets that id complete."
        } else {
            self.allow(Remedy::QueueCall);
            "No present with that id or a higher one has been accepted."
        };
        self.end(reason.into())?;
        Some(object)
    }

    fn wait(&mut self, waiter: &str, wait: PendingWait) -> Option<()> {
        let semaphore = self.names.describe(Object::Semaphore(wait.semaphore));
        let Some(value) = wait.value else { return self.awaits(waiter, &semaphore, wait.source) };
        let source = self.checker.signaller_of(wait.semaphore, value);
        if source.is_none() {
            self.allow(Remedy::HostSignal);
        }
        self.awaits(waiter, &format!("the value {value} of {semaphore}"), source)
    }

    fn awaits(&mut self, waiter: &str, payload: &str, source: Option<OperationId>) -> Option<()> {
        let Some(source) = source else {
            self.links.push(format!("{waiter} waits for {payload}."));
            return self.end("Nothing has been submitted that would signal it.".into());
        };
        self.links.push(format!("{waiter} waits for {payload}, which {source} is to signal."));
        match source {
            _ if self.links.len() > LONGEST_CHAIN => self.end("These wait for one another.".into()),
            OperationId::Submit(_, queue) => self.batches(queue),
            OperationId::Present(present, queue) => self.present(present, queue),
            OperationId::Acquire(_, swapchain) => self.display(swapchain),
        }
    }

    /// Follows the batches that a present waits for, or else what is ahead of it on its queue.
    fn present(&mut self, id: PresentId, queue: QueueId) -> Option<()> {
        self.present = Some(id);
        let mut recent = self.checker.swapchains.values().flat_map(|chain| &chain.recent);
        let waits = recent.find(|present| present.id == id).into_iter().flat_map(|it| &it.waits);
        let length = self.links.len();
        for &wait in waits {
            if let Some(OperationId::Submit(submit, its_queue)) = wait.source
                && !self.work.has_finished(submit, its_queue)
                && self.wait(&format!("On {queue}, {id}"), wait).is_some()
            {
                return Some(());
            }
            self.links.truncate(length);
        }
        self.presents(queue)
    }

    /// Follows what holds up a queue's presents, or else its batches.
    fn presents(&mut self, queue: QueueId) -> Option<()> {
        if let Some(present) = self.work.held_present(queue) {
            return self.held(present);
        }
        if let Some((present, swapchain)) = self.work.fence_awaits_latch(queue) {
            self.present = Some(present);
            self.links.push(format!("The fence of {present} signals when its frame is shown."));
            return self.display(swapchain);
        }
        let Some((present, wait)) = self.work.blocked_present(queue) else {
            return self.batches(queue);
        };
        self.present = Some(present);
        self.wait(&format!("On {queue}, {present}"), wait?)
    }

    fn held(&mut self, present: PresentId) -> Option<()> {
        self.present = Some(present);
        self.allow(Remedy::HostSignal);
        self.end(format!("The test holds {present}."))
    }

    /// Follows what holds up a queue's batches.
    fn batches(&mut self, queue: QueueId) -> Option<()> {
        match self.work.blocked_batch(queue)? {
            BlockedBatch::Semaphore(submit, wait) => {
                self.wait(&format!("On {queue}, {submit}"), wait)
            }
            BlockedBatch::Event(submit) => {
                self.allow(Remedy::HostSignal);
                self.end(format!("On {queue}, {submit} waits for an event that has not been set."))
            }
        }
    }

    /// Follows what keeps a swapchain's display from taking another frame.
    fn display(&mut self, swapchain: SwapchainId) -> Option<()> {
        match self.work.display(swapchain) {
            DisplayState::Progressing => None,
            DisplayState::DistantTarget(present, wait) => {
                self.present = Some(present);
                self.end(format!(
                    "The display waits for {present}, whose target time is {} s away. Is that time \
                     in the right domain?",
                    wait.as_secs()
                ))
            }
            DisplayState::Occluded(surface) => {
                let surface = self.names.describe(Object::Surface(surface));
                self.end(format!(
                    "But {surface} is occluded: it shows no frame and frees no image."
                ))
            }
            DisplayState::Semaphores(present, queue) => {
                self.links.push(format!("The display waits for {present}."));
                self.present(present, queue)
            }
            DisplayState::Held(present) => self.held(present),
            DisplayState::Empty { .. } if let count @ 1.. = self.work.held_images(swapchain) => {
                self.allow(Remedy::HostSignal);
                self.end(format!("The test holds {count} of its images, and no other is free."))
            }
            DisplayState::Empty { held } => self.end(format!(
                "The program holds {held} of its {} images, and no present is queued that would \
                 free another.",
                self.checker.swapchains.get(&swapchain)?.images.len()
            )),
        }
    }
}
