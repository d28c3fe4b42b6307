//! `two-gpus.txt` describes an imaginary machine.

mod machines;
mod properties;

use flipbook_presenter::scenario::{PlatformModel, Template};

use super::*;

const TWO_GPUS: &str = include_str!("two-gpus.txt");

fn import(text: &str, gpu: Option<&str>, surface: Option<&str>) -> anyhow::Result<String> {
    let reports = parse::parse(text);
    let candidates = choose::candidates(&reports, text)?;
    Ok(convert::convert(&choose::choose(&candidates, gpu, surface)?).to_toml())
}

#[track_caller]
fn load(toml: &str) -> Template {
    let template = Template::parse("import", toml.as_bytes(), &flipbook_icd::extension_names());
    template.unwrap_or_else(|error| panic!("{error}\n{toml}"))
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "expected {part:?} in:\n{text}");
    }
}

#[test]
fn scenario_has_the_machines_values_and_lists_what_it_cannot_imitate() {
    assert_eq!(import(TWO_GPUS, None, None).unwrap(), include_str!("two-gpus.toml"));
}

#[test]
fn options_choose_by_id_name_number_or_type() {
    let title = |gpu, surface| import(TWO_GPUS, gpu, surface).unwrap();
    assert_has(&title(Some("0"), None), &["llvmpipe (LLVM 19.1.0, 256 bits), on xcb"]);
    assert_has(&title(Some("LLVM"), None), &["llvmpipe"]);
    assert_has(&title(Some("4070"), None), &["Example 4070, Mesa 25.0.0, on wayland"]);
    assert_has(&title(None, Some("1")), &["llvmpipe"]);
    for surface in ["3", "X11", "xlib", "VK_KHR_xcb_surface"] {
        let parts = ["Example 4070, Mesa 25.0.0, on xcb and xlib", "present_families = [0, 2]"];
        assert_has(&title(None, Some(surface)), &parts);
    }
    let error = import(TWO_GPUS, Some("0"), Some("wayland")).unwrap_err().to_string();
    assert_has(&error, &["--gpu \"0\" --surface \"wayland\"", "--surface 2   GPU 1: Example 4070"]);
}

#[test]
fn two_runs_in_one_text_keep_their_own_devices() {
    let text = TWO_GPUS.to_owned() + &TWO_GPUS.replace("Mesa 25.0.0", "Mesa 25.1.0");
    assert_has(&import(&text, None, Some("2")).unwrap(), &["Mesa 25.0.0"]);
    assert_has(&import(&text, None, Some("5")).unwrap(), &["Mesa 25.1.0"]);
}

#[test]
fn excerpt_with_no_heading_is_imported_as_far_as_it_goes() {
    let excerpt = "VkSurfaceCapabilitiesKHR:\nminImageCount = 5\nmaxImageCount = 1";
    let toml = import(excerpt, None, None).unwrap();
    assert_has(&toml, &["An unnamed GPU", "min_image_count = 5", "- maxImageCount", "- formats"]);
    assert!(!toml.contains("max_image_count"), "1 may be the start of 16:\n{toml}");
}

#[test]
fn formats_that_are_cut_short_keep_their_order_and_gain_their_counterparts() {
    let text = TWO_GPUS.split_once("SurfaceFormat[1]").unwrap().0;
    let formats = r#"formats = ["r8g8b8a8-srgb", "r8g8b8a8-unorm"]"#;
    assert_has(&import(text, None, None).unwrap(), &[formats, "the text is cut short"]);
}

#[test]
fn extension_that_lacks_its_dependency_is_listed() {
    let text = TWO_GPUS.replace("VK_EXT_surface_maintenance1 ", "VK_EXT_debug_utils ");
    assert_has(&import(&text, None, None).unwrap(), &["- VK_EXT_swapchain_maintenance1, which"]);
}

#[test]
fn first_layout_has_only_formats() {
    let text = "Vulkan API Version: 1.0.8\nPresentable Surface formats:\nGPU id       : 0 (Old)\n\
                Surface type : VK_KHR_win32_surface\nFormat count = 2\n\tB8G8R8A8_UNORM\n\tB8G8R8A8_SRGB\n";
    let formats = r#"formats = ["b8g8r8a8-unorm", "b8g8r8a8-srgb"]"#;
    let parts =
        ["Old, on win32", formats, "every colour space is srgb-nonlinear", "- present modes"];
    assert_has(&import(text, None, None).unwrap(), &parts);
}

#[test]
fn value_that_a_scenario_cannot_have_is_left_out_with_the_reason() {
    let toml =
        import(&TWO_GPUS.replace("maxImageCount = 16", "maxImageCount = 2"), None, None).unwrap();
    assert_has(&toml, &["min_image_count = 3", "- the value for max_image_count: "]);
    load(&toml);
}

#[test]
fn families_that_are_all_said_not_to_present_are_assumed_to() {
    let toml = import(&TWO_GPUS.replace("             = true", " = false"), None, None).unwrap();
    assert_has(&toml, &["Assumed:\n#   - every queue family presents"]);
}

#[test]
fn text_with_no_surface_is_refused_with_its_cause_and_what_to_ask_for() {
    let (start, rest) = TWO_GPUS.split_once("Presentable Surfaces").unwrap();
    let end = &rest[rest.find("Device Properties").unwrap()..];
    let cases = [
        (format!("{start}Instance Layers: count = 0\nDevices:\nGPU0:\n"), "--summary"),
        ("Devices:\n========\nGPU0:\n\tdeviceName = Example\n".to_owned(), "--summary"),
        (format!("{start}{end}"), "cannot open a window"),
        (start.to_owned(), "stops before"),
        (end.to_owned(), "lacks the start"),
        ("{\n\t\"apiVersion\": 4206847\n}".to_owned(), "JSON"),
        ("<html><details><summary>GPU0</summary>".to_owned(), "--html"),
        (
            "vkCreateInstance failed with ERROR_INCOMPATIBLE_DRIVER".to_owned(),
            "failed on that machine",
        ),
        ("OpenGL version string: 4.6".to_owned(), "no \"Presentable Surfaces\" section"),
        (" \n".to_owned(), "empty"),
    ];
    for (text, cause) in cases {
        let error = import(&text, None, None).unwrap_err().to_string();
        assert_has(&error, &[cause, "Ask for the whole output of `vulkaninfo > vulkaninfo.txt`"]);
    }
}

#[test]
fn input_is_refused_at_its_limits() {
    assert_has(&read(io::repeat(b' ')).unwrap_err().to_string(), &["8 MiB"]);
    assert_has(&read(io::repeat(b'\n').take(200_001)).unwrap_err().to_string(), &["200,000 lines"]);
}

#[test]
fn suggested_platform_is_built_in_and_keeps_the_imported_formats() {
    let cases = [
        ("win32", "0x1002", "windows-amd"),
        ("win32", "0x8086", "windows-intel"),
        ("win32", "0x10de", "windows-nvidia"),
        ("xcb", "0x1002", "mesa-x11"),
        ("xcb", "0x10de", "nvidia-x11"),
        ("wayland", "0x8086", "mesa-wayland"),
        ("metal", "0x106b", "moltenvk"),
        ("android", "0x5143", "android-15"),
    ];
    for (kind, vendor, platform) in cases {
        let text = TWO_GPUS.replace("wayland", kind).replace("0x1002", vendor);
        let text = text.replace("Mesa", if platform.starts_with("mesa") { "Mesa" } else { "" });
        let reports = parse::parse(&text);
        let candidate = choose::candidates(&reports, &text).unwrap()[1];
        assert_eq!(platform::nearest(&candidate), Some(platform));

        let draft = convert::convert(&candidate);
        let imported = load(&draft.to_toml());
        let platform = PlatformModel::load(platform.as_ref(), &draft.extensions).unwrap();
        let formats = |template: &Template| template.scenario.surface.ordered_formats(false);
        assert_eq!(formats(&imported.on(&platform)), formats(&imported), "{}", platform.name);
    }
}

#[test]
fn platform_is_suggested_whenever_the_text_names_the_driver_and_the_window_system() {
    let suggested = |text: &str| {
        let reports = parse::parse(text);
        platform::nearest(&choose::candidates(&reports, text).unwrap()[0])
    };
    let limits = "VkSurfaceCapabilitiesKHR:\nminImageCount = 3\n";
    let excerpt =
        |gpu, kind| format!("GPU id : 0 ({gpu}):\nSurface type = VK_KHR_{kind}_surface\n{limits}");
    for (gpu, kind, platform) in [
        ("AMD Radeon RX 6600 (RADV NAVI23)", "xcb", Some("mesa-x11")),
        ("NVIDIA GeForce RTX 2060 (NVK TU106)", "xlib", Some("mesa-x11")),
        ("Intel(R) Xe Graphics (TGL GT2)", "wayland", Some("mesa-wayland")),
        ("llvmpipe (LLVM 15.0.6, 256 bits)", "wayland", Some("mesa-wayland")),
        ("GeForce GTX 1080", "xcb", Some("nvidia-x11")),
        ("NVIDIA RTX A2000", "win32", Some("windows-nvidia")),
        ("Radeon RX 580 Series", "win32", Some("windows-amd")),
        ("Intel(R) UHD Graphics 630", "win32", Some("windows-intel")),
        // No model has AMD's own Linux driver, NVIDIA's on Wayland or Mesa on Windows.
        ("AMD Radeon RX 6600", "xcb", None),
        ("NVIDIA GeForce RTX 2060", "wayland", None),
        ("Microsoft Direct3D12 (NVIDIA GeForce RTX 2060)", "win32", None),
    ] {
        assert_eq!(suggested(&excerpt(gpu, kind)), platform, "{gpu} on {kind}");
    }
    let with_id = excerpt("Example", "xcb") + "GPU0:\ndriverID = DRIVER_ID_MESA_TURNIP\n";
    assert_eq!(suggested(&with_id), Some("mesa-x11"));
    let extensions =
        "Instance Extensions: count = 1\nVK_KHR_win32_surface : extension revision 6\n";
    let untyped = format!("{extensions}GPU id : 0 (Radeon RX 580 Series):\n{limits}");
    assert_eq!(suggested(&untyped), Some("windows-amd"));
}

#[test]
fn a_section_on_displays_changes_nothing() {
    let displays = "Display Properties: count = 1\nDisplay id : 0 (Panel):\nVkDisplayPropertiesKHR:\n\
        supportedTransforms: count = 1\nSURFACE_TRANSFORM_ROTATE_90_BIT_KHR\n\
        Display Modes: count = 1\nvisibleRegion:\nwidth = 800\nheight = 1280\n\
        Display Plane Properties: count = 1\nVkDisplayPlanePropertiesKHR:\ncurrentStackIndex = 0\n";
    let text = format!("{TWO_GPUS}{displays}");
    assert_eq!(import(&text, None, None).unwrap(), include_str!("two-gpus.toml"));
}
