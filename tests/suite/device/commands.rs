//! Events, timestamps and secondary command buffers.

use flipbook_tests::{Gate, Gpu, isolated, vk, wait_until};

use super::query_pool;

const ALL: vk::PipelineStageFlags = vk::PipelineStageFlags::ALL_COMMANDS;

#[test]
fn event_holds_its_queue_until_the_host_sets_it() {
    isolated(|| {
        let gpu = Gpu::new();
        let [start, done] =
            [(); 2].map(|()| gpu.own(unsafe { gpu.create_event(&Default::default(), None) }));
        let commands = gpu.record(|commands| unsafe {
            gpu.cmd_wait_events(
                commands,
                &[start],
                vk::PipelineStageFlags::HOST,
                ALL,
                &[],
                &[],
                &[],
            );
            gpu.cmd_set_event(commands, done, ALL);
        });
        let fence = gpu.submit().commands(commands).fenced();
        assert!(gpu.stays_pending(fence));
        assert_eq!(unsafe { gpu.get_event_status(done) }, Ok(false));
        unsafe { gpu.set_event(start) }.unwrap();
        gpu.wait(fence);
        assert_eq!(unsafe { gpu.get_event_status(done) }, Ok(true));
    });
}

#[test]
fn wait_in_a_secondary_resumes_where_it_stopped_when_the_host_sets_the_event() {
    isolated(|| unsafe {
        let gpu = Gpu::new();
        let [reached, go] = [(); 2].map(|()| gpu.own(gpu.create_event(&Default::default(), None)));
        let buffer = gpu.buffer(&[0u32; 3]);
        let mark =
            |commands, slot: u64| gpu.cmd_fill_buffer(commands, buffer.handle, 4 * slot, 4, 1);

        let secondary = gpu.command_buffer(vk::CommandBufferLevel::SECONDARY);
        let inheritance = vk::CommandBufferInheritanceInfo::default();
        let begin = vk::CommandBufferBeginInfo::default().inheritance_info(&inheritance);
        gpu.begin_command_buffer(secondary, &begin).unwrap();
        mark(secondary, 0);
        gpu.cmd_set_event(secondary, reached, ALL);
        gpu.cmd_wait_events(secondary, &[go], vk::PipelineStageFlags::HOST, ALL, &[], &[], &[]);
        mark(secondary, 1);
        gpu.end_command_buffer(secondary).unwrap();
        let primary = gpu.record(|commands| {
            gpu.cmd_execute_commands(commands, &[secondary]);
            mark(commands, 2);
        });

        let done = gpu.submit().commands(primary).fenced();
        wait_until("the wait is reached", || gpu.get_event_status(reached).unwrap());
        assert!(gpu.stays_pending(done));
        assert_eq!(buffer.read::<u32>(), [1, 0, 0]);
        buffer.write(&[0u32]);
        gpu.set_event(go).unwrap();
        gpu.wait(done);
        assert_eq!(buffer.read::<u32>(), [0, 1, 1]);
    });
}

#[test]
fn timestamps_are_not_ready_until_written_and_then_rise() {
    isolated(|| unsafe {
        let (gpu, gate) = (Gpu::new(), Gate::closed());
        let pool = query_pool(&gpu, vk::QueryType::TIMESTAMP, 2);
        let flags = vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WITH_AVAILABILITY;
        let copy = gpu.buffer(&[[0u64; 2]; 2]);
        let commands = gpu.record(|commands| {
            gpu.cmd_write_timestamp(commands, vk::PipelineStageFlags::TOP_OF_PIPE, pool, 0);
            gpu.cmd_write_timestamp2(commands, vk::PipelineStageFlags2::ALL_COMMANDS, pool, 1);
            let flags = flags | vk::QueryResultFlags::WAIT;
            gpu.cmd_copy_query_pool_results(commands, pool, 0, 2, copy.handle, 0, 16, flags);
        });
        let done = gpu.submit().wait(gate.semaphore(&gpu)).commands(commands).fenced();

        let mut results = [[9u64; 2]; 2];
        assert_eq!(
            gpu.get_query_pool_results(pool, 0, &mut results, flags),
            Err(vk::Result::NOT_READY)
        );
        assert_eq!(results, [[9, 0]; 2]);
        gate.open();
        gpu.get_query_pool_results(pool, 0, &mut results, flags | vk::QueryResultFlags::WAIT)
            .unwrap();
        let [[first, 1], [second, 1]] = results else { panic!("{results:?}") };
        assert!(0 < first && first <= second);
        gpu.wait(done);
        assert_eq!(copy.read::<[u64; 2]>(), results);
    });
}
