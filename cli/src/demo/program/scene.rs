//! A bouncing ball, drawn with cleared rectangles so that no shader is needed.

use ash::prelude::VkResult;
use ash::vk;

/// The whole of a swapchain image.
pub const COLOUR: vk::ImageSubresourceRange = vk::ImageSubresourceRange {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    base_mip_level: 0,
    level_count: 1,
    base_array_layer: 0,
    layer_count: 1,
};

const PAPER: [f32; 4] = [0.98, 0.96, 0.9, 1.0];
const INK: [f32; 4] = [0.16, 0.2, 0.3, 1.0];
const BALL: [f32; 4] = [0.9, 0.3, 0.2, 1.0];

/// How many earlier positions of the ball show through, as the pages of a flip book do.
const GHOSTS: u64 = 4;

/// An image to draw in.
pub struct Target {
    pub image: vk::Image,
    pub view: vk::ImageView,
    pub extent: vk::Extent2D,
    pub transform: Transform,
}

/// What takes the upright picture to the screen's own orientation.
#[derive(Clone, Copy)]
pub struct Transform(pub vk::SurfaceTransformFlagsKHR);

impl Transform {
    /// Whether it mirrors, and how many clockwise quarter turns follow. The bits are in that order.
    fn steps(self) -> (bool, u32) {
        let bit = self.0.as_raw().trailing_zeros();
        (bit / 4 == 1, bit % 4)
    }

    /// The extent on the other side of it, in either direction.
    pub fn extent(self, extent: vk::Extent2D) -> vk::Extent2D {
        let vk::Extent2D { width, height } = extent;
        if self.steps().1 % 2 == 1 { vk::Extent2D { width: height, height: width } } else { extent }
    }

    /// Where a part of an `upright` picture goes.
    fn rect(self, mut rect: vk::Rect2D, mut upright: vk::Extent2D) -> vk::Rect2D {
        let (mirrors, turns) = self.steps();
        let quarter = Self(vk::SurfaceTransformFlagsKHR::ROTATE_90);
        if mirrors {
            rect.offset.x = upright.width as i32 - rect.extent.width as i32 - rect.offset.x;
        }
        for _ in 0..turns {
            let x = upright.height as i32 - rect.extent.height as i32 - rect.offset.y;
            rect = vk::Rect2D {
                offset: vk::Offset2D { x, y: rect.offset.x },
                extent: quarter.extent(rect.extent),
            };
            upright = quarter.extent(upright);
        }
        rect
    }
}

/// Records commands that draw `frame` and leave the image ready to present.
pub fn record(
    device: &ash::Device,
    commands: vk::CommandBuffer,
    target: &Target,
    frame: u64,
) -> VkResult<()> {
    let drawable = vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL;
    let attachments = [vk::RenderingAttachmentInfo::default()
        .image_view(target.view)
        .image_layout(drawable)
        .load_op(vk::AttachmentLoadOp::CLEAR)
        .clear_value(clear_value(PAPER))];
    let rendering = vk::RenderingInfo::default()
        .render_area(target.extent.into())
        .layer_count(1)
        .color_attachments(&attachments);
    let barrier = vk::ImageMemoryBarrier::default().image(target.image).subresource_range(COLOUR);
    let writes = vk::AccessFlags::COLOR_ATTACHMENT_WRITE;
    let before = barrier.new_layout(drawable).dst_access_mask(writes);
    let after = barrier
        .old_layout(drawable)
        .new_layout(vk::ImageLayout::PRESENT_SRC_KHR)
        .src_access_mask(writes);
    // This is the stage that waits for the acquire, so the first barrier waits for it too.
    let (stage, flags) = (vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT, Default::default());

    unsafe {
        device.begin_command_buffer(commands, &Default::default())?;
        device.cmd_pipeline_barrier(commands, stage, stage, flags, &[], &[], &[before]);
        device.cmd_begin_rendering(commands, &rendering);
        let upright = target.transform.extent(target.extent);
        for (colour, mut rects) in shapes(upright, frame) {
            rects.iter_mut().for_each(|it| it.rect = target.transform.rect(it.rect, upright));
            let attachment = vk::ClearAttachment::default()
                .aspect_mask(vk::ImageAspectFlags::COLOR)
                .clear_value(clear_value(colour));
            device.cmd_clear_attachments(commands, &[attachment], &rects);
        }
        device.cmd_end_rendering(commands);
        device.cmd_pipeline_barrier(commands, stage, stage, flags, &[], &[], &[after]);
        device.end_command_buffer(commands)
    }
}

/// Each colour of the picture with its rectangles, from back to front.
fn shapes(extent: vk::Extent2D, frame: u64) -> Vec<([f32; 4], Vec<vk::ClearRect>)> {
    let (width, height) = (extent.width as f32, extent.height as f32);
    let (floor, radius) = (0.88 * height, 0.09 * width.min(height));
    let mut shapes = vec![(INK, vec![rect(0.0, floor, width, height - floor)])];
    for age in (0..=GHOSTS).rev() {
        let Some(then) = frame.checked_sub(3 * age) else { continue };
        let (across, bounce) = ((then % 180) as f32 / 90.0, (then % 45) as f32 / 45.0);
        let x = radius + (width - 2.0 * radius) * (1.0 - (across - 1.0).abs());
        let y = floor - radius - 2.4 * height * bounce * (1.0 - bounce);
        let strength = if age == 0 { 1.0 } else { 0.35 / age as f32 };
        let colour = std::array::from_fn(|i| PAPER[i] + (BALL[i] - PAPER[i]) * strength);
        shapes.push((colour, disc(x, y, radius)));
    }
    shapes
}

fn disc(x: f32, y: f32, radius: f32) -> Vec<vk::ClearRect> {
    let line = |row: u32| {
        let down = row as f32 + 0.5 - radius;
        let half = (radius * radius - down * down).sqrt();
        rect(x - half, y - radius + row as f32, 2.0 * half, 1.0)
    };
    (0..(2.0 * radius) as u32).map(line).collect()
}

fn rect(x: f32, y: f32, width: f32, height: f32) -> vk::ClearRect {
    let offset = vk::Offset2D { x: x as i32, y: y as i32 };
    let side = |start: f32, len: f32| ((start + len) as u32 - start as u32).max(1);
    let extent = vk::Extent2D { width: side(x, width), height: side(y, height) };
    vk::ClearRect::default().rect(vk::Rect2D { offset, extent }).layer_count(1)
}

fn clear_value(float32: [f32; 4]) -> vk::ClearValue {
    vk::ClearValue { color: vk::ClearColorValue { float32 } }
}
