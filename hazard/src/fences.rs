//! What fences prove, and the hazards of using them.

use std::sync::Arc;

use flipbook_trace::{FenceId, HazardKind, Object, OperationId};

use crate::acquires::AcquireSignal;
use crate::calls::{FenceUse, Variant};
use crate::checker::Checker;
use crate::finding::Finding;
use crate::order::Proof;
use crate::presents::PresentRecord;

/// What throws a fence's signal away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FenceFate {
    /// `vkResetFences`.
    Reset,
    /// `vkDestroyFence`.
    Destroyed,
    /// `vkImportFenceFdKHR`.
    Imported,
}

/// A fence's last signal, until it is reset.
pub(crate) struct FenceState {
    pub source: OperationId,
    /// `None` once the application has seen the signal.
    proof: Option<Proof>,
    signaller: Option<Signaller>,
}

/// An operation of the presentation engine that signals a fence.
pub(crate) enum Signaller {
    Acquire(AcquireSignal),
    Present(Arc<PresentRecord>),
}

/// The rules that `operation` breaks with a fence that is signalled, and with one that is pending.
fn vuids(operation: OperationId, variant: Variant) -> [&'static str; 2] {
    match (operation, variant) {
        (OperationId::Submit(..), Variant::First) => {
            ["VUID-vkQueueSubmit-fence-00063", "VUID-vkQueueSubmit-fence-00064"]
        }
        (OperationId::Submit(..), Variant::Second) => {
            ["VUID-vkQueueSubmit2-fence-04894", "VUID-vkQueueSubmit2-fence-04895"]
        }
        (OperationId::Acquire(..), Variant::First) => {
            ["VUID-vkAcquireNextImageKHR-fence-01287", "VUID-vkAcquireNextImageKHR-fence-10066"]
        }
        (OperationId::Acquire(..), Variant::Second) => [
            "VUID-VkAcquireNextImageInfoKHR-fence-01289",
            "VUID-VkAcquireNextImageInfoKHR-fence-10067",
        ],
        (OperationId::Present(..), _) => [
            "VUID-VkSwapchainPresentFenceInfoKHR-pFences-07758",
            "VUID-VkSwapchainPresentFenceInfoKHR-pFences-07759",
        ],
    }
}

impl Checker {
    /// Submits a signal of a fence that gives `proof`.
    pub(crate) fn signal_fence(
        &mut self,
        FenceUse { fence, has_signal, external }: FenceUse,
        source: OperationId,
        variant: Variant,
        proof: Proof,
        signaller: Option<Signaller>,
    ) {
        let last = self.fences.get_mut(&fence).and_then(Option::take);
        // Fences that presentation has not touched are left to the validation layer.
        if has_signal
            && (signaller.is_some() || last.as_ref().is_some_and(|it| it.signaller.is_some()))
        {
            let [signalled, pending] = vuids(source, variant);
            let fate = format!("used again by {source}");
            match last.and_then(|last| self.pending_signal(fence, last, source, fate)) {
                Some(finding) => self.report_in_use(finding.breaking(pending)),
                None => {
                    let (before, after) =
                        (format!("{source} is given "), ", which has not been reset.");
                    let kind = HazardKind::FenceNotReset;
                    let finding = Finding::about(kind, Object::Fence(fence), before, after);
                    self.report(finding.breaking(signalled));
                }
            }
        }
        let is_executed = proof.deferred().next().is_none();
        *self.fences.entry(fence).or_default() =
            Some(FenceState { source, proof: Some(proof), signaller });
        // Whoever shares the payload may wait for it where the driver cannot see. A batch has yet
        // to be checked, and does this afterwards.
        if external && (is_executed || !matches!(source, OperationId::Submit(..))) {
            self.handle_fence_signalled(fence);
        }
    }

    /// The finding for a fence that meets `fate`, if its signal may still be pending. `user` is the
    /// operation by which it has to do with presentation if that signal is a batch's.
    fn pending_signal(
        &self,
        id: FenceId,
        FenceState { source, proof, signaller }: FenceState,
        user: OperationId,
        fate: String,
    ) -> Option<Finding> {
        let (proof, object) = (proof?, Object::Fence(id));
        let kind = match (signaller, user) {
            (Some(Signaller::Present(present)), _) => {
                if present.is_fenced(&self.host) {
                    return None;
                }
                let present_id = present.id;
                let finding = Finding::new(HazardKind::PresentFenceInUse, object, move |names| {
                    let (fence, present) = (names.describe(object), present.describe(names));
                    format!("{fence} is {fate}, but {present} may not have signalled it yet.")
                });
                return Some(finding.of_present(present_id));
            }
            (Some(Signaller::Acquire(acquire)), _) => {
                self.may_be_pending(&acquire).then_some(HazardKind::AcquireFenceInUse)?
            }
            (None, _) if proof.completions.iter().all(|it| self.host.has(it.position)) => {
                return None;
            }
            (None, OperationId::Acquire(..)) => HazardKind::AcquireFenceInUse,
            (None, OperationId::Present(..)) => HazardKind::PresentFenceInUse,
            (None, OperationId::Submit(..)) => return None,
        };
        let after = format!(" is {fate}, but {source} may not have signalled it yet.");
        Some(Finding::about(kind, object, "", after).involving(source))
    }

    /// The application has seen a fence signalled. Says whether that is news.
    pub fn handle_fence_signalled(&mut self, id: FenceId) -> bool {
        let Some(Some(state)) = self.fences.get_mut(&id) else { return false };
        let Some(proof) = state.proof.take() else { return false };
        if let Some(Signaller::Present(present)) = &state.signaller {
            present.note_fence_seen();
        }
        self.prove_to_host(&proof);
        true
    }

    /// A fence's signal, if it has one, is thrown away.
    pub fn handle_fence_discarded(&mut self, id: FenceId, fate: FenceFate) {
        let state = match fate {
            FenceFate::Destroyed => self.fences.remove(&id).flatten(),
            _ => self.fences.get_mut(&id).and_then(Option::take),
        };
        let Some(state) = state.filter(|state| state.proof.is_some()) else {
            return;
        };
        let (fate, vuid) = match fate {
            FenceFate::Reset => ("reset", "VUID-vkResetFences-pFences-01123"),
            FenceFate::Destroyed => ("destroyed", "VUID-vkDestroyFence-fence-01120"),
            FenceFate::Imported => ("given another payload", "VUID-vkImportFenceFdKHR-fence-01463"),
        };
        let source = state.source;
        if let Some(finding) = self.pending_signal(id, state, source, fate.into()) {
            self.report_in_use(finding.breaking(vuid));
        }
    }
}
