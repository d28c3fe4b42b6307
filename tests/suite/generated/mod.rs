//! Seeded programs with several queues, threads and surfaces. A valid one gets no report, and the
//! same one with a mistake planted in it gets that mistake's report.
//!
//! `FLIPBOOK_TEST_SEEDS`, as in `0..10000`, replaces the seeds that are tried.

mod frame_loop;
mod rendering;

use std::ops::Range;
use std::sync::Mutex;
use std::{env, fs, thread};

use fastrand::Rng;
use flipbook_tests::*;

use self::frame_loop::FrameLoop;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mistake {
    SkipAcquireWait,
    WaitAtLateStage,
    DestroyAcquireSemaphore,
    ReuseAcquireFence,
    SkipRenderWait,
    SkipLastTransition,
    SkipOwnershipTransfer,
    SignalPresentSemaphore,
    DestroyPresentSemaphore,
    ResetPresentFence,
    RepeatPresentId,
    PresentAgain,
    PaintAfterPresent,
    DestroySwapchain,
    StoreToAnotherImage,
    SignalAtEarlyStage,
    NameWrongLayout,
    SkipRelease,
    SkipLink,
}

/// Each mistake, and the kind that it must be reported as.
const MISTAKES: [(Mistake, &str); 19] = [
    (Mistake::SkipAcquireWait, "write-before-acquire"),
    (Mistake::WaitAtLateStage, "acquire-wait-stage"),
    (Mistake::DestroyAcquireSemaphore, "acquire-semaphore-in-use"),
    (Mistake::ReuseAcquireFence, "fence-not-reset"),
    (Mistake::SkipRenderWait, "present-before-render"),
    (Mistake::SkipLastTransition, "wrong-layout"),
    (Mistake::SkipOwnershipTransfer, "queue-family-ownership"),
    (Mistake::SignalPresentSemaphore, "present-semaphore-reuse"),
    (Mistake::DestroyPresentSemaphore, "present-semaphore-destroyed"),
    (Mistake::ResetPresentFence, "present-fence-in-use"),
    (Mistake::RepeatPresentId, "present-id-order"),
    (Mistake::PresentAgain, "image-not-acquired"),
    (Mistake::PaintAfterPresent, "write-after-present"),
    (Mistake::DestroySwapchain, "swapchain-destroyed-early"),
    (Mistake::StoreToAnotherImage, "write-after-present"),
    (Mistake::SignalAtEarlyStage, "present-before-render"),
    (Mistake::NameWrongLayout, "wrong-layout"),
    (Mistake::SkipRelease, "queue-family-ownership"),
    (Mistake::SkipLink, "image-race"),
];

/// A program has at most this many surfaces, and its device has as many displays and planes.
const SURFACES: u32 = 3;

/// Any of the planes can show any of the displays, which refresh at different rates.
const DEVICE: &str = "[device]
displays = [
    { modes = [{ size = [8, 8] }] },
    { modes = [{ size = [8, 8], refresh_hz = 90 }] },
    { modes = [{ size = [8, 8], refresh_hz = 50 }] },
]
planes = [{ displays = [0, 1, 2] }, { displays = [0, 1, 2] }, { displays = [0, 1, 2] }]
";

/// The seeds to try. They are read outside the sandbox, which hides the variable from its body.
fn seeds() -> String {
    env::var("FLIPBOOK_TEST_SEEDS").unwrap_or("0..152".into())
}

fn for_each_seed(check: fn(u64)) {
    let sandbox = Sandbox::new()
        .virtual_clock()
        .allow_messages()
        .timeout(std::time::Duration::from_secs(3600));
    sandbox.env("FLIPBOOK_TEST_SEEDS", seeds()).run(|| parse(&seeds()).for_each(check));
}

fn parse(range: &str) -> Range<u64> {
    let (first, end) = range.split_once("..").expect("a range of seeds, such as 0..100");
    first.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn valid_programs_get_no_report() {
    for_each_seed(|seed| {
        let messages = messages(seed, None);
        assert_eq!(
            messages.replace("flipbook: the device is lost: the scenario says so\n", ""),
            "",
            "seed {seed}"
        );
    });
}

#[test]
fn planted_mistakes_are_reported() {
    for_each_seed(|seed| {
        let (mistake, kind) = MISTAKES[seed as usize % MISTAKES.len()];
        let messages = messages(seed, Some(mistake));
        let first = driver_messages(&messages).first().map(|line| line.split(':').next());
        assert_eq!(first.flatten(), Some(kind), "seed {seed}, {mistake:?}: {messages}");
    });
}

/// What happens to the program. The surface with a mistake lasts until that has been made.
fn scenario(rng: &mut Rng, has_mistake: bool) -> String {
    let order = rng.choice(["oldest", "newest", "random"]).unwrap();
    let mut text =
        format!("habits = {{ acquire_order = '{order}', render_ms = {} }}\n", rng.u32(0..20));
    text += DEVICE;
    if rng.u32(..4) == 0 {
        let display = rng.u32(u32::from(has_mistake)..SURFACES);
        let keys = format!("display = {display}\nfor_ms = {}", rng.u32(1..100));
        text += &event(rng.u32(1..12), "unplug", &keys);
    }
    for _ in 0..rng.u32(0..3) {
        let call = rng.choice(["acquire", "present"]).unwrap();
        let action =
            rng.choice(["out-of-date", "suboptimal", "surface-lost", "device-lost"]).unwrap();
        let surface = rng.u32(u32::from(has_mistake)..SURFACES);
        let calls = if action == "device-lost" { String::new() } else { format!("in = '{call}'") };
        if !(has_mistake && action == "device-lost") {
            text += &event(rng.u32(1..12), action, &format!("surface = {surface}\n{calls}"));
        }
    }
    text
}

/// Makes surface `index`: a headless one, or one on the plane of that index, with its display. The
/// first is never on a display that a program with a mistake loses.
fn open<'a>(gpu: &'a Gpu, index: u32, rng: &mut Rng) -> (Window<'a>, Option<vk::DisplayKHR>) {
    let (instance, size) = (&gpu.instance, extent(8, 8));
    if rng.bool() {
        return (gpu.window_of_size(Platform::Headless, size), None);
    }
    let display = instance.displays()[rng.usize(..=index as usize)];
    let info = instance.display_surface_info(display, size);
    (gpu.display_window(&info.plane_index(index).plane_stack_index(index)), Some(display))
}

/// Runs the program of `seed`, and gives what the driver prints meanwhile.
fn messages(seed: u64, mistake: Option<Mistake>) -> String {
    let mut rng = Rng::with_seed(seed);
    fs::write("generated.toml", scenario(&mut rng, mistake.is_some())).unwrap();
    // No other thread of this process is running between instances.
    unsafe { env::set_var("FLIPBOOK_SCENARIO", "./generated.toml") };
    println!("seed {seed}, {mistake:?}");
    new_messages(|| {
        let (gpu, queues) = (Gpu::new(), Mutex::new(()));
        let windows: Vec<_> =
            (0..rng.u32(1..=SURFACES)).map(|index| open(&gpu, index, &mut rng)).collect();
        let (mut mistake, is_valid) = (mistake, mistake.is_none());
        let mut loops: Vec<_> = windows
            .iter()
            .map(|(window, display)| {
                FrameLoop::new(window, *display, &queues, rng.fork(), mistake.take(), is_valid)
            })
            .collect();
        let loops_per_thread = rng.usize(1..=loops.len());
        thread::scope(|scope| {
            for loops in loops.chunks_mut(loops_per_thread) {
                scope.spawn(|| {
                    while loops.iter_mut().map(FrameLoop::step).fold(false, |any, it| any | it) {}
                });
            }
        });
    })
}
