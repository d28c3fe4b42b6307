//! Gives each value a register by linear scan, reusing the most recently freed one so that the
//! working set stays in the first-level cache.
//!
//! A batch runs both sides of a branch, one after the other, so a value lives over one interval of
//! the code. An interval includes both its ends: a result never shares with an operand.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::control_flow::{ControlFlow, reading_block};
use crate::code::Register;
use crate::error::{Result, ensure};
use crate::ir::{BlockId, Function, Op, PROLOGUE, Value};
use crate::{Input, limits};

pub struct Registers {
    /// By value.
    assigned: Vec<Register>,
    pub count: usize,
    /// What the first registers hold.
    pub inputs: Vec<Input>,
    pub constants: Vec<(Register, u32)>,
}

impl Registers {
    pub fn of(&self, function: &Function, value: Value) -> Register {
        match function[value].op {
            Op::Part(part) => Register(self.assigned[function[value].operands[0].index()].0 + part),
            _ => self.assigned[value.index()],
        }
    }
}

/// The position before all code, from which constants and inputs are needed.
const START: u32 = 0;
/// The position after all code. What lives until then is never overwritten.
const END: u32 = u32::MAX;

/// A range of positions, which number the instructions of all blocks in order.
#[derive(Clone, Copy)]
struct Interval {
    first: u32,
    last: u32,
}

struct Liveness<'a> {
    function: &'a Function,
    flow: &'a ControlFlow,
    /// By value; none if it is dead.
    intervals: Vec<Option<Interval>>,
    /// By block. The last position is that of its phi moves and branches.
    blocks: Vec<Interval>,
}

impl<'a> Liveness<'a> {
    fn of(function: &'a Function, flow: &'a ControlFlow) -> Self {
        let mut next = START + 1;
        let blocks = function.blocks.iter().map(|block| {
            let first = next;
            next += block.body.len() as u32 + 1;
            Interval { first, last: next - 1 }
        });
        let intervals = vec![None; function.instructions.len()];
        let mut liveness = Self { function, flow, intervals, blocks: blocks.collect() };
        for (id, block) in function.blocks.iter().enumerate() {
            for (position, &value) in (liveness.blocks[id].first..).zip(&block.body) {
                liveness.instruction(value, position);
            }
            for &(condition, _) in &block.branches {
                liveness.read(condition, id, liveness.blocks[id].last);
            }
        }
        liveness
    }

    fn instruction(&mut self, value: Value, position: u32) {
        let function = self.function;
        self.cover(value, position);
        for (index, &operand) in function[value].operands.iter().enumerate() {
            let block = reading_block(function, value, index);
            match function[value].op {
                Op::Phi => {
                    self.read(operand, block, self.blocks[block].last);
                    self.cover(value, self.blocks[block].last);
                    self.survive(value, block, function[value].block);
                }
                Op::Export => self.read(operand, block, END),
                _ => self.read(operand, block, position),
            }
        }
    }

    /// Stretches a value's interval to include `position`.
    fn cover(&mut self, value: Value, position: u32) {
        let owner = match self.function[value].op {
            Op::Part(_) => self.function[value].operands[0],
            _ => value,
        };
        let interval = self.intervals[owner.index()]
            .get_or_insert(Interval { first: position, last: position });
        interval.first = interval.first.min(position);
        interval.last = interval.last.max(position);
    }

    fn read(&mut self, value: Value, block: BlockId, position: u32) {
        let definition = &self.function[value];
        self.cover(value, position);
        if matches!(definition.op, Op::Constant(_) | Op::Input(_)) {
            self.cover(value, START);
        }
        // Inputs and the prologue's results serve every batch.
        if matches!(definition.op, Op::Input(_))
            || definition.block == PROLOGUE && block != PROLOGUE
        {
            self.cover(value, END);
        }
        // A value that a loop reads is needed again in its next iteration.
        if let Some(around) = self.flow.separating_loop(block, definition.block) {
            self.cover(value, self.blocks[around.latch].last);
        }
        self.survive(value, definition.block, block);
    }

    /// A value that some lanes carry out of a loop must survive the iterations of the others.
    fn survive(&mut self, value: Value, written: BlockId, read: BlockId) {
        if let Some(around) = self.flow.separating_loop(written, read) {
            self.cover(value, self.blocks[around.header].first);
        }
    }
}

/// The registers of the values that are alive at one position.
#[derive(Default)]
struct RegisterFile {
    count: u32,
    /// Free runs of one, two and four registers.
    free: [Vec<Register>; 3],
    /// The assignment that ends first is on top.
    assignments: BinaryHeap<Reverse<Assignment>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Assignment {
    last: u32,
    register: Register,
    /// The index into [`RegisterFile::free`].
    pool: usize,
}

impl RegisterFile {
    /// The first of `length` consecutive registers. Intervals must come in order of their start.
    fn take(&mut self, length: u32, interval: Interval) -> Register {
        while let Some(&Reverse(assignment)) = self.assignments.peek()
            && assignment.last < interval.first
        {
            self.free[assignment.pool].push(assignment.register);
            self.assignments.pop();
        }
        let pool = length.ilog2() as usize;
        let register = self.free[pool].pop().unwrap_or_else(|| {
            self.count += length;
            Register(self.count - length)
        });
        if interval.last < END {
            self.assignments.push(Reverse(Assignment { last: interval.last, register, pool }));
        }
        register
    }
}

pub fn run(function: &Function, flow: &ControlFlow) -> Result<Registers> {
    let intervals = Liveness::of(function, flow).intervals;
    let mut live: Vec<(Value, Interval)> = function
        .values()
        .zip(intervals)
        .filter_map(|(value, interval)| Some((value, interval?)))
        .filter(|&(value, _)| function[value].op.results() > 0)
        .collect();
    // The caller finds the inputs in the first registers.
    live.sort_by_key(|&(value, span)| (span.first, !matches!(function[value].op, Op::Input(_))));

    let mut file = RegisterFile::default();
    let mut assigned = vec![Register(0); function.instructions.len()];
    let (mut inputs, mut constants) = (Vec::new(), Vec::new());
    for (value, interval) in live {
        let op = function[value].op;
        let register = file.take(op.results(), interval);
        assigned[value.index()] = register;
        match op {
            Op::Input(input) => inputs.push(input),
            Op::Constant(bits) => constants.push((register, bits)),
            _ => {}
        }
    }
    ensure!(
        file.count <= limits::SCALARS,
        "the shader needs more than {} scalars at once",
        limits::SCALARS
    );
    Ok(Registers { assigned, count: file.count as usize, inputs, constants })
}
