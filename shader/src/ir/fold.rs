//! Constant folding, and identities that hold for every input.

use super::{Function, Value};
use crate::alu::Alu;

impl Function {
    /// An existing value or a constant that equals the operation's result, if there is one.
    pub fn fold(&mut self, alu: Alu, operands: &[Value]) -> Option<Value> {
        let mut known = [None; 3];
        for (known, &operand) in known.iter_mut().zip(operands) {
            *known = self.as_constant(operand);
        }
        if known[..operands.len()].iter().all(Option::is_some) {
            return Some(self.constant(alu.evaluate(&known.map(Option::unwrap_or_default))));
        }

        use Alu::*;
        const ONE: u32 = 1f32.to_bits();
        const ALL: u32 = u32::MAX;
        let kept = match (alu, known) {
            (Select, [Some(condition), ..]) => Some(if (condition as i32) < 0 { 1 } else { 2 }),
            (Select, _) => (operands[1] == operands[2]).then_some(1),
            (IAdd | ISub | Or | Xor | FSub, [_, Some(0), _])
            | (ShiftLeft | UShiftRight | SShiftRight, [_, Some(0), _])
            | (IMul | UDiv | SDiv, [_, Some(1), _])
            | (FMul | FDiv, [_, Some(ONE), _])
            | (And, [_, Some(ALL), _])
            | (And | IMul, [Some(0), ..])
            | (Or, [Some(ALL), ..]) => Some(0),
            (IAdd | Or | Xor, [Some(0), ..])
            | (IMul, [Some(1), ..])
            | (FMul, [Some(ONE), ..])
            | (And, [Some(ALL), ..])
            | (And | IMul, [_, Some(0), _])
            | (Or, [_, Some(ALL), _]) => Some(1),
            _ => None,
        };
        kept.map(|index| operands[index])
    }
}
