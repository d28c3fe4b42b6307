//! A shader's use of a swapchain image counts if, and only if, an invocation makes it.

use ash::vk::{ImageLayout as Layout, ImageUsageFlags as Usage};

use super::*;

hazards! {
    storing_through_a_descriptor_that_changed_after_binding => "write-after-present",
    storing_through_a_binding_that_may_go_unused => "write-after-present",
    loading_from_an_element_of_an_array => "write-after-present",
    storing_to_an_image_of_a_destroyed_swapchain => "invalid-handle",
    storing_through_a_descriptor_that_names_another_layout => "wrong-layout",
    sampling_in_a_draw => "write-after-present",
}

/// A swapchain for shaders, and an image of it that is acquired and in the general layout.
fn acquired<'a>(Stage { gpu, window, swapchain, .. }: &Stage<'a>) -> (Swapchain<'a>, u32) {
    let builder = window.swapchain().replacing(swapchain);
    let swapchain = builder.usage(Usage::STORAGE | Usage::SAMPLED).create();
    let index = swapchain.ready(RED);
    let image = swapchain.images[index as usize];
    gpu.execute(|commands| gpu.transition(commands, image, PRESENT_SRC, Layout::GENERAL));
    (swapchain, index)
}

/// Runs the action that `choose` makes of the acquired image's index and another's.
fn run(stage: &Stage, choose: impl FnOnce(u32, u32) -> ImageAction) {
    let (shader, (swapchain, index)) = (StorageImages::new(stage.gpu), acquired(stage));
    let (set, action) = (shader.set_of(&swapchain), choose(index, (index + 1) % 3));
    stage.gpu.execute(|commands| shader.dispatch(commands, set, action));
}

fn storing_through_a_descriptor_that_changed_after_binding(stage: Stage) {
    let (gpu, shader, (swapchain, index)) =
        (stage.gpu, StorageImages::new(stage.gpu), acquired(&stage));
    let other = (index + 1) % 3;
    let [recorded, submitted] = if stage.wrong { [index, other] } else { [other, index] };
    let set = shader.set_of(&swapchain);
    let commands =
        gpu.record(|commands| shader.dispatch(commands, set, ImageAction::Store(recorded)));
    shader.point(set, recorded, &swapchain, submitted);
    gpu.wait(gpu.submit().commands(commands).fenced());
}

fn storing_through_a_binding_that_may_go_unused(stage: Stage) {
    run(
        &stage,
        |_, other| if stage.wrong { ImageAction::Store(other) } else { ImageAction::Nothing },
    );
}

fn loading_from_an_element_of_an_array(stage: Stage) {
    run(&stage, |own, other| ImageAction::Load(if stage.wrong { other } else { own }));
}

fn presenting_before_a_store_on_another_queue(stage: Stage) {
    let (gpu, shader, (swapchain, index)) =
        (stage.gpu, StorageImages::new(stage.gpu), acquired(&stage));
    let (set, image, ready) =
        (shader.set_of(&swapchain), swapchain.images[index as usize], gpu.semaphore());
    let finish =
        gpu.record(|commands| gpu.transition(commands, image, Layout::GENERAL, PRESENT_SRC));
    gpu.wait(gpu.submit().commands(finish).signal(ready).fenced());
    let action = if stage.wrong { ImageAction::Store(index) } else { ImageAction::Nothing };
    let late = gpu.record(|commands| shader.dispatch(commands, set, action));
    gpu.submit().on(gpu.queue_of(0, 1)).commands(late).send();
    swapchain.present(index).wait(ready).send();
}

fn storing_to_an_image_of_a_destroyed_swapchain(stage: Stage) {
    let (shader, (swapchain, index)) = (StorageImages::new(stage.gpu), acquired(&stage));
    let set = shader.set_of(&swapchain);
    swapchain.destroy();
    let action = if stage.wrong { ImageAction::Store(index) } else { ImageAction::Nothing };
    stage.gpu.execute(|commands| shader.dispatch(commands, set, action));
}

/// The neighbour has the same descriptor, but no invocation reaches it.
fn storing_through_a_descriptor_that_names_another_layout(stage: Stage) {
    let (gpu, shader, (swapchain, index)) =
        (stage.gpu, StorageImages::new(stage.gpu), acquired(&stage));
    let (set, image) = (shader.set_of(&swapchain), swapchain.images[index as usize]);
    let action = if stage.wrong { ImageAction::Store(index) } else { ImageAction::Nothing };
    gpu.execute(|commands| {
        shader.dispatch(commands, set, ImageAction::Store(index));
        gpu.transition(commands, image, Layout::GENERAL, PRESENT_SRC);
        shader.dispatch(commands, set, action);
    });
}

fn sampling_in_a_draw(stage: Stage) {
    let (gpu, (swapchain, index)) = (stage.gpu, acquired(&stage));
    let image = swapchain.images[(index as usize + usize::from(stage.wrong)) % 3];
    let sampler = gpu.own(unsafe { gpu.create_sampler(&Default::default(), None) });
    let view = gpu.view(image, swapchain.format, COLOUR_RANGE);
    let bindings = gpu.bindings(&[Resource::Texture(view, sampler)]);
    let source = "layout(binding = 0) uniform sampler2D last; layout(location = 0) out vec4 colour;
        void main() { colour = texture(last, vec2(0.5)); }";
    let draw = |commands| unsafe { gpu.cmd_draw(commands, 3, 1, 0, 0) };
    Canvas::new(gpu, extent(8, 8)).draw(bindings, [FULL_SCREEN, source], &Default::default(), draw);
}

/// No descriptor can name the layout for presenting, so the store is also in the wrong one.
#[test]
fn a_present_must_wait_for_a_store_on_another_queue() {
    let sandbox = Sandbox::new().allow_messages();
    let outcome =
        sandbox.run(|| on_new_swapchain(presenting_before_a_store_on_another_queue, true));
    outcome.said("flipbook: present-before-render: ").said("flipbook: wrong-layout: ");
}

#[test]
fn a_present_need_not_wait_for_a_shader_that_leaves_its_image_alone() {
    isolated(|| on_new_swapchain(presenting_before_a_store_on_another_queue, false));
}

#[test]
fn shaders_that_are_skipped_are_not_blamed() {
    Sandbox::new().env("FLIPBOOK_SKIP_DRAWS", "all").run(|| {
        on_new_swapchain(storing_through_a_binding_that_may_go_unused, true);
        on_new_swapchain(sampling_in_a_draw, true);
    });
}
