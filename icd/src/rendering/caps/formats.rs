//! What each format can do, and which images can be created.

use ash::vk::{
    self, FormatFeatureFlags2 as Feature, ImageCreateFlags as Create, ImageUsageFlags as Usage,
};
use flipbook_render::Format;
use flipbook_render::limits::{MAX_IMAGE_BYTES, MAX_IMAGE_SIDE, MAX_IMAGE_SIDE_3D, MAX_LAYERS};

use super::limits::SAMPLE_COUNTS;

/// The flags that an image may be created with.
pub const IMAGE_FLAGS: Create = Create::from_raw(
    Create::MUTABLE_FORMAT.as_raw()
        | Create::CUBE_COMPATIBLE.as_raw()
        | Create::ALIAS.as_raw()
        | Create::TYPE_2D_ARRAY_COMPATIBLE.as_raw()
        | Create::BLOCK_TEXEL_VIEW_COMPATIBLE.as_raw()
        | Create::EXTENDED_USAGE.as_raw(),
);

const ATTACHMENT: Feature = Feature::from_raw(
    Feature::COLOR_ATTACHMENT.as_raw() | Feature::DEPTH_STENCIL_ATTACHMENT.as_raw(),
);

/// Each usage, and the features of which a format needs one for it.
const USAGES: [(Usage, Feature); 7] = [
    (Usage::TRANSFER_SRC, Feature::TRANSFER_SRC),
    (Usage::TRANSFER_DST, Feature::TRANSFER_DST),
    (Usage::SAMPLED, Feature::SAMPLED_IMAGE),
    (Usage::STORAGE, Feature::STORAGE_IMAGE),
    (Usage::COLOR_ATTACHMENT, Feature::COLOR_ATTACHMENT),
    (Usage::DEPTH_STENCIL_ATTACHMENT, Feature::DEPTH_STENCIL_ATTACHMENT),
    (Usage::INPUT_ATTACHMENT, ATTACHMENT),
];

/// The features of `format`, which are none if it is unknown. Both tilings are the same.
pub fn features(format: vk::Format) -> vk::FormatProperties3<'static> {
    let Ok(format) = Format::get(format) else { return vk::FormatProperties3::default() };
    vk::FormatProperties3::default()
        .linear_tiling_features(format.image_features())
        .optimal_tiling_features(format.image_features())
        .buffer_features(format.buffer_features())
}

/// The features of `format` that fit the 31 bits of Vulkan 1.0.
pub fn narrow_features(format: vk::Format) -> vk::FormatProperties {
    let narrow = |all: Feature| vk::FormatFeatureFlags::from_raw(all.as_raw() as u32 & !(1 << 31));
    let wide = features(format);
    vk::FormatProperties {
        linear_tiling_features: narrow(wide.linear_tiling_features),
        optimal_tiling_features: narrow(wide.optimal_tiling_features),
        buffer_features: narrow(wide.buffer_features),
    }
}

/// The features that an image's usage may rely on. With extended usage they are those of every
/// format that it could be viewed in.
fn usable_features(format: &Format, flags: Create) -> Feature {
    if !flags.contains(Create::EXTENDED_USAGE) || format.aspects() != vk::ImageAspectFlags::COLOR {
        return format.image_features();
    }
    let texel_views = flags.contains(Create::BLOCK_TEXEL_VIEW_COMPATIBLE);
    let views = Format::all().iter().filter(|view| {
        (view.aspects(), view.block_bytes()) == (format.aspects(), format.block_bytes())
            && (view.is_compressed() == format.is_compressed() || texel_views)
    });
    views.fold(Feature::empty(), |all, view| all | view.image_features())
}

/// Whether images of `format` can have every usage in `usage` that depends on the format.
pub fn supports_usage(format: vk::Format, usage: Usage) -> bool {
    let features = features(format).optimal_tiling_features;
    USAGES.iter().all(|&(one, needed)| !usage.contains(one) || features.intersects(needed))
}

/// The limits of images of this kind, or the reason why there can be no such image.
pub fn image_properties(
    info: &vk::PhysicalDeviceImageFormatInfo2<'_>,
) -> Result<vk::ImageFormatProperties, String> {
    let format = Format::get(info.format).ok().filter(|it| !it.image_features().is_empty());
    let format = format.ok_or("no image can have this format")?;
    let features = usable_features(format, info.flags);
    let usable = USAGES.iter().filter(|(_, needed)| features.intersects(*needed));
    let usable = usable.fold(Usage::TRANSIENT_ATTACHMENT, |all, (usage, _)| all | *usage);
    if !matches!(info.tiling, vk::ImageTiling::LINEAR | vk::ImageTiling::OPTIMAL) {
        return Err(format!("the tiling {:?} is not supported", info.tiling));
    }
    // Mesa 22.3's Zink asks this of every depth buffer although its extension is not offered, and
    // draws with none if it is refused. Every attachment can be sampled here, so it costs nothing.
    let usable = usable | Usage::ATTACHMENT_FEEDBACK_LOOP_EXT;
    if !usable.contains(info.usage) {
        return Err(format!("the format does not support the usage {:?}", info.usage & !usable));
    }
    if !IMAGE_FLAGS.contains(info.flags) {
        return Err(format!("the flag {:?} is not supported", info.flags & !IMAGE_FLAGS));
    }
    let color = format.aspects() == vk::ImageAspectFlags::COLOR;
    let ([width, height, depth], max_array_layers) = match info.ty {
        vk::ImageType::TYPE_2D if format.is_planar() => ([MAX_IMAGE_SIDE, MAX_IMAGE_SIDE, 1], 1),
        _ if format.is_planar() => return Err("a multi-planar image must be 2D".into()),
        vk::ImageType::TYPE_1D if !format.is_compressed() => ([MAX_IMAGE_SIDE, 1, 1], MAX_LAYERS),
        vk::ImageType::TYPE_2D => ([MAX_IMAGE_SIDE, MAX_IMAGE_SIDE, 1], MAX_LAYERS),
        vk::ImageType::TYPE_3D if color => ([MAX_IMAGE_SIDE_3D; 3], 1),
        other => return Err(format!("the format does not support {other:?} images")),
    };
    // Supported Sample Counts lists the images that have one sample.
    let multisampled = (info.ty, info.tiling) == (vk::ImageType::TYPE_2D, vk::ImageTiling::OPTIMAL)
        && format.image_features().intersects(ATTACHMENT)
        && !info.flags.contains(Create::CUBE_COMPATIBLE)
        && !info.usage.contains(Usage::STORAGE);
    Ok(vk::ImageFormatProperties {
        max_extent: vk::Extent3D { width, height, depth },
        max_mip_levels: if format.is_planar() { 1 } else { width.ilog2() + 1 },
        max_array_layers,
        sample_counts: if multisampled { SAMPLE_COUNTS } else { vk::SampleCountFlags::TYPE_1 },
        max_resource_size: MAX_IMAGE_BYTES,
    })
}
