//! A report says where its call was made.

use std::fs;
use std::os::unix::process::ExitStatusExt;

use flipbook_tests::*;
use serde_json::Value;

/// Leaks a surface on line 8, or with an argument crashes on line 7.
const C: &str = r#"
int vkCreateInstance(void *, void *, void *), vkCreateHeadlessSurfaceEXT(void *, void *, void *, void *);
void vkDestroyInstance(void *, void *);
static const char *names[] = {"VK_KHR_surface", "VK_EXT_headless_surface"};
static long instance_info[8] = {1, [6] = 2, (long)names}, surface_info[3] = {1000256000};
static void shut_down(void *instance, int crash) {
    if (crash) *(volatile int *)0 = 0;
    vkDestroyInstance(instance, 0);
}
int main(int count, char **arguments) {
    void *instance, *surface;
    vkCreateInstance(instance_info, 0, &instance);
    vkCreateHeadlessSurfaceEXT(instance, surface_info, 0, &surface);
    shut_down(instance, count > 1);
}
"#;

/// Leaks a surface on line 8.
const RUST: &str = r#"
extern "C" {
    fn vkCreateInstance(_: *const usize, _: usize, _: *mut usize) -> i32;
    fn vkCreateHeadlessSurfaceEXT(_: usize, _: *const usize, _: usize, _: *mut usize) -> i32;
    fn vkDestroyInstance(_: usize, _: usize);
}
fn shut_down(instance: usize) {
    unsafe { vkDestroyInstance(instance, 0) };
}
fn main() {
    let names = [c"VK_KHR_surface".as_ptr(), c"VK_EXT_headless_surface".as_ptr()];
    let mut instance = 0;
    unsafe {
        vkCreateInstance([1, 0, 0, 0, 0, 0, 2, names.as_ptr() as usize].as_ptr(), 0, &mut instance);
        vkCreateHeadlessSurfaceEXT(instance, [1000256000, 0, 0].as_ptr(), 0, &mut 0);
    }
    shut_down(instance);
}
"#;

/// A sandbox with `source` built as `./game` by the compiler and `options`.
fn build(file: &str, source: &str, compiler: &str, options: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new().traced();
    fs::write(sandbox.path(file), source).unwrap();
    sandbox.output(compiler, &[&[file, "-o", "game"], options].concat()).succeeded();
    sandbox
}

fn build_c(file: &str, option: &str) -> Sandbox {
    build(file, C, "cc", &["-l:libvulkan.so.1", option])
}

fn play(sandbox: &Sandbox, arguments: &[&str]) -> Outcome {
    sandbox.output(sandbox.path("game"), arguments)
}

fn stack(outcome: &Outcome, event: &str) -> Vec<Value> {
    outcome.trace().named(event)[0]["stack"].as_array().unwrap().clone()
}

#[track_caller]
fn assert_frame(frame: &Value, function: &str, file: &str, line: u32) {
    assert!(frame["function"] == function && frame["line"] == line, "{frame}");
    assert!(frame["file"].as_str().unwrap().ends_with(file), "{frame}");
}

#[test]
fn a_c_program_gets_its_file_and_line_and_no_other_frames() {
    let outcome = play(&build_c("game.c", "-g"), &[]).succeeded().said("game.c:8)");
    let [call, main] = &stack(&outcome, "origin")[..] else { panic!("{outcome}") };
    assert_frame(call, "shut_down", "game.c", 8);
    assert_frame(main, "main", "game.c", 14);
}

#[test]
fn a_rust_program_gets_its_file_and_line() {
    let options = ["-g", "--edition=2021", "-Clink-arg=-l:libvulkan.so.1"];
    let outcome = play(&build("game.rs", RUST, "rustc", &options), &[]).succeeded();
    let stack = stack(&outcome, "origin");
    assert_frame(&stack[0], "game::shut_down", "game.rs", 8);
    assert_frame(&stack[1], "game::main", "game.rs", 17);
}

#[test]
fn a_stripped_program_gets_offsets_that_addr2line_resolves_and_that_do_not_vary() {
    let sandbox = build_c("game.c", "-g");
    sandbox.output("cp", &["game", "game.debug"]).succeeded();
    sandbox.output("strip", &["game"]).succeeded();
    let [first, second] = [(); 2].map(|()| {
        let _ = fs::remove_file(sandbox.path(Trace::FILE));
        stack(&play(&sandbox, &[]).said("at game+0x"), "origin")
    });
    assert_eq!(first, second);
    assert!(first[0]["module"] == "game" && first[0]["line"].is_null(), "{first:?}");
    let offset = format!("{:#x}", first[0]["offset"].as_u64().unwrap());
    let resolved = sandbox.output("addr2line", &["-e", "game.debug", &offset]).stdout;
    assert!(resolved.contains("game.c:8"), "{resolved}");
}

#[test]
fn a_crash_gives_its_stack_and_keeps_its_signal() {
    let outcome = play(&build_c("game.c", "-g").env("FLIPBOOK_CRASH_STACK", "1"), &["crash"]);
    assert_eq!(outcome.status.signal(), Some(11), "{outcome}");
    assert_frame(&stack(&outcome, "crash")[0], "shut_down", "game.c", 7);
}

#[test]
fn a_file_name_stays_text_on_its_line() {
    let outcome =
        play(&build_c("a\nflipbook: \x1b[2J.c", "-g"), &[]).said(r"a\nflipbook: \u{1b}[2J.c:8");
    assert!(!outcome.stderr.contains('\x1b') && outcome.messages().len() == 2, "{outcome}");
}

#[test]
fn open_labels_are_given_outermost_first() {
    let outcome = Sandbox::new().traced().allow_messages().run(|| {
        let gpu = Gpu::new();
        let swapchain = gpu.window(Platform::Headless).swapchain().create();
        let api = gpu.load(ash::ext::debug_utils::Device::new);
        let label = |name| vk::DebugUtilsLabelEXT::default().label_name(name);
        unsafe { api.queue_begin_debug_utils_label(gpu.queue(), &label(c"frame\n7")) };
        let commands = gpu.record(|commands| unsafe {
            api.cmd_begin_debug_utils_label(commands, &label(c"shadows"));
            api.cmd_end_debug_utils_label(commands);
            api.cmd_begin_debug_utils_label(commands, &label(c"overlay"));
            gpu.transition(
                commands,
                swapchain.images[0],
                vk::ImageLayout::UNDEFINED,
                vk::ImageLayout::GENERAL,
            );
            api.cmd_end_debug_utils_label(commands);
        });
        gpu.submit().commands(commands).send();
    });
    let outcome = outcome.said(r#"in "frame\n7" > "overlay""#);
    assert_eq!(
        outcome.trace().named("origin")[0]["labels"],
        serde_json::json!(["frame\n7", "overlay"])
    );
}

#[test]
fn one_call_site_is_one_report_however_many_objects_it_has() {
    let outcome = Sandbox::new().virtual_clock().traced().allow_messages().run(|| {
        let gpu = Gpu::new();
        let swapchain = gpu.window(Platform::Headless).swapchain().create();
        let api = gpu.fp_v1_0().destroy_semaphore;
        let presented = || {
            let semaphore = unsafe { gpu.create_semaphore(&Default::default(), None) }.unwrap();
            gpu.wait(gpu.submit().signal(semaphore).fenced());
            swapchain.present(swapchain.ready(RED)).wait(semaphore).send();
            semaphore
        };
        for _ in 0..std::hint::black_box(20) {
            unsafe { api(gpu.handle(), presented(), std::ptr::null()) };
        }
        unsafe { api(gpu.handle(), presented(), std::ptr::null()) };
    });
    let trace = outcome.trace();
    assert_eq!(trace.named("hazard").len(), 2, "{outcome}");
    assert_eq!(Vec::from_iter(trace.named("hazard-count").iter().map(|it| &it["count"])), [20, 1]);
}
