//! `flipbook header`.

use crate::output::print_verbatim;

/// Prints `flipbook.h`.
pub fn main() -> anyhow::Result<()> {
    print_verbatim(include_bytes!("../../control/include/flipbook.h"))
}
