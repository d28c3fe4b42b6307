//! The choices that differ between drivers.

use std::time::Duration;

use flipbook_sync::WORK_TIME;

use crate::domain::DomainKind;

/// How the engine behaves where the specification leaves it free.
#[derive(Clone, Debug, PartialEq)]
pub struct Habits {
    /// Which of several free images an acquire gives.
    pub acquire_order: AcquireOrder,
    /// What an acquire does when no image is free.
    pub acquire: AcquireStyle,
    /// When a displayed image returns to its swapchain.
    pub release: ImageRelease,
    /// How long after its semaphores have signalled a present consumes them.
    pub semaphore_delay: Duration,
    /// How long after that its fence signals.
    pub fence_delay: Duration,
    /// The least time that a batch with commands in it takes. The default applies only on the
    /// virtual clock.
    pub render_time: Duration,
    /// What a swapchain reports after its real window has been resized.
    pub window_resize: Mismatch,
    /// Instance and device extensions not to offer, by their `VK_` names.
    pub hidden_extensions: Vec<String>,
    /// The seed of [`AcquireOrder::Random`].
    pub seed: u64,
    /// What `vkQueuePresentKHR` waits for before it returns.
    pub present_blocks: Vec<PresentBlock>,
    /// When a present's fence signals.
    pub present_fence: PresentFence,
    /// When an acquire's fence signals.
    pub acquire_fence: AcquireFence,
    /// What destroying a swapchain does with its queued frames.
    pub destroy: Destruction,
    /// How long after its creation a swapchain has no image to acquire.
    pub first_image_delay: Duration,
    /// How many frames a swapchain must have shown before its timing properties are ready.
    pub timing_ready_after: u32,
    /// The time domains that a swapchain lists. It lists the stage-local one in any case.
    pub time_domains: Vec<DomainKind>,
    /// What happens to a swapchain that is created with an extent other than its surface's.
    pub wrong_extent: WrongExtent,
    /// What minimising does to a surface.
    pub minimized: Minimized,
    /// What presents report while `preTransform` differs from `currentTransform`.
    pub rotation: RotationReport,
    /// When, within its time, a batch's commands run.
    pub render_runs: RenderRuns,
    /// What a present to a retired swapchain gives.
    pub retired_present: RetiredPresent,
    /// Which calls report that a swapchain does not have its surface's size.
    pub resize_report: ResizeReport,
    /// How many frames a swapchain must have shown before its refresh duration is other than 0.
    pub refresh_known_after: u32,
    /// The real time for which a thread is held inside each of the first acquires and presents, so
    /// that another thread's unsynchronised call overlaps one.
    pub call_hold: Duration,
}

impl Default for Habits {
    fn default() -> Self {
        Self {
            acquire_order: AcquireOrder::default(),
            acquire: AcquireStyle::default(),
            release: ImageRelease::default(),
            semaphore_delay: Duration::ZERO,
            fence_delay: Duration::ZERO,
            render_time: WORK_TIME,
            window_resize: Mismatch::Suboptimal,
            hidden_extensions: Vec::new(),
            seed: 0,
            present_blocks: Vec::new(),
            present_fence: PresentFence::WhenConsumed,
            acquire_fence: AcquireFence::WhenFree,
            destroy: Destruction::Waits,
            first_image_delay: Duration::ZERO,
            timing_ready_after: 0,
            time_domains: DomainKind::ALL.to_vec(),
            wrong_extent: WrongExtent::Suboptimal,
            minimized: Minimized::ZeroExtent,
            rotation: RotationReport::Suboptimal,
            render_runs: RenderRuns::Late,
            retired_present: RetiredPresent::Accepted,
            resize_report: ResizeReport::AtOnce,
            refresh_known_after: 0,
            call_hold: Duration::ZERO,
        }
    }
}

words! {
    /// Which of several free images an acquire gives.
    #[derive(Default)]
    AcquireOrder, "acquire order" {
        /// The one that has been free longest: 0, 1, 2, 0, 1, 2 in a FIFO loop.
        #[default]
        Oldest = "oldest",
        /// The one freed last, which can be the same image twice running.
        Newest = "newest",
        /// Any. An acquire that may wait sometimes lets a second image come free first, so that the
        /// order varies in a paced loop too.
        Random = "random",
        /// As `Oldest`, but it waits when `Random` would. The two then differ only in their order.
        OldestOfTwo = "oldest-of-two",
    }

    /// When, within its time, a batch's commands run. It signals at the end either way.
    RenderRuns, "time to run" {
        /// At the end, so that they read what the host has written in the meantime.
        Late = "late",
        /// At the start.
        Early = "early",
    }

    /// What an acquire does when no image is free.
    #[derive(Default)]
    AcquireStyle, "way to acquire" {
        /// It waits for one.
        #[default]
        Blocking = "blocking",
        /// It returns an image that is sure to come free, and signals its semaphore and fence then.
        Early = "early",
    }

    /// When a displayed image returns to its swapchain.
    #[derive(Default)]
    ImageRelease, "time of release" {
        /// When the next one is displayed, as on a display that scans the image out.
        #[default]
        WhenReplaced = "when-replaced",
        /// As soon as it is displayed, as with a compositor that copies it.
        WhenShown = "when-shown",
    }

    /// What a swapchain reports once it no longer has its surface's size. A swapchain that was
    /// created with a scaling behaviour reports nothing.
    #[derive(Default)]
    Mismatch, "report" {
        /// `VK_ERROR_OUT_OF_DATE_KHR`.
        #[default]
        OutOfDate = "out-of-date",
        /// `VK_SUBOPTIMAL_KHR`.
        Suboptimal = "suboptimal",
        /// Nothing: only the surface's capabilities change.
        Silent = "silent",
    }

    /// Something that `vkQueuePresentKHR` can wait for before it returns.
    PresentBlock, "reason to block" {
        /// Its semaphores, for up to a second.
        Semaphores = "semaphores",
        /// The end of an occlusion, in the FIFO modes.
        Hidden = "hidden",
        /// The vblank that shows its own frame, in the FIFO modes and for up to a second.
        Vblank = "vblank",
    }

    /// What a present to a retired swapchain gives.
    RetiredPresent, "result" {
        /// It is shown like any other.
        Accepted = "accepted",
        /// `VK_ERROR_OUT_OF_DATE_KHR`.
        OutOfDate = "out-of-date",
    }

    /// Which calls report that a swapchain does not have its surface's size.
    ResizeReport, "time to report" {
        /// Acquires and presents.
        AtOnce = "at-once",
        /// Only presents.
        AtPresent = "at-present",
    }

    /// When a present's fence signals. Either way, a queue's fences signal in order.
    PresentFence, "time for a present's fence" {
        /// Once its semaphores have been consumed.
        WhenConsumed = "when-consumed",
        /// Once its frame has been latched or dropped, which is late for a hidden window.
        WhenLatched = "when-latched",
    }

    /// When an acquire's fence signals.
    AcquireFence, "time for an acquire's fence" {
        /// When the image can be used, as its semaphore does.
        WhenFree = "when-free",
        /// Not before the swapchain's next present. This breaks the specification.
        AfterNextPresent = "after-next-present",
    }

    /// What destroying a swapchain does with the frames that are still queued for display.
    Destruction, "way to destroy" {
        /// It waits until they have been displayed, for up to a second.
        Waits = "waits",
        /// It drops them.
        Discards = "discards",
        /// It returns at once, and they are displayed ahead of the next swapchain's frames.
        LeavesQueued = "leaves-queued",
    }

    /// What happens to a swapchain that is created with an extent that its surface does not allow.
    WrongExtent, "result" {
        /// It is suboptimal.
        Suboptimal = "suboptimal",
        /// It is out of date.
        OutOfDate = "out-of-date",
        /// Creation fails with `VK_ERROR_INITIALIZATION_FAILED`.
        Fails = "fails",
    }

    /// What minimising does to a surface.
    Minimized, "effect of minimising" {
        /// Its extents become 0×0 and its swapchains go out of date.
        ZeroExtent = "zero-extent",
        /// It is occluded.
        Occluded = "occluded",
        /// Nothing: it goes on taking frames.
        Visible = "visible",
    }

    /// What presents report while `preTransform` differs from `currentTransform`.
    RotationReport, "report" {
        /// `VK_SUBOPTIMAL_KHR`.
        Suboptimal = "suboptimal",
        /// Success.
        Silent = "silent",
    }
}
