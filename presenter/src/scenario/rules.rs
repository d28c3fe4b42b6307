//! The specification's rules for a driver, some of which depend on the kind of surface.
//!
//! A seed or a platform is chosen before the program has created a surface. What it sets is
//! therefore listed in [`Scenario::where_allowed`], and each surface drops or changes the parts
//! that its kind does not allow. A headless surface stands for any platform, and takes them all.

use flipbook_trace::{Platform, PresentMode, Stage};

use super::document::Word;
use super::model::{
    AcquireFence, Action, CreateFailure, DeviceCalls, DeviceFailure, Minimized, PresentBlock,
    PresentFence, Restricted, RotationReport, Scenario, Sizing, Surface, Usage,
};
use crate::window::{Extent, Transform};

/// The least `maxImageDimension2D` that a device may have, and so the least limit on a window.
const LEAST_WINDOW_LIMIT: u32 = 4096;

impl Scenario {
    /// Whether this key or action applies only where the specification allows it.
    pub fn yields(&self, item: Restricted) -> bool {
        self.where_allowed.contains(&item)
    }

    /// What a new surface of this kind offers.
    pub fn surface_for(&self, kind: Platform) -> Surface {
        restrict(self.surface.clone(), kind, |item| self.yields(item))
    }

    /// What a surface of this kind offers after the change with this index.
    pub fn changed_surface(&self, surface: &Surface, index: usize, kind: Platform) -> Surface {
        let change = &self.surface_changes[index];
        restrict(change.applied_to(surface), kind, |item| {
            self.yields(Restricted::ChangeSurface) && change.keys.contains(&item.word())
        })
    }

    /// Whether `action` does nothing to `surface`, because only its swapchain decides its size, or
    /// because it is a display's and has no window.
    pub fn skips(&self, action: Action, surface: &Surface, kind: Platform) -> bool {
        use Action::{Minimize, MoveToDisplay, RefreshRate, Resize, ResizeDuringCreate, Rotate};
        match action {
            Resize(..)
            | ResizeDuringCreate(..)
            | Minimize(_)
            | Rotate(_)
            | RefreshRate(_)
            | MoveToDisplay(_)
                if kind == Platform::Display =>
            {
                true
            }
            Action::Unplug(None, _) => kind != Platform::Display,
            Action::Resize(..) => self.has_no_size(Restricted::Resize, surface, kind),
            Action::ResizeDuringCreate(..) => {
                self.has_no_size(Restricted::ResizeDuringCreate, surface, kind)
            }
            _ => false,
        }
    }

    /// What minimising does to `surface`.
    pub fn minimized(&self, surface: &Surface, kind: Platform) -> Minimized {
        match self.habits.minimized {
            Minimized::ZeroExtent if self.has_no_size(Restricted::Minimize, surface, kind) => {
                Minimized::Occluded
            }
            other => other,
        }
    }

    /// Whether a swapchain must match the transform that `item` gives a surface of this kind.
    pub fn needs_pre_transform(&self, item: Restricted, kind: Platform) -> bool {
        self.habits.rotation == RotationReport::Suboptimal
            && !(kind == Platform::Wayland && self.yields(item))
    }

    fn has_no_size(&self, action: Restricted, surface: &Surface, kind: Platform) -> bool {
        surface.sizing == Sizing::Swapchain || (kind == Platform::Wayland && self.yields(action))
    }

    /// How a driver that behaves like this breaks the specification on a surface of this kind: a
    /// sentence for each way. A file that gives its own reason gets that one alone.
    pub fn violations(&self, kind: Platform) -> Vec<String> {
        match &self.breaks_specification {
            Some(reason) => vec![reason.clone()],
            None => self.broken_rules(kind),
        }
    }

    /// The same on Flipbook's own compositor, where to resize or minimise a window changes no extent.
    pub(crate) fn violations_on_own_compositor(&self) -> Vec<String> {
        let mut lawful = self.clone();
        lawful.where_allowed.extend([Restricted::Resize, Restricted::Minimize]);
        lawful.violations(Platform::Wayland)
    }

    /// The rules that its keys and events break, whatever its file says.
    pub(super) fn broken_rules(&self, kind: Platform) -> Vec<String> {
        let mut surface = self.surface_for(kind);
        let mut broken = broken_by_surface(&surface, kind);
        if self.habits.acquire_fence == AcquireFence::AfterNextPresent {
            broken.push("an acquire's fence must signal when its image can be used".into());
        }
        for event in &self.events {
            if let Action::ChangeSurface(index, _) = event.action {
                surface = self.changed_surface(&surface, index, kind);
                broken.extend(broken_by_surface(&surface, kind));
            }
            broken.extend(self.broken_by_action(event.action, &surface, kind).map(String::from));
        }
        if self.hides_for_good(&surface, kind) {
            let mut add = |rule: &str| broken.push(format!("{rule}, even for a hidden window"));
            add("vkAcquireNextImageKHR must return in finite time");
            if self.habits.present_blocks.contains(&PresentBlock::Hidden) {
                add("vkQueuePresentKHR must return in finite time");
            }
            if self.habits.present_fence == PresentFence::WhenLatched {
                add("a present's fence must signal in finite time");
            }
        }
        broken.sort();
        broken.dedup();
        broken
    }

    fn broken_by_action(&self, action: Action, surface: &Surface, kind: Platform) -> Option<&str> {
        let on_wayland = kind == Platform::Wayland;
        match action {
            _ if self.skips(action, surface, kind) => None,
            Action::Resize(..) | Action::ResizeDuringCreate(..) if on_wayland => {
                Some(WAYLAND_EXTENT)
            }
            Action::Minimize(_) if on_wayland => {
                (self.minimized(surface, kind) == Minimized::ZeroExtent).then_some(WAYLAND_EXTENT)
            }
            Action::ResizeDuringCreate(_, CreateFailure::OutOfDate) => {
                Some("vkCreateSwapchainKHR may not return VK_ERROR_OUT_OF_DATE_KHR")
            }
            Action::LosePresentIds => Some("a present id must complete once its frame is shown"),
            Action::FailDeviceCall(calls, DeviceFailure::DeviceLost) => calls
                .contains(DeviceCalls::ALLOCATE)
                .then_some("vkAllocateMemory may not return VK_ERROR_DEVICE_LOST"),
            _ => None,
        }
    }

    fn hides_for_good(&self, surface: &Surface, kind: Platform) -> bool {
        let has = |action| self.events.iter().any(|event| event.action == action);
        let minimizing_hides = self.minimized(surface, kind) == Minimized::Occluded;
        (has(Action::Occlude(None)) || (minimizing_hides && has(Action::Minimize(None))))
            && !has(Action::Restore)
    }

    /// `action`, which is one of `other`'s, as one of its own. The change that it refers to is copied.
    pub(crate) fn adopt(&mut self, action: Action, other: &Self) -> Action {
        match action {
            Action::ChangeSurface(index, reports) => {
                self.surface_changes.push(other.surface_changes[index].clone());
                Action::ChangeSurface(self.surface_changes.len() - 1, reports)
            }
            Action::Load(index) => {
                self.load_changes.push(other.load_changes[index].clone());
                Action::Load(self.load_changes.len() - 1)
            }
            action => action,
        }
    }

    /// Drops the changes that no event refers to, and the names in `where_allowed` that it has no
    /// key or event for, so that equal files give equal scenarios.
    pub(super) fn remove_unused(&mut self) {
        let before = Self {
            surface_changes: std::mem::take(&mut self.surface_changes),
            load_changes: std::mem::take(&mut self.load_changes),
            ..Self::default()
        };
        for index in 0..self.events.len() {
            self.events[index].action = self.adopt(self.events[index].action, &before);
        }
        let keys = self.changed_settings().into_iter().map(|setting| setting.key);
        let used: Vec<_> = keys.chain(self.events.iter().map(|it| it.action.name())).collect();
        let is_kept = |item: &Restricted| self.yields(*item) && used.contains(&item.word());
        self.where_allowed = Restricted::VALUES.iter().copied().filter(is_kept).collect();
    }
}

const WAYLAND_EXTENT: &str = "a Wayland surface's currentExtent must be 0xFFFFFFFF";

/// Brings the keys that yield within the rules of `VkWaylandSurfaceCreateInfoKHR`, and of
/// `VkXcbSurfaceCreateInfoKHR` and its Xlib twin.
fn restrict(mut surface: Surface, kind: Platform, yields: impl Fn(Restricted) -> bool) -> Surface {
    if kind == Platform::Display {
        // The program has chosen the extent and the transform (VkDisplaySurfaceCreateInfoKHR).
        let (sizing, transform) = (Sizing::Fixed, Transform::Identity);
        return Surface { extent: None, sizing, transform, ..surface };
    }
    match (kind, surface.sizing) {
        _ if !yields(Restricted::Sizing) => {}
        (Platform::Headless, _) => {}
        // The rule is about what is reported. To refuse an extent that the imitated platform takes
        // would blame the program for a mistake that it does not make there.
        (Platform::X11, Sizing::Scaled) => surface.reports_fixed_extent = true,
        _ => surface.sizing = Sizing::Native,
    }
    if kind != Platform::Wayland {
        return surface;
    }
    if yields(Restricted::PresentModes) && !surface.present_modes.contains(&PresentMode::Mailbox) {
        surface.present_modes.push(PresentMode::Mailbox);
    }
    surface.extent.take_if(|_| yields(Restricted::Size));
    surface.min_extent.take_if(|_| yields(Restricted::MinExtent));
    if let Some(max) = surface.max_extent.as_mut().filter(|_| yields(Restricted::MaxExtent)) {
        *max = Extent::new(max.width.max(LEAST_WINDOW_LIMIT), max.height.max(LEAST_WINDOW_LIMIT));
    }
    surface
}

fn broken_by_surface(surface: &Surface, kind: Platform) -> Vec<String> {
    let (on_x11, on_wayland) = (kind == Platform::X11, kind == Platform::Wayland);
    let has_size = match surface.sizing {
        Sizing::Native => surface.extent.is_some(),
        sizing => sizing != Sizing::Swapchain,
    };
    let has_range = matches!(surface.sizing, Sizing::Scaled | Sizing::Swapchain);
    let rules = [
        (
            !surface.usage.contains(&Usage::ColorAttachment),
            "supportedUsageFlags must include COLOR_ATTACHMENT",
        ),
        (
            surface.present_timing && !surface.timing_stages.contains(&Stage::QueueOperationsEnd),
            "presentStageQueries must include QUEUE_OPERATIONS_END",
        ),
        (
            on_x11 && has_range && !surface.reports_fixed_extent,
            "an X11 surface's extents must all equal its window's size",
        ),
        (on_wayland && has_size, WAYLAND_EXTENT),
        (
            on_wayland && surface.min_extent.is_some_and(|min| min != Extent::new(1, 1)),
            "a Wayland surface's minImageExtent must be 1x1",
        ),
        (
            on_wayland && !surface.present_modes.contains(&PresentMode::Mailbox),
            "a Wayland surface must offer MAILBOX",
        ),
    ];
    let unpaired = surface.format_without_counterpart().map(|format| {
        format!("a surface that offers {} must offer it as both UNORM and SRGB", format.word())
    });
    let broken = rules.into_iter().filter(|(is_broken, _)| *is_broken);
    broken.map(|(_, rule)| rule.to_owned()).chain(unpaired).collect()
}
