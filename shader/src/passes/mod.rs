//! From the intermediate form to executable code.

mod allocate;
mod close_loops;
mod emit;
mod fuse;
mod prune;
mod shape;
mod simplify;
mod tables;

use crate::code::Code;
use crate::error::Result;
use crate::ir::Function;
use crate::{Binding, Simd};

/// Runs every pass, once each.
pub fn compile(mut function: Function, bindings: &[Binding], simd: Simd) -> Result<Code> {
    let shape = shape::Shape::of(&function);
    let tables = tables::run(&mut function);
    simplify::run(&mut function, &shape);
    let uses = prune::run(&mut function);
    fuse::run(&mut function, &uses);
    close_loops::run(&mut function, &shape);
    let registers = allocate::run(&function, &shape)?;
    Ok(Code { tables, ..emit::run(&function, &shape, registers, bindings, simd) })
}
