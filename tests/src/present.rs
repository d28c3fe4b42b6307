//! Building a call to `vkQueuePresentKHR`.

use crate::{Gpu, Swapchain, ext, vk};

/// One present, to one or more swapchains.
///
/// What is set per swapchain applies to the one that was added last. An extension's structure is
/// chained only if something in it was set.
#[must_use = "nothing is presented until `send`"]
pub struct Present<'a> {
    gpu: &'a Gpu,
    queue: vk::Queue,
    waits: Vec<vk::Semaphore>,
    entries: Vec<Entry>,
}

#[derive(Default)]
struct Entry {
    swapchain: vk::SwapchainKHR,
    index: u32,
    uses_id2: bool,
    id: Option<u64>,
    fence: Option<vk::Fence>,
    mode: Option<vk::PresentModeKHR>,
    timing: Option<ext::PresentTimingInfo>,
    google_time: Option<vk::PresentTimeGOOGLE>,
    damage: Option<Vec<vk::RectLayerKHR>>,
}

impl<'a> Swapchain<'a> {
    /// Starts describing the present of an acquired image.
    pub fn present(&self, index: u32) -> Present<'a> {
        let entry = Entry {
            swapchain: self.handle,
            index,
            uses_id2: self.flags.contains(ext::SWAPCHAIN_PRESENT_ID_2),
            ..Entry::default()
        };
        Present { gpu: self.gpu, queue: self.gpu.queue(), waits: Vec::new(), entries: vec![entry] }
    }
}

impl Present<'_> {
    /// Adds the swapchains and semaphores of `other` to this call.
    pub fn and(mut self, other: Present) -> Self {
        self.waits.extend(other.waits);
        self.entries.extend(other.entries);
        self
    }

    /// Uses another queue than the first.
    pub fn on(self, queue: vk::Queue) -> Self {
        Self { queue, ..self }
    }

    /// Waits for a semaphore.
    pub fn wait(mut self, semaphore: vk::Semaphore) -> Self {
        self.waits.push(semaphore);
        self
    }

    /// The index of the image to present.
    pub fn index(&self) -> u32 {
        self.entries.last().unwrap().index
    }

    fn set(mut self, change: impl FnOnce(&mut Entry)) -> Self {
        change(self.entries.last_mut().unwrap());
        self
    }

    /// Sets the present id: through present_id2 if the swapchain was made for it.
    pub fn id(self, id: u64) -> Self {
        self.set(|entry| entry.id = Some(id))
    }

    /// Sets the present fence.
    pub fn fence(self, fence: vk::Fence) -> Self {
        self.set(|entry| entry.fence = Some(fence))
    }

    /// Switches the present mode.
    pub fn mode(self, mode: vk::PresentModeKHR) -> Self {
        self.set(|entry| entry.mode = Some(mode))
    }

    /// Sets a target time, or asks for the times of present stages.
    pub fn timing(self, timing: ext::PresentTimingInfo) -> Self {
        self.set(|entry| entry.timing = Some(timing))
    }

    /// Sets the id and the desired time of VK_GOOGLE_display_timing.
    pub fn google_time(self, present_id: u32, desired_present_time: u64) -> Self {
        let time = vk::PresentTimeGOOGLE { present_id, desired_present_time };
        self.set(|entry| entry.google_time = Some(time))
    }

    /// Says which rectangles changed.
    pub fn damage(self, rectangles: &[vk::RectLayerKHR]) -> Self {
        self.set(|entry| entry.damage = Some(rectangles.to_vec()))
    }

    /// One value for each swapchain, or none if no swapchain has one.
    fn column<'e, T: Default>(&'e self, get: impl Fn(&'e Entry) -> Option<T>) -> Vec<T> {
        if self.entries.iter().all(|entry| get(entry).is_none()) {
            return Vec::new();
        }
        self.entries.iter().map(|entry| get(entry).unwrap_or_default()).collect()
    }

    /// Presents, and returns the overall result and each swapchain's.
    pub fn try_send_each(self) -> (vk::Result, Vec<vk::Result>) {
        let count = self.entries.len() as u32;
        let swapchains = self.column(|entry| Some(entry.swapchain));
        let indices = self.column(|entry| Some(entry.index));
        let ids = self.column(|entry| entry.id.filter(|_| !entry.uses_id2));
        let ids2 = self.column(|entry| entry.id.filter(|_| entry.uses_id2));
        let fences = self.column(|entry| entry.fence);
        let modes = self.column(|entry| entry.mode);
        let timings = self.column(|entry| entry.timing);
        let times = self.column(|entry| entry.google_time);
        let regions = self.column(|entry| {
            entry.damage.as_ref().map(|damage| vk::PresentRegionKHR::default().rectangles(damage))
        });
        let mut results = vec![vk::Result::ERROR_UNKNOWN; self.entries.len()];
        let mut info = vk::PresentInfoKHR::default()
            .wait_semaphores(&self.waits)
            .swapchains(&swapchains)
            .image_indices(&indices)
            .results(&mut results);

        macro_rules! chain {
            ($column:ident, $structure:expr) => {
                let mut structure = $structure;
                if !$column.is_empty() {
                    info = info.push_next(&mut structure);
                }
            };
        }
        chain!(ids, vk::PresentIdKHR::default().present_ids(&ids));
        chain!(ids2, ext::PresentId2 { count, ids: ids2.as_ptr(), ..Default::default() });
        chain!(fences, vk::SwapchainPresentFenceInfoEXT::default().fences(&fences));
        chain!(modes, vk::SwapchainPresentModeInfoEXT::default().present_modes(&modes));
        let infos = timings.as_ptr();
        chain!(timings, ext::PresentTimingsInfo { count, infos, ..Default::default() });
        chain!(times, vk::PresentTimesInfoGOOGLE::default().times(&times));
        chain!(regions, vk::PresentRegionsKHR::default().regions(&regions));

        let result = unsafe { (self.gpu.swapchains.fp().queue_present_khr)(self.queue, &info) };
        (result, results)
    }

    /// Presents, and returns the overall result.
    pub fn try_send(self) -> vk::Result {
        self.try_send_each().0
    }

    /// Presents, which must give `VK_SUCCESS`.
    #[track_caller]
    pub fn send(self) {
        assert_eq!(self.try_send(), vk::Result::SUCCESS);
    }

    /// Presents with a new present fence, and returns that.
    #[track_caller]
    pub fn fenced(self) -> vk::Fence {
        let fence = self.gpu.fence();
        self.fence(fence).send();
        fence
    }
}
