//! Gives each value a register by linear scan, reusing the most recently freed one so that the
//! working set stays in the first-level cache.
//!
//! A batch runs both sides of a branch, one after the other, so a value lives over one interval of
//! the code. An interval includes both its ends: a result never shares with an operand.
//!
//! A uniform value takes only four bytes, so each gets a scalar register of its own.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::control_flow::{ControlFlow, reading_block};
use crate::code::{Location, Register, Scalar};
use crate::error::{Result, ensure};
use crate::ir::{BlockId, Function, Op, PROLOGUE, Value};
use crate::{Input, limits};

pub struct Registers {
    /// By value.
    assigned: Vec<Location>,
    /// By value: whether it is a phi whose register holds nothing before its first move.
    starts_empty: Vec<bool>,
    pub vectors: usize,
    pub scalars: usize,
    /// What the first vector registers hold.
    pub inputs: Vec<Input>,
    /// What the first scalar registers hold.
    pub constants: Vec<u32>,
}

impl Registers {
    pub fn of(&self, function: &Function, value: Value) -> Location {
        match function[value].op {
            Op::Part(part) => {
                let Register(first) = self.assigned[function[value].operands[0].index()].vector();
                Location::Vector(Register(first + part))
            }
            _ => self.assigned[value.index()],
        }
    }

    /// Whether no lane holds a value in a phi when its first predecessor sets it.
    pub fn starts_empty(&self, phi: Value) -> bool {
        self.starts_empty[phi.index()]
    }
}

/// The position before all code, from which inputs are needed.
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
        if matches!(definition.op, Op::Input(_)) {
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

    /// The position at which a phi is set along one of its edges.
    fn move_position(&self, phi: Value, edge: usize) -> u32 {
        self.blocks[reading_block(self.function, phi, edge)].last
    }

    fn starts_empty(&self, phi: Value) -> bool {
        matches!(self.function[phi].op, Op::Phi)
            && self.intervals[phi.index()]
                .is_some_and(|own| own.first == self.move_position(phi, 0))
    }

    /// Lets each phi take over the register of its first operand, if that is last read before the
    /// phi is set again. The first move then has nothing to do, which makes a variable free to
    /// pass a branch that is skipped.
    ///
    /// Returns each such phi with the value that owns the register, whose interval now covers both.
    fn coalesce(&mut self, starts_empty: &[bool]) -> Vec<(Value, Value)> {
        let function = self.function;
        let mut owners: Vec<Value> = function.values().collect();
        let (mut taken, mut sharing) = (vec![false; owners.len()], Vec::new());
        for &phi in function.blocks.iter().flat_map(|block| &block.body) {
            if !starts_empty[phi.index()] || function[phi].uniform {
                continue;
            }
            let operand = function[phi].operands[0];
            let owner = owners[operand.index()];
            let is_free = !function[operand].uniform
                && function[operand].op.results() == 1
                && !taken[operand.index()]
                && self.intervals[owner.index()]
                    .is_some_and(|interval| interval.last < self.move_position(phi, 1));
            if is_free && let Some(interval) = self.intervals[phi.index()].take() {
                self.cover(owner, interval.last);
                (owners[phi.index()], taken[operand.index()]) = (owner, true);
                sharing.push((phi, owner));
            }
        }
        sharing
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
    let mut liveness = Liveness::of(function, flow);
    let starts_empty: Vec<_> =
        function.values().map(|value| liveness.starts_empty(value)).collect();
    let sharing = liveness.coalesce(&starts_empty);
    let (mut uniform, mut varying): (Vec<(Value, Interval)>, Vec<_>) = function
        .values()
        .zip(liveness.intervals)
        .filter_map(|(value, interval)| Some((value, interval?)))
        .filter(|&(value, _)| function[value].op.results() > 0)
        .partition(|&(value, _)| function[value].uniform);
    let mut assigned = vec![Location::Vector(Register(0)); function.instructions.len()];

    uniform.sort_by_key(|&(value, _)| function.as_constant(value).is_none());
    for (index, &(value, _)) in (0..).zip(&uniform) {
        assigned[value.index()] = Location::Scalar(Scalar(index));
    }
    let constants = uniform.iter().map_while(|&(value, _)| function.as_constant(value)).collect();

    // Inputs are alive from the start, so they get the first registers, where the caller finds them.
    varying.sort_by_key(|&(_, interval)| interval.first);
    let (mut file, mut inputs) = (RegisterFile::default(), Vec::new());
    for (value, interval) in varying {
        let op = function[value].op;
        assigned[value.index()] = Location::Vector(file.take(op.results(), interval));
        if let Op::Input(input) = op {
            inputs.push(input);
        }
    }
    for (phi, owner) in sharing {
        assigned[phi.index()] = assigned[owner.index()];
    }
    ensure!(
        file.count <= limits::SCALARS,
        "the shader needs more than {} scalars at once",
        limits::SCALARS
    );
    let (vectors, scalars) = (file.count as usize, uniform.len());
    Ok(Registers { assigned, starts_empty, vectors, scalars, inputs, constants })
}
