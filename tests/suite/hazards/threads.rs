//! Two threads in calls that each need one object to themselves.

use std::thread;

use super::*;

/// Asserts that `second` is reported if it is wrong, and that nothing is otherwise. It is called
/// while another thread is in `first`, which blocks until the gate opens.
fn assert_overlap_is_reported(first: fn(&Stage, &Gate), second: fn(&Stage), message: &str) {
    let overlap = move |wrong| {
        let gpu = Gpu::new();
        let window = gpu.window(Platform::Headless);
        let swapchain = window.swapchain().create();
        let (stage, gate) =
            (Stage { gpu: &gpu, window: &window, swapchain: &swapchain, wrong }, Gate::closed());
        thread::scope(|scope| {
            let (send, receive) = std::sync::mpsc::channel();
            let (stage, gate) = (&stage, &gate);
            scope.spawn(move || {
                send.send(nix::unistd::gettid()).unwrap();
                first(stage, gate);
            });
            let status = format!("/proc/self/task/{}/status", receive.recv().unwrap());
            // The thread's only long sleep is the one in its last call.
            let mut asleep = 0;
            wait_until("the first call blocks", || {
                thread::sleep(std::time::Duration::from_millis(10));
                let sleeps = std::fs::read_to_string(&status).unwrap().contains("State:\tS");
                asleep = if sleeps { asleep + 1 } else { 0 };
                asleep == 10
            });
            second(stage);
            gate.open();
        });
    };
    let outcome = Sandbox::new().allow_messages().run(|| {
        assert_eq!(new_messages(|| overlap(false)), "");
        overlap(true);
    });
    outcome.said(&format!("flipbook: concurrent-use: {message}"));
}

fn wait_for_idle(Stage { gpu, .. }: &Stage, gate: &Gate) {
    gpu.submit().wait(gate.semaphore(gpu)).send();
    unsafe { gpu.queue_wait_idle(gpu.queue()) }.unwrap();
}

#[test]
fn a_queue_is_used_by_one_call_at_a_time() {
    let submit = |&Stage { gpu, wrong, .. }: &Stage| {
        gpu.submit().on(gpu.queue_of(0, (!wrong).into())).send()
    };
    let message = "vkQueueSubmit uses queue 0 while another thread is in vkQueueWaitIdle";
    assert_overlap_is_reported(wait_for_idle, submit, message);
}

#[test]
fn a_present_wait_excludes_only_its_swapchains_destruction() {
    fn wait_for_present(Stage { gpu, swapchain, .. }: &Stage, gate: &Gate) {
        swapchain.present(swapchain.ready(RED)).wait(gate.semaphore(gpu)).id(1).send();
        let _ = swapchain.try_wait_for(1, FOREVER);
    }
    fn other_call(&Stage { gpu, swapchain, wrong, .. }: &Stage) {
        if wrong {
            gpu.destroy(swapchain.handle);
        } else {
            swapchain.try_acquire(0, gpu.semaphore(), vk::Fence::null()).unwrap();
        }
    }
    let message =
        "vkDestroySwapchainKHR uses swapchain 0 while another thread is in vkWaitForPresent";
    assert_overlap_is_reported(wait_for_present, other_call, message);
}
