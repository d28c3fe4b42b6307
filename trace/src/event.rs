//! What can happen in a trace. Times are nanoseconds since the instance was created.

use std::io;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::ids::{
    AcquireId, FenceId, Object, PresentId, QueueId, SemaphoreId, Signaller, SubmitId, SurfaceId,
    SwapchainId,
};
use crate::operation::OperationRef;
use crate::real_time::RealTimeReason;
use crate::sample::Sample;
use crate::sanitizer::Sanitizer;
use crate::stack::StackFrame;
use crate::vocabulary::{HazardKind, Outcome, Platform, PresentMode, Stage, WaitCall};

/// A list that is nearly always short.
pub type List<T> = SmallVec<[T; 2]>;

/// One thing that happened. Traces hold it as JSON, and the channel to the command as Borsh.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, BorshSerialize, BorshDeserialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub enum Event {
    /// The application gave an object a name through `VK_EXT_debug_utils`.
    Name { object: Object, name: String },
    /// A surface was created.
    Surface { surface: SurfaceId, platform: Platform },
    /// A surface's display was set up or changed. At a fixed rate, its vblanks fall at whole
    /// multiples of `period` after this event; at a variable rate, `period` is the shortest.
    Display { surface: SurfaceId, period: u64, variable: bool },
    /// `vkCreateSwapchainKHR` returned. `swapchain` is absent if it failed.
    Swapchain {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        swapchain: Option<SwapchainId>,
        surface: SurfaceId,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        old: Option<SwapchainId>,
        width: u32,
        height: u32,
        images: u32,
        mode: PresentMode,
        result: Outcome,
    },
    /// The application destroyed a surface or a swapchain.
    Destroy { object: Object },
    /// `vkAcquireNextImageKHR` returned. `acquire` and `image` are absent if it gave no image.
    Acquire {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        acquire: Option<AcquireId>,
        swapchain: SwapchainId,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        image: Option<u32>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        semaphore: Option<SemaphoreId>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        fence: Option<FenceId>,
        result: Outcome,
    },
    /// The application gave an image back through `vkReleaseSwapchainImagesKHR`.
    Release { swapchain: SwapchainId, image: u32 },
    /// A batch was submitted. A wait pairs with the latest earlier event that lists the same
    /// semaphore as one to signal.
    Submit {
        submit: SubmitId,
        queue: QueueId,
        #[serde(default, skip_serializing_if = "List::is_empty")]
        #[borsh(serialize_with = "write_list", deserialize_with = "read_list")]
        waits: List<SemaphoreId>,
        #[serde(default, skip_serializing_if = "List::is_empty")]
        #[borsh(serialize_with = "write_list", deserialize_with = "read_list")]
        signals: List<SemaphoreId>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        fence: Option<FenceId>,
    },
    /// A batch finished, `took` after its waits were over.
    Executed { submit: SubmitId, took: u64 },
    /// A semaphore or a fence was signalled; a timeline semaphore to `value`.
    Signal {
        object: Object,
        by: Signaller,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        value: Option<u64>,
    },
    /// `vkQueuePresentKHR` was called: one event for each of its swapchains, with the same `waits`.
    Present {
        present: PresentId,
        queue: QueueId,
        swapchain: SwapchainId,
        image: u32,
        mode: PresentMode,
        #[serde(default, skip_serializing_if = "List::is_empty")]
        #[borsh(serialize_with = "write_list", deserialize_with = "read_list")]
        waits: List<SemaphoreId>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        fence: Option<FenceId>,
        /// The application's `VK_KHR_present_id`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        id: Option<u64>,
        result: Outcome,
    },
    /// A present passed a stage.
    Stage { present: PresentId, stage: Stage },
    /// A vblank latched a frame, or a relaxed frame tore after missing one. Idle vblanks follow
    /// from the `display` event. `missed` counts those at which the frame before stayed on screen
    /// though no target time asked for that.
    Vblank {
        surface: SurfaceId,
        #[serde(default, skip_serializing_if = "is_zero")]
        missed: u64,
    },
    /// A present will never be shown: `by` replaced it, or its swapchain or surface went away.
    Replaced {
        present: PresentId,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        by: Option<PresentId>,
    },
    /// The engine has let go of a present's image.
    Returned { present: PresentId },
    /// A wait ended, having blocked for `took`. Polls that find nothing, and acquires that do not
    /// block, are left out.
    Wait { call: WaitCall, took: u64, result: Outcome },
    /// A scenario's event took effect, or the window system reported the like. `action` is as in
    /// a scenario file.
    Scenario { surface: SurfaceId, action: String },
    /// The scenario has an event, the `index`th, that is to happen `when` ("at present 10").
    Scheduled { index: u32, action: String, when: String },
    /// A scheduled event fell due for the first time. It is `skipped` on a kind of surface that
    /// does not allow it.
    Fired {
        index: u32,
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        skipped: bool,
    },
    /// The scenario imitates a driver that breaks this rule of the specification.
    BreaksSpecification { rule: String },
    /// The device was lost.
    DeviceLost { reason: String },
    /// The first hazard of its kind at a call site. In version 1, the first on an object.
    Hazard {
        kind: HazardKind,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        object: Option<Object>,
        /// What happened. For a hang, the chain of waits, a line for each link.
        message: String,
        /// What to do about it.
        advice: String,
        /// The present that it has to do with.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        present: Option<PresentId>,
    },
    /// How often a hazard happened in all, written just before `end`. `object` is that of its first
    /// occurrence. Counts with equal kinds and objects are in the order of their hazards.
    HazardCount {
        kind: HazardKind,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        object: Option<Object>,
        count: u64,
    },
    /// The driver is ending the program, which has presented `FLIPBOOK_FRAMES` frames.
    FrameLimit { frames: u64 },
    /// The trace is complete.
    End,
    /// A device was created.
    Device,
    /// The application saw a fence signalled, or a timeline semaphore reach `value`.
    Proof {
        object: Object,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        value: Option<u64>,
    },
    /// Where the latest `hazard` came from. A hang has one for each thread that waits.
    Origin {
        /// The valid-usage statement that is broken, if there is one.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        vuid: Option<String>,
        /// The `VK_EXT_debug_utils` labels that are open, outermost first.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        labels: Vec<String>,
        /// The call stack, innermost first.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        stack: Vec<StackFrame>,
    },
    /// A thread is about to end the program with a signal.
    Crash {
        signal: i32,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        stack: Vec<StackFrame>,
    },
    /// The virtual clock began to follow real time, so the run may not repeat from here on. If
    /// `refused`, the clock is strict, and stood still where it would have had to follow.
    RealTime {
        reason: RealTimeReason,
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        refused: bool,
    },
    /// A sanitizer that the program was built with reported an error.
    Sanitizer {
        sanitizer: Sanitizer,
        /// The sanitizer's own name for the error, such as `heap-buffer-overflow`.
        error: String,
        /// The stack of the access or the allocation at fault, innermost first.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        stack: Vec<StackFrame>,
    },
    /// A present with a target time is being latched, this much later than it was meant to be. It
    /// was meant for the vblank before its target if that fell just `after_vblank`.
    Target {
        present: PresentId,
        #[serde(default, skip_serializing_if = "is_zero")]
        late: u64,
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        after_vblank: bool,
    },
    /// A variable display showed its last frame again `count` times, to keep its lowest rate. The
    /// last of those refreshes `held` the frame that is being latched for this long.
    Repeated {
        surface: SurfaceId,
        count: u64,
        #[serde(default, skip_serializing_if = "is_zero")]
        held: u64,
    },
    /// The application read its input, as it said with a queue label.
    Input,
    /// A swapchain was created whose frames are sampled, with this `VkFormat`. It `is_scaled` if it
    /// asked for a scaling behaviour.
    SampledSwapchain { surface: SurfaceId, format: i32, is_scaled: bool },
    /// A displayed frame was sampled.
    Sample(Box<Sample>),
    /// The call in which the latest `hazard` waited.
    HazardCall { call: WaitCall },
    /// Where the latest acquire, present or creation was called from. It failed, and the process is
    /// now ending.
    FailedCall {
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        stack: Vec<StackFrame>,
    },
    /// The process is exiting with a status other than 0. A return from `main` has no stack.
    Exit {
        status: i32,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        stack: Vec<StackFrame>,
    },
    /// A thread was blocked in the driver when the command ended the program.
    Blocked {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        call: Option<WaitCall>,
    },
    /// A hazard happened, for the first time or again. The first follows the hazard's own events,
    /// and the later ones have the same `hazard` number. Only the first 10,000 of each are recorded.
    HazardOccurrence {
        hazard: u32,
        /// The operations that its message names.
        #[serde(default, skip_serializing_if = "List::is_empty")]
        #[borsh(serialize_with = "write_list", deserialize_with = "read_list")]
        operations: List<OperationRef>,
    },
}

impl Event {
    /// Whether it only serves to compare pictures, and so belongs in no trace.
    pub fn is_for_pictures(&self) -> bool {
        matches!(self, Self::SampledSwapchain { .. } | Self::Sample(_))
    }
}

fn write_list<T: BorshSerialize>(list: &List<T>, to: &mut impl io::Write) -> io::Result<()> {
    BorshSerialize::serialize(&list[..], to)
}

fn read_list<T: BorshDeserialize>(from: &mut impl io::Read) -> io::Result<List<T>> {
    (0..u32::deserialize_reader(from)?).try_fold(List::new(), |mut list, _| {
        list.push(T::deserialize_reader(from)?);
        Ok(list)
    })
}

fn is_zero(n: &u64) -> bool {
    *n == 0
}
