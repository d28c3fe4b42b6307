//! `--expect`: comparing a run's frames with stored pictures.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use clap::ValueHint;
use flipbook_judge::picture::Defect;
use flipbook_judge::text::{self, counted, grouped};
use flipbook_judge::{Evidence, Finding, Kind};
use tempfile::TempDir;

use super::captured::{Captured, Chosen};
use super::image::{Image, Mask, Measure, NOTICEABLE};
use crate::report::PictureFinding;
use crate::run::Settings;
use crate::{output, parse};

/// The folder beside the stored pictures for those of a run that fails.
const FAILURES: &str = "failures";

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Expected pictures")]
pub struct ExpectOptions {
    /// Fail if the last frame of each size differs from its picture in this folder
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, conflicts_with = "capture")]
    expect: Option<PathBuf>,
    /// Write the pictures, and do not compare them
    #[arg(long, requires = "expect")]
    update_expected: bool,
    /// Take the frames of these presents instead
    #[arg(long, requires = "expect", value_name = "N,...", value_delimiter = ',', value_parser = parse::count)]
    expect_frames: Vec<u64>,
    /// How far a pixel may differ, from 0 to 1 [default: 0.02, which is barely noticeable]
    #[arg(long, requires = "expect", value_name = "DISTANCE", value_parser = parse::fraction)]
    expect_tolerance: Option<f32>,
    /// Leave a region out of the comparison; may be repeated
    #[arg(long, requires = "expect", value_name = "X,Y,WIDTH,HEIGHT")]
    expect_mask: Vec<Mask>,
}

/// The comparison of one run.
pub struct Expectation<'a> {
    options: &'a ExpectOptions,
    folder: PathBuf,
    frames: TempDir,
}

impl ExpectOptions {
    /// Makes `settings` capture the frames, if any are expected. With `--platform all`, each
    /// `platform` has a folder of its own.
    pub fn prepare(
        &self,
        settings: &mut Settings,
        platform: Option<&str>,
    ) -> anyhow::Result<Option<Expectation<'_>>> {
        let Some(mut folder) = self.expect.clone() else { return Ok(None) };
        folder.extend(platform);
        ensure!(
            settings.common.skipped_work().is_none(),
            "--expect needs the draws that --skip-draws leaves out"
        );
        if self.update_expected {
            fs::create_dir_all(&folder)
                .with_context(|| format!("cannot make the folder {}", folder.display()))?;
        }
        ensure!(
            folder.is_dir(),
            "there is no folder {}; --update-expected makes it",
            folder.display()
        );
        let frames = output::scratch_folder()?;
        settings.capture = Some(frames.path().into());
        Ok(Some(Expectation { options: self, folder, frames }))
    }
}

impl Expectation<'_> {
    /// Adds the pictures that differ to `evidence`, and to what a page is to
    /// show, or stores them. Gives a line for the user.
    pub fn conclude(
        &self,
        evidence: &mut Evidence,
        shown: &mut Vec<PictureFinding>,
    ) -> anyhow::Result<String> {
        if !evidence.ran_to_its_end() {
            return Ok("The run was cut short, so no picture was compared or stored.".into());
        }
        let chosen = self.choose()?;
        let (pictures, folder) =
            (counted(chosen.len() as u64, "picture"), text::command_line([&self.folder]));
        if self.options.update_expected {
            self.store(&chosen)?;
            return Ok(format!("Stored {pictures} in {folder}."));
        }
        let mut differences = Vec::new();
        for (name, file) in &chosen {
            differences.extend(self.compare(name, file, shown)?);
        }
        if !differences.is_empty() {
            let advice = "If that is as it should be, add --update-expected.";
            let explanation = format!("{}\n{advice}", differences.join("\n"));
            let frames = evidence.summary.frames.presented;
            evidence.unexpected =
                Some(Finding::new(Kind::Picture(Defect::Unexpected), explanation, frames));
        }
        Ok(format!("Compared {pictures} with {folder}."))
    }

    fn choose(&self) -> anyhow::Result<Chosen> {
        let captured = Captured::list(self.frames.path())?;
        let mut chosen = Chosen::new();
        if self.options.expect_frames.is_empty() {
            chosen = captured.last_of_each_size()?;
            ensure!(!chosen.is_empty(), "--expect has no picture: no frame was displayed");
        }
        for &number in &self.options.expect_frames {
            let frames = captured.numbered(number);
            ensure!(
                !frames.is_empty(),
                "--expect-frames names present {number}, which was never displayed"
            );
            chosen.extend(frames);
        }
        Ok(chosen)
    }

    fn stored(&self, name: &str) -> PathBuf {
        self.folder.join(name).with_added_extension("png")
    }

    /// Leaves alone a file that matches, so that version control sees no change in it.
    fn store(&self, chosen: &Chosen) -> anyhow::Result<()> {
        for (name, file) in chosen {
            let (path, actual) = (self.stored(name), Image::read(file)?);
            if !Image::read(&path).is_ok_and(|old| self.measure().difference(&old, &actual).1 == 0)
            {
                let mut png = Vec::new();
                actual.write(&mut png)?;
                output::replace_file(&path, &png)?;
            }
        }
        Ok(())
    }

    fn measure(&self) -> Measure<'_> {
        let ExpectOptions { expect_tolerance, expect_mask, .. } = self.options;
        Measure { tolerance: expect_tolerance.unwrap_or(NOTICEABLE), masks: expect_mask }
    }

    /// Says how the frame in `file` differs from the picture with this name, if it does.
    fn compare(
        &self,
        name: &str,
        file: &Path,
        shown: &mut Vec<PictureFinding>,
    ) -> anyhow::Result<Option<String>> {
        let path = self.stored(name);
        if !path.exists() {
            bail!(
                "the expected picture {} is missing; --update-expected writes it",
                path.display()
            );
        }
        let (expected, actual) = (Image::read(&path)?, Image::read(file)?);
        let (_, count @ 1..) = self.measure().difference(&expected, &actual) else {
            return Ok(None);
        };
        let how = if expected.extent == actual.extent {
            format!("in {} of {} pixels", grouped(count), grouped(actual.extent.area() as u64))
        } else {
            format!("in size: it is {}, and not {}", actual.extent, expected.extent)
        };
        let stem = self.folder.join(FAILURES).join(name);
        let what = format!("The frame differs from {} {how}.", text::command_line([path]));
        Ok(Some(match super::write_three(&expected, &actual, &self.measure(), &stem) {
            Ok(files) => {
                let words = format!("{what} See:\n{}", super::listed(&files));
                let title = Kind::Picture(Defect::Unexpected).to_string();
                shown.push(PictureFinding { title, explanation: what, files });
                words
            }
            Err(error) => format!("{what}\n{error:#}"),
        }))
    }
}
