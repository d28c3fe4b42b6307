//! Translating steps: control flow, and the loops over lanes around runs of operations.

use std::mem::offset_of;
use std::ops::Range;

use iced_x86::Code::*;
use iced_x86::MemoryOperand;
use iced_x86::Register::{
    EAX, ECX, EDI, EDX, ESI, K1, K2, K3, K4, R8, R8D, R9, RAX, RCX, RDI, RDX, RSI, RSP, YMM0, YMM1,
    YMM2, YMM3, ZMM0,
};
use rustc_hash::FxHashMap;

use super::Arguments;
use super::assembler::{
    ACTIVE, ARGUMENTS, Assembler, CONSTANTS, CURSOR, Constant, FILE, Jump, MEMORIES, SAVED,
    WAITING, Width, at, emit,
};
use super::graph::{Graph, Kind};
use super::lower::{derivative, lower};
use super::select::emit_nodes;
use crate::alu::Alu;
use crate::code::{Code, Location, Operation, OperationKind, Position, ScalarKind, Step};
use crate::{Lanes, Mask};

struct Translator<'a> {
    code: &'a Code,
    width: Width,
    assembler: Assembler,
    /// Where each step so far starts.
    starts: Vec<usize>,
    skips: Vec<(Jump, Position)>,
    /// The code that returns the position in `eax` to the interpreter.
    exit: usize,
    /// Whether `lower` knows each operation that has been met.
    translated: FxHashMap<Alu, bool>,
}

/// The text, its constants, and where each step that it can run starts.
pub fn translate(code: &Code, width: Width) -> (Vec<u8>, Vec<Constant>, Vec<Option<u32>>) {
    let mut assembler = Assembler::new();
    enter(&mut assembler);
    let exit = assembler.here();
    leave(&mut assembler);
    let (starts, skips, translated) = Default::default();
    let mut translator = Translator { code, width, assembler, starts, skips, exit, translated };
    let entries = code.steps.iter().map(|step| translator.step(step)).collect();
    let Translator { mut assembler, starts, skips, .. } = translator;
    for (jump, target) in skips {
        assembler.set_target(jump, starts[target.0 as usize]);
    }
    let (text, constants) = assembler.finish();
    (text, constants, entries)
}

macro_rules! argument {
    ($field:ident) => {
        at(ARGUMENTS, offset_of!(Arguments<'_>, $field))
    };
}

fn enter(assembler: &mut Assembler) {
    SAVED.into_iter().for_each(|register| emit!(assembler, Push_r64, register));
    // Calls need the stack to be aligned to 16 bytes.
    emit!(assembler, Sub_rm64_imm8, RSP, 8);
    emit!(assembler, Mov_r64_rm64, ARGUMENTS, RDI);
    emit!(assembler, Mov_r64_rm64, FILE, argument!(registers));
    emit!(assembler, Mov_r64_rm64, WAITING, argument!(waiting));
    emit!(assembler, Mov_r64_rm64, MEMORIES, argument!(memories));
    emit!(assembler, Mov_r64_rm64, CONSTANTS, argument!(constants));
    emit!(assembler, Mov_r64_rm64, ACTIVE, argument!(active));
    emit!(assembler, Jmp_rm64, RSI);
}

fn leave(assembler: &mut Assembler) {
    emit!(assembler, Mov_rm64_r64, argument!(active), ACTIVE);
    emit!(assembler, VEX_Vzeroupper);
    emit!(assembler, Add_rm64_imm8, RSP, 8);
    SAVED.into_iter().rev().for_each(|register| emit!(assembler, Pop_r64, register));
    emit!(assembler, Retnq);
}

impl Translator<'_> {
    /// Returns where the step starts, unless it is left to the interpreter.
    fn step(&mut self, step: &Step) -> Option<u32> {
        let start = self.assembler.here();
        self.starts.push(start);
        match *step {
            Step::Vector(ref run) => self.vector_run(run.clone()),
            Step::Scalar(ref run) => self.scalar_run(run.clone()),
            Step::First { to, from } => {
                let from = self.code.layout.offset(Location::Vector(from)).into();
                let lane = MemoryOperand::with_base_index_scale_displ_size(FILE, RAX, 4, from, 1);
                emit!(self.assembler, Tzcnt_r64_rm64, RAX, ACTIVE);
                emit!(self.assembler, And_rm32_imm8, EAX, 63);
                emit!(self.assembler, Mov_r32_rm32, EAX, lane);
                emit!(self.assembler, Mov_rm32_r32, self.address(Location::Scalar(to)), EAX);
            }
            Step::Enter { block, skip } => {
                emit!(self.assembler, Mov_r64_rm64, ACTIVE, self.waiting(block));
                emit!(self.assembler, Test_rm64_r64, ACTIVE, ACTIVE);
                self.skips.push((self.assembler.jump_forward(Je_rel32_64), skip));
                emit!(self.assembler, Mov_rm64_imm32, self.waiting(block), 0);
            }
            Step::Branch { condition, block } => {
                self.true_lanes(condition);
                emit!(self.assembler, And_r64_rm64, RAX, ACTIVE);
                emit!(self.assembler, Or_rm64_r64, self.waiting(block), RAX);
                emit!(self.assembler, Xor_r64_rm64, ACTIVE, RAX);
            }
            Step::Jump { block } => emit!(self.assembler, Or_rm64_r64, self.waiting(block), ACTIVE),
            Step::Repeat { start, instructions } => {
                emit!(self.assembler, Sub_rm32_imm32, argument!(budget), instructions);
                self.assembler.jump_to(Ja_rel32_64, self.starts[start.0 as usize]);
                emit!(self.assembler, Mov_rm32_imm32, argument!(budget), 0);
                self.return_step();
            }
            _ => {
                self.return_step();
                return None;
            }
        }
        Some(start as u32)
    }

    /// Hands the current step to the interpreter.
    fn return_step(&mut self) {
        emit!(self.assembler, Mov_r32_imm32, EAX, self.starts.len() as u32 - 1);
        self.assembler.jump_to(Jmp_rel32_64, self.exit);
    }

    fn address(&self, location: Location) -> MemoryOperand {
        at(FILE, self.code.layout.offset(location) as usize)
    }

    fn waiting(&self, block: u32) -> MemoryOperand {
        assert!((block as usize) < self.code.blocks, "a block is outside the code");
        at(WAITING, block as usize * size_of::<Mask>())
    }

    /// Sets `rax` to the lanes in which a condition holds.
    fn true_lanes(&mut self, condition: Location) {
        let (first, assembler) = (self.code.layout.offset(condition) as usize, &mut self.assembler);
        match (condition, self.width) {
            (Location::Scalar(_), _) => {
                emit!(assembler, Movsxd_r64_rm32, RAX, at(FILE, first));
                emit!(assembler, Sar_rm64_imm8, RAX, 63);
            }
            (Location::Vector(_), Width::Avx512) => {
                emit!(assembler, VEX_Vpxor_ymm_ymm_ymmm256, YMM0, YMM0, YMM0);
                for (index, mask) in [K1, K2, K3, K4].into_iter().enumerate() {
                    let lanes = at(FILE, first + 64 * index);
                    emit!(assembler, EVEX_Vpcmpgtd_kr_k1_zmm_zmmm512b32, mask, ZMM0, lanes);
                }
                emit!(assembler, VEX_Kunpckwd_kr_kr_kr, K1, K2, K1);
                emit!(assembler, VEX_Kunpckwd_kr_kr_kr, K3, K4, K3);
                emit!(assembler, VEX_Kunpckdq_kr_kr_kr, K1, K3, K1);
                emit!(assembler, VEX_Kmovq_r64_kr, RAX, K1);
            }
            // Packing with saturation keeps the signs, but interleaves the halves of its operands.
            (Location::Vector(_), Width::Avx2) => {
                let order = assembler.constant([0, 4, 1, 5, 2, 6, 3, 7]);
                emit!(assembler, VEX_Vmovaps_ymm_ymmm256, YMM3, order);
                for (half, bits) in [EAX, ECX].into_iter().enumerate() {
                    let lanes = |index: usize| at(FILE, first + 128 * half + 32 * index);
                    for (index, words) in [(0, YMM1), (2, YMM2)] {
                        emit!(assembler, VEX_Vmovaps_ymm_ymmm256, words, lanes(index));
                        emit!(
                            assembler,
                            VEX_Vpackssdw_ymm_ymm_ymmm256,
                            words,
                            words,
                            lanes(index + 1)
                        );
                    }
                    emit!(assembler, VEX_Vpacksswb_ymm_ymm_ymmm256, YMM0, YMM1, YMM2);
                    emit!(assembler, VEX_Vpermd_ymm_ymm_ymmm256, YMM0, YMM3, YMM0);
                    emit!(assembler, VEX_Vpmovmskb_r32_ymm, bits, YMM0);
                }
                emit!(assembler, Shl_rm64_imm8, RCX, 32);
                emit!(assembler, Or_r64_rm64, RAX, RCX);
            }
        }
    }

    /// An operation with no translation ends one loop over the lanes, and its kernel is called.
    fn vector_run(&mut self, run: Range<usize>) {
        let code = self.code;
        let operations = code.operations.list();
        let mut next = run.start;
        while next < run.end {
            let untranslated = (next..run.end).find_map(|index| match operations[index].kind {
                OperationKind::Alu(alu, kernel) if !self.translates(alu) => Some((index, kernel)),
                _ => None,
            });
            let end = untranslated.map_or(run.end, |(index, _)| index);
            if next < end {
                self.loop_over_lanes(&vector_graph(code, next..end));
            }
            if let Some((index, kernel)) = untranslated {
                let Operation { result, operands: [a, b, c, d, e], .. } = operations[index];
                let arguments =
                    [RDI, RSI, RDX, RCX, R8, R9].into_iter().zip([result, a, b, c, d, e]);
                for (register, offset) in arguments {
                    emit!(self.assembler, Lea_r64_m, register, at(FILE, offset as usize));
                }
                self.call(kernel as usize);
            }
            next = end + 1;
        }
    }

    fn translates(&mut self, alu: Alu) -> bool {
        let code = self.code;
        *self.translated.entry(alu).or_insert_with(|| {
            let mut graph = Graph::new(code);
            let operand = graph.constant(0);
            lower(&mut graph, alu, [operand; _]).is_some()
        })
    }

    fn loop_over_lanes(&mut self, graph: &Graph<'_>) {
        let (assembler, lanes) = (&mut self.assembler, self.width.lanes());
        emit!(assembler, Mov_r64_rm64, CURSOR, FILE);
        emit!(assembler, Lea_r64_m, RDI, at(FILE, size_of::<Lanes>()));
        if graph.uses_active() {
            emit!(assembler, Mov_r64_rm64, R8, ACTIVE);
        }
        let start = assembler.here();
        emit_nodes(assembler, self.width, &graph.nodes);
        if graph.uses_active() {
            emit!(assembler, Shr_rm64_imm8, R8, lanes);
        }
        emit!(assembler, Add_rm64_imm8, CURSOR, 4 * lanes);
        emit!(assembler, Cmp_r64_rm64, CURSOR, RDI);
        assembler.jump_to(Jne_rel32_64, start);
    }

    /// Scalars are computed in all lanes of AVX2 registers, by the same instructions as vectors.
    fn scalar_run(&mut self, run: Range<usize>) {
        let code = self.code;
        let offset = |scalar| code.layout.offset(Location::Scalar(scalar));
        let mut graph = Graph::new(code);
        for operation in &code.scalar_operations[run] {
            let operands = operation.operands.map(|scalar| graph.read(offset(scalar)));
            let result = match operation.kind {
                ScalarKind::Load { memory, displacement } => {
                    assert!(memory < code.memories.len(), "a memory is outside the code");
                    graph.node(Kind::Load { memory, displacement }, &operands[..1])
                }
                ScalarKind::Alu(alu) if let Some(node) = lower(&mut graph, alu, operands) => node,
                ScalarKind::Alu(alu) => {
                    emit_nodes(&mut self.assembler, Width::Avx2, &graph.nodes);
                    graph = Graph::new(code);
                    let arguments = [EDI, ESI, EDX, ECX, R8D];
                    for (register, scalar) in arguments.into_iter().zip(operation.operands) {
                        emit!(
                            self.assembler,
                            Mov_r32_rm32,
                            register,
                            at(FILE, offset(scalar) as usize)
                        );
                    }
                    // The function is compiled without AVX.
                    emit!(self.assembler, VEX_Vzeroupper);
                    self.call(alu.scalar_function() as usize);
                    let result = at(FILE, offset(operation.result) as usize);
                    emit!(self.assembler, Mov_rm32_r32, result, EAX);
                    continue;
                }
            };
            graph.write(offset(operation.result), result, true);
        }
        emit_nodes(&mut self.assembler, Width::Avx2, &graph.nodes);
    }

    fn call(&mut self, function: usize) {
        emit!(self.assembler, Mov_r64_imm64, RAX, function as u64);
        emit!(self.assembler, Call_rm64, RAX);
    }
}

/// The graph of vector operations that all have a translation. A result that only they read stays
/// in the CPU's registers.
fn vector_graph(code: &Code, run: Range<usize>) -> Graph<'_> {
    let mut graph = Graph::new(code);
    for operation in &code.operations.list()[run.clone()] {
        let operands = operation.operands.map(|offset| graph.read(offset));
        let result = match operation.kind {
            OperationKind::Alu(alu, _) => {
                lower(&mut graph, alu, operands).expect("the operation has a translation")
            }
            OperationKind::Derivative(axis) => derivative(&mut graph, axis, operands[0]),
            OperationKind::Move => {
                let choice = [graph.active(), operands[0], graph.read(operation.result)];
                graph.node(Kind::Select, &choice)
            }
        };
        graph.write(operation.result, result, operation.last_reader as usize >= run.end);
    }
    graph
}
