use std::collections::BTreeSet;

use flipbook_trace::PresentMode;

use super::*;
use crate::scenario::tests::{KINDS, parse, template};

#[test]
fn seeds_give_lawful_recoverable_scenarios_that_survive_being_written() {
    let (search, mut actions) = (Search::new(&Template::default()), BTreeSet::new());
    for seed in (0..400).chain([u64::MAX]) {
        let scenario = search.scenario(seed);
        assert_eq!(parse(scenario.to_toml()), scenario, "seed {seed}");
        assert!(scenario.surface.present_modes.contains(&PresentMode::Fifo));
        assert_eq!(KINDS.map(|kind| scenario.violations(kind)).concat(), [""; 0], "seed {seed}");
        for Scripted { action, .. } in scenario.events {
            assert!(!matches!(action, Action::Minimize(None) | Action::Occlude(None)));
            actions.insert(action.name());
        }
    }
    assert_eq!(search.scenario(7), Template::default().varied(7));
    let recoverable = "change-surface minimize miss-vblanks move-to-display occlude out-of-date \
                       refresh-rate resize resize-during-create rotate suboptimal";
    assert_eq!(actions, recoverable.split(' ').collect());
}

#[test]
fn seeds_vary_every_key_of_a_surface() {
    let space = Space::of(&Template::default(), Reach::default());
    for setting in crate::scenario::settings::under("surface") {
        assert!(space.values.iter().any(|value| value.name() == setting.key), "{}", setting.key);
    }
}

#[test]
fn seeds_keep_what_a_file_sets_even_to_a_default() {
    let text = "display.refresh_hz = 60\nsurface.max_image_count = 3\nhabits.render_ms = 0\n\
                surface.size = [9, 9]\n[[event]]\nat_present = 3\naction = 'occlude'";
    let template = template(text).unwrap();
    let search = Search::new(&template);
    for seed in 0..200 {
        let scenario = search.scenario(seed);
        assert_eq!(scenario.display.refresh_hz, Some(60.0));
        assert_eq!(scenario.surface.max_image_count, Some(3));
        assert!(scenario.surface.min_image_count <= 3);
        assert_eq!(scenario.habits.render_time, Duration::ZERO);
        assert_eq!(scenario.events[0], template.scenario.events[0]);
        for added in &scenario.events[1..] {
            let overriding = ["occlude", "minimize", "refresh-rate", "move-to-display", "resize"];
            assert!(!overriding.contains(&added.action.name()), "seed {seed}");
        }
        // The file's own size applies on every surface, and the seed breaks no further rule.
        for kind in KINDS {
            assert_eq!(scenario.violations(kind), template.scenario.violations(kind));
        }
    }
}

#[test]
fn early_seeds_cover_each_value_and_later_ones_each_pair() {
    let search = Search::new(&Template::default());
    let after = |runs| {
        let mut coverage = search.coverage();
        (1..=runs).for_each(|seed| coverage.add(&search.scenario(seed)));
        [coverage.values(), coverage.pairs()].map(|it| 100 * it.covered / it.total)
    };
    assert_eq!(after(0), [0, 0]);
    assert_eq!(after(20)[0], 100);
    assert_eq!(after(100), [100, 100]);
}

#[test]
fn no_value_is_in_enough_runs_to_mask_the_others() {
    let search = Search::new(&Template::default());
    let runs: Vec<_> = (1..=100).map(|it| search.space.values_in(&search.scenario(it))).collect();
    for (index, value) in search.space.values.iter().enumerate() {
        let count = runs.iter().filter(|run| run.contains(&index)).count();
        assert!((5..=25).contains(&count), "{} is in {count} runs", value.name());
    }
}

#[test]
fn steering_drops_a_known_cause_and_nothing_else() {
    let plain = Search::new(&Template::default());
    let fails = |it: &Scenario| it.surface.min_image_count > 3;
    let (mut steered, mut failures) = (plain.clone(), 0);
    for seed in 1..=100 {
        let (scenario, mut expected) = (steered.scenario(seed), plain.scenario(seed));
        if fails(&scenario) {
            failures += 1;
            assert!(steered.avoid(&parse("surface.min_image_count = 4"), &scenario));
        }
        expected.surface.min_image_count = scenario.surface.min_image_count;
        assert_eq!(scenario, expected);
    }
    assert_eq!(failures, 2, "once for each count that fails");
    assert!(!steered.avoid(&Scenario::default(), &plain.scenario(1)));
}

#[test]
fn events_fall_within_a_short_run_or_are_timed() {
    let search = Search::new(&Template::default());
    let triggers = |search: Search| -> Vec<_> {
        (1..40).flat_map(|seed| search.scenario(seed).events).map(|it| it.trigger).collect()
    };
    let counted = triggers(search.clone().within_frames(8));
    assert!(counted.iter().all(|it| matches!(it, Trigger::Presents { at: 1..=5, .. })));
    let timed = triggers(search.by_time());
    assert!(timed.iter().all(|it| matches!(it, Trigger::Time { .. })));
    assert!(!timed.is_empty() && timed.len() == counted.len());
}

#[test]
fn seeds_with_more_reach_scale_drag_close_and_cause_one_fault_at_most() {
    let reach = Reach { closing: true, compositor: true, faults: true };
    let search = Search::with_reach(&Template::default(), reach).within_frames(40);
    let (mut coverage, mut closes_hidden, mut drags) = (search.coverage(), false, false);
    for seed in 1..=200 {
        let scenario = search.scenario(seed);
        assert_eq!(parse(scenario.to_toml()), scenario, "seed {seed}");
        assert_eq!(scenario.violations_on_own_compositor(), [""; 0], "seed {seed}");
        let named = |name| scenario.events.iter().filter(move |it| it.action.name() == name);
        let ending = |it: &&Scripted| it.action.is_fault() || it.action == Action::Close;
        let endings: Vec<_> = scenario.events.iter().filter(ending).map(|it| it.trigger).collect();
        assert!(matches!(endings[..], [] | [Trigger::Presents { every: None, .. }]), "seed {seed}");
        let mut hidings = named("occlude").chain(named("minimize")).map(|it| it.trigger);
        closes_hidden |= hidings.any(|at| named("close").any(|close| close.trigger == at));
        drags |= named("resize").count() > 4;
        coverage.add(&scenario);
    }
    assert!(closes_hidden && drags);
    assert_eq!(coverage.values().covered, coverage.values().total);
}

#[test]
fn seeds_aim_at_the_last_frame_of_a_program_that_then_rests() {
    let search = Search::new(&Template::default()).by_time().resting_after(13);
    let mut events = (1..=20).flat_map(|seed| search.scenario(seed).events);
    let before_last = Trigger::Presents { at: 12, every: None };
    assert!(
        events.any(|it| matches!(it.action, Action::OutOfDate(_)) && it.trigger == before_last)
    );
}
