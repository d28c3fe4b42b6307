//! Targets that are set against other drivers, and whether figures meet them.

use std::fmt;

use crate::driver::Absence;
use crate::table::{DRIVERS, Verdict, print_row};

/// One figure of each of the [`DRIVERS`].
pub type Figures = [Result<f64, Absence>; 3];

/// What a figure counts, and whether more of it is better.
#[derive(Clone, Copy)]
pub enum Unit {
    Rate,
    Cost(&'static str),
}

impl Unit {
    /// How many times better `ours` is than `theirs`.
    fn lead(self, ours: f64, theirs: f64) -> f64 {
        match self {
            Self::Rate => ours / theirs,
            Self::Cost(_) => theirs / ours,
        }
    }

    fn format(self, figure: Result<f64, Absence>) -> String {
        match (figure, self) {
            (Ok(rate), Self::Rate) => format!("{rate:.0}/s"),
            (Ok(cost), Self::Cost(unit)) => format!("{cost:.1} {unit}"),
            (Err(absence), _) => absence.to_string(),
        }
    }
}

/// Whom a target is set against.
#[derive(Clone, Copy)]
pub enum Rival {
    Lavapipe,
    BetterPeer,
}

impl Rival {
    /// Its places in [`DRIVERS`].
    fn columns(self) -> &'static [usize] {
        match self {
            Self::Lavapipe => &[1],
            Self::BetterPeer => &[1, 2],
        }
    }
}

impl fmt::Display for Rival {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.columns() {
            &[only] => f.write_str(DRIVERS[only]),
            _ => f.write_str("the better peer"),
        }
    }
}

/// The lead that Flipbook must have.
#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64, Rival),
    AheadOf(Rival),
}

impl Target {
    /// Flipbook's least lead over the rivals that have a figure, and what that shows.
    fn assess(self, figures: Figures, unit: Unit) -> (Option<f64>, Verdict) {
        let ours = match figures[0] {
            Ok(ours) => ours,
            Err(why) => return (None, Verdict::Unknown(why.to_string())),
        };
        let (Self::AtLeast(_, rival) | Self::AheadOf(rival)) = self;
        let theirs = rival.columns().iter().filter_map(|&peer| figures[peer].ok());
        let lead = theirs.map(|theirs| unit.lead(ours, theirs)).reduce(f64::min);
        let missed = lead.is_some_and(|lead| match self {
            Self::AtLeast(times, _) => lead < times,
            Self::AheadOf(_) => lead <= 1.0,
        });
        // One rival is enough to miss a target, but it takes all of them to show that it holds.
        let absent = rival.columns().iter().find_map(|&peer| Some((peer, figures[peer].err()?)));
        let verdict = match absent {
            Some((peer, why)) if !missed => Verdict::Unknown(format!("{}: {why}", DRIVERS[peer])),
            _ => Verdict::of(!missed),
        };
        (lead, verdict)
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AtLeast(times, rival) => write!(f, "{times}× {rival}"),
            Self::AheadOf(rival) => write!(f, "ahead of {rival}"),
        }
    }
}

/// Prints a row: each driver's figure, Flipbook's lead, and whether that is enough.
pub fn judge(work: &str, figures: Figures, unit: Unit, target: Target) {
    let (lead, verdict) = target.assess(figures, unit);
    print_row(work, figures.map(|figure| unit.format(figure)), lead, &target.to_string(), verdict);
}

#[cfg(test)]
mod tests {
    use super::*;

    const THRICE: Target = Target::AtLeast(3.0, Rival::BetterPeer);

    #[test]
    fn lead_is_over_the_better_peer_in_either_unit() {
        let rates = [Ok(30.0), Ok(10.0), Ok(5.0)];
        assert_eq!(THRICE.assess(rates, Unit::Rate), (Some(3.0), Verdict::Holds));
        let costs = [Ok(2.0), Ok(10.0), Ok(5.0)];
        assert_eq!(THRICE.assess(costs, Unit::Cost("ms")), (Some(2.5), Verdict::Missed));
    }

    #[test]
    fn tie_is_not_ahead() {
        let verdict = |target: Target| target.assess([Ok(7.0); 3], Unit::Rate).1;
        assert_eq!(verdict(Target::AheadOf(Rival::Lavapipe)), Verdict::Missed);
        assert_eq!(verdict(Target::AtLeast(1.0, Rival::Lavapipe)), Verdict::Holds);
    }

    #[test]
    fn target_never_holds_without_all_of_its_rivals() {
        let verdict = |target: Target, ours| {
            target.assess([Ok(ours), Err(Absence::Driver), Ok(1.0)], Unit::Rate).1
        };
        assert_eq!(verdict(THRICE, 9.0), Verdict::Unknown("lavapipe: not found".into()));
        assert_eq!(verdict(THRICE, 2.0), Verdict::Missed);
        let only_lavapipe = [Ok(2.0), Ok(1.0), Err(Absence::NotMeasured)];
        assert_eq!(
            Target::AheadOf(Rival::Lavapipe).assess(only_lavapipe, Unit::Rate).1,
            Verdict::Holds
        );
    }
}
