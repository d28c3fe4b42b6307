//! The `InterpolateAt` instructions, which evaluate a fragment input elsewhere in its pixel.

use spirv::GlslStd450Op as Glsl;

use super::Lowering;
use super::arithmetic::derivative;
use super::glsl::X;
use super::pointer::Place;
use crate::alu::Alu;
use crate::error::{Result, bail, error};
use crate::ir::{Axis, Op, Value, Values};
use crate::parse::Instruction;
use crate::{BuiltIn, Input, Interpolation, Sampling};

/// The standard positions of four samples, in sixteenths of a pixel from its centre.
const FOUR_SAMPLES: [[f32; 2]; 4] = [[-2.0, -6.0], [6.0, -2.0], [-6.0, 2.0], [2.0, 6.0]];

impl Lowering<'_> {
    pub(super) fn interpolate(&self, inst: &Instruction<'_>, op: Glsl) -> Result<Values> {
        let pointer = self.pointer(inst.word(X)?)?;
        let Place::Variables(candidates) = &pointer.place else {
            bail!("its operand is not an input")
        };
        let offset = match op {
            Glsl::InterpolateAtOffset => Some(self.sized(inst, X + 1, 2)?),
            Glsl::InterpolateAtSample => Some(self.sample_offset(self.scalar(inst, X + 1)?)?),
            _ => None,
        };
        self.pick(candidates, pointer.pointee, &|index| {
            let &input =
                self.inputs.get(&index).ok_or_else(|| error!("its operand is not an input"))?;
            let at = |sampling| self.b.emit(Op::Input(Input { sampling, ..input }), &[]);
            match &offset {
                _ if input.interpolation == Interpolation::Flat => Ok(at(input.sampling)),
                Some(offset) => self.extrapolate(at(Sampling::Center), input.interpolation, offset),
                None => Ok(at(Sampling::Centroid)),
            }
        })
    }

    fn sample_offset(&self, sample: Value) -> Result<Values> {
        let b = self.b;
        let multisampled = b.with(Alu::INotEqual, self.implicit_input(BuiltIn::SampleCount, 0)?, 1);
        let coordinate = |axis: usize| {
            let position = (0..).zip(FOUR_SAMPLES).fold(b.int(0), |rest, (i, position)| {
                b.select(b.with(Alu::IEqual, sample, i), b.float(position[axis] / 16.0), rest)
            });
            b.binary(Alu::And, position, multisampled)
        };
        Ok((0..2).map(coordinate).collect())
    }

    /// Moves an input from `FragCoord` to an offset from the pixel's centre. This is exact, as
    /// both 1/w and the input over w are linear in framebuffer space.
    fn extrapolate(&self, x: Value, how: Interpolation, offset: &[Value]) -> Result<Value> {
        let b = self.b;
        let mut step = Values::new();
        for (axis, &offset) in (0..).zip(offset) {
            let here = b.unary(Alu::Fract, self.implicit_input(BuiltIn::FragCoord, axis)?);
            step.push(b.add(offset, b.sub(b.float(0.5), here)));
        }
        let moved = |x| b.add(x, b.dot(&[Axis::X, Axis::Y].map(|a| derivative(b, a, x)), &step));
        if how == Interpolation::NoPerspective {
            return Ok(moved(x));
        }
        let reciprocal_w = self.implicit_input(BuiltIn::FragCoord, 3)?;
        Ok(b.div(moved(b.mul(x, reciprocal_w)), moved(reciprocal_w)))
    }
}
