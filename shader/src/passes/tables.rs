//! Turns large arrays that only ever hold constants into tables that all invocations share.
//!
//! SPIR-V can index only a variable dynamically, so compilers copy a constant array into one
//! before each look-up. Reading the table before that copy would have been undefined anyway.

use std::collections::BTreeMap;

use crate::ir::{Access, Function, Op, Space, Value, address};

/// The constant at each byte address of a variable, unless something else is ever stored in it.
type Contents = Option<BTreeMap<u32, u32>>;

/// Returns the words of [`Space::Tables`].
pub fn run(function: &mut Function) -> Vec<u32> {
    let mut variables: BTreeMap<u32, Contents> = BTreeMap::new();
    for value in function.values() {
        if let Op::Store(access @ Access { space: Space::Scratch(id), .. }) = function[value].op {
            let contents = variables.entry(id).or_insert_with(|| Some(BTreeMap::new()));
            *contents =
                contents.take().and_then(|known| with_store(known, function, value, access));
        }
    }

    let (mut words, mut shifts) = (Vec::new(), BTreeMap::new());
    for (id, contents) in variables {
        let Some(contents) = contents else { continue };
        let first = contents.keys().next().copied().unwrap_or(0);
        // With no gaps, a table is no larger than the stores that made it.
        if contents.keys().copied().eq((first..=u32::MAX).step_by(4).take(contents.len())) {
            shifts.insert(id, (4 * words.len() as u32).wrapping_sub(first));
            words.extend(contents.values());
        }
    }
    if !shifts.is_empty() {
        redirect(function, &shifts);
    }
    words
}

/// What a variable holds, given one more store to it.
fn with_store(
    mut known: BTreeMap<u32, u32>,
    function: &Function,
    store: Value,
    access: Access,
) -> Contents {
    let constant =
        |index: usize| function.as_constant(function.resolve(function[store].operands[index]));
    let offset = constant(address::OFFSET)?.wrapping_add(access.displacement);
    let word = constant(address::VALUE)?;
    (*known.entry(offset).or_insert(word) == word).then_some(known)
}

/// Drops the stores to the variables, and moves their loads by the given numbers of bytes.
fn redirect(function: &mut Function, shifts: &BTreeMap<u32, u32>) {
    for value in function.values() {
        let (Op::Load(access) | Op::Store(access)) = function[value].op else { continue };
        let Space::Scratch(id) = access.space else { continue };
        let Some(&shift) = shifts.get(&id) else { continue };
        if let Op::Load(access) = &mut function[value].op {
            let displacement = access.displacement.wrapping_add(shift);
            *access = Access { space: Space::Tables, displacement, read_only: true };
        } else {
            function.alias(value, function[value].operands[address::VALUE]);
        }
    }
}
