//! The work that is not drawing: dispatches and transfers.

use flipbook_tests::*;

sandboxed!(
    Sandbox::new(),
    [
        compute_shader_is_specialised_and_shares_memory,
        buffer_transfers_run_in_order,
        image_copy_and_blit_move_the_right_texels,
    ]
);

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;

fn barrier(gpu: &Gpu, commands: vk::CommandBuffer) {
    let all = vk::PipelineStageFlags::ALL_COMMANDS;
    let writes = vk::MemoryBarrier::default()
        .src_access_mask(vk::AccessFlags::MEMORY_WRITE)
        .dst_access_mask(vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE);
    unsafe {
        gpu.cmd_pipeline_barrier(commands, all, all, Default::default(), &[writes], &[], &[])
    };
}

fn compute_shader_is_specialised_and_shares_memory() {
    let source = "
        layout(local_size_x_id = 0) in;
        layout(constant_id = 1) const uint FACTOR = 1;
        layout(binding = 0) buffer Data { uint data[]; };
        shared uint seen[gl_WorkGroupSize.x];
        void main() {
            seen[gl_LocalInvocationID.x] = data[gl_GlobalInvocationID.x];
            barrier();
            uint opposite = gl_WorkGroupSize.x - 1 - gl_LocalInvocationID.x;
            data[gl_GlobalInvocationID.x] = FACTOR * seen[opposite];
        }";
    let gpu = Gpu::new();
    let data = gpu.buffer(&(0..300).collect::<Vec<u32>>());
    let bindings = gpu.bindings(&[Resource::Storage(data)]);
    let pipeline = gpu.try_compute_pipeline(bindings, gpu.shader("comp", source), &[100, 7]);
    gpu.execute(|commands| unsafe {
        gpu.bind(commands, vk::PipelineBindPoint::COMPUTE, pipeline.unwrap(), bindings);
        gpu.cmd_dispatch(commands, 3, 1, 1);
    });
    let expected: Vec<u32> = (0..300).map(|i| 7 * (i / 100 * 100 + 99 - i % 100)).collect();
    assert_eq!(data.read::<u32>(), expected);
}

fn buffer_transfers_run_in_order() {
    let gpu = Gpu::new();
    let (source, target) = (gpu.buffer(&[1u32; 4]), gpu.buffer(&[0u32; 5]));
    gpu.execute(|commands| unsafe {
        gpu.cmd_fill_buffer(commands, source.handle, 8, vk::WHOLE_SIZE, 2);
        barrier(&gpu, commands);
        gpu.cmd_update_buffer(commands, source.handle, 12, &3u32.to_ne_bytes());
        barrier(&gpu, commands);
        let region = vk::BufferCopy { src_offset: 4, dst_offset: 8, size: 12 };
        gpu.cmd_copy_buffer(commands, source.handle, target.handle, &[region]);
    });
    assert_eq!(target.read::<u32>(), [0, 0, 1, 2, 3]);
}

fn image_copy_and_blit_move_the_right_texels() {
    let gpu = Gpu::new();
    let size = extent(8, 4);
    let [source, target] = [(); 2].map(|()| {
        gpu.image(&Gpu::image_info(vk::Format::R8G8B8A8_UNORM, size, Default::default()))
    });
    let texel = |x, y| [x as u8, y as u8, 0, 255];
    gpu.upload(source, GENERAL, &Picture::from_fn(size, texel));
    let at = |x, y, z| vk::Offset3D { x, y, z };
    let copy =
        vk::ImageCopy::default().src_subresource(COLOUR_LAYERS).dst_subresource(COLOUR_LAYERS);
    let copy = copy.src_offset(at(5, 0, 0)).extent(extent(2, 4).into());
    let blit =
        vk::ImageBlit::default().src_subresource(COLOUR_LAYERS).dst_subresource(COLOUR_LAYERS);
    // Twice the size, and upside down.
    let blit = blit.src_offsets([at(0, 2, 0), at(2, 0, 1)]).dst_offsets([at(4, 0, 0), at(8, 4, 1)]);
    gpu.execute(|commands| unsafe {
        gpu.transition(commands, target, vk::ImageLayout::UNDEFINED, GENERAL);
        gpu.clear(commands, target, GENERAL, BLUE);
        barrier(&gpu, commands);
        gpu.cmd_copy_image(commands, source, GENERAL, target, GENERAL, &[copy]);
        gpu.cmd_blit_image(
            commands,
            source,
            GENERAL,
            target,
            GENERAL,
            &[blit],
            vk::Filter::NEAREST,
        );
    });
    let expected = |x, y| match x {
        0..2 => texel(x + 5, y),
        2..4 => BLUE,
        _ => texel(x / 2 - 2, 1 - y / 2),
    };
    gpu.download(target, GENERAL, size).check(0, expected).unwrap();
}
