//! From the intermediate form to executable code.

mod allocate;
mod close_loops;
mod control_flow;
mod emit;
mod fuse;
mod prune;
mod simplify;
mod tables;

use crate::code::Code;
use crate::error::Result;
use crate::ir::Function;
use crate::{Binding, Simd};

/// Runs every pass, once each.
pub fn compile(mut function: Function, bindings: &[Binding], simd: Simd) -> Result<Code> {
    let flow = control_flow::ControlFlow::of(&function);
    let tables = tables::run(&mut function);
    simplify::run(&mut function, &flow);
    let uses = prune::run(&mut function);
    fuse::run(&mut function, &uses);
    close_loops::run(&mut function, &flow);
    let registers = allocate::run(&function, &flow)?;
    Ok(Code { tables, ..emit::run(&function, &flow, registers, bindings, simd) })
}
