//! The rules that attachments cover what is drawn. A resize that leaves one behind breaks them.

use ash::vk;
use flipbook_hazard::Finding;
use flipbook_trace::HazardKind;

/// The statements about the width and about the height.
pub type Vuids = Option<[&'static str; 2]>;

/// A framebuffer's attachments are at least as large as it is.
pub const FRAMEBUFFER: Vuids =
    Some(["VUID-VkFramebufferCreateInfo-flags-04533", "VUID-VkFramebufferCreateInfo-flags-04534"]);

/// A render pass's area lies inside its framebuffer.
pub const RENDER_PASS: Vuids =
    Some(["VUID-VkRenderPassBeginInfo-pNext-02852", "VUID-VkRenderPassBeginInfo-pNext-02853"]);

/// The area of dynamic rendering lies inside its attachments.
pub const RENDERING: Vuids =
    Some(["VUID-VkRenderingInfo-pNext-06079", "VUID-VkRenderingInfo-pNext-06080"]);

/// The finding, if `what` has a `size` that does not hold the `area` of `whole`.
pub fn check(
    (what, size): (std::fmt::Arguments<'_>, vk::Extent2D),
    (whole, area): (&str, vk::Rect2D),
    vuids: Vuids,
) -> Option<Finding> {
    let right = i64::from(area.offset.x) + i64::from(area.extent.width);
    let bottom = i64::from(area.offset.y) + i64::from(area.extent.height);
    let vk::Extent2D { width, height } = size;
    let axis = [right > width.into(), bottom > height.into()].iter().position(|&it| it)?;
    let message = format!("{what} is {width}x{height}, but {whole} reaches {right}x{bottom}.");
    let mut finding = Finding::new(HazardKind::AttachmentTooSmall, None, move |_| message.clone());
    finding.vuid = vuids.map(|vuids| vuids[axis]);
    Some(finding)
}
