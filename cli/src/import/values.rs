//! Reads the value of an entry, in each spelling that `vulkaninfo` has had.

use super::entries::{Entry, Line};
use super::report::{Extent, Gpu, List, PresentSupport, SurfaceFormat};

/// How the constants of one Vulkan type are spelled.
#[derive(Clone, Copy)]
pub enum Constants {
    /// Flags, with this prefix and `_BIT`.
    Flags(&'static str),
    /// Values that extensions define, with this prefix and a vendor's suffix.
    Extension(&'static str),
    /// Formats.
    Format,
}

pub const PRESENT_MODES: Constants = Constants::Extension("PRESENT_MODE_");
pub const TRANSFORMS: Constants = Constants::Flags("SURFACE_TRANSFORM_");
pub const USAGE: Constants = Constants::Flags("IMAGE_USAGE_");
const COLOR_SPACES: Constants = Constants::Extension("COLOR_SPACE_");

impl Constants {
    /// The word for a constant, unless the name has lost its end. Old versions leave out the prefix,
    /// or put `VK_` before it.
    pub fn word(self, name: &str) -> Option<String> {
        // A version that is older than a value prints its number. Drivers often have this one.
        if name == "UNKNOWN_VkPresentModeKHR_value1000361000" {
            return Some("fifo-latest-ready".to_owned());
        }
        if name.starts_with("UNKNOWN_") {
            return Some(name.to_owned());
        }
        let name = name.trim_start_matches("VK_");
        let word = match self {
            Self::Flags(prefix) => {
                // VkImageUsageFlags2 has the same names, after a 2.
                name.strip_prefix(prefix)?.trim_start_matches("2_").split_once("_BIT")?.0
            }
            Self::Extension(prefix) => without_vendor(name.trim_start_matches(prefix))?,
            Self::Format => name.trim_start_matches("FORMAT_"),
        };
        // Scenarios have shorter words for the mirrored transforms and for two present stages.
        Some(kebab_case(word.trim_start_matches("HORIZONTAL_").trim_start_matches("IMAGE_")))
    }
}

fn without_vendor(name: &str) -> Option<&str> {
    ["_KHR", "_EXT", "_AMD", "_NV"].iter().find_map(|vendor| name.strip_suffix(vendor))
}

fn kebab_case(name: &str) -> String {
    name.to_ascii_lowercase().replace('_', "-")
}

/// `xcb` for `VK_KHR_xcb_surface`.
pub fn surface_type(extension: &str) -> Option<String> {
    let (_vendor, name) = extension.strip_prefix("VK_")?.split_once('_')?;
    name.strip_suffix("_surface").map(str::to_owned)
}

impl Line<'_> {
    pub fn number(&self) -> Option<u32> {
        match self.value.strip_prefix("0x") {
            Some(digits) => u32::from_str_radix(digits, 16).ok(),
            None => self.value.parse().ok(),
        }
    }

    pub fn boolean(&self) -> Option<bool> {
        match self.value {
            "true" | "1" => Some(true),
            "false" | "0" => Some(false),
            _ => None,
        }
    }

    /// Reads `0 (NAME)`, which new versions follow with the types of surface in brackets.
    pub fn gpu_and_name(&self) -> Option<Gpu> {
        let (id, rest) = self.value.split_once('(')?;
        let rest = rest.split_once(" [VK_").map_or(rest, |(name, _types)| name);
        let rest = rest.trim_end_matches(':');
        let name = rest.strip_suffix(')').unwrap_or(rest);
        Some(Gpu { id: id.trim().parse().ok()?, name: name.to_owned() })
    }

    /// Reads `GRAPHICS | SPARSE`, or `QUEUE_GRAPHICS_BIT | QUEUE_SPARSE_BINDING_BIT`.
    pub fn queue_flags(&self) -> Vec<String> {
        let names = self.value.split('|').map(str::trim).filter(|name| !name.is_empty());
        let words = names.map(|name| {
            let name = without_vendor(name).unwrap_or(name).trim_start_matches("QUEUE_");
            match name.split_once("_BIT").map_or(name, |(name, _vendor)| name) {
                "SPARSE" => "sparse-binding".to_owned(),
                name => kebab_case(name),
            }
        });
        words.collect()
    }
}

impl Entry<'_> {
    /// The constant after the key or, in old versions, on the next line.
    pub fn constant(&self, constants: Constants) -> Option<String> {
        constants.word(self.members.first().map_or(self.line.value, |member| member.key))
    }

    pub fn constants(&self, constants: Constants) -> List<String> {
        if self.line.value == "NULL" || self.members.first().is_some_and(|it| it.key == "None") {
            return List { items: Vec::new(), complete: true };
        }
        let names = self.members.iter().filter(|member| member.is_constant());
        self.list(names.filter_map(|name| constants.word(name.key)).collect())
    }

    pub fn extensions(&self) -> List<String> {
        let extensions = self.members.iter().filter(|member| member.is_extension());
        self.list(extensions.map(|extension| extension.key.to_owned()).collect())
    }

    pub fn surface_types(&self) -> Vec<String> {
        let names = self.members.iter().map(|member| member.key);
        names.chain([self.line.value]).filter_map(surface_type).collect()
    }

    pub fn formats(&self) -> List<SurfaceFormat> {
        let mut formats = Vec::new();
        let mut format = None;
        for member in &self.members {
            match member.key {
                "format" => format = Constants::Format.word(member.value),
                "colorSpace" => {
                    let pair = format.take().zip(COLOR_SPACES.word(member.value));
                    formats.extend(pair.map(|(format, space)| (format, Some(space))));
                }
                // A format's name has no suffix to show that it is whole.
                name if member.is_constant() && member.is_ended => {
                    formats.extend(Constants::Format.word(name).map(|format| (format, None)));
                }
                _ => format = None,
            }
        }
        let formats = formats.into_iter();
        self.list(
            formats.map(|(format, color_space)| SurfaceFormat { format, color_space }).collect(),
        )
    }

    pub fn extent(&self) -> Option<Extent> {
        let side = |name| self.members.iter().find(|member| member.key == name)?.number();
        Some([side("width")?, side("height")?])
    }

    pub fn present_support(&self) -> PresentSupport {
        if let Some(presents) = self.line.boolean() {
            return PresentSupport::AllSurfaces(presents);
        }
        let by_type = self.members.iter().filter_map(|it| surface_type(it.key).zip(it.boolean()));
        PresentSupport::Some(by_type.collect())
    }

    fn list<T>(&self, mut items: Vec<T>) -> List<T> {
        let complete = match self.line.count {
            // Some versions print a count of 0 before a list of formats that is not empty.
            Some(count) if count > 0 || items.is_empty() => {
                items.truncate(count);
                items.len() == count
            }
            _ => self.closed,
        };
        List { items, complete }
    }
}
