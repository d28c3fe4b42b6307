//! Turns each block into steps: its `Enter`, its body, the moves for phis, and its branches.
//!
//! Between two other steps, all scalar operations go before all vector operations. No scalar
//! operation reads a vector, and only a phi's scalar register is written twice.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::allocate::Registers;
use super::control_flow::ControlFlow;
use super::scalars::expanded_from;
use crate::alu::{Alu, OPERANDS};
use crate::code::{
    Call, Code, FileLayout, ImageCall, LoadGroup, Location, Operations, Position, ScalarKind,
    ScalarOperation, Step,
};
use crate::ir::{
    BlockId, ENTRY, End, FixedMemory, Function, Instruction, Op, PROLOGUE, Value, address, operand,
};
use crate::{Binding, Descriptor, Simd};

struct Emitter<'a> {
    function: &'a Function,
    registers: &'a Registers,
    bindings: &'a [Binding],
    code: Code,
    /// The first step of each block so far.
    starts: Vec<Position>,
    /// How many scalar and vector operations belong to a step.
    scalars_placed: usize,
    vectors_placed: usize,
    memories: FxHashMap<FixedMemory, usize>,
    /// By value: how many of its uses are not yet known to be vector operations.
    uses_left: Vec<u32>,
    /// By value: the vector operation that computes it.
    writers: Vec<Option<u32>>,
}

/// Sets a phi along one of its edges.
#[derive(Clone, Copy)]
struct PhiMove {
    phi: Value,
    from: Value,
    masked: bool,
}

pub fn run(
    function: &Function,
    flow: &ControlFlow,
    registers: Registers,
    bindings: &[Binding],
    simd: Simd,
) -> Code {
    let layout = FileLayout {
        vectors: registers.vectors + Operations::TEMPORARIES,
        scalars: registers.scalars,
    };
    let code = Code {
        simd,
        steps: Vec::new(),
        entry: Position::default(),
        layout,
        operations: Operations::new(layout, simd),
        scalar_operations: Vec::new(),
        memories: Vec::new(),
        operands: Vec::new(),
        blocks: function.blocks.len(),
        inputs: Vec::new(),
        constants: Vec::new(),
        outputs: Vec::new(),
        tables: Vec::new(),
        uniform_tables: Vec::new(),
    };
    let mut emitter = Emitter {
        function,
        registers: &registers,
        bindings,
        code,
        starts: Vec::new(),
        scalars_placed: 0,
        vectors_placed: 0,
        memories: FxHashMap::default(),
        uses_left: count_uses(function),
        writers: vec![None; function.instructions.len()],
    };
    for (block, moves) in emitter.phi_moves().into_iter().enumerate() {
        emitter.block(block, &moves);
    }
    let Emitter { mut code, mut starts, .. } = emitter;
    starts.push(Position(code.steps.len() as u32));
    code.steps.push(Step::Stop);
    for step in &mut code.steps {
        if let Step::Enter { block, skip } = step {
            *skip = starts[flow.skip_target(*block as BlockId)];
        }
    }
    Code { entry: starts[ENTRY], inputs: registers.inputs, constants: registers.constants, ..code }
}

fn count_uses(function: &Function) -> Vec<u32> {
    let mut uses = vec![0; function.instructions.len()];
    for block in &function.blocks {
        let operands = block.body.iter().flat_map(|&value| &function[value].operands);
        let conditions = block.branches.iter().map(|(condition, _)| condition);
        operands.chain(conditions).for_each(|used| uses[used.index()] += 1);
    }
    uses
}

impl Emitter<'_> {
    fn location(&self, value: Value) -> Location {
        self.registers.of(self.function, value)
    }

    /// For each block, the moves that set the phis of its successors. They move all the block's
    /// lanes: one that takes another edge cannot read the phi without passing it again.
    fn phi_moves(&self) -> Vec<Vec<PhiMove>> {
        let mut moves = vec![Vec::new(); self.function.blocks.len()];
        for block in &self.function.blocks {
            for &phi in block.body.iter().filter(|&&v| matches!(self.function[v].op, Op::Phi)) {
                let edges = block.predecessors.iter().zip(&self.function[phi].operands);
                for (edge, (&predecessor, &from)) in edges.enumerate() {
                    let masked =
                        block.masked_phis && !(edge == 0 && self.registers.starts_empty(phi));
                    if self.location(phi) != self.location(from) {
                        moves[predecessor].push(PhiMove { phi, from, masked });
                    }
                }
            }
        }
        moves
    }

    fn block(&mut self, id: BlockId, moves: &[PhiMove]) {
        let function = self.function;
        let block = &function.blocks[id];
        self.starts.push(Position(self.code.steps.len() as u32));
        if id > ENTRY {
            // `skip` is filled in once the later blocks have their places.
            self.push(Step::Enter { block: id as u32, skip: Position::default() });
        }
        for &value in &block.body {
            self.instruction(value);
        }
        for &PhiMove { phi, from, masked } in moves.iter().filter(|m| !function[m.phi].uniform) {
            self.vector_operation(
                if masked { Op::Keep } else { Op::Alu(Alu::Identity) },
                phi,
                &[from],
            );
        }
        // The block's vector operations may read a scalar phi, so those change last.
        self.place_operations();
        for &PhiMove { phi, from, .. } in moves.iter().filter(|m| function[m.phi].uniform) {
            self.scalar_operation(ScalarKind::Alu(Alu::Identity), phi, &[from]);
        }
        self.place_operations();
        for &(condition, target) in &block.branches {
            self.push(Step::Branch { condition: self.location(condition), block: target as u32 });
        }
        self.code.steps.extend(match block.end {
            End::Stop => (id == PROLOGUE).then_some(Step::Stop),
            End::Discard => Some(Step::Discard),
            End::Jump(target) => Some(Step::Jump { block: target as u32 }),
            End::Repeat(header) => {
                let blocks = &function.blocks[header..=id];
                let instructions = blocks.iter().map(|block| block.body.len() as u32 + 1).sum();
                // The lanes are active already, so they go past the header's `Enter`.
                Some(Step::Repeat { start: Position(self.starts[header].0 + 1), instructions })
            }
        });
    }

    /// Makes steps of the operations that are in none yet.
    fn place_operations(&mut self) {
        let scalars = self.scalars_placed..self.code.scalar_operations.len();
        let vectors = self.vectors_placed..self.code.operations.list().len();
        (self.scalars_placed, self.vectors_placed) = (scalars.end, vectors.end);
        self.code.steps.extend((!scalars.is_empty()).then_some(Step::Scalar(scalars)));
        self.code.steps.extend((!vectors.is_empty()).then_some(Step::Vector(vectors)));
    }

    fn push(&mut self, step: Step) {
        self.place_operations();
        self.code.steps.push(step);
    }

    fn instruction(&mut self, value: Value) {
        let function = self.function;
        let Instruction { op, ref operands, uniform, .. } = function[value];
        match op {
            Op::Phi | Op::Part(_) => {}
            Op::Export => {
                let outputs = operands.iter().map(|&x| self.registers.of(function, x).vector());
                self.code.outputs.extend(outputs);
            }
            Op::UniformTables => {
                let words = operands.iter().map(|&x| self.registers.of(function, x).scalar());
                self.code.uniform_tables.extend(words);
            }
            Op::Barrier => self.push(Step::Barrier),
            Op::First => {
                let (to, from) = (self.location(value), self.location(operands[0]));
                self.push(Step::First { to: to.scalar(), from: from.vector() });
            }
            Op::Alu(alu) if uniform => self.scalar_operation(ScalarKind::Alu(alu), value, operands),
            Op::Alu(_) | Op::Keep | Op::Derivative(_) => self.vector_operation(op, value, operands),
            Op::Load(access) if let Some(memory) = function.fixed_memory(value) => {
                self.load(value, memory, access.displacement);
            }
            _ => self.call(value),
        }
    }

    fn scalar_operation(&mut self, kind: ScalarKind, result: Value, operands: &[Value]) {
        let operand =
            |index: usize| self.location(operands[index.min(operands.len() - 1)]).scalar();
        let (result, operands) = (self.location(result).scalar(), std::array::from_fn(operand));
        self.code.scalar_operations.push(ScalarOperation { kind, result, operands });
    }

    fn vector_operation(&mut self, op: Op, result: Value, operands: &[Value]) {
        let to = self.location(result).vector();
        let from: SmallVec<[_; OPERANDS]> = operands.iter().map(|&x| self.location(x)).collect();
        let index = match op {
            Op::Alu(alu) => self.code.operations.push_alu(alu, to, &from),
            Op::Derivative(axis) => self.code.operations.push_derivative(axis, to, from[0]),
            Op::Keep => self.code.operations.push_move(to, from[0]),
            _ => unreachable!("{op:?} is no lane-wise operation"),
        };
        for operand in operands {
            self.uses_left[operand.index()] -= 1;
            if let (0, Some(writer)) =
                (self.uses_left[operand.index()], self.writers[operand.index()])
            {
                self.code.operations.set_last_reader(writer as usize, index);
            }
        }
        if matches!(self.function[result].op, Op::Alu(_) | Op::Derivative(_)) {
            self.writers[result.index()] = Some(index as u32);
        }
    }

    fn load(&mut self, value: Value, fixed: FixedMemory, displacement: u32) {
        let memory = *self.memories.entry(fixed).or_insert_with(|| {
            self.code.memories.push(fixed);
            self.code.memories.len() - 1
        });
        let offset = self.function[value].operands[address::OFFSET];
        if self.function[value].uniform {
            return self.scalar_operation(
                ScalarKind::Load { memory, displacement },
                value,
                &[offset],
            );
        }
        let offsets = self.location(offset).vector();
        let result = (self.location(value).vector(), displacement);
        self.place_operations();
        match self.code.steps.last_mut() {
            Some(Step::Loads(group)) if (group.memory, group.offsets) == (memory, offsets) => {
                group.results.push(result);
            }
            _ => self.push(Step::Loads(Box::new(LoadGroup {
                memory,
                offsets,
                results: vec![result],
            }))),
        }
    }

    fn call(&mut self, value: Value) {
        let (function, registers) = (self.function, self.registers);
        let Instruction { op, ref operands, .. } = function[value];
        let is_uniform = |&operand: &Value| u32::from(expanded_from(function, operand).is_some());
        let uniform = operands.iter().rev().fold(0, |bits, x| bits << 1 | is_uniform(x));
        let first = self.code.operands.len();
        self.code.operands.extend(operands.iter().map(|&x| registers.of(function, x).vector()));
        let result = self.location(value).vector();
        let call = Call { op, result, operands: first..self.code.operands.len(), uniform };
        self.push(match self.descriptors(value) {
            Some(descriptors) => Step::Image(Box::new(ImageCall { call, descriptors })),
            None => Step::Call(call),
        });
    }

    /// The image and sampler of an image instruction, if they are constant.
    fn descriptors(&self, value: Value) -> Option<[Descriptor; 2]> {
        let function = self.function;
        let Instruction { op: Op::Image(_), operands, .. } = &function[value] else { return None };
        let constant =
            |index: usize| function.as_constant(expanded_from(function, operands[index])?);
        let descriptor = |first| {
            let &Binding { set, binding } = self.bindings.get(constant(first)? as usize)?;
            Some(Descriptor { set, binding, element: constant(first + 1)? })
        };
        Some([descriptor(operand::IMAGE)?, descriptor(operand::SAMPLER)?])
    }
}
