//! Takes variables out of scratch memory where their stores allow it.
//!
//! SPIR-V can index only a variable dynamically, so compilers copy a constant array into one before
//! each look-up, and a structure from a uniform buffer into one for each call that takes it. Such a
//! variable becomes a table that all invocations share. Reading it before the copy would have been
//! undefined anyway.

use std::collections::{BTreeMap, BTreeSet};

use super::control_flow::ControlFlow;
use crate::ir::{Access, Function, Op, PROLOGUE, Space, Value, address};

/// The accesses to one variable, in the order of the code.
#[derive(Default)]
struct Variable {
    stores: Vec<Value>,
    loads: Vec<Value>,
}

/// What is known of the word at one address.
#[derive(Clone, Copy)]
enum Word {
    /// Every store gives it this result of the prologue.
    Uniform(Value),
    /// This is the only store.
    StoredOnce(Value),
    Unknown,
}

#[derive(Default)]
pub struct Tables {
    /// The words of [`Space::Tables`].
    pub constants: Vec<u32>,
    /// The words of [`Space::UniformTables`].
    uniforms: Vec<Value>,
    /// Whether any load has been replaced, so that there may be more to simplify.
    pub changed_loads: bool,
}

pub fn run(function: &mut Function, flow: &ControlFlow) -> Tables {
    let mut variables: BTreeMap<u32, Variable> = BTreeMap::new();
    for &value in function.blocks.iter().flat_map(|block| &block.body) {
        let (Op::Load(access) | Op::Store(access)) = function[value].op else { continue };
        let Space::Scratch(id) = access.space else { continue };
        let Variable { stores, loads } = variables.entry(id).or_default();
        if function[value].op.has_effect() { stores.push(value) } else { loads.push(value) }
    }
    // In this order, a variable comes after those that it is a copy of.
    let mut variables: Vec<_> = variables.into_values().collect();
    variables.sort_by_key(|variable| variable.stores.last().map(|store| store.index()));

    let mut tables = Tables::default();
    variables.into_iter().for_each(|variable| tables.absorb(function, flow, variable));
    if !tables.uniforms.is_empty() {
        function.append(PROLOGUE, Op::UniformTables, &tables.uniforms);
    }
    tables
}

impl Tables {
    fn absorb(&mut self, function: &mut Function, flow: &ControlFlow, mut variable: Variable) {
        let Some(words) = contents(function, &variable.stores) else { return };
        let load_count = variable.loads.len();
        variable.loads.retain(|&load| !forward(function, flow, &words, load));
        let address = |&load: &Value| constant_address(function, load);
        let mut read: Option<BTreeSet<u32>> = variable.loads.iter().map(address).collect();
        if read.is_none() && self.redirect(function, &words, &variable.loads) {
            variable.loads.clear();
            read = Some(BTreeSet::new());
        }
        self.changed_loads |= variable.loads.len() < load_count;
        let Some(read) = read else { return };
        for store in variable.stores {
            if constant_address(function, store).is_some_and(|address| !read.contains(&address)) {
                function.alias(store, stored_value(function, store));
            }
        }
    }

    /// Points the loads at a table of the words, if those are all uniform.
    fn redirect(
        &mut self,
        function: &mut Function,
        words: &BTreeMap<u32, Word>,
        loads: &[Value],
    ) -> bool {
        let uniform =
            |word: &Word| if let Word::Uniform(value) = *word { Some(value) } else { None };
        let Some(values) = words.values().map(uniform).collect::<Option<Vec<_>>>() else {
            return false;
        };
        // With no gaps, a table is no larger than the stores that made it.
        let first = words.keys().next().copied().unwrap_or(0);
        if !words.keys().copied().eq((first..=u32::MAX).step_by(4).take(words.len())) {
            return false;
        }
        let constants: Option<Vec<_>> = values.iter().map(|&x| function.as_constant(x)).collect();
        // The table of uniforms is filled after the prologue, so its loads must not be moved there.
        let (space, end, read_only) = match constants {
            Some(constants) => {
                self.constants.extend(constants);
                (Space::Tables, self.constants.len(), true)
            }
            None => {
                self.uniforms.extend(values);
                (Space::UniformTables, self.uniforms.len(), false)
            }
        };
        let shift = (4 * (end - words.len()) as u32).wrapping_sub(first);
        for &load in loads {
            if let Op::Load(access) = &mut function[load].op {
                let displacement = access.displacement.wrapping_add(shift);
                *access = Access { space, displacement, read_only };
            }
        }
        true
    }
}

/// The word at each address, unless some store's address is not constant.
fn contents(function: &Function, stores: &[Value]) -> Option<BTreeMap<u32, Word>> {
    let mut words = BTreeMap::new();
    for &store in stores {
        let value = stored_value(function, store);
        let is_uniform = function[value].block == PROLOGUE;
        words
            .entry(constant_address(function, store)?)
            .and_modify(|word| match *word {
                Word::Uniform(earlier) if earlier == value => {}
                _ => *word = Word::Unknown,
            })
            .or_insert(if is_uniform { Word::Uniform(value) } else { Word::StoredOnce(store) });
    }
    Some(words)
}

/// Replaces a load by the value that it must give, and says whether it could.
fn forward(
    function: &mut Function,
    flow: &ControlFlow,
    words: &BTreeMap<u32, Word>,
    load: Value,
) -> bool {
    let value = match constant_address(function, load).and_then(|address| words.get(&address)) {
        Some(&Word::Uniform(value)) => value,
        Some(&Word::StoredOnce(store))
            if store.index() < load.index()
                && flow.dominates(function[store].block, function[load].block) =>
        {
            stored_value(function, store)
        }
        _ => return false,
    };
    function.alias(load, value);
    true
}

fn constant_address(function: &Function, value: Value) -> Option<u32> {
    let (Op::Load(access) | Op::Store(access)) = function[value].op else { return None };
    let offset =
        function.as_constant(function.resolve(function[value].operands[address::OFFSET]))?;
    Some(offset.wrapping_add(access.displacement))
}

fn stored_value(function: &Function, store: Value) -> Value {
    function.resolve(function[store].operands[address::VALUE])
}
