//! Hazards of what work does to an image: stages, ownership and contents.

use ash::vk::{ImageLayout as Layout, PipelineStageFlags as Stages};

use super::*;

const OUTPUT: Stages = Stages::COLOR_ATTACHMENT_OUTPUT;

hazards! {
    a_transition_before_the_waits_stage => "acquire-wait-stage",
    a_transfer_before_the_waits_stage => "acquire-wait-stage",
    a_render_pass_with_no_external_dependency => "acquire-wait-stage",
    presenting_on_another_family_with_no_transfer => "queue-family-ownership",
    presenting_with_half_an_ownership_transfer => "queue-family-ownership",
    keeping_the_contents_of_a_new_image => "undefined-contents",
    loading_contents_that_were_discarded => "undefined-contents",
    presenting_a_shared_image_before_its_transition => "present-before-render",
    presenting_a_shared_image_in_the_usual_layout => "wrong-layout",
}

/// Records an empty render pass on a 64×48 image, which ends up presentable.
pub fn render_pass(
    gpu: &Gpu,
    commands: vk::CommandBuffer,
    image: vk::Image,
    (initial_layout, load_op): (Layout, vk::AttachmentLoadOp),
    dependencies: &[vk::SubpassDependency],
) {
    let (format, size) = (vk::Format::B8G8R8A8_UNORM, extent(64, 48));
    let attachments =
        [vk::AttachmentDescription { format, initial_layout, load_op, ..<_>::default() }
            .samples(vk::SampleCountFlags::TYPE_1)
            .final_layout(PRESENT_SRC)];
    let colour = [vk::AttachmentReference::default().layout(Layout::COLOR_ATTACHMENT_OPTIMAL)];
    let subpasses = [vk::SubpassDescription::default().color_attachments(&colour)];
    let info = vk::RenderPassCreateInfo::default()
        .attachments(&attachments)
        .subpasses(&subpasses)
        .dependencies(dependencies);
    let pass = gpu.own(unsafe { gpu.create_render_pass(&info, None) });
    let views = [gpu.view(image, format, COLOUR_RANGE)];
    let info = vk::FramebufferCreateInfo::default()
        .render_pass(pass)
        .attachments(&views)
        .width(size.width)
        .height(size.height)
        .layers(1);
    let values = [vk::ClearValue { color: clear_colour(RED) }];
    let begin = vk::RenderPassBeginInfo::default()
        .render_pass(pass)
        .framebuffer(gpu.own(unsafe { gpu.create_framebuffer(&info, None) }))
        .render_area(size.into())
        .clear_values(&values);
    unsafe { gpu.cmd_begin_render_pass(commands, &begin, vk::SubpassContents::INLINE) };
    unsafe { gpu.cmd_end_render_pass(commands) };
}

/// Acquires an image, and submits what `record` does to it after a wait at `stage`.
fn after_wait(
    swapchain: &Swapchain,
    stage: Stages,
    record: impl FnOnce(vk::CommandBuffer, vk::Image),
) {
    let (gpu, acquired) = (swapchain.gpu, swapchain.gpu.semaphore());
    let (index, _) = swapchain.try_acquire(FOREVER, acquired, vk::Fence::null()).unwrap();
    let commands = gpu.record(|commands| record(commands, swapchain.images[index as usize]));
    gpu.submit().wait_at(acquired, stage).commands(commands).send();
}

fn a_transition_before_the_waits_stage(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let source = if wrong { Stages::TOP_OF_PIPE } else { OUTPUT };
    after_wait(swapchain, OUTPUT, |commands, image| {
        gpu.barrier(commands, source, Gpu::image_barrier(image, Layout::UNDEFINED, PRESENT_SRC));
    });
}

fn a_transfer_before_the_waits_stage(Stage { gpu, swapchain, wrong, .. }: Stage) {
    after_wait(swapchain, if wrong { OUTPUT } else { Stages::TRANSFER }, |commands, image| {
        gpu.barrier(
            commands,
            Stages::TRANSFER,
            Gpu::image_barrier(image, Layout::UNDEFINED, Layout::GENERAL),
        );
        gpu.clear(commands, image, Layout::GENERAL, RED);
    });
}

fn a_render_pass_with_no_external_dependency(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let dependency = [vk::SubpassDependency::default()
        .src_subpass(vk::SUBPASS_EXTERNAL)
        .src_stage_mask(OUTPUT)
        .dst_stage_mask(OUTPUT)
        .dst_access_mask(vk::AccessFlags::COLOR_ATTACHMENT_WRITE)];
    after_wait(swapchain, OUTPUT, |commands, image| {
        let start = (Layout::UNDEFINED, vk::AttachmentLoadOp::CLEAR);
        render_pass(gpu, commands, image, start, if wrong { &[] } else { &dependency });
    });
}

/// Paints on family 0, makes the halves of a transfer that run on `families`, and presents on 1.
fn present_on_second_family(swapchain: &Swapchain, families: &[u32]) {
    let (gpu, index) = (swapchain.gpu, swapchain.ready(RED));
    let transfer = Gpu::image_barrier(swapchain.images[index as usize], PRESENT_SRC, PRESENT_SRC)
        .src_queue_family_index(0)
        .dst_queue_family_index(1);
    for &family in families {
        let half = gpu
            .record_for(family, |commands| gpu.barrier(commands, Stages::ALL_COMMANDS, transfer));
        gpu.wait(gpu.submit().on(gpu.queue_of(family, 0)).commands(half).fenced());
    }
    swapchain.present(index).on(gpu.queue_of(1, 0)).send();
}

fn presenting_on_another_family_with_no_transfer(Stage { window, swapchain, wrong, .. }: Stage) {
    let sharing = if wrong { vk::SharingMode::EXCLUSIVE } else { vk::SharingMode::CONCURRENT };
    let builder = window.swapchain().replacing(swapchain);
    let builder =
        builder.with(|info| info.image_sharing_mode(sharing).queue_family_indices(&[0, 1]));
    present_on_second_family(&builder.create(), &[]);
}

fn presenting_with_half_an_ownership_transfer(Stage { swapchain, wrong, .. }: Stage) {
    present_on_second_family(swapchain, if wrong { &[0] } else { &[0, 1] });
}

fn keeping_the_contents_of_a_new_image(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let index = if wrong { swapchain.acquire() } else { swapchain.ready(RED) };
    let start = (PRESENT_SRC, vk::AttachmentLoadOp::LOAD);
    gpu.execute(|commands| {
        render_pass(gpu, commands, swapchain.images[index as usize], start, &[])
    });
    swapchain.present(index).send();
}

fn loading_contents_that_were_discarded(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let (index, layout) = (swapchain.ready(RED), Layout::COLOR_ATTACHMENT_OPTIMAL);
    let image = swapchain.images[index as usize];
    gpu.execute(|commands| {
        gpu.transition(
            commands,
            image,
            if wrong { Layout::UNDEFINED } else { PRESENT_SRC },
            layout,
        );
        render_pass(gpu, commands, image, (layout, vk::AttachmentLoadOp::LOAD), &[]);
    });
    swapchain.present(index).send();
}

pub(super) fn shared<'a>(
    Stage { window, swapchain, .. }: &Stage<'a>,
) -> (Swapchain<'a>, vk::Image) {
    let builder = window.swapchain().replacing(swapchain).images(1);
    let shared = builder.mode(vk::PresentModeKHR::SHARED_DEMAND_REFRESH).create();
    let image = shared.images[shared.acquire() as usize];
    (shared, image)
}

fn presenting_a_shared_image_before_its_transition(stage: Stage) {
    let (gpu, (swapchain, image), layout) = (stage.gpu, shared(&stage), Layout::SHARED_PRESENT_KHR);
    let transition =
        gpu.record(|commands| gpu.transition(commands, image, Layout::UNDEFINED, layout));
    let done = gpu.submit().commands(transition).fenced();
    if !stage.wrong {
        gpu.wait(done);
        // Painting needs no order with presents, nor another acquire.
        swapchain.present(0).send();
        gpu.submit()
            .commands(gpu.record(|commands| gpu.clear(commands, image, layout, RED)))
            .send();
    }
    swapchain.present(0).send();
}

pub(super) fn presenting_a_shared_image_in_the_usual_layout(stage: Stage) {
    let (gpu, (swapchain, image)) = (stage.gpu, shared(&stage));
    let layout = if stage.wrong { PRESENT_SRC } else { Layout::SHARED_PRESENT_KHR };
    gpu.execute(|commands| gpu.transition(commands, image, Layout::UNDEFINED, layout));
    swapchain.present(0).send();
}

#[test]
fn undefined_contents_can_be_marked_for_captures() {
    const MAGENTA: Colour = [255, 0, 255, 255];
    let sandbox = Sandbox::new().virtual_clock().env("FLIPBOOK_CAPTURE", "frames");
    let outcome = sandbox.env("FLIPBOOK_MARK_UNDEFINED", "1").run(|| {
        let gpu = Gpu::new();
        let swapchain = gpu.window(Platform::Headless).swapchain().create();
        let load_ops = [vk::AttachmentLoadOp::DONT_CARE, vk::AttachmentLoadOp::CLEAR];
        for load_op in load_ops {
            let index = swapchain.ready(BLUE);
            let image = swapchain.images[index as usize];
            gpu.execute(|commands| render_pass(&gpu, commands, image, (PRESENT_SRC, load_op), &[]));
            swapchain.present(index).send();
        }
    });
    let frame = |n| Picture::load(&outcome.path(&format!("frames/surface0-present00000{n}.png")));
    let square = |x, y| if (x / 4 + y / 3) % 2 == 0 { MAGENTA } else { GREEN };
    frame(1).check(0, square).unwrap();
    frame(2).check(0, |_, _| RED).unwrap();
}
