//! Brings reads of images that do not depend on each other together.
//!
//! Each read interrupts the arithmetic around it, whose values then go through memory. A filter of
//! many taps is interrupted once for each group instead.

use crate::ir::{Function, ImageKind, Op, Value};

/// The results of this many reads take a quarter of the first-level cache.
const GROUP_SIZE: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    /// Arithmetic that a read of the group needs.
    Before,
    Read,
    /// Arithmetic that could go on either side.
    Anywhere,
    /// Arithmetic that needs a read of the group.
    After,
}

pub fn run(function: &mut Function) {
    // By value: its place in the current group, if it is in that.
    let mut places = vec![None; function.instructions.len()];
    for block in 0..function.blocks.len() {
        let mut body = std::mem::take(&mut function.blocks[block].body);
        let mut rest = &mut body[..];
        while let Some(first) = rest.iter().position(|&value| is_read(function, value)) {
            let len = measure_group(function, &rest[first..], &mut places);
            let group;
            (group, rest) = rest[first..].split_at_mut(len);
            reorder(function, group, &mut places);
        }
        function.blocks[block].body = body;
    }
}

fn is_read(function: &Function, value: Value) -> bool {
    let Op::Image(image) = function[value].op else { return false };
    matches!(image.kind, ImageKind::Sample | ImageKind::Gather(_) | ImageKind::Fetch)
}

/// Places the instructions of the group that `body` starts with, and returns their number.
fn measure_group(function: &Function, body: &[Value], places: &mut [Option<Place>]) -> usize {
    let mut reads = 0;
    for (len, &value) in body.iter().enumerate() {
        let is_result = |x: &Value| matches!(places[x.index()], Some(Place::Read | Place::After));
        let needs_read = function[value].operands.iter().any(is_result);
        places[value.index()] = Some(match function[value].op {
            Op::Alu(_) | Op::Part(_) if needs_read => Place::After,
            Op::Alu(_) => Place::Anywhere,
            _ if is_read(function, value) && !needs_read && reads < GROUP_SIZE => {
                reads += 1;
                Place::Read
            }
            _ => return len,
        });
    }
    body.len()
}

fn reorder(function: &Function, group: &mut [Value], places: &mut [Option<Place>]) {
    for &value in group.iter().rev() {
        if matches!(places[value.index()], Some(Place::Before | Place::Read)) {
            for operand in &function[value].operands {
                places[operand.index()] = places[operand.index()].and(Some(Place::Before));
            }
        }
    }
    // What could go anywhere keeps its order among the instructions that follow the reads.
    group.sort_by_key(|value| places[value.index()].min(Some(Place::Anywhere)));
    group.iter().for_each(|value| places[value.index()] = None);
}
