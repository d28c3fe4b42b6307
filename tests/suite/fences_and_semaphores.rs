//! Ordinary fences, binary and timeline semaphores, and waits over them.

use std::thread;

use ash::khr::timeline_semaphore;
use flipbook_tests::vk::Result as Code;
use flipbook_tests::*;

sandboxed!(
    Sandbox::new(),
    [
        fence_keeps_its_state_until_reset,
        submission_is_asynchronous,
        binary_semaphore_orders_two_queues,
        fence_covers_earlier_submissions_on_its_queue,
        timeline_wait_may_come_before_its_signal,
        host_waits_for_any_or_all_timeline_values,
        waits_cover_any_mix_of_payloads,
        blocked_waits_do_not_spin,
    ]
);

fn fence_keeps_its_state_until_reset() {
    let gpu = Gpu::new();
    let fence = gpu.signalled_fence();
    gpu.wait(fence);
    assert!(gpu.is_signalled(fence));
    gpu.reset(fence);
    assert_eq!(unsafe { gpu.wait_for_fences(&[fence], true, 0) }, Err(Code::TIMEOUT));
    unsafe { gpu.queue_submit(gpu.queue(), &[], fence) }.unwrap();
    gpu.wait(fence);
}

fn fill(gpu: &Gpu, buffer: Buffer, value: u32) -> vk::CommandBuffer {
    gpu.record(|commands| unsafe { gpu.cmd_fill_buffer(commands, buffer.handle, 0, 4, value) })
}

fn submission_is_asynchronous() {
    let gpu = Gpu::new();
    let (gate, buffer) = (Gate::closed(), gpu.buffer(&[1u32]));
    let fence = gpu.submit().wait(gate.semaphore(&gpu)).commands(fill(&gpu, buffer, 2)).fenced();
    assert!(gpu.stays_pending(fence));
    assert_eq!(buffer.read::<u32>(), [1]);
    gate.open();
    gpu.wait(fence);
    assert_eq!(buffer.read::<u32>(), [2]);
}

fn binary_semaphore_orders_two_queues() {
    let gpu = Gpu::new();
    let (semaphore, buffer) = (gpu.semaphore(), gpu.buffer(&[0u32]));
    for round in [10, 20] {
        let gate = Gate::closed();
        let first = gpu.submit().wait(gate.semaphore(&gpu)).signal(semaphore);
        first.commands(fill(&gpu, buffer, round)).send();
        let second = gpu.submit().on(gpu.queue_of(0, 1)).wait(semaphore);
        let fence = second.commands(fill(&gpu, buffer, round + 1)).fenced();
        assert!(gpu.stays_pending(fence));
        gate.open();
        gpu.wait(fence);
        assert_eq!(buffer.read::<u32>(), [round + 1]);
    }
}

fn fence_covers_earlier_submissions_on_its_queue() {
    let gpu = Gpu::new();
    let gate = Gate::closed();
    gpu.submit().wait(gate.semaphore(&gpu)).send();
    let behind = gpu.submit().fenced();
    gpu.wait(gpu.submit().on(gpu.queue_of(1, 0)).fenced());
    assert!(gpu.stays_pending(behind));
    gate.open();
    gpu.wait(behind);
}

fn raise(api: &timeline_semaphore::Device, semaphore: vk::Semaphore, value: u64) {
    let info = vk::SemaphoreSignalInfo::default().semaphore(semaphore).value(value);
    unsafe { api.signal_semaphore(&info) }.unwrap();
}

fn timeline_wait_may_come_before_its_signal() {
    let gpu = Gpu::new();
    let (api, timeline) = (gpu.load(timeline_semaphore::Device::new), gpu.timeline(3));
    let last = gpu.submit().wait_value(timeline, 7).signal_value(timeline, 1 << 40).fenced();
    gpu.submit().on(gpu.queue_of(0, 1)).wait_value(timeline, 5).signal_value(timeline, 8).send();
    raise(&api, timeline, 4);
    assert!(gpu.stays_pending(last));
    assert_eq!(unsafe { api.get_semaphore_counter_value(timeline) }, Ok(4));
    raise(&api, timeline, 5);
    gpu.wait(last);
    assert_eq!(unsafe { api.get_semaphore_counter_value(timeline) }, Ok(1 << 40));
}

fn host_waits_for_any_or_all_timeline_values() {
    let gpu = Gpu::new();
    let api = gpu.load(timeline_semaphore::Device::new);
    let timelines = [gpu.timeline(0), gpu.timeline(0)];
    let all = vk::SemaphoreWaitInfo::default().semaphores(&timelines).values(&[2, 2]);
    let any = all.flags(vk::SemaphoreWaitFlags::ANY);
    raise(&api, timelines[0], 1);
    assert_eq!(unsafe { api.wait_semaphores(&any, MS) }, Err(Code::TIMEOUT));
    gpu.submit().signal_value(timelines[1], 3).send();
    assert_eq!(unsafe { api.wait_semaphores(&any, FOREVER) }, Ok(()));
    assert_eq!(unsafe { api.wait_semaphores(&all, MS) }, Err(Code::TIMEOUT));
    thread::scope(|scope| {
        scope.spawn(|| raise(&api, timelines[0], 2));
        assert_eq!(unsafe { api.wait_semaphores(&all, FOREVER) }, Ok(()));
    });
}

/// An ordinary fence, a sync_fd one and an opaque one, each with the gate that signals it.
fn mixed_fences(gpu: &Gpu) -> ([vk::Fence; 3], [Gate; 3]) {
    let gates = [Gate::closed(), Gate::closed(), Gate::closed()];
    let ordinary = gpu.submit().wait(gates[0].semaphore(gpu)).fenced();
    let kind = vk::ExternalFenceHandleTypeFlags::OPAQUE_FD;
    let (exported, imported) = (gpu.exportable_fence(kind), gpu.fence());
    let fd = gpu.export_fence(exported, kind);
    gpu.try_import_fence(imported, kind, vk::FenceImportFlags::empty(), fd).unwrap();
    gpu.submit().on(gpu.queue_of(0, 1)).wait(gates[2].semaphore(gpu)).fence(exported).send();
    ([ordinary, gates[1].fence(gpu), imported], gates)
}

fn waits_cover_any_mix_of_payloads() {
    let gpu = Gpu::new();
    for first in 0..3 {
        let (fences, gates) = mixed_fences(&gpu);
        let wait = |all, timeout| unsafe { gpu.wait_for_fences(&fences, all, timeout) };
        thread::scope(|scope| {
            let any = scope.spawn(|| wait(false, FOREVER));
            let all = scope.spawn(|| wait(true, FOREVER));
            assert_eq!(wait(false, 30 * MS), Err(Code::TIMEOUT));
            gates[first].open();
            assert_eq!(any.join().unwrap(), Ok(()));
            assert_eq!(fences.map(|fence| gpu.is_signalled(fence)), [0, 1, 2].map(|i| i == first));
            gates[(first + 1) % 3].open();
            assert_eq!(wait(true, 30 * MS), Err(Code::TIMEOUT));
            assert!(!all.is_finished());
            gates[(first + 2) % 3].open();
            assert_eq!(all.join().unwrap(), Ok(()));
        });
    }
}

fn blocked_waits_do_not_spin() {
    let gpu = Gpu::new();
    let (fences, gates) = mixed_fences(&gpu);
    let wait = |fences: &[_], all| unsafe { gpu.wait_for_fences(fences, all, FOREVER) }.unwrap();
    // An fd that is readable already must not keep waking a wait for the others.
    gates[1].open();
    thread::scope(|scope| {
        scope.spawn(|| wait(&fences, true));
        scope.spawn(|| wait(&[fences[0], fences[2]], false));
        usage::await_stillness();
        gates.iter().for_each(Gate::open);
    });
}
