//! The instructions with which a geometry shader emits vertices. See [`EmittedVertex`].

use spirv::Op;

use super::Lowering;
use super::pointer::Address;
use crate::alu::Alu;
use crate::error::{Result, ensure, error};
use crate::ir::{self, Space, Work};
use crate::parse::Instruction;
use crate::{EmittedVertex, OUTPUT_RECORDS, STREAMS, limits};

/// An offset past the end of every buffer, so that a store there is dropped.
const OUT_OF_BOUNDS: u32 = 1 << 31;

/// The flow's variables that hold an invocation's progress.
#[derive(Clone, Copy)]
pub struct Emitter {
    /// The number of vertices emitted so far.
    count: usize,
    /// Bit `n` is set if stream `n`'s next vertex starts a strip.
    ended_strips: usize,
}

impl Lowering<'_> {
    /// Prepares a geometry shader, whose outputs have all been declared, to emit vertices.
    pub(super) fn start_emitter(&mut self) -> Result<()> {
        let scalars = (self.outputs.len() as u64 + 1) * u64::from(self.reflection.output_vertices);
        ensure!(
            scalars <= limits::GEOMETRY_SCALARS.into(),
            "an invocation could emit more than {} scalars",
            limits::GEOMETRY_SCALARS
        );
        // A store later in a loop can reach an earlier emit, so every output counts as written.
        self.outputs.values_mut().for_each(|output| output.is_written = true);
        let first = self.new_variables(&[self.b.int(0), self.b.int(u32::MAX)])?.start;
        self.emitter = Some(Emitter { count: first, ended_strips: first + 1 });
        Ok(())
    }

    pub(super) fn geometry(&mut self, inst: &Instruction<'_>) -> Result<bool> {
        let stream = match inst.op {
            Op::EmitVertex | Op::EndPrimitive => 0,
            Op::EmitStreamVertex | Op::EndStreamPrimitive => self.literal(inst.word(0)?)?,
            _ => return Ok(false),
        };
        let emitter =
            self.emitter.ok_or_else(|| error!("it is not supported outside a geometry shader"))?;
        ensure!((stream as usize) < STREAMS, "stream {stream} is not one of the {STREAMS} streams");
        let ended = self.flow.variables[emitter.ended_strips];
        self.flow.variables[emitter.ended_strips] =
            if matches!(inst.op, Op::EmitVertex | Op::EmitStreamVertex) {
                self.emit_vertex(emitter, stream)?;
                self.b.with(Alu::And, ended, !(1 << stream))
            } else {
                self.b.with(Alu::Or, ended, 1 << stream)
            };
        Ok(true)
    }

    /// Vertices past `OutputVertices` are dropped.
    fn emit_vertex(&mut self, emitter: Emitter, stream: u32) -> Result<()> {
        let b = self.b;
        let (count, limit) = (self.flow.variables[emitter.count], self.reflection.output_vertices);
        let ended = b.with(Alu::UShiftRight, self.flow.variables[emitter.ended_strips], stream);
        let starts_strip = b.with(Alu::And, ended, EmittedVertex::STARTS_STRIP);
        let mut rows = self.output_values();
        rows.insert(0, b.with(Alu::Or, starts_strip, EmittedVertex::header(stream)));
        b.charge(Work::Instructions(rows.len()))?;

        let vertex = b.with(Alu::IMul, count, rows.len() as u32 * EmittedVertex::ROW_BYTES);
        let lane = b.with(Alu::IMul, b.emit(ir::Op::LaneIndex, &[]), 4);
        let has_room = b.with(Alu::ULess, count, limit);
        let offset = b.select(has_room, b.binary(Alu::IAdd, vertex, lane), b.int(OUT_OF_BOUNDS));
        let first = Address::new(Space::Buffer(OUTPUT_RECORDS), 0, [offset, b.int(0), b.int(0)]);
        for (row, value) in (0..).zip(rows) {
            let at = first.displaced(row * EmittedVertex::ROW_BYTES);
            b.emit(ir::Op::Store(at.access), &at.with_value(value));
        }
        self.flow.variables[emitter.count] = b.with(Alu::UMin, b.with(Alu::IAdd, count, 1), limit);
        Ok(())
    }
}
