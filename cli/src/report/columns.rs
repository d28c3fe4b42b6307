//! Tables of numbers, packed so that a page with a long trace is small and opens fast.
//!
//! A column is a base64 string of variable-length integers, seven bits to a byte, lowest first.
//! Zero stands for a missing value. Any other is one more than the zigzag code of the difference
//! from the last value. `page/data.js` unpacks it.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Serialize;

/// JavaScript's numbers are exact up to twice this, which the zigzag code needs. It is 52 days.
const LARGEST: u64 = (1 << 52) - 1;

/// A column's name, and how to get its value from a row.
pub type Column<T> = (&'static str, fn(&T) -> Option<u64>);

#[derive(Serialize)]
pub struct Table {
    length: usize,
    columns: BTreeMap<&'static str, String>,
}

impl Table {
    pub fn new<T>(rows: &[T], columns: &[Column<T>]) -> Self {
        let packed = columns.iter().map(|&(name, value)| (name, pack(rows.iter().map(value))));
        Self { length: rows.len(), columns: packed.collect() }
    }
}

fn pack(values: impl Iterator<Item = Option<u64>>) -> String {
    let (mut bytes, mut last) = (Vec::new(), 0);
    for value in values {
        let mut code = value.map_or(0, |value| {
            let value = value.min(LARGEST) as i64;
            let step = value - std::mem::replace(&mut last, value);
            1 + ((step << 1) ^ (step >> 63)) as u64
        });
        while code >= 0x80 {
            bytes.push(code as u8 | 0x80);
            code >>= 7;
        }
        bytes.push(code as u8);
    }
    BASE64_STANDARD.encode(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_holds_steps_and_gaps() {
        let packed = pack([Some(5), None, Some(4), Some(104)].into_iter());
        assert_eq!(BASE64_STANDARD.decode(packed).unwrap(), [11, 0, 2, 0xC9, 1]);
    }
}
