//! The fences and semaphores of acquires and presents, and their fds.

use std::os::fd::{IntoRawFd, RawFd};

use ash::khr::{external_fence_fd, external_semaphore_fd};
use ash::vk::{
    ExternalFenceHandleTypeFlags as FenceType, ExternalSemaphoreHandleTypeFlags as SemaphoreType,
};

use super::Unless::Same;
use super::*;

/// `vkAcquireNextImageKHR` or `vkAcquireNextImage2KHR`.
type Acquire = fn(&Swapchain, vk::Semaphore, vk::Fence);

const NO_FENCE: vk::Fence = vk::Fence::null();
const NO_SEMAPHORE: vk::Semaphore = vk::Semaphore::null();

fn acquire(swapchain: &Swapchain, semaphore: vk::Semaphore, fence: vk::Fence) {
    let _ = swapchain.try_acquire(MS, semaphore, fence);
}

fn acquire2(swapchain: &Swapchain, semaphore: vk::Semaphore, fence: vk::Fence) {
    let info = vk::AcquireNextImageInfoKHR {
        swapchain: swapchain.handle,
        semaphore,
        fence,
        device_mask: 1,
        ..<_>::default()
    };
    let _ = unsafe { swapchain.gpu.swapchains.acquire_next_image2(&info) };
}

/// `vkQueueSubmit` or `vkQueueSubmit2`, with a wait, a signal and a fence that may each be null.
type Submit = fn(&Gpu, [vk::Semaphore; 2], vk::Fence);

fn submit(gpu: &Gpu, [wait, signal]: [vk::Semaphore; 2], fence: vk::Fence) {
    let batch = gpu.submit().fence(fence);
    let batch = if wait == NO_SEMAPHORE { batch } else { batch.wait(wait) };
    if signal == NO_SEMAPHORE { batch } else { batch.signal(signal) }.send();
}

fn submit2(gpu: &Gpu, semaphores: [vk::Semaphore; 2], fence: vk::Fence) {
    let info = vk::SemaphoreSubmitInfo::default().stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS);
    let [wait, signal] = semaphores.map(|it| (it != NO_SEMAPHORE).then(|| info.semaphore(it)));
    let batch = vk::SubmitInfo2::default()
        .wait_semaphore_infos(wait.as_slice())
        .signal_semaphore_infos(signal.as_slice());
    unsafe { gpu.queue_submit2(gpu.queue(), &[batch], fence) }.unwrap();
}

/// A swapchain, and the semaphore of its first acquire. The program has submitted a wait on that
/// if it is right or `waits`, and has seen that wait end only if it is right.
fn acquire_semaphore(stage: Stage, waits: bool) -> (Swapchain, vk::Semaphore) {
    let (swapchain, semaphore) = (stage.swapchain(), stage.gpu.semaphore());
    acquire(&swapchain, semaphore, NO_FENCE);
    if waits || !stage.wrong {
        let done = stage.gpu.submit().wait(semaphore).fenced();
        stage.gpu.wait(stage.pick(stage.gpu.signalled_fence(), done));
    }
    (swapchain, semaphore)
}

fn semaphore_again(stage: Stage, again: Acquire, waits: bool) {
    let (swapchain, semaphore) = acquire_semaphore(stage, waits);
    again(&swapchain, semaphore, NO_FENCE);
}

/// A swapchain, and the fence of its first acquire. The program has waited for that if it is right
/// or `waits`, and has reset it only if it is right.
fn acquire_fence(stage: Stage, waits: bool) -> (Swapchain, vk::Fence) {
    let (swapchain, fence) = (stage.swapchain(), stage.gpu.fence());
    acquire(&swapchain, NO_SEMAPHORE, fence);
    if waits || !stage.wrong {
        stage.gpu.wait(fence);
    }
    if !stage.wrong {
        stage.gpu.reset(fence);
    }
    (swapchain, fence)
}

fn fence_to_acquire(stage: Stage, again: Acquire, waits: bool) {
    let (swapchain, fence) = acquire_fence(stage, waits);
    again(&swapchain, NO_SEMAPHORE, fence);
}

fn fence_to_submit(stage: Stage, submit: Submit, waits: bool) {
    submit(stage.gpu, [NO_SEMAPHORE; 2], acquire_fence(stage, waits).1);
}

fn fence_to_present(stage: Stage, waits: bool) {
    let (swapchain, fence) = acquire_fence(stage, waits);
    swapchain.frame(RED).fence(fence).send();
}

fn timeline_if_wrong(stage: Stage) -> vk::Semaphore {
    if stage.wrong { stage.gpu.timeline(0) } else { stage.gpu.semaphore() }
}

/// A binary semaphore that has a signal unless the program is wrong.
fn signalled(stage: Stage, semaphore: vk::Semaphore) -> vk::Semaphore {
    submit(stage.gpu, [NO_SEMAPHORE, stage.pick(NO_SEMAPHORE, semaphore)], NO_FENCE);
    semaphore
}

fn signal_after_present(stage: Stage, submit: Submit) {
    let Stage { gpu, .. } = stage;
    let (swapchain, semaphore) = (stage.swapchain(), gpu.semaphore());
    submit(gpu, [NO_SEMAPHORE, semaphore], NO_FENCE);
    let presented = swapchain.frame(RED).wait(semaphore).fenced();
    gpu.wait(stage.pick(gpu.signalled_fence(), presented));
    submit(gpu, [NO_SEMAPHORE, semaphore], NO_FENCE);
}

fn export_fence(Stage { gpu, .. }: Stage, fence: vk::Fence, kind: FenceType) {
    let info = vk::FenceGetFdInfoKHR::default().fence(fence).handle_type(kind);
    let _ = unsafe { gpu.load(external_fence_fd::Device::new).get_fence_fd(&info) };
}

fn export_semaphore(Stage { gpu, .. }: Stage, semaphore: vk::Semaphore, kind: SemaphoreType) {
    let info = vk::SemaphoreGetFdInfoKHR::default().semaphore(semaphore).handle_type(kind);
    let _ = unsafe { gpu.load(external_semaphore_fd::Device::new).get_semaphore_fd(&info) };
}

fn import_fence(Stage { gpu, .. }: Stage, kind: FenceType, temporary: bool, fd: RawFd) {
    let _ = gpu.try_import_fence(
        gpu.fence(),
        kind,
        vk::FenceImportFlags::from_raw(temporary.into()),
        fd,
    );
}

fn import_semaphore(
    stage: Stage,
    semaphore: vk::Semaphore,
    kind: SemaphoreType,
    temporary: bool,
    fd: RawFd,
) {
    let flags = vk::SemaphoreImportFlags::from_raw(temporary.into());
    let _ = stage.gpu.try_import_semaphore(semaphore, kind, flags, fd);
}

/// A regular file's fd if the program is wrong, and else a sync_fd.
fn some_fd(stage: Stage) -> RawFd {
    if stage.wrong {
        fs::File::open("rule.toml").unwrap().into_raw_fd()
    } else {
        Gate::closed().fd()
    }
}

#[rustfmt::skip]
pub const RULES: &[Rule] = &[
    ("vkAcquireNextImageKHR-semaphore-01286", Same, |it| semaphore_again(it, acquire, false)),
    ("VkAcquireNextImageInfoKHR-semaphore-01288", Same, |it| semaphore_again(it, acquire2, false)),
    ("vkAcquireNextImageKHR-semaphore-01779", Same, |it| semaphore_again(it, acquire, true)),
    ("VkAcquireNextImageInfoKHR-semaphore-01781", Same, |it| semaphore_again(it, acquire2, true)),
    ("vkAcquireNextImageKHR-semaphore-03265", Same, |it| acquire(&it.swapchain(), timeline_if_wrong(it), NO_FENCE)),
    ("VkAcquireNextImageInfoKHR-semaphore-03266", Same, |it| acquire2(&it.swapchain(), timeline_if_wrong(it), NO_FENCE)),
    ("vkAcquireNextImageKHR-fence-01287", Same, |it| fence_to_acquire(it, acquire, true)),
    ("VkAcquireNextImageInfoKHR-fence-01289", Same, |it| fence_to_acquire(it, acquire2, true)),
    ("vkAcquireNextImageKHR-fence-10066", Same, |it| fence_to_acquire(it, acquire, false)),
    ("VkAcquireNextImageInfoKHR-fence-10067", Same, |it| fence_to_acquire(it, acquire2, false)),
    ("VkSwapchainPresentFenceInfoKHR-pFences-07758", Same, |it| fence_to_present(it, true)),
    ("VkSwapchainPresentFenceInfoKHR-pFences-07759", Same, |it| fence_to_present(it, false)),
    ("vkQueueSubmit-fence-00063", Same, |it| fence_to_submit(it, submit, true)),
    ("vkQueueSubmit-fence-00064", Same, |it| fence_to_submit(it, submit, false)),
    ("vkQueueSubmit2-fence-04894", Same, |it| fence_to_submit(it, submit2, true)),
    ("vkQueueSubmit2-fence-04895", Same, |it| fence_to_submit(it, submit2, false)),
    ("vkQueueSubmit-pSignalSemaphores-00067", Same, |it| signal_after_present(it, submit)),
    ("vkQueueSubmit2-semaphore-03868", Same, |it| signal_after_present(it, submit2)),
    ("vkQueueSubmit-pWaitSemaphores-03238", Same, |it| submit(it.gpu, [signalled(it, it.gpu.semaphore()), NO_SEMAPHORE], NO_FENCE)),
    ("vkQueueSubmit2-semaphore-03873", Same, |it| submit2(it.gpu, [signalled(it, it.gpu.semaphore()), NO_SEMAPHORE], NO_FENCE)),
    ("vkQueuePresentKHR-pWaitSemaphores-03267", Same, |it| _ = it.swapchain().frame(RED).wait(signalled(it, timeline_if_wrong(it))).try_send()),
    ("vkQueuePresentKHR-pWaitSemaphores-03268", Same, |it| {
        let (swapchain, late, passed_on) = (it.swapchain(), it.gpu.timeline(0), it.gpu.semaphore());
        let present = swapchain.frame(RED).wait(passed_on);
        it.gpu.submit().on(it.gpu.queue_of(0, 1)).wait_value(late, 1).signal(passed_on).send();
        let signal = || it.gpu.submit().signal_value(late, 1).send();
        if it.wrong { (present.send(), signal()) } else { (signal(), present.send()) };
    }),
    ("vkResetFences-pFences-01123", Same, |it| it.gpu.reset(acquire_fence(it, false).1)),
    ("vkDestroyFence-fence-01120", Same, |it| it.gpu.destroy(acquire_fence(it, false).1)),
    ("vkImportFenceFdKHR-fence-01463", Same, |it| _ = it.gpu.import_fence(acquire_fence(it, false).1, -1)),
    ("vkDestroySemaphore-semaphore-05149", Same, |it| it.gpu.destroy(acquire_semaphore(it, true).1)),
    ("vkImportSemaphoreFdKHR-semaphore-01142", Same, |it| _ = it.gpu.import_semaphore(acquire_semaphore(it, true).1, -1)),
    ("VkExportFenceCreateInfo-handleTypes-01446", Same, |it| _ = it.gpu.exportable_fence(it.pick(FenceType::OPAQUE_WIN32, FenceType::OPAQUE_FD))),
    ("VkFenceGetFdInfoKHR-handleType-01453", Same, |it| export_fence(it, it.gpu.exportable_fence(it.pick(FenceType::SYNC_FD, FenceType::OPAQUE_FD)), FenceType::OPAQUE_FD)),
    ("VkFenceGetFdInfoKHR-handleType-01454", Same, |it| {
        let fence = it.gpu.exportable_fence(FenceType::SYNC_FD);
        submit(it.gpu, [NO_SEMAPHORE; 2], it.pick(NO_FENCE, fence));
        export_fence(it, fence, FenceType::SYNC_FD);
    }),
    ("VkFenceGetFdInfoKHR-fence-01455", Same, |it| export_fence(it, it.gpu.import_fence(it.gpu.fence(), -1), it.pick(FenceType::OPAQUE_FD, FenceType::SYNC_FD))),
    ("VkFenceGetFdInfoKHR-handleType-01456", Same, |it| export_fence(it, it.gpu.exportable_fence(FenceType::OPAQUE_FD), it.pick(FenceType::OPAQUE_WIN32, FenceType::OPAQUE_FD))),
    ("VkImportFenceFdInfoKHR-handleType-01464", Same, |it| import_fence(it, it.pick(FenceType::OPAQUE_WIN32, FenceType::SYNC_FD), true, -1)),
    ("VkImportFenceFdInfoKHR-fd-01541", Same, |it| import_fence(it, FenceType::SYNC_FD, true, some_fd(it))),
    ("VkImportFenceFdInfoKHR-handleType-07306", Same, |it| import_fence(it, FenceType::SYNC_FD, !it.wrong, -1)),
    ("VkExportSemaphoreCreateInfo-handleTypes-01124", Same, |it| _ = it.gpu.exportable_semaphore(it.pick(SemaphoreType::OPAQUE_WIN32, SemaphoreType::OPAQUE_FD))),
    ("VkSemaphoreGetFdInfoKHR-handleType-01132", Same, |it| {
        export_semaphore(it, it.gpu.exportable_semaphore(it.pick(SemaphoreType::SYNC_FD, SemaphoreType::OPAQUE_FD)), SemaphoreType::OPAQUE_FD);
    }),
    ("VkSemaphoreGetFdInfoKHR-semaphore-01133", Same, |it| {
        export_semaphore(it, it.gpu.import_semaphore(it.gpu.semaphore(), -1), it.pick(SemaphoreType::OPAQUE_FD, SemaphoreType::SYNC_FD));
    }),
    ("VkSemaphoreGetFdInfoKHR-handleType-01135", Same, |it| export_semaphore(it, signalled(it, it.gpu.exportable_semaphore(SemaphoreType::SYNC_FD)), SemaphoreType::SYNC_FD)),
    ("VkSemaphoreGetFdInfoKHR-handleType-01136", Same, |it| {
        export_semaphore(it, it.gpu.exportable_semaphore(SemaphoreType::OPAQUE_FD), it.pick(SemaphoreType::OPAQUE_WIN32, SemaphoreType::OPAQUE_FD));
    }),
    ("VkSemaphoreGetFdInfoKHR-handleType-03253", Same, |it| {
        export_semaphore(it, it.pick(it.gpu.timeline(1), it.gpu.import_semaphore(it.gpu.semaphore(), -1)), SemaphoreType::SYNC_FD);
    }),
    ("VkSemaphoreGetFdInfoKHR-handleType-03254", Same, |it| {
        let semaphore = it.gpu.exportable_semaphore(SemaphoreType::SYNC_FD);
        it.gpu.submit().wait_value(it.gpu.timeline(it.pick(0, 1)), 1).signal(semaphore).send();
        export_semaphore(it, semaphore, SemaphoreType::SYNC_FD);
    }),
    ("VkImportSemaphoreFdInfoKHR-handleType-01143", Same, |it| import_semaphore(it, it.gpu.semaphore(), it.pick(SemaphoreType::OPAQUE_WIN32, SemaphoreType::SYNC_FD), true, -1)),
    ("VkImportSemaphoreFdInfoKHR-fd-01544", Same, |it| import_semaphore(it, it.gpu.semaphore(), SemaphoreType::SYNC_FD, true, some_fd(it))),
    ("VkImportSemaphoreFdInfoKHR-handleType-07307", Same, |it| import_semaphore(it, it.gpu.semaphore(), SemaphoreType::SYNC_FD, !it.wrong, -1)),
    ("VkImportSemaphoreFdInfoKHR-flags-03323", Same, |it| import_semaphore(it, timeline_if_wrong(it), SemaphoreType::SYNC_FD, true, -1)),
];
