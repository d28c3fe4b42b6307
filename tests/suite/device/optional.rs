//! What Vulkan 1.4 and the OpenGL and Direct3D layers ask of the device.

use flipbook_tests::*;

use super::query_pool;

fn conformance_version(instance: &Instance) -> [u8; 2] {
    let mut driver = vk::PhysicalDeviceDriverProperties::default();
    let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut driver);
    unsafe { instance.get_physical_device_properties2(instance.physical, &mut properties) };
    [driver.conformance_version.major, driver.conformance_version.minor]
}

#[test]
fn conformance_version_is_zero_by_default() {
    isolated(|| assert_eq!(conformance_version(&Instance::try_new().unwrap()), [0, 0]));
}

#[test]
fn conformance_version_is_claimed_on_request() {
    Sandbox::new()
        .env("FLIPBOOK_CLAIM_CONFORMANCE", "1")
        .run(|| assert_eq!(conformance_version(&Instance::try_new().unwrap()), [1, 4]));
}

#[test]
fn refused_query_gives_its_reason_at_the_info_level() {
    let outcome = Sandbox::new().env("FLIPBOOK_LOG", "info").allow_messages().run(|| unsafe {
        let instance = Instance::try_new().unwrap();
        let answer = instance.get_physical_device_image_format_properties(
            instance.physical,
            vk::Format::R8G8B8A8_SRGB,
            vk::ImageType::TYPE_2D,
            vk::ImageTiling::OPTIMAL,
            vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::STORAGE,
            vk::ImageCreateFlags::empty(),
        );
        assert_eq!(answer.err(), Some(vk::Result::ERROR_FORMAT_NOT_SUPPORTED));
    });
    outcome.said("refuses R8G8B8A8_SRGB: the format does not support the usage STORAGE");
}

#[test]
fn compute_and_transfer_families_run_their_commands() {
    isolated(|| unsafe {
        use vk::QueueFlags as Can;
        let gpu = Gpu::new();
        let flags = Vec::from_iter(gpu.instance.queue_families().iter().map(|it| it.queue_flags));
        assert_eq!(flags[2..], [Can::COMPUTE | Can::TRANSFER, Can::TRANSFER]);
        for family in [2, 3] {
            let pool = vk::CommandPoolCreateInfo::default().queue_family_index(family);
            let info = vk::CommandBufferAllocateInfo::default()
                .command_pool(gpu.own(gpu.create_command_pool(&pool, None)))
                .command_buffer_count(1);
            let (commands, buffer) =
                (gpu.allocate_command_buffers(&info).unwrap()[0], gpu.buffer(&[0]));
            gpu.begin_command_buffer(commands, &Default::default()).unwrap();
            gpu.cmd_fill_buffer(commands, buffer.handle, 0, 4, family);
            gpu.end_command_buffer(commands).unwrap();
            gpu.wait(gpu.submit().on(gpu.queue_of(family, 1)).commands(commands).fenced());
            assert_eq!(buffer.read::<u32>(), [family]);
        }
    });
}

#[test]
fn feedback_resumes_at_its_counter_and_skips_draws_whose_condition_fails() {
    isolated(|| unsafe {
        let gpu = Gpu::new();
        let feedback = gpu.load(ash::ext::transform_feedback::Device::new);
        let conditional = gpu.load(ash::ext::conditional_rendering::Device::new);
        let (feedback, conditional) = (feedback.fp(), conditional.fp());
        let (captured, counter) = (gpu.buffer(&[0; 7]), gpu.buffer(&[0u32]));
        let conditions = gpu.buffer(&[1u32, 0, 5]);
        let pool = query_pool(&gpu, vk::QueryType::TRANSFORM_FEEDBACK_STREAM_EXT, 1);
        let vertex = "layout(location = 0, xfb_buffer = 0, xfb_offset = 0) out int index;
            void main() { index = gl_VertexIndex; gl_Position = vec4(0, 0, 0, 1); }";
        let (canvas, shaders) = (Canvas::new(&gpu, extent(4, 4)), [vertex, "void main() {}"]);
        canvas.draw(
            gpu.bindings(&[Resource::Storage(captured)]),
            shaders,
            &DrawState::default(),
            |it| {
                let bind = feedback.cmd_bind_transform_feedback_buffers_ext;
                bind(it, 0, 1, &captured.handle, &0, std::ptr::null());
                gpu.cmd_begin_query(it, pool, 0, Default::default());
                for index in 0..3 {
                    let condition = vk::ConditionalRenderingBeginInfoEXT::default()
                        .buffer(conditions.handle)
                        .offset(4 * u64::from(index));
                    (conditional.cmd_begin_conditional_rendering_ext)(it, &condition);
                    (feedback.cmd_begin_transform_feedback_ext)(it, 0, 1, &counter.handle, &0);
                    gpu.cmd_draw(it, 3 * (index + 1), 1, 10 * index, 0);
                    (feedback.cmd_end_transform_feedback_ext)(it, 0, 1, &counter.handle, &0);
                    (conditional.cmd_end_conditional_rendering_ext)(it);
                }
                gpu.cmd_end_query(it, pool, 0);
            },
        );
        assert_eq!(captured.read::<i32>(), [0, 1, 2, 20, 21, 22, 0]);
        assert_eq!(counter.read::<u32>(), [24]);
        let mut written_and_needed = [[0u32; 2]];
        gpu.get_query_pool_results(pool, 0, &mut written_and_needed, Default::default()).unwrap();
        assert_eq!(written_and_needed, [[2, 4]]);
    });
}
