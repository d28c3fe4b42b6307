//! `--allow`, `--deny` and `--baseline`: which findings fail a run.

use std::path::PathBuf;

use anyhow::{bail, ensure};
use clap::ValueHint;
use flipbook_presenter::scenario::document::{fold, unknown};

use super::baseline::Baseline;
use super::{Cause, Finding, Judged, Kind};
use crate::text;

/// The word that stands for every kind of warning.
const WARNINGS: &str = "warnings";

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
}

fn kind_name(word: &str) -> Result<&'static str, String> {
    let mut names = Kind::names();
    names.push(WARNINGS);
    let folded = fold(word);
    names.iter().copied().find(|name| *name == folded).ok_or_else(|| unknown("kind", word, &names))
}

impl PolicyOptions {
    /// The options that make another run judge in the same way.
    pub fn words(&self) -> Vec<std::ffi::OsString> {
        let kinds = [("--allow", &self.allow), ("--deny", &self.deny)];
        let kinds = kinds.into_iter().filter(|(_, kinds)| !kinds.is_empty());
        let mut words: Vec<_> =
            kinds.flat_map(|(option, kinds)| [option.into(), kinds.join(",").into()]).collect();
        if let Some(path) = &self.baseline {
            words.extend(["--baseline".into(), text::path_argument(path).into()]);
        }
        words
    }
}

/// What a finding means for the exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    Failure,
    Warning,
    /// The baseline lists it.
    Known,
    /// `--allow` names its kind.
    Allowed,
}

/// Gives findings their standing, and remembers which entries of the baseline they used.
#[derive(Default)]
pub struct Policy {
    options: PolicyOptions,
    baseline: Option<Baseline>,
    /// Whether the program's own exit status is passed on, and so can be neither allowed nor known.
    passes_on_status: bool,
}

impl Policy {
    /// A policy for many runs, in which an exit or a crash is a finding like any other.
    pub fn new(options: &PolicyOptions) -> anyhow::Result<Self> {
        if let Some(kind) = options.allow.iter().find(|kind| options.deny.contains(kind)) {
            bail!("{kind} is given to both --allow and --deny");
        }
        let load = |path| Baseline::load(path, options.update_baseline);
        let baseline = options.baseline.as_deref().map(load).transpose()?;
        Ok(Self { options: options.clone(), baseline, passes_on_status: false })
    }

    /// A policy for one run, whose exit status the command passes on.
    pub fn for_one_run(options: &PolicyOptions) -> anyhow::Result<Self> {
        Ok(Self { passes_on_status: true, ..Self::new(options)? })
    }

    fn standing(&mut self, cause: &Cause) -> Standing {
        let PolicyOptions { allow, deny, update_baseline, .. } = &self.options;
        let kind = &cause.kind;
        let untested = matches!(kind, Kind::TooFewFrames | Kind::IncompleteTrace);
        if untested || (self.passes_on_status && kind.is_status()) {
            return Standing::Failure;
        }
        // A kind's own name wins over `warnings`.
        let names = |list: &[&str], other: &[&str]| {
            list.contains(&kind.name())
                || (kind.is_warning() && list.contains(&WARNINGS) && !other.contains(&kind.name()))
        };
        let fails = !names(allow, deny) && (!kind.is_warning() || names(deny, allow));
        if let Some(baseline) = &mut self.baseline
            && baseline.covers(cause, *update_baseline && fails)
        {
            Standing::Known
        } else if fails {
            Standing::Failure
        } else if names(allow, deny) {
            Standing::Allowed
        } else {
            Standing::Warning
        }
    }

    /// One run's findings, failures first, with each consequence under the failure that led to it.
    pub fn judge(&mut self, findings: Vec<Finding>) -> Vec<Judged> {
        let mut judged: Vec<Judged> = Vec::new();
        for finding in findings {
            let standing = self.standing(&finding.cause);
            let is_its_cause = |other: &&mut Judged| {
                other.fails()
                    && other
                        .with_consequences()
                        .any(|it| finding.follows.as_ref() == Some(&it.cause))
            };
            match judged.iter_mut().find(is_its_cause) {
                Some(cause) if standing == Standing::Failure => cause.consequences.push(finding),
                _ => judged.push(Judged { finding, standing, consequences: Vec::new() }),
            }
        }
        judged.sort_by_key(|it| it.standing);
        judged
    }

    /// Updates the baseline if that was asked for, and returns what to tell the user about it.
    ///
    /// `thorough` says that the program was tested in full, so that an entry which matched nothing
    /// is stale.
    pub fn conclude(&self, presented: bool, thorough: bool) -> anyhow::Result<Vec<String>> {
        let Some(baseline) = &self.baseline else { return Ok(Vec::new()) };
        let thorough = presented && thorough;
        if !self.options.update_baseline {
            return Ok(if thorough { baseline.stale_entries() } else { Vec::new() });
        }
        ensure!(
            presented || baseline.has_additions(),
            "the baseline was not updated, since the program presented nothing"
        );
        baseline.save(thorough)
    }
}

#[cfg(test)]
mod tests {
    use flipbook_trace::HazardKind;

    use super::*;

    fn policy(allow: &[&'static str], deny: &[&'static str]) -> Policy {
        let (allow, deny) = (allow.to_vec(), deny.to_vec());
        Policy::new(&PolicyOptions { allow, deny, ..PolicyOptions::default() }).unwrap()
    }

    #[test]
    fn a_kinds_own_name_wins_over_warnings() {
        let kind = *HazardKind::ALL.iter().find(|kind| kind.is_warning()).unwrap();
        let standing =
            |allow, deny| policy(allow, deny).standing(&Cause::new(Kind::Hazard(kind), None));
        let name = [kind.name()];
        assert_eq!(standing(&[], &[]), Standing::Warning);
        assert_eq!(standing(&[], &[WARNINGS]), Standing::Failure);
        assert_eq!(standing(&name, &[WARNINGS]), Standing::Allowed);
        assert_eq!(standing(&[WARNINGS], &name), Standing::Failure);
    }

    #[test]
    fn a_consequence_stands_alone_when_its_cause_is_allowed() {
        let hazard = Finding::new(Kind::Hazard(HazardKind::ZeroExtent), String::new(), 0);
        let exit = Finding::new(Kind::Exit(1, None), String::new(), 0);
        let findings = vec![hazard.clone(), Finding { follows: Some(hazard.cause), ..exit }];

        let judged = policy(&[], &[]).judge(findings.clone());
        assert_eq!((judged.len(), judged[0].consequences.len()), (1, 1));
        let judged = policy(&["zero-extent"], &[]).judge(findings);
        assert_eq!(judged[0].finding.cause.kind, Kind::Exit(1, None));
        assert_eq!(
            [judged[0].standing, judged[1].standing],
            [Standing::Failure, Standing::Allowed]
        );
    }
}
