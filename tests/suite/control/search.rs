//! Searching in one process.

use super::*;

/// Has a bug only where the swapchain gets more than four images.
fn trial(_: &Flipbook) -> Result<(), Box<dyn std::error::Error>> {
    let gpu = Gpu::new();
    let Ok(swapchain) = gpu.window(Platform::Headless).swapchain().try_create() else {
        return Ok(());
    };
    if swapchain.images.len() > 4 {
        reuse_semaphore(&swapchain);
    } else {
        let _ = swapchain.frame(RED).try_send();
    }
    Ok(())
}

#[test]
fn failure_is_shrunk_to_a_scenario_that_replays_it() {
    let error = Flipbook::builder().search(100, trial).unwrap_err();
    let scenario = error.scenario_toml().unwrap();
    assert_eq!(error.kind(), ErrorKind::Failed);
    assert_eq!(scenario.lines().count(), 2, "{error}");
    assert!(error.to_string().contains("present-semaphore-reuse"), "{error}");
    assert!(error.to_string().ends_with(scenario), "{error}");

    let flipbook = Flipbook::builder().scenario_toml(scenario).start().unwrap();
    trial(&flipbook).unwrap();
    assert_eq!(take_kinds(&flipbook), ["present-semaphore-reuse"]);
}

#[test]
fn trial_that_takes_its_findings_passes() {
    let mut trials = 0;
    let search = Flipbook::builder().scenario("nine-images").search(5, |flipbook| {
        trials += 1;
        trial(flipbook)?;
        assert_eq!(take_kinds(flipbook), ["present-semaphore-reuse"]);
        Ok(())
    });
    search.unwrap();
    assert_eq!(trials, 6);
}

#[test]
fn search_that_would_check_nothing_is_an_error() {
    assert_fails(Flipbook::builder().search(9, |_| Ok(())), ErrorKind::BadState, "no frame");
    assert_fails(Flipbook::builder().search(0, trial), ErrorKind::BadArgument, "needs a seed");
}
