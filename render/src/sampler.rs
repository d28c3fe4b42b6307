//! Samplers, as plain data. `sample` applies them.

use ash::vk;

/// How an image is sampled. The fields are those of `VkSamplerCreateInfo`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sampler {
    /// The filter for magnification.
    pub mag_filter: vk::Filter,
    /// The filter for minification.
    pub min_filter: vk::Filter,
    /// The filter between levels.
    pub mipmap_mode: vk::SamplerMipmapMode,
    /// What lies outside the image along u, v and w.
    pub address_modes: [vk::SamplerAddressMode; 3],
    /// Added to the level of detail.
    pub lod_bias: f32,
    /// The limit of anisotropic filtering, if it is enabled.
    pub max_anisotropy: Option<f32>,
    /// The depth comparison, if it is enabled.
    pub compare: Option<vk::CompareOp>,
    /// The lowest level of detail.
    pub min_lod: f32,
    /// The highest level of detail.
    pub max_lod: f32,
    /// The colour of the border.
    pub border: vk::BorderColor,
    /// The bits of the colour, if `border` is one of the two custom ones.
    pub custom_border: [u32; 4],
    /// Whether coordinates count texels.
    pub unnormalized: bool,
    /// Whether filters average, or take the minimum or maximum.
    pub reduction: vk::SamplerReductionMode,
}
