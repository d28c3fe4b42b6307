//! From the intermediate form to executable code.

mod allocate;
mod close_loops;
mod control_flow;
mod emit;
mod fuse;
mod group_loads;
mod group_reads;
mod prune;
mod scalars;
mod simplify;
mod tables;
mod uniformity;
mod zero_products;

use crate::code::Code;
use crate::error::Result;
use crate::ir::Function;
use crate::{Binding, Simd};

/// Runs the passes in order. If `exact`, infinities, NaNs and the signs of zeros are preserved.
pub fn compile(
    mut function: Function,
    bindings: &[Binding],
    exact: bool,
    simd: Simd,
) -> Result<Code> {
    let flow = control_flow::ControlFlow::of(&function);
    if !exact {
        zero_products::run(&mut function);
    }
    simplify::run(&mut function, &flow);
    let tables = tables::run(&mut function, &flow);
    if tables.changed_loads {
        simplify::run(&mut function, &flow);
    }
    let uses = prune::run(&mut function);
    uniformity::run(&mut function, &flow);
    fuse::run(&mut function, &uses);
    group_loads::run(&mut function);
    group_reads::run(&mut function);
    close_loops::run(&mut function, &flow);
    scalars::run(&mut function);
    let registers = allocate::run(&function, &flow)?;
    Ok(Code { tables: tables.constants, ..emit::run(&function, &flow, registers, bindings, simd) })
}
