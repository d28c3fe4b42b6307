//! The hazards of acquiring and releasing images.

use std::sync::Arc;

use flipbook_trace::{HazardKind, Object, OperationId, Outcome, SwapchainId};

use crate::calls::{Acquire, ImageId, Variant};
use crate::checker::Checker;
use crate::fences::Signaller;
use crate::finding::Finding;
use crate::images::Use;
use crate::order::{Fact, Proof};

/// An acquire's signal of a semaphore or a fence.
#[derive(Clone)]
pub(crate) struct AcquireSignal {
    pub operation: OperationId,
    swapchain: SwapchainId,
    /// That it has been performed.
    fact: Arc<Fact>,
    /// How many idle waits came before it.
    idle_waits: u64,
}

impl Checker {
    /// Whether the application has no reason to think that an acquire's signal is over.
    ///
    /// The specification does not say whether an idle wait covers an acquire, or the swapchain's
    /// destruction ends it. Programs rely on both, and get the benefit of the doubt.
    pub(crate) fn may_be_pending(&self, acquire: &AcquireSignal) -> bool {
        !acquire.fact.is_known_to(&self.host)
            && acquire.idle_waits == self.idle_waits
            && self.swapchains.contains_key(&acquire.swapchain)
    }

    /// An acquire is about to wait for an image, with no timeout if it is `endless`.
    pub fn handle_acquire_start(&mut self, id: SwapchainId, variant: Variant, endless: bool) {
        let Some(chain) = self.swapchains.get(&id) else { return };
        let object = Object::Swapchain(id);
        if chain.retired {
            let vuid = variant.pick(
                "VUID-vkAcquireNextImageKHR-swapchain-01285",
                "VUID-VkAcquireNextImageInfoKHR-swapchain-01675",
            );
            let (kind, after) = (HazardKind::RetiredSwapchain, ", which is retired.");
            return self
                .report(Finding::about(kind, object, "an acquire names ", after).breaking(vuid));
        }
        let held = chain.images.iter().filter(|image| image.acquired.is_some()).count();
        if let Some(may_hold) = chain.may_hold.filter(|&most| endless && held > most as usize) {
            let after = format!(
                " has no timeout while {held} of its {} images are acquired. It is only sure to \
                 end while at most {may_hold} are.",
                chain.images.len()
            );
            let vuid = variant.pick(
                "VUID-vkAcquireNextImageKHR-surface-07783",
                "VUID-vkAcquireNextImage2KHR-surface-07784",
            );
            let finding =
                Finding::about(HazardKind::TooManyAcquired, object, "an acquire from ", after);
            self.report(finding.breaking(vuid));
        }
    }

    /// An acquire has succeeded. Its signals prove that its image's last presents are done.
    pub fn handle_acquire(&mut self, acquire: &Acquire) {
        let &Acquire { id, variant, image: ImageId { swapchain, index }, .. } = acquire;
        let Some(chain) = self.swapchains.get_mut(&swapchain) else { return };
        chain.history.suboptimal_acquire = acquire.outcome == Outcome::Suboptimal;
        let image = &mut chain.images[index as usize];
        let (mut proof, fact) = (Proof::default(), Arc::<Fact>::default());
        for present in &image.presents {
            proof.extend(&present.proof);
        }
        // A shared image stays acquired, so waiting for any of its acquires will do.
        proof.facts.extend(image.acquired.clone());
        proof.facts.push(Arc::clone(&fact));
        image.acquired.get_or_insert_with(|| Arc::clone(&fact));
        image.reacquired = true;
        image.state.resume_checks();

        let (operation, first_finding) = (OperationId::Acquire(id, swapchain), self.findings.len());
        let signal = AcquireSignal { operation, swapchain, fact, idle_waits: self.idle_waits };
        if let Some(fence) = acquire.fence {
            let signaller = Some(Signaller::Acquire(signal.clone()));
            self.signal_fence(fence, operation, variant, proof.clone(), signaller);
        }
        if let Some(semaphore) = &acquire.semaphore {
            self.signal_acquired(semaphore, signal, variant, proof);
        }
        self.attribute_to_operation(first_finding, operation);
    }

    /// `vkReleaseSwapchainImagesKHR`, for one image.
    pub fn handle_release(&mut self, id: ImageId) {
        if self.image_mut(id).and_then(|image| image.acquired.take()).is_none() {
            let (kind, after) = (HazardKind::ImageNotAcquired, ", which is not acquired.");
            let finding = Finding::about(kind, id.into(), "a release names ", after);
            let vuid = "VUID-VkReleaseSwapchainImagesInfoKHR-pImageIndices-07785";
            return self.report(finding.breaking(vuid));
        }
        let chain = &self.swapchains[&id.swapchain];
        // A present ends the uses of an image, unless that is shared and so stays acquired.
        let matters = |usage: &Use| chain.may_hold.is_none() || !usage.is_presented;
        let finding = |usage: &Use| {
            let (submit, using) = (usage.submit, usage.participle());
            let after = format!(" is released, but {submit} may still be {using} it.");
            let finding = Finding::about(HazardKind::ImageInUse, id.into(), "", after);
            usage.qualify(
                finding.breaking("VUID-VkReleaseSwapchainImagesInfoKHR-pImageIndices-07786"),
            )
        };
        let pending = chain.images[id.index as usize].state.pending_uses(&self.host, matters);
        for finding in pending.map(finding).collect::<Vec<_>>() {
            self.report_in_use(finding);
        }
    }
}
