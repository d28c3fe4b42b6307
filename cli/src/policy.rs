//! `--allow`, `--deny`, `--baseline` and the limits on pacing: the options that say what fails a run.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use clap::ValueHint;
use flipbook_judge::pacing::Gates;
use flipbook_judge::{Baseline, Expectations, Kind, WARNINGS, text};
use flipbook_presenter::scenario::document::{self, fold, unknown};

use crate::{output, parse};

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Findings")]
pub struct PolicyOptions {
    /// Count findings of this kind, but do not fail on them
    #[arg(long, value_name = "KIND", value_delimiter = ',', value_parser = kind_name)]
    allow: Vec<&'static str>,
    /// Fail on warnings of this kind, or on all of them
    #[arg(long, value_name = "KIND|warnings", value_delimiter = ',', value_parser = kind_name)]
    deny: Vec<&'static str>,
    /// Fail only on findings that this file does not list
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    baseline: Option<PathBuf>,
    /// Make the baseline list what is found now
    #[arg(long, requires = "baseline")]
    update_baseline: bool,
    /// Fail if more frames than this miss their time, other than through the display
    #[arg(long, value_name = "N")]
    max_missed: Option<u64>,
    /// Fail if the latency at p99 is above this; it counts from a queue label named "input", if any
    #[arg(long, value_name = "MS", value_parser = parse::milliseconds)]
    max_latency_ms: Option<f64>,
}

fn kind_name(word: &str) -> Result<&'static str, String> {
    let mut names = Kind::names();
    names.push(WARNINGS);
    let folded = fold(word);
    names.iter().copied().find(|name| *name == folded).ok_or_else(|| unknown("kind", word, &names))
}

impl PolicyOptions {
    /// The same options, but one that also fails on this kind of warning.
    pub fn denying(mut self, kind: &'static str) -> Self {
        self.deny.extend(Some(kind).filter(|kind| !self.deny.contains(kind)));
        self
    }

    /// The options that make another run judge in the same way.
    pub fn words(&self) -> Vec<OsString> {
        let kinds = [("--allow", &self.allow), ("--deny", &self.deny)];
        let kinds = kinds.into_iter().filter(|(_, kinds)| !kinds.is_empty());
        let mut words: Vec<_> =
            kinds.flat_map(|(option, kinds)| [option.into(), kinds.join(",").into()]).collect();
        if let Some(path) = &self.baseline {
            words.extend(["--baseline".into(), text::path_argument(path).into()]);
        }
        let limits = [
            ("--max-missed", self.max_missed.map(|it| it.to_string())),
            ("--max-latency-ms", self.max_latency_ms.map(|it| it.to_string())),
        ];
        words.extend(
            limits
                .into_iter()
                .filter_map(|(option, value)| Some([option.into(), value?.into()]))
                .flatten(),
        );
        words
    }

    /// What they expect of a program, with the baseline read.
    pub fn expectations(&self) -> anyhow::Result<Expectations> {
        if let Some(kind) = self.allow.iter().find(|kind| self.deny.contains(kind)) {
            bail!("{kind} is given to both --allow and --deny");
        }
        Ok(Expectations {
            allow: self.allow.clone(),
            deny: self.deny.clone(),
            baseline: self.baseline.as_deref().map(|path| self.read_baseline(path)).transpose()?,
            updates_baseline: self.update_baseline,
            gates: Gates { max_missed: self.max_missed, max_latency_ms: self.max_latency_ms },
            ..Expectations::default()
        })
    }

    /// The file may be missing only if it is about to be written.
    fn read_baseline(&self, path: &Path) -> anyhow::Result<Baseline> {
        let origin = path.display().to_string();
        match document::read_file(path, Baseline::LARGEST_FILE) {
            Ok(bytes) => Ok(Baseline::parse(&origin, &bytes)?),
            Err(error) if error.kind() != ErrorKind::NotFound => {
                Err(error).context(format!("{origin}: cannot read this baseline"))
            }
            Err(_) if self.update_baseline => {
                output::clear_destination(path).map(|()| Baseline::new(&origin))
            }
            Err(_) => {
                bail!("{origin}: there is no such baseline; add --update-baseline to write it")
            }
        }
    }

    /// Updates the baseline if that was asked for, and returns what to tell the user about it.
    ///
    /// `in_full` says that the program was tested in full, so that an entry which matched nothing is
    /// stale.
    pub fn conclude(
        &self,
        expectations: &Expectations,
        presented: bool,
        in_full: bool,
    ) -> anyhow::Result<Vec<String>> {
        let (Some(path), Some(baseline)) = (&self.baseline, &expectations.baseline) else {
            return Ok(Vec::new());
        };
        if !self.update_baseline {
            return Ok(baseline.remarks(presented && in_full));
        }
        ensure!(
            presented || baseline.has_additions(),
            "the baseline was not updated, since the program presented nothing"
        );
        let updated = baseline.updated(presented && in_full);
        let (text, changes) =
            updated.with_context(|| format!("cannot update {}", path.display()))?;
        output::replace_file(path, text.as_bytes())?;
        Ok(changes)
    }
}
