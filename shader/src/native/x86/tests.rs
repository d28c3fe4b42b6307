//! Each operation's machine code against its scalar evaluation.

use super::*;
use crate::alu::tests::operand;
use crate::alu::{Alu, OPERANDS};
use crate::code::{
    FileLayout, Location, Operations, Register, Scalar, ScalarKind, ScalarOperation, Step,
};
use crate::{LANES, Simd};

/// Operand `n` may be vector register `n`, constant `n`, or the scalar that follows the constants
/// by `n`. The results go after those.
const LAYOUT: FileLayout =
    FileLayout { vectors: OPERANDS + 1 + Operations::TEMPORARIES, scalars: 2 * OPERANDS + 1 };
const VECTOR_RESULT: Register = Register(OPERANDS as u32);
const SCALAR_RESULT: Scalar = Scalar(2 * OPERANDS as u32);

/// Applies an operation to `operands`, and once more to `scalars`.
fn code(
    simd: Simd,
    alu: Alu,
    operands: &[Location],
    scalars: [Scalar; OPERANDS],
    constants: &[u32],
) -> Code {
    let mut operations = Operations::new(LAYOUT, simd);
    let last = operations.push_alu(alu, VECTOR_RESULT, operands);
    let scalar =
        ScalarOperation { kind: ScalarKind::Alu(alu), result: SCALAR_RESULT, operands: scalars };
    Code {
        simd,
        steps: vec![Step::Scalar(0..1), Step::Vector(0..last + 1), Step::Stop],
        entry: Position(0),
        layout: LAYOUT,
        operations,
        scalar_operations: vec![scalar],
        memories: Vec::new(),
        operands: Vec::new(),
        blocks: 0,
        inputs: Vec::new(),
        constants: constants.to_vec(),
        outputs: Vec::new(),
        tables: Vec::new(),
        uniform_tables: Vec::new(),
    }
}

#[test]
fn machine_code_agrees_with_scalar_evaluation_for_every_kind_of_operand() {
    let mut rng = fastrand::Rng::with_seed(4);
    let levels = Simd::supported().filter(|simd| simd.level() != Level::Baseline);
    for (simd, &alu) in levels.flat_map(|simd| Alu::ALL.iter().map(move |alu| (simd, alu))) {
        for _ in 0..150 {
            let mut file = vec![Lanes::ZERO; LAYOUT.size()];
            file.iter_mut().for_each(|lanes| lanes.0.fill_with(|| operand(&mut rng)));
            let scalars =
                std::array::from_fn(|index| Scalar((index + OPERANDS * rng.usize(..2)) as u32));
            let choose = |index: usize| match rng.bool() {
                true => Location::Vector(Register(index as u32)),
                false => Location::Scalar(scalars[index]),
            };
            let operands: Vec<_> = (0..alu.operands()).map(choose).collect();
            let code = code(simd, alu, &operands, scalars, &LAYOUT.scalars(&mut file)[..OPERANDS]);

            let (mut position, active, budget) = (Position(0), &mut { Mask::MAX }, &mut 1);
            let frame =
                Frame { registers: &mut file, waiting: &mut [], memories: &[], active, budget };
            MachineCode::translate(&code).unwrap().run(&mut position, frame);
            assert_eq!(position.0, 2);

            let words: &[u32] = bytemuck::cast_slice(&file);
            let check = |result: Location, operands: &[Location], lane: usize| {
                let word = |&location: &Location| {
                    let lane = if matches!(location, Location::Vector(_)) { lane } else { 0 };
                    words[LAYOUT.offset(location) as usize / 4 + lane]
                };
                let given: Vec<_> = operands.iter().map(word).collect();
                let (got, wanted) = (word(&result), alu.evaluate(&given));
                let both_nan = [got, wanted].iter().all(|&bits| f32::from_bits(bits).is_nan());
                assert!(
                    got == wanted || alu.gives_float() && both_nan,
                    "{alu:?} of {given:x?} in {operands:?} on {simd:?} is {got:x}, not {wanted:x}"
                );
            };
            (0..LANES).for_each(|lane| check(Location::Vector(VECTOR_RESULT), &operands, lane));
            check(Location::Scalar(SCALAR_RESULT), &scalars.map(Location::Scalar), 0);
        }
    }
}
