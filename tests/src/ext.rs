//! The extensions that are newer than ash's headers, declared from the registry.
//!
//! The driver has declarations of its own. These are kept apart so that each checks the other.

#![allow(missing_docs, reason = "the specification documents each name")]

use std::ffi::c_void;
use std::mem;

use crate::vk;

pub const FIFO_LATEST_READY: vk::PresentModeKHR = vk::PresentModeKHR::from_raw(1_000_361_000);
pub const ERROR_QUEUE_FULL: vk::Result = vk::Result::from_raw(-1_000_208_000);
pub const PRESENT_STAGE_LOCAL: vk::TimeDomainKHR = vk::TimeDomainKHR::from_raw(1_000_208_000);
pub const SWAPCHAIN_LOCAL: vk::TimeDomainKHR = vk::TimeDomainKHR::from_raw(1_000_208_001);

type SwapchainFlags = vk::SwapchainCreateFlagsKHR;
pub const SWAPCHAIN_PRESENT_ID_2: SwapchainFlags = SwapchainFlags::from_raw(1 << 6);
pub const SWAPCHAIN_PRESENT_WAIT_2: SwapchainFlags = SwapchainFlags::from_raw(1 << 7);
pub const SWAPCHAIN_PRESENT_TIMING: SwapchainFlags = SwapchainFlags::from_raw(1 << 9);

pub const QUEUE_OPERATIONS_END: u32 = 1;
pub const REQUEST_DEQUEUED: u32 = 2;
pub const FIRST_PIXEL_OUT: u32 = 4;
pub const FIRST_PIXEL_VISIBLE: u32 = 8;
pub const ALL_STAGES: u32 = 15;
/// Each stage, in the order that a present passes them.
pub const STAGES: [u32; 4] =
    [QUEUE_OPERATIONS_END, REQUEST_DEQUEUED, FIRST_PIXEL_OUT, FIRST_PIXEL_VISIBLE];

pub const ALLOW_PARTIAL_RESULTS: u32 = 1;
pub const ALLOW_OUT_OF_ORDER_RESULTS: u32 = 2;

pub const AT_RELATIVE_TIME: u32 = 1;
pub const AT_NEAREST_REFRESH_CYCLE: u32 = 2;

/// Declares structures that begin with `sType` and `pNext`, and default to zero otherwise.
macro_rules! structures {
    ($($name:ident = $type:literal $(: $extends:ident)? { $($field:ident: $ty:ty),* })*) => {$(
        #[repr(C)]
        #[derive(Clone, Copy, Debug)]
        pub struct $name {
            pub s_type: vk::StructureType,
            pub p_next: *mut c_void,
            $(pub $field: $ty),*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { s_type: vk::StructureType::from_raw($type), ..unsafe { mem::zeroed() } }
            }
        }

        $(unsafe impl vk::$extends for $name {})?
    )*};
}

structures! {
    PresentTimingFeatures = 1_000_208_000: ExtendsPhysicalDeviceFeatures2 {
        present_timing: vk::Bool32, at_absolute_time: vk::Bool32, at_relative_time: vk::Bool32
    }
    SwapchainTimingProperties = 1_000_208_001 { refresh_duration: u64, refresh_interval: u64 }
    SwapchainTimeDomainProperties = 1_000_208_002 {
        count: u32, domains: *mut vk::TimeDomainKHR, ids: *mut u64
    }
    PresentTimingsInfo = 1_000_208_003: ExtendsPresentInfoKHR {
        count: u32, infos: *const PresentTimingInfo
    }
    PresentTimingInfo = 1_000_208_004 {
        flags: u32, target_time: u64, time_domain_id: u64, stage_queries: u32, target_stage: u32
    }
    PastPresentationTimingInfo = 1_000_208_005 { flags: u32, swapchain: vk::SwapchainKHR }
    PastPresentationTimingProperties = 1_000_208_006 {
        timing_properties_counter: u64, time_domains_counter: u64,
        count: u32, timings: *mut PastPresentationTiming
    }
    PastPresentationTiming = 1_000_208_007 {
        present_id: u64, target_time: u64, stage_count: u32, stages: *mut PresentStageTime,
        time_domain: vk::TimeDomainKHR, time_domain_id: u64, report_complete: vk::Bool32
    }
    PresentTimingSurfaceCapabilities = 1_000_208_008: ExtendsSurfaceCapabilities2KHR {
        supported: vk::Bool32, at_absolute_time: vk::Bool32, at_relative_time: vk::Bool32,
        stage_queries: u32
    }
    SwapchainCalibratedTimestampInfo = 1_000_208_009 {
        swapchain: vk::SwapchainKHR, stage: u32, time_domain_id: u64
    }
    FifoLatestReadyFeatures = 1_000_361_000: ExtendsPhysicalDeviceFeatures2 {
        supported: vk::Bool32
    }
    PresentId2Capabilities = 1_000_479_000: ExtendsSurfaceCapabilities2KHR { supported: vk::Bool32 }
    PresentId2 = 1_000_479_001: ExtendsPresentInfoKHR { count: u32, ids: *const u64 }
    PresentId2Features = 1_000_479_002: ExtendsPhysicalDeviceFeatures2 { supported: vk::Bool32 }
    PresentWait2Capabilities = 1_000_480_000: ExtendsSurfaceCapabilities2KHR {
        supported: vk::Bool32
    }
    PresentWait2Features = 1_000_480_001: ExtendsPhysicalDeviceFeatures2 { supported: vk::Bool32 }
    PresentWait2Info = 1_000_480_002 { present_id: u64, timeout: u64 }
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct PresentStageTime {
    pub stage: u32,
    pub time: u64,
}

pub type SetTimingQueueSize =
    unsafe extern "system" fn(vk::Device, vk::SwapchainKHR, u32) -> vk::Result;

/// The shape of the queries for timing properties and time domains; the last is their counter.
pub type GetSwapchainProperties<T> =
    unsafe extern "system" fn(vk::Device, vk::SwapchainKHR, *mut T, *mut u64) -> vk::Result;

pub type GetPastPresentationTiming = unsafe extern "system" fn(
    vk::Device,
    *const PastPresentationTimingInfo,
    *mut PastPresentationTimingProperties,
) -> vk::Result;

pub type WaitForPresent2 =
    unsafe extern "system" fn(vk::Device, vk::SwapchainKHR, *const PresentWait2Info) -> vk::Result;
