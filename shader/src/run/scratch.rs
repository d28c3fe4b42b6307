//! Each invocation's large arrays. They are laid out as registers are: a row holds one word of
//! every lane. A read outside the rows gives zero, and a write is dropped.

use super::operands::Operands;
use crate::ir::{Access, address};
use crate::masks::blend;
use crate::{Lanes, Mask, Simd, lanes_of};

pub fn load(
    simd: Simd,
    access: Access,
    operands: &Operands<'_>,
    active: Mask,
    rows: &[Lanes],
    out: &mut Lanes,
) {
    let row = |offset| rows.get(row_index(access, offset)).unwrap_or(&Lanes::ZERO);
    let (offset, lanes) = operands.first_value(address::OFFSET, active);
    if lanes == active {
        blend(simd, out, row(offset), Mask::MAX);
    } else {
        let offsets = operands.get(address::OFFSET);
        lanes_of(active).for_each(|lane| out.0[lane] = row(offsets.0[lane]).0[lane]);
    }
}

pub fn store(
    simd: Simd,
    access: Access,
    operands: &Operands<'_>,
    active: Mask,
    rows: &mut [Lanes],
) {
    let (offsets, values) = (operands.get(address::OFFSET), operands.get(address::VALUE));
    let (offset, lanes) = operands.first_value(address::OFFSET, active);
    if let Some(row) = rows.get_mut(row_index(access, offset)) {
        blend(simd, row, values, lanes);
    }
    for lane in lanes_of(active & !lanes) {
        if let Some(row) = rows.get_mut(row_index(access, offsets.0[lane])) {
            row.0[lane] = values.0[lane];
        }
    }
}

fn row_index(access: Access, offset: u32) -> usize {
    offset.wrapping_add(access.displacement) as usize / 4
}
