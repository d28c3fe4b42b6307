//! Folds again now that loops are known, shares common subexpressions, and moves whatever is the
//! same for a whole draw into the prologue. Every access is checked, so hoisting is always safe.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::control_flow::ControlFlow;
use crate::ir::{BlockId, ENTRY, Function, Instruction, Op, PROLOGUE, Value};

type Known = FxHashMap<(Op, [Option<Value>; 3]), Value>;

pub fn run(function: &mut Function, flow: &ControlFlow) {
    let mut known =
        Known::with_capacity_and_hasher(function.instructions.len(), Default::default());
    for value in function.values() {
        let Instruction { op, block, .. } = function[value];
        if matches!(op, Op::Input(_)) || block == PROLOGUE && op.is_pure() {
            share(function, flow, &mut known, value);
        }
    }
    for block in ENTRY..function.blocks.len() {
        let mut body = std::mem::take(&mut function.blocks[block].body);
        body.retain(|&value| stays(function, flow, &mut known, value));
        function.blocks[block].body = body;
    }
    // Branches and back edges name values that came later in the walk.
    for block in ENTRY..function.blocks.len() {
        for index in 0..function.blocks[block].branches.len() {
            let condition = function.resolve(function.blocks[block].branches[index].0);
            function.blocks[block].branches[index].0 = condition;
        }
    }
    for value in function.values() {
        if matches!(function[value].op, Op::Phi) {
            resolve_operands(function, value);
        }
    }
}

fn resolve_operands(function: &mut Function, value: Value) {
    for index in 0..function[value].operands.len() {
        function[value].operands[index] = function.resolve(function[value].operands[index]);
    }
}

/// Simplifies an instruction, and says whether it remains in its block.
fn stays(function: &mut Function, flow: &ControlFlow, known: &mut Known, value: Value) -> bool {
    resolve_operands(function, value);
    let (op, operands) = (function[value].op, function[value].operands.clone());
    let same = match op {
        Op::Alias => return false,
        Op::Alu(alu) => function.fold(alu, &operands),
        Op::Phi => operands.iter().all(|&x| x == operands[0] || x == value).then_some(operands[0]),
        _ => None,
    };
    if let Some(same) = same {
        function.alias(value, same);
        return false;
    }
    if !op.is_pure() && !matches!(op, Op::LaneIndex | Op::Dispatch(_)) {
        return true;
    }
    let hoisted = op.is_pure() && operands.iter().all(|&x| function[x].block == PROLOGUE);
    if hoisted {
        function[value].block = PROLOGUE;
    }
    let is_first = !share(function, flow, known, value);
    if hoisted && is_first {
        function.blocks[PROLOGUE].body.push(value);
    }
    is_first && !hoisted
}

/// Replaces an instruction by an equal earlier one, if there is one that it can reuse.
fn share(function: &mut Function, flow: &ControlFlow, known: &mut Known, value: Value) -> bool {
    let this = &function[value];
    match known.entry((this.op, [0, 1, 2].map(|index| this.operands.get(index).copied()))) {
        Entry::Occupied(earlier) if can_reuse(flow, &function[*earlier.get()], this.block) => {
            function.alias(value, *earlier.get());
            true
        }
        entry => {
            entry.insert_entry(value);
            false
        }
    }
}

/// Whether running `earlier` again in `block` would give the result that it has given already.
fn can_reuse(flow: &ControlFlow, earlier: &Instruction, block: BlockId) -> bool {
    // When a lane leaves a loop, the lanes that it has read may go on to other values.
    let reads_other_lanes = matches!(earlier.op, Op::Derivative(_) | Op::Shuffle);
    flow.dominates(earlier.block, block)
        && !(reads_other_lanes && flow.separating_loop(earlier.block, block).is_some())
}
