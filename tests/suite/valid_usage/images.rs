//! Swapchain images, the attachments that are drawn with them, and modes that need an extension.

use ash::vk::{ImageLayout as Layout, PresentModeKHR as Mode, SwapchainCreateFlagsKHR as Flags};

use super::Unless::Same;
use super::*;

const FORMAT: vk::Format = vk::Format::B8G8R8A8_UNORM;
const SIZE: vk::Extent2D = extent(8, 8);
const WIDER: vk::Extent2D = extent(9, 8);
const TALLER: vk::Extent2D = extent(8, 9);

fn attachment(gpu: &Gpu) -> vk::ImageView {
    let image = gpu.image(&Gpu::image_info(FORMAT, SIZE, vk::ImageUsageFlags::COLOR_ATTACHMENT));
    gpu.view(image, FORMAT, COLOUR_RANGE)
}

/// Records a render pass with a framebuffer and a render area, of which a wrong program has these.
fn render_pass(stage: Stage, framebuffer: vk::Extent2D, area: vk::Extent2D) {
    let (gpu, [size, area]) = (stage.gpu, stage.pick([framebuffer, area], [SIZE; 2]));
    let attachments = [vk::AttachmentDescription::default()
        .format(FORMAT)
        .samples(vk::SampleCountFlags::TYPE_1)
        .final_layout(Layout::GENERAL)];
    let colour = [vk::AttachmentReference::default().layout(Layout::GENERAL)];
    let subpasses = [vk::SubpassDescription::default().color_attachments(&colour)];
    let info = vk::RenderPassCreateInfo::default().attachments(&attachments).subpasses(&subpasses);
    let (pass, views) =
        (gpu.own(unsafe { gpu.create_render_pass(&info, None) }), [attachment(gpu)]);
    let info = vk::FramebufferCreateInfo::default().render_pass(pass).attachments(&views);
    let info = info.width(size.width).height(size.height).layers(1);
    let begin = vk::RenderPassBeginInfo::default()
        .render_pass(pass)
        .framebuffer(gpu.own(unsafe { gpu.create_framebuffer(&info, None) }))
        .render_area(area.into());
    gpu.record(|commands| unsafe {
        gpu.cmd_begin_render_pass(commands, &begin, vk::SubpassContents::INLINE);
        gpu.cmd_end_render_pass(commands);
    });
}

fn rendering(stage: Stage, wrong: vk::Extent2D) {
    let colour = vk::RenderingAttachmentInfo::default().image_layout(Layout::GENERAL);
    let colours = [colour.image_view(attachment(stage.gpu))];
    let info = vk::RenderingInfo::default().render_area(stage.pick(wrong, SIZE).into());
    stage.gpu.record(|commands| unsafe {
        stage.gpu.cmd_begin_rendering(commands, &info.layer_count(1).color_attachments(&colours));
        stage.gpu.cmd_end_rendering(commands);
    });
}

/// A submission that paints an image, whose swapchain a wrong program has destroyed.
fn stale(stage: Stage<'_>) -> Submit<'_> {
    let swapchain = stage.swapchain();
    let commands = swapchain.paint(swapchain.acquire(), RED);
    if stage.wrong {
        swapchain.destroy();
    }
    stage.gpu.submit().commands(commands)
}

/// Creates a swapchain on a device that has its extension only if the program is right.
fn needing_extension(stage: Stage, change: fn(SwapchainBuilder) -> SwapchainBuilder) {
    let gpu = if stage.wrong { Gpu::plain() } else { Gpu::new() };
    change(gpu.window(Platform::Headless).swapchain()).create();
}

#[rustfmt::skip]
pub const RULES: &[Rule] = &[
    ("VkFramebufferCreateInfo-flags-04533", Same, |it| render_pass(it, WIDER, SIZE)),
    ("VkFramebufferCreateInfo-flags-04534", Same, |it| render_pass(it, TALLER, SIZE)),
    ("VkRenderPassBeginInfo-pNext-02852", Same, |it| render_pass(it, SIZE, WIDER)),
    ("VkRenderPassBeginInfo-pNext-02853", Same, |it| render_pass(it, SIZE, TALLER)),
    ("VkRenderingInfo-pNext-06079", Same, |it| rendering(it, WIDER)),
    ("VkRenderingInfo-pNext-06080", Same, |it| rendering(it, TALLER)),
    ("vkQueueSubmit-pCommandBuffers-00070", Same, |it| stale(it).send()),
    ("vkQueueSubmit2-commandBuffer-03874", Same, |it| stale(it).signalling_after(vk::PipelineStageFlags::ALL_COMMANDS).send()),
    ("vkQueueSubmit-pSubmits-02207", Same, |it| {
        let (gpu, swapchain, layout) = (it.gpu, it.swapchain(), Layout::PRESENT_SRC_KHR);
        let transfer = Gpu::image_barrier(swapchain.images[swapchain.ready(RED) as usize], layout, layout);
        let transfer = transfer.src_queue_family_index(0).dst_queue_family_index(1);
        for family in it.pick(1, 0)..2 {
            let half = gpu.record_for(family, |commands| gpu.barrier(commands, vk::PipelineStageFlags::ALL_COMMANDS, transfer));
            gpu.wait(gpu.submit().on(gpu.queue_of(family, 0)).commands(half).fenced());
        }
    }),
    ("VkSwapchainCreateInfoKHR-presentMode-parameter", Same, |it| needing_extension(it, |it| it.mode(ext::FIFO_LATEST_READY))),
    ("vkCmdClearColorImage-imageLayout-00004", Same, |it| {
        let (gpu, swapchain) = (it.gpu, it.swapchain());
        let image = swapchain.images[swapchain.acquire() as usize];
        gpu.execute(|commands| {
            gpu.transition(commands, image, Layout::UNDEFINED, Layout::GENERAL);
            gpu.clear(commands, image, it.pick(Layout::TRANSFER_DST_OPTIMAL, Layout::GENERAL), RED);
        });
    }),
    ("vkDestroyImage-image-04882", Same, |it| {
        let own = unsafe { it.gpu.create_image(&Gpu::image_info(FORMAT, SIZE, vk::ImageUsageFlags::SAMPLED), None) };
        unsafe { it.gpu.destroy_image(it.pick(it.swapchain().images[0], own.unwrap()), None) };
    }),
    ("VkImageViewCreateInfo-image-01020", Same, |it| {
        let swapchain = it.window.swapchain().flags(Flags::DEFERRED_MEMORY_ALLOCATION_EXT).create();
        let image = swapchain.images[(swapchain.acquire() + it.pick(1, 0)) as usize];
        let info = vk::ImageViewCreateInfo::default().image(image).view_type(vk::ImageViewType::TYPE_2D);
        let view = unsafe { it.gpu.create_image_view(&info.format(FORMAT).subresource_range(COLOUR_RANGE), None) };
        assert_eq!(view.map(|view| it.gpu.own(Ok(view))).is_err(), it.wrong);
    }),
    ("VkSwapchainCreateInfoKHR-presentMode-parameter", Same, |it| {
        needing_extension(it, |it| it.mode(Mode::SHARED_DEMAND_REFRESH).images(1));
    }),
    ("VkSwapchainPresentModesCreateInfoKHR-pPresentModes-parameter", Same, |it| {
        needing_extension(it, |it| it.mode(Mode::SHARED_DEMAND_REFRESH).modes(&[Mode::SHARED_DEMAND_REFRESH]).images(1));
    }),
    ("VkSwapchainCreateInfoKHR-flags-parameter", Same, |it| {
        needing_extension(it, |it| it.flags(Flags::MUTABLE_FORMAT).view_formats(&[FORMAT, vk::Format::B8G8R8A8_SRGB]));
    }),
];
