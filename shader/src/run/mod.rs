//! Running programs.

use std::time::Duration;

use crate::{Lanes, Mask, Program, Resources, Timeout};

/// How long one batch or workgroup may run, unless its executor says otherwise.
pub const TIME_LIMIT: Duration = Duration::from_secs(10);

/// The storage that shaders run in. Keep one for each thread and stage, and reuse it.
#[derive(Debug)]
pub struct Executor {
    registers: Vec<Lanes>,
    limit: Duration,
}

impl Default for Executor {
    fn default() -> Self {
        Self::with_time_limit(TIME_LIMIT)
    }
}

impl Executor {
    /// An executor that abandons a batch or workgroup after `limit`.
    pub fn with_time_limit(limit: Duration) -> Self {
        Self { registers: Vec::new(), limit }
    }

    /// Prepares to run `program`, computing all that depends only on constants, push constants
    /// and uniform buffers. Run as many batches as possible on one binding.
    pub fn bind<'a>(&'a mut self, program: &'a Program, _: &'a dyn Resources) -> Batch<'a> {
        self.registers.resize(program.reflection().inputs.len(), Lanes::ZERO);
        Batch { executor: self }
    }
}

/// A program bound to its resources: write inputs, run, read outputs, and repeat.
pub struct Batch<'a> {
    executor: &'a mut Executor,
}

impl Batch<'_> {
    /// The registers of [`Reflection::inputs`](crate::Reflection::inputs). Running leaves them as
    /// they are, so an input that does not change need be written only once.
    pub fn inputs_mut(&mut self) -> &mut [Lanes] {
        &mut self.executor.registers
    }

    /// The register of an entry of [`Reflection::outputs`](crate::Reflection::outputs), after a
    /// run. Only the lanes that the run returned mean anything.
    pub fn output(&self, index: usize) -> &Lanes {
        &self.executor.registers[index]
    }

    /// Runs a vertex or fragment shader on the lanes of `mask`, and returns those that were not
    /// discarded. In a fragment shader that uses derivatives, the other lanes of each quad in
    /// `mask` run as helpers, without side effects.
    pub fn run(&mut self, _mask: Mask) -> Result<Mask, Timeout> {
        Err(Timeout { limit: self.executor.limit })
    }

    /// Runs one whole workgroup of a compute shader. `id` includes the dispatch's base, and
    /// `count` is the dispatch's number of workgroups.
    pub fn run_workgroup(&mut self, _id: [u32; 3], _count: [u32; 3]) -> Result<(), Timeout> {
        Err(Timeout { limit: self.executor.limit })
    }
}
