//! Each hazard is reported, and the nearest correct program is not.
//!
//! Every function here is both: it makes its mistake only if `wrong` is set.

use flipbook_tests::*;

const PRESENT_SRC: vk::ImageLayout = vk::ImageLayout::PRESENT_SRC_KHR;

/// Gives each function a test that it is reported, on either clock, and one that it is not.
macro_rules! hazards {
    ($($name:ident => $kind:literal,)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn is_reported_on_the_real_clock() {
                assert_reported(Sandbox::new(), $name, $kind);
            }

            #[test]
            fn is_reported_on_the_virtual_clock() {
                assert_reported(Sandbox::new().virtual_clock(), $name, $kind);
            }

            #[test]
            fn has_a_clean_neighbour() {
                isolated(|| on_new_swapchain($name, false));
            }
        }
    )*};
}

pub mod images;
mod proofs;
mod shaders;
mod threads;
mod uses;
mod warnings;

hazards! {
    signalling_a_presents_semaphore_after_only_the_render_fence => "present-semaphore-reuse",
    signalling_a_presents_semaphore_before_its_image_is_back => "present-semaphore-reuse",
    destroying_a_presents_semaphore => "present-semaphore-destroyed",
    acquiring_into_a_signalled_semaphore => "semaphore-signalled-twice",
    presenting_after_a_semaphore_with_no_signal => "semaphore-never-signalled",
    submitting_after_a_failed_acquire => "semaphore-never-signalled",
    destroying_a_swapchain_before_its_present_fence => "swapchain-destroyed-early",
    destroying_a_swapchain_before_its_queue_is_idle => "swapchain-destroyed-early",
    destroying_a_swapchain_after_a_timelines_initial_value => "swapchain-destroyed-early",
    destroying_a_surface_before_its_swapchain => "surface-destroyed-early",
    resetting_a_present_fence => "present-fence-in-use",
    destroying_a_present_fence => "present-fence-in-use",
    writing_before_the_acquire_semaphore => "write-before-acquire",
    writing_before_the_acquire_fence => "write-before-acquire",
    writing_after_the_present => "write-after-present",
    presenting_without_the_render_semaphore => "present-before-render",
    presenting_after_another_queues_semaphore => "present-before-render",
    presenting_an_image_twice => "image-not-acquired",
    releasing_a_presented_image => "image-not-acquired",
    presenting_in_a_transfer_layout => "wrong-layout",
    waiting_for_ever_for_one_image_too_many => "too-many-acquired",
    repeating_a_present_id => "present-id-order",
    creating_a_swapchain_of_no_size => "zero-extent",
    using_a_destroyed_fence => "invalid-handle",
    using_a_destroyed_swapchain => "invalid-handle",
}

/// What each program starts with.
struct Stage<'a> {
    gpu: &'a Gpu,
    window: &'a Window<'a>,
    swapchain: &'a Swapchain<'a>,
    wrong: bool,
}

type Program = fn(Stage);

fn on_new_swapchain(program: Program, wrong: bool) {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Headless);
    program(Stage { gpu: &gpu, window: &window, swapchain: &window.swapchain().create(), wrong });
}

/// Asserts that `kind` is the only hazard, on standard error and in the trace.
fn assert_reported(sandbox: Sandbox, program: Program, kind: &str) {
    let outcome = sandbox.allow_messages().traced().run(|| on_new_swapchain(program, true));
    let outcome = outcome.said(&format!("flipbook: {kind}: "));
    let trace = outcome.trace();
    let hazards = trace.named("hazard");
    assert!(hazards.len() == 1 && hazards[0]["kind"] == kind, "{outcome}");
    assert!(hazards[0]["advice"].as_str().is_some_and(|advice| !advice.is_empty()), "{outcome}");
}

/// Renders and presents a frame that signals `rendered`, and waits for its rendering alone.
fn draw(swapchain: &Swapchain, rendered: vk::Semaphore, present_fence: vk::Fence) -> u32 {
    let (gpu, index) = (swapchain.gpu, swapchain.acquire());
    let done = gpu.submit().commands(swapchain.paint(index, RED)).signal(rendered).fenced();
    swapchain.present(index).wait(rendered).fence(present_fence).send();
    gpu.wait(done);
    index
}

/// Draws a frame with a present fence, and waits for that unless `wrong`.
fn draw_fenced(swapchain: &Swapchain, wrong: bool) -> (vk::Semaphore, vk::Fence) {
    let gpu = swapchain.gpu;
    let (rendered, fence) = (gpu.semaphore(), gpu.fence());
    draw(swapchain, rendered, fence);
    // The present is long done by now, but the program has no proof of that.
    gpu.pause(50 * MS);
    if !wrong {
        gpu.wait(fence);
    }
    (rendered, fence)
}

fn signalling_a_presents_semaphore_after_only_the_render_fence(
    Stage { swapchain, wrong, .. }: Stage,
) {
    let (rendered, _) = draw_fenced(swapchain, wrong);
    draw(swapchain, rendered, vk::Fence::null());
}

fn signalling_a_presents_semaphore_before_its_image_is_back(
    Stage { gpu, swapchain, wrong, .. }: Stage,
) {
    let semaphores = [(); 3].map(|()| gpu.semaphore());
    // Images come back in turn, so three semaphores in turn are one for each image.
    let in_turn = if wrong { [0, 1, 0].as_slice() } else { &[0, 1, 2, 0, 1, 2] };
    for &turn in in_turn {
        draw(swapchain, semaphores[turn], vk::Fence::null());
    }
}

fn destroying_a_presents_semaphore(Stage { gpu, swapchain, wrong, .. }: Stage) {
    gpu.destroy(draw_fenced(swapchain, wrong).0);
}

fn acquiring_into_a_signalled_semaphore(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let acquired = gpu.semaphore();
    swapchain.try_acquire(FOREVER, acquired, vk::Fence::null()).unwrap();
    if !wrong {
        gpu.wait(gpu.submit().wait(acquired).fenced());
    }
    swapchain.try_acquire(FOREVER, acquired, vk::Fence::null()).unwrap();
}

fn presenting_after_a_semaphore_with_no_signal(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let (index, semaphore) = (swapchain.ready(RED), gpu.semaphore());
    if !wrong {
        gpu.submit().signal(semaphore).send();
    }
    swapchain.present(index).wait(semaphore).send();
    skip_teardown_if(wrong);
}

fn submitting_after_a_failed_acquire(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let acquired = gpu.semaphore();
    for _ in 0..2 + u32::from(wrong) {
        swapchain.try_acquire_idle(0).unwrap();
    }
    assert_eq!(swapchain.try_acquire(0, acquired, vk::Fence::null()).is_err(), wrong);
    gpu.submit().wait(acquired).send();
    skip_teardown_if(wrong);
}

/// A queue that waits for a signal that never comes will never be idle.
fn skip_teardown_if(stuck: bool) {
    if stuck {
        Sandbox::leave();
    }
}

fn destroying_a_swapchain_before_its_present_fence(Stage { gpu, swapchain, wrong, .. }: Stage) {
    draw_fenced(swapchain, wrong);
    gpu.destroy(swapchain.handle);
}

fn destroying_a_swapchain_before_its_queue_is_idle(Stage { gpu, swapchain, wrong, .. }: Stage) {
    swapchain.frame(RED).send();
    unsafe { gpu.queue_wait_idle(gpu.queue_of(0, wrong.into())) }.unwrap();
    gpu.destroy(swapchain.handle);
}

fn destroying_a_swapchain_after_a_timelines_initial_value(
    Stage { gpu, swapchain, wrong, .. }: Stage,
) {
    let rendered = [gpu.timeline(5)];
    gpu.submit()
        .commands(swapchain.paint(swapchain.acquire(), RED))
        .signal_value(rendered[0], 6)
        .send();
    let value = [if wrong { 5 } else { 6 }];
    let wait = vk::SemaphoreWaitInfo::default().semaphores(&rendered).values(&value);
    unsafe { gpu.wait_semaphores(&wait, FOREVER) }.unwrap();
    gpu.destroy(swapchain.handle);
}

fn destroying_a_surface_before_its_swapchain(Stage { gpu, window, swapchain, wrong }: Stage) {
    if !wrong {
        gpu.destroy(swapchain.handle);
    }
    gpu.destroy(window.surface);
}

fn resetting_a_present_fence(Stage { gpu, swapchain, wrong, .. }: Stage) {
    gpu.reset(draw_fenced(swapchain, wrong).1);
}

fn destroying_a_present_fence(Stage { gpu, swapchain, wrong, .. }: Stage) {
    gpu.destroy(draw_fenced(swapchain, wrong).1);
}

fn writing_before_the_acquire_semaphore(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let acquired = gpu.semaphore();
    let (index, _) = swapchain.try_acquire(FOREVER, acquired, vk::Fence::null()).unwrap();
    // A wait in an earlier batch covers the later ones on its own queue only.
    gpu.submit().on(gpu.queue_of(0, wrong.into())).wait(acquired).send();
    gpu.submit().commands(swapchain.paint(index, RED)).send();
}

fn writing_before_the_acquire_fence(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let fence = gpu.fence();
    let (index, _) = swapchain.try_acquire(FOREVER, vk::Semaphore::null(), fence).unwrap();
    while !wrong && !gpu.is_signalled(fence) {}
    gpu.submit().commands(swapchain.paint(index, RED)).send();
}

fn writing_after_the_present(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let presented = draw(swapchain, gpu.semaphore(), vk::Fence::null());
    let index = if wrong { presented } else { swapchain.acquire() };
    gpu.submit().commands(swapchain.paint(index, GREEN)).send();
}

fn presenting_without_the_render_semaphore(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let index = swapchain.acquire();
    let done = gpu.submit().commands(swapchain.paint(index, RED)).fenced();
    if !wrong {
        gpu.wait(done);
    }
    swapchain.present(index).send();
}

fn presenting_after_another_queues_semaphore(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let (index, rendered, passed_on) = (swapchain.acquire(), gpu.timeline(0), gpu.semaphore());
    gpu.submit().signal_value(rendered, 1).send();
    gpu.submit().commands(swapchain.paint(index, RED)).signal_value(rendered, 2).send();
    let relay = gpu.submit().on(gpu.queue_of(0, 1)).wait_value(rendered, 2 - u64::from(wrong));
    relay.signal(passed_on).send();
    swapchain.present(index).wait(passed_on).send();
}

fn presenting_an_image_twice(Stage { swapchain, wrong, .. }: Stage) {
    let [first, second] = [RED, GREEN].map(|colour| swapchain.ready(colour));
    swapchain.present(first).send();
    let result = swapchain.present(if wrong { first } else { second }).try_send();
    // The specification gives the wrong present no particular result.
    assert!(wrong || result == vk::Result::SUCCESS, "{result}");
}

fn releasing_a_presented_image(Stage { swapchain, wrong, .. }: Stage) {
    let [first, second] = [RED, GREEN].map(|colour| swapchain.ready(colour));
    swapchain.present(first).send();
    swapchain.release(&[if wrong { first } else { second }]);
}

fn presenting_in_a_transfer_layout(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let index = swapchain.acquire();
    let layout = if wrong { vk::ImageLayout::TRANSFER_DST_OPTIMAL } else { PRESENT_SRC };
    let image = swapchain.images[index as usize];
    gpu.execute(|commands| gpu.transition(commands, image, vk::ImageLayout::UNDEFINED, layout));
    swapchain.present(index).send();
}

fn waiting_for_ever_for_one_image_too_many(Stage { swapchain, wrong, .. }: Stage) {
    for timeout in [FOREVER, FOREVER, if wrong { FOREVER } else { MS }] {
        swapchain.try_acquire_idle(timeout).unwrap();
    }
}

fn repeating_a_present_id(Stage { swapchain, wrong, .. }: Stage) {
    for id in [7, 0, 8 - u64::from(wrong)] {
        swapchain.frame(RED).id(id).send();
    }
}

fn creating_a_swapchain_of_no_size(Stage { window, swapchain, wrong, .. }: Stage) {
    let size = extent(1, (!wrong).into());
    let builder = window.swapchain().replacing(swapchain).with(|info| info.image_extent(size));
    assert_eq!(builder.try_create().is_err(), wrong);
}

fn using_a_destroyed_fence(Stage { gpu, wrong, .. }: Stage) {
    let fence = gpu.signalled_fence();
    if wrong {
        gpu.destroy(fence);
    }
    assert_eq!(unsafe { gpu.get_fence_status(fence) }.is_err(), wrong);
}

fn using_a_destroyed_swapchain(Stage { gpu, swapchain, wrong, .. }: Stage) {
    if wrong {
        gpu.destroy(swapchain.handle);
    }
    assert_eq!(swapchain.try_acquire_idle(FOREVER).is_err(), wrong);
}
