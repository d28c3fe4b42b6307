//! Any bytes are refused, or give a scenario that survives being varied and written back.

#![no_main]

use flipbook_presenter::scenario::Template;

const EXTENSIONS: &[&str] = &["VK_KHR_swapchain", "VK_KHR_present_wait"];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(template) = Template::parse("fuzz", bytes, EXTENSIONS) else { return };
    for scenario in [template.varied(bytes.len() as u64), template.scenario] {
        let again = Template::parse("again", scenario.to_toml().as_bytes(), EXTENSIONS);
        assert_eq!(again.map(|template| template.scenario), Ok(scenario));
    }
});
