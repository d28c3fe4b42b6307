//! Acquiring, presenting, releasing and waiting for presents.

use std::ptr;

use ash::vk::{ImageLayout as Layout, PresentModeKHR as Mode};

use super::Unless::{Features, Same, Scenario};
use super::*;

/// Presents one image with `structure` in the chain.
fn present_with(swapchain: &Swapchain, mut structure: impl vk::ExtendsPresentInfoKHR) {
    let (handles, indices) = ([swapchain.handle], [swapchain.ready(RED)]);
    let info = vk::PresentInfoKHR::default().swapchains(&handles).image_indices(&indices);
    let _ = unsafe {
        swapchain
            .gpu
            .swapchains
            .queue_present(swapchain.gpu.queue(), &info.push_next(&mut structure))
    };
}

/// One element for the one swapchain, or two if the program is wrong.
fn each<T: Clone>(stage: Stage, element: T) -> Vec<T> {
    vec![element; stage.pick(2, 1)]
}

fn group(stage: Stage, masks: &[u32], mode: vk::DeviceGroupPresentModeFlagsKHR) {
    present_with(
        &stage.swapchain(),
        vk::DeviceGroupPresentInfoKHR::default().device_masks(masks).mode(mode),
    );
}

fn timed(stage: Stage) -> Swapchain {
    stage.window.swapchain().timed().create()
}

fn with_id2(stage: Stage) {
    let _ = timed(stage).frame(RED).id(1).try_send();
}

fn awaited(swapchain: &Swapchain, id: u64) {
    swapchain.frame(RED).id(2).send();
    let _ = swapchain.try_wait_for(id, MS);
}

fn two_ids(stage: Stage, swapchain: &Swapchain) {
    swapchain.frame(RED).id(2).send();
    swapchain.frame(RED).id(stage.pick(2, 3)).send();
}

fn target(swapchain: &Swapchain, flags: u32) {
    let _ = swapchain.frame(RED).timing(swapchain.monotonic().target(1, flags)).try_send();
}

fn damage(stage: Stage, width: u32, layer: u32) {
    let rect = vk::RectLayerKHR { extent: extent(width, 48), layer, ..<_>::default() };
    stage.swapchain().frame(RED).damage(&[rect]).send();
}

fn acquire2(swapchain: &Swapchain, timeout: u64, fence: vk::Fence, device_mask: u32) {
    let info = vk::AcquireNextImageInfoKHR {
        swapchain: swapchain.handle,
        timeout,
        fence,
        device_mask,
        ..<_>::default()
    };
    let _ = unsafe { swapchain.gpu.swapchains.acquire_next_image2(&info) };
}

/// The retired one of two swapchains if the program is wrong, and else the current one.
fn retired(stage: Stage) -> Swapchain {
    let old = stage.swapchain();
    let new = stage.window.swapchain().replacing(&old).create();
    stage.pick(old, new)
}

/// A swapchain of three images with two acquired, and a timeout that is endless if it is wrong.
fn held(stage: Stage) -> (Swapchain, u64) {
    let swapchain = stage.swapchain();
    let _ = [swapchain.acquire(), swapchain.acquire()];
    (swapchain, stage.pick(FOREVER, MS))
}

/// Has `record` take a new image from `PRESENT_SRC` if the program is wrong, or else `UNDEFINED`.
fn first_transition(stage: Stage, record: impl FnOnce(vk::CommandBuffer, vk::Image, Layout)) {
    let swapchain = stage.swapchain();
    let image = swapchain.images[swapchain.acquire() as usize];
    stage.gpu.execute(|commands| {
        record(commands, image, stage.pick(Layout::PRESENT_SRC_KHR, Layout::UNDEFINED))
    });
}

const LOCAL: vk::DeviceGroupPresentModeFlagsKHR = vk::DeviceGroupPresentModeFlagsKHR::LOCAL;

#[rustfmt::skip]
pub const RULES: &[Rule] = &[
    ("vkAcquireNextImageKHR-swapchain-01285", Same, |it| _ = retired(it).try_acquire_idle(FOREVER)),
    ("VkAcquireNextImageInfoKHR-swapchain-01675", Same, |it| acquire2(&retired(it), FOREVER, it.gpu.fence(), 1)),
    ("vkAcquireNextImageKHR-semaphore-01780", Same, |it| _ = it.swapchain().try_acquire(0, vk::Semaphore::null(), it.pick(vk::Fence::null(), it.gpu.fence()))),
    ("VkAcquireNextImageInfoKHR-semaphore-01782", Same, |it| acquire2(&it.swapchain(), 0, it.pick(vk::Fence::null(), it.gpu.fence()), 1)),
    ("VkAcquireNextImageInfoKHR-deviceMask-01290", Same, |it| acquire2(&it.swapchain(), 0, it.gpu.fence(), it.pick(2, 1))),
    ("VkAcquireNextImageInfoKHR-deviceMask-01291", Same, |it| acquire2(&it.swapchain(), 0, it.gpu.fence(), it.pick(0, 1))),
    ("vkAcquireNextImageKHR-surface-07783", Same, |it| {
        let (swapchain, timeout) = held(it);
        swapchain.try_acquire_idle(timeout).unwrap();
    }),
    ("vkAcquireNextImage2KHR-surface-07784", Same, |it| {
        let (swapchain, timeout) = held(it);
        acquire2(&swapchain, timeout, it.gpu.fence(), 1);
    }),
    ("vkQueuePresentKHR-pSwapchains-01292", Scenario("surface.present_families = [0]"), |it| {
        let builder = it.window.swapchain().with(|it| it.image_sharing_mode(vk::SharingMode::CONCURRENT).queue_family_indices(&[0, 1]));
        builder.create().frame(RED).on(it.gpu.queue_of(1, 0)).send();
    }),
    ("VkPresentInfoKHR-pSwapchain-09231", Same, |it| {
        let (first, second) = (it.swapchain(), it.gpu.window(Platform::Headless).swapchain().create());
        let _ = first.frame(RED).and(it.pick(&first, &second).frame(RED)).try_send();
    }),
    ("VkPresentInfoKHR-pImageIndices-01430", Same, |it| {
        let swapchain = it.swapchain();
        let _ = swapchain.present(swapchain.ready(RED) + it.pick(1, 0)).try_send();
    }),
    ("VkPresentInfoKHR-pNext-06235", Features, |it| it.swapchain().frame(RED).id(1).send()),
    ("VkPresentInfoKHR-pNext-10821", Features, with_id2),
    ("VkPresentInfoKHR-presentId2Supported-10822", Scenario("surface.present_id2 = false"), with_id2),
    ("VkPresentInfoKHR-swapchainMaintenance1-10158", Features, |it| _ = it.swapchain().frame(RED).fenced()),
    ("VkPresentInfoKHR-pSwapchains-09199", Same, |it| {
        let other = it.gpu.window(Platform::Headless).swapchain();
        let other = it.pick(other.clone(), other.modes(&[Mode::FIFO])).create();
        it.window.swapchain().modes(&[Mode::FIFO]).create().frame(RED).and(other.frame(RED)).send();
    }),
    ("VkPresentRegionsKHR-swapchainCount-01260", Same, |it| present_with(&it.swapchain(), vk::PresentRegionsKHR::default().regions(&each(it, Default::default())))),
    ("VkRectLayerKHR-offset-04864", Same, |it| damage(it, it.pick(65, 64), 0)),
    ("VkRectLayerKHR-layer-01262", Same, |it| damage(it, 64, it.pick(1, 0))),
    ("VkDeviceGroupPresentInfoKHR-swapchainCount-01297", Same, |it| group(it, &each(it, 1), LOCAL)),
    ("VkDeviceGroupPresentInfoKHR-mode-01298", Same, |it| group(it, &[it.pick(3, 1)], LOCAL)),
    ("VkDeviceGroupPresentInfoKHR-mode-01303", Same, |it| group(it, &[1], it.pick(vk::DeviceGroupPresentModeFlagsKHR::SUM, LOCAL))),
    ("VkPresentTimingsInfoEXT-swapchainCount-12233", Same, |it| {
        let (swapchain, count) = (timed(it), it.pick(2, 1));
        let infos = [swapchain.monotonic().query(); 2];
        present_with(&swapchain, ext::PresentTimingsInfo { count, infos: infos.as_ptr(), ..<_>::default() });
    }),
    ("VkPresentTimingsInfoEXT-pSwapchains-12234", Same, |it| target(&if it.wrong { it.swapchain() } else { timed(it) }, 0)),
    ("VkPresentTimingsInfoEXT-pSwapchains-12235", Same, |it| target(&it.window.swapchain().timed().mode(it.pick(Mode::MAILBOX, Mode::FIFO_RELAXED)).create(), 0)),
    ("VkPresentTimingInfoEXT-targetTime-12236", Scenario("surface.absolute_targets = false"), |it| target(&timed(it), 0)),
    ("VkPresentTimingInfoEXT-targetTime-12237", Scenario("surface.relative_targets = false"), |it| target(&timed(it), ext::AT_RELATIVE_TIME)),
    ("VkPresentTimingInfoEXT-timeDomainId-12238", Same, |it| {
        let swapchain = timed(it);
        let timing = swapchain.domain(ext::PRESENT_STAGE_LOCAL).target(1, 0);
        swapchain.frame(RED).timing(ext::PresentTimingInfo { target_stage: it.pick(0, timing.target_stage), ..timing }).send();
    }),
    ("VkPresentTimingInfoEXT-timeDomainId-12400", Same, |it| {
        let swapchain = timed(it);
        let domain = swapchain.monotonic();
        swapchain.frame(RED).timing(TimeDomain { id: it.pick(0, domain.id), ..domain }.query()).send();
    }),
    ("VkPresentTimesInfoGOOGLE-swapchainCount-01247", Same, |it| present_with(&it.swapchain(), vk::PresentTimesInfoGOOGLE::default().times(&each(it, Default::default())))),
    ("VkPresentIdKHR-swapchainCount-04998", Same, |it| present_with(&it.swapchain(), vk::PresentIdKHR::default().present_ids(&each(it, 1)))),
    ("VkPresentIdKHR-presentIds-04999", Same, |it| two_ids(it, &it.swapchain())),
    ("VkPresentId2KHR-swapchainCount-10818", Same, |it| present_with(&timed(it), ext::PresentId2 { count: it.pick(2, 1), ids: ptr::null(), ..<_>::default() })),
    ("VkPresentId2KHR-presentIds-10819", Same, |it| two_ids(it, &timed(it))),
    ("VkPresentId2KHR-None-10820", Same, |it| present_with(&it.swapchain(), ext::PresentId2 { count: 1, ids: &it.pick(1, 0), ..<_>::default() })),
    ("VkSwapchainPresentModeInfoKHR-swapchainCount-07760", Same, |it| {
        let swapchain = it.window.swapchain().modes(&[Mode::FIFO]).create();
        present_with(&swapchain, vk::SwapchainPresentModeInfoEXT::default().present_modes(&each(it, Mode::FIFO)));
    }),
    ("VkSwapchainPresentModeInfoKHR-pPresentModes-07761", Same, |it| {
        it.window.swapchain().modes(&[Mode::FIFO, Mode::MAILBOX]).create().frame(RED).mode(it.pick(Mode::IMMEDIATE, Mode::MAILBOX)).send();
    }),
    ("VkSwapchainPresentFenceInfoKHR-swapchainCount-07757", Same, |it| present_with(&it.swapchain(), vk::SwapchainPresentFenceInfoEXT::default().fences(&each(it, vk::Fence::null())))),
    ("vkWaitForPresentKHR-swapchain-04997", Same, |it| _ = retired(it).try_wait_for(1, 0)),
    ("vkWaitForPresentKHR-presentWait-06234", Features, |it| awaited(&it.swapchain(), 2)),
    ("vkWaitForPresent2KHR-presentWait2-10814", Features, |it| awaited(&timed(it), 2)),
    ("vkWaitForPresent2KHR-None-10815", Scenario("surface.present_wait2 = false"), |it| awaited(&timed(it), 2)),
    ("vkWaitForPresent2KHR-None-10816", Same, |it| {
        let flags = ext::SWAPCHAIN_PRESENT_ID_2 | it.pick(ext::SWAPCHAIN_PRESENT_ID_2, ext::SWAPCHAIN_PRESENT_WAIT_2);
        let swapchain = it.window.swapchain().flags(flags).create();
        swapchain.frame(RED).id(1).send();
        let wait: ext::WaitForPresent2 = unsafe { it.gpu.command(c"vkWaitForPresent2KHR") };
        let _ = unsafe { wait(it.gpu.handle(), swapchain.handle, &ext::PresentWait2Info { present_id: 1, ..<_>::default() }) };
    }),
    ("vkWaitForPresent2KHR-presentId-10817", Same, |it| awaited(&timed(it), it.pick(3, 2))),
    ("vkReleaseSwapchainImagesKHR-swapchainMaintenance1-10159", Features, |it| {
        let swapchain = it.swapchain();
        swapchain.release(&[swapchain.acquire()]);
    }),
    ("VkReleaseSwapchainImagesInfoKHR-pImageIndices-07785", Same, |it| {
        let swapchain = it.swapchain();
        swapchain.release(&[swapchain.acquire() + it.pick(1, 0)]);
    }),
    ("VkReleaseSwapchainImagesInfoKHR-pImageIndices-07786", Same, |it| {
        let swapchain = it.swapchain();
        let index = swapchain.acquire();
        let painted = it.gpu.submit().commands(swapchain.paint(index, RED)).fenced();
        it.gpu.wait(it.pick(it.gpu.signalled_fence(), painted));
        swapchain.release(&[index]);
    }),
    ("VkImageMemoryBarrier-oldLayout-01197", Same, |it| first_transition(it, |commands, image, from| it.gpu.transition(commands, image, from, Layout::GENERAL))),
    ("VkImageMemoryBarrier2-oldLayout-01197", Same, |it| first_transition(it, |commands, image, from| {
        let barriers = [vk::ImageMemoryBarrier2::default().image(image).old_layout(from).new_layout(Layout::GENERAL).subresource_range(COLOUR_RANGE)];
        unsafe { it.gpu.cmd_pipeline_barrier2(commands, &vk::DependencyInfo::default().image_memory_barriers(&barriers)) };
    })),
    ("vkCmdBeginRenderPass-initialLayout-00900", Same, |it| first_transition(it, |commands, image, from| {
        crate::hazards::images::render_pass(it.gpu, commands, image, (from, vk::AttachmentLoadOp::CLEAR), &[]);
    })),
];
