//! The inputs and outputs of tessellation and geometry shaders that lie in a [`Record`].

use spirv::{BuiltIn as Spirv, Decoration};

use super::Lowering;
use super::built_in::Direction;
use super::pointer::{Address, Place};
use super::types::Kind;
use crate::alu::Alu;
use crate::error::{Result, bail, ensure};
use crate::ir::{Space, address::OFFSET};
use crate::parse::{Id, Instruction};
use crate::{BuiltIn, INPUT_RECORDS, OUTPUT_RECORDS, Record, RecordField, Stage, limits};

impl<'a> Lowering<'a> {
    /// The place of an interface variable, if it belongs in a record.
    ///
    /// The address is relative to the record until [`Self::locate_records`] has run.
    pub(super) fn record_variable(
        &mut self,
        inst: &'a Instruction<'a>,
        ty: Id,
        direction: Direction,
    ) -> Result<Option<Place>> {
        let id = inst.word(1)?;
        if !self.lies_in_record(id, direction) {
            return Ok(None);
        }
        let (element, vertices) = match self.types.get(ty)?.kind {
            _ if self.is_per_patch(id, ty)? => (ty, None),
            Kind::Array(items) => (items.element, Some(items.count)),
            _ => bail!("it is neither an array of vertices nor decorated Patch"),
        };
        let scalars = self.interface_scalars(id, element)?;
        let slots = scalars.iter().map(|scalar| self.slot(scalar.name, direction));
        let slots = slots.collect::<Result<Vec<_>>>()?;
        let size = self.types.get(ty)?.scalars;
        let record = self.record(direction);
        let (first, stride) = (record.words, slots.len() as u32);
        record.words = first.saturating_add(size);
        ensure!(
            record.words <= limits::RECORD_SCALARS,
            "the variables of a patch or primitive have more than {} scalars",
            limits::RECORD_SCALARS
        );
        let field = |(offset, slot)| RecordField { slot, vertices, offset, stride };
        record.fields.extend((first..).zip(slots).map(field));
        let binding = match direction {
            Direction::In => INPUT_RECORDS,
            Direction::Out => OUTPUT_RECORDS,
        };
        let address = Address::new(Space::Buffer(binding), 4 * first, [self.b.int(0); 3]);
        self.record_variables.push((inst, direction));
        Ok(Some(Place::Memory(address)))
    }

    /// Points each variable at its lane's record, once the size of a record is known.
    pub(super) fn locate_records(&mut self) -> Result<()> {
        for (inst, direction) in std::mem::take(&mut self.record_variables) {
            let id = inst.word(1)?;
            let bytes = 4 * self.record(direction).words;
            let start = self.b.with(Alu::IMul, self.flat_input(BuiltIn::RecordIndex), bytes);
            let mut pointer = self.pointer(id)?;
            if let Place::Memory(address) = &mut pointer.place {
                address.operands[OFFSET] = start;
            }
            self.bind_pointer(id, pointer)?;
            self.store_initializer(inst)?;
        }
        Ok(())
    }

    fn record(&mut self, direction: Direction) -> &mut Record {
        match direction {
            Direction::In => &mut self.reflection.input_record,
            Direction::Out => &mut self.reflection.output_record,
        }
    }

    fn built_in_of(&self, id: Id) -> Option<Spirv> {
        self.module.decorations.of(id).get(Decoration::BuiltIn).and_then(Spirv::from_u32)
    }

    fn lies_in_record(&self, id: Id, direction: Direction) -> bool {
        use Spirv::*;
        match (self.stage, direction) {
            (Stage::TessellationControl, Direction::Out) => true,
            (Stage::Vertex | Stage::Fragment | Stage::Compute, _) | (_, Direction::Out) => false,
            // The other built-ins describe the invocation, not its vertices.
            (_, Direction::In) => self.built_in_of(id).is_none_or(|built_in| {
                matches!(built_in, Position | PointSize | ClipDistance | CullDistance)
                    || matches!(built_in, TessLevelOuter | TessLevelInner)
            }),
        }
    }

    /// A block is per patch if its members are.
    fn is_per_patch(&self, id: Id, mut ty: Id) -> Result<bool> {
        while let Kind::Array(items) = self.types.get(ty)?.kind {
            ty = items.element;
        }
        let decorations = &self.module.decorations;
        Ok(decorations.of(id).has(Decoration::Patch)
            || decorations.of_member(ty, 0).has(Decoration::Patch)
            || matches!(self.built_in_of(id), Some(Spirv::TessLevelOuter | Spirv::TessLevelInner)))
    }
}
