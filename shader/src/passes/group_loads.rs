//! Moves each load up to an earlier one in its block that has the same varying offset.
//!
//! Such loads become one step, which compares the lanes' offsets only once, and the arithmetic that
//! stood between them becomes one longer run.

use rustc_hash::FxHashMap;

use crate::ir::{Function, Value, address};

pub fn run(function: &mut Function) {
    let mut first_loads = FxHashMap::default();
    for block in 0..function.blocks.len() {
        let mut placed: Vec<(usize, Value)> = Vec::new();
        for (mut place, &value) in function.blocks[block].body.iter().enumerate() {
            if function[value].op.has_effect() {
                first_loads = FxHashMap::default();
            } else if let Some(memory) = function.fixed_memory(value)
                && !function[value].uniform
            {
                let offset = function[value].operands[address::OFFSET];
                place = *first_loads.entry((block, memory, offset)).or_insert(place);
            }
            placed.push((place, value));
        }
        placed.sort_by_key(|&(place, _)| place);
        function.blocks[block].body = placed.into_iter().map(|(_, value)| value).collect();
    }
}
