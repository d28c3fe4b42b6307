//! Clears, copies and blits.

use ash::vk::{self, ImageAspectFlags as Aspect};
use flipbook_render::*;
use flipbook_shader::Simd;

use crate::support::*;

fn offset(x: i32, y: i32, z: i32) -> vk::Offset3D {
    vk::Offset3D { x, y, z }
}

fn extent(width: u32, height: u32, depth: u32) -> vk::Extent3D {
    vk::Extent3D { width, height, depth }
}

/// A blit from the columns `from` of the first row to its columns `to`.
fn columns(from: [i32; 2], to: [i32; 2]) -> vk::ImageBlit {
    let corners = |[start, end]: [i32; 2]| [offset(start, 0, 0), offset(end, 1, 1)];
    vk::ImageBlit {
        src_subresource: FIRST_LAYER,
        src_offsets: corners(from),
        dst_subresource: FIRST_LAYER,
        dst_offsets: corners(to),
    }
}

fn blit(src: &Picture, dst: &Picture, region: vk::ImageBlit, filter: vk::Filter) -> Result {
    Renderer::new().blit_image(&src.image, &dst.image, &region, filter)
}

#[test]
fn a_plain_image_is_exactly_its_packed_rows() {
    let image = Image::new(&ImageDesc::plain(RGBA8, 33, 7)).unwrap();
    let layout = image
        .subresource_layout(vk::ImageSubresource::default().aspect_mask(Aspect::COLOR))
        .unwrap();
    assert_eq!((image.size(), layout.offset, layout.row_pitch), (33 * 7 * 4, 0, 33 * 4));
}

#[test]
fn clears_reach_every_texel_of_a_large_odd_image() {
    let picture = Picture::plain(vk::Format::R16G16B16A16_SFLOAT, 1023, 301);
    let color = [1.0, 0.5, -2.0, 0.0].map(f32::to_bits);
    Renderer::new().clear_color_image(&picture.image, color, &picture.range()).unwrap();
    assert!(picture.texels::<[u16; 4]>().iter().all(|texel| *texel == [0x3c00, 0x3800, 0xc000, 0]));
}

#[test]
fn long_clears_repeat_a_texel_of_any_size_at_every_level() {
    let texels: [(_, &[u8]); 5] = [
        (vk::Format::R8_UINT, &[1]),
        (vk::Format::R8G8_UINT, &[1, 2]),
        (vk::Format::R8G8B8A8_UINT, &[1, 2, 3, 4]),
        (vk::Format::R16G16B16A16_UINT, &[1, 0, 2, 0, 3, 0, 4, 0]),
        (vk::Format::R32G32B32A32_UINT, &[1, 0, 0, 0, 2, 0, 0, 0, 3, 0, 0, 0, 4, 0, 0, 0]),
    ];
    for simd in Simd::supported() {
        let renderer = Renderer::with_options(Options { simd, ..Options::default() });
        for (format, texel) in texels {
            let picture = Picture::plain(format, 1023, 201);
            renderer.clear_color_image(&picture.image, [1, 2, 3, 4], &picture.range()).unwrap();
            assert!(picture.texels::<u8>() == texel.repeat(1023 * 201), "{format:?}, {simd:?}");
        }
    }
}

#[test]
fn fills_stop_at_the_last_whole_word() {
    let bytes = buffer(&[0u8; 11]);
    Renderer::new().fill_buffer(&bytes.slice(4, vk::WHOLE_SIZE), 0x0403_0201).unwrap();
    assert_eq!(contents::<u8>(&bytes), [0, 0, 0, 0, 1, 2, 3, 4, 0, 0, 0]);
}

#[test]
fn depth_and_stencil_are_cleared_and_copied_apart() {
    let renderer = Renderer::new();
    let picture = Picture::plain(vk::Format::D24_UNORM_S8_UINT, 2, 1);
    let value = vk::ClearDepthStencilValue { depth: 1.0, stencil: 0x142 };
    renderer.clear_depth_stencil_image(&picture.image, value, &picture.range()).unwrap();
    let read = |aspect| {
        let (out, region) =
            (buffer(&[0u32; 2]), vk::BufferImageCopy::default().image_extent(extent(2, 1, 1)));
        let region = region.image_subresource(FIRST_LAYER.aspect_mask(aspect));
        renderer.copy_image_to_buffer(&picture.image, &out, &region).unwrap();
        contents::<u32>(&out)
    };
    assert_eq!((read(Aspect::DEPTH), read(Aspect::STENCIL)), (vec![0xff_ffff; 2], vec![0x4242, 0]));
}

#[test]
fn buffer_copies_honour_row_length_and_offsets() {
    let picture = Picture::plain(vk::Format::R8_UINT, 3, 3);
    let region = vk::BufferImageCopy {
        buffer_offset: 1,
        buffer_row_length: 3,
        buffer_image_height: 0,
        image_subresource: FIRST_LAYER,
        image_offset: offset(1, 1, 0),
        image_extent: extent(2, 2, 1),
    };
    Renderer::new()
        .copy_buffer_to_image(&buffer(&[1u8, 2, 3, 4, 5, 6]), &picture.image, &region)
        .unwrap();
    assert_eq!(picture.texels::<u8>(), [0, 0, 0, 0, 2, 3, 0, 5, 6]);
}

#[test]
fn blocks_of_an_array_copy_to_texels_of_a_volume() {
    let blocks = ImageDesc { layers: 2, ..ImageDesc::plain(vk::Format::BC4_UNORM_BLOCK, 6, 3) };
    let src = Picture::new(blocks).holding(&[1u64, 2, 3, 4]);
    let dst = Picture::new(ImageDesc {
        extent: extent(1, 1, 3),
        ..ImageDesc::plain(vk::Format::R32G32_UINT, 1, 1)
    });
    let region = vk::ImageCopy {
        src_subresource: FIRST_LAYER.layer_count(2),
        src_offset: offset(4, 0, 0),
        dst_subresource: FIRST_LAYER,
        dst_offset: offset(0, 0, 1),
        extent: extent(2, 3, 2),
    };
    Renderer::new().copy_image(&src.image, &dst.image, &region).unwrap();
    assert_eq!(dst.texels::<u64>(), [0, 2, 4]);
}

#[test]
fn blits_scale_mirror_and_convert() {
    let src = Picture::plain(vk::Format::R8_UNORM, 2, 1).holding(&[0u8, 255]);
    let same = Picture::plain(vk::Format::R8_UNORM, 4, 1);
    let floats = Picture::plain(R32F, 4, 1);
    blit(&src, &same, columns([0, 2], [4, 0]), vk::Filter::NEAREST).unwrap();
    assert_eq!(same.texels::<u8>(), [255, 255, 0, 0]);
    blit(&src, &floats, columns([0, 2], [0, 4]), vk::Filter::LINEAR).unwrap();
    assert_eq!(floats.texels::<f32>(), [0.0, 0.25, 0.75, 1.0]);
}

#[test]
fn blits_between_an_array_and_a_volume_use_the_slice_that_they_name() {
    let texel = ImageDesc::plain(vk::Format::R8_UNORM, 1, 1);
    let array = Picture::new(ImageDesc { layers: 2, ..texel }).holding(&[1u8, 2]);
    let volume = Picture::new(ImageDesc { extent: extent(1, 1, 3), ..texel }).holding(&[3u8, 4, 5]);
    let slice = |z| [offset(0, 0, z), offset(1, 1, z + 1)];
    let region = columns([0, 1], [0, 1]);
    blit(&array, &volume, region.dst_offsets(slice(1)), vk::Filter::NEAREST).unwrap();
    blit(&volume, &array, region.src_offsets(slice(2)), vk::Filter::NEAREST).unwrap();
    assert_eq!((array.texels::<u8>(), volume.texels::<u8>()), (vec![5, 2], vec![3, 1, 5]));
}

#[test]
fn a_faulty_blit_names_its_fault_and_writes_nothing() {
    let array = Picture::new(ImageDesc { layers: 2, ..ImageDesc::plain(RGBA8, 2, 1) });
    let (array, dst) = (array.holding(&[7u32; 4]), Picture::plain(RGBA8, 2, 1));
    let multisampled = Picture::multisampled(RGBA8, 2, 1).holding(&[7u32; 8]);
    let whole = columns([0, 2], [0, 2]);
    for (src, region, fault) in [
        (
            &array,
            columns([0, 3], [0, 2]),
            "[3, 1, 1] at [0, 0, 0] is outside an image of [2, 1, 1]",
        ),
        (&array, columns([2, -1], [0, 2]), "[3, 1, 1] at [-1, 0, 0] is outside"),
        (&array, whole.src_subresource(FIRST_LAYER.layer_count(2)), "reads 2 layers but writes 1"),
        (&multisampled, whole, "multisampled"),
    ] {
        let error = blit(src, &dst, region, vk::Filter::LINEAR).unwrap_err().to_string();
        assert!(error.contains(fault), "{error}");
        assert_eq!(dst.texels::<u32>(), [0; 2]);
    }
}

#[test]
fn every_srgb_value_survives_a_blit_to_floats_and_back() {
    let values: Vec<[u8; 4]> = (0..=255).map(|value| [value, 255 - value, 7, value]).collect();
    let src = Picture::plain(vk::Format::R8G8B8A8_SRGB, 256, 1).holding(&values);
    let floats = Picture::plain(RGBA32F, 256, 1);
    let back = Picture::plain(vk::Format::R8G8B8A8_SRGB, 256, 1);
    blit(&src, &floats, columns([0, 256], [0, 256]), vk::Filter::NEAREST).unwrap();
    blit(&floats, &back, columns([0, 256], [0, 256]), vk::Filter::NEAREST).unwrap();
    assert_eq!(back.texels::<[u8; 4]>(), values);
}

#[test]
fn long_fills_stay_inside_their_range() {
    for simd in Simd::supported() {
        let words = buffer(&[0u32; 50_003]);
        let renderer = Renderer::with_options(Options { simd, ..Options::default() });
        renderer.fill_buffer(&words.slice(4, 200_004), 7).unwrap();
        assert!(
            contents::<u32>(&words) == [vec![0], vec![7; 50_001], vec![0]].concat(),
            "{simd:?}"
        );
    }
}
