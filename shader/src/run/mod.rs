//! Running programs: the storage that they need, and the batches and workgroups that run in it.

mod cross_lane;
mod image;
mod interpreter;
mod memory;
mod operands;
mod scratch;
mod watchdog;
mod wide;

use std::time::Duration;

use crate::{LANES, Lanes, Mask, Program, Resources, Timeout, first_lanes};
use interpreter::{Interpreter, Status, Subgroup};
use watchdog::Watchdog;

/// How long one batch or workgroup may run, unless its executor says otherwise.
pub const TIME_LIMIT: Duration = Duration::from_secs(10);

/// The storage that shaders run in. Keep one for each thread and stage, and reuse it.
#[derive(Debug)]
pub struct Executor {
    /// Only a workgroup with barriers needs more than the first.
    subgroups: Vec<Subgroup>,
    /// What the subgroups share.
    memory: Vec<u32>,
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
        Self { subgroups: Vec::new(), memory: Vec::new(), limit }
    }

    /// Prepares to run `program`, computing all that depends only on constants, push constants
    /// and uniform buffers. Run as many batches as possible on one binding.
    pub fn bind<'a>(&'a mut self, program: &'a Program, resources: &'a dyn Resources) -> Batch<'a> {
        let invocations = program.reflection().workgroup_invocations();
        let count = if program.has_barriers { invocations.div_ceil(LANES) } else { 1 };
        if self.subgroups.len() < count {
            self.subgroups.resize_with(count, Subgroup::default);
        }
        let mut interpreter = Interpreter::new(program, resources, &mut self.memory);
        let subgroups = &mut self.subgroups[..count];
        for subgroup in subgroups.iter_mut() {
            interpreter.prepare(subgroup);
        }
        Batch { interpreter, subgroups, limit: self.limit }
    }
}

/// A program bound to its resources: write inputs, run, read outputs, and repeat.
pub struct Batch<'a> {
    interpreter: Interpreter<'a>,
    subgroups: &'a mut [Subgroup],
    limit: Duration,
}

impl Batch<'_> {
    /// The registers of [`Reflection::inputs`](crate::Reflection::inputs). Running leaves them as
    /// they are, so an input that does not change need be written only once.
    #[inline]
    pub fn inputs_mut(&mut self) -> &mut [Lanes] {
        &mut self.subgroups[0].registers[..self.interpreter.program.reflection().inputs.len()]
    }

    /// The register of an entry of [`Reflection::outputs`](crate::Reflection::outputs), after a
    /// run. Only the lanes that the run returned mean anything.
    #[inline]
    pub fn output(&self, index: usize) -> &Lanes {
        &self.subgroups[0].registers[self.interpreter.program.code.outputs[index].index()]
    }

    /// Runs a vertex or fragment shader on the lanes of `mask`, and returns those that were not
    /// discarded. In a fragment shader that uses derivatives, the other lanes of each quad in
    /// `mask` run as helpers, without side effects.
    pub fn run(&mut self, mask: Mask) -> Result<Mask, Timeout> {
        if mask == 0 {
            return Ok(0);
        }
        let program = self.interpreter.program;
        let active = if program.reflection().uses_derivatives { whole_quads(mask) } else { mask };
        let subgroup = &mut self.subgroups[0];
        subgroup.start(program, active, mask);
        self.interpreter.resume(subgroup, &mut Watchdog::new(self.limit))?;
        Ok(subgroup.live)
    }

    /// Runs one whole workgroup of a compute shader. `id` includes the dispatch's base, and
    /// `count` is the dispatch's number of workgroups.
    pub fn run_workgroup(&mut self, id: [u32; 3], count: [u32; 3]) -> Result<(), Timeout> {
        let interpreter = &mut self.interpreter;
        let (program, watchdog) = (interpreter.program, &mut Watchdog::new(self.limit));
        interpreter.start_workgroup(id, count);

        // Each round takes every batch to its next barrier. Without barriers there is one round,
        // in which the batches take turns with one set of registers.
        let invocations = program.reflection().workgroup_invocations();
        let (mut first_round, mut waiting) = (true, true);
        while std::mem::take(&mut waiting) {
            for index in 0..invocations.div_ceil(LANES) {
                let subgroup = &mut self.subgroups[if program.has_barriers { index } else { 0 }];
                if first_round {
                    let mask = first_lanes(invocations - index * LANES);
                    subgroup.start(program, mask, mask);
                }
                interpreter.dispatch.subgroup_id = index as u32;
                waiting |= interpreter.resume(subgroup, watchdog)? == Status::AtBarrier;
            }
            first_round = false;
        }
        Ok(())
    }
}

/// All four lanes of each quad that has any in `mask`.
fn whole_quads(mask: Mask) -> Mask {
    const FIRST_OF_EACH: Mask = 0x1111_1111_1111_1111;
    let pairs = mask | mask >> 1;
    ((pairs | pairs >> 2) & FIRST_OF_EACH) * 0xf
}
