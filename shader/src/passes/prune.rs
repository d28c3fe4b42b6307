//! Removes instructions that nothing depends on.

use crate::ir::{Function, Value};

/// Returns the number of uses of each value.
pub fn run(function: &mut Function) -> Vec<u32> {
    let mut uses = vec![0u32; function.instructions.len()];
    let mut pending: Vec<Value> = Vec::new();
    for block in &function.blocks {
        pending.extend(block.body.iter().filter(|&&value| function[value].op.has_effect()));
        pending.extend(block.branches.iter().map(|&(condition, _)| condition));
    }
    while let Some(value) = pending.pop() {
        uses[value.index()] += 1;
        if uses[value.index()] == 1 {
            pending.extend_from_slice(&function[value].operands);
        }
    }
    for block in &mut function.blocks {
        block.body.retain(|value| uses[value.index()] > 0);
    }
    uses
}
