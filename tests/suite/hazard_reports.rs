//! Where reports go and what they say, and hangs.

use std::ffi::c_void;
use std::sync::Mutex;
use std::time::{Duration, Instant};
use std::{fs, thread};

use flipbook_tests::*;

/// Signals one named semaphore for each of five presents, which is a hazard four times.
fn reuse_a_semaphore(gpu: &Gpu) {
    let swapchain = gpu.window(Platform::Headless).swapchain().images(8).create();
    let rendered = gpu.named(gpu.semaphore(), "render done");
    for _ in 0..5 {
        let index = swapchain.acquire();
        gpu.submit().commands(swapchain.paint(index, RED)).signal(rendered).send();
        swapchain.present(index).wait(rendered).send();
    }
}

#[test]
fn hazard_is_reported_once_by_name_and_counted_at_the_end() {
    let sandbox = Sandbox::new().virtual_clock().traced().allow_messages();
    let outcome = sandbox.run(|| reuse_a_semaphore(&Gpu::new()));
    let outcome = outcome.said("on semaphore \"render done\": 4 times");
    let [report, _counts] = outcome.messages()[..] else { panic!("not two messages: {outcome}") };
    assert!(report.starts_with("present-semaphore-reuse: ") && report.contains("\"render done\""));
    let trace = outcome.trace();
    assert_eq!(trace.named("hazard").len(), 1);
    assert_eq!(trace.named("hazard-count")[0]["count"], 4);
}

static HEARD: Mutex<Vec<String>> = Mutex::new(Vec::new());

unsafe extern "system" fn listen(
    _: vk::DebugUtilsMessageSeverityFlagsEXT,
    _: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT,
    _: *mut c_void,
) -> vk::Bool32 {
    let (id, message) = unsafe { ((*data).message_id_name_as_c_str(), (*data).message_as_c_str()) };
    HEARD.lock().unwrap().push(format!("{id:?} {message:?}"));
    vk::FALSE
}

#[test]
fn hazard_reaches_debug_messengers() {
    Sandbox::new().virtual_clock().allow_messages().run(|| {
        let gpu = Gpu::new();
        let api = ash::ext::debug_utils::Instance::new(&gpu.instance.entry, &gpu.instance);
        let info = vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(vk::DebugUtilsMessageSeverityFlagsEXT::ERROR)
            .message_type(vk::DebugUtilsMessageTypeFlagsEXT::VALIDATION)
            .pfn_user_callback(Some(listen));
        let messenger = unsafe { api.create_debug_utils_messenger(&info, None) }.unwrap();
        reuse_a_semaphore(&gpu);
        unsafe { api.destroy_debug_utils_messenger(messenger, None) };
        reuse_a_semaphore(&gpu);
        let [heard] = &HEARD.lock().unwrap()[..] else { panic!("expected one message") };
        assert!(
            heard.contains("present-semaphore-reuse") && heard.contains("render done"),
            "{heard}"
        );
    });
}

fn impatient() -> Sandbox {
    Sandbox::new().env("FLIPBOOK_HANG_TIMEOUT", "0.2")
}

/// Runs `program`, which never returns, and gives the chain of waits that is reported.
fn hang(sandbox: Sandbox, program: fn(&Gpu)) -> String {
    let outcome = sandbox.traced().allow_messages().run(|| {
        thread::spawn(move || program(&Gpu::new()));
        wait_until("a hang is reported", || {
            let trace = fs::read_to_string(Trace::FILE).unwrap_or_default();
            let stderr = fs::read_to_string("/proc/self/fd/2").unwrap();
            trace.contains("\"hang\"") && stderr.contains("flipbook: hang: ")
        });
    });
    outcome.trace().named("hazard")[0]["message"].as_str().unwrap().to_owned()
}

#[test]
fn endless_acquire_from_a_hidden_window_is_a_hang() {
    let chain = hang(impatient().scenario(&event(2, "occlude", "")), |gpu| {
        let swapchain = gpu.window(Platform::Headless).swapchain().create();
        loop {
            swapchain.frame(RED).send();
        }
    });
    assert!(chain.contains("vkAcquireNextImageKHR") && chain.contains("occluded"), "{chain}");
}

#[test]
fn wait_for_a_present_that_was_never_made_is_a_hang() {
    let chain = hang(impatient().virtual_clock(), |gpu| {
        let swapchain = gpu.window(Platform::Headless).swapchain().create();
        swapchain.frame(RED).id(1).send();
        swapchain.wait_for(42);
    });
    assert!(chain.contains("vkWaitForPresent") && chain.contains("42"), "{chain}");
}

#[test]
fn hang_names_each_link_of_its_chain() {
    let chain = hang(impatient(), |gpu| {
        let swapchain = gpu.window(Platform::Headless).swapchain().create();
        let (index, rendered) = (swapchain.ready(RED), gpu.named(gpu.semaphore(), "rendered"));
        gpu.submit().wait_value(gpu.named(gpu.timeline(0), "uploads"), 1).signal(rendered).send();
        let fence = gpu.named(gpu.fence(), "presented");
        swapchain.present(index).wait(rendered).fence(fence).send();
        gpu.wait(fence);
    });
    let places = ["presented", "rendered", "uploads"].map(|name| chain.find(&format!("{name:?}")));
    assert!(places[0].is_some() && places.is_sorted(), "{chain}");
}

sandboxed!(
    impatient().scenario(&event(2, "occlude", "for_ms = 800")),
    [
        window_that_will_come_back_is_no_hang,
        wait_for_an_imported_fd_is_no_hang,
        wait_with_a_timeout_is_no_hang,
        wait_is_no_hang_while_another_thread_computes,
        wait_is_no_hang_while_another_thread_is_in_one_long_sleep,
    ]
);

fn window_that_will_come_back_is_no_hang() {
    let gpu = Gpu::new();
    let swapchain = gpu.window(Platform::Headless).swapchain().create();
    (1..=8).for_each(|id| swapchain.frame(RED).id(id).send());
    swapchain.wait_for(8);
}

fn wait_for_an_imported_fd_is_no_hang() {
    let gpu = Gpu::new();
    let (swapchain, gate) = (gpu.window(Platform::Headless).swapchain().create(), Gate::closed());
    let fence = swapchain.frame(RED).wait(gate.semaphore(&gpu)).fenced();
    thread::scope(|scope| {
        scope.spawn(|| gpu.wait(fence));
        thread::sleep(Duration::from_millis(800));
        gate.open();
    });
}

fn wait_with_a_timeout_is_no_hang() {
    let gpu = Gpu::new();
    let swapchain = gpu.window(Platform::Headless).swapchain().create();
    assert_eq!(swapchain.try_wait_for(1, 800 * MS), vk::Result::TIMEOUT);
}

/// Waits for a present that another thread makes after ten hang timeouts of `activity`.
fn wait_for_thread(activity: fn(Duration)) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(Platform::Headless).swapchain().create();
    thread::scope(|scope| {
        scope.spawn(|| swapchain.wait_for(1));
        activity(Duration::from_secs(2));
        swapchain.frame(RED).id(1).send();
    });
}

fn wait_is_no_hang_while_another_thread_computes() {
    wait_for_thread(|time| {
        let start = Instant::now();
        while start.elapsed() < time {}
    });
}

fn wait_is_no_hang_while_another_thread_is_in_one_long_sleep() {
    wait_for_thread(thread::sleep);
}

/// Keeps a frame of its own on the stack, however the test is optimised.
#[inline(never)]
fn wait_for_ever(gpu: &Gpu) {
    gpu.wait(gpu.fence());
    std::hint::black_box(());
}

#[test]
fn hang_gives_the_stack_of_each_waiting_thread() {
    let outcome = impatient().traced().allow_messages().run(|| {
        let gpu = &*Box::leak(Box::new(Gpu::new()));
        let _swapchain = gpu.window(Platform::Headless).swapchain().create();
        for _ in 0..2 {
            thread::spawn(|| wait_for_ever(gpu));
        }
        wait_until("a hang is reported", || {
            fs::read_to_string(Trace::FILE).unwrap_or_default().matches("\"origin\"").count() >= 2
        });
    });
    let trace = outcome.said("Another thread waits too:").trace();
    assert!(
        trace.named("origin").iter().all(|it| it["stack"].to_string().contains("wait_for_ever"))
    );
}

#[test]
fn wait_is_no_hang_while_another_thread_calls_the_driver() {
    Sandbox::new().env("FLIPBOOK_HANG_TIMEOUT", "2").run(|| {
        let gpu = Gpu::new();
        let (swapchain, other) = (gpu.window(Platform::Headless).swapchain().create(), gpu.fence());
        thread::scope(|scope| {
            scope.spawn(|| swapchain.wait_for(1));
            for _ in 0..450 {
                assert!(!gpu.is_signalled(other));
                thread::sleep(Duration::from_millis(10));
            }
            swapchain.frame(RED).id(1).send();
        });
    });
}

#[test]
fn destroying_everything_under_a_pending_present_is_survived() {
    let outcome = Sandbox::new().allow_messages().run(|| {
        let gpu = Gpu::new();
        let (window, gate) = (gpu.window(Platform::Xcb), Gate::closed());
        let (swapchain, held, fence) =
            (window.swapchain().create(), gate.semaphore(&gpu), gpu.fence());
        let (index, rendered) = (swapchain.acquire(), gpu.semaphore());
        gpu.submit().wait(held).commands(swapchain.paint(index, RED)).signal(rendered).send();
        swapchain.present(index).wait(rendered).fence(fence).send();
        gpu.destroy(rendered);
        gpu.destroy(fence);
        gpu.destroy(window.surface);
        swapchain.destroy();
        gate.open();
        let window = gpu.window(Platform::Xcb);
        window.swapchain().create().frame(GREEN).send();
        window.await_colour(GREEN);
    });
    let outcome = outcome.said("present-semaphore-destroyed").said("present-fence-in-use");
    outcome.said("surface-destroyed-early").said("swapchain-destroyed-early");
}
