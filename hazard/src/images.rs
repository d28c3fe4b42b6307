//! What executing work does to swapchain images, and the hazards of that.

use std::sync::Arc;

use ash::vk;
use flipbook_trace::{HazardKind, OperationId, SubmitId};

use crate::calls::{Access, ImageId, Step};
use crate::checker::Checker;
use crate::finding::Finding;
use crate::order::{Fact, Position, VectorClock};
use crate::presents::PresentRecord;
use crate::queues::{Operation, open_label, step_position};
use crate::semaphores::Awaited;
use crate::stages::Stages;

/// How many acquires a queue remembers having waited for at some stages only.
const MOST_ACQUIRE_WAITS: usize = 64;

/// An image, after the work that has executed.
#[derive(Default)]
pub(crate) struct ImageState {
    pub last_write: Option<Write>,
    last_transition: Option<Write>,
    layout: Layout,
    contents: Contents,
    owner: Owner,
    /// Work whose place in the order is unknown has used it, since it was last acquired.
    unchecked: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Write {
    pub submit: SubmitId,
    pub position: Position,
    /// Whether a present has come after it.
    pub is_presented: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Layout {
    /// No command has transitioned it.
    #[default]
    New,
    Known(vk::ImageLayout),
    Unknown,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Contents {
    #[default]
    Undefined,
    /// Undefined, though this batch loaded them as if they were not.
    Loaded(SubmitId),
    /// Likewise, and it has drawn over some or all of them.
    DrawnOver(SubmitId),
    Defined,
}

/// Who owns an image with exclusive sharing ("Resource Sharing").
#[derive(Clone, Copy, Default)]
enum Owner {
    #[default]
    Nobody,
    Family(u32),
    /// It has been released to this family, which has not acquired it.
    ReleasedTo(u32),
}

/// A queue's wait for an acquire that does not hold back every stage.
pub(crate) struct AcquireWait {
    acquire: Arc<Fact>,
    submit: OperationId,
    mask: vk::PipelineStageFlags2,
    /// The stages of later commands that come after it, directly or through barriers.
    scope: Stages,
}

/// The operation that is executing.
pub(crate) struct Execution<'a> {
    pub position: Position,
    pub family: u32,
    /// What it knows.
    pub clock: &'a VectorClock,
    /// The images that were acquired when it was submitted, if that was in an earlier call.
    pub acquired: &'a [(ImageId, Arc<Fact>)],
    /// Whether its place in the order is known.
    pub ordered: bool,
}

impl ImageState {
    /// An acquire starts a frame that can be checked again, though nothing is known of the last.
    pub fn resume_checks(&mut self) {
        if self.unchecked {
            *self =
                Self { layout: Layout::Unknown, contents: Contents::Defined, ..Self::default() };
        }
    }

    /// Does what `access` does to it, apart from its layout.
    fn apply(&mut self, access: Access, submit: SubmitId, family: u32) {
        self.contents = match (access, self.contents) {
            (Access::Transition { from: vk::ImageLayout::UNDEFINED, .. } | Access::Discard, _) => {
                Contents::Undefined
            }
            (Access::Load, Contents::Undefined) => Contents::Loaded(submit),
            (Access::Draw, Contents::Loaded(submit)) => Contents::DrawnOver(submit),
            (Access::Write(_), _) | (Access::Draw, Contents::Undefined) => Contents::Defined,
            (_, unchanged) => unchanged,
        };
        self.owner = match access {
            Access::Transfer { from, to } if from == family => Owner::ReleasedTo(to),
            _ => Owner::Family(family),
        };
    }
}

impl Checker {
    /// Notes the stages at which a batch waits for acquires. `clock` is what it knows without its
    /// waits, and `host` what the host knew when it was submitted.
    pub(crate) fn note_acquire_waits(
        &mut self,
        batch: &Operation,
        host: &VectorClock,
        clock: &VectorClock,
    ) {
        let mut waits = std::mem::take(&mut self.queue_mut(batch.position.sequence).acquire_waits);
        waits.retain(|wait| !wait.acquire.is_known_to(host));
        for wait in &batch.waits {
            if let Awaited::Signal(proof, Some(OperationId::Acquire(..))) = &wait.awaited
                && let Some(acquire) = proof.facts.last().filter(|it| !it.is_known_to(clock))
            {
                let (acquire, mask) = (Arc::clone(acquire), wait.stages);
                waits.push(AcquireWait {
                    acquire,
                    submit: batch.id,
                    mask,
                    scope: Stages::default(),
                });
            }
        }
        // Any wait for something that comes after an acquire is a wait for that acquire.
        for wait in &batch.waits {
            let Some(proof) = self.proof_for(wait) else { continue };
            for earlier in waits.iter_mut().filter(|earlier| proof.includes(&earlier.acquire)) {
                earlier.scope |= Stages::from(wait.stages).and_later();
            }
        }
        waits.retain(|wait| wait.scope != Stages::ALL);
        waits.drain(..waits.len().saturating_sub(MOST_ACQUIRE_WAITS));
        self.queue_mut(batch.position.sequence).acquire_waits = waits;
    }

    pub(crate) fn execute_steps(
        &mut self,
        submit: SubmitId,
        commands: &[Arc<[Step]>],
        execution: &Execution<'_>,
    ) {
        for (index, step) in commands.iter().flat_map(|steps| steps.iter()).enumerate() {
            let queue = self.queue_mut(execution.position.sequence);
            match *step {
                Step::Barrier(source, destination) => {
                    for wait in &mut queue.acquire_waits {
                        if wait.scope.intersects(source.and_earlier()) {
                            wait.scope |= destination.and_later();
                        }
                    }
                }
                Step::Image(image, access) => {
                    let position = step_position(execution.position, index);
                    let write = Write { submit, position, is_presented: false };
                    if let Some(mut finding) = self.access(image, access, write, execution) {
                        let labels = &self.queue_mut(position.sequence).command_labels;
                        finding.labels = Some(labels.iter().map(|it| it.to_string()).collect());
                        self.report(finding);
                    }
                }
                Step::BeginLabel(ref label) => open_label(&mut queue.command_labels, label.clone()),
                Step::EndLabel => drop(queue.command_labels.pop()),
                Step::Marker(_) => {}
            }
        }
    }

    /// Carries out one access, each of which counts as a write: a transition is one ("Image Layout
    /// Transitions"), and an attachment is stored.
    fn access(
        &mut self,
        id: ImageId,
        access: Access,
        write: Write,
        execution: &Execution<'_>,
    ) -> Option<Finding> {
        let image = &mut self.image_mut(id)?.state;
        image.unchecked |= !execution.ordered;
        if image.unchecked {
            image.last_write = None;
            return None;
        }
        let is_first = image.last_write.replace(write).is_none_or(|it| it.submit != write.submit);
        image.apply(access, write.submit, execution.family);
        let mut false_layout = None;
        if let Access::Transition { from, to, vuid, .. } = access {
            image.last_transition = Some(write);
            let was_new = std::mem::replace(&mut image.layout, Layout::Known(to)) == Layout::New;
            if was_new && from != vk::ImageLayout::UNDEFINED {
                // This is the finding, so that presenting what it held is not another.
                image.contents = Contents::Defined;
                let before =
                    format!("{} keeps the contents and the layout {from:?} of ", write.submit);
                let after =
                    ", but that image is new: it has never been painted, and both are undefined.";
                let finding =
                    Finding::about(HazardKind::UndefinedContents, id.into(), before, after);
                false_layout = Some(finding.breaking(vuid));
            }
        }
        is_first
            .then(|| self.check_first_write(id, access, write, execution))
            .flatten()
            .or(false_layout)
    }

    /// Checks that a batch's first write to an image comes after the image's acquire.
    fn check_first_write(
        &mut self,
        id: ImageId,
        access: Access,
        Write { submit, position, .. }: Write,
        execution: &Execution<'_>,
    ) -> Option<Finding> {
        let image = self.image_mut(id)?;
        let present = image.presents.last().map(|present| present.id);
        let at_submission = execution.acquired.iter().find(|it| it.0 == id).map(|it| &it.1);
        let (kind, fault) = match (at_submission.or(image.acquired.as_ref()).cloned(), present) {
            (None, Some(present)) => {
                (HazardKind::WriteAfterPresent, format!("after {present} gave it back"))
            }
            (None, None) => (HazardKind::WriteAfterPresent, "which is not acquired".into()),
            (Some(acquire), _) if !acquire.is_known_to(execution.clock) => {
                (HazardKind::WriteBeforeAcquire, "without waiting for its acquire".into())
            }
            (Some(acquire), _) => {
                let waits = &mut self.queue_mut(position.sequence).acquire_waits;
                let index = waits.iter().position(|wait| Arc::ptr_eq(&wait.acquire, &acquire))?;
                (HazardKind::AcquireWaitStage, waits.remove(index).check(access)?)
            }
        };
        let finding =
            Finding::about(kind, id.into(), format!("{submit} writes "), format!(", {fault}."));
        Some(finding.of_present(present))
    }

    /// Checks the image that a present shows, if it was `acquired`.
    pub(crate) fn execute_present(
        &mut self,
        present: &PresentRecord,
        acquired: bool,
        execution: &Execution<'_>,
    ) {
        present.complete(execution.clock);
        let Some(chain) = self.swapchains.get_mut(&present.image.swapchain) else { return };
        let image = &mut chain.images[present.image.index as usize].state;
        if !acquired || !execution.ordered || image.unchecked {
            return;
        }
        let shared = chain.may_hold.is_none();
        let shows = |kind, fault: String| {
            let before = format!("{} shows ", present.id);
            Finding::about(kind, present.image.into(), before, fault + ".").of_present(present.id)
        };
        // The engine may read a shared image while it is being written, once it has its layout.
        let write = if shared { image.last_transition } else { image.last_write };
        let unordered = write.filter(|write| !execution.clock.has(write.position)).map(|write| {
            let fault = format!(" without waiting for {}, which writes it", write.submit);
            shows(HazardKind::PresentBeforeRender, fault)
        });
        let wrong_layout = image.layout.unpresentable(shared).map(|layout| {
            shows(HazardKind::WrongLayout, format!(" in the layout {layout:?}"))
                .breaking("VUID-VkPresentInfoKHR-pImageIndices-01430")
        });
        let unowned = image.owner.check(execution.family, &chain.concurrent);
        let unowned = unowned.map(|fault| shows(HazardKind::QueueFamilyOwnership, fault));
        let undefined = match image.contents {
            Contents::Loaded(submit) => {
                let fault =
                    format!(", whose undefined contents {submit} loads and leaves as they are");
                Some(shows(HazardKind::UndefinedContents, fault))
            }
            // A shared image is presented first and painted afterwards.
            _ if shared || wrong_layout.is_some() || chain.history.warned_undefined => None,
            Contents::Undefined => {
                Some(shows(HazardKind::PresentsUndefined, ", whose contents are undefined".into()))
            }
            Contents::DrawnOver(submit) => {
                let fault = format!(", which is undefined wherever {submit} does not draw");
                Some(shows(HazardKind::PresentsUndefined, fault))
            }
            Contents::Defined => None,
        };
        chain.history.warned_undefined |= undefined.is_some();
        if let Some(write) = &mut image.last_write {
            write.is_presented = true;
        }
        let findings = [&unordered, &wrong_layout, &unowned, &undefined];
        if findings.iter().any(|finding| finding.is_some()) {
            self.findings
                .extend([unordered, wrong_layout, unowned, undefined].into_iter().flatten());
        }
    }
}

impl AcquireWait {
    /// What is wrong, if the first write is not held back by this wait.
    fn check(&self, access: Access) -> Option<String> {
        let (stages, what) = match access {
            Access::Transition { after, .. } => (after.and_earlier(), "its layout transition"),
            Access::Transfer { .. } => return None,
            Access::Write(stages) => (stages, "that write"),
            Access::Load | Access::Draw | Access::Discard => (Stages::COLOUR_OUTPUT, "that write"),
        };
        (!self.scope.intersects(stages)).then(|| {
            let Self { submit, mask, .. } = self;
            let mask = if mask.is_empty() { "NONE".into() } else { format!("{mask:?}") };
            format!("but {submit} waits for its acquire at the stage {mask}, which does not hold back {what}")
        })
    }
}

impl Layout {
    /// The layout, if an image cannot be presented in it (VkPresentInfoKHR).
    fn unpresentable(self, shared: bool) -> Option<vk::ImageLayout> {
        let presentable = if shared {
            vk::ImageLayout::SHARED_PRESENT_KHR
        } else {
            vk::ImageLayout::PRESENT_SRC_KHR
        };
        match self {
            Self::New => Some(vk::ImageLayout::UNDEFINED),
            Self::Known(layout) => (layout != presentable).then_some(layout),
            Self::Unknown => None,
        }
    }
}

impl Owner {
    /// What is wrong, if `family` may not present the image (vkQueuePresentKHR).
    fn check(self, family: u32, concurrent: &[u32]) -> Option<String> {
        let fault = match self {
            _ if concurrent.contains(&family) => return None,
            _ if !concurrent.is_empty() => {
                format!("it is shared only by the families {concurrent:?}")
            }
            Self::Family(owner) if owner != family => {
                format!("family {owner} owns it, and there was no ownership transfer")
            }
            Self::ReleasedTo(to) => {
                format!("no barrier has acquired its ownership for family {to}")
            }
            Self::Family(_) | Self::Nobody => return None,
        };
        Some(format!(" on queue family {family}, but {fault}"))
    }
}
