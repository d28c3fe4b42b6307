//! What is legal but hurts gets a warning, and nothing else.

use std::thread;
use std::time::{Duration, Instant};

use ash::vk::PresentModeKHR as Mode;

use super::*;

macro_rules! warnings {
    ($($name:ident in $sandbox:expr => $kind:literal,)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn gets_a_warning() {
                assert_eq!(kinds($sandbox, $name, true), [$kind]);
            }

            #[test]
            fn has_a_clean_neighbour() {
                assert_eq!(kinds($sandbox, $name, false), [""; 0]);
            }
        }
    )*};
}

warnings! {
    recreating_for_each_frame in scripted("") => "recreates-every-frame",
    ignoring_suboptimal in scripted(&event(0, "rotate", "")) => "stays-suboptimal",
    recreating_without_waiting in scripted("") => "presents-pile-up",
    acquiring_with_no_timeout in scripted(&event(2, "occlude", "for_ms = 3000")) => "waits-while-hidden",
    presenting_an_unpainted_image in scripted("") => "presents-undefined",
    keeping_a_ring_of_semaphores in scripted("") => "relies-on-present-order",
    pacing_by_a_timer in Sandbox::new().scenario("display.refresh_hz = 12") => "judder",
}

fn scripted(scenario: &str) -> Sandbox {
    Sandbox::new().virtual_clock().scenario(scenario)
}

/// The kinds that are in the trace. Warnings are not printed unless the log level asks for them.
fn kinds(sandbox: Sandbox, program: Program, wrong: bool) -> Vec<String> {
    let trace = sandbox.traced().run(|| on_new_swapchain(program, wrong)).trace();
    trace.named("hazard").iter().map(|it| it["kind"].as_str().unwrap().to_owned()).collect()
}

fn recreating_for_each_frame(Stage { gpu, window, swapchain, wrong }: Stage) {
    let mut current = window.swapchain().replacing(swapchain).create();
    for _ in 0..12 {
        (0..if wrong { 1 } else { 2 }).for_each(|_| current.frame(RED).send());
        gpu.idle();
        gpu.pause(50 * MS);
        current = window.swapchain().replacing(&current).create();
    }
}

fn ignoring_suboptimal(Stage { window, swapchain, wrong, .. }: Stage) {
    let identity = vk::SurfaceTransformFlagsKHR::IDENTITY;
    let builder = window.swapchain().replacing(swapchain);
    let swapchain =
        builder.with(|info| if wrong { info.pre_transform(identity) } else { info }).create();
    for _ in 0..40 {
        assert_eq!(swapchain.frame(RED).try_send() == vk::Result::SUBOPTIMAL_KHR, wrong);
    }
}

fn recreating_without_waiting(Stage { window, swapchain, wrong, .. }: Stage) {
    let mut current = window.swapchain().replacing(swapchain).create();
    for _ in 0..9 {
        (1..=2).for_each(|id| current.frame(RED).id(id).send());
        if !wrong {
            current.wait_for(2);
        }
        current = window.swapchain().replacing(&current).create();
    }
}

fn acquiring_with_no_timeout(Stage { swapchain, wrong, .. }: Stage) {
    for _ in 0..50 {
        if let Ok((index, _)) = swapchain.try_acquire_idle(if wrong { FOREVER } else { 100 * MS }) {
            swapchain.paint_now(index, RED);
            swapchain.present(index).send();
        }
    }
}

fn presenting_an_unpainted_image(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let index = swapchain.ready(RED);
    let from = if wrong { vk::ImageLayout::UNDEFINED } else { PRESENT_SRC };
    gpu.execute(|commands| {
        gpu.transition(commands, swapchain.images[index as usize], from, PRESENT_SRC)
    });
    swapchain.present(index).send();
}

/// The rates are low, so that a loaded machine can keep to them.
fn pacing_by_a_timer(Stage { window, swapchain, wrong, .. }: Stage) {
    let swapchain = window.swapchain().replacing(swapchain).mode(Mode::MAILBOX).images(4).create();
    let (start, interval) = (Instant::now(), Duration::from_secs(1) / if wrong { 8 } else { 12 });
    for frame in 1..=40 {
        let present = swapchain.frame(RED);
        thread::sleep((start + interval * frame).saturating_duration_since(Instant::now()));
        present.send();
    }
}

/// Only the second of two presents is proved done by its image's return.
fn keeping_a_ring_of_semaphores(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let semaphores = [(); 2].map(|()| gpu.semaphore());
    let images = semaphores.map(|semaphore| draw(swapchain, semaphore, vk::Fence::null()));
    draw(swapchain, gpu.semaphore(), vk::Fence::null());
    // The acquire of the first image is not waited for, and so proves nothing.
    let (first, _) = swapchain.try_acquire(FOREVER, gpu.semaphore(), vk::Fence::null()).unwrap();
    assert_eq!([first, swapchain.acquire()], images);
    gpu.submit().signal(semaphores[usize::from(!wrong)]).send();
}
