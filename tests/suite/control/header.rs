//! `flipbook.h`, and the package that installs it.

use std::fmt::Write;
use std::fs;
use std::mem::offset_of;

use flipbook_control_abi as abi;

use super::*;

/// A structure's size and its members' offsets: as C expressions, as the driver has them, and as
/// version 1 has them for good.
macro_rules! layout {
    ($c:literal, $rust:ident, $size:literal, $($member:ident $offset:literal)+) => {
        vec![
            (format!("sizeof({})", $c), size_of::<abi::$rust>() as u64, $size),
            $((
                format!("offsetof({}, {})", $c, stringify!($member)),
                offset_of!(abi::$rust, $member) as u64,
                $offset,
            )),+
        ]
    };
}

/// The same for constants.
macro_rules! values {
    ($($name:ident $value:expr),+) => {
        vec![$((format!("FLIPBOOK_{}", stringify!($name)), u64::from(abi::$name), $value)),+]
    };
}

fn version_1() -> Vec<(String, u64, u64)> {
    let all = [
        vec![("FLIPBOOK_INTERFACE_VERSION".into(), abi::VERSION.into(), 1)],
        values!(NEVER u64::MAX, NEXT_PRESENT 0, CLOCK_VIRTUAL 0, CLOCK_REAL 1),
        values!(OK 0, NO_DRIVER 1, BAD_ARGUMENT 2, BAD_STATE 3, FAILED 4, INTERNAL_ERROR 5),
        values!(NOW 0, AT_ACQUIRE 1, AT_PRESENT 2, AT_CREATE 3),
        values!(BEFORE_SEMAPHORES 0, BEFORE_FENCE 1, BEFORE_SHOWN 2),
        values!(IMAGE_FREE 0, IMAGE_ACQUIRED 1, IMAGE_QUEUED 2, IMAGE_ON_SCREEN 3, IMAGE_HELD 4),
        layout!("flipbook_settings", Settings, 48,
            platform 0 scenario 8 scenario_toml 16 seed 24 clock 32 hang_timeout_ms 36
            claim_conformance 40),
        layout!("flipbook_stack_frame", StackFrame, 32, function 0 file 8 module 16 line 24),
        layout!("flipbook_finding", Finding, 56,
            kind 0 rule 8 message 16 report 24 stack 32 stack_size 40 is_warning 48),
        layout!("flipbook_swapchain", Swapchain, 48,
            number 0 surface 8 present_mode 16 images 24 image_count 32 width 36 height 40
            is_retired 44),
        layout!("flipbook_frame", Frame, 56,
            present 0 swapchain 8 presented_at 16 ready_at 24 fence_at 32 shown_at 40 image 48
            is_dropped 52),
        layout!("flipbook_picture", Picture, 24, rgba 0 present 8 width 16 height 20),
        layout!("flipbook_interface", Interface, 144,
            message 0 start 8 end 16 attach 24 act 32 hold_present 40 hold_image 48 release 56
            set_clock_stopped 64 advance 72 advance_vblanks 80 now 88 take_findings 96
            get_swapchains 104 get_frames 112 get_picture 120 start_search 128 next_trial 136),
    ];
    all.concat()
}

/// A sandbox that has the header which the command prints.
fn with_header() -> Sandbox {
    let sandbox = Sandbox::new();
    let header = sandbox.output(flipbook_command(), &["header"]).succeeded().stdout;
    fs::write(sandbox.path("flipbook.h"), header).unwrap();
    sandbox
}

/// Compiles with every warning as an error, and links nothing.
fn compile(sandbox: &Sandbox, compiler: &str, arguments: &[&str]) {
    let strict = ["-I.", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Wconversion", "-Werror"];
    sandbox.output(compiler, &[&strict, arguments].concat()).succeeded();
}

#[test]
fn header_and_driver_keep_the_layout_of_version_1_in_c99_and_cpp17() {
    let (sandbox, mut source) = (with_header(), "#include <flipbook.h>\n".to_owned());
    for (index, (expression, in_driver, fixed)) in version_1().into_iter().enumerate() {
        assert_eq!(in_driver, fixed, "{expression}");
        writeln!(source, "typedef char check_{index}[{expression} == {fixed}u ? 1 : -1];").unwrap();
    }
    fs::write(sandbox.path("layout.c"), source).unwrap();
    compile(&sandbox, "gcc", &["-std=c99", "-c", "layout.c"]);
    compile(&sandbox, "g++", &["-std=c++17", "-x", "c++", "-c", "layout.c"]);
}

#[test]
fn misuse_from_c_is_an_error_and_another_driver_a_skip() {
    let (sandbox, source) = (with_header(), repository().join("tests/suite/control/misuse.c"));
    compile(&sandbox, "gcc", &["-std=c99", source.to_str().unwrap(), "-o", "misuse"]);
    let run =
        |sandbox: Sandbox| sandbox.output(sandbox.path("misuse"), &[""; 0]).succeeded().stdout;
    assert_eq!(run(sandbox.clone()), "checked\n");
    let skipped = run(sandbox.driver(&lavapipe_manifest()));
    assert!(skipped.starts_with("skipped: the Vulkan driver is not Flipbook"), "{skipped}");
}

#[test]
fn googletest_example_builds_and_passes_with_the_debian_package() {
    let sandbox = Sandbox::new().driver("absent.json".as_ref());
    let run = |program: &str, arguments: &[&str]| sandbox.output(program, arguments).succeeded();
    let text = |path: std::path::PathBuf| path.into_os_string().into_string().unwrap();
    let package = run(&text(repository().join("scripts/build-deb")), &["--no-build", "."]).stdout;
    run("dpkg-deb", &["-x", package.trim_end(), "root"]);

    let described = "root/usr/share/pkgconfig/flipbook.pc";
    for (variable, file) in [("includedir", "/flipbook.h"), ("manifest", "")] {
        let value = run("pkg-config", &["--variable", variable, described]).stdout;
        assert!(sandbox.path(&format!("{}{file}", value.trim_end())).is_file(), "{value}");
    }

    let prefix = format!("-DCMAKE_PREFIX_PATH={}", text(sandbox.path("root/usr")));
    run("cmake", &["-S", &text(repository().join("examples/googletest")), "-B", "build", &prefix]);
    run("cmake", &["--build", "build"]);
    let tested = run("ctest", &["--test-dir", "build", "--output-on-failure"]).stdout;
    assert!(tested.contains("0 tests failed out of 4") && !tested.contains("Skipped"), "{tested}");
    run(&text(sandbox.path("root/usr/bin/flipbook")), &["run", "--", "build/presenting"]);
}
