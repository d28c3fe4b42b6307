//! A scenario as its file gives it, before a seed fills in the rest.

use std::ffi::OsStr;

use super::builtin::Builtin;
use super::document::{self, Error, Word};
use super::events;
use super::file::{self, File, LARGEST_FILE};
use super::model::{Restricted, Scenario};
use super::platform::PlatformModel;
use super::settings::Setting;

/// A scenario as it was written: it knows which keys were set, and so which a seed may vary.
#[derive(Clone, Default)]
pub struct Template {
    /// The scenario, with the platform's values or the defaults for the keys that were left out.
    pub scenario: Scenario,
    pub(super) given: Vec<&'static Setting>,
    pub(super) platform: Option<PlatformModel>,
}

impl Template {
    /// Loads a built-in scenario, or else a file. `extensions` are the names that it may hide.
    pub fn load(name_or_path: &OsStr, extensions: &[&str]) -> Result<Self, Error> {
        let file = File::find(name_or_path, Builtin::ALL, "scenario")?;
        let mut template = Self::parse(&file.origin, &file.bytes, extensions)?;
        if template.scenario.description.is_empty() {
            template.scenario.description = file.name;
        }
        Ok(template)
    }

    /// Reads the contents of a scenario file. Errors name `origin`.
    pub fn parse(origin: &str, bytes: &[u8], extensions: &[&str]) -> Result<Self, Error> {
        let text = document::decode(origin, bytes, LARGEST_FILE, "a scenario file")?;
        document::parse(origin, &text, |root| {
            let (mut scenario, given) = file::read_settings(root, "event", extensions)?;
            root.optional("event", |node| events::read(node, &mut scenario))?;
            scenario.remove_unused();
            Ok(Self { scenario, given, platform: None })
        })
    }

    /// This scenario on `platform`, which gives the keys that the scenario leaves out, and keeps
    /// seeds within what it can do.
    pub fn on(&self, platform: &PlatformModel) -> Self {
        let (own, base) = (&self.scenario, platform.scenario());
        let mut scenario = Scenario {
            description: match own.description.as_str() {
                "" => base.description.clone(),
                description => format!("{description}, on {}", platform.name),
            },
            breaks_specification: (own.breaks_specification.clone())
                .or_else(|| base.breaks_specification.clone()),
            events: own.events.clone(),
            surface_changes: own.surface_changes.clone(),
            load_changes: own.load_changes.clone(),
            ..base.clone()
        };
        self.given.iter().for_each(|setting| (setting.copy)(&mut scenario, own));
        self.resolve_limits(&mut scenario);
        self.restrict_additions(&mut scenario);
        Self { scenario, given: self.given.clone(), platform: Some(platform.clone()) }
    }

    /// Its scenario with the keys that `extra` changes, unless its file sets one of them or its
    /// platform cannot have one.
    pub fn with(&self, extra: &Scenario) -> Option<Scenario> {
        let mut scenario = self.scenario.clone();
        for setting in extra.changed_settings() {
            let is_possible = self.platform.as_ref().is_none_or(|it| it.can_have(setting, extra));
            if self.sets(setting.key) || !is_possible {
                return None;
            }
            (setting.copy)(&mut scenario, extra);
        }
        self.restrict_additions(&mut scenario);
        scenario.contradiction().is_none().then_some(scenario)
    }

    /// Where a limit of this scenario contradicts one of its platform, moves the platform's.
    fn resolve_limits(&self, scenario: &mut Scenario) {
        let surface = &mut scenario.surface;
        if let Some(most) = surface.max_image_count.filter(|&it| it < surface.min_image_count) {
            if self.sets("max_image_count") {
                surface.min_image_count = most;
            } else {
                surface.max_image_count = Some(surface.min_image_count);
            }
        }
        // The platform's counts for each mode would override the scenario's.
        if (self.sets("min_image_count") || self.sets("max_image_count")) && !self.sets("mode") {
            for (_, own) in &mut surface.modes {
                (own.min_image_count, own.max_image_count) = (None, None);
            }
        }
        // The platform's `hdr` would add to the scenario's formats, or take from them.
        if self.sets("formats") && !self.sets("hdr") {
            surface.hdr = None;
        }
        if self.sets("composite_alpha") && !self.sets("composite_alpha_depth_32") {
            surface.composite_alpha_depth_32 = None;
        }
        if scenario.contradiction().is_some() {
            scenario.surface.min_extent = self.scenario.surface.min_extent;
            scenario.surface.max_extent = self.scenario.surface.max_extent;
        }
    }

    /// Marks all that a platform or a seed has added to `scenario` as applying only where the
    /// specification allows it.
    pub(super) fn restrict_additions(&self, scenario: &mut Scenario) {
        let is_own = |name| {
            self.sets(name) || self.scenario.events.iter().any(|it| it.action.name() == name)
        };
        let yields = |item: &&Restricted| self.scenario.yields(**item) || !is_own(item.word());
        scenario.where_allowed = Restricted::VALUES.iter().filter(yields).copied().collect();
        scenario.remove_unused();
    }

    /// Whether its file sets this key.
    pub(super) fn sets(&self, key: &str) -> bool {
        self.given.iter().any(|setting| setting.key == key)
    }
}

impl Scenario {
    /// A scenario of one event, given its `keys` without a trigger. Errors name `origin`.
    pub fn of_action(origin: &str, keys: &str) -> Result<Self, Error> {
        let text = format!("[[event]]\nat_present = 0\n{keys}");
        Ok(Template::parse(origin, text.as_bytes(), &[])?.scenario)
    }
}
