//! GLSL to SPIR-V, through glslangValidator.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::{Gpu, Running, vk};

/// Compiles GLSL 4.50 for Vulkan 1.1. `stage` is `vert`, `frag` or `comp`, and `source` may leave
/// out its `#version` line.
pub fn compile_glsl(stage: &str, source: &str) -> Vec<u32> {
    let folder = TempDir::new().unwrap();
    let version = if source.contains("#version") { "" } else { "#version 450\n" };
    fs::write(folder.path().join("source"), format!("{version}{source}")).unwrap();
    let mut command = Command::new("glslangValidator");
    command.args(["--target-env", "vulkan1.1", "-S", stage, "-o", "module", "source"]);
    Running::spawn(command.current_dir(&folder)).finish().succeeded();
    ash::util::read_spv(&mut fs::File::open(folder.path().join("module")).unwrap()).unwrap()
}

impl Gpu {
    /// A shader module from GLSL; see [`compile_glsl`].
    pub fn shader(&self, stage: &str, source: &str) -> vk::ShaderModule {
        self.shader_from_spirv(&compile_glsl(stage, source))
    }

    /// A shader module from SPIR-V.
    pub fn shader_from_spirv(&self, words: &[u32]) -> vk::ShaderModule {
        let info = vk::ShaderModuleCreateInfo::default().code(words);
        self.own(unsafe { self.create_shader_module(&info, None) })
    }
}
