//! What the user expects of a program, and so which findings fail a run.

use crate::baseline::Baseline;
use crate::cause::{Cause, Kind};
use crate::finding::{Finding, Judged};
use crate::pacing::Gates;
use crate::picture::Pictures;
use crate::verdict::Verdict;

/// The word that stands for every kind of warning.
pub const WARNINGS: &str = "warnings";

/// What a finding means for the verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    Failure,
    Warning,
    /// The baseline lists it.
    Known,
    /// `--allow` names its kind.
    Allowed,
}

/// What the user expects of a program.
#[derive(Clone, Default)]
pub struct Expectations {
    /// The [names](Kind::names) of the kinds that do not fail, or [`WARNINGS`].
    pub allow: Vec<&'static str>,
    /// Those of the warnings that do.
    pub deny: Vec<&'static str>,
    pub baseline: Option<Baseline>,
    /// Whether each failure is added to the baseline.
    pub updates_baseline: bool,
    /// Whether the command passes on the program's status, which can then be neither allowed nor
    /// known.
    pub passes_on_status: bool,
    /// Whether a program may exit once it has lost its surface or its device, or run out of memory.
    pub may_give_up: bool,
    /// What the program displays on the plain display, if pictures are to be compared with that.
    pub plain: Pictures,
    pub gates: Gates,
    pub history: History,
}

/// What a search has learnt from the program's other runs.
#[derive(Clone, Default)]
pub struct History {
    /// The crashes behind a launcher in the run with no seed. Once they are known, any other fails.
    pub usual_crashes: Option<Vec<Cause>>,
    /// The hazards that the program has gone on from, and that therefore explain no ending.
    pub survived: Vec<Cause>,
    /// Hazards, each with a failure that came and went with it during shrinking.
    pub led_to: Vec<(Cause, Cause)>,
}

impl Expectations {
    /// One run's findings, failures first, with each consequence under the failure that led to it.
    pub(crate) fn weigh(&self, findings: Vec<Finding>) -> Vec<Judged> {
        // An entry covers only so many calls, and this run's use them up.
        let mut baseline = self.baseline.as_ref().filter(|_| !findings.is_empty()).cloned();
        let mut judged: Vec<Judged> = Vec::new();
        for finding in findings {
            let standing = self.standing(&finding, baseline.as_mut());
            let is_its_cause = |other: &&mut Judged| {
                let mut causes = other.with_consequences().map(|it| &it.cause);
                other.fails() && causes.any(|cause| finding.follows.as_ref() == Some(cause))
            };
            match judged.iter_mut().find(is_its_cause) {
                Some(cause) if standing == Standing::Failure => cause.consequences.push(finding),
                _ => judged.push(Judged { finding, standing, consequences: Vec::new() }),
            }
        }
        judged.sort_by_key(|it| it.standing);
        judged
    }

    fn standing(&self, finding: &Finding, baseline: Option<&mut Baseline>) -> Standing {
        let (kind, is_warning) = (&finding.cause.kind, finding.is_warning);
        if *kind == Kind::TooFewFrames || (self.passes_on_status && finding.gives_status) {
            return Standing::Failure;
        }
        // A kind's own name wins over `warnings`.
        let names = |list: &[&str], other: &[&str]| {
            list.contains(&kind.name())
                || (is_warning && list.contains(&WARNINGS) && !other.contains(&kind.name()))
        };
        let is_allowed = names(&self.allow, &self.deny);
        let fails = !is_allowed && (!is_warning || names(&self.deny, &self.allow));
        if baseline.is_some_and(|it| it.covers(&finding.cause, self.updates_baseline && fails)) {
            Standing::Known
        } else if fails {
            Standing::Failure
        } else if is_allowed {
            Standing::Allowed
        } else {
            Standing::Warning
        }
    }

    /// Notes which entries of the baseline a run used, or adds them.
    pub fn remember(&mut self, verdict: &Verdict) {
        let Some(baseline) = &mut self.baseline else { return };
        for judged in verdict.findings.iter().filter(|it| it.standing == Standing::Known) {
            baseline.covers(&judged.finding.cause, self.updates_baseline);
        }
    }
}
