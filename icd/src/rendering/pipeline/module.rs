//! Shader modules.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};

use ash::vk;
use flipbook_shader::{Program, Source, SpecConstant, Stage};
use flipbook_sync::lock;

use crate::error::{Error, Result};

/// What a pipeline picks from a module.
#[derive(PartialEq, Eq, Hash)]
pub struct EntryPoint {
    /// The stage that it runs in.
    pub stage: Stage,
    /// Its name.
    pub name: String,
    /// The values of specialisation constants.
    pub specialization: Vec<SpecConstant>,
}

/// A `VkShaderModule`.
pub struct ShaderModule {
    words: Vec<u32>,
    /// Pipelines that differ only in fixed-function state share their programs.
    compiled: Mutex<HashMap<EntryPoint, Weak<Program>>>,
}

impl ShaderModule {
    /// Keeps SPIR-V `words`, which are checked when a pipeline uses them.
    pub fn new(words: Vec<u32>) -> Self {
        Self { words, compiled: Mutex::default() }
    }

    /// Compiles `entry`, unless a live pipeline already has.
    pub fn compile(&self, entry: EntryPoint) -> Result<Arc<Program>> {
        if let Some(program) = lock(&self.compiled).get(&entry).and_then(Weak::upgrade) {
            return Ok(program);
        }
        let EntryPoint { stage, name, specialization } = &entry;
        let source =
            Source { words: &self.words, stage: *stage, entry_point: name, specialization };
        let program = Arc::new(Program::compile(&source).map_err(|error| {
            Error::new(vk::Result::ERROR_UNKNOWN, format!("{stage:?} shader {name:?}: {error}"))
        })?);
        let mut compiled = lock(&self.compiled);
        // Sweeping only when the map would grow keeps the cost per pipeline constant.
        if compiled.len() == compiled.capacity() {
            compiled.retain(|_, program| program.strong_count() > 0);
        }
        compiled.insert(entry, Arc::downgrade(&program));
        Ok(program)
    }
}
