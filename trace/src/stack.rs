//! Call stacks, with nothing in them that differs from run to run.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::sanitizer::Sanitizer;

/// The namespaces of Vulkan's language bindings, whose functions only pass a call on.
const BINDINGS: &[&str] = &["ash::", "<ash::", "vulkanalia::", "erupt::", "vk::"];

/// The libraries in which a crash surfaces, though the mistake is their caller's.
const RUNTIMES: &[&str] = &["libc.so", "libstdc++.so", "libgcc_s.so", "linux-vdso.so"];

/// The starts of the file names of what lies between the application and the driver.
const INTERMEDIARIES: &[&str] = &["libvulkan.so", "libVkLayer_", "libflipbook"];

/// One frame of a call stack.
#[derive(
    Clone,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    borsh::BorshSerialize,
    borsh::BorshDeserialize,
)]
pub struct StackFrame {
    /// The demangled name of the function, from debug information or a symbol table.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub function: Option<String>,
    /// The source file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// The line in it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
    /// The file name of the executable or the library. It is empty for generated code.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub module: String,
    /// The address of the call in that module, as `addr2line` takes it. Given where there is no line.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offset: Option<u64>,
}

impl StackFrame {
    /// Whether stacks leave out the frames of the module with this file name: the loader's, a
    /// layer's, a sanitizer's and Flipbook's own.
    pub fn is_intermediary(module: &str) -> bool {
        INTERMEDIARIES.iter().any(|start| module.starts_with(start))
            || Sanitizer::is_runtime_library(module)
    }
}

/// Writes the program's own text, with control characters escaped so that it stays on its line.
fn write_text(f: &mut fmt::Formatter<'_>, text: &str) -> fmt::Result {
    text.chars().try_for_each(|c| {
        if c.is_control() { write!(f, "{}", c.escape_default()) } else { write!(f, "{c}") }
    })
}

/// As in `draw_frame (src/main.c:42)`, `draw_frame (game+0x1a2b)` or `game+0x1a2b`. A C++ function
/// goes by its qualified name.
impl fmt::Display for StackFrame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(function) = &self.function {
            write_text(f, crate::signature::qualified_name(function))?;
            f.write_str(" (")?;
        }
        match (&self.file, self.line) {
            (Some(file), Some(line)) => {
                write_text(f, file)?;
                write!(f, ":{line}")?;
            }
            _ if self.module.is_empty() => f.write_str("generated code")?,
            _ => {
                write_text(f, &self.module)?;
                self.offset.map_or(Ok(()), |offset| write!(f, "+{offset:#x}"))?;
            }
        }
        if self.function.is_some() { f.write_str(")") } else { Ok(()) }
    }
}

/// The innermost frame that is the program's own, and not a binding's or the C library's.
pub fn call_site(stack: &[StackFrame]) -> Option<&StackFrame> {
    let is_among = |text: &str, starts: &[&str]| starts.iter().any(|it| text.starts_with(it));
    let is_own = |frame: &&StackFrame| {
        // A template's demangled name starts with its return type.
        let signature = frame.function.as_deref().unwrap_or_default();
        let name = signature.split(['(', '<']).next().and_then(|it| it.rsplit(' ').next());
        !is_among(signature, BINDINGS)
            && !is_among(name.unwrap_or_default(), BINDINGS)
            && !is_among(&frame.module, RUNTIMES)
    };
    stack.iter().find(is_own).or(stack.first())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frame(function: &str, module: &str) -> StackFrame {
        let (function, module) = (Some(function.into()), module.into());
        StackFrame { function, module, offset: Some(0x1a), ..StackFrame::default() }
    }

    #[test]
    fn frame_gives_its_line_or_else_its_offset() {
        let symbol = frame("draw\nframe", "game");
        assert_eq!(symbol.to_string(), r"draw\nframe (game+0x1a)");
        assert_eq!(StackFrame { function: None, ..symbol }.to_string(), "game+0x1a");
        let known = StackFrame { file: Some("a.c".into()), line: Some(7), ..frame("draw", "game") };
        assert_eq!(known.to_string(), "draw (a.c:7)");
    }

    #[test]
    fn call_site_passes_over_bindings_and_the_c_library() {
        let stack = [
            frame("abort", "libc.so.6"),
            frame("ash::device::Device::queue_submit", "game"),
            frame("void vk::Queue::submit<vk::Loader>(vk::Fence) const", "game"),
            frame("draw(vk::Queue)", "game"),
            frame("main", "game"),
        ];
        assert_eq!(call_site(&stack), Some(&stack[3]));
        assert_eq!(call_site(&stack[..2]), Some(&stack[0]));
    }
}
