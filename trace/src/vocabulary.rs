//! The closed sets of words that events use. Scenarios and messages use the same words.

use std::fmt;

use serde::{Deserialize, Serialize};

macro_rules! words {
    ($(
        $(#[$doc:meta])*
        $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $word:literal,)* }
    )*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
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

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(self.name())
            }
        }
    )*};
}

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
        /// An image is written by work that does not wait for its acquire.
        WriteBeforeAcquire = "write-before-acquire",
        /// An image is written while it is not acquired.
        WriteAfterPresent = "write-after-present",
        /// A present does not wait for the work that wrote its image.
        PresentBeforeRender = "present-before-render",
        /// An image is presented or released while it is not acquired.
        ImageNotAcquired = "image-not-acquired",
        /// An image is presented in a layout that is not for presenting.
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
    }
}

impl PresentMode {
    /// Whether the application and the engine use one image at the same time.
    pub const fn is_shared(self) -> bool {
        matches!(self, Self::SharedDemandRefresh | Self::SharedContinuousRefresh)
    }
}

impl Outcome {
    /// Whether the call did what it was for. A suboptimal one has.
    pub const fn is_success(self) -> bool {
        matches!(self, Self::Success | Self::Suboptimal)
    }
}
