//! What fences prove, and the hazards of using them.

use std::sync::Arc;

use flipbook_trace::{FenceId, HazardKind, Object, OperationId};

use crate::order::Proof;
use crate::presents::PresentRecord;
use crate::{Checker, Finding};

/// A fence that an operation is to signal.
#[derive(Clone, Copy, Debug)]
pub struct FenceUse {
    /// The fence.
    pub fence: FenceId,
    /// Whether its payload is shared with something outside the driver.
    pub external: bool,
}

/// What throws a fence's pending signal away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FenceFate {
    /// `vkResetFences`.
    Reset,
    /// `vkDestroyFence`.
    Destroyed,
    /// `vkImportFenceFdKHR`.
    Imported,
    /// It is given to another operation.
    Reused,
}

/// A fence's pending signal, until the application has seen it.
pub(crate) struct FenceState {
    pub source: OperationId,
    proof: Proof,
    present: Option<Arc<PresentRecord>>,
}

impl Checker {
    /// Notes a signal of a fence that gives `proof`.
    pub(crate) fn signal_fence(
        &mut self,
        FenceUse { fence, external }: FenceUse,
        source: OperationId,
        proof: Proof,
        present: Option<Arc<PresentRecord>>,
    ) {
        self.handle_fence_discarded(fence, FenceFate::Reused);
        self.fences.insert(fence, FenceState { source, proof, present });
        // Whoever shares the payload may wait for it where the driver cannot see.
        if external {
            self.handle_fence_signalled(fence);
        }
    }

    /// The application has seen a fence signalled.
    pub fn handle_fence_signalled(&mut self, id: FenceId) {
        if let Some(FenceState { proof, present, .. }) = self.fences.remove(&id) {
            self.prove_to_host(&proof);
            if let Some(present) = present {
                present.note_fence_seen();
            }
        }
    }

    /// A fence's pending signal, if it has one, is thrown away.
    pub fn handle_fence_discarded(&mut self, id: FenceId, fate: FenceFate) {
        let present = self.fences.remove(&id).and_then(|state| state.present);
        // VUID-vkResetFences-pFences-01123, VUID-vkDestroyFence-fence-01120
        let Some(present) = present.filter(|present| !present.is_fenced(self.host())) else {
            return;
        };
        let fate = match fate {
            FenceFate::Reset => "reset",
            FenceFate::Destroyed => "destroyed",
            FenceFate::Imported => "given another payload",
            FenceFate::Reused => "used again",
        };
        let (object, present_id) = (Object::Fence(id), present.id);
        let finding = Finding::new(HazardKind::PresentFenceInUse, object, move |names| {
            let (fence, present) = (names.describe(object), present.describe(names));
            format!("{fence} is {fate}, but {present} may not have signalled it yet.")
        });
        self.report(finding.of_present(present_id));
    }
}
