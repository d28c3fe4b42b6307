//! What the device cannot do, and what programs must not do, fails with a message.

use flipbook_tests::*;

use super::pipeline_layout;

fn refused(body: impl FnOnce()) -> Outcome {
    Sandbox::new().allow_messages().run(body)
}

#[test]
fn missing_feature_is_named() {
    refused(|| {
        let instance = Instance::try_new().unwrap();
        let features = vk::PhysicalDeviceFeatures::default().sparse_binding(true);
        let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
        let info =
            vk::DeviceCreateInfo::default().queue_create_infos(&queues).enabled_features(&features);
        let device = unsafe { instance.create_device(instance.physical, &info, None) };
        assert_eq!(device.err(), Some(vk::Result::ERROR_FEATURE_NOT_PRESENT));
    })
    .said("vkCreateDevice: the feature sparse_binding is not supported");
}

#[test]
fn unsupported_objects_are_named() {
    refused(|| unsafe {
        let gpu = Gpu::new();
        let sparse =
            vk::BufferCreateInfo::default().size(4).flags(vk::BufferCreateFlags::SPARSE_BINDING);
        assert!(gpu.create_buffer(&sparse, None).is_err());
        let performance =
            vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::PERFORMANCE_QUERY_KHR);
        assert!(gpu.create_query_pool(&performance.query_count(1), None).is_err());
        let format = vk::Format::ASTC_4X4_UNORM_BLOCK;
        let astc = Gpu::image_info(format, extent(4, 4), vk::ImageUsageFlags::SAMPLED);
        assert!(gpu.create_image(&astc, None).is_err());
    })
    .said("SPARSE_BINDING")
    .said("PERFORMANCE_QUERY_KHR")
    .said("ASTC_4X4_UNORM_BLOCK");
}

#[test]
fn impossible_allocations_run_out_of_memory() {
    refused(|| {
        let gpu = Gpu::new();
        let allocate = |size| {
            let info = vk::MemoryAllocateInfo::default().allocation_size(size);
            unsafe { gpu.allocate_memory(&info, None) }
        };
        let out_of_memory = vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;
        assert_eq!([1 << 50, u64::MAX].map(allocate), [Err(out_of_memory); 2]);

        // Untouched pages cost nothing, so only the heap's size can end this.
        let granted: Vec<_> = (0..1 << 14).map_while(|_| allocate(1 << 30).ok()).collect();
        let heaps =
            unsafe { gpu.instance.get_physical_device_memory_properties(gpu.instance.physical) };
        assert!((granted.len() as u64) << 30 <= heaps.memory_heaps[0].size);
        granted.into_iter().for_each(|memory| unsafe { gpu.free_memory(memory, None) });
        gpu.own(allocate(1 << 30));
    })
    .said("cannot allocate");
}

#[test]
fn impossible_swapchains_fail_and_leave_their_window_usable() {
    refused(|| {
        let gpu = Gpu::new();
        let builder = gpu.window(Platform::Headless).swapchain();
        assert!(builder.clone().images(u32::MAX).try_create().is_err());
        let vast = builder.clone().with(|info| info.image_extent(extent(1 << 30, 1 << 30)));
        assert!(vast.try_create().is_err());
        gpu.wait(builder.create().frame(RED).fenced());
    });
}

/// Asserts that a compute pipeline cannot be made from a module that `damage` has changed.
fn refuse_pipeline(damage: impl FnOnce(&mut [u32])) -> Outcome {
    refused(|| {
        let source = "layout(binding = 0) buffer Data { float x; }; void main() { x = x * x; }";
        let mut words = compile_glsl("comp", source);
        const OP_F_MUL: u32 = 5 << 16 | 133;
        let multiply = words.iter().position(|&word| word == OP_F_MUL).unwrap();
        damage(&mut words[multiply..]);
        let gpu = Gpu::new();
        let bindings = gpu.bindings(&[Resource::Storage(gpu.buffer(&[0f32]))]);
        assert!(gpu.try_compute_pipeline(bindings, gpu.shader_from_spirv(&words), &[]).is_err());
    })
}

#[test]
fn malformed_spirv_fails_with_the_instructions_name() {
    // The result is its own operand.
    refuse_pipeline(|instruction| instruction[3] = instruction[2]).said("OpFMul");
}

#[test]
fn unsupported_spirv_fails_with_the_instructions_name() {
    const OP_ORDERED: u32 = 5 << 16 | 162;
    refuse_pipeline(|instruction| instruction[0] = OP_ORDERED).said("OpOrdered");
}

#[test]
fn malformed_shader_fails_its_own_pipeline_only() {
    refused(|| {
        let gpu = Gpu::new();
        let good = compile_glsl("comp", "void main() {}");
        let infos = [&good[..good.len() / 2], &good].map(|words| {
            vk::ComputePipelineCreateInfo::default()
                .stage(shader_stage(vk::ShaderStageFlags::COMPUTE, gpu.shader_from_spirv(words)))
                .layout(pipeline_layout(&gpu, &[]))
        });
        let created = unsafe { gpu.create_compute_pipelines(Default::default(), &infos, None) };
        let (pipelines, _) = created.unwrap_err();
        assert_eq!(pipelines[0], vk::Pipeline::null());
        assert_ne!(gpu.own(Ok(pipelines[1])), vk::Pipeline::null());
    })
    .said("vkCreateComputePipelines: Compute shader \"main\"");
}

#[test]
fn command_that_cannot_be_recorded_fails_the_command_buffer() {
    refused(|| unsafe {
        let gpu = Gpu::new();
        let info =
            vk::BufferCreateInfo::default().size(4).usage(vk::BufferUsageFlags::TRANSFER_DST);
        let unbound = gpu.own(gpu.create_buffer(&info, None));
        let commands = gpu.command_buffer(vk::CommandBufferLevel::PRIMARY);
        gpu.begin_command_buffer(commands, &Default::default()).unwrap();
        gpu.cmd_fill_buffer(commands, unbound, 0, 4, 0);
        assert!(gpu.end_command_buffer(commands).is_err());
    })
    .said("vkCmdFillBuffer: a buffer is used before it is bound to memory");
}

#[test]
fn command_that_cannot_run_is_reported_once_and_the_rest_run() {
    let outcome = refused(|| {
        let gpu = Gpu::new();
        let buffer = gpu.buffer(&[0u32]);
        for round in 1..=3 {
            gpu.execute(|commands| unsafe {
                gpu.cmd_dispatch(commands, 1, 1, 1);
                gpu.cmd_fill_buffer(commands, buffer.handle, 0, 4, round);
            });
            assert_eq!(buffer.read::<u32>(), [round]);
        }
    });
    let refusal =
        "command-refused: a command of submit 1 is left out: no compute pipeline is bound.";
    assert_eq!(outcome.messages(), [refusal, "hazards in all:"]);
}
