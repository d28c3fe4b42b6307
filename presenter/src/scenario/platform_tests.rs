//! Reading platforms, putting scenarios on them, and keeping seeds within them.

use super::tests::{KINDS, parse, template};
use super::*;

const PHONE: &str = r#"description = "A phone"

[platform]
sources = ["A test"]
actions = ["resize", "rotate"]

[platform.varies]
surface.min_image_count = [4, 5]
surface.composite_alpha = [["opaque", "inherit"]]

[surface]
min_image_count = 3
max_image_count = 8
present_modes = ["fifo"]
sizing = "scaled"
composite_alpha = ["inherit"]

[habits]
window_resize = "silent"
"#;

fn read(text: &str) -> Result<PlatformModel, Error> {
    PlatformModel::parse("phone", text.as_bytes(), &[])
}

/// The names that the built-in platforms hide. The driver's own tests check that it has them.
fn hidden_names() -> Vec<&'static str> {
    let words = Builtin::PLATFORMS.iter().flat_map(|platform| platform.text.split('"'));
    words.filter(|word| word.starts_with("VK_")).collect()
}

#[test]
fn every_platform_and_each_of_its_seeds_keeps_to_the_specification() {
    let mut platforms = PlatformModel::all(&hidden_names()).unwrap();
    platforms.push(read(PHONE).unwrap());
    for platform in platforms {
        let (name, template) = (&platform.name, Template::default().on(&platform));
        assert!(!platform.sources.is_empty() && !platform.scenario().description.is_empty());
        let search = Search::new(&template);
        for scenario in (1..=150).map(|it| search.scenario(it)).chain([template.scenario]) {
            let text = scenario.to_toml();
            assert_eq!(KINDS.map(|kind| scenario.violations(kind)).concat(), [""; 0], "{text}");
            assert!(platform.can_produce(&scenario), "{name} cannot do:\n{text}");
            let again = Template::parse(name, text.as_bytes(), &hidden_names()).unwrap();
            assert_eq!(again.scenario, scenario);
        }
    }
}

#[test]
fn seeds_on_a_platform_try_all_that_it_lists_and_no_more() {
    let search = Search::new(&Template::default().on(&read(PHONE).unwrap()));
    let scenarios: Vec<_> = (1..=20).map(|seed| search.scenario(seed)).collect();
    let mut counts: Vec<_> = scenarios.iter().map(|it| it.surface.min_image_count).collect();
    counts.sort_unstable();
    counts.dedup();
    assert_eq!(counts, [3, 4, 5]);
    let actions = || scenarios.iter().flat_map(|it| &it.events).map(|event| event.action);
    assert!(actions().any(|it| matches!(it, Action::Rotate(_))));
    assert!(
        actions().all(|it| matches!(it, Action::Rotate(_) | Action::Resize(_, Mismatch::Silent)))
    );
    assert!(scenarios.iter().all(|it| it.surface.formats.is_none()));
}

#[test]
fn a_scenario_overrides_its_platform() {
    let on_phone = |text| template(text).unwrap().on(&read(PHONE).unwrap()).scenario;
    let counts = |it: Scenario| (it.surface.min_image_count, it.surface.max_image_count);
    assert_eq!(counts(on_phone("surface.min_image_count = 9")), (9, Some(9)));
    assert_eq!(counts(on_phone("surface.max_image_count = 2")), (2, Some(2)));
    assert_eq!(on_phone("").where_allowed, [Restricted::PresentModes, Restricted::Sizing]);
    assert_eq!(on_phone("surface.sizing = 'fixed'").where_allowed, [Restricted::PresentModes]);
}

#[test]
fn closest_scenarios_are_within_the_platform() {
    let phone = read(PHONE).unwrap();
    let wanted = parse(
        "display.refresh_hz = 90\nsurface.min_image_count = 9\nhabits.acquire = 'early'\n\
         event = [{ at_present = 1, action = 'minimize' }, \
                  { at_present = 2, action = 'resize', size = [9, 9] }]",
    );
    assert!(!phone.can_produce(&wanted));
    let closest = phone.closest(&wanted);
    assert_eq!(closest.iter().map(|it| it.surface.min_image_count).collect::<Vec<_>>(), [3, 4, 5]);
    for scenario in closest {
        assert!(phone.can_produce(&scenario));
        assert_eq!(scenario.display.refresh_hz, Some(90.0));
        assert!(matches!(
            scenario.events[..],
            [Scripted { action: Action::Resize(_, Mismatch::Silent), .. }]
        ));
    }
}

#[test]
fn mistakes_in_a_platform_name_their_line() {
    for (right, wrong, expected) in [
        ("\"rotate\"", "'turn'", r#"5: unknown action "turn""#),
        ("[4, 5]", "[4, 0]", "8: min_image_count must be a whole number from 1"),
        ("surface.min", "habits.min", "8: min_image_count belongs under [surface]"),
        ("[habits]", "[[event]]", "18: a platform has no events"),
    ] {
        let message = read(&PHONE.replacen(right, wrong, 1)).err().unwrap().to_string();
        assert!(message.starts_with(&format!("phone:{expected}")), "{message}");
    }
    assert!(read("").err().unwrap().message.contains("needs a [platform] table"));
    assert!(template(PHONE).err().unwrap().message.contains("give it to --platform"));
}
