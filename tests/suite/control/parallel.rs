//! Tests in one process do not affect each other.

use std::sync::atomic::{AtomicBool, Ordering};
use std::{env, thread};

use flipbook_control::{Call, Frame};

use super::*;

const TESTS: u32 = 64;
const HANGING: u32 = 41;

/// All that the test with this `number` sees. Each has a display of its own, and a quarter have the
/// same bug at the same line.
fn run(number: u32) -> (Vec<Frame>, Vec<String>, Colour) {
    let (hz, images, failing) = (30 + number, 2 + number % 5, 1 + number % 7);
    let order = ["oldest", "newest", "random"][number as usize % 3];
    let scenario = format!(
        "display.refresh_hz = {hz}\nsurface.min_image_count = {images}\n\
         habits.acquire_order = '{order}'\n{}",
        event(failing, "miss-vblanks", "")
    );
    let flipbook = impatient().scenario_toml(scenario).start().unwrap();
    let gpu = Gpu::new();
    let swapchain = swapchain(&gpu);
    if number.is_multiple_of(4) {
        reuse_semaphore(&swapchain);
    }
    (1..=8).for_each(|id| swapchain.frame([number as u8, id, 0, 255]).id(id.into()).send());
    swapchain.wait_for(8);
    let colour = flipbook.picture(0).unwrap().pixel(0, 0);
    if number == HANGING {
        assert_eq!(swapchain.try_wait_for(9, FOREVER), vk::Result::ERROR_DEVICE_LOST);
    } else {
        flipbook.act_at(Call::Acquire, "out-of-date").unwrap();
        assert_eq!(swapchain.try_acquire_idle(0), Err(vk::Result::ERROR_OUT_OF_DATE_KHR));
    }
    (flipbook.frames().unwrap(), take_kinds(&flipbook), colour)
}

/// `FLIPBOOK_TEST_ROUNDS` sets how many times over.
#[test]
fn many_tests_at_once_give_the_same_results_each_time() {
    let rounds = env::var("FLIPBOOK_TEST_ROUNDS").map_or(3, |rounds| rounds.parse().unwrap());
    let round = || {
        let tests: Vec<_> = (0..TESTS).map(|number| thread::spawn(move || run(number))).collect();
        tests.into_iter().map(|test| test.join().unwrap()).collect::<Vec<_>>()
    };
    let first = round();
    for (number, (_, kinds, colour)) in (0..TESTS).zip(&first) {
        let expected: &[&str] = match number {
            HANGING => &["hang"],
            _ if number.is_multiple_of(4) => &["present-semaphore-reuse"],
            _ => &[],
        };
        assert_eq!(kinds, expected, "test {number}");
        assert_eq!(*colour, [number as u8, 8, 0, 255]);
    }
    (1..rounds).for_each(|_| assert_eq!(round(), first));
}

#[test]
fn hang_is_found_while_another_test_keeps_calling_the_driver() {
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            let _flipbook = Flipbook::start().unwrap();
            let gpu = Gpu::new();
            let fence = gpu.fence();
            while !is_over.load(Ordering::Relaxed) {
                gpu.submit().send();
                assert!(!gpu.is_signalled(fence));
            }
        });
        let hanging = scope.spawn(|| run(HANGING).1).join();
        is_over.store(true, Ordering::Relaxed);
        assert_eq!(hanging.unwrap(), ["hang"]);
    });
}
