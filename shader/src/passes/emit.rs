//! Turns each block into steps: its `Enter`, its body, the moves for phis, and its branches.

use super::allocate::Registers;
use super::control_flow::ControlFlow;
use crate::code::{Arithmetic, Call, Code, ImageCall, Position, Register, Step};
use crate::ir::{
    Access, BlockId, ENTRY, End, Function, Instruction, Op, PROLOGUE, Space, Value, address,
    operand,
};
use crate::{Binding, Descriptor, Simd};

struct Emitter<'a> {
    function: &'a Function,
    registers: &'a Registers,
    bindings: &'a [Binding],
    code: Code,
    /// The first step of each block so far.
    starts: Vec<Position>,
}

pub fn run(
    function: &Function,
    flow: &ControlFlow,
    registers: Registers,
    bindings: &[Binding],
    simd: Simd,
) -> Code {
    let code = Code {
        simd,
        steps: Vec::new(),
        entry: Position::default(),
        arithmetic: Arithmetic::new(registers.count, simd),
        operands: Vec::new(),
        blocks: function.blocks.len(),
        inputs: Vec::new(),
        constants: Vec::new(),
        outputs: Vec::new(),
        tables: Vec::new(),
    };
    let mut emitter =
        Emitter { function, registers: &registers, bindings, code, starts: Vec::new() };
    for (block, moves) in emitter.phi_moves().into_iter().enumerate() {
        emitter.block(block, moves);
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

impl Emitter<'_> {
    fn register(&self, value: Value) -> Register {
        self.registers.of(self.function, value)
    }

    /// For each block, the moves that set the phis of its successors. They move all the block's
    /// lanes: one that takes another edge cannot read the phi without passing it again.
    fn phi_moves(&self) -> Vec<Vec<Step>> {
        let mut moves = vec![Vec::new(); self.function.blocks.len()];
        for block in &self.function.blocks {
            for &phi in block.body.iter().filter(|&&v| matches!(self.function[v].op, Op::Phi)) {
                for (&from, &value) in block.predecessors.iter().zip(&self.function[phi].operands) {
                    moves[from]
                        .push(Step::Move { to: self.register(phi), from: self.register(value) });
                }
            }
        }
        moves
    }

    fn block(&mut self, id: BlockId, moves: Vec<Step>) {
        let block = &self.function.blocks[id];
        self.starts.push(Position(self.code.steps.len() as u32));
        if id > ENTRY {
            // `skip` is filled in once the later blocks have their places.
            self.code.steps.push(Step::Enter { block: id as u32, skip: Position::default() });
        }
        for &value in &block.body {
            self.instruction(value);
        }
        self.code.steps.extend(moves);
        for &(condition, target) in &block.branches {
            let condition = self.register(condition);
            self.code.steps.push(Step::Branch { condition, block: target as u32 });
        }
        self.code.steps.extend(match block.end {
            End::Stop => (id == PROLOGUE).then_some(Step::Stop),
            End::Discard => Some(Step::Discard),
            End::Jump(target) => Some(Step::Jump { block: target as u32 }),
            End::Repeat(header) => {
                let blocks = &self.function.blocks[header..=id];
                let instructions = blocks.iter().map(|block| block.body.len() as u32 + 1).sum();
                // The lanes are active already, so they go past the header's `Enter`.
                Some(Step::Repeat { start: Position(self.starts[header].0 + 1), instructions })
            }
        });
    }

    fn instruction(&mut self, value: Value) {
        let (function, registers) = (self.function, self.registers);
        let (op, operands) = (function[value].op, &function[value].operands);
        let result = self.register(value);
        let sources = operands.iter().map(|&operand| registers.of(function, operand));
        let is_uniform = |&operand: &Value| u32::from(function[operand].block == PROLOGUE);
        let uniform = operands.iter().rev().fold(0, |bits, x| bits << 1 | is_uniform(x));
        let step = match op {
            Op::Phi | Op::Part(_) => return,
            Op::Export => return self.code.outputs.extend(sources),
            Op::Keep => Step::Move { to: result, from: self.register(operands[0]) },
            Op::Barrier => Step::Barrier,
            Op::Alu(alu) => {
                // A kernel ignores its spare operands, but they must be valid registers.
                let sources =
                    std::array::from_fn(|i| self.register(operands[i.min(operands.len() - 1)]));
                let index = self.code.arithmetic.push(alu, result, sources, uniform);
                if let Some(Step::Arithmetic(run)) = self.code.steps.last_mut() {
                    run.end = index + 1;
                    return;
                }
                Step::Arithmetic(index..index + 1)
            }
            _ => self.broadcast(value).unwrap_or_else(|| {
                let first = self.code.operands.len();
                self.code.operands.extend(sources);
                let call = Call { op, result, operands: first..self.code.operands.len(), uniform };
                match self.descriptors(value) {
                    Some(descriptors) => Step::Image(Box::new(ImageCall { call, descriptors })),
                    None => Step::Call(call),
                }
            }),
        };
        self.code.steps.push(step);
    }

    /// The image and sampler of an image instruction, if they are constant.
    fn descriptors(&self, value: Value) -> Option<[Descriptor; 2]> {
        let Instruction { op: Op::Image(_), operands, .. } = &self.function[value] else {
            return None;
        };
        let constant = |index: usize| self.function.as_constant(operands[index]);
        let descriptor = |first| {
            let &Binding { set, binding } = self.bindings.get(constant(first)? as usize)?;
            Some(Descriptor { set, binding, element: constant(first + 1)? })
        };
        Some([descriptor(operand::IMAGE)?, descriptor(operand::SAMPLER)?])
    }

    /// The step for an instruction that is a load from a constant address.
    fn broadcast(&self, value: Value) -> Option<Step> {
        let load = &self.function[value];
        let Op::Load(Access { space, displacement, .. }) = load.op else { return None };
        let constant = |index: usize| self.function.as_constant(load.operands[index]);
        let offset = constant(address::OFFSET)?.wrapping_add(displacement);
        let element = constant(address::BASE)?;
        let step = Step::Broadcast { to: self.register(value), space, element, offset };
        (!matches!(space, Space::Device | Space::Scratch(_))).then_some(step)
    }
}
