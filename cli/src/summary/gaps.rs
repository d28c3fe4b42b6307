//! What a run did not test, and what its findings do not prove.

use super::{Firing, Summary};
use crate::text::{self, ODD};

impl Summary {
    /// Whether the program created a device. Version 1 traces tell only by what followed.
    pub fn created_device(&self) -> bool {
        self.devices > 0 || self.swapchains > 0
    }

    /// Why the run tested less than it was meant to. Each reason is a sentence, with any advice on
    /// further lines.
    pub fn untested(&self) -> Vec<String> {
        let reason = if self.instances == 0 {
            "Nothing was tested: the program never loaded the driver.\n\
             It must create a Vulkan instance through the loader (Debian: libvulkan1), and keep \
             its environment variables."
        } else if !self.created_device() && self.traces_devices {
            "Nothing was tested: the program looked at the device, but never created one, and so \
             never presented.\n\
             If it insists on a certified driver, add --claim-conformance.\n\
             If it needs a feature, see docs/device.md#what-is-missing; --log info shows each \
             refused query."
        } else if self.frames.presented == 0 {
            "Nothing was tested: the program never presented a frame."
        } else {
            return Vec::from_iter(self.unfired_events());
        };
        vec![reason.to_owned()]
    }

    /// The scenario's events that did not happen, if there are any.
    pub fn unfired_events(&self) -> Option<String> {
        let lines = self.script.values().filter_map(|event| {
            let why = match event.firing {
                Firing::Fired => return None,
                Firing::Never => "never fired: the run ended first",
                Firing::Skipped => "never fired: this kind of surface does not allow it",
            };
            Some(format!("\n{} {} {why}.", event.action, event.when))
        });
        let lines: String = lines.collect();
        (!lines.is_empty()).then(|| format!("Part of the scenario was not tested.{lines}"))
    }

    /// What to print under a finding if the scenario breaks the specification.
    pub fn caveat(&self) -> Option<String> {
        let rules = text::indented(&self.breaks_specification.join("\n"), "    ");
        (!rules.is_empty()).then(|| {
            format!(
                "  {ODD}The scenario breaks the specification, so this may be no fault of the \
                 program's:{ODD:#}\n{rules}"
            )
        })
    }
}
