//! The uses that executing work makes of swapchain images, and the hazards of their order.

use std::sync::Arc;

use ash::vk;
use flipbook_trace::{HazardKind, Object, OperationRef, SubmitId};

use crate::calls::{Access, Batch, CallStack, ImageDependency, ImageId, ShaderUse, Step, Variant};
use crate::checker::Checker;
use crate::contents::{Contents, User};
use crate::finding::Finding;
use crate::order::{Fact, Position, VectorClock};
use crate::presents::PresentRecord;
use crate::queues::{open_label, step_position};
use crate::shaders::Accessed;
use crate::stages::Stages;

/// How many uses of an image are remembered. Only those by shaders can come to so many.
const MOST_USES: usize = 32;

/// An image, after the work that has executed.
#[derive(Default)]
pub(crate) struct ImageState {
    /// The uses that no later one is known to come after, oldest first.
    pub uses: Vec<Use>,
    contents: Contents,
    /// Work whose place in the order is unknown has used it, since it was last acquired.
    unchecked: bool,
}

/// One command's use of an image.
pub(crate) struct Use {
    pub submit: SubmitId,
    kind: UseKind,
    pub position: Position,
    /// The position that proves it over: its own, or the one after the last signal that missed it.
    pub known_at: Position,
    /// The stages that it runs in, and those of later commands that barriers put after it.
    pub scope: Stages,
    /// Whether a present has come after it.
    pub is_presented: bool,
    recorded_at: Option<CallStack>,
}

enum UseKind {
    /// A layout transition or an ownership transfer, which may read and write all of the image.
    Transition,
    Write,
    Read,
    Shaders(Accessed),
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

impl Use {
    fn new(submit: SubmitId, position: Position, kind: UseKind, scope: Stages) -> Self {
        let known_at = position;
        Self { submit, kind, position, known_at, scope, is_presented: false, recorded_at: None }
    }

    fn is_transition(&self) -> bool {
        matches!(self.kind, UseKind::Transition)
    }

    fn is_certain(&self) -> bool {
        !matches!(self.kind, UseKind::Shaders(_))
    }

    /// What its batch does to the image, as in "submit 1 writes it".
    fn verb(&self) -> &'static str {
        match self.kind {
            UseKind::Transition | UseKind::Write => "writes",
            UseKind::Read => "reads",
            UseKind::Shaders(_) => "runs a shader that uses",
        }
    }

    /// The same, as in "submit 1 may still be writing to it".
    pub fn participle(&self) -> &'static str {
        match self.kind {
            UseKind::Transition | UseKind::Write => "writing to",
            UseKind::Read => "reading",
            UseKind::Shaders(_) => "running a shader that uses",
        }
    }

    /// Makes `finding` one about this use, which holds only if the use turns out to be made.
    pub fn qualify(&self, mut finding: Finding) -> Finding {
        if let UseKind::Shaders(accessed) = &self.kind {
            finding.condition = Some(accessed.clone());
        }
        finding.recorded_at = finding.recorded_at.take().or_else(|| self.recorded_at.clone());
        finding.involving(OperationRef::Submit(self.submit))
    }
}

impl ImageState {
    /// An acquire starts a frame that can be checked again, though nothing is known of the last.
    pub fn resume_checks(&mut self) {
        if self.unchecked {
            *self = Self { contents: Contents::unknown(), ..Self::default() };
        }
    }

    /// The uses to report, of those that `matter` and that `clock` does not know to be over: the
    /// last that is certain, or else all that shaders may make.
    pub fn pending_uses<'a>(
        &'a self,
        clock: &'a VectorClock,
        matter: impl Fn(&Use) -> bool + Copy,
    ) -> impl Iterator<Item = &'a Use> {
        let pending =
            move || self.uses.iter().filter(move |it| !clock.has(it.known_at) && matter(it));
        let certain = pending().rfind(|it| it.is_certain());
        certain.into_iter().chain(pending().filter(move |_| certain.is_none()))
    }

    /// Adds a use by work that knows `clock`, and forgets those that it stands for from now on.
    fn add(&mut self, new: Use, clock: &VectorClock) {
        self.uses.retain(|old| match &old.kind {
            UseKind::Shaders(accessed) if accessed.is_ruled_out() => false,
            _ if !new.is_certain() => true,
            // A shared image's presents need its last transition, whatever has come since.
            UseKind::Transition if !new.is_transition() => true,
            _ => old.position.sequence != new.position.sequence && !clock.has(old.known_at),
        });
        if self.uses.len() >= MOST_USES {
            self.uses.remove(self.uses.iter().position(|it| !it.is_certain()).unwrap_or(0));
        }
        self.uses.push(new);
    }

    /// The findings for uses on other queues that `new` is not ordered with, where either is a
    /// transition ("Image Layout Transitions"). Other uses may touch different texels.
    fn races(&self, id: ImageId, new: &Use, clock: &VectorClock) -> Vec<Finding> {
        let conflicts =
            |old: &Use| !old.is_presented && (old.is_transition() || new.is_transition());
        let finding = |old: &Use| {
            let verb = |it: &Use| if it.is_transition() { "transitions" } else { it.verb() };
            let before = format!("{} {} ", new.submit, verb(new));
            let after = format!(
                " without waiting for {}, which {} it on another queue.",
                old.submit,
                verb(old)
            );
            old.qualify(new.qualify(Finding::about(
                HazardKind::ImageRace,
                id.into(),
                before,
                after,
            )))
        };
        self.pending_uses(clock, conflicts).map(finding).collect()
    }
}

impl Access {
    /// What kind of use it is, and the stages that it runs in or waits for.
    fn classify(self) -> (UseKind, Stages) {
        match self {
            // A render pass that finds an attachment in its final layout need not change it.
            Self::Transition { from, to, after, .. }
                if from == to && from != vk::ImageLayout::PRESENT_SRC_KHR =>
            {
                (UseKind::Write, after.and_earlier())
            }
            Self::Transition { after, .. } => (UseKind::Transition, after.and_earlier()),
            // The acquiring half of a transfer ignores its source stages.
            Self::Transfer { .. } | Self::TransferAndTransition { .. } => {
                (UseKind::Transition, Stages::ALL)
            }
            Self::Write(stages) => (UseKind::Write, stages),
            Self::Read(stages) => (UseKind::Read, stages),
            Self::Load | Self::Draw | Self::Discard => (UseKind::Write, Stages::COLOUR_OUTPUT),
        }
    }
}

/// The finding for work that uses an image of a swapchain which is gone.
fn destroyed(id: ImageId, before: String) -> Finding {
    let finding =
        Finding::about(HazardKind::InvalidHandle, id.into(), before, ", which has been destroyed.");
    finding.advising(
        "When the swapchain is recreated, recreate the views, framebuffers and descriptors of its \
         images, and record the command buffers again.",
    )
}

impl Checker {
    /// Destroying an image invalidates the command buffers that use it ("Command Buffer Lifecycle").
    pub(crate) fn check_images_exist(&mut self, batch: &Batch<'_>) {
        let mut images = batch.commands.iter().flat_map(|it| it.iter()).filter_map(Step::image);
        if let Some(id) = images.find(|id| !self.swapchains.contains_key(&id.swapchain)) {
            let finding = destroyed(id, format!("{} has a command buffer that uses ", batch.id));
            self.report(finding.breaking(batch.variant.pick(
                "VUID-vkQueueSubmit-pCommandBuffers-00070",
                "VUID-vkQueueSubmit2-commandBuffer-03874",
            )));
        }
    }

    pub(crate) fn execute_steps(
        &mut self,
        submit: SubmitId,
        variant: Variant,
        commands: &[Arc<[Step]>],
        execution: &Execution<'_>,
    ) {
        let (sequence, user) =
            (execution.position.sequence, User { submit, variant, family: execution.family });
        for (index, step) in commands.iter().flat_map(|steps| steps.iter()).enumerate() {
            let (position, first_finding) =
                (step_position(execution.position, index), self.findings.len());
            match *step {
                Step::Barrier(source, destination) => {
                    self.execute_barrier(sequence, source, destination);
                }
                Step::Image(image, access) => {
                    self.access(image, access, None, position, user, execution);
                }
                Step::Dependency(ref it) => {
                    self.access(it.image, it.access, Some(it), position, user, execution);
                }
                Step::Shaders(reach) => self.run_shaders(reach, submit, position, execution),
                Step::Layout(image, layout, vuid) => {
                    // The use of an image that is not acquired has a finding of its own.
                    let state = self.image_mut(image).filter(|it| it.acquired.is_some());
                    let state =
                        state.map(|it| &it.state).filter(|it| !it.unchecked && execution.ordered);
                    if let Some(mut finding) =
                        state.and_then(|it| it.contents.check_named(image, layout, submit))
                    {
                        finding.vuid = vuid;
                        self.report(finding);
                    }
                }
                Step::BeginLabel(ref label) => {
                    open_label(&mut self.queue_mut(sequence).command_labels, label.clone());
                }
                Step::EndLabel => drop(self.queue_mut(sequence).command_labels.pop()),
                Step::Marker(_) => {}
            }
            for index in first_finding..self.findings.len() {
                let labels = &self.queue_mut(sequence).command_labels;
                self.findings[index].labels =
                    Some(labels.iter().map(|it| it.to_string()).collect());
            }
        }
    }

    /// Carries out one access, and reports the first thing that is wrong with it.
    fn access(
        &mut self,
        id: ImageId,
        access: Access,
        dependency: Option<&ImageDependency>,
        position: Position,
        user: User,
        execution: &Execution<'_>,
    ) {
        let Some(chain) = self.swapchains.get_mut(&id.swapchain) else { return };
        let Some(image) = chain.images.get_mut(id.index as usize).map(|it| &mut it.state) else {
            return;
        };
        image.unchecked |= !execution.ordered;
        if image.unchecked {
            return image.uses.clear();
        }
        let (kind, stages) = access.classify();
        let scope = match (dependency, &kind) {
            (Some(dependency), _) => dependency.before.and_later(),
            (None, UseKind::Transition) => Stages::ALL,
            (None, _) => stages,
        };
        let recorded_at = dependency.map(|it| it.recorded_at.clone());
        let usage = Use { recorded_at, ..Use::new(user.submit, position, kind, scope) };

        let is_first = !image.uses.iter().any(|it| it.submit == user.submit && it.is_certain());
        let is_exclusive = chain.concurrent.is_empty();
        let fault =
            image.contents.apply(id, is_exclusive, access, user, usage.recorded_at.as_ref());
        let early = is_first.then(|| self.check_acquired(id, &usage, stages, execution)).flatten();
        self.add_use(id, usage, early.or(fault), execution);
    }

    fn run_shaders(
        &mut self,
        ShaderUse { number, image: id, stages, may_write, layout }: ShaderUse,
        submit: SubmitId,
        position: Position,
        execution: &Execution<'_>,
    ) {
        let image = self.image_mut(id).map(|image| &mut image.state);
        let (exists, unchecked) = (image.is_some(), image.as_ref().is_some_and(|it| it.unchecked));
        let misnamed = image.as_ref().and_then(|it| it.contents.check_named(id, layout?, submit));
        if let Some(image) = image.filter(|_| may_write) {
            image.contents.apply_possible_write(execution.family);
        }
        if unchecked || !execution.ordered {
            return;
        }
        let kind = UseKind::Shaders(self.shader_uses.expect(number));
        let usage = Use::new(submit, position, kind, stages);
        let finding = match exists {
            true => self.check_acquired(id, &usage, stages, execution).or(misnamed),
            false => Some(destroyed(id, format!("{submit} {} ", usage.verb()))),
        };
        self.add_use(id, usage, finding, execution);
    }

    /// Reports the `finding` about a use, or else its races, and adds it to its image's.
    fn add_use(
        &mut self,
        id: ImageId,
        usage: Use,
        finding: Option<Finding>,
        execution: &Execution<'_>,
    ) {
        let has_finding = finding.is_some();
        self.findings.extend(finding.map(|finding| usage.qualify(finding)));
        self.queue_mut(usage.position.sequence).unsignalled.add(id);
        let Some(image) = self.image_mut(id).map(|image| &mut image.state) else { return };
        let races = if has_finding { Vec::new() } else { image.races(id, &usage, execution.clock) };
        image.add(usage, execution.clock);
        self.findings.extend(races);
    }

    /// Checks that a use which runs in `stages`, or waits for them, comes after its image's acquire
    /// (vkAcquireNextImageKHR).
    fn check_acquired(
        &mut self,
        id: ImageId,
        usage: &Use,
        stages: Stages,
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
                let waits = &mut self.queue_mut(usage.position.sequence).acquire_waits;
                let index = waits.iter().position(|wait| Arc::ptr_eq(&wait.acquire, &acquire))?;
                let fault = waits[index].check(
                    stages,
                    match usage.kind {
                        UseKind::Transition => "its layout transition",
                        UseKind::Write => "that write",
                        UseKind::Read => "that read",
                        UseKind::Shaders(_) => "that shader",
                    },
                );
                if usage.is_certain() {
                    waits.remove(index);
                }
                (HazardKind::AcquireWaitStage, fault?)
            }
        };
        let before = format!("{} {} ", usage.submit, usage.verb());
        Some(Finding::about(kind, id.into(), before, format!(", {fault}.")).of_present(present))
    }

    /// Checks the image that a present shows, if it was `acquired`.
    pub(crate) fn execute_present(
        &mut self,
        present: &PresentRecord,
        acquired: bool,
        execution: &Execution<'_>,
    ) {
        let clock = execution.clock;
        present.complete(clock);
        let Some(chain) = self.swapchains.get_mut(&present.image.swapchain) else { return };
        let image = &mut chain.images[present.image.index as usize].state;
        if !acquired || !execution.ordered || image.unchecked {
            return;
        }
        let (is_shared, object) = (chain.may_hold.is_none(), Object::from(present.image));
        let shows = |kind, fault: String| {
            let before = format!("{} shows ", present.id);
            Finding::about(kind, object, before, fault + ".").of_present(present.id)
        };
        // The engine may read a shared image while it is being used, once it has its layout.
        for usage in image.pending_uses(clock, |it| !is_shared || it.is_transition()) {
            let (kind, submit, verb) =
                (HazardKind::PresentBeforeRender, usage.submit, usage.verb());
            self.findings.push_back(usage.qualify(if clock.has(usage.position) {
                let what = if usage.is_transition() { "layout transition" } else { "use" };
                let fault = format!(" after a signal whose stageMask leaves out its {what} in {submit}");
                shows(kind, fault).advising(
                    "Signal at ALL_COMMANDS, or at a stage that the image's last barrier has in its \
                     dstStageMask.",
                )
            } else {
                shows(kind, format!(" without waiting for {submit}, which {verb} it"))
            }));
        }
        image.uses.iter_mut().for_each(|usage| usage.is_presented = true);

        let wrong_layout = image.contents.check_layout(is_shared, shows);
        // A shared image is presented first and painted afterwards.
        let wants_warning = !is_shared && wrong_layout.is_none() && !chain.history.warned_undefined;
        self.findings.extend(wrong_layout);
        if let Some(fault) = image.contents.check_owner(execution.family, &chain.concurrent) {
            self.findings.push_back(shows(HazardKind::QueueFamilyOwnership, fault));
        }
        if let Some((kind, fault)) = image.contents.check_texels(wants_warning) {
            chain.history.warned_undefined = true;
            self.findings.push_back(shows(kind, fault));
        }
    }
}
