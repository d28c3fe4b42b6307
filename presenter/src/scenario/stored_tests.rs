//! Scenarios that users have stored must mean the same in every later release.
//!
//! The files in `version-1/` have every key, action and word of release 0.1.0, and are never
//! edited. What a later release adds goes in a file of its own.

use std::time::Duration;

use flipbook_trace::{PresentMode, SurfaceId};

use super::*;
use crate::window::{Extent, Transform};

const SETTINGS: &str = include_str!("version-1/settings.toml");
const DEFAULTS: &str = include_str!("version-1/defaults.toml");
const ACTIONS: &str = include_str!("version-1/actions.toml");
const ADDITIONS: &str = include_str!("version-2/additions.toml");

fn parse(text: &str) -> Scenario {
    Template::parse("stored", text.as_bytes(), &["VK_KHR_present_wait"]).unwrap().scenario
}

#[test]
fn stored_files_lose_nothing_when_read_and_written_back() {
    for stored in [SETTINGS, ACTIONS, ADDITIONS] {
        assert_eq!(parse(stored).to_toml(), stored);
    }
}

/// `explore` leaves defaults out of the files that it writes, so they are part of the format.
/// Only work is no longer instant unless a file says so.
#[test]
fn version_1_defaults_are_still_the_defaults() {
    assert_eq!(parse(&DEFAULTS.replace("render_ms = 0\n", "")), parse(""));
}

#[test]
fn file_that_makes_work_instant_still_does_when_written_back_or_shrunk() {
    let stored = parse(DEFAULTS);
    let shrunk = stored.shrunk(|it| Ok::<_, ()>(it.habits.render_time.is_zero())).unwrap();
    for scenario in [stored, shrunk] {
        assert_eq!(scenario.to_toml(), "[habits]\nrender_ms = 0\n");
    }
}

#[test]
fn version_1_settings_keep_their_meaning() {
    let Scenario { display, surface, habits, .. } = parse(SETTINGS);
    let latency = Duration::from_micros(250);
    assert_eq!(display, Display { refresh_hz: Some(59.94), variable_refresh: true, latency });
    let counts = (surface.min_image_count, surface.max_image_count, surface.extra_images);
    assert_eq!(counts, (3, Some(5), 1));
    assert_eq!(surface.present_modes[4..6], [PresentMode::Fifo, PresentMode::Mailbox]);
    assert_eq!(surface.extent, Some(Extent::new(640, 480)));
    assert_eq!(surface.transform, Transform::MirrorRotate90);
    let choices = (habits.acquire_order, habits.acquire, habits.release);
    assert_eq!(choices, (AcquireOrder::Random, AcquireStyle::Early, ImageRelease::WhenShown));
    let times = [habits.semaphore_delay, habits.fence_delay, habits.render_time];
    assert_eq!(times, [1, 2, 3].map(Duration::from_millis));
    assert_eq!((habits.window_resize, habits.seed), (Mismatch::Silent, u64::MAX));
    assert_eq!(habits.hidden_extensions, ["VK_KHR_present_wait"]);
}

#[test]
fn version_1_actions_keep_their_meaning() {
    let ms = Duration::from_millis;
    let display = Display { refresh_hz: Some(120.0), variable_refresh: true, latency: ms(4) };
    let expected = [
        Action::OutOfDate(Calls::PRESENT),
        Action::Suboptimal(Calls::ACQUIRE),
        Action::Resize(Extent::new(96, 48), Mismatch::OutOfDate),
        Action::Minimize(Some(ms(500))),
        Action::Occlude(Some(ms(2000))),
        Action::Restore,
        Action::SurfaceLost(Calls::CREATE),
        Action::DeviceLost,
        Action::OutOfMemory(Calls::ACQUIRE | Calls::PRESENT),
        Action::MissVblanks(2),
        Action::RefreshRate(144.0),
        Action::MoveToDisplay(display),
        Action::Rotate(Transform::Identity),
        Action::Rotate(Transform::Rotate90),
        Action::Rotate(Transform::Rotate180),
        Action::Rotate(Transform::Rotate270),
        Action::Rotate(Transform::Mirror),
        Action::Rotate(Transform::MirrorRotate90),
        Action::Rotate(Transform::MirrorRotate180),
        Action::Rotate(Transform::MirrorRotate270),
    ];
    let events = parse(ACTIONS).events;
    assert_eq!(events.iter().map(|event| event.action).collect::<Vec<_>>(), expected);
    assert_eq!(events[0].trigger, Trigger::Presents { at: 0, every: Some(20) });
    assert_eq!(events[1].trigger, Trigger::Time { at: ms(1) / 2, every: Some(ms(1000)) });
    assert_eq!([events[0].surface, events[1].surface], [None, Some(SurfaceId(1))]);
}
