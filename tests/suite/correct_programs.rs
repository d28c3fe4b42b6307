//! The less common ways to synchronise with presentation correctly. None may draw a report.

use ash::khr::timeline_semaphore;
use flipbook_tests::*;
use nix::poll::PollTimeout;

sandboxed!(
    Sandbox::new().virtual_clock().scenario(
        "[habits]
        acquire = 'early'
        acquire_order = 'random'
        render_ms = 1
        semaphore_delay_ms = 2
        fence_delay_ms = 3"
    ),
    [
        frames_paced_by_a_timeline_semaphore,
        presents_on_a_queue_of_another_family,
        acquire_semaphore_waited_by_an_earlier_batch,
        acquire_semaphore_passed_straight_to_the_present,
        semaphore_destroyed_once_its_image_is_back,
        semaphore_destroyed_once_its_present_id_is_shown,
        semaphore_destroyed_after_one_fence_of_a_present_to_two_swapchains,
        swapchain_destroyed_after_its_last_fence_alone,
        old_swapchain_destroyed_once_an_image_of_the_new_one_is_back,
        present_fence_seen_through_wait_any,
        present_fence_seen_through_a_sync_fd,
        rendering_passed_to_the_present_as_a_sync_fd,
        acquire_passed_to_the_rendering_as_a_sync_fd,
        rendering_passed_to_the_present_as_an_opaque_fd,
    ]
);

const FRAMES: u64 = 12;
const NO_FENCE: vk::Fence = vk::Fence::null();
const SYNC_FD: vk::ExternalSemaphoreHandleTypeFlags = vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD;

fn swapchain(gpu: &Gpu) -> Swapchain<'_> {
    gpu.window(Platform::Headless).swapchain().create()
}

fn acquire(swapchain: &Swapchain, semaphore: vk::Semaphore) -> u32 {
    swapchain.try_acquire(FOREVER, semaphore, NO_FENCE).unwrap().0
}

/// Acquires an image and submits its rendering, which signals `rendered`.
fn render(swapchain: &Swapchain, rendered: vk::Semaphore) -> u32 {
    let (gpu, acquired) = (swapchain.gpu, swapchain.gpu.semaphore());
    let index = acquire(swapchain, acquired);
    gpu.submit().wait(acquired).commands(swapchain.paint(index, RED)).signal(rendered).send();
    index
}

/// A present that waits for a new semaphore, and that semaphore.
fn frame<'a>(swapchain: &Swapchain<'a>) -> (Present<'a>, vk::Semaphore) {
    let rendered = swapchain.gpu.semaphore();
    (swapchain.present(render(swapchain, rendered)).wait(rendered), rendered)
}

/// Draws until the image `presented` has been acquired again and is known to be free.
fn draw_until_back(swapchain: &Swapchain, presented: u32) {
    loop {
        let index = swapchain.ready(RED);
        swapchain.present(index).send();
        if index == presented {
            return;
        }
    }
}

fn frames_paced_by_a_timeline_semaphore() {
    let gpu = Gpu::new();
    let (swapchain, done) = (swapchain(&gpu), [gpu.timeline(1)]);
    let [acquired, rendered] = [(); 2].map(|()| [(); 3].map(|()| gpu.semaphore()));
    for frame in 2..FRAMES {
        let two_ago = [frame - 2];
        let wait = vk::SemaphoreWaitInfo::default().semaphores(&done).values(&two_ago);
        unsafe { gpu.load(timeline_semaphore::Device::new).wait_semaphores(&wait, FOREVER) }
            .unwrap();
        let acquired = acquired[frame as usize % 2];
        let index = acquire(&swapchain, acquired);
        let submit = gpu.submit().wait(acquired).commands(swapchain.paint(index, RED));
        submit.signal(rendered[index as usize]).signal_value(done[0], frame).send();
        swapchain.present(index).wait(rendered[index as usize]).send();
    }
}

fn presents_on_a_queue_of_another_family() {
    let gpu = Gpu::new();
    let builder = gpu.window(Platform::Headless).swapchain().with(|info| {
        info.image_sharing_mode(vk::SharingMode::CONCURRENT).queue_family_indices(&[0, 1])
    });
    let (swapchain, presenter) = (builder.create(), gpu.queue_of(1, 0));
    let handed_over = [(); 3].map(|()| gpu.semaphore());
    for _ in 0..FRAMES {
        let rendered = gpu.semaphore();
        let index = render(&swapchain, rendered);
        gpu.submit().on(presenter).wait(rendered).signal(handed_over[index as usize]).send();
        swapchain.present(index).on(presenter).wait(handed_over[index as usize]).send();
    }
}

fn acquire_semaphore_waited_by_an_earlier_batch() {
    let gpu = Gpu::new();
    let swapchain = swapchain(&gpu);
    let rendered = [(); 3].map(|()| gpu.semaphore());
    for _ in 0..FRAMES {
        let acquired = gpu.semaphore();
        let index = acquire(&swapchain, acquired);
        gpu.submit().wait(acquired).send();
        gpu.submit().commands(swapchain.paint(index, RED)).send();
        gpu.submit().signal(rendered[index as usize]).send();
        swapchain.present(index).wait(rendered[index as usize]).send();
    }
}

fn acquire_semaphore_passed_straight_to_the_present() {
    let gpu = Gpu::new();
    let swapchain = swapchain(&gpu);
    let mut painted = [false; 3];
    for _ in 0..FRAMES {
        let (mut ready, rendered) = (gpu.semaphore(), gpu.semaphore());
        let index = acquire(&swapchain, ready);
        if !std::mem::replace(&mut painted[index as usize], true) {
            gpu.submit().wait(ready).commands(swapchain.paint(index, RED)).signal(rendered).send();
            ready = rendered;
        }
        swapchain.present(index).wait(ready).send();
    }
}

fn semaphore_destroyed_once_its_image_is_back() {
    let gpu = Gpu::new();
    let swapchain = swapchain(&gpu);
    let (present, rendered) = frame(&swapchain);
    let index = present.index();
    present.send();
    draw_until_back(&swapchain, index);
    gpu.destroy(rendered);
}

fn semaphore_destroyed_once_its_present_id_is_shown() {
    let gpu = Gpu::new();
    let swapchain = swapchain(&gpu);
    let (present, rendered) = frame(&swapchain);
    present.id(1).send();
    swapchain.wait_for(1);
    gpu.destroy(rendered);
}

fn semaphore_destroyed_after_one_fence_of_a_present_to_two_swapchains() {
    let gpu = Gpu::new();
    let (left, right, fence) = (swapchain(&gpu), swapchain(&gpu), gpu.fence());
    let ((first, rendered), (second, also_rendered)) = (frame(&left), frame(&right));
    first.fence(fence).and(second).send();
    gpu.wait(fence);
    gpu.destroy(rendered);
    gpu.destroy(also_rendered);
}

fn swapchain_destroyed_after_its_last_fence_alone() {
    let gpu = Gpu::new();
    let swapchain = swapchain(&gpu);
    // A swapchain's fences signal in order.
    let [first, last] = [RED, GREEN].map(|colour| swapchain.frame(colour).fenced());
    gpu.wait(last);
    gpu.destroy(first);
    swapchain.destroy();
}

fn old_swapchain_destroyed_once_an_image_of_the_new_one_is_back() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Headless);
    let old = window.swapchain().create();
    let (present, rendered) = frame(&old);
    present.send();
    let new = window.swapchain().replacing(&old).create();
    let first = new.ready(GREEN);
    new.present(first).send();
    draw_until_back(&new, first);
    old.destroy();
    gpu.destroy(rendered);
}

fn present_fence_seen_through_wait_any() {
    let gpu = Gpu::new();
    let swapchain = swapchain(&gpu);
    let (present, rendered) = frame(&swapchain);
    // The other fence cannot signal, so this one has.
    let fences = [gpu.fence(), present.fenced()];
    unsafe { gpu.wait_for_fences(&fences, false, FOREVER) }.unwrap();
    gpu.destroy(rendered);
}

fn present_fence_seen_through_a_sync_fd() {
    let gpu = Gpu::new();
    let kind = vk::ExternalFenceHandleTypeFlags::SYNC_FD;
    let (swapchain, fence) = (swapchain(&gpu), gpu.exportable_fence(kind));
    let (present, rendered) = frame(&swapchain);
    present.fence(fence).send();
    assert!(becomes_readable(&owned_fd(gpu.export_fence(fence, kind)), PollTimeout::NONE));
    gpu.destroy(rendered);
    swapchain.destroy();
}

fn rendering_passed_to_the_present_as_a_sync_fd() {
    let gpu = Gpu::new();
    let (swapchain, rendered) = (swapchain(&gpu), gpu.exportable_semaphore(SYNC_FD));
    for _ in 0..FRAMES {
        let index = render(&swapchain, rendered);
        let copy = gpu.import_semaphore(gpu.semaphore(), gpu.export_semaphore(rendered, SYNC_FD));
        swapchain.present(index).wait(copy).send();
    }
}

fn acquire_passed_to_the_rendering_as_a_sync_fd() {
    let gpu = Gpu::new();
    let (swapchain, acquired) = (swapchain(&gpu), gpu.exportable_semaphore(SYNC_FD));
    let rendered = [(); 3].map(|()| gpu.semaphore());
    for _ in 0..FRAMES {
        let index = acquire(&swapchain, acquired);
        let copy = gpu.import_semaphore(gpu.semaphore(), gpu.export_semaphore(acquired, SYNC_FD));
        let rendered = rendered[index as usize];
        gpu.submit().wait(copy).commands(swapchain.paint(index, RED)).signal(rendered).send();
        swapchain.present(index).wait(rendered).send();
    }
}

fn rendering_passed_to_the_present_as_an_opaque_fd() {
    let gpu = Gpu::new();
    let kind = vk::ExternalSemaphoreHandleTypeFlags::OPAQUE_FD;
    let (swapchain, rendered, twin) =
        (swapchain(&gpu), gpu.exportable_semaphore(kind), gpu.semaphore());
    let fd = gpu.export_semaphore(rendered, kind);
    gpu.try_import_semaphore(twin, kind, Default::default(), fd).unwrap();
    for _ in 0..FRAMES {
        gpu.wait(swapchain.present(render(&swapchain, rendered)).wait(twin).fenced());
    }
}
