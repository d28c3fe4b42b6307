//! Models of real platforms: what each offers, and what else it can do.

use std::ffi::OsStr;

use super::builtin::Builtin;
use super::document::{self, Error, Fault, Node, Table, Word};
use super::file::{self, File, LARGEST_FILE};
use super::model::{Action, Mismatch, Restricted, Scenario, Scripted, Sizing};
use super::settings::{self, Setting, TABLES};
use super::{events, values};

/// The keys that depend on the user's monitor and machine, and not on the platform.
const MACHINE_KEYS: &[&str] = &[
    "min_refresh_hz",
    "rendering_ms",
    "program_ms",
    "hold_calls_ms",
    "displays",
    "planes",
    "refresh_hz",
    "variable_refresh",
    "latency_ms",
    "render_ms",
    "render_runs",
    "semaphore_delay_ms",
    "fence_delay_ms",
    "acquire_seed",
];

/// The actions that can happen on any platform.
const UNIVERSAL_ACTIONS: &[&str] =
    &["restore", "load", "unplug", "plug", "close", "surface-lost", "device-lost", "out-of-memory"];

/// The most values that one key may have under `varies`.
const MOST_VALUES: usize = 32;

/// The most scenarios that [`PlatformModel::closest`] gives.
const MOST_CLOSEST: usize = 4;

/// One value of one setting.
#[derive(Clone)]
pub struct SettingValue {
    pub setting: &'static Setting,
    /// A scenario that has the value.
    pub holder: Scenario,
}

impl SettingValue {
    /// Reads tables in which each key has a list of values.
    pub fn read_lists(tables: Table, extensions: &[&str]) -> Result<Vec<Self>, Fault> {
        tables.allow(&TABLES, settings::where_key_belongs)?;
        let mut values = Vec::new();
        for (setting, list) in file::settings_in(tables)? {
            let items = list.items();
            if let Some(extra) = items.get(MOST_VALUES) {
                return Err(extra.fault(format!("a key may have {MOST_VALUES} values at most")));
            }
            for item in items {
                let mut holder = Scenario::default();
                (setting.read)(&mut holder, item, extensions)?;
                values.push(Self { setting, holder });
            }
        }
        Ok(values)
    }

    pub fn apply_to(&self, scenario: &mut Scenario) {
        (self.setting.copy)(scenario, &self.holder);
    }

    pub fn is_in(&self, scenario: &Scenario) -> bool {
        (self.setting.same)(scenario, &self.holder)
    }
}

/// A model of a real driver on a real window system.
#[derive(Clone)]
pub struct PlatformModel {
    /// Its built-in name, or its file's.
    pub name: String,
    /// Where its facts come from.
    pub sources: Vec<String>,
    /// What no source confirms.
    pub guesses: Vec<String>,
    scenario: Scenario,
    given: Vec<&'static Setting>,
    /// The other values that its keys can have.
    pub(super) varies: Vec<SettingValue>,
    actions: Vec<&'static str>,
    has_wayland: bool,
}

impl PlatformModel {
    /// Every built-in platform. `extensions` are the names that a platform may hide.
    pub fn all(extensions: &[&str]) -> Result<Vec<Self>, Error> {
        let parse = |it: &Builtin| Self::parse(it.name, it.text.as_bytes(), extensions);
        Builtin::PLATFORMS.iter().map(parse).collect()
    }

    /// Loads a built-in platform, or else a file.
    pub fn load(name_or_path: &OsStr, extensions: &[&str]) -> Result<Self, Error> {
        let file = File::find(name_or_path, Builtin::PLATFORMS, "platform")?;
        let mut platform = Self::parse(&file.origin, &file.bytes, extensions)?;
        if platform.scenario.description.is_empty() {
            platform.scenario.description.clone_from(&file.name);
        }
        Ok(Self { name: file.name, ..platform })
    }

    /// Reads the contents of a platform's file. It is called `origin`, in errors too.
    pub fn parse(origin: &str, bytes: &[u8], extensions: &[&str]) -> Result<Self, Error> {
        let text = document::decode(origin, bytes, LARGEST_FILE, "a platform file")?;
        document::parse(origin, &text, |root| Self::read(origin, root, extensions))
    }

    fn read(name: &str, root: Table, extensions: &[&str]) -> Result<Self, Fault> {
        let (mut scenario, given) = file::read_settings(root, "platform", extensions)?;
        scenario.where_allowed = Restricted::VALUES.to_vec();
        scenario.remove_unused();

        let missing = "a platform needs a [platform] table; give a plain scenario to --scenario";
        let own =
            root.optional("platform", Node::table)?.ok_or_else(|| root.node.fault(missing))?;
        own.allow(
            &["sources", "guesses", "actions", "varies", "wayland"],
            settings::where_key_belongs,
        )?;
        let texts = |key| -> Result<Vec<_>, Fault> {
            let items = own.get(key).into_iter().flat_map(Node::items);
            items.map(|item| item.text().map(str::to_owned)).collect()
        };
        let names = events::action_names();
        let actions = |list| values::set(list, |item| Ok(names[item.choice("action", &names)?]));
        let varies = |tables: Node| SettingValue::read_lists(tables.table()?, extensions);
        Ok(Self {
            name: name.to_owned(),
            sources: texts("sources")?,
            guesses: texts("guesses")?,
            scenario,
            given,
            varies: own.optional("varies", varies)?.unwrap_or_default(),
            actions: own.optional("actions", actions)?.unwrap_or_default(),
            has_wayland: own.optional("wayland", Node::flag)?.unwrap_or_default(),
        })
    }

    /// How the platform behaves with no scenario and no seed.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// Whether its windows are Wayland's.
    pub fn has_wayland(&self) -> bool {
        self.has_wayland
    }

    /// Whether the platform puts no limit on a setting.
    pub(super) fn leaves_open(&self, setting: &Setting) -> bool {
        let is_window_size =
            setting.key == "size" && self.scenario.surface.sizing != Sizing::Swapchain;
        (MACHINE_KEYS.contains(&setting.key) || is_window_size)
            && !self.given.contains(&setting)
            && self.values_of(setting).next().is_none()
    }

    fn values_of(&self, setting: &Setting) -> impl Iterator<Item = &SettingValue> {
        self.varies.iter().filter(move |value| value.setting == setting)
    }

    /// Whether the platform can have the value that `setting` has in `scenario`.
    pub(super) fn can_have(&self, setting: &Setting, scenario: &Scenario) -> bool {
        self.leaves_open(setting)
            || (setting.same)(&self.scenario, scenario)
            || self.values_of(setting).any(|value| value.is_in(scenario))
    }

    /// What a resize can report.
    fn resize_reports(&self) -> impl Iterator<Item = Mismatch> {
        let varied = self.varies.iter().filter(|value| value.setting.key == "window_resize");
        let holders = std::iter::once(&self.scenario).chain(varied.map(|value| &value.holder));
        holders.map(|holder| holder.habits.window_resize)
    }

    /// Whether the platform can do `action`, which is one of `scenario`'s.
    pub(super) fn can_do(&self, action: Action, scenario: &Scenario) -> bool {
        let name = action.name();
        let is_listed = self.actions.contains(&name) || UNIVERSAL_ACTIONS.contains(&name);
        is_listed
            && match action {
                Action::Resize(_, reports) => self.resize_reports().any(|it| it == reports),
                Action::ChangeSurface(index, _) => {
                    let change = &scenario.surface_changes[index];
                    let values = change.as_scenario();
                    change.settings().all(|setting| match setting.key {
                        // HDR that can be switched on can be switched off.
                        "hdr" => self.values_of(setting).next().is_some(),
                        _ => self.can_have(setting, &values),
                    })
                }
                _ => true,
            }
    }

    /// Whether the platform can have every key that `scenario` sets, exactly, and do all its
    /// events. A platform with a similar list of formats does not count, so to learn whether it
    /// can trigger a failure, run the [`closest`](Self::closest) scenarios.
    pub fn can_produce(&self, scenario: &Scenario) -> bool {
        scenario.changed_settings().iter().all(|setting| self.can_have(setting, scenario))
            && scenario.events.iter().all(|event| self.can_do(event.action, scenario))
    }

    /// A few scenarios that the platform can produce, starting with the one that has the most of
    /// what `wanted` asks for. The others try its other values for the keys that it cannot match.
    pub fn closest(&self, wanted: &Scenario) -> Vec<Scenario> {
        let mut first = Scenario {
            events: wanted.events.iter().filter_map(|it| self.closest_event(it, wanted)).collect(),
            surface_changes: wanted.surface_changes.clone(),
            load_changes: wanted.load_changes.clone(),
            ..self.scenario.clone()
        };
        let mut alternatives = Vec::new();
        for setting in wanted.changed_settings() {
            let mut with_it = first.clone();
            (setting.copy)(&mut with_it, wanted);
            if self.can_have(setting, wanted) && with_it.contradiction().is_none() {
                first = with_it;
            } else {
                alternatives.extend(self.values_of(setting));
            }
        }
        let others = alternatives.into_iter().map(|value| {
            let mut other = first.clone();
            value.apply_to(&mut other);
            other
        });
        let others = others.filter(|other| *other != first && other.contradiction().is_none());
        let mut all: Vec<_> =
            std::iter::once(first.clone()).chain(others).take(MOST_CLOSEST).collect();
        for scenario in &mut all {
            scenario.where_allowed = Restricted::VALUES.to_vec();
            scenario.remove_unused();
        }
        all
    }

    /// `event` as it happens on this platform, if it can.
    fn closest_event(&self, event: &Scripted, wanted: &Scenario) -> Option<Scripted> {
        let action = match event.action {
            Action::Resize(size, _) if !self.can_do(event.action, wanted) => {
                Action::Resize(size, self.scenario.habits.window_resize)
            }
            action => action,
        };
        self.can_do(action, wanted).then(|| Scripted { action, ..event.clone() })
    }
}
