//! Whole pictures: stored ones that a run must match, and those that show a finding.

mod captured;
mod expect;
mod image;

use std::path::{Path, PathBuf};
use std::process::Command;

use flipbook_judge::picture::{Defect, FrameId, Pictures};
use flipbook_judge::text::{self, field};
use flipbook_trace::{capture_name, capture_prefix};

pub use expect::ExpectOptions;

use crate::output;
use crate::run::{self, CommonSettings, Output, Settings, Supervision, Xvfb};
use image::{Image, Measure};

/// Runs a program on the plain display, with what else `settings` say, and gives what it displayed.
pub fn plain_run(
    command: Command,
    settings: &Settings,
    server: Option<&Xvfb>,
) -> anyhow::Result<Pictures> {
    let supervision = Supervision { output: Output::Hidden, server, ..Supervision::default() };
    let mut evidence = run::execute(command, &plain(settings), supervision)?.evidence;
    evidence.fault.take().map_or(Ok(evidence.pictures), |fault| Err(fault.into()))
}

/// The settings of a run with no one watching, on the plain display.
pub fn plain(settings: &Settings) -> Settings {
    Settings {
        clock: settings.clock,
        frames: settings.frames.or(Some(run::UNATTENDED_FRAMES)),
        stall_timeout: settings.stall_timeout.or(Some(run::UNATTENDED_STALL_TIMEOUT)),
        compare_pictures: true,
        common: CommonSettings { platform: None, validate: false, ..settings.common.clone() },
        ..Settings::default()
    }
}

/// Captures a run with `settings` and one on the plain display, and writes the frames that show
/// the `defect`. Gives the line that names the files, unless the defect did not show again.
pub fn keep(
    defect: Defect,
    settings: &Settings,
    stem: &Path,
    run: impl Fn(&Settings) -> anyhow::Result<Pictures>,
) -> anyhow::Result<Option<String>> {
    let scratch = output::scratch_folder()?;
    let [before, after] = ["plain", "varied"].map(|name| scratch.path().join(name));
    let usual = run(&Settings { capture: Some(before.clone()), ..plain(settings) })?;
    let shown = run(&Settings { capture: Some(after.clone()), ..settings.clone() })?;
    let differences = shown.compare(&usual).differences;
    let Some(difference) = differences.iter().find(|it| it.defect == defect) else {
        return Ok(None);
    };
    let [Some(expected), Some(actual)] =
        [(before, difference.expected), (after, difference.actual)]
            .map(|(folder, id)| file_of(&folder, id))
    else {
        return Ok(None);
    };
    let (expected, actual) = (Image::read(&expected)?, Image::read(&actual)?);
    Ok(Some(field("Pictures", &write_three(&expected, &actual, &Measure::default(), stem)?)))
}

/// The file of a frame, or of the latest before it. A run may end before its last are written.
fn file_of(folder: &Path, FrameId { instance, surface, present }: FrameId) -> Option<PathBuf> {
    let name = |number| {
        capture_prefix(instance) + &capture_name(surface, flipbook_trace::PresentId(number))
    };
    (0..=present.0).rev().map(|number| folder.join(name(number))).find(|path| path.exists())
}

/// Writes both pictures and their difference, and gives a line with the path of each.
fn write_three(
    expected: &Image,
    actual: &Image,
    measure: &Measure,
    stem: &Path,
) -> anyhow::Result<String> {
    let (difference, _) = measure.difference(expected, actual);
    let mut lines = Vec::new();
    for (name, image) in [("expected", expected), ("actual", actual), ("difference", &difference)] {
        let path = stem.with_added_extension(name).with_added_extension("png");
        output::write_file(&path, |out| image.write(out))?;
        lines.push(text::command_line([path]));
    }
    Ok(lines.join("\n"))
}
