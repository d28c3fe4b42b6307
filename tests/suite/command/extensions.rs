//! Programs that need an extension which they are not offered.

use std::fs;

use super::*;

const FDS: &str = "VK_KHR_external_fence_fd";

/// A sandbox with `needs.c` as `./game`, and `hides.toml`, which hides [`FDS`].
fn with_needs() -> Sandbox {
    let sandbox = crate::debug_builds::build("../command/needs.c", &[]);
    fs::write(sandbox.path("hides.toml"), format!("habits.hidden_extensions = ['{FDS}']")).unwrap();
    sandbox
}

#[test]
fn every_command_names_the_extension_that_the_loader_refused() {
    let sandbox = with_needs();
    for (arguments, missing) in [
        ("VK_KHR_win32_surface VK_KHR_swapchain", "VK_KHR_win32_surface"),
        ("VK_KHR_surface VK_KHR_ray_query", "VK_KHR_ray_query"),
    ] {
        let words = format!("asked for {missing}, which Flipbook does not offer");
        for (command, status) in [("run", 1), ("explore", 2)] {
            let outcome = flipbook(&sandbox, &format!("{command} -- ./game {arguments}"));
            assert!(!outcome.exited_with(status).said(&words).stderr.contains("never loaded"));
        }
        let outcome = flipbook(&sandbox, &format!("run --platform all -- ./game {arguments}"));
        assert!(outcome.to_string().contains(&words), "{outcome}");
    }
    flipbook(&sandbox, &format!("run --scenario hides.toml -- ./game VK_KHR_surface {FDS}"))
        .exited_with(1)
        .said(&format!("asked for {FDS}, which the scenario, the platform or the seed hides"))
        .said("exit-1");
}

#[test]
fn the_loader_names_the_extension_where_the_output_cannot_be_read_back() {
    let script = r#""$0" run -- ./game VK_KHR_win32_surface VK_KHR_swapchain 2>&1 | cat >&2"#;
    let outcome = with_needs().output("sh", &["-c", script, flipbook_command().to_str().unwrap()]);
    outcome.said("created no instance").said("VK_KHR_win32_surface");
}

#[test]
fn a_program_may_decline_a_device_whose_extensions_a_seed_hides() {
    let sandbox = with_needs();
    for (ending, status) in [("", 1), (" abort", 134)] {
        let options = "--seed 1 --scenario hides.toml --junit junit.xml";
        flipbook(&sandbox, &format!("run {options} -- ./game VK_KHR_surface {FDS}{ending}"))
            .exited_with(status)
            .said(FDS)
            .said("The run is inconclusive");
        assert_eq!(xpath(&sandbox, "junit.xml", "count(//failure)"), "0");
    }
}
