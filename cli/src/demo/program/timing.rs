//! `VK_EXT_present_timing`: asking for an even pace, and finding out what the display did.

use std::ffi::{CStr, c_void};
use std::mem;
use std::ptr::null_mut;

use ash::prelude::VkResult;
use ash::vk;
use flipbook_vk_ext::{
    PRESENT_STAGE_IMAGE_FIRST_PIXEL_OUT, PRESENT_TIMING_INFO_PRESENT_AT_NEAREST_REFRESH_CYCLE,
    PRESENT_TIMING_INFO_PRESENT_AT_RELATIVE_TIME, PastPresentationTimingEXT,
    PastPresentationTimingInfoEXT, PastPresentationTimingPropertiesEXT, PresentId2KHR,
    PresentStageTimeEXT, PresentTimingInfoEXT, PresentTimingSurfaceCapabilitiesEXT,
    PresentTimingsInfoEXT, SurfaceCapabilitiesPresentId2KHR, SwapchainTimeDomainPropertiesEXT,
};

use super::gpu::Gpu;

/// The scene is drawn for 60 frames a second, and should not run faster on a faster display.
const FRAME_NANOSECONDS: u64 = 1_000_000_000 / 60;

type SetQueueSize = unsafe extern "system" fn(vk::Device, vk::SwapchainKHR, u32) -> vk::Result;
type GetTimeDomains = unsafe extern "system" fn(
    vk::Device,
    vk::SwapchainKHR,
    &mut SwapchainTimeDomainPropertiesEXT,
    *mut u64,
) -> vk::Result;
type GetResults = unsafe extern "system" fn(
    vk::Device,
    &PastPresentationTimingInfoEXT,
    &mut PastPresentationTimingPropertiesEXT,
) -> vk::Result;

/// The timing of one swapchain's presents.
pub struct Timing {
    device: vk::Device,
    swapchain: vk::SwapchainKHR,
    get_results: GetResults,
    time_domain_id: u64,
    /// When each frame reached the display, in that domain.
    shown_at: Vec<u64>,
}

impl Timing {
    /// Whether the device and the surface both offer what is used here.
    pub fn is_supported(gpu: &Gpu) -> VkResult<bool> {
        if !gpu.features.present_timing {
            return Ok(false);
        }
        let mut ids = SurfaceCapabilitiesPresentId2KHR::default();
        let mut timing = PresentTimingSurfaceCapabilitiesEXT {
            p_next: (&raw mut ids).cast(),
            ..Default::default()
        };
        let mut all =
            vk::SurfaceCapabilities2KHR { p_next: (&raw mut timing).cast(), ..Default::default() };
        let info = vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(gpu.surface);
        unsafe {
            gpu.surfaces2.get_physical_device_surface_capabilities2(gpu.physical, &info, &mut all)
        }?;
        let needed = [
            ids.present_id2_supported,
            timing.present_timing_supported,
            timing.present_at_relative_time_supported,
        ];
        Ok(needed == [vk::TRUE; 3]
            && timing.present_stage_queries & PRESENT_STAGE_IMAGE_FIRST_PIXEL_OUT != 0)
    }

    pub fn new(gpu: &Gpu, swapchain: vk::SwapchainKHR, images: usize) -> VkResult<Self> {
        let device = gpu.device.handle();
        let set_queue_size: SetQueueSize =
            unsafe { command(gpu, c"vkSetSwapchainPresentTimingQueueSizeEXT") }?;
        let get_time_domains: GetTimeDomains =
            unsafe { command(gpu, c"vkGetSwapchainTimeDomainPropertiesEXT") }?;
        let get_results = unsafe { command(gpu, c"vkGetPastPresentationTimingEXT") }?;

        // A present holds a place in the queue until its result is read, and fails if none is free.
        unsafe { set_queue_size(device, swapchain, 4 * images as u32) }.result()?;

        // Only differences between times matter here, so the first domain is as good as any.
        let (mut domain, mut time_domain_id) = (vk::TimeDomainKHR::default(), 0);
        let mut domains = SwapchainTimeDomainPropertiesEXT {
            time_domain_count: 1,
            time_domains: &mut domain,
            time_domain_ids: &mut time_domain_id,
            ..Default::default()
        };
        more_remain(unsafe { get_time_domains(device, swapchain, &mut domains, null_mut()) })?;
        Ok(Self { device, swapchain, get_results, time_domain_id, shown_at: Vec::new() })
    }

    /// Calls `present` with a `pNext` chain that sets the present's id and target, and asks when
    /// it reaches the display.
    pub fn request<T>(&self, id: u64, present: impl FnOnce(*const c_void) -> T) -> T {
        let timing = PresentTimingInfoEXT {
            flags: PRESENT_TIMING_INFO_PRESENT_AT_RELATIVE_TIME
                | PRESENT_TIMING_INFO_PRESENT_AT_NEAREST_REFRESH_CYCLE,
            target_time: FRAME_NANOSECONDS,
            time_domain_id: self.time_domain_id,
            present_stage_queries: PRESENT_STAGE_IMAGE_FIRST_PIXEL_OUT,
            target_time_domain_present_stage: PRESENT_STAGE_IMAGE_FIRST_PIXEL_OUT,
            ..Default::default()
        };
        let mut ids = PresentId2KHR { swapchain_count: 1, present_ids: &id, ..Default::default() };
        let timings = PresentTimingsInfoEXT {
            p_next: (&raw mut ids).cast(),
            swapchain_count: 1,
            timing_infos: &timing,
            ..Default::default()
        };
        present((&raw const timings).cast())
    }

    /// Reads the results that are complete.
    pub fn collect(&mut self) -> VkResult<()> {
        let info =
            PastPresentationTimingInfoEXT { swapchain: self.swapchain, ..Default::default() };
        loop {
            let mut stage = PresentStageTimeEXT::default();
            let mut result = PastPresentationTimingEXT {
                present_stage_count: 1,
                present_stages: &mut stage,
                ..Default::default()
            };
            let mut results = PastPresentationTimingPropertiesEXT {
                presentation_timing_count: 1,
                presentation_timings: &mut result,
                ..Default::default()
            };
            let more =
                more_remain(unsafe { (self.get_results)(self.device, &info, &mut results) })?;
            // A frame that never reached the display has the time 0.
            if stage.time != 0 && result.time_domain_id == self.time_domain_id {
                self.shown_at.push(stage.time);
            }
            if !more {
                return Ok(());
            }
        }
    }

    /// The rate at which frames have reached the display, once two have.
    pub fn frames_per_second(&self) -> Option<f64> {
        let [first, .., last] = self.shown_at[..] else { return None };
        Some((self.shown_at.len() - 1) as f64 * 1e9 / (last - first) as f64)
    }
}

fn more_remain(result: vk::Result) -> VkResult<bool> {
    if result == vk::Result::INCOMPLETE { Ok(true) } else { result.result_with_success(false) }
}

/// Looks up a command that is newer than ash. `F` must be its function pointer type.
unsafe fn command<F>(gpu: &Gpu, name: &CStr) -> VkResult<F> {
    let address = unsafe { gpu.instance.get_device_proc_addr(gpu.device.handle(), name.as_ptr()) };
    let address = address.ok_or(vk::Result::ERROR_EXTENSION_NOT_PRESENT)?;
    Ok(unsafe { mem::transmute_copy(&address) })
}
