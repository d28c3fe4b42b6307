//! The interpreter.

use std::mem::take;
use std::sync::atomic::{Ordering, fence};

use super::cross_lane::{self, fill};
use super::masks::{blend, equal_lanes, true_lanes};
use super::memory::read;
use super::watchdog::Watchdog;
use crate::code::{Call, Position, Register, Step};
use crate::ir::{Access, Op, Space, dispatch};
use crate::{Descriptor, Lanes, Mask, Memory, Program, Resources, Simd, Timeout};

/// The state of one batch.
#[derive(Debug, Default)]
pub struct Subgroup {
    pub registers: Vec<Lanes>,
    scratch: Vec<Lanes>,
    /// By block. A run that finishes leaves them all empty.
    waiting: Vec<Mask>,
    position: Position,
    finished: bool,
    active: Mask,
    /// The lanes that are neither helpers nor discarded.
    pub live: Mask,
}

impl Subgroup {
    fn masks(&self) -> Masks {
        Masks { active: self.active, live: self.active & self.live }
    }

    #[inline]
    pub fn start(&mut self, program: &Program, active: Mask, live: Mask) {
        if !take(&mut self.finished) {
            self.waiting.fill(0);
        }
        (self.position, self.active, self.live) = (program.code.entry, active, live);
    }
}

#[derive(PartialEq, Eq)]
pub enum Status {
    AtBarrier,
    Finished,
}

/// What the batches of one binding share.
pub struct Machine<'a> {
    pub program: &'a Program,
    pub resources: &'a dyn Resources,
    pub simd: Simd,
    pub workgroup_memory: &'a mut [u32],
    pub dispatch: [u32; dispatch::WORDS],
    /// Accesses come in runs to one buffer, so the last is remembered.
    pub last_buffer: Option<(Descriptor, Memory<'a>)>,
}

/// A register file without the registers that an instruction writes.
#[derive(Clone, Copy)]
struct Sources<'a> {
    below: &'a [Lanes],
    above: &'a [Lanes],
    /// The number of the first register of `above`.
    resume: usize,
}

impl<'a> Sources<'a> {
    #[inline]
    fn split(file: &'a mut [Lanes], first: Register, count: u32) -> (&'a mut [Lanes], Self) {
        let (below, rest) = file.split_at_mut(first as usize);
        let (results, above) = rest.split_at_mut(count as usize);
        (results, Self { below, above, resume: (first + count) as usize })
    }

    #[inline]
    fn get(&self, register: Register) -> &'a Lanes {
        let register = register as usize;
        self.below.get(register).unwrap_or_else(|| &self.above[register - self.resume])
    }
}

/// The operands of a [`Call`].
pub struct Operands<'a> {
    sources: Sources<'a>,
    registers: &'a [Register],
    uniform: u32,
    simd: Simd,
}

impl<'a> Operands<'a> {
    #[inline]
    pub fn get(&self, index: usize) -> &'a Lanes {
        self.sources.get(self.registers[index])
    }

    /// `N` operands from `first` on.
    #[inline]
    pub fn run<const N: usize>(&self, first: usize) -> [&'a Lanes; N] {
        std::array::from_fn(|index| self.get(first + index))
    }

    /// An operand's value in the first lane of `mask`, and the lanes of `mask` that share it.
    #[inline]
    pub fn leader(&self, index: usize, mask: Mask) -> (u32, Mask) {
        let lanes = self.get(index);
        if self.uniform >> index & 1 == 1 {
            return (lanes.0[0], mask);
        }
        let value = lanes.0[cross_lane::first_lane(mask)];
        (value, mask & equal_lanes(self.simd, lanes, value))
    }
}

/// The lanes that an instruction runs in.
#[derive(Clone, Copy)]
pub struct Masks {
    /// Never empty.
    pub active: Mask,
    /// The active lanes that may have side effects.
    pub live: Mask,
}

impl<'a> Machine<'a> {
    pub fn new(program: &'a Program, resources: &'a dyn Resources, memory: &'a mut [u32]) -> Self {
        Self {
            program,
            resources,
            simd: program.code.simd,
            workgroup_memory: memory,
            dispatch: [0; dispatch::WORDS],
            last_buffer: None,
        }
    }

    /// Sizes a batch's storage, and runs the prologue in it.
    pub fn prepare(&mut self, subgroup: &mut Subgroup) {
        let code = &self.program.code;
        let grow =
            |file: &mut Vec<Lanes>, len: usize| file.resize(len.max(file.len()), Lanes::ZERO);
        grow(&mut subgroup.registers, code.arithmetic.registers());
        grow(&mut subgroup.scratch, self.program.storage.scratch as usize);
        subgroup.waiting.clear();
        subgroup.waiting.resize(code.blocks, 0);
        for &(register, bits) in &code.constants {
            fill(self.simd, &mut subgroup.registers[register as usize], bits);
        }
        (subgroup.position, subgroup.active, subgroup.live) = (0, Mask::MAX, 0);
        let result = self.resume(subgroup, &mut Watchdog::new(super::TIME_LIMIT));
        debug_assert!(result.is_ok(), "the prologue has no loops");
    }

    pub fn start_workgroup(&mut self, id: [u32; 3], count: [u32; 3]) {
        self.dispatch[dispatch::WORKGROUP_ID as usize..][..3].copy_from_slice(&id);
        self.dispatch[dispatch::WORKGROUP_COUNT as usize..][..3].copy_from_slice(&count);
        self.workgroup_memory.fill(0);
    }

    /// Runs a batch until it ends or meets a barrier.
    pub fn resume(&mut self, batch: &mut Subgroup, dog: &mut Watchdog) -> Result<Status, Timeout> {
        let (code, simd) = (&self.program.code, self.simd);
        loop {
            let step = &code.steps[batch.position as usize];
            batch.position += 1;
            match *step {
                Step::Arithmetic(ref run) => code.arithmetic.run(run.clone(), &mut batch.registers),
                Step::Image(ref image) => self.known_image(&image.0, &image.1, batch),
                Step::Call(ref call) => self.call(call, batch),
                Step::Broadcast { to, space, element, offset } => {
                    let word = read(self.memory(space, element), offset);
                    fill(simd, &mut batch.registers[to as usize], word);
                }
                Step::Move { to, from } => {
                    let (to, sources) = Sources::split(&mut batch.registers, to, 1);
                    blend(simd, &mut to[0], sources.get(from), batch.active);
                }
                Step::Enter { block, skip } => {
                    batch.active = take(&mut batch.waiting[block as usize]);
                    if batch.active == 0 {
                        batch.position = skip;
                    }
                }
                Step::Branch { condition, block } => {
                    let taken =
                        batch.active & true_lanes(simd, &batch.registers[condition as usize]);
                    batch.waiting[block as usize] |= taken;
                    batch.active &= !taken;
                }
                Step::Jump { block } => batch.waiting[block as usize] |= batch.active,
                Step::Repeat { start, instructions } => {
                    dog.tick(instructions)?;
                    batch.position = start;
                }
                Step::Discard => batch.live &= !batch.active,
                Step::Barrier => return Ok(Status::AtBarrier),
                Step::Stop => {
                    (batch.position, batch.finished) = (batch.position - 1, true);
                    return Ok(Status::Finished);
                }
            }
        }
    }

    /// The results and operands of a call.
    #[inline(always)]
    fn open<'r>(
        &self,
        call: &Call,
        file: &'r mut [Lanes],
        results: u32,
    ) -> (&'r mut [Lanes], Operands<'r>)
    where
        'a: 'r,
    {
        let (out, sources) = Sources::split(file, call.result, results);
        let registers = &self.program.code.operands[call.operands.clone()];
        (out, Operands { sources, registers, uniform: call.uniform, simd: self.simd })
    }

    #[inline(never)]
    fn known_image(&self, call: &Call, descriptors: &[Descriptor; 2], batch: &mut Subgroup) {
        let Op::Image(op) = &call.op else { unreachable!("only images have descriptors") };
        let masks = batch.masks();
        let (out, operands) = self.open(call, &mut batch.registers, 4);
        self.serve(op, descriptors, &operands, masks, out);
    }

    #[inline(never)]
    fn call(&mut self, call: &Call, batch: &mut Subgroup) {
        let (simd, masks) = (self.simd, batch.masks());
        let (out, operands) = self.open(call, &mut batch.registers, call.op.results());
        let scratch = &mut batch.scratch[..self.program.storage.scratch as usize];
        match call.op {
            Op::Image(op) => self.indexed_image(&op, &operands, masks, out),
            Op::Load(access @ Access { space: Space::Scratch(_), .. }) => {
                self.load_scratch(access, &operands, masks.active, scratch, &mut out[0]);
            }
            // Helpers have variables like any other lane.
            Op::Store(access @ Access { space: Space::Scratch(_), .. }) => {
                self.store_scratch(access, &operands, masks.active, scratch);
            }
            Op::Load(access) => self.load(access, &operands, masks.active, &mut out[0]),
            Op::Store(access) => self.store(access, &operands, masks.live),
            Op::Atomic(access, atomic) => {
                self.atomic(access, atomic, &operands, masks, &mut out[0])
            }
            Op::Length(access) => self.length(access, &operands, masks.active, &mut out[0]),
            Op::LaneIndex => out[0] = cross_lane::LANE_INDEX,
            Op::Dispatch(word) => fill(simd, &mut out[0], self.dispatch[word as usize]),
            Op::Derivative(axis) => {
                cross_lane::derivative(simd, &mut out[0], operands.get(0), axis)
            }
            Op::Shuffle => cross_lane::shuffle(&mut out[0], operands.get(0), operands.get(1)),
            Op::Scan(scan) => cross_lane::scan(&mut out[0], operands.get(0), scan, masks.active),
            Op::Wide(op) => cross_lane::wide(out, op, operands.run(0), operands.run(2)),
            Op::WideScan(op, kind) => {
                cross_lane::wide_scan(out, operands.run(0), op, kind, masks.active)
            }
            Op::IsHelper => {
                fill(simd, &mut out[0], u32::MAX);
                blend(simd, &mut out[0], &Lanes::ZERO, batch.live);
            }
            Op::Demote => batch.live &= !batch.active,
            Op::Fence => fence(Ordering::SeqCst),
            op => unreachable!("{op:?} is never emitted as a call"),
        }
    }
}
