//! The programs that are measured. Each prints its figures on one line.

use std::time::{Duration, Instant};

use clap::Subcommand;
use flipbook_tests::vk::PresentModeKHR as Mode;
use flipbook_tests::{Canvas, FULL_SCREEN, Gpu, Platform, Window, compile_glsl, extent, usage, vk};
use nix::time::{ClockId, ClockNanosleepFlags, clock_gettime, clock_nanosleep};

use crate::frame_loop::FrameLoop;
use crate::measure::percentile;

const PIPELINES: u16 = 200;
const WAKE_UPS: u64 = 300;
const PACED_FRAMES: u32 = 180;

#[derive(Subcommand)]
pub enum Client {
    /// Whether the driver has headless surfaces, and IMMEDIATE mode on X11
    Probe,
    /// A FIFO loop: display time over real time, and the resident KiB after a tenth of the frames
    /// and after all
    Fifo { frames: u32 },
    /// An unpaced loop: frames a second, and microseconds in each vkQueuePresentKHR
    Unpaced { platform: Platform, width: u32, height: u32 },
    /// One frame: the peak resident MiB
    OneFrame,
    /// Milliseconds to create distinct pipelines and draw once with each
    Pipelines,
    /// The 99th percentile of lateness in microseconds: of a present wait, and of a bare sleep
    WakeUps,
    /// FIFO loops: the percentage of a core, CPU microseconds for each present, and missed vblanks
    Paced { swapchains: usize },
}

impl Client {
    pub fn run(self) {
        let figures = match self {
            Self::Probe => probe(),
            Self::Fifo { frames } => fifo(frames),
            Self::Unpaced { platform, width, height } => unpaced(platform, extent(width, height)),
            Self::OneFrame => one_frame(),
            Self::Pipelines => pipelines(),
            Self::WakeUps => wake_ups(),
            Self::Paced { swapchains } => paced(swapchains),
        };
        println!("{}", figures.iter().map(f64::to_string).collect::<Vec<_>>().join(" "));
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

fn probe() -> Vec<f64> {
    let gpu = Gpu::plain();
    let immediate = gpu.window(Platform::Xcb).present_modes().contains(&Mode::IMMEDIATE);
    vec![gpu.instance.offers(c"VK_EXT_headless_surface").into(), immediate.into()]
}

fn fifo(frames: u32) -> Vec<f64> {
    let gpu = Gpu::new();
    let mut frame_loop = FrameLoop::new(small_window(&gpu).swapchain().create());
    let (real_start, display_start) = (Instant::now(), frame_loop.swapchain.now());
    let resident = [frames / 10, frames - frames / 10].map(|count| {
        (0..count).for_each(|_| frame_loop.frame());
        usage::resident_kib() as f64
    });
    let display_time = (frame_loop.swapchain.now() - display_start) as f64;
    vec![display_time / real_start.elapsed().as_nanos() as f64, resident[0], resident[1]]
}

fn unpaced_loop<'a>(window: &Window<'a>) -> FrameLoop<'a> {
    let immediate = window.present_modes().contains(&Mode::IMMEDIATE);
    let mode = if immediate { Mode::IMMEDIATE } else { Mode::MAILBOX };
    FrameLoop::new(window.swapchain().mode(mode).create())
}

fn unpaced(platform: Platform, size: vk::Extent2D) -> Vec<f64> {
    let gpu = Gpu::plain();
    let mut frame_loop = unpaced_loop(&gpu.window_of_size(platform, size));
    (0..20).for_each(|_| frame_loop.frame());
    let (start, mut frames, mut presenting) = (Instant::now(), 0.0, Duration::ZERO);
    while start.elapsed() < Duration::from_secs(1) {
        let index = frame_loop.render();
        let before = Instant::now();
        frame_loop.present(index);
        presenting += before.elapsed();
        frames += 1.0;
    }
    gpu.idle();
    vec![frames / start.elapsed().as_secs_f64(), micros(presenting) / frames]
}

fn one_frame() -> Vec<f64> {
    unpaced_loop(&small_window(&Gpu::plain())).frame();
    vec![usage::peak_kib() as f64 / 1024.0]
}

fn pipelines() -> Vec<f64> {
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
    vec![micros(start.elapsed()) / 1000.0]
}

fn wake_ups() -> Vec<f64> {
    let monotonic = ClockId::CLOCK_MONOTONIC;
    let gpu = Gpu::new();
    let swapchain = small_window(&gpu).swapchain().timed().create();
    let half_cycle = Duration::from_nanos(swapchain.refresh() / 2);
    let (waits, sleeps) = (1..=WAKE_UPS)
        .map(|id| {
            swapchain.timed_present(id).send();
            swapchain.wait_for(id);
            let woken = read(monotonic);
            let visible = Duration::from_nanos(swapchain.timings()[0].visible());
            let due = woken + half_cycle;
            clock_nanosleep(monotonic, ClockNanosleepFlags::TIMER_ABSTIME, &due.into()).unwrap();
            (micros(woken - visible), micros(read(monotonic) - due))
        })
        .unzip();
    vec![percentile(waits, 99), percentile(sleeps, 99)]
}

fn paced(swapchains: usize) -> Vec<f64> {
    let gpu = Gpu::new();
    let new_loop = |_| FrameLoop::new(small_window(&gpu).swapchain().create());
    let mut loops: Vec<_> = (0..swapchains).map(new_loop).collect();
    let cycle = Duration::from_nanos(loops[0].swapchain.refresh());
    let mut draw = |frames| (0..frames).for_each(|_| loops.iter_mut().for_each(FrameLoop::frame));
    draw(10);
    let (start, cpu_start) = (Instant::now(), read(ClockId::CLOCK_PROCESS_CPUTIME_ID));
    draw(PACED_FRAMES);
    let (took, cpu) = (start.elapsed(), read(ClockId::CLOCK_PROCESS_CPUTIME_ID) - cpu_start);
    let frames = f64::from(PACED_FRAMES);
    let missed = (took.div_duration_f64(cycle).round() - frames).max(0.0);
    vec![100.0 * cpu.div_duration_f64(took), micros(cpu) / frames / swapchains as f64, missed]
}
