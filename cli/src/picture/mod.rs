//! Whole pictures: stored ones that a run must match, and those that show a finding.

mod captured;
mod expect;
mod image;
mod reruns;

use std::path::{Path, PathBuf};

use flipbook_judge::text;

pub use expect::ExpectOptions;
pub use reruns::Reruns;

use crate::output;
use image::{Image, Measure};

/// The folder for the files of findings, unless an option names another place.
pub const FAILURES: &str = "flipbook-failures";

/// Writes both pictures and their difference, and gives their paths.
fn write_three(
    expected: &Image,
    actual: &Image,
    measure: &Measure,
    stem: &Path,
) -> anyhow::Result<[PathBuf; 3]> {
    let (difference, _) = measure.difference(expected, actual);
    let paths = ["expected", "actual", "difference"]
        .map(|name| stem.with_added_extension(name).with_added_extension("png"));
    for (path, image) in paths.iter().zip([expected, actual, &difference]) {
        output::write_file(path, |out| image.write(out))?;
    }
    Ok(paths)
}

/// A line for each of `files`.
pub fn listed(files: &[PathBuf]) -> String {
    Vec::from_iter(files.iter().map(|path| text::command_line([path]))).join("\n")
}
