//! The further runs that it takes to compare a run's pictures, and to show how they differ.

use std::path::{Path, PathBuf};

use flipbook_judge::picture::{Control, Defect, Difference, FrameId, Pictures};
use flipbook_judge::thresholds::{CONTROL_PAIRS, SPARE_FRAMES};
use flipbook_judge::{Limits, Standing, Verdict};
use flipbook_presenter::scenario::Scenario;
use flipbook_presenter::window::Extent;
use flipbook_trace::{PresentId, capture_name, capture_prefix};

use super::image::{Image, Measure};
use super::{FAILURES, listed, write_three};
use crate::output;
use crate::report::PictureFinding;
use crate::run::{self, CommonSettings, Invocation, Output, Settings, Supervision, Xvfb};

/// Runs a program with no one watching, only for its pictures.
pub struct Reruns<'a> {
    pub program: &'a Invocation,
    /// Those of the run that is being judged.
    pub settings: &'a Settings,
    pub server: Option<&'a Xvfb>,
    /// Limits to use in place of those that follow from the stall timeout.
    pub limits: Option<Limits>,
}

impl Reruns<'_> {
    /// What the program displays on the plain display.
    pub fn plain(&self) -> anyhow::Result<Pictures> {
        let (scratch, settings) = (output::scratch_folder()?, self.unattended(u64::MAX));
        let mut plain = self.run(&on_plain_display(settings.clone()))?;
        plain.learn_scaling(|scenario| self.run(&under(scenario, settings, scratch.path())?))?;
        Ok(plain)
    }

    /// Compares the run's `pictures` with those of its control, if it can have one. Says how that
    /// went.
    pub fn compare_with_control(&self, pictures: &mut Pictures) -> anyhow::Result<Option<String>> {
        let Some(control) = self.control()?.filter(|_| !pictures.is_empty()) else {
            return Ok(None);
        };
        let (scratch, actual) =
            (output::scratch_folder()?, self.unattended(pictures.opening_presents()));
        let other = under(&control.scenario, actual.clone(), scratch.path())?;
        control.compare(pictures, CONTROL_PAIRS, |it| self.run(it.map_or(&actual, |_| &other)))?;
        Ok(pictures.sequence.as_ref().map(|it| it.in_words(control.factor)))
    }

    /// Writes the pictures of each finding in `verdict` that is reported, and names them in it. They
    /// go beside the `page`, if there is one. With `--platform all`, their names have the `platform`.
    pub fn illustrate_all(
        &self,
        verdict: &mut Verdict,
        page: Option<&Path>,
        platform: Option<&str>,
    ) -> anyhow::Result<Vec<PictureFinding>> {
        let mut shown = Vec::new();
        for index in 0..verdict.findings.len() {
            let judged = &verdict.findings[index];
            let is_reported = judged.standing <= Standing::Warning;
            let Some(difference) = verdict.difference_of(judged).filter(|_| is_reported) else {
                continue;
            };
            let kind = judged.finding.cause.kind.to_string();
            let mut stem =
                page.map_or(Path::new(FAILURES).join(&kind), |it| it.with_extension(&kind));
            stem.add_extension(platform.unwrap_or_default());
            let pictures = self.illustrate(difference, &stem)?;
            let explanation = &mut verdict.findings[index].finding.explanation;
            *explanation += &format!("\nSee:\n{}", listed(&pictures.files));
            shown.push(pictures);
        }
        Ok(shown)
    }

    /// Writes the pictures of a `difference`, in files whose paths start with `stem`.
    pub fn illustrate(
        &self,
        difference: &Difference,
        stem: &Path,
    ) -> anyhow::Result<PictureFinding> {
        let (difference, [expected, actual]) = match self.capture(difference)? {
            Some(captured) => captured,
            None => {
                let extent = Extent::new(difference.size[0], difference.size[1]);
                let enlarged = |grid: &Vec<u32>| Image::enlarged(grid, extent);
                (difference.clone(), difference.samples.each_ref().map(enlarged))
            }
        };
        let files = write_three(&expected, &actual, &Measure::default(), stem)?;
        let finding = difference.finding();
        let (title, explanation) = (finding.cause.kind.to_string(), finding.explanation);
        Ok(PictureFinding { title, explanation, files })
    }

    /// Makes both runs of a `difference` again, and gives their whole frames if it shows again.
    fn capture(&self, difference: &Difference) -> anyhow::Result<Option<(Difference, [Image; 2])>> {
        // A PNG has straight alpha, and so cannot hold such colours.
        if difference.defect == Defect::AboveAlpha {
            return Ok(None);
        }
        let scratch = output::scratch_folder()?;
        let [before, after] = ["expected", "actual"].map(|name| scratch.path().join(name));
        let capturing = |folder: &PathBuf| Settings {
            capture: Some(folder.clone()),
            ..self.unattended(difference.after_frames.saturating_mul(2))
        };
        let mut shown = self.run(&capturing(&after))?;
        let mut usual = Pictures::default();
        match self.control()?.filter(|it| it.factor.defect() == difference.defect) {
            Some(control) => {
                let settings = under(&control.scenario, capturing(&before), scratch.path())?;
                control.compare(&mut shown, 1, |_| self.run(&settings))?;
            }
            None => usual = self.run(&on_plain_display(capturing(&before)))?,
        }
        usual.scales = difference.defect == Defect::OldViewport;
        let comparison = shown.compare(&usual);
        let Some(again) = comparison.with(difference.defect) else { return Ok(None) };
        let files = file_of(&before, again.expected).zip(file_of(&after, again.actual));
        let Some((expected, actual)) = files else { return Ok(None) };
        Ok(Some((again.clone(), [Image::read(&expected)?, Image::read(&actual)?])))
    }

    fn control(&self) -> anyhow::Result<Option<Control>> {
        let clock = self.settings.clock.map(Into::into).unwrap_or_default();
        Ok(Control::of(&self.settings.effective_scenario()?, clock))
    }

    /// The run's settings, with no files and with limits. It ends a little after these `frames`.
    fn unattended(&self, frames: u64) -> Settings {
        let Settings { clock, seed, stall_timeout, .. } = *self.settings;
        let most = self.settings.frames.unwrap_or(run::UNATTENDED_FRAMES);
        Settings {
            clock,
            scenario: self.settings.scenario.clone(),
            seed,
            frames: Some(most.min(frames.saturating_add(SPARE_FRAMES))),
            stall_timeout: stall_timeout.or(Some(run::UNATTENDED_STALL_TIMEOUT)),
            compare_pictures: true,
            common: CommonSettings { validate: false, ..self.settings.common.clone() },
            ..Settings::default()
        }
    }

    fn run(&self, settings: &Settings) -> anyhow::Result<Pictures> {
        let Self { server, limits, .. } = *self;
        let supervision =
            Supervision { output: Output::Hidden, server, limits, ..Supervision::default() };
        let mut evidence = run::execute(self.program.command(), settings, supervision)?.evidence;
        evidence.fault.take().map_or(Ok(evidence.pictures), |fault| Err(fault.into()))
    }
}

fn on_plain_display(mut settings: Settings) -> Settings {
    (settings.scenario, settings.seed, settings.common.platform) = (None, None, None);
    settings
}

/// `settings` with only this `scenario`, whose file is written in `folder`.
fn under(scenario: &Scenario, settings: Settings, folder: &Path) -> anyhow::Result<Settings> {
    let file = folder.join("scenario.toml");
    output::write_file(&file, |out| out.write_all(scenario.to_toml().as_bytes()))?;
    Ok(Settings { scenario: Some(file.into()), ..on_plain_display(settings) })
}

/// The file of a frame, or of the latest before it. A run may end before its last are written.
fn file_of(folder: &Path, FrameId { instance, surface, present }: FrameId) -> Option<PathBuf> {
    let name = |number| capture_prefix(instance) + &capture_name(surface, PresentId(number));
    (0..=present.0).rev().map(|number| folder.join(name(number))).find(|path| path.exists())
}
