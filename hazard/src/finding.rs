//! What the checks find, and how it is put into words.

use std::collections::BTreeMap;

use flipbook_trace::{
    HazardKind, List, Object, OperationRef, PresentId, SurfaceId, SwapchainId, WaitCall,
};

use crate::calls::CallStack;
use crate::shaders::Accessed;

/// One occurrence of a hazard.
pub struct Finding {
    /// What kind of mistake it is.
    pub kind: HazardKind,
    /// The object that it is about.
    pub object: Option<Object>,
    /// The present that it has to do with.
    pub present: Option<PresentId>,
    /// The operations that it is between, that present among them.
    pub operations: List<OperationRef>,
    /// The valid-usage statement that is broken, if there is one.
    pub vuid: Option<&'static str>,
    /// The debug labels that were open, outermost first. `None` if the call has no queue.
    pub labels: Option<Vec<String>>,
    /// The stack of the call at fault, if that is an earlier call than the one being checked.
    pub stack: Option<CallStack>,
    /// The stack of the call that recorded the barrier or the render pass at fault.
    pub recorded_at: Option<CallStack>,
    /// It holds only if shaders turn out to have made this access.
    pub(crate) condition: Option<Accessed>,
    /// What to do, where the advice for its kind does not fit.
    advice: Option<&'static str>,
    /// The call that waited, if the finding is about a wait.
    pub call: Option<WaitCall>,
    /// Most findings repeat an earlier one and are only counted, so the words are made on demand.
    message: Box<dyn Fn(&Names) -> String + Send>,
}

impl Finding {
    /// A finding whose `message` says what happened.
    pub fn new(
        kind: HazardKind,
        object: impl Into<Option<Object>>,
        message: impl Fn(&Names) -> String + Send + 'static,
    ) -> Self {
        let (object, message) = (object.into(), Box::new(message));
        Self {
            kind,
            object,
            present: None,
            operations: List::new(),
            vuid: None,
            labels: None,
            stack: None,
            recorded_at: None,
            condition: None,
            advice: None,
            call: None,
            message,
        }
    }

    /// A finding whose message is `before`, the object in words, and `after`.
    pub fn about(
        kind: HazardKind,
        object: Object,
        before: impl Into<String>,
        after: impl Into<String>,
    ) -> Self {
        let (before, after) = (before.into(), after.into());
        Self::new(kind, object, move |names| format!("{before}{}{after}", names.describe(object)))
    }

    /// A call names an object that does not exist, as `reason` says.
    pub fn invalid_handle(reason: String) -> Self {
        Self::new(HazardKind::InvalidHandle, None, move |_| format!("{reason}."))
    }

    /// `surface` is destroyed before its `swapchain`.
    pub fn surface_destroyed_early(surface: SurfaceId, swapchain: SwapchainId) -> Self {
        let object = Object::Surface(surface);
        let finding = Self::new(HazardKind::SurfaceDestroyedEarly, object, move |names| {
            let swapchain = names.describe(Object::Swapchain(swapchain));
            format!("{} is destroyed before its {swapchain}.", names.describe(object))
        });
        finding.breaking("VUID-vkDestroySurfaceKHR-surface-01266")
    }

    /// The instance is destroyed while `surface` is alive.
    pub fn surface_leaked(surface: SurfaceId) -> Self {
        let before = "the instance is destroyed before its ";
        Self::about(HazardKind::SurfaceLeaked, Object::Surface(surface), before, ".")
            .breaking("VUID-vkDestroyInstance-instance-00629")
    }

    /// A swapchain is created for the window of `surface`, which has one that is not retired.
    pub fn window_in_use(surface: SurfaceId) -> Self {
        let after = ", whose window has one already that is not oldSwapchain. The call fails with \
                     VK_ERROR_NATIVE_WINDOW_IN_USE_KHR.";
        let before = "a swapchain is created on ";
        Self::about(HazardKind::WindowInUse, Object::Surface(surface), before, after)
    }

    /// Names the valid-usage statement that is broken.
    pub fn breaking(self, vuid: &'static str) -> Self {
        Self { vuid: Some(vuid), ..self }
    }

    pub(crate) fn of_present(self, present: impl Into<Option<PresentId>>) -> Self {
        let Some(id) = present.into() else { return self };
        Self { present: Some(id), ..self }.involving(OperationRef::Present(id))
    }

    pub(crate) fn involving(mut self, operation: impl Into<OperationRef>) -> Self {
        self.involve(operation);
        self
    }

    pub(crate) fn involve(&mut self, operation: impl Into<OperationRef>) {
        let operation = operation.into();
        if !self.operations.contains(&operation) {
            self.operations.push(operation);
        }
    }

    /// Gives it other advice than that for its kind.
    pub fn advising(self, advice: &'static str) -> Self {
        Self { advice: Some(advice), ..self }
    }

    /// Adds a line to its message, if `line` gives one.
    pub fn followed_by(self, line: impl Fn() -> Option<String> + Send + 'static) -> Self {
        let first = self.message;
        let message = move |names: &Names| match line() {
            Some(line) => format!("{}\n{line}", first(names)),
            None => first(names),
        };
        Self { message: Box::new(message), ..self }
    }

    /// What to do about it.
    pub fn advice(&self) -> &'static str {
        self.advice.unwrap_or(advice(self.kind))
    }

    /// What happened.
    pub fn message(&self, names: &Names) -> String {
        (self.message)(names)
    }
}

/// The names that the application has given to objects.
#[derive(Default)]
pub struct Names(BTreeMap<Object, String>);

impl Names {
    /// Names an object. An empty name takes the old one away.
    pub fn set(&mut self, object: Object, name: &str) {
        if name.is_empty() {
            self.0.remove(&object);
        } else {
            self.0.insert(object, name.to_owned());
        }
    }

    /// An object's name, if it has one.
    pub fn get(&self, object: Object) -> Option<&str> {
        self.0.get(&object).map(String::as_str)
    }

    /// An object in words. Its name is quoted and escaped, so it cannot pass for our own text.
    pub fn describe(&self, object: Object) -> String {
        match (object, self.get(object)) {
            (Object::Image(swapchain, index), name) => {
                let name = name.map_or_else(|| index.to_string(), |name| format!("{name:?}"));
                format!("image {name} of {}", self.describe(Object::Swapchain(swapchain)))
            }
            (_, None) => object.to_string(),
            (_, Some(name)) => {
                let numbered = object.to_string();
                format!("{} {name:?}", numbered.trim_end_matches(|c: char| !c.is_alphabetic()))
            }
        }
    }
}

/// What to do about a hazard.
pub const fn advice(kind: HazardKind) -> &'static str {
    use HazardKind::*;
    match kind {
        PresentSemaphoreReuse => {
            "Keep one semaphore per swapchain image, or wait for that present's fence first."
        }
        PresentSemaphoreDestroyed => {
            "Wait for that present's fence, or for its queue to be idle, before destroying it."
        }
        SemaphoreSignalledTwice => {
            "Wait on it between signals. An acquire that returns SUBOPTIMAL has signalled it too."
        }
        SemaphoreNeverSignalled => {
            "Submit the signal first. A failed acquire signals nothing, and a rejected present \
             still consumes its semaphores."
        }
        SwapchainDestroyedEarly => {
            "Wait for its presents' fences, or for the queues to be idle, before destroying it."
        }
        SurfaceDestroyedEarly => "Destroy every swapchain of a surface before the surface.",
        PresentFenceInUse => "Wait for the fence first. A rejected present signals its fence too.",
        WriteBeforeAcquire => {
            "Make the submission wait on the acquire's semaphore, or wait for its fence first."
        }
        WriteAfterPresent => "Use an image only between acquiring and presenting it.",
        PresentBeforeRender => {
            "Signal a semaphore in that submission, and make the present wait on it."
        }
        ImageNotAcquired => "Pass each acquired index to one present or one release.",
        WrongLayout => "Transition the image to PRESENT_SRC_KHR before presenting it.",
        TooManyAcquired => "Create more images, present one first, or give the acquire a timeout.",
        PresentIdOrder => "Give each present of a swapchain a higher id than the last, or 0.",
        ZeroExtent => "While the surface's extent is 0x0, keep the old swapchain and do not draw.",
        InvalidHandle => "Look for a use after the object was destroyed, or on another device.",
        Hang => "Give the wait a timeout, or wait only for what has been submitted and can finish.",
        AcquireSemaphoreInUse => {
            "Keep one for each frame in flight, and wait for that frame's fence before the acquire."
        }
        AcquireFenceInUse => {
            "Wait for the fence and reset it after each acquire, or pass no fence."
        }
        FenceNotReset => "Call vkResetFences between waiting for a fence and using it again.",
        AcquireWaitStage => {
            "Wait at the stage of the first write, and name that stage in the srcStageMask of the \
             barrier or the external subpass dependency that changes the image's layout."
        }
        QueueFamilyOwnership => {
            "Create the swapchain with CONCURRENT sharing between the families, or release the image \
             on one and acquire it on the other."
        }
        UndefinedContents => {
            "Images start undefined and come in any order. Transition from UNDEFINED and paint all of \
             each, or keep track of what each image holds."
        }
        ImageInUse => "Wait for the submissions that use the image before releasing it.",
        RetiredSwapchain => {
            "A swapchain is retired once it has been an oldSwapchain, even if that creation failed."
        }
        WindowInUse => "Pass the window's swapchain as oldSwapchain, or destroy it first.",
        SwapchainLeaked => {
            "Destroy every swapchain, retired ones too. Passing one as oldSwapchain frees nothing."
        }
        SurfaceLeaked => "Destroy every surface, lost ones too, before the instance.",
        UnsupportedFormat => "Choose a pair that vkGetPhysicalDeviceSurfaceFormatsKHR lists.",
        UnsupportedExtent => {
            "Query the surface's capabilities just before each creation, and use currentExtent or \
             clamp to the limits."
        }
        UnsupportedImageCount => {
            "Clamp the count to the surface's minImageCount, and to its maxImageCount unless that is 0."
        }
        UnsupportedAlpha => "Choose a bit of the surface's supportedCompositeAlpha.",
        UnsupportedTransform => {
            "Use the surface's currentTransform, or another of its supportedTransforms."
        }
        UnsupportedUsage => {
            "Check the surface's supportedUsageFlags. Only COLOR_ATTACHMENT is always there."
        }
        UnsupportedPresentMode => {
            "Choose among the modes that the surface lists. Only FIFO is always there."
        }
        QueueCannotPresent => "Choose the queue family with vkGetPhysicalDeviceSurfaceSupportKHR.",
        FeatureNotEnabled => {
            "Check that it is supported, and enable it when the device or the swapchain is created."
        }
        InvalidUsage => "The specification gives the rule under that VUID.",
        RecreatesEveryFrame => {
            "Recreate only when the surface has changed. On a rotated screen, either draw with \
             currentTransform and pass it as preTransform, or keep IDENTITY and accept SUBOPTIMAL."
        }
        StaysSuboptimal => {
            "Recreate the swapchain after SUBOPTIMAL, from the acquire as well as from the present."
        }
        PresentsPileUp => {
            "Wait for the old swapchain's last present to be displayed before presenting to the new one."
        }
        Judder => "Let FIFO pace the frames, or set the timer from the display's refresh rate.",
        WaitsWhileHidden => {
            "Give the wait a timeout, or stop drawing while the window is hidden, so that events are \
             still handled."
        }
        PresentsUndefined => {
            "Clear or cover the whole image before presenting it. --mark-undefined shows what is left."
        }
        ImageRace => {
            "Signal a semaphore after the first of the two, and wait on it before the second."
        }
        ConcurrentUse => {
            "Hold one lock around every call that uses the object. Presents and idle waits use their \
             queues, as submissions do."
        }
        AttachmentTooSmall => {
            "When the swapchain is recreated, recreate every attachment that is drawn with its images."
        }
        CommandRefused => {
            "Mend the call, or check first that the device offers what it uses. --validate names the \
             rule, if one is broken."
        }
        ProtocolError => {
            "A present attaches a buffer and commits the surface, so the surface must be ready for \
             that. WAYLAND_DEBUG=1 prints the requests."
        }
        WindowDestroyedEarly => {
            "Destroy the swapchain, then the VkSurfaceKHR, then the wl_surface, and disconnect last."
        }
        StaleSize => {
            "Recreate the swapchain when a configure changes the size. On Wayland no call returns \
             OUT_OF_DATE for that."
        }
        SpinsWhileMinimized => {
            "Wait for the window's next event, or sleep between tries, until it has been restored."
        }
        WindowsDivideRefresh => {
            "Keep FIFO for one window and give the others MAILBOX or IMMEDIATE, or present to all of \
             them in one call."
        }
        SyncFdsPileUp => {
            "Each export gives the program a new fd. Close it once it has been waited for or copied; \
             only an import into Vulkan takes it over."
        }
        ReliesOnPresentOrder => {
            "To satisfy the layer too, keep one semaphore per swapchain image, or wait for that \
             present's fence first."
        }
    }
}
