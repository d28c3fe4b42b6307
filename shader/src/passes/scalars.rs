//! Converts between scalar and vector registers around instructions that only work on vectors.

use rustc_hash::FxHashMap;

use crate::alu::Alu;
use crate::ir::{BlockId, Function, Op, PROLOGUE, Value};

struct Converter<'a> {
    function: &'a mut Function,
    block: BlockId,
    /// The block's new body.
    body: Vec<Value>,
    /// The vector copy of a scalar in a block.
    expanded: FxHashMap<(Value, BlockId), Value>,
}

pub fn run(function: &mut Function) {
    let mut converter =
        Converter { function, block: PROLOGUE, body: Vec::new(), expanded: FxHashMap::default() };
    for block in 0..converter.function.blocks.len() {
        converter.block = block;
        for value in std::mem::take(&mut converter.function.blocks[block].body) {
            converter.convert(value);
        }
        converter.function.blocks[block].body = std::mem::take(&mut converter.body);
    }
}

impl Converter<'_> {
    fn convert(&mut self, value: Value) {
        let function = &mut *self.function;
        let op = function[value].op;
        if op == Op::First && function[function[value].operands[0]].uniform {
            function[value].op = Op::Alu(Alu::Identity);
        }
        let takes_scalars =
            matches!(op, Op::Alu(_) | Op::Phi | Op::Keep | Op::First | Op::UniformTables)
                || function.fixed_memory(value).is_some();
        if !takes_scalars {
            for index in 0..self.function[value].operands.len() {
                self.function[value].operands[index] =
                    self.expand(self.function[value].operands[index]);
            }
            if self.function[value].uniform {
                let operands = std::mem::take(&mut self.function[value].operands);
                let vector = self.function.create(self.block, op, &operands);
                self.body.push(vector);
                self.function[value].op = Op::First;
                self.function[value].operands.push(vector);
            }
        }
        self.body.push(value);
    }

    /// The value in a vector register.
    fn expand(&mut self, value: Value) -> Value {
        let Self { function, block, body, expanded } = self;
        if !function[value].uniform {
            return value;
        }
        let home = if function[value].block == PROLOGUE { PROLOGUE } else { *block };
        *expanded.entry((value, home)).or_insert_with(|| {
            let copy = function.create(home, Op::Alu(Alu::Identity), &[value]);
            if home == *block {
                body.push(copy)
            } else {
                function.blocks[home].body.push(copy)
            }
            copy
        })
    }
}

/// The scalar that a value is the vector copy of, if any.
pub fn expanded_from(function: &Function, value: Value) -> Option<Value> {
    let copy = &function[value];
    let original = *copy.operands.first().filter(|_| copy.op == Op::Alu(Alu::Identity))?;
    function[original].uniform.then_some(original)
}
