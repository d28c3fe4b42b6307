//! The format table.

use ash::vk::{Format as F, ImageAspectFlags as Aspect};

use super::Compression::*;
use super::Encoding::Compressed;
use super::Numeric::*;
use super::{Encoding, Field, Format, Numeric, Planes};

/// Sorted by `VkFormat`. Channels are listed from the least significant bit up.
pub(super) static FORMATS: &[Format] = &[
    color(F::R4G4B4A4_UNORM_PACK16, Unorm, b"abgr", &[4, 4, 4, 4]),
    color(F::B4G4R4A4_UNORM_PACK16, Unorm, b"argb", &[4, 4, 4, 4]),
    color(F::R5G6B5_UNORM_PACK16, Unorm, b"bgr", &[5, 6, 5]),
    color(F::B5G6R5_UNORM_PACK16, Unorm, b"rgb", &[5, 6, 5]),
    color(F::R5G5B5A1_UNORM_PACK16, Unorm, b"abgr", &[1, 5, 5, 5]),
    color(F::B5G5R5A1_UNORM_PACK16, Unorm, b"argb", &[1, 5, 5, 5]),
    color(F::A1R5G5B5_UNORM_PACK16, Unorm, b"bgra", &[5, 5, 5, 1]),
    color(F::R8_UNORM, Unorm, b"r", &[8]),
    color(F::R8_SNORM, Snorm, b"r", &[8]),
    color(F::R8_USCALED, Uscaled, b"r", &[8]),
    color(F::R8_SSCALED, Sscaled, b"r", &[8]),
    color(F::R8_UINT, Uint, b"r", &[8]),
    color(F::R8_SINT, Sint, b"r", &[8]),
    color(F::R8_SRGB, Srgb, b"r", &[8]),
    color(F::R8G8_UNORM, Unorm, b"rg", &[8, 8]),
    color(F::R8G8_SNORM, Snorm, b"rg", &[8, 8]),
    color(F::R8G8_USCALED, Uscaled, b"rg", &[8, 8]),
    color(F::R8G8_SSCALED, Sscaled, b"rg", &[8, 8]),
    color(F::R8G8_UINT, Uint, b"rg", &[8, 8]),
    color(F::R8G8_SINT, Sint, b"rg", &[8, 8]),
    color(F::R8G8_SRGB, Srgb, b"rg", &[8, 8]),
    color(F::R8G8B8_UNORM, Unorm, b"rgb", &[8, 8, 8]),
    color(F::R8G8B8_SNORM, Snorm, b"rgb", &[8, 8, 8]),
    color(F::R8G8B8_USCALED, Uscaled, b"rgb", &[8, 8, 8]),
    color(F::R8G8B8_SSCALED, Sscaled, b"rgb", &[8, 8, 8]),
    color(F::R8G8B8_UINT, Uint, b"rgb", &[8, 8, 8]),
    color(F::R8G8B8_SINT, Sint, b"rgb", &[8, 8, 8]),
    color(F::R8G8B8A8_UNORM, Unorm, b"rgba", &[8, 8, 8, 8]),
    color(F::R8G8B8A8_SNORM, Snorm, b"rgba", &[8, 8, 8, 8]),
    color(F::R8G8B8A8_USCALED, Uscaled, b"rgba", &[8, 8, 8, 8]),
    color(F::R8G8B8A8_SSCALED, Sscaled, b"rgba", &[8, 8, 8, 8]),
    color(F::R8G8B8A8_UINT, Uint, b"rgba", &[8, 8, 8, 8]),
    color(F::R8G8B8A8_SINT, Sint, b"rgba", &[8, 8, 8, 8]),
    color(F::R8G8B8A8_SRGB, Srgb, b"rgba", &[8, 8, 8, 8]),
    color(F::B8G8R8A8_UNORM, Unorm, b"bgra", &[8, 8, 8, 8]),
    color(F::B8G8R8A8_SNORM, Snorm, b"bgra", &[8, 8, 8, 8]),
    color(F::B8G8R8A8_USCALED, Uscaled, b"bgra", &[8, 8, 8, 8]),
    color(F::B8G8R8A8_SSCALED, Sscaled, b"bgra", &[8, 8, 8, 8]),
    color(F::B8G8R8A8_UINT, Uint, b"bgra", &[8, 8, 8, 8]),
    color(F::B8G8R8A8_SINT, Sint, b"bgra", &[8, 8, 8, 8]),
    color(F::B8G8R8A8_SRGB, Srgb, b"bgra", &[8, 8, 8, 8]),
    color(F::A8B8G8R8_UNORM_PACK32, Unorm, b"rgba", &[8, 8, 8, 8]),
    color(F::A8B8G8R8_SNORM_PACK32, Snorm, b"rgba", &[8, 8, 8, 8]),
    color(F::A8B8G8R8_USCALED_PACK32, Uscaled, b"rgba", &[8, 8, 8, 8]),
    color(F::A8B8G8R8_SSCALED_PACK32, Sscaled, b"rgba", &[8, 8, 8, 8]),
    color(F::A8B8G8R8_UINT_PACK32, Uint, b"rgba", &[8, 8, 8, 8]),
    color(F::A8B8G8R8_SINT_PACK32, Sint, b"rgba", &[8, 8, 8, 8]),
    color(F::A8B8G8R8_SRGB_PACK32, Srgb, b"rgba", &[8, 8, 8, 8]),
    color(F::A2R10G10B10_UNORM_PACK32, Unorm, b"bgra", &[10, 10, 10, 2]),
    color(F::A2R10G10B10_SNORM_PACK32, Snorm, b"bgra", &[10, 10, 10, 2]),
    color(F::A2R10G10B10_USCALED_PACK32, Uscaled, b"bgra", &[10, 10, 10, 2]),
    color(F::A2R10G10B10_SSCALED_PACK32, Sscaled, b"bgra", &[10, 10, 10, 2]),
    color(F::A2R10G10B10_UINT_PACK32, Uint, b"bgra", &[10, 10, 10, 2]),
    color(F::A2B10G10R10_UNORM_PACK32, Unorm, b"rgba", &[10, 10, 10, 2]),
    color(F::A2B10G10R10_SNORM_PACK32, Snorm, b"rgba", &[10, 10, 10, 2]),
    color(F::A2B10G10R10_USCALED_PACK32, Uscaled, b"rgba", &[10, 10, 10, 2]),
    color(F::A2B10G10R10_SSCALED_PACK32, Sscaled, b"rgba", &[10, 10, 10, 2]),
    color(F::A2B10G10R10_UINT_PACK32, Uint, b"rgba", &[10, 10, 10, 2]),
    color(F::R16_UNORM, Unorm, b"r", &[16]),
    color(F::R16_SNORM, Snorm, b"r", &[16]),
    color(F::R16_USCALED, Uscaled, b"r", &[16]),
    color(F::R16_SSCALED, Sscaled, b"r", &[16]),
    color(F::R16_UINT, Uint, b"r", &[16]),
    color(F::R16_SINT, Sint, b"r", &[16]),
    color(F::R16_SFLOAT, Float, b"r", &[16]),
    color(F::R16G16_UNORM, Unorm, b"rg", &[16, 16]),
    color(F::R16G16_SNORM, Snorm, b"rg", &[16, 16]),
    color(F::R16G16_USCALED, Uscaled, b"rg", &[16, 16]),
    color(F::R16G16_SSCALED, Sscaled, b"rg", &[16, 16]),
    color(F::R16G16_UINT, Uint, b"rg", &[16, 16]),
    color(F::R16G16_SINT, Sint, b"rg", &[16, 16]),
    color(F::R16G16_SFLOAT, Float, b"rg", &[16, 16]),
    color(F::R16G16B16_UNORM, Unorm, b"rgb", &[16, 16, 16]),
    color(F::R16G16B16_SNORM, Snorm, b"rgb", &[16, 16, 16]),
    color(F::R16G16B16_USCALED, Uscaled, b"rgb", &[16, 16, 16]),
    color(F::R16G16B16_SSCALED, Sscaled, b"rgb", &[16, 16, 16]),
    color(F::R16G16B16_UINT, Uint, b"rgb", &[16, 16, 16]),
    color(F::R16G16B16_SINT, Sint, b"rgb", &[16, 16, 16]),
    color(F::R16G16B16_SFLOAT, Float, b"rgb", &[16, 16, 16]),
    color(F::R16G16B16A16_UNORM, Unorm, b"rgba", &[16, 16, 16, 16]),
    color(F::R16G16B16A16_SNORM, Snorm, b"rgba", &[16, 16, 16, 16]),
    color(F::R16G16B16A16_USCALED, Uscaled, b"rgba", &[16, 16, 16, 16]),
    color(F::R16G16B16A16_SSCALED, Sscaled, b"rgba", &[16, 16, 16, 16]),
    color(F::R16G16B16A16_UINT, Uint, b"rgba", &[16, 16, 16, 16]),
    color(F::R16G16B16A16_SINT, Sint, b"rgba", &[16, 16, 16, 16]),
    color(F::R16G16B16A16_SFLOAT, Float, b"rgba", &[16, 16, 16, 16]),
    color(F::R32_UINT, Uint, b"r", &[32]),
    color(F::R32_SINT, Sint, b"r", &[32]),
    color(F::R32_SFLOAT, Float, b"r", &[32]),
    color(F::R32G32_UINT, Uint, b"rg", &[32, 32]),
    color(F::R32G32_SINT, Sint, b"rg", &[32, 32]),
    color(F::R32G32_SFLOAT, Float, b"rg", &[32, 32]),
    color(F::R32G32B32_UINT, Uint, b"rgb", &[32, 32, 32]),
    color(F::R32G32B32_SINT, Sint, b"rgb", &[32, 32, 32]),
    color(F::R32G32B32_SFLOAT, Float, b"rgb", &[32, 32, 32]),
    color(F::R32G32B32A32_UINT, Uint, b"rgba", &[32, 32, 32, 32]),
    color(F::R32G32B32A32_SINT, Sint, b"rgba", &[32, 32, 32, 32]),
    color(F::R32G32B32A32_SFLOAT, Float, b"rgba", &[32, 32, 32, 32]),
    color(F::B10G11R11_UFLOAT_PACK32, Float, b"rgb", &[11, 11, 10]),
    other(F::E5B9G9R9_UFLOAT_PACK32, 4, Float, Encoding::SharedExponent),
    Format { aspects: Aspect::DEPTH, ..color(F::D16_UNORM, Unorm, b"r", &[16]) },
    Format { aspects: Aspect::DEPTH, ..color(F::X8_D24_UNORM_PACK32, Unorm, b"rx", &[24, 8]) },
    Format { aspects: Aspect::DEPTH, ..color(F::D32_SFLOAT, Float, b"r", &[32]) },
    Format { aspects: Aspect::STENCIL, ..color(F::S8_UINT, Uint, b"r", &[8]) },
    depth_stencil(F::D24_UNORM_S8_UINT, 4, Unorm, F::X8_D24_UNORM_PACK32),
    depth_stencil(F::D32_SFLOAT_S8_UINT, 5, Float, F::D32_SFLOAT),
    other(F::BC1_RGB_UNORM_BLOCK, 8, Unorm, Compressed(Bc1Opaque)),
    other(F::BC1_RGB_SRGB_BLOCK, 8, Srgb, Compressed(Bc1Opaque)),
    other(F::BC1_RGBA_UNORM_BLOCK, 8, Unorm, Compressed(Bc1)),
    other(F::BC1_RGBA_SRGB_BLOCK, 8, Srgb, Compressed(Bc1)),
    other(F::BC2_UNORM_BLOCK, 16, Unorm, Compressed(Bc2)),
    other(F::BC2_SRGB_BLOCK, 16, Srgb, Compressed(Bc2)),
    other(F::BC3_UNORM_BLOCK, 16, Unorm, Compressed(Bc3)),
    other(F::BC3_SRGB_BLOCK, 16, Srgb, Compressed(Bc3)),
    other(F::BC4_UNORM_BLOCK, 8, Unorm, Compressed(Bc4)),
    other(F::BC4_SNORM_BLOCK, 8, Snorm, Compressed(Bc4)),
    other(F::BC5_UNORM_BLOCK, 16, Unorm, Compressed(Bc5)),
    other(F::BC5_SNORM_BLOCK, 16, Snorm, Compressed(Bc5)),
    other(F::BC6H_UFLOAT_BLOCK, 16, Float, Compressed(Bc6Unsigned)),
    other(F::BC6H_SFLOAT_BLOCK, 16, Float, Compressed(Bc6Signed)),
    other(F::BC7_UNORM_BLOCK, 16, Unorm, Compressed(Bc7)),
    other(F::BC7_SRGB_BLOCK, 16, Srgb, Compressed(Bc7)),
    planar(F::G8_B8_R8_3PLANE_420_UNORM, 1, 3, [true, true]),
    planar(F::G8_B8R8_2PLANE_420_UNORM, 1, 2, [true, true]),
    planar(F::G8_B8_R8_3PLANE_422_UNORM, 1, 3, [true, false]),
    planar(F::G8_B8R8_2PLANE_422_UNORM, 1, 2, [true, false]),
    planar(F::G8_B8_R8_3PLANE_444_UNORM, 1, 3, [false, false]),
    planar(F::G16_B16_R16_3PLANE_420_UNORM, 2, 3, [true, true]),
    planar(F::G16_B16R16_2PLANE_420_UNORM, 2, 2, [true, true]),
    planar(F::G16_B16_R16_3PLANE_422_UNORM, 2, 3, [true, false]),
    planar(F::G16_B16R16_2PLANE_422_UNORM, 2, 2, [true, false]),
    planar(F::G16_B16_R16_3PLANE_444_UNORM, 2, 3, [false, false]),
    color(F::A4R4G4B4_UNORM_PACK16, Unorm, b"bgra", &[4, 4, 4, 4]),
    color(F::A4B4G4R4_UNORM_PACK16, Unorm, b"rgba", &[4, 4, 4, 4]),
    color(F::A1B5G5R5_UNORM_PACK16_KHR, Unorm, b"rgba", &[5, 5, 5, 1]),
    color(F::A8_UNORM_KHR, Unorm, b"a", &[8]),
];

const fn color(id: F, numeric: Numeric, channels: &[u8], widths: &[u8]) -> Format {
    let mut fields = [Field { offset: 0, bits: 0 }; 4];
    let (mut index, mut offset) = (0, 0);
    while index < channels.len() {
        let field = Field { offset, bits: widths[index] };
        match channels[index] {
            b'r' => fields[0] = field,
            b'g' => fields[1] = field,
            b'b' => fields[2] = field,
            b'a' => fields[3] = field,
            _ => {}
        }
        offset += field.bits;
        index += 1;
    }
    other(id, offset as usize / 8, numeric, Encoding::Fields(fields))
}

const fn depth_stencil(id: F, bytes: usize, numeric: Numeric, depth: F) -> Format {
    let aspects = Aspect::from_raw(Aspect::DEPTH.as_raw() | Aspect::STENCIL.as_raw());
    Format { aspects, ..other(id, bytes, numeric, Encoding::DepthThenStencil(depth)) }
}

const fn planar(id: F, bytes: usize, count: u8, subsampled: [bool; 2]) -> Format {
    other(id, bytes, Unorm, Encoding::Planar(Planes { count, subsampled }))
}

const fn other(id: F, bytes: usize, numeric: Numeric, encoding: Encoding) -> Format {
    Format { id, bytes, numeric, encoding, aspects: Aspect::COLOR }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_is_sorted() {
        assert!(FORMATS.is_sorted_by(|a, b| a.id < b.id));
    }
}
