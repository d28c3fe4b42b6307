use std::time::Duration;

use fastrand::Rng;
use flipbook_trace::{Platform, PresentMode, SurfaceId};

use super::events::{FRAME_CALLS, MOST_EVENTS};
use super::file::LARGEST_FILE;
use super::settings::SETTINGS;
use super::*;
use crate::window::{Extent, Transform};

const EXTENSIONS: &[&str] = &[
    "VK_KHR_swapchain",
    "VK_KHR_present_id",
    "VK_KHR_present_wait",
    "VK_KHR_external_fence_fd",
    "VK_KHR_external_semaphore_fd",
];

const EVERY_KEY: &str = r#"description = "Café"

[display]
refresh_hz = 59.94
variable_refresh = true
latency_ms = 0.25

[surface]
min_image_count = 3
max_image_count = 5
extra_images = 1
present_modes = ["fifo", "mailbox"]
size = [640, 480]
transform = "mirror-rotate-90"

[habits]
acquire_order = "random"
acquire_seed = 7
acquire = "early"
release = "when-shown"
semaphore_delay_ms = 1
fence_delay_ms = 2
render_ms = 3
window_resize = "silent"
hidden_extensions = ["VK_KHR_present_wait"]

[[event]]
at_present = 10
every = 20
action = "out-of-date"
in = ["present"]

[[event]]
at_ms = 500
every = 1000
action = "occlude"
for_ms = 100
surface = 0
"#;

/// The keys and actions that are not in `EVERY_KEY`.
const LATER_KEYS: &str = include_str!("version-2/additions.toml");
const NEWEST_KEYS: &str = include_str!("version-3/additions.toml");

pub(super) const KINDS: [Platform; 3] = [Platform::Headless, Platform::X11, Platform::Wayland];

pub(super) fn template(text: impl AsRef<[u8]>) -> Result<Template, Error> {
    Template::parse("s.toml", text.as_ref(), EXTENSIONS)
}

pub(super) fn parse(text: impl AsRef<[u8]>) -> Scenario {
    template(text).unwrap().scenario
}

fn refusal(text: impl AsRef<[u8]>) -> String {
    template(text).err().expect("it should be refused").to_string()
}

#[test]
fn every_key_reaches_its_field() {
    let ms = Duration::from_millis;
    let expected = Scenario {
        description: "Café".into(),
        display: Display {
            refresh_hz: Some(59.94),
            variable_refresh: true,
            latency: Duration::from_micros(250),
        },
        surface: Surface {
            min_image_count: 3,
            max_image_count: Some(5),
            extra_images: 1,
            present_modes: vec![PresentMode::Fifo, PresentMode::Mailbox],
            extent: Some(Extent::new(640, 480)),
            transform: Transform::MirrorRotate90,
            ..Surface::default()
        },
        habits: Habits {
            acquire_order: AcquireOrder::Random,
            acquire: AcquireStyle::Early,
            release: ImageRelease::WhenShown,
            semaphore_delay: ms(1),
            fence_delay: ms(2),
            render_time: ms(3),
            window_resize: Mismatch::Silent,
            hidden_extensions: vec!["VK_KHR_present_wait".into()],
            seed: 7,
            ..Habits::default()
        },
        events: vec![
            Scripted {
                trigger: Trigger::Presents { at: 10, every: Some(20) },
                action: Action::OutOfDate(Calls::PRESENT),
                surface: None,
            },
            Scripted {
                trigger: Trigger::Time { at: ms(500), every: Some(ms(1000)) },
                action: Action::Occlude(Some(ms(100))),
                surface: Some(SurfaceId(0)),
            },
        ],
        ..Scenario::default()
    };
    assert_eq!(parse(EVERY_KEY), expected);
    assert_eq!(expected.to_toml(), EVERY_KEY);
    let files = [EVERY_KEY, LATER_KEYS, NEWEST_KEYS];
    let given = files.map(|text| template(text).unwrap().given.len());
    assert_eq!(given.iter().sum::<usize>(), SETTINGS.len());
}

#[test]
fn every_action_reads_with_its_defaults_and_writes_back() {
    for (keys, action) in [
        ("", Action::OutOfDate(FRAME_CALLS)),
        ("in = 'acquire'", Action::Suboptimal(Calls::ACQUIRE)),
        ("size = [3, 4]", Action::Resize(Extent::new(3, 4), Mismatch::OutOfDate)),
        ("", Action::Minimize(None)),
        ("", Action::Occlude(None)),
        ("", Action::Restore),
        ("", Action::Rotate(Transform::Rotate90)),
        ("", Action::SurfaceLost(Calls::all())),
        ("", Action::DeviceLost),
        ("in = ['create']", Action::OutOfMemory(Calls::CREATE)),
        ("", Action::MissVblanks(1)),
        ("refresh_hz = 144", Action::RefreshRate(144.0)),
        ("", Action::MoveToDisplay(Display::default())),
        ("size = [3, 4]", Action::ResizeDuringCreate(Extent::new(3, 4), <_>::default())),
        ("max_image_count = 0", Action::ChangeSurface(0, Mismatch::OutOfDate)),
        ("", Action::LosePresentIds),
        ("in = 'wait'", Action::FailDeviceCall(DeviceCalls::WAIT, DeviceFailure::DeviceLost)),
        ("in = 'submit'", Action::FailDeviceCall(DeviceCalls::SUBMIT, DeviceFailure::OutOfMemory)),
    ] {
        let scenario = parse(format!("[[event]]\nat_ms = 1\naction = '{}'\n{keys}", action.name()));
        assert_eq!(scenario.events[0].action, action);
        assert_eq!(parse(scenario.to_toml()), scenario);
    }
}

#[test]
fn files_load_the_same_however_they_were_saved() {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let windows = format!("\u{FEFF}{}", EVERY_KEY.replace('\n', "\r\n"));
    let retyped = EVERY_KEY
        .replace("out-of-date", "OUT_OF_DATE")
        .replace("\"fifo\"", "'Fifo', 'FIFO'")
        .replace("VK_KHR_present_wait", "vk_khr_present_wait")
        .replace("= 10\n", "= 10.0\n")
        .replace("= 500", "= 5e2");
    let files: [Vec<u8>; 7] = [
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        utf16(EVERY_KEY, u16::to_le_bytes),
        utf16(EVERY_KEY, u16::to_be_bytes),
        windows.into(),
        EVERY_KEY.replace('\n', "\r").into(),
        retyped.into(),
    ];
    for file in files {
        assert_eq!(parse(file), parse(EVERY_KEY));
    }
}

#[test]
fn mistakes_name_their_line_and_the_way_out() {
    for (right, wrong, expected) in [
        ("[display]", "[dispaly]", r#"3: unknown key "dispaly"; did you mean "display"?"#),
        ("refresh_hz", "refresh", r#"4: unknown key "refresh"; did you mean "refresh_hz"?"#),
        ("59.94", "0", "4: refresh_hz must be a number from 1 to 10000, not 0"),
        ("59.94", "nan", "4: refresh_hz must be a number from 1 to 10000, not nan"),
        ("59.94", "'60'", r#"4: refresh_hz must be a number from 1 to 10000, not the text "60""#),
        ("59.94", "59,94", "4: not valid TOML: "),
        ("latency_ms", "render_ms", "6: render_ms belongs under [habits]"),
        ("count = 3", "count = 2.5", "9: min_image_count must be a whole number from 1 to 64"),
        ("count = 5", "count = 2", "10: max_image_count must be at least min_image_count"),
        ("mailbox", "mialbox", r#"12: unknown present mode "mialbox"; did you mean "mailbox"?"#),
        ("[640, 480]", "640", "13: size must be a width and a height"),
        (
            "_wait",
            "_wiat",
            r#"25: unknown extension "VK_KHR_present_wiat"; did you mean "VK_KHR_present_wait"?"#,
        ),
        ("at_present = 10", "", "27: this event needs a time"),
        ("at_present", "at_presnet", r#"28: unknown key "at_presnet"; did you mean "at_present"?"#),
        ("every = 20", "every = 0", "29: every must be a whole number from 1 to"),
        ("every = 20", "at_ms = 20", "29: an event takes at_present or at_ms, not both"),
        ("out-of-date", "minimise", r#"30: unknown action "minimise"; did you mean "minimize"?"#),
        ("[\"present\"]", "'create'", r#"31: unknown call "create""#),
        ("[\"present\"]", "[]", "31: in must name at least one of: acquire, present"),
        ("for_ms", "count", r#"37: the action "occlude" takes no count, only: for_ms"#),
    ] {
        let message = refusal(EVERY_KEY.replacen(right, wrong, 1));
        assert!(message.starts_with(&format!("s.toml:{expected}")), "{wrong}: {message}");
    }
    assert!(refusal(b"\n\n# caf\xE9").starts_with("s.toml:3: this is not UTF-8"));
}

#[test]
fn mistakes_in_capabilities_name_their_line_and_the_way_out() {
    for (right, wrong, expected) in [
        (
            "r8g8b8a8-srgb",
            "r8g8b8a8-sgrb",
            r#"format "r8g8b8a8-sgrb"; did you mean "r8g8b8a8-srgb"?"#,
        ),
        ("hdr10-st2084", "hdr10", r#"unknown colour space "hdr10"; did you mean "hdr10-"#),
        (r#""r8g8b8a8-srgb", "r8g8b8a8-unorm", "#, "", "needs at least one in the colour space"),
        (r#"["inherit"]"#, "[]", "this list needs at least one composite alpha"),
        ("[4096, 2048]", "[4096, 2]", "max_extent must be at least min_extent, which is 8"),
        ("{ mailbox", "{ mialbox", r#"unknown present mode "mialbox"; did you mean "mailbox"?"#),
        ("max_image_count = 0", "max_image_count = 3", "must be at least min_image_count"),
        (r#""graphics", "#, "", "one queue family must have both"),
        ("hdr = true", "size = [1, 1]", r#"the action "change-surface" takes no size"#),
        (r#""submit""#, r#""submit", "present""#, "write one event for acquire, present and"),
    ] {
        let message = refusal(LATER_KEYS.replacen(right, wrong, 1));
        let line = LATER_KEYS.lines().position(|line| line.contains(right)).unwrap() + 1;
        assert!(message.starts_with(&format!("s.toml:{line}: ")), "{wrong}: {message}");
        assert!(message.contains(expected), "{wrong}: {message}");
    }
}

#[test]
fn formats_may_be_pasted_with_their_vulkan_names() {
    let pasted = "surface.formats = ['VK_FORMAT_B8G8R8A8_SRGB', \
                  'FORMAT_R16G16B16A16_SFLOAT / COLOR_SPACE_EXTENDED_SRGB_LINEAR_EXT']";
    let expected = vec![
        SurfaceFormat(Format::Bgra8Srgb, ColorSpace::SrgbNonlinear),
        SurfaceFormat(Format::Rgba16Sfloat, ColorSpace::ExtendedSrgbLinear),
    ];
    assert_eq!(parse(pasted).surface.formats, Some(expected));
}

#[test]
fn a_missing_scenario_suggests_the_nearest() {
    let error = select(Some("nine-imgaes".as_ref()), None, &[]).unwrap_err().to_string();
    assert!(error.starts_with("nine-imgaes: ") && error.contains("\"nine-images\""), "{error}");
}

#[test]
fn limits_hold_exactly() {
    let events = |count| "[[event]]\nat_ms = 1\naction = 'restore'\n".repeat(count);
    assert_eq!(parse(events(MOST_EVENTS)).events.len(), MOST_EVENTS);
    assert!(refusal(events(MOST_EVENTS + 1)).starts_with("s.toml:3001: a scenario may have 1000"));
    assert_eq!(parse("#".repeat(LARGEST_FILE)), Scenario::default());
    assert!(refusal("#".repeat(LARGEST_FILE + 1)).contains("1 MiB at most"));
    assert!(refusal(format!("a = {}", "[".repeat(100_000))).contains("not valid TOML"));
}

#[test]
fn built_in_scenarios_load_by_name() {
    for builtin in Builtin::ALL {
        let scenario = select(Some(builtin.name.to_uppercase().as_ref()), None, &[]).unwrap();
        assert!(!scenario.description.is_empty());
        assert_eq!(scenario.description, builtin.description());
    }
}

#[test]
fn shrinking_leaves_only_what_the_failure_needs() {
    let shrunk = parse(EVERY_KEY).shrunk(|scenario| {
        let goes_out_of_date = |event: &Scripted| event.action.name() == "out-of-date";
        Ok::<_, ()>(
            scenario.habits.acquire == AcquireStyle::Early
                && scenario.events.iter().any(goes_out_of_date),
        )
    });
    let expected = "description = 'Café'\nhabits.acquire = 'early'\n\
                    event = [{ at_present = 3, action = 'out-of-date', in = 'present' }]";
    assert_eq!(shrunk, Ok(parse(expected)));
}

#[test]
fn shrinking_takes_keys_from_a_change_and_what_is_unused_with_it() {
    let shrunk = parse(LATER_KEYS).shrunk(|scenario| {
        Ok::<_, ()>(scenario.surface_changes.iter().any(|change| change.values.hdr.is_some()))
    });
    let expected = "event = [{ at_present = 3, action = 'change-surface', hdr = true, \
                    reports = 'suboptimal' }]";
    assert_eq!(shrunk, Ok(parse(expected)));
}

#[test]
fn shrinking_never_makes_a_lawful_scenario_break_the_specification() {
    let text = "where_allowed = true\nevent = [{ at_present = 2, action = 'occlude' }, \
                { at_ms = 50, action = 'restore' }, { at_ms = 1, action = 'resize', size = [9, 9] }]";
    let needs = |name, it: &Scenario| it.events.iter().any(|event| event.action.name() == name);
    let shrunk = parse(text).shrunk(|it| Ok::<_, ()>(needs("occlude", it) && needs("resize", it)));
    assert_eq!(shrunk, Ok(parse(text)));
}

#[test]
fn broken_rules_depend_on_the_kind_of_surface() {
    let event = |keys: &str| format!("event = [{{ at_present = 1, {keys} }}]");
    let (everywhere, on_wayland) = ([true; 3], [false, false, true]);
    for (text, expected) in [
        (String::new(), [false; 3]),
        ("surface.present_modes = ['fifo']".into(), on_wayland),
        ("surface.size = [9, 9]".into(), on_wayland),
        ("surface.min_extent = [9, 9]".into(), on_wayland),
        ("surface.sizing = 'scaled'".into(), [false, true, true]),
        ("surface.sizing = 'swapchain'".into(), [false, true, false]),
        ("surface.formats = ['r8g8b8a8-unorm']".into(), everywhere),
        ("surface.usage = ['storage']".into(), everywhere),
        ("surface.timing_stages = ['first-pixel-out']".into(), everywhere),
        ("habits.acquire_fence = 'after-next-present'".into(), everywhere),
        (event("action = 'resize', size = [9, 9]"), on_wayland),
        (event("action = 'minimize', for_ms = 1"), on_wayland),
        (event("action = 'change-surface', present_modes = []"), on_wayland),
        (event("action = 'occlude'"), everywhere),
        (event("action = 'lose-present-ids'"), everywhere),
        (event("action = 'device-lost', in = 'allocate'"), everywhere),
    ] {
        let breaks = |text: &str| KINDS.map(|kind| !parse(text).violations(kind).is_empty());
        assert_eq!(breaks(&text), expected, "{text}");
        // Only the rules for one kind of surface can be left to that surface.
        assert_eq!(breaks(&format!("where_allowed = true\n{text}")), [expected[0]; 3], "{text}");
    }
}

#[test]
fn built_in_scenarios_declare_the_rules_that_they_break() {
    for builtin in Builtin::ALL {
        let scenario = parse(builtin.text);
        let broken = scenario.broken_rules(Platform::Headless);
        match scenario.breaks_specification {
            Some(declared) => assert!(broken.contains(&declared), "{}", builtin.name),
            None => assert_eq!(broken, [""; 0], "{}", builtin.name),
        }
    }
}

#[test]
fn damaged_files_are_refused_at_a_real_line_or_read_back_the_same() {
    const SPLINTERS: [&[u8]; 12] =
        [b"\"", b"[", b"]", b"=", b"\n", b"-", b".", b"9999999999", b"e9", b"\\", b"\xFF", b"\0"];
    let mut rng = Rng::with_seed(1);
    let mut accepted = 0;
    for file in [EVERY_KEY, LATER_KEYS, NEWEST_KEYS].repeat(1500) {
        let mut bytes = file.as_bytes().to_vec();
        for _ in 0..rng.usize(1..3) {
            let start = rng.usize(..bytes.len());
            let end = bytes.len().min(start + rng.usize(..4));
            bytes.splice(start..end, rng.choice(SPLINTERS).unwrap().iter().copied());
        }
        match template(&bytes) {
            Ok(Template { scenario, .. }) => {
                assert_eq!(parse(scenario.to_toml()), scenario);
                accepted += 1;
            }
            Err(error) => {
                let lines = bytes.split(|&byte| byte == b'\n').count();
                assert!((1..=lines).contains(&error.line.unwrap()), "{error}");
            }
        }
    }
    assert!(accepted > 20, "only {accepted} files tested the way back");
}

#[test]
fn the_newest_keys_and_actions_write_back_as_they_were_read() {
    assert_eq!(parse(NEWEST_KEYS).to_toml(), NEWEST_KEYS);
}

#[test]
fn a_wrong_cost_rate_or_display_is_refused_with_what_would_be_right() {
    for (text, words) in [
        ("load.rendering_ms = []", "a cost is a number"),
        ("load.rendering_ms = { base = 1, spike = 2 }", "every = 30"),
        ("load.rendering_ms = { from = 1, max = 2 }", "a cost is a number"),
        ("load.program_ms = { min = 2, max = 1 }", "max must be at least min"),
        ("load.program_ms = { bsae = 2 }", "did you mean \"base\""),
        ("load.program_ms = [1, -1]", "a number from 0"),
        ("[[event]]\nat_present = 1\naction = 'load'", "needs rendering_ms"),
        ("display = { refresh_hz = 60, min_refresh_hz = 60 }", "must be below refresh_hz"),
        ("device.displays = [{ modes = [] }]", "a display needs a mode"),
        ("device.displays = [{ modes = [{ refresh_hz = 60 }] }]", "give the size"),
        ("device.planes = [{ displays = [1] }]", "names display 1"),
        ("device = { displays = [{}, {}], planes = [{}] }", "display 1 needs a plane"),
    ] {
        assert!(refusal(text).contains(words), "{}", refusal(text));
    }
}
