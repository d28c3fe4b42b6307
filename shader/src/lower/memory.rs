//! Loads and stores.

use spirv::Op;

use super::narrow::Narrow;
use super::pointer::{Address, Candidate, Place, Pointer};
use super::types::Kind;
use super::{Lowering, single};
use crate::Binding;
use crate::alu::Alu;
use crate::error::{Result, bail, ensure};
use crate::ir::{self, Space, Value, Values, Work};
use crate::parse::{Id, Instruction};

/// The address of each scalar of a value in memory, with its type if that has 8 or 16 bits.
type ScalarAddresses = Vec<(Address, Option<Narrow>)>;

impl Lowering<'_> {
    pub(super) fn memory(&mut self, inst: &Instruction<'_>) -> Result<bool> {
        match inst.op {
            Op::Variable => self.local_variable(inst)?,
            Op::Load => {
                let scalars = self.load(&self.pointer(inst.word(2)?)?)?;
                self.define(inst, scalars)?;
            }
            Op::Store => self.store(&self.pointer(inst.word(0)?)?, &self.operand(inst, 1)?)?,
            Op::CopyMemory => {
                let scalars = self.load(&self.pointer(inst.word(1)?)?)?;
                self.store(&self.pointer(inst.word(0)?)?, &scalars)?;
            }
            Op::AccessChain
            | Op::InBoundsAccessChain
            | Op::PtrAccessChain
            | Op::InBoundsPtrAccessChain => {
                let pointer = self.access_chain(inst)?;
                self.bind_pointer(inst.word(1)?, pointer)?;
            }
            Op::CopyObject => self.bind(inst.word(1)?, self.copy_of(inst.word(2)?)?)?,
            Op::ArrayLength => {
                let length = self.array_length(inst)?;
                self.define(inst, single(length))?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    pub(super) fn load(&mut self, pointer: &Pointer) -> Result<Values> {
        let b = self.b;
        match &pointer.place {
            Place::Variables(candidates) => {
                self.pick(candidates, pointer.pointee, &|index| self.variable(index))
            }
            Place::Memory(address) => {
                let mut scalars = Values::new();
                for (at, narrow) in self.scalar_addresses(address, pointer.pointee)? {
                    let load = |at: &Address| match narrow.filter(|_| at.is_explicit()) {
                        Some(it) => b.emit(ir::Op::LoadNarrow(at.access, it.bytes()), &at.operands),
                        None => b.emit(ir::Op::Load(at.access), &at.operands),
                    };
                    let word = b.reduce(Alu::Or, self.targets(&at)?.iter().map(load));
                    scalars.push(match narrow {
                        Some(narrow) if at.is_explicit() => narrow.decode(b, word),
                        Some(narrow) if at.is_record() => narrow.convert(b, word),
                        _ => word,
                    });
                }
                Ok(scalars)
            }
            &Place::Handle(binding, element) => {
                let index = b.int(self.binding_index(binding)?);
                let mut handles = Values::new();
                self.handles(pointer.pointee, [index, element], &mut handles)?;
                Ok(handles)
            }
            Place::HelperInvocation => Ok(single(b.emit(ir::Op::IsHelper, &[]))),
            Place::Buffers(_) | Place::Texel(_) => bail!("its pointer cannot be loaded from"),
        }
    }

    pub(super) fn store(&mut self, pointer: &Pointer, scalars: &[Value]) -> Result<()> {
        let b = self.b;
        let fits = scalars.len() == self.types.scalars(pointer.pointee)?;
        ensure!(fits, "the value does not have the type that its pointer points to");
        match &pointer.place {
            Place::Variables(candidates) => {
                for candidate in candidates {
                    for (index, &new) in (candidate.first..).zip(scalars) {
                        let value = b.select(candidate.condition, new, self.variable(index)?);
                        self.flow.variables[index as usize] = value;
                        if let Some(output) = self.outputs.get_mut(&index) {
                            output.is_written = true;
                        }
                    }
                }
            }
            Place::Memory(address) if !address.access.read_only => {
                let addresses = self.scalar_addresses(address, pointer.pointee)?;
                for ((at, narrow), &value) in addresses.into_iter().zip(scalars) {
                    for at in self.targets(&at)? {
                        match narrow.filter(|_| at.is_explicit()) {
                            Some(narrow) => b.emit(
                                ir::Op::StoreNarrow(at.access, narrow.bytes()),
                                &at.with_value(narrow.encode(b, value)),
                            ),
                            None => b.emit(ir::Op::Store(at.access), &at.with_value(value)),
                        };
                    }
                }
            }
            _ => bail!("its pointer cannot be stored through"),
        }
        Ok(())
    }

    /// The value of a variable of the flow.
    fn variable(&self, index: u32) -> Result<Value> {
        match self.flow.variables.get(index as usize) {
            Some(&value) => Ok(value),
            None => bail!("it uses a variable outside the variable's function"),
        }
    }

    /// Reads a value of type `ty` from whichever candidate applies in each lane.
    pub(super) fn pick(
        &self,
        candidates: &[Candidate],
        ty: Id,
        read: &dyn Fn(u32) -> Result<Value>,
    ) -> Result<Values> {
        let mut scalars = self.zeros(self.types.scalars(ty)?);
        self.b.charge(Work::Scalars(scalars.len()))?;
        for candidate in candidates {
            for (index, scalar) in (candidate.first..).zip(&mut scalars) {
                *scalar = self.b.select(candidate.condition, read(index)?, *scalar);
            }
        }
        Ok(scalars)
    }

    /// Appends the value of an image, a sampler, or an array of them.
    fn handles(&self, ty: Id, [binding, element]: [Value; 2], out: &mut Values) -> Result<()> {
        let b = self.b;
        let scalars = self.types.scalars(ty)?;
        match self.types.get(ty)?.kind {
            Kind::Array(items) if scalars > 0 => (0..items.count).try_for_each(|i| {
                b.charge(Work::Instructions(1))?;
                let inner = b.with(Alu::IAdd, b.with(Alu::IMul, element, items.count), i);
                self.handles(items.element, [binding, inner], out)
            })?,
            Kind::Image(_) | Kind::Sampler => out.extend([binding, element]),
            Kind::SampledImage(_) => out.extend([binding, element, binding, element]),
            _ => bail!("%{ty} is not an image or sampler type"),
        }
        Ok(())
    }

    pub(super) fn binding_index(&mut self, binding: Binding) -> Result<u32> {
        let bindings = &mut self.reflection.bindings;
        self.b.charge(Work::Scalars(bindings.len()))?;
        let index = bindings.iter().position(|&known| known == binding).unwrap_or_else(|| {
            bindings.push(binding);
            bindings.len() - 1
        });
        Ok(index as u32)
    }

    pub(super) fn scalar_addresses(&self, address: &Address, ty: Id) -> Result<ScalarAddresses> {
        let mut addresses = Vec::with_capacity(self.types.scalars(ty)?);
        self.walk(*address, ty, &mut addresses)?;
        Ok(addresses)
    }

    fn walk(&self, address: Address, id: Id, out: &mut ScalarAddresses) -> Result<()> {
        self.b.charge(Work::Steps(2))?;
        let ty = self.types.get(id)?;
        match (&ty.kind, ty.sequence()) {
            _ if ty.scalars == 0 => {}
            (Kind::Struct(members), _) => {
                for (index, member) in (0..).zip(members.iter()) {
                    self.walk(self.member_address(address, id, index)?, member.ty, out)?;
                }
            }
            (_, Some(items)) => {
                let stride = self.stride(&address, id, items)?;
                for i in 0..items.count {
                    self.walk(address.displaced(i.wrapping_mul(stride)), items.element, out)?;
                }
            }
            (&Kind::Narrow(narrow), _) => out.push((address, Some(narrow))),
            _ => out.extend((0..ty.scalars).map(|i| (address.displaced(4 * i), None))),
        }
        Ok(())
    }

    fn array_length(&mut self, inst: &Instruction<'_>) -> Result<Value> {
        let (b, pointer, index) = (self.b, self.pointer(inst.word(2)?)?, inst.word(3)?);
        let Place::Memory(
            base @ Address { access: ir::Access { space: Space::Buffer(_), .. }, .. },
        ) = pointer.place
        else {
            bail!("its operand is not a buffer");
        };
        let stride = self.array_stride(self.types.member(pointer.pointee, index)?.ty)?;
        let start = self.member_address(base, pointer.pointee, index)?.access.displacement;
        let length = |at: &Address| b.emit(ir::Op::Length(at.access), &at.operands);
        let end =
            b.with(Alu::UMax, b.reduce(Alu::Or, self.targets(&base)?.iter().map(length)), start);
        Ok(b.with(Alu::UDiv, b.with(Alu::ISub, end, start), stride))
    }
}
