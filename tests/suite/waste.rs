//! What uses up a processor, refreshes or fds gets a warning, and its nearest neighbour none.

use std::thread;
use std::time::Duration;

use flipbook_tests::*;

/// Gives `program`, which is wasteful if its argument says so, a test for each case.
macro_rules! waste {
    ($($program:ident in $scenario:expr => $kind:literal,)*) => {$(
        mod $program {
            use super::*;

            #[test]
            fn gets_a_warning() {
                assert_eq!(kinds($scenario, || $program(true)), [$kind]);
            }

            #[test]
            fn has_a_clean_neighbour() {
                assert_eq!(kinds($scenario, || $program(false)), [""; 0]);
            }
        }
    )*};
}

const MINIMIZED: &str = "[[event]]\nat_present = 1\naction = 'minimize'\nfor_ms = 20000";

waste! {
    asking_for_the_size in MINIMIZED => "spins-while-minimized",
    acquiring in MINIMIZED => "spins-while-minimized",
    presenting_to_three_windows in "habits.present_blocks = 'vblank'" => "windows-divide-refresh",
    exporting_sync_fds in "" => "sync-fds-pile-up",
}

fn kinds(scenario: &str, program: impl FnOnce()) -> Vec<String> {
    let trace = Sandbox::new().virtual_clock().scenario(scenario).traced().run(program).trace();
    trace.named("hazard").iter().map(|it| it["kind"].as_str().unwrap().to_owned()).collect()
}

fn retry_while_minimized(is_wasteful: bool, attempt: impl Fn(&Window, &Swapchain)) {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Headless);
    let swapchain = window.swapchain().create();
    swapchain.frame(RED).send();
    for _ in 0..100 {
        attempt(&window, &swapchain);
        if !is_wasteful {
            thread::sleep(Duration::from_millis(1));
        }
    }
}

fn asking_for_the_size(is_wasteful: bool) {
    retry_while_minimized(is_wasteful, |window, _| {
        assert_eq!(window.try_capabilities().unwrap().current_extent, extent(0, 0));
    });
}

fn acquiring(is_wasteful: bool) {
    retry_while_minimized(is_wasteful, |_, swapchain| {
        assert_eq!(swapchain.try_acquire_idle(0), Err(vk::Result::ERROR_OUT_OF_DATE_KHR));
    });
}

fn presenting_to_three_windows(is_wasteful: bool) {
    use vk::PresentModeKHR as Mode;
    let gpu = Gpu::new();
    let other = if is_wasteful { Mode::FIFO } else { Mode::MAILBOX };
    let swapchains = [Mode::FIFO, other, other]
        .map(|mode| gpu.window(Platform::Headless).swapchain().mode(mode).timed().create());
    let start = swapchains[0].now();
    (0..10).for_each(|_| swapchains.iter().for_each(|it| it.frame(RED).send()));
    let refreshes = (swapchains[0].now() - start) / swapchains[0].refresh();
    assert_eq!(refreshes, if is_wasteful { 30 } else { 10 });
}

fn exporting_sync_fds(is_wasteful: bool) {
    let (gpu, kind) = (Gpu::new(), vk::ExternalFenceHandleTypeFlags::SYNC_FD);
    let (fence, mut open) = (gpu.exportable_fence(kind), Vec::new());
    for _ in 0..60 {
        gpu.submit().fence(fence).send();
        open.push(owned_fd(gpu.export_fence(fence, kind)));
        if !is_wasteful && open.len() > 8 {
            open.remove(0);
        }
    }
}
