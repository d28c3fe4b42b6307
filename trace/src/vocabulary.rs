//! The closed sets of words that events use. Scenarios and messages use the same words.

macro_rules! words {
    ($(
        $(#[$doc:meta])*
        $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $word:literal,)* }
    )*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize)]
        #[derive(borsh::BorshSerialize, borsh::BorshDeserialize)]
        pub enum $name {
            $($(#[$variant_doc])* #[serde(rename = $word)] $variant,)*
        }

        impl $name {
            /// Every value.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The word that stands for this value in files and messages.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.name())
            }
        }
    )*};
}
pub(crate) use words;

words! {
    /// A `VkPresentModeKHR`.
    PresentMode {
        /// Shown at once.
        Immediate = "immediate",
        /// Shown at the next vblank, unless a newer frame replaces it first.
        Mailbox = "mailbox",
        /// Shown in order, one at each vblank.
        Fifo = "fifo",
        /// As `Fifo`, but a frame that has missed its vblank is shown at once.
        FifoRelaxed = "fifo-relaxed",
        /// At each vblank, the newest frame that is due is shown.
        FifoLatestReady = "fifo-latest-ready",
        /// One shared image, shown again at each present.
        SharedDemandRefresh = "shared-demand-refresh",
        /// One shared image, shown again at each vblank.
        SharedContinuousRefresh = "shared-continuous-refresh",
    }

    /// The stages of a present that `VK_EXT_present_timing` defines, in the order that they pass.
    Stage {
        /// Its semaphores have been consumed.
        QueueOperationsEnd = "ready",
        /// It has left the swapchain's queue.
        RequestDequeued = "dequeued",
        /// Its first pixel has left for the display.
        FirstPixelOut = "out",
        /// Its first pixel can be seen.
        FirstPixelVisible = "visible",
    }

    /// The `VkResult` of a call that has to do with presentation.
    Outcome {
        /// `VK_SUCCESS`.
        Success = "success",
        /// `VK_SUBOPTIMAL_KHR`.
        Suboptimal = "suboptimal",
        /// `VK_NOT_READY`.
        NotReady = "not-ready",
        /// `VK_TIMEOUT`.
        Timeout = "timeout",
        /// `VK_ERROR_OUT_OF_DATE_KHR`.
        OutOfDate = "out-of-date",
        /// `VK_ERROR_SURFACE_LOST_KHR`.
        SurfaceLost = "surface-lost",
        /// `VK_ERROR_PRESENT_TIMING_QUEUE_FULL_EXT`.
        TimingQueueFull = "timing-queue-full",
        /// `VK_ERROR_NATIVE_WINDOW_IN_USE_KHR`.
        WindowInUse = "window-in-use",
        /// `VK_ERROR_INITIALIZATION_FAILED`.
        InitializationFailed = "initialization-failed",
        /// `VK_ERROR_OUT_OF_DEVICE_MEMORY`.
        OutOfMemory = "out-of-memory",
        /// `VK_ERROR_DEVICE_LOST`.
        DeviceLost = "device-lost",
    }

    /// The window system behind a surface.
    Platform {
        /// None.
        Headless = "headless",
        /// X11, through xcb or Xlib.
        X11 = "x11",
        /// Wayland.
        Wayland = "wayland",
        /// None: the surface is a plane of a display, through `VK_KHR_display`.
        Display = "display",
    }

    /// A call in which the application can block.
    WaitCall {
        /// `vkAcquireNextImageKHR`.
        Acquire = "acquire",
        /// `vkWaitForFences`.
        Fences = "fences",
        /// `vkWaitSemaphores`.
        Semaphores = "semaphores",
        /// `vkWaitForPresentKHR` or `vkWaitForPresent2KHR`.
        Present = "present",
        /// `vkQueueWaitIdle` or `vkDeviceWaitIdle`.
        Idle = "idle",
    }

    /// A kind of mistake in an application's use of presentation.
    HazardKind {
        /// A semaphore is signalled again while a present may still be waiting on it.
        PresentSemaphoreReuse = "present-semaphore-reuse",
        /// A semaphore is destroyed while a present may still be waiting on it.
        PresentSemaphoreDestroyed = "present-semaphore-destroyed",
        /// A binary semaphore is signalled again with no wait since its last signal.
        SemaphoreSignalledTwice = "semaphore-signalled-twice",
        /// A wait on a binary semaphore for which no signal has been submitted.
        SemaphoreNeverSignalled = "semaphore-never-signalled",
        /// A swapchain is destroyed while its presents or its rendering may be pending.
        SwapchainDestroyedEarly = "swapchain-destroyed-early",
        /// A surface is destroyed before its swapchains.
        SurfaceDestroyedEarly = "surface-destroyed-early",
        /// A present fence is destroyed, reset or used again before it is known to have signalled.
        PresentFenceInUse = "present-fence-in-use",
        /// An image is used by work that does not wait for its acquire.
        WriteBeforeAcquire = "write-before-acquire",
        /// An image is used while it is not acquired.
        WriteAfterPresent = "write-after-present",
        /// A present does not wait for the work that used its image.
        PresentBeforeRender = "present-before-render",
        /// An image is presented or released while it is not acquired.
        ImageNotAcquired = "image-not-acquired",
        /// An image is presented in a layout that is not for presenting, or is not in the one that a
        /// barrier names.
        WrongLayout = "wrong-layout",
        /// An acquire with no timeout, while too many images are acquired for it to be sure to end.
        TooManyAcquired = "too-many-acquired",
        /// A present id is not above the swapchain's last.
        PresentIdOrder = "present-id-order",
        /// A swapchain is created with a width or a height of zero.
        ZeroExtent = "zero-extent",
        /// A call names a swapchain, surface, fence or semaphore that does not exist.
        InvalidHandle = "invalid-handle",
        /// A wait that nothing pending can satisfy, while no thread calls the driver.
        Hang = "hang",
        /// An acquire's semaphore is used again or destroyed while an operation on it may be pending.
        AcquireSemaphoreInUse = "acquire-semaphore-in-use",
        /// An acquire's fence is used again, reset or destroyed while its signal may be pending.
        AcquireFenceInUse = "acquire-fence-in-use",
        /// An acquire or a present has a fence that is still signalled, or leaves one that is.
        FenceNotReset = "fence-not-reset",
        /// An acquire's semaphore is waited for at a stage that does not hold back the first write.
        AcquireWaitStage = "acquire-wait-stage",
        /// An image is presented by a queue family that does not own it, or changes families wrongly.
        QueueFamilyOwnership = "queue-family-ownership",
        /// A program relies on contents or a layout that an image does not have.
        UndefinedContents = "undefined-contents",
        /// An image is released while work on it may be pending.
        ImageInUse = "image-in-use",
        /// A call that needs a current swapchain is given a retired one.
        RetiredSwapchain = "retired-swapchain",
        /// A swapchain is created for a window that has one already.
        WindowInUse = "window-in-use",
        /// A device is destroyed before its swapchains.
        SwapchainLeaked = "swapchain-leaked",
        /// An instance is destroyed before its surfaces.
        SurfaceLeaked = "surface-leaked",
        /// A swapchain has a format and a colour space that its surface does not list.
        UnsupportedFormat = "unsupported-format",
        /// A swapchain's extent is outside its surface's limits.
        UnsupportedExtent = "unsupported-extent",
        /// A swapchain's `minImageCount` is outside its surface's limits.
        UnsupportedImageCount = "unsupported-image-count",
        /// A swapchain has a composite alpha mode that its surface does not offer.
        UnsupportedAlpha = "unsupported-alpha",
        /// A swapchain has a `preTransform` that its surface does not offer.
        UnsupportedTransform = "unsupported-transform",
        /// A swapchain has an image usage that its surface does not offer.
        UnsupportedUsage = "unsupported-usage",
        /// A present mode is used that the surface or the swapchain does not have.
        UnsupportedPresentMode = "unsupported-present-mode",
        /// A surface is used with a queue family that cannot present to it.
        QueueCannotPresent = "queue-cannot-present",
        /// A call needs a feature, a swapchain flag or a surface capability that it does not have.
        FeatureNotEnabled = "feature-not-enabled",
        /// Another valid-usage statement about presentation is broken.
        InvalidUsage = "invalid-usage",
        /// A warning: the same swapchain is created again for each frame.
        RecreatesEveryFrame = "recreates-every-frame",
        /// A warning: a swapchain that is suboptimal is not recreated.
        StaysSuboptimal = "stays-suboptimal",
        /// A warning: frames of earlier swapchains delay those of a new one.
        PresentsPileUp = "presents-pile-up",
        /// A warning: the program's own timer paces frames at a rate that the display does not have.
        Judder = "judder",
        /// A warning: a wait with no timeout lasts for as long as the window is hidden.
        WaitsWhileHidden = "waits-while-hidden",
        /// A warning: an image is presented whose contents may be undefined.
        PresentsUndefined = "presents-undefined",
        /// An image changes its layout on one queue while another may be using it.
        ImageRace = "image-race",
        /// Two threads are in calls that each need the same object to themselves.
        ConcurrentUse = "concurrent-use",
        /// An attachment is smaller than its framebuffer or its render area.
        AttachmentTooSmall = "attachment-too-small",
        /// The driver has to refuse a call, or to leave a command out.
        CommandRefused = "command-refused",
        /// A warning: only the order of a queue's presents proves that one is done with a semaphore.
        ReliesOnPresentOrder = "relies-on-present-order",
        /// A Wayland compositor ends the program's connection with an error.
        ProtocolError = "protocol-error",
        /// A Wayland connection or a `wl_surface` goes before a swapchain that uses it.
        WindowDestroyedEarly = "window-destroyed-early",
        /// A warning: a window's new size is acknowledged, but its frames keep the old one.
        StaleSize = "stale-size",
        /// A warning: a thread keeps trying a minimised window, with no pause.
        SpinsWhileMinimized = "spins-while-minimized",
        /// A warning: one thread's presents to several windows each wait for a vblank in turn.
        WindowsDivideRefresh = "windows-divide-refresh",
        /// A warning: exported sync_fds that have signalled are left open.
        SyncFdsPileUp = "sync-fds-pile-up",
    }
}

impl PresentMode {
    /// Whether the application and the engine use one image at the same time.
    pub const fn is_shared(self) -> bool {
        matches!(self, Self::SharedDemandRefresh | Self::SharedContinuousRefresh)
    }
}

impl HazardKind {
    /// Whether it is legal, though it hurts.
    pub const fn is_warning(self) -> bool {
        matches!(
            self,
            Self::RecreatesEveryFrame
                | Self::StaysSuboptimal
                | Self::PresentsPileUp
                | Self::Judder
                | Self::WaitsWhileHidden
                | Self::PresentsUndefined
                | Self::ReliesOnPresentOrder
                | Self::StaleSize
                | Self::SpinsWhileMinimized
                | Self::WindowsDivideRefresh
                | Self::SyncFdsPileUp
        )
    }
}

impl Outcome {
    /// Whether the call did what it was for. A suboptimal one has.
    pub const fn is_success(self) -> bool {
        matches!(self, Self::Success | Self::Suboptimal)
    }

    /// Whether it is an error code. A timeout is none.
    pub const fn is_error(self) -> bool {
        !self.is_success() && !matches!(self, Self::NotReady | Self::Timeout)
    }
}
