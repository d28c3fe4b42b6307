//! The interpreter.

use std::mem::take;
use std::sync::atomic::{Ordering, fence};

use smallvec::SmallVec;

use super::cross_lane;
use super::memory::{load_group, read};
use super::operands::Operands;
use super::watchdog::Watchdog;
use super::{scratch, wide};
use crate::code::{Call, ImageCall, Location, Position, ScalarKind, ScalarOperation, Step};
use crate::ir::{Access, DispatchWord, Op, Space};
use crate::masks::{blend, fill, first_lane, true_lanes};
use crate::native::{Frame, MachineCode};
use crate::{Descriptor, Lanes, Mask, Memory, Program, Resources, Simd, Timeout};

/// The state of one batch.
#[derive(Debug, Default)]
pub struct Subgroup {
    pub registers: Vec<Lanes>,
    scratch: Vec<Lanes>,
    /// The lanes that wait at each block.
    waiting: Vec<Mask>,
    position: Position,
    /// Whether the last run reached its end, and was not abandoned with lanes still waiting.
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

/// Why a batch has stopped running.
#[derive(PartialEq, Eq)]
pub enum Status {
    AtBarrier,
    Finished,
}

/// The workgroup and subgroup of the running batch.
#[derive(Default)]
pub struct Dispatch {
    workgroup_id: [u32; 3],
    workgroup_count: [u32; 3],
    pub subgroup_id: u32,
}

impl Dispatch {
    fn word(&self, word: DispatchWord) -> u32 {
        match word {
            DispatchWord::WorkgroupId(axis) => self.workgroup_id[usize::from(axis)],
            DispatchWord::WorkgroupCount(axis) => self.workgroup_count[usize::from(axis)],
            DispatchWord::SubgroupId => self.subgroup_id,
        }
    }
}

/// What the batches of one binding share.
pub struct Interpreter<'a> {
    pub program: &'a Program,
    pub resources: &'a dyn Resources,
    pub simd: Simd,
    pub workgroup_memory: Memory<'a>,
    pub uniform_tables: Memory<'a>,
    /// The bytes of each of the code's fixed memories.
    memories: SmallVec<[Memory<'a>; 16]>,
    pub dispatch: Dispatch,
    /// Accesses come in runs to one buffer, so the last is remembered.
    pub last_buffer: Option<(Descriptor, Memory<'a>)>,
}

/// The lanes that an instruction runs in.
#[derive(Clone, Copy)]
pub struct Masks {
    /// Never empty.
    pub active: Mask,
    /// The active lanes that may have side effects.
    pub live: Mask,
}

impl<'a> Interpreter<'a> {
    /// `words` is storage for the workgroup's variables and the uniform tables.
    pub fn new(
        program: &'a Program,
        resources: &'a dyn Resources,
        words: &'a mut Vec<u32>,
    ) -> Self {
        let workgroup_words = program.storage.workgroup as usize;
        words.resize(workgroup_words + program.code.uniform_tables.len(), 0);
        let (workgroup_memory, uniform_tables) = words.split_at_mut(workgroup_words);
        let mut interpreter = Self {
            program,
            resources,
            simd: program.code.simd,
            workgroup_memory: Memory::of_words(workgroup_memory),
            uniform_tables: Memory::of_words(uniform_tables),
            memories: SmallVec::new(),
            dispatch: Dispatch::default(),
            last_buffer: None,
        };
        for fixed in &program.code.memories {
            let memory = interpreter.memory(fixed.space, fixed.element);
            interpreter.memories.push(memory);
        }
        interpreter
    }

    /// Sizes a batch's storage, and runs the prologue in it.
    pub fn prepare(&mut self, subgroup: &mut Subgroup) {
        let code = &self.program.code;
        let grow =
            |file: &mut Vec<Lanes>, len: usize| file.resize(len.max(file.len()), Lanes::ZERO);
        grow(&mut subgroup.registers, code.layout.size());
        grow(&mut subgroup.scratch, self.program.storage.scratch as usize);
        subgroup.waiting.clear();
        subgroup.waiting.resize(code.blocks, 0);
        code.layout.scalars(&mut subgroup.registers)[..code.constants.len()]
            .copy_from_slice(&code.constants);
        (subgroup.position, subgroup.active, subgroup.live) = (Position::default(), Mask::MAX, 0);
        let result = self.resume(subgroup, &mut Watchdog::new(super::TIME_LIMIT));
        debug_assert!(result.is_ok(), "the prologue has no loops");
        let scalars = code.layout.scalars(&mut subgroup.registers);
        let words = code.uniform_tables.iter().map(|scalar| scalars[scalar.0 as usize]);
        // SAFETY: the memory is made of words that this interpreter has borrowed exclusively.
        unsafe { self.uniform_tables.write_words(words) };
    }

    pub fn start_workgroup(&mut self, id: [u32; 3], count: [u32; 3]) {
        self.dispatch = Dispatch { workgroup_id: id, workgroup_count: count, subgroup_id: 0 };
        // SAFETY: the memory is made of words that this interpreter has borrowed exclusively.
        unsafe { self.workgroup_memory.write_words(std::iter::repeat(0)) };
    }

    /// Runs a batch until it ends or meets a barrier.
    pub fn resume(
        &mut self,
        subgroup: &mut Subgroup,
        watchdog: &mut Watchdog,
    ) -> Result<Status, Timeout> {
        let (code, simd) = (&self.program.code, self.simd);
        let mut machine_code = self.program.native.count_run(code);
        loop {
            if let Some(machine_code) = machine_code {
                self.run_machine_code(machine_code, subgroup, watchdog);
            }
            let step = &code.steps[subgroup.position.0 as usize];
            subgroup.position.0 += 1;
            match *step {
                Step::Vector(ref run) => {
                    code.operations.run(run.clone(), subgroup.active, &mut subgroup.registers)
                }
                Step::Scalar(ref run) => self.run_scalars(
                    &code.scalar_operations[run.clone()],
                    code.layout.scalars(&mut subgroup.registers),
                ),
                Step::Image(ref image) => self.known_image(image, subgroup),
                Step::Call(ref call) => self.call(call, subgroup),
                Step::Loads(ref group) => {
                    let memory = self.memories[group.memory];
                    load_group(simd, group, memory, subgroup.active, &mut subgroup.registers);
                }
                Step::First { to, from } => {
                    let word = subgroup.registers[from.index()].0[first_lane(subgroup.active)];
                    code.layout.scalars(&mut subgroup.registers)[to.0 as usize] = word;
                }
                Step::Enter { block, skip } => {
                    subgroup.active = take(&mut subgroup.waiting[block as usize]);
                    if subgroup.active == 0 {
                        subgroup.position = skip;
                    }
                }
                Step::Branch { condition, block } => {
                    let taken = subgroup.active & self.true_lanes(condition, subgroup);
                    subgroup.waiting[block as usize] |= taken;
                    subgroup.active &= !taken;
                }
                Step::Jump { block } => subgroup.waiting[block as usize] |= subgroup.active,
                Step::Repeat { start, instructions } => {
                    watchdog.tick(instructions)?;
                    subgroup.position = start;
                    machine_code = self.program.native.count_run(code);
                }
                Step::Discard => subgroup.live &= !subgroup.active,
                Step::Barrier => return Ok(Status::AtBarrier),
                Step::Stop => {
                    // A workgroup resumes all its batches until the last one ends, so a finished
                    // batch must stop again when it is resumed.
                    subgroup.position.0 -= 1;
                    subgroup.finished = true;
                    return Ok(Status::Finished);
                }
            }
        }
    }

    /// Runs steps as machine code, up to the first that only the interpreter can run.
    #[inline(always)]
    fn run_machine_code(
        &self,
        code: &MachineCode,
        subgroup: &mut Subgroup,
        watchdog: &mut Watchdog,
    ) {
        let Subgroup { registers, waiting, position, active, .. } = subgroup;
        let budget = watchdog.budget();
        code.run(position, Frame { registers, waiting, memories: &self.memories, active, budget });
    }

    fn run_scalars(&self, operations: &[ScalarOperation], scalars: &mut [u32]) {
        for &ScalarOperation { kind, result, operands } in operations {
            let [a, b, c, d, e] = operands.map(|operand| scalars[operand.0 as usize]);
            scalars[result.0 as usize] = match kind {
                ScalarKind::Alu(alu) => alu.scalar_function()(a, b, c, d, e),
                ScalarKind::Load { memory, displacement } => {
                    read(self.memories[memory], a.wrapping_add(displacement))
                }
            };
        }
    }

    fn true_lanes(&self, condition: Location, subgroup: &mut Subgroup) -> Mask {
        match condition {
            Location::Vector(register) => {
                true_lanes(self.simd, &subgroup.registers[register.index()])
            }
            Location::Scalar(scalar) => {
                let scalars = self.program.code.layout.scalars(&mut subgroup.registers);
                (scalars[scalar.0 as usize] as i32 >> 31) as Mask
            }
        }
    }

    #[inline(never)]
    fn known_image(&self, ImageCall { call, descriptors }: &ImageCall, subgroup: &mut Subgroup) {
        let Op::Image(op) = &call.op else { unreachable!("only images have descriptors") };
        let masks = subgroup.masks();
        let (out, operands) = Operands::of(&self.program.code, call, &mut subgroup.registers, 4);
        self.serve(op, descriptors, &operands, masks, out);
    }

    #[inline(never)]
    fn call(&mut self, call: &Call, subgroup: &mut Subgroup) {
        let (simd, masks) = (self.simd, subgroup.masks());
        let (out, operands) =
            Operands::of(&self.program.code, call, &mut subgroup.registers, call.op.results());
        let rows = &mut subgroup.scratch[..self.program.storage.scratch as usize];
        match call.op {
            Op::Image(op) => self.indexed_image(&op, &operands, masks, out),
            Op::Load(access @ Access { space: Space::Scratch(_), .. }) => {
                scratch::load(simd, access, &operands, masks.active, rows, &mut out[0]);
            }
            // Helpers have variables like any other lane.
            Op::Store(access @ Access { space: Space::Scratch(_), .. }) => {
                scratch::store(simd, access, &operands, masks.active, rows);
            }
            Op::Load(access) => self.load(access, &operands, masks.active, &mut out[0]),
            Op::Store(access) => self.store(access, &operands, masks.live),
            Op::LoadNarrow(access, bytes) => {
                self.load_narrow(access, bytes, &operands, masks.active, &mut out[0])
            }
            Op::StoreNarrow(access, bytes) => {
                self.store_narrow(access, bytes, &operands, masks.live)
            }
            Op::Atomic(access, atomic) => {
                self.atomic(access, atomic, &operands, masks, &mut out[0])
            }
            Op::Length(access) => self.length(access, &operands, masks.active, &mut out[0]),
            Op::LaneIndex => out[0] = cross_lane::LANE_INDEX,
            Op::Dispatch(word) => fill(simd, &mut out[0], self.dispatch.word(word)),
            Op::Shuffle => cross_lane::shuffle(&mut out[0], operands.get(0), operands.get(1)),
            Op::Scan(scan) => {
                cross_lane::scan(simd, &mut out[0], operands.get(0), scan, masks.active)
            }
            Op::Wide(op) => wide::apply(out, op, operands.run(0), operands.run(2)),
            Op::WideScan(op, kind) => wide::scan(out, operands.run(0), op, kind, masks.active),
            Op::IsHelper => {
                fill(simd, &mut out[0], u32::MAX);
                blend(simd, &mut out[0], &Lanes::ZERO, subgroup.live);
            }
            Op::Demote => subgroup.live &= !subgroup.active,
            Op::Fence => fence(Ordering::SeqCst),
            op => unreachable!("{op:?} is never emitted as a call"),
        }
    }
}
