//! The programs that are measured. Each prints its figures as JSON.

use std::time::{Duration, Instant};

use clap::Subcommand;
use flipbook_tests::vk::PresentModeKHR as Mode;
use flipbook_tests::{
    Canvas, Damage, FULL_SCREEN, Gpu, Platform, Window, compile_glsl, extent, usage, vk,
};
use nix::time::{ClockId, ClockNanosleepFlags, clock_gettime, clock_nanosleep};
use serde_json::{Value, json};

use crate::frame_loop::FrameLoop;

const PIPELINES: u16 = 200;
/// Enough for ten samples to lie beyond the 99th percentile.
const WAKE_UPS: u64 = 1000;
const UNPACED_TIME: Duration = Duration::from_secs(1);
const PACED_FRAMES: u32 = 180;
/// The frames before a loop is measured: enough to touch every image and to fill a FIFO queue.
const WARM_UP_FRAMES: u32 = 20;

#[derive(Subcommand)]
pub enum Client {
    /// The driver's version, and the modes that its unpaced loops use
    Probe,
    /// A FIFO loop: display time over real time, and the resident KiB after a tenth of the frames
    /// and after all
    Fifo { frames: u32 },
    /// An unpaced loop: frames a second, and microseconds in each vkQueuePresentKHR
    Unpaced { platform: Platform, width: u32, height: u32 },
    /// An unpaced loop on X11: the frames a second that the server draws in the window
    Drawn { width: u32, height: u32 },
    /// One frame: the peak resident MiB
    OneFrame,
    /// Milliseconds to create distinct pipelines and draw once with each
    Pipelines,
    /// The 99th percentile of lateness in microseconds: of a present wait, and of a bare sleep
    WakeUps,
    /// FIFO loops: the percentage of a core, and for each present the process's CPU microseconds
    /// and the microseconds inside vkQueuePresentKHR
    Paced { swapchains: u32 },
    /// A loop that only sleeps, at 60 Hz: the percentage of a core
    Sleeps,
}

impl Client {
    pub fn run(self) {
        let figures = match self {
            Self::Probe => probe(),
            Self::Fifo { frames } => fifo(frames).into(),
            Self::Unpaced { platform, width, height } => {
                unpaced(platform, extent(width, height)).into()
            }
            Self::Drawn { width, height } => drawn(extent(width, height)).into(),
            Self::OneFrame => one_frame().into(),
            Self::Pipelines => pipelines().into(),
            Self::WakeUps => wake_ups().into(),
            Self::Paced { swapchains } => paced(swapchains).into(),
            Self::Sleeps => sleeps().into(),
        };
        println!("{figures}");
    }
}

fn small_window(gpu: &Gpu) -> Window<'_> {
    gpu.window_of_size(Platform::Headless, extent(64, 64))
}

fn read(clock: ClockId) -> Duration {
    clock_gettime(clock).unwrap().into()
}

fn micros(duration: Duration) -> f64 {
    1e6 * duration.as_secs_f64()
}

fn sleep_until(due: Duration) {
    let absolute = ClockNanosleepFlags::TIMER_ABSTIME;
    clock_nanosleep(ClockId::CLOCK_MONOTONIC, absolute, &due.into()).unwrap();
}

/// The CPU time that all threads use during `work`, and its percentage of one core.
fn cpu_during(work: impl FnOnce()) -> (Duration, f64) {
    let (start, cpu_start) = (Instant::now(), read(ClockId::CLOCK_PROCESS_CPUTIME_ID));
    work();
    let cpu = read(ClockId::CLOCK_PROCESS_CPUTIME_ID) - cpu_start;
    (cpu, 100.0 * cpu.div_duration_f64(start.elapsed()))
}

fn p99(mut samples: Vec<Duration>) -> Duration {
    samples.sort();
    samples[samples.len() * 99 / 100]
}

fn probe() -> Value {
    let gpu = Gpu::plain();
    let instance = &gpu.instance;
    let mut driver = vk::PhysicalDeviceDriverProperties::default();
    let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut driver);
    // SAFETY: every driver that is measured has Vulkan 1.2, and so knows this structure.
    unsafe { instance.get_physical_device_properties2(instance.physical, &mut properties) };
    let [name, info] = [driver.driver_name_as_c_str(), driver.driver_info_as_c_str()]
        .map(|text| text.unwrap().to_string_lossy());
    let mode = |platform| format!("{:?}", unpaced_mode(&gpu.window(platform))).to_lowercase();
    let headless = instance.offers(ash::ext::headless_surface::NAME);
    json!({
        "version": format!("{name} {info}").trim(),
        "x11_mode": mode(Platform::Xcb),
        "headless_mode": headless.then(|| mode(Platform::Headless)),
    })
}

fn fifo(frames: u32) -> [f64; 3] {
    let gpu = Gpu::new();
    let mut frame_loop = FrameLoop::new(small_window(&gpu).swapchain().create());
    let (real_start, display_start) = (Instant::now(), frame_loop.swapchain.now());
    let resident = [frames / 10, frames - frames / 10].map(|count| {
        (0..count).for_each(|_| frame_loop.frame());
        usage::resident_kib() as f64
    });
    let display_time = (frame_loop.swapchain.now() - display_start) as f64;
    [display_time / real_start.elapsed().as_nanos() as f64, resident[0], resident[1]]
}

fn unpaced_mode(window: &Window) -> Mode {
    let offered = window.present_modes();
    let mode = [Mode::IMMEDIATE, Mode::MAILBOX].into_iter().find(|mode| offered.contains(mode));
    mode.expect("the surface has IMMEDIATE or MAILBOX")
}

fn unpaced_loop<'a>(window: &Window<'a>) -> FrameLoop<'a> {
    FrameLoop::new(window.swapchain().mode(unpaced_mode(window)).create())
}

fn unpaced(platform: Platform, size: vk::Extent2D) -> [f64; 2] {
    let gpu = Gpu::plain();
    let mut frame_loop = unpaced_loop(&gpu.window_of_size(platform, size));
    (0..WARM_UP_FRAMES).for_each(|_| frame_loop.frame());
    let (start, mut frames, mut presenting) = (Instant::now(), 0.0, Duration::ZERO);
    while start.elapsed() < UNPACED_TIME {
        presenting += frame_loop.timed_frame();
        frames += 1.0;
    }
    gpu.idle();
    [frames / start.elapsed().as_secs_f64(), micros(presenting) / frames]
}

/// A driver may accept more presents than it sends to the server.
fn drawn(size: vk::Extent2D) -> [f64; 1] {
    let gpu = Gpu::plain();
    let window = gpu.window_of_size(Platform::Xcb, size);
    let mut frame_loop = unpaced_loop(&window);
    (0..WARM_UP_FRAMES).for_each(|_| frame_loop.frame());
    let (damage, start) = (Damage::watch(&window), Instant::now());
    while start.elapsed() < UNPACED_TIME {
        frame_loop.frame();
    }
    let seconds = start.elapsed().as_secs_f64();
    [damage.pixels_drawn() / f64::from(size.width * size.height) / seconds]
}

fn one_frame() -> [f64; 1] {
    unpaced_loop(&small_window(&Gpu::plain())).frame();
    [usage::peak_kib() as f64 / 1024.0]
}

fn pipelines() -> [f64; 1] {
    let lit = "
        layout(location = 0) in vec2 uv;
        layout(location = 0) out vec4 colour;
        void main() {
            vec3 normal = normalize(vec3(uv - 0.5, 1)), light = normalize(vec3(1, 2, 3));
            float gloss = pow(max(reflect(-light, normal).z, 0), 1234.5);
            colour = vec4(vec3(uv, 1) * max(dot(normal, light), 0) + gloss, 1);
        }";
    let (vertex, mut fragment) = (compile_glsl("vert", FULL_SCREEN), compile_glsl("frag", lit));
    let exponent = fragment.iter().position(|&word| word == 1234.5f32.to_bits()).unwrap();
    let gpu = Gpu::plain();
    let (canvas, bindings) = (Canvas::new(&gpu, extent(64, 64)), gpu.bindings(&[]));

    let start = Instant::now();
    let vertex = gpu.shader_from_spirv(&vertex);
    let mut draw_with_new_pipeline = |commands, number| {
        fragment[exponent] = (f32::from(number) + 2.5).to_bits();
        let modules = [vertex, gpu.shader_from_spirv(&fragment)];
        let pipeline = canvas.pipeline_from_modules(bindings, modules, &Default::default());
        gpu.bind(commands, vk::PipelineBindPoint::GRAPHICS, pipeline, bindings);
        // SAFETY: a pass is being recorded, and a pipeline for it is bound.
        unsafe { gpu.cmd_draw(commands, 3, 1, 0, 0) };
    };
    gpu.execute(|commands| {
        canvas.pass(commands, vk::SubpassContents::INLINE, || {
            (0..PIPELINES).for_each(|number| draw_with_new_pipeline(commands, number));
        });
    });
    [micros(start.elapsed()) / 1000.0]
}

/// The two kinds of wait take turns and last half a cycle each, so they meet the same load and the
/// same idle states of the processor.
fn wake_ups() -> [f64; 2] {
    let gpu = Gpu::new();
    let swapchain = small_window(&gpu).swapchain().timed().create();
    let half_cycle = Duration::from_nanos(swapchain.refresh() / 2);
    let (mut waits, mut sleeps) = (Vec::new(), Vec::new());
    for id in 1..=WAKE_UPS {
        swapchain.timed_present(id).send();
        swapchain.wait_for(id);
        let woken = read(ClockId::CLOCK_MONOTONIC);
        waits.push(woken - Duration::from_nanos(swapchain.timings()[0].visible()));
        let due = woken + half_cycle;
        sleep_until(due);
        sleeps.push(read(ClockId::CLOCK_MONOTONIC) - due);
    }
    [waits, sleeps].map(|lateness| micros(p99(lateness)))
}

fn paced(swapchains: u32) -> [f64; 3] {
    let gpu = Gpu::plain();
    let new_loop = |_| FrameLoop::new(small_window(&gpu).swapchain().create());
    let mut loops: Vec<_> = (0..swapchains).map(new_loop).collect();
    (0..WARM_UP_FRAMES).for_each(|_| loops.iter_mut().for_each(FrameLoop::frame));
    let mut presenting = Duration::ZERO;
    let (cpu, share) = cpu_during(|| {
        for _ in 0..PACED_FRAMES {
            presenting += loops.iter_mut().map(FrameLoop::timed_frame).sum();
        }
    });
    let presents = f64::from(PACED_FRAMES * swapchains);
    [share, micros(cpu) / presents, micros(presenting) / presents]
}

fn sleeps() -> [f64; 1] {
    let (start, cycle) = (read(ClockId::CLOCK_MONOTONIC), Duration::from_secs(1) / 60);
    let (_, share) = cpu_during(|| (1..=PACED_FRAMES).for_each(|n| sleep_until(start + n * cycle)));
    [share]
}
