//! Makes values safe from later iterations of their loop.
//!
//! An instruction writes all lanes of its register, also those that have left the loop. So a value
//! that is used after a divergent loop gets a copy that changes only in active lanes.

use rustc_hash::FxHashMap;

use super::control_flow::{ControlFlow, reading_block};
use crate::alu::Alu;
use crate::ir::{BlockId, Function, Op, Value};

pub fn run(function: &mut Function, flow: &ControlFlow) {
    if function.blocks.iter().all(|block| block.latch.is_none()) {
        return;
    }
    let mut kept = FxHashMap::default();
    let mut protect = |function: &mut Function, value: Value, reader: BlockId| {
        let home = function[value].block;
        if !flow.leaves_divergent_loop(function, home, reader) {
            return value;
        }
        if matches!(function[value].op, Op::Phi) && !function[value].uniform {
            function.blocks[home].masked_phis = true;
            return value;
        }
        *kept.entry(value).or_insert_with(|| function.append(home, Op::Keep, &[value]))
    };
    for block in 0..function.blocks.len() {
        for user in function.blocks[block].body.clone() {
            for index in 0..function[user].operands.len() {
                let (operand, reader) =
                    (function[user].operands[index], reading_block(function, user, index));
                function[user].operands[index] = protect(function, operand, reader);
            }
        }
        for index in 0..function.blocks[block].branches.len() {
            let condition = function.blocks[block].branches[index].0;
            function.blocks[block].branches[index].0 = protect(function, condition, block);
        }
    }
    (0..function.blocks.len()).for_each(|block| separate_phis(function, block));
}

/// A latch sets its header's phis one by one, so one that reads another must read a copy.
fn separate_phis(function: &mut Function, header: BlockId) {
    let Some(latch) = function.blocks[header].latch else { return };
    let is_phi = |function: &Function, value: Value| {
        matches!(function[value].op, Op::Phi) && function[value].block == header
    };
    for phi in function.blocks[header].body.clone() {
        if is_phi(function, phi)
            && let next = function[phi].operands[1]
            && is_phi(function, next)
        {
            let copy = function.append(latch, Op::Alu(Alu::Identity), &[next]);
            function[copy].uniform = function[next].uniform;
            function[phi].operands[1] = copy;
        }
    }
}
