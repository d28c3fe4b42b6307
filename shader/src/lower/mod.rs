//! SPIR-V to the intermediate form, in one walk that inlines calls, splits composites into
//! scalars, promotes variables to values and folds constants.
//!
//! Each file adds the methods for one family of instructions to [`Lowering`]. A family's first
//! method gives `false` or `None` for an instruction of another family. The caller adds the
//! instruction's name and offset to an error, so messages refer to the instruction as "it".

mod arithmetic;
mod atomic;
mod barrier;
mod built_in;
mod composite;
mod constant;
mod control;
mod geometry;
mod glsl;
mod image;
mod interface;
mod interpolate;
mod matrix;
mod memory;
mod modes;
mod narrow;
mod packing;
mod pointer;
mod record;
mod subgroup;
mod types;
mod variable;
mod variable_pointer;
mod wide;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::alu::Alu;
use crate::error::{Result, ensure, error};
use crate::ir::{self, Builder, Flow, Value, Values, Work};
use crate::parse::{EntryPoint, Id, Instruction, Module};
use crate::{Binding, Input, Reflection, Source, Stage};
use built_in::Direction;
use geometry::Emitter;
use interface::OutputScalar;
use pointer::Pointer;
use types::Types;

/// An entry point in the intermediate form.
pub struct Lowered {
    pub function: ir::Function,
    /// Complete but for what depends on which instructions survive.
    pub reflection: Reflection,
    pub storage: Storage,
}

/// The memory that a shader needs besides registers, in scalars.
#[derive(Clone, Copy, Debug, Default)]
pub struct Storage {
    /// For each invocation.
    pub scratch: u32,
    pub workgroup: u32,
}

/// What an id stands for.
#[derive(Clone)]
enum Item {
    /// A type, and the scalars of a value.
    Data(Id, Values),
    Pointer(Box<Pointer>),
}

/// The state of the walk.
struct Lowering<'a> {
    module: &'a Module<'a>,
    stage: Stage,
    /// The application's values, by `SpecId`.
    specialization: FxHashMap<u32, u64>,
    b: &'a Builder,
    flow: Flow,
    types: Types,
    /// Each inlining of a function overwrites the items of the last.
    items: FxHashMap<Id, Item>,
    id_bound: u32,
    /// By index into the flow's variables.
    inputs: FxHashMap<u32, Input>,
    /// By index into the flow's variables.
    outputs: BTreeMap<u32, OutputScalar>,
    /// The variables whose addresses are still relative to their record.
    record_variables: Vec<(&'a Instruction<'a>, Direction)>,
    /// A geometry shader's progress.
    emitter: Option<Emitter>,
    /// What a variable pointer may point into.
    storage_buffers: Vec<Binding>,
    reflection: Reflection,
    storage: Storage,
    /// The scalars of scratch that the functions being inlined occupy.
    scratch_in_use: u32,
    /// How many variables have been put in scratch, which gives each its number.
    scratch_variables: u32,
    call_depth: usize,
    loop_depth: usize,
}

/// Lowers the entry point that `source` names.
pub fn lower(module: &Module<'_>, id_bound: u32, source: &Source<'_>) -> Result<Lowered> {
    let builder = Builder::default();
    let mut lowering = Lowering {
        module,
        stage: source.stage,
        specialization: source.specialization.iter().map(|given| (given.id, given.value)).collect(),
        b: &builder,
        flow: Flow::default(),
        types: Types::default(),
        items: FxHashMap::with_capacity_and_hasher(source.words.len() / 5, Default::default()),
        id_bound,
        inputs: FxHashMap::default(),
        outputs: BTreeMap::new(),
        record_variables: Vec::new(),
        emitter: None,
        storage_buffers: Vec::new(),
        reflection: Reflection::default(),
        storage: Storage::default(),
        scratch_in_use: 0,
        scratch_variables: 0,
        call_depth: 0,
        loop_depth: 0,
    };
    lowering.entry_point(&module.entry_point(source)?)?;
    let Lowering { reflection, storage, .. } = lowering;
    Ok(Lowered { function: builder.finish(), reflection, storage })
}

impl Lowering<'_> {
    fn entry_point(&mut self, entry: &EntryPoint<'_>) -> Result<()> {
        for inst in &self.module.declarations {
            self.declaration(inst).map_err(|error| inst.blame(error))?;
        }
        for inst in &self.module.execution_modes {
            if inst.operands.first() == Some(&entry.function) {
                self.execution_mode(inst).map_err(|error| inst.blame(error))?;
            }
        }
        self.check_modes().map_err(|error| entry.instruction.blame(error))?;
        let interface = entry.interface.iter().copied().collect();
        for inst in &self.module.variables {
            self.global_variable(inst, &interface).map_err(|error| inst.blame(error))?;
        }
        self.locate_records().map_err(|error| entry.instruction.blame(error))?;
        if self.stage == Stage::Geometry {
            self.start_emitter().map_err(|error| entry.instruction.blame(error))?;
        }
        if self.inline(entry.function, &[], 0).map_err(|e| entry.instruction.blame(e))?.is_some() {
            self.export();
        }
        Ok(())
    }

    /// Lowers an instruction of a block's body, other than a call.
    fn instruction(&mut self, inst: &Instruction<'_>) -> Result<()> {
        self.b.charge(Work::Steps(inst.operands.len()))?;
        let handled = self.memory(inst)?
            || self.expression(inst)?
            || self.extended(inst)?
            || self.image(inst)?
            || self.atomic(inst)?
            || self.barrier(inst)?
            || self.demotion(inst)?
            || self.subgroup(inst)?
            || self.geometry(inst)?;
        ensure!(handled, "this instruction is not supported in a function");
        self.b.charge(Work::Instructions(1))
    }

    /// Lowers an instruction if it only computes a value from values.
    fn expression(&mut self, inst: &Instruction<'_>) -> Result<bool> {
        let mut result = self.narrow(inst)?;
        if result.is_none() {
            result = self.pointer_comparison(inst)?;
        }
        if result.is_none() {
            result = self.wide(inst)?;
        }
        if result.is_none() {
            result = self.composite(inst)?;
        }
        if result.is_none() {
            result = self.arithmetic(inst)?;
        }
        self.define_some(inst, result)
    }

    fn item(&self, id: Id) -> Result<&Item> {
        self.items.get(&id).ok_or_else(|| error!("%{id} is used but has no value"))
    }

    fn bind(&mut self, id: Id, item: Item) -> Result<()> {
        ensure!(id < self.id_bound, "%{id} exceeds the module's bound on ids");
        self.items.insert(id, item);
        Ok(())
    }

    fn bind_pointer(&mut self, id: Id, pointer: Pointer) -> Result<()> {
        self.bind(id, Item::Pointer(Box::new(pointer)))
    }

    /// What an id stands for, to be given to another.
    fn copy_of(&self, id: Id) -> Result<Item> {
        match self.item(id)? {
            Item::Data(..) => self.typed(id).map(|(ty, scalars)| Item::Data(ty, scalars)),
            Item::Pointer(_) => Ok(Item::Pointer(Box::new(self.pointer(id)?))),
        }
    }

    /// The type and scalars of a value.
    fn typed(&self, id: Id) -> Result<(Id, Values)> {
        match self.item(id)? {
            Item::Data(ty, scalars) => {
                if scalars.spilled() {
                    self.b.charge(Work::Scalars(scalars.len()))?;
                }
                Ok((*ty, Values::from_slice(scalars)))
            }
            Item::Pointer(pointer) => Ok((pointer.ty, self.pointer_value(pointer)?)),
        }
    }

    /// The scalars of the value that an instruction's operand names.
    fn operand(&self, inst: &Instruction<'_>, index: usize) -> Result<Values> {
        let (ty, mut scalars) = self.typed(inst.word(index)?)?;
        self.widen_operand(inst, index, ty, &mut scalars);
        if self.is_contractible_half(inst) {
            scalars.iter_mut().for_each(|x| *x = self.b.unrounded(*x));
        }
        Ok(scalars)
    }

    /// As [`Self::operand`], for a value that must have a certain length.
    fn sized(&self, inst: &Instruction<'_>, index: usize, length: usize) -> Result<Values> {
        let scalars = self.operand(inst, index)?;
        let (id, found) = (inst.word(index)?, scalars.len());
        ensure!(found == length, "%{id} has {found} components where {length} are needed");
        Ok(scalars)
    }

    /// A scalar operand. Indices and counts may have 64 bits, of which the low 32 are enough.
    fn scalar(&self, inst: &Instruction<'_>, index: usize) -> Result<Value> {
        let is_wide = self.module.wide.contains(&inst.word(index)?);
        Ok(self.sized(inst, index, 1 + usize::from(is_wide))?[0])
    }

    /// The value of a scalar constant.
    fn literal(&self, id: Id) -> Result<u32> {
        let bits = match self.typed(id)?.1[..] {
            [scalar] => self.b.as_constant(scalar),
            [low, high] if self.b.as_constant(high) == Some(0) => self.b.as_constant(low),
            _ => None,
        };
        bits.ok_or_else(|| error!("%{id} is not a scalar constant"))
    }

    /// The length of an instruction's result.
    fn width(&self, inst: &Instruction<'_>) -> Result<usize> {
        self.types.scalars(inst.word(0)?)
    }

    /// Gives an instruction its result.
    fn define(&mut self, inst: &Instruction<'_>, mut scalars: Values) -> Result<()> {
        let (wanted, found) = (self.width(inst)?, scalars.len());
        ensure!(wanted == found, "its result has {found} components, but its type has {wanted}");
        self.b.charge(Work::Scalars(found))?;
        if self.is_contractible_half(inst) {
            scalars.iter_mut().for_each(|x| *x = self.b.unary(Alu::RoundIntermediate, *x));
        } else {
            self.narrow_result(inst.op, inst.word(0)?, &mut scalars)?;
        }
        self.bind(inst.word(1)?, Item::Data(inst.word(0)?, scalars))
    }

    /// Gives an instruction its result if there is one, and says whether there is.
    fn define_some(&mut self, inst: &Instruction<'_>, scalars: Option<Values>) -> Result<bool> {
        let Some(scalars) = scalars else { return Ok(false) };
        self.define(inst, scalars)?;
        Ok(true)
    }

    fn zeros(&self, count: usize) -> Values {
        Values::from_elem(self.b.int(0), count)
    }

    /// Applies `f` to each component of the `N` operands from `first` on.
    fn each<const N: usize>(
        &self,
        inst: &Instruction<'_>,
        first: usize,
        f: &dyn Fn([Value; N]) -> Value,
    ) -> Result<Values> {
        let width = self.width(inst)?;
        let mut operands = [const { Values::new_const() }; N];
        for (index, operand) in operands.iter_mut().enumerate() {
            *operand = self.sized(inst, first + index, width)?;
        }
        Ok((0..width).map(|i| f(std::array::from_fn(|operand| operands[operand][i]))).collect())
    }
}

/// A result of one scalar.
fn single(value: Value) -> Values {
    Values::from_slice(&[value])
}
