//! Naming an operation in an event.

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use crate::ids::{AcquireId, OperationId, PresentId, SubmitId};

/// An [`OperationId`] without the queue or the swapchain, which the operation's own event gives.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, BorshSerialize, BorshDeserialize,
)]
#[serde(rename_all = "kebab-case")]
pub enum OperationRef {
    /// A batch.
    Submit(SubmitId),
    /// One swapchain's part of a present call.
    Present(PresentId),
    /// An acquire that gave an image.
    Acquire(AcquireId),
}

impl From<OperationId> for OperationRef {
    fn from(operation: OperationId) -> Self {
        match operation {
            OperationId::Submit(id, _) => Self::Submit(id),
            OperationId::Present(id, _) => Self::Present(id),
            OperationId::Acquire(id, _) => Self::Acquire(id),
        }
    }
}
