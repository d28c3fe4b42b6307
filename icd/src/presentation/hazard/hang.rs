//! Hangs: waits that nothing pending can end, in a program that has stopped calling the driver.

use std::sync::Arc;
use std::time::Duration;

use flipbook_presenter::Swapchain;
use flipbook_presenter::engine::Stall;
use flipbook_sync::{Time, Wait};
use flipbook_trace::{HazardKind, Object, OperationId, PresentId, QueueId, SwapchainId, WaitCall};

use super::Hazard;
use super::tracker::name_of;
use crate::abi;
use crate::presentation::device::Device;
use crate::presentation::queue::{Blocked, Queue};
use crate::presentation::sync::Fence;
use crate::presentation::wait::Quorum;

/// A timeout, or a time until the next display event, that is as good as for ever.
const ENDLESS: Duration = Duration::from_secs(60);

/// A chain that gets this long is a cycle.
const LONGEST_CHAIN: usize = 12;

/// What a call waits for.
#[derive(Clone, Copy)]
pub enum Awaited<'a> {
    Image(&'a Swapchain),
    Fences(&'a [Arc<Fence>], Quorum),
    Semaphores(&'a [Wait], Quorum),
    PresentId(&'a Swapchain, u64),
    /// A frame's turn to be committed.
    Turn(&'a Swapchain),
    Idle(&'a Queue),
    /// A query's result.
    Work,
}

impl Awaited<'_> {
    /// The call, if it is one that the trace records.
    pub fn call(self) -> Option<WaitCall> {
        match self {
            Self::Image(_) => Some(WaitCall::Acquire),
            Self::Fences(..) => Some(WaitCall::Fences),
            Self::Semaphores(..) => Some(WaitCall::Semaphores),
            Self::PresentId(..) => Some(WaitCall::Present),
            Self::Idle(_) => Some(WaitCall::Idle),
            Self::Turn(_) | Self::Work => None,
        }
    }
}

/// Watches one wait from the waiting thread itself.
pub struct HangWatch<'a> {
    device: &'a Device,
    /// `None` if the wait will end by itself, or has been reported.
    awaited: Option<Awaited<'a>>,
    /// The driver's activity at the last look, and the real time since which it has been that.
    quiet: Option<(u64, Time)>,
    /// The chain that the last look found.
    suspected: Vec<String>,
}

impl<'a> HangWatch<'a> {
    pub fn new(device: &'a Device, awaited: Awaited<'a>, timeout: Duration) -> Self {
        let awaited = (timeout >= ENDLESS).then_some(awaited);
        Self { device, awaited, quiet: None, suspected: Vec::new() }
    }

    /// The time between looks, unless the wait will end by itself.
    pub fn interval(&self) -> Option<Duration> {
        self.awaited.map(|_| (self.device.instance.hang_timeout / 8).max(Duration::from_millis(1)))
    }

    /// Reports a hang, once, if the program has gone quiet and the wait cannot end.
    pub fn look(&mut self) {
        let (activity, now) = (abi::activity(), Time::real());
        self.quiet.take_if(|(seen, _)| *seen != activity);
        let (_, since) = *self.quiet.get_or_insert((activity, now));
        if now - since < self.device.instance.hang_timeout {
            return;
        }
        let mut trail = Trail { device: self.device, links: Vec::new(), present: None };
        let stuck = self.awaited.and_then(|awaited| trail.start(awaited));
        // A wait that has only just been satisfied has nothing pending either, so the same chain
        // must be found twice, with a chance for the wait to end in between.
        let suspected = std::mem::take(&mut self.suspected);
        let Some(object) = stuck else { return };
        if trail.links != suspected {
            self.suspected = trail.links;
            return;
        }
        self.awaited = None;
        let hazard = Hazard { present: trail.present, ..Hazard::new(HazardKind::Hang, object) };
        self.device.instance.reporter.report(hazard, || trail.links.join("\n"));
    }
}

/// The chain of who waits on what, as far as it has been followed.
///
/// Each step gives `None` as soon as it finds something that may still happen.
struct Trail<'a> {
    device: &'a Device,
    links: Vec<String>,
    present: Option<PresentId>,
}

impl Trail<'_> {
    fn describe(&self, object: Object) -> String {
        self.device.instance.reporter.describe(object)
    }

    /// Ends the chain with the reason why it is stuck.
    fn end(&mut self, reason: String) -> Option<()> {
        self.links.push(reason);
        Some(())
    }

    /// Follows a call's wait to its end, and gives the object that the call waits on.
    fn start(&mut self, awaited: Awaited<'_>) -> Option<Object> {
        // A program that presents nothing has no present-side waits.
        if !self.device.tracker().has_had_swapchain {
            return None;
        }
        match awaited {
            Awaited::Image(swapchain) => {
                self.call("vkAcquireNextImageKHR", "an image of", swapchain)
            }
            Awaited::Turn(swapchain) => self.call("vkQueuePresentKHR", "its turn on", swapchain),
            Awaited::PresentId(swapchain, id) => self.present_id(swapchain, id),
            Awaited::Fences(fences, quorum) => {
                let pending = fences.iter().filter(|fence| !fence.is_signalled());
                self.first_stuck(pending, quorum, |trail, fence| trail.fence(fence))
            }
            Awaited::Semaphores(waits, quorum) => {
                let pending = waits.iter().filter(|wait| !wait.point.is_reached());
                self.first_stuck(pending, quorum, |trail, wait| {
                    // Threads park on timeline values that are yet to be submitted, by design.
                    trail.device.tracker().source_of_value(wait.semaphore, wait.value?)?;
                    trail.wait("vkWaitSemaphores", wait)?;
                    Some(Object::Semaphore(wait.semaphore))
                })
            }
            Awaited::Idle(queue) => {
                let object = Object::Queue(queue.id());
                let line = format!("the program waits for {} to be idle.", self.describe(object));
                self.links.push(line);
                self.presents(queue.id()).map(|()| object)
            }
            Awaited::Work => None,
        }
    }

    /// A wait for all is stuck if any one is, and a wait for any only if all are.
    fn first_stuck<T>(
        &mut self,
        pending: impl Iterator<Item = T>,
        quorum: Quorum,
        follow: impl Fn(&mut Self, T) -> Option<Object>,
    ) -> Option<Object> {
        let mut stuck = None;
        for item in pending {
            let object = follow(self, item);
            match (object, quorum) {
                (Some(_), Quorum::All) | (None, Quorum::Any) => return object,
                (None, Quorum::All) => self.links.clear(),
                (Some(_), Quorum::Any) => stuck = stuck.or(object),
            }
        }
        stuck
    }

    fn call(&mut self, call: &str, what: &str, swapchain: &Swapchain) -> Option<Object> {
        let object = Object::Swapchain(swapchain.id());
        self.links.push(format!("{call} waits for {what} {}.", self.describe(object)));
        self.display(swapchain).map(|()| object)
    }

    fn present_id(&mut self, swapchain: &Swapchain, id: u64) -> Option<Object> {
        let (object, what) = (Object::Swapchain(swapchain.id()), format!("the id {id} on"));
        match swapchain.inspect(|engine, it| (engine.has_queued(it, id), engine.stall(it))) {
            // It has been latched, and is on its way to being visible.
            (true, Stall::Empty) => return None,
            (true, _) => return self.call("vkWaitForPresentKHR", &what, swapchain),
            (false, _) => {}
        }
        self.links.push(format!("vkWaitForPresentKHR waits for {what} {}.", self.describe(object)));
        self.end("No present with that id or a higher one has been accepted.".into())
            .map(|()| object)
    }

    fn fence(&mut self, fence: &Fence) -> Option<Object> {
        if fence.is_external() {
            return None;
        }
        let object = Object::Fence(fence.id);
        let source = self.device.tracker().fences.get(&fence.id).map(|state| state.source);
        self.awaits("vkWaitForFences", &self.describe(object), source).map(|()| object)
    }

    fn wait(&mut self, waiter: &str, wait: &Wait) -> Option<()> {
        if wait.point.is_external() || wait.point.is_reached() {
            return None;
        }
        let semaphore = self.describe(Object::Semaphore(wait.semaphore));
        let Some(value) = wait.value else { return self.awaits(waiter, &semaphore, wait.source) };
        let source = self.device.tracker().source_of_value(wait.semaphore, value);
        self.awaits(waiter, &format!("the value {value} of {semaphore}"), source)
    }

    fn awaits(&mut self, waiter: &str, payload: &str, source: Option<OperationId>) -> Option<()> {
        let Some(source) = source else {
            self.links.push(format!("{waiter} waits for {payload}."));
            return self.end("Nothing has been submitted that would signal it.".into());
        };
        let signaller = name_of(source);
        self.links.push(format!("{waiter} waits for {payload}, which {signaller} is to signal."));
        match source {
            _ if self.links.len() > LONGEST_CHAIN => self.end("These wait for one another.".into()),
            OperationId::Submit(_, queue) => self.batches(queue),
            OperationId::Present(present, queue) => self.present(present, queue),
            OperationId::Acquire(_, swapchain) => self.swapchain(swapchain),
        }
    }

    /// Follows a present's own semaphores, or else what is ahead of it on its queue.
    fn present(&mut self, id: PresentId, queue: QueueId) -> Option<()> {
        self.present = Some(id);
        let (waits, length) = (self.device.tracker().waits_of(id), self.links.len());
        for wait in &waits {
            if self.wait(&format!("On {queue}, {id}"), wait).is_some() {
                return Some(());
            }
            self.links.truncate(length);
        }
        self.presents(queue)
    }

    /// Follows what holds up a queue's presents, or else its batches.
    fn presents(&mut self, id: QueueId) -> Option<()> {
        let queue = self.device.queues().find(|queue| queue.id() == id)?;
        let Some((present, wait)) = queue.presents().blocked() else { return self.batches(id) };
        self.present = Some(present);
        self.wait(&format!("On {id}, {present}"), &wait)
    }

    /// Follows what holds up a queue's batches.
    fn batches(&mut self, id: QueueId) -> Option<()> {
        match self.device.queues().find(|queue| queue.id() == id)?.blocked()? {
            Blocked::Semaphore(submit, wait) => self.wait(&format!("On {id}, {submit}"), &wait),
            Blocked::Event(submit) => {
                self.end(format!("On {id}, {submit} waits for an event that has not been set."))
            }
        }
    }

    fn swapchain(&mut self, id: SwapchainId) -> Option<()> {
        let swapchains = self.device.swapchains.all();
        self.display(swapchains.iter().find(|it| it.id() == id)?.presentable())
    }

    /// Follows what keeps a swapchain's display from taking another frame.
    fn display(&mut self, swapchain: &Swapchain) -> Option<()> {
        let (stall, held) =
            swapchain.inspect(|engine, id| (engine.stall(id), engine.acquired_images(id)));
        match stall {
            Stall::Due(_, wait) | Stall::Occluded(_, Some(wait)) if wait < ENDLESS => None,
            Stall::Due(present, wait) => {
                self.present = Some(present);
                self.end(format!(
                    "The display waits for {present}, whose target time is {} s away. Is that time \
                     in the right domain?",
                    wait.as_secs()
                ))
            }
            Stall::Occluded(surface, _) => {
                let surface = self.describe(Object::Surface(surface));
                self.end(format!(
                    "But {surface} is occluded: it shows no frame and frees no image."
                ))
            }
            Stall::Semaphores(present, queue) => {
                self.links.push(format!("The display waits for {present}."));
                self.present(present, queue)
            }
            // The window system may be slow to give an image back, but it will.
            Stall::Window => None,
            Stall::Empty => self.end(format!(
                "The program holds {held} of its {} images, and no present is queued that would \
                 free another.",
                swapchain.spec().images
            )),
        }
    }
}
