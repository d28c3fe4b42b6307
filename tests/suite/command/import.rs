//! `flipbook import`, on the output of a real vulkaninfo.

use std::fs;

use flipbook_tests::*;

use super::flipbook;

/// The lines under "Presentable Surfaces", without the GPU's name, underlines or indentation.
fn surface_section(info: &str) -> Vec<&str> {
    let lines = info.lines().map(str::trim).skip_while(|line| *line != "Presentable Surfaces:");
    let section = lines.take_while(|line| !line.starts_with("Device "));
    section
        .filter(|line| line.contains(char::is_alphanumeric) && !line.starts_with("GPU id"))
        .collect()
}

/// Imports lavapipe's report of the surfaces of one display, and compares Flipbook's under it.
fn assert_imitates_lavapipe(sandbox: Sandbox, kind: &str) {
    let lavapipe = sandbox.clone().driver(&lavapipe_manifest());
    let theirs = lavapipe.output::<&str>("vulkaninfo", &[]).succeeded().stdout;
    fs::write(sandbox.path("info.txt"), &theirs).unwrap();
    let import = flipbook(&sandbox, "import info.txt --out lavapipe.toml").succeeded();
    assert!(!import.stderr.contains("Not imitated"), "{import}");

    let imitation = sandbox.env("FLIPBOOK_SCENARIO", "lavapipe.toml");
    let ours = imitation.output::<&str>("vulkaninfo", &[]).succeeded().stdout;
    let expected = surface_section(&theirs);
    assert!(expected.iter().any(|line| line.contains(kind)), "{theirs}");
    assert_eq!(surface_section(&ours).join("\n"), expected.join("\n"));
}

#[test]
fn imported_lavapipe_reports_the_same_x11_surface() {
    let server = XServer::start(&[]);
    assert_imitates_lavapipe(Sandbox::new().env("DISPLAY", &server.display), "VK_KHR_xcb_surface");
}

#[test]
fn imported_lavapipe_reports_the_same_wayland_surface() {
    let compositor = Compositor::start();
    let sandbox = Sandbox::new().env("WAYLAND_DISPLAY", &compositor.socket);
    assert_imitates_lavapipe(sandbox, "VK_KHR_wayland_surface");
}

#[test]
fn summary_is_refused_with_what_to_ask_for() {
    let sandbox = Sandbox::new();
    let summary = sandbox.output("vulkaninfo", &["--summary"]).succeeded().stdout;
    fs::write(sandbox.path("info.txt"), summary).unwrap();
    let outcome = flipbook(&sandbox, "import info.txt --out out.toml");
    assert_eq!(outcome.status.code(), Some(2), "{outcome}");
    assert!(
        outcome.stderr.contains("--summary") && outcome.stderr.contains("Ask for"),
        "{outcome}"
    );
    assert!(!sandbox.path("out.toml").exists());
}

#[test]
fn input_is_not_overwritten() {
    let (sandbox, text) = (Sandbox::new(), "VkSurfaceCapabilitiesKHR:\nminImageCount = 5\n");
    fs::write(sandbox.path("info.txt"), text).unwrap();
    let outcome = flipbook(&sandbox, "import info.txt --out ./info.txt");
    assert_eq!(outcome.status.code(), Some(2), "{outcome}");
    assert_eq!(fs::read_to_string(sandbox.path("info.txt")).unwrap(), text);
}
