//! `FLIPBOOK_SKIP_DRAWS`.

use flipbook_tests::*;

const SIZE: vk::Extent2D = extent(8, 8);

/// Whether a draw, a dispatch and a transfer each left their mark.
fn what_runs() -> [bool; 3] {
    let gpu = Gpu::new();
    let marks = gpu.buffer(&[0u32; 3]);
    let bindings = gpu.bindings(&[Resource::Storage(marks)]);
    let mark = |index| {
        format!("layout(binding = 0) buffer M {{ uint m[]; }}; void main() {{ m[{index}] = 1; }}")
    };
    let canvas = Canvas::new(&gpu, SIZE);
    canvas.draw(bindings, [FULL_SCREEN, &mark(0)], &Default::default(), |commands| unsafe {
        gpu.cmd_draw(commands, 3, 1, 0, 0);
    });
    let pipeline = gpu.try_compute_pipeline(bindings, gpu.shader("comp", &mark(1)), &[]).unwrap();
    gpu.execute(|commands| unsafe {
        gpu.bind(commands, vk::PipelineBindPoint::COMPUTE, pipeline, bindings);
        gpu.cmd_dispatch(commands, 1, 1, 1);
        gpu.cmd_fill_buffer(commands, marks.handle, 8, 4, 1);
    });
    let marks = marks.read::<u32>();
    [0, 1, 2].map(|index| marks[index] == 1)
}

fn skipping(value: &str) -> Sandbox {
    Sandbox::new().env("FLIPBOOK_SKIP_DRAWS", value)
}

#[test]
fn zero_skips_nothing() {
    skipping("0").run(|| assert_eq!(what_runs(), [true, true, true]));
}

#[test]
fn one_skips_only_draws() {
    skipping("1").run(|| assert_eq!(what_runs(), [false, true, true]));
}

#[test]
fn all_skips_dispatches_too_but_no_transfer() {
    skipping("all").run(|| assert_eq!(what_runs(), [false, false, true]));
}

#[test]
fn skipped_command_is_still_checked() {
    let outcome = skipping("all").allow_messages().run(|| {
        let gpu = Gpu::new();
        gpu.execute(|commands| unsafe { gpu.cmd_dispatch(commands, 1, 1, 1) });
    });
    let refusal =
        "command-refused: a command of submit 1 is left out: no compute pipeline is bound.";
    assert_eq!(outcome.messages(), [refusal, "hazards in all:"]);
}
