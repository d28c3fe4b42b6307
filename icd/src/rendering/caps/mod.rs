//! What the physical device offers: extensions, features, limits and formats, as tables.

mod chained_properties;
mod extensions;
mod feature_structs;
mod features;
pub mod formats;
mod hiding;
pub mod limits;
mod loader;
mod properties;

use ash::vk;

pub use chained_properties::fill_properties;
pub use extensions::{
    device_extensions, enable_extensions, extension_names, instance_extensions,
    is_device_extension, list_extensions,
};
pub use features::{check_features, core_features, fill_features};
pub use hiding::is_hidden;
pub use properties::{GLOBAL_PRIORITIES, QUEUE_FAMILIES, heap_size, memory_properties, properties};

/// The version of Vulkan that the device implements.
pub const API_VERSION: u32 = vk::make_api_version(0, 1, 4, 335);

/// The version of the instance-level commands.
pub const INSTANCE_VERSION: u32 = API_VERSION;

/// The names of the extensions or the features that an application enabled.
#[derive(Clone, Debug, Default)]
pub struct Enabled(Vec<&'static str>);

impl Enabled {
    /// Whether `name` is among them.
    pub fn has(&self, name: &str) -> bool {
        self.0.contains(&name)
    }
}
