//! Joins a product to the sum that is its only use, which saves a trip through memory.

use crate::alu::Alu;
use crate::ir::{Function, Op, Value};

pub fn run(function: &mut Function, uses: &[u32]) {
    for block in 0..function.blocks.len() {
        let mut body = std::mem::take(&mut function.blocks[block].body);
        for &value in &body {
            if matches!(function[value].op, Op::Alu(Alu::FAdd)) {
                fuse(function, uses, value);
            }
        }
        body.retain(|&value| !matches!(function[value].op, Op::Alias));
        function.blocks[block].body = body;
    }
}

fn fuse(function: &mut Function, uses: &[u32], sum: Value) {
    let (a, b) = (function[sum].operands[0], function[sum].operands[1]);
    let Some((product, addend)) = [(b, a), (a, b)].into_iter().find(|&(term, _)| {
        matches!(function[term].op, Op::Alu(Alu::FMul))
            && function[term].block == function[sum].block
            && uses[term.index()] == 1
    }) else {
        return;
    };
    function[sum].op = Op::Alu(Alu::MulAdd);
    function[sum].operands = function[product].operands.clone();
    function[sum].operands.push(addend);
    function.alias(product, sum);
}
