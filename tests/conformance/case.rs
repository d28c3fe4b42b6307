//! Cases, their names and their results. Names are kept without the suite's prefix.

use std::fmt;

/// What the suite puts before every name.
pub const PREFIX: &str = "dEQP-VK.";

/// How a case ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Pass,
    /// A pass with a remark on quality or compatibility.
    Warning,
    NotSupported,
    Fail,
    Crash,
    Hang,
}

impl Status {
    /// Every status, in the order of the table of counts.
    pub const ALL: [Self; 6] =
        [Self::Pass, Self::Warning, Self::NotSupported, Self::Fail, Self::Crash, Self::Hang];

    /// The status for one of deqp-vk's result codes.
    pub fn from_deqp(code: &str) -> Option<Self> {
        Some(match code {
            "Pass" => Self::Pass,
            "QualityWarning" | "CompatibilityWarning" | "CapabilityWarning" | "Waiver" => {
                Self::Warning
            }
            "NotSupported" => Self::NotSupported,
            "Fail" | "ResourceError" | "InternalError" | "DeviceLost" => Self::Fail,
            "Crash" => Self::Crash,
            "Timeout" => Self::Hang,
            _ => return None,
        })
    }

    /// Whether conformance rules this result out.
    pub fn is_failure(self) -> bool {
        matches!(self, Self::Fail | Self::Crash | Self::Hang)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}"))
    }
}

/// The result of one case.
pub struct Case {
    pub name: String,
    pub status: Status,
    /// The suite's explanation, or how the process ended.
    pub detail: String,
}

/// Whether `name` is `group` or lies below it.
pub fn is_within(name: &str, group: &str) -> bool {
    name.strip_prefix(group).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// The group `levels` below `group` that holds `name`, or `name` itself if it is not that deep.
pub fn subgroup<'a>(name: &'a str, group: &str, levels: usize) -> &'a str {
    let mut dots = name.match_indices('.').map(|(at, _)| at).filter(|&at| at >= group.len());
    dots.nth(levels).map_or(name, |end| &name[..end])
}

/// Reads a group's name as people write it, with or without the prefix and a final `.*`.
pub fn parse_group(text: &str) -> Result<String, String> {
    let name = text.strip_prefix(PREFIX).unwrap_or(text);
    let name = name.strip_suffix(".*").unwrap_or(name);
    if name.is_empty() || name.contains(['*', ',']) {
        return Err("name one group or case, such as wsi.headless".into());
    }
    Ok(name.into())
}
