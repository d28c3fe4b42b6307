//! Replaces each product with a constant zero by zero, so that its other factor may become dead.
//!
//! That factor could be infinite or a NaN. Unless a module asks for those to be preserved, Vulkan
//! lets a compiler assume that it is not ("Precision and Operation of SPIR-V Instructions").

use crate::alu::Alu;
use crate::ir::{Function, Op, Value};

pub fn run(function: &mut Function) {
    for value in function.values() {
        let is_zero = |&factor: &Value| function.as_constant(function.resolve(factor)) == Some(0);
        if function[value].op == Op::Alu(Alu::FMul) && function[value].operands.iter().any(is_zero)
        {
            let zero = function.constant(0);
            function.alias(value, zero);
        }
    }
}
