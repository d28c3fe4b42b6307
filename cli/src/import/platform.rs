//! The built-in platform that is nearest to an imported surface.

use super::choose::Candidate;

/// Who makes a driver.
#[derive(Clone, Copy, PartialEq)]
enum Maker {
    Mesa,
    Amd,
    Intel,
    Nvidia,
}

/// Words in the name of a GPU or its driver. Mesa's come first, since its names have the vendor too.
const WORDS: [(Maker, &[&str]); 4] = [
    (
        Maker::Mesa,
        &["mesa", "radv", "nvk", "llvmpipe", "turnip", "v3d", "panvk", "venus", "direct3d12"],
    ),
    (Maker::Nvidia, &["nvidia", "geforce", "quadro"]),
    (Maker::Amd, &["amd", "radeon"]),
    (Maker::Intel, &["intel"]),
];

const VENDOR_IDS: [(Maker, u32); 3] =
    [(Maker::Amd, 0x1002), (Maker::Intel, 0x8086), (Maker::Nvidia, 0x10DE)];

/// The built-in platform with the same window system and maker of driver.
pub fn nearest(candidate: &Candidate) -> Option<&'static str> {
    let maker = maker(candidate);
    let on = |window_system| match (window_system, maker) {
        ("win32", Some(Maker::Amd)) => Some("windows-amd"),
        ("win32", Some(Maker::Intel)) => Some("windows-intel"),
        ("win32", Some(Maker::Nvidia)) => Some("windows-nvidia"),
        // On Linux, Intel's driver is Mesa's.
        ("xcb" | "xlib", Some(Maker::Mesa | Maker::Intel)) => Some("mesa-x11"),
        ("xcb" | "xlib", Some(Maker::Nvidia)) => Some("nvidia-x11"),
        ("wayland", Some(Maker::Mesa | Maker::Intel)) => Some("mesa-wayland"),
        ("metal" | "macos", _) => Some("moltenvk"),
        ("android", _) => Some("android-15"),
        _ => None,
    };
    if !candidate.surface.types.is_empty() {
        return candidate.surface.types.iter().find_map(|it| on(it));
    }
    // The instance's extensions still tell, on a system that has only one kind of window.
    let extensions = &candidate.report.instance_extensions.as_ref()?.items;
    let is_offered =
        |kind: &&str| extensions.iter().any(|it| it.contains(&format!("_{kind}_surface")));
    ["win32", "metal", "macos", "android"].into_iter().find(is_offered).and_then(on)
}

/// A text that is cut short has no section on the device, but each surface names its GPU.
fn maker(candidate: &Candidate) -> Option<Maker> {
    let device = candidate.device();
    let driver = device.into_iter().flat_map(|it| [&it.driver, &it.driver_id]).flatten();
    let names = driver.map(String::as_str).chain(candidate.gpu_name());
    let words: Vec<_> = names.flat_map(|it| it.split(|c: char| !c.is_alphanumeric())).collect();
    let is_named = |word: &&str| words.iter().any(|it| it.eq_ignore_ascii_case(word));
    let named = WORDS.iter().find(|(_, words)| words.iter().any(is_named)).map(|it| it.0);
    let vendor = device.and_then(|it| it.vendor);
    named.or(VENDOR_IDS.iter().find(|it| Some(it.1) == vendor).map(|it| it.0))
}
