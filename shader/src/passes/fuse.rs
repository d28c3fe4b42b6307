//! Joins products to the sum that is their only use.
//!
//! Kernels are bound by loads and stores, not by arithmetic, so each intermediate result that
//! stays in the processor is a step saved. Every product and sum is still rounded.

use crate::alu::Alu;
use crate::ir::{Function, Op, Value, Values};

pub fn run(function: &mut Function, uses: &[u32]) {
    for block in 0..function.blocks.len() {
        let mut body = std::mem::take(&mut function.blocks[block].body);
        for &value in &body {
            match function[value].op {
                Op::Alu(Alu::FMul) => put_uniform_factor_last(function, value),
                Op::Alu(Alu::FAdd) => fuse(function, uses, value),
                _ => {}
            }
        }
        body.retain(|&value| !matches!(function[value].op, Op::Alias));
        function.blocks[block].body = body;
    }
}

/// [`Alu::kernel`] can read a uniform factor as one scalar only if it is the second.
fn put_uniform_factor_last(function: &mut Function, product: Value) {
    if function[function[product].operands[0]].uniform {
        function[product].operands.swap(0, 1);
    }
}

/// An absorbed term becomes an alias with no users, which [`run`] then drops.
fn fuse(function: &mut Function, uses: &[u32], sum: Value) {
    let absorb = |function: &mut Function, term: Value, alu: Alu| -> Option<Values> {
        let fits = function[term].op == Op::Alu(alu)
            && function[term].block == function[sum].block
            && function[term].uniform == function[sum].uniform
            && uses[term.index()] == 1;
        let operands = fits.then(|| std::mem::take(&mut function[term].operands))?;
        function.alias(term, sum);
        Some(operands)
    };
    let (left, right) = (function[sum].operands[0], function[sum].operands[1]);
    let Some((product, rest)) = [(right, left), (left, right)]
        .into_iter()
        .find_map(|(term, rest)| Some((absorb(function, term, Alu::FMul)?, rest)))
    else {
        return;
    };
    let (alu, rest) = if let Some(operands) = absorb(function, rest, Alu::FMul) {
        (Alu::Dot2, operands)
    } else if let Some(operands) = absorb(function, rest, Alu::MulAdd) {
        (Alu::Dot2Add, operands)
    } else {
        (Alu::MulAdd, Values::from_slice(&[rest]))
    };
    function[sum].op = Op::Alu(alu);
    function[sum].operands = product.into_iter().chain(rest).collect();
}
