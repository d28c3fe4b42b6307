//! The limits that the renderer is built around, for the device to report.

/// The longest side of a 1D, 2D or cube image, and of a framebuffer or viewport.
pub const MAX_IMAGE_SIDE: u32 = 16384;
/// The longest side of a 3D image.
pub const MAX_IMAGE_SIDE_3D: u32 = 2048;
/// The most layers of an image or framebuffer.
pub const MAX_LAYERS: u32 = 2048;
/// The largest image in bytes. Texel offsets then fit the 32-bit lanes that sample them.
pub const MAX_IMAGE_BYTES: u64 = 1 << 31;
/// The most texels in a buffer view.
pub const MAX_TEXEL_BUFFER_ELEMENTS: u32 = 1 << 27;
/// The one sample count offered besides 1, at the standard locations.
pub const MAX_SAMPLES: u32 = 4;
/// The most colour attachments of a pass.
pub const MAX_COLOR_ATTACHMENTS: usize = 8;
/// The most descriptor sets bound at once.
pub const MAX_DESCRIPTOR_SETS: usize = 8;
/// The size of the push constant block.
pub const MAX_PUSH_CONSTANT_BYTES: usize = 256;
/// The most views of a multiview pass.
pub const MAX_VIEWS: u32 = 8;
/// The most samples taken along the long axis by anisotropic filtering.
pub const MAX_ANISOTROPY: f32 = 16.0;
/// The largest bias to a level of detail.
pub const MAX_LOD_BIAS: f32 = 15.0;
/// The largest point size and line width. The smallest is 1.
pub const MAX_POINT_SIZE: f32 = 256.0;
/// The fractional bits to which vertices are snapped.
pub const SUBPIXEL_BITS: u32 = 8;
/// The fractional bits of filter weights, within a level and between levels.
pub const SUBTEXEL_BITS: u32 = 8;
/// The most workgroups along each axis of a dispatch.
pub const MAX_WORKGROUP_COUNT: u32 = 65535;
/// The most clip distances, and the most cull distances.
pub const MAX_CLIP_DISTANCES: usize = 8;
/// The most viewports and scissors.
pub const MAX_VIEWPORTS: usize = 16;
/// The most vertices in a patch.
pub const MAX_PATCH_VERTICES: u32 = 32;
/// The highest tessellation level.
pub const MAX_TESSELLATION_LEVEL: u32 = 64;
