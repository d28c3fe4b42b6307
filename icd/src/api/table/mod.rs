//! The table of entry points, and who may see each.

mod commands;
mod loader;

use ash::vk;

use self::commands::GROUPS;
use crate::presentation::device::Device;
use crate::presentation::instance::Instance;
use crate::rendering::caps;

/// The kind of handle that a command takes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Level {
    /// None: the command is called before an instance exists.
    Global,
    /// An instance.
    Instance,
    /// A physical device.
    PhysicalDevice,
    /// A device, a queue or a command buffer.
    Device,
}

/// What an application must have asked for to see a command.
#[derive(Clone, Copy, Debug)]
enum Gate {
    /// Vulkan 1.*minor*.
    Core(u32),
    /// An instance or device extension.
    Extension(&'static str),
    /// Vulkan 1.*minor* for the plain name, or the extension for the name with its vendor suffix.
    Promoted(u32, &'static str),
}

/// Commands that share a level and a gate.
struct Group {
    /// The kind of handle that they take first.
    level: Level,
    /// What makes them visible.
    gate: Gate,
    /// Each command's name and address.
    commands: &'static [(&'static str, *const ())],
}

// SAFETY: the pointers are addresses of functions.
unsafe impl Sync for Group {}

/// One way to reach a command under the name that was asked for.
struct Match {
    level: Level,
    gate: Gate,
    address: *const (),
}

impl Group {
    fn find(&self, name: &str) -> Option<Match> {
        let find = |name: &str, gate| {
            let &(_, address) = self.commands.iter().find(|command| command.0 == name)?;
            Some(Match { level: self.level, gate, address })
        };
        let Gate::Promoted(minor, extension) = self.gate else { return find(name, self.gate) };
        let vendor = &extension["VK_".len().."VK_KHR".len()];
        match name.strip_suffix(vendor) {
            Some(plain) => find(plain, Gate::Extension(extension)),
            None => find(name, Gate::Core(minor)),
        }
    }
}

fn look_up(name: &str, visible: impl Fn(&Match) -> bool) -> vk::PFN_vkVoidFunction {
    let found = GROUPS.iter().filter_map(|group| group.find(name)).find(visible)?;
    // SAFETY: the address is a function's, and the application casts it back before calling it.
    Some(unsafe { std::mem::transmute::<*const (), unsafe extern "system" fn()>(found.address) })
}

fn instance_sees(instance: &Instance, found: &Match) -> bool {
    match found.gate {
        // Device extensions are enabled later, so an instance sees the commands of all of them.
        Gate::Extension(name) => instance.extensions.has(name) || caps::is_device_extension(name),
        Gate::Core(minor) | Gate::Promoted(minor, _) => {
            found.level == Level::Device || minor <= vk::api_version_minor(instance.api_version)
        }
    }
}

/// What `vkGetInstanceProcAddr` gives for `name`.
pub fn for_instance(instance: Option<&Instance>, name: &str) -> vk::PFN_vkVoidFunction {
    look_up(name, |found| {
        found.level == Level::Global || instance.is_some_and(|it| instance_sees(it, found))
    })
}

/// What `vk_icdGetPhysicalDeviceProcAddr` gives for `name`.
pub fn for_physical_device(instance: &Instance, name: &str) -> vk::PFN_vkVoidFunction {
    look_up(name, |found| found.level == Level::PhysicalDevice && instance_sees(instance, found))
}

/// What `vkGetDeviceProcAddr` gives for `name`.
pub fn for_device(device: &Device, name: &str) -> vk::PFN_vkVoidFunction {
    let version = device.instance.api_version.min(caps::API_VERSION);
    let sees = |gate| match gate {
        Gate::Extension(name) => {
            device.extensions.has(name) || device.instance.extensions.has(name)
        }
        Gate::Core(minor) | Gate::Promoted(minor, _) => minor <= vk::api_version_minor(version),
    };
    look_up(name, |found| found.level == Level::Device && sees(found.gate))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_global_commands_are_found_without_an_instance() {
        assert!(for_instance(None, "vkCreateInstance").is_some());
        assert!(for_instance(None, "vk_icdGetPhysicalDeviceProcAddr").is_some());
        assert!(for_instance(None, "vkCreateDevice").is_none());
    }

    #[test]
    fn promoted_command_needs_its_version_and_its_alias_needs_the_extension() {
        let group = GROUPS.iter().find_map(|group| group.find("vkGetPhysicalDeviceFeatures2KHR"));
        let extension = "VK_KHR_get_physical_device_properties2";
        assert!(matches!(group.unwrap().gate, Gate::Extension(name) if name == extension));
        let group = GROUPS.iter().find_map(|group| group.find("vkGetPhysicalDeviceFeatures2"));
        assert!(matches!(group.unwrap().gate, Gate::Core(1)));
    }
}
