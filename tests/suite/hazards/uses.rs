//! Hazards of an image's readers and writers, of signals' stages, and of what is left of an old
//! swapchain.

use ash::vk::{ImageLayout as Layout, PipelineStageFlags as Stages};

use super::images::render_pass;
use super::*;

const OUTPUT: Stages = Stages::COLOR_ATTACHMENT_OUTPUT;

hazards! {
    signalling_at_a_stage_that_the_last_barrier_leaves_out => "present-before-render",
    signalling_before_a_render_passes_last_transition => "present-before-render",
    reading_a_presented_image => "write-after-present",
    transitioning_while_another_queue_reads => "image-race",
    naming_the_wrong_old_layout => "wrong-layout",
    reading_in_the_wrong_layout => "wrong-layout",
    acquiring_ownership_that_was_not_released => "queue-family-ownership",
    changing_families_with_no_transfer => "queue-family-ownership",
    releasing_a_shared_image_that_is_being_painted => "image-in-use",
    recording_with_an_image_of_a_destroyed_swapchain => "invalid-handle",
    viewing_an_image_of_a_destroyed_swapchain => "invalid-handle",
    destroying_an_image_after_its_swapchain => "invalid-usage",
    signalling_a_payload_that_a_present_waits_on => "present-semaphore-reuse",
    copying_from_outside_an_image => "command-refused",
    viewing_a_level_that_an_image_lacks => "command-refused",
}

fn painted(swapchain: &Swapchain) -> (u32, vk::Image) {
    let index = swapchain.ready(RED);
    (index, swapchain.images[index as usize])
}

fn present_after_output(swapchain: &Swapchain, index: u32, commands: vk::CommandBuffer) {
    let (gpu, rendered) = (swapchain.gpu, swapchain.gpu.semaphore());
    // The fence comes after every stage, but the present does not wait for it.
    gpu.submit().commands(commands).signal(rendered).signalling_after(OUTPUT).fenced();
    swapchain.present(index).wait(rendered).send();
}

fn signalling_at_a_stage_that_the_last_barrier_leaves_out(
    Stage { gpu, swapchain, wrong, .. }: Stage,
) {
    let (index, image) = painted(swapchain);
    let commands = gpu.record(|commands| {
        gpu.transition(commands, image, PRESENT_SRC, Layout::GENERAL);
        gpu.clear(commands, image, Layout::GENERAL, GREEN);
        let stages = [Stages::TRANSFER, if wrong { Stages::BOTTOM_OF_PIPE } else { OUTPUT }];
        gpu.barrier_between(
            commands,
            stages,
            Gpu::image_barrier(image, Layout::GENERAL, PRESENT_SRC),
        );
    });
    present_after_output(swapchain, index, commands);
}

fn signalling_before_a_render_passes_last_transition(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let (index, image) = painted(swapchain);
    let outgoing = [vk::SubpassDependency::default()
        .dst_subpass(vk::SUBPASS_EXTERNAL)
        .src_stage_mask(OUTPUT)
        .dst_stage_mask(OUTPUT)];
    let start = (Layout::UNDEFINED, vk::AttachmentLoadOp::CLEAR);
    let dependencies = &outgoing[usize::from(wrong)..];
    let commands = gpu.record(|commands| render_pass(gpu, commands, image, start, dependencies));
    present_after_output(swapchain, index, commands);
}

/// A command buffer that copies the texel at `x` of an image in the general layout.
fn read(gpu: &Gpu, image: vk::Image, x: i32) -> vk::CommandBuffer {
    let region = vk::BufferImageCopy::default()
        .image_subresource(COLOUR_LAYERS)
        .image_offset(vk::Offset3D { x, y: 0, z: 0 })
        .image_extent(extent(1, 1).into());
    let buffer = gpu.buffer(&[0u32]).handle;
    gpu.record(|commands| unsafe {
        gpu.cmd_copy_image_to_buffer(commands, image, Layout::GENERAL, buffer, &[region]);
    })
}

fn readable(swapchain: &Swapchain) -> vk::Image {
    let (gpu, (_, image)) = (swapchain.gpu, painted(swapchain));
    gpu.execute(|commands| gpu.transition(commands, image, PRESENT_SRC, Layout::GENERAL));
    image
}

fn reading_a_presented_image(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let presented = swapchain.images[draw(swapchain, gpu.semaphore(), vk::Fence::null()) as usize];
    gpu.submit().commands(read(gpu, if wrong { presented } else { readable(swapchain) }, 0)).send();
}

fn transitioning_while_another_queue_reads(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let (image, done) = (readable(swapchain), gpu.semaphore());
    gpu.submit().on(gpu.queue_of(0, 1)).commands(read(gpu, image, 0)).signal(done).send();
    // Two readers need no order.
    gpu.submit().commands(read(gpu, image, 1)).send();
    let finish =
        gpu.record(|commands| gpu.transition(commands, image, Layout::GENERAL, PRESENT_SRC));
    let submit = gpu.submit().commands(finish);
    if wrong { submit } else { submit.wait(done) }.send();
}

fn copying_from_outside_an_image(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let x = swapchain.extent.width as i32 - i32::from(!wrong);
    gpu.submit().commands(read(gpu, readable(swapchain), x)).send();
}

fn viewing_a_level_that_an_image_lacks(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let range = COLOUR_RANGE.base_mip_level(wrong.into());
    assert_eq!(try_view(gpu, swapchain.images[0], range), !wrong);
}

fn try_view(gpu: &Gpu, image: vk::Image, range: vk::ImageSubresourceRange) -> bool {
    let info = vk::ImageViewCreateInfo::default()
        .image(image)
        .view_type(vk::ImageViewType::TYPE_2D)
        .format(vk::Format::B8G8R8A8_UNORM)
        .subresource_range(range);
    unsafe { gpu.create_image_view(&info, None) }.map(|view| gpu.own(Ok(view))).is_ok()
}

fn naming_the_wrong_old_layout(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let (_, image) = painted(swapchain);
    gpu.execute(|commands| {
        gpu.transition(commands, image, PRESENT_SRC, Layout::ATTACHMENT_OPTIMAL);
        let from = if wrong { Layout::GENERAL } else { Layout::COLOR_ATTACHMENT_OPTIMAL };
        gpu.transition(commands, image, from, PRESENT_SRC);
    });
}

fn reading_in_the_wrong_layout(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let image = if wrong { painted(swapchain).1 } else { readable(swapchain) };
    gpu.submit().commands(read(gpu, image, 0)).send();
}

fn execute_on(gpu: &Gpu, family: u32, record: impl FnOnce(vk::CommandBuffer)) {
    let commands = gpu.record_for(family, record);
    gpu.wait(gpu.submit().on(gpu.queue_of(family, 0)).commands(commands).fenced());
}

fn acquiring_ownership_that_was_not_released(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let transfer = Gpu::image_barrier(readable(swapchain), Layout::GENERAL, PRESENT_SRC)
        .src_queue_family_index(0)
        .dst_queue_family_index(1);
    for family in u32::from(wrong)..2 {
        execute_on(gpu, family, |commands| gpu.barrier(commands, Stages::ALL_COMMANDS, transfer));
    }
}

fn changing_families_with_no_transfer(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let (index, image) = painted(swapchain);
    execute_on(gpu, 1, |commands| {
        gpu.transition(commands, image, PRESENT_SRC, Layout::GENERAL);
        // A family that paints all of an image has no need of what it held.
        if !wrong {
            gpu.clear(commands, image, Layout::GENERAL, GREEN);
        }
        gpu.transition(commands, image, Layout::GENERAL, PRESENT_SRC);
    });
    swapchain.present(index).on(gpu.queue_of(1, 0)).send();
}

fn releasing_a_shared_image_that_is_being_painted(stage: Stage) {
    let (gpu, (swapchain, image)) = (stage.gpu, images::shared(&stage));
    let layout = Layout::SHARED_PRESENT_KHR;
    gpu.execute(|commands| gpu.transition(commands, image, Layout::UNDEFINED, layout));
    let clear = gpu.record(|commands| gpu.clear(commands, image, layout, RED));
    let done = gpu.submit().commands(clear).fenced();
    swapchain.present(0).send();
    if !stage.wrong {
        gpu.wait(done);
    }
    swapchain.release(&[0]);
}

/// Recreates the swapchain. Gives an image of the old one if `wrong`, or else an acquired one.
fn after_recreation(&Stage { gpu, window, swapchain, wrong }: &Stage) -> vk::Image {
    let new = window.swapchain().replacing(swapchain).create();
    gpu.destroy(swapchain.handle);
    if wrong { swapchain.images[0] } else { new.images[new.acquire() as usize] }
}

fn recording_with_an_image_of_a_destroyed_swapchain(stage: Stage) {
    let (gpu, image) = (stage.gpu, after_recreation(&stage));
    gpu.execute(|commands| gpu.transition(commands, image, Layout::UNDEFINED, PRESENT_SRC));
}

fn viewing_an_image_of_a_destroyed_swapchain(stage: Stage) {
    assert_eq!(try_view(stage.gpu, after_recreation(&stage), COLOUR_RANGE), !stage.wrong);
}

fn destroying_an_image_after_its_swapchain(stage: Stage) {
    let image = after_recreation(&stage);
    unsafe { stage.gpu.destroy_image(if stage.wrong { image } else { vk::Image::null() }, None) };
}

fn signalling_a_payload_that_a_present_waits_on(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let (index, semaphore) = (swapchain.ready(RED), gpu.semaphore());
    if wrong {
        gpu.submit().signal(semaphore).send();
    } else {
        gpu.import_semaphore(semaphore, -1);
    }
    swapchain.present(index).wait(semaphore).send();
    gpu.submit().signal(semaphore).send();
}

#[test]
fn a_finding_names_its_barrier_and_gives_advice_that_fits_a_shared_image() {
    let outcome = Sandbox::new()
        .allow_messages()
        .run(|| on_new_swapchain(images::presenting_a_shared_image_in_the_usual_layout, true));
    assert!(!outcome.stderr.contains("VUID-"), "the statement allows both layouts: {outcome}");
    outcome
        .said("The barrier or render pass was recorded at flipbook_tests::")
        .said("Transition a shared image to SHARED_PRESENT_KHR");
}
