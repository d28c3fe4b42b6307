//! What a run shows of a program's want of an extension.

use crate::gap::Gap;
use crate::summary::Summary;

/// The loader refuses an extension that the driver does not list, and tells the driver nothing. So
/// this is all that is known.
#[derive(Default)]
pub struct Extensions {
    /// Whether the loader asked the driver for its extensions, as it does before any instance.
    pub were_listed: bool,
    /// Those that the scenario, the platform or the seed hides.
    pub hidden: Vec<String>,
    /// The last one that the loader refused, if the program's output could be read back.
    pub refused: Option<String>,
}

impl Extensions {
    /// The gaps that `summary` shows, with what extensions may have to do with them.
    pub(crate) fn explain(&self, summary: &Summary, mut gaps: Vec<Gap>) -> Vec<Gap> {
        if summary.created_device() {
            return gaps;
        }
        if let Some(refusal) = self.refusal() {
            return vec![refusal];
        }
        if self.were_listed && summary.instances == 0 {
            gaps = vec![Gap::NoInstance];
        }
        gaps.extend(self.hiding());
        gaps
    }

    /// Why a program may have given up before its first frame.
    pub(crate) fn reason_to_decline(&self) -> Option<Gap> {
        self.refusal().filter(|it| matches!(it, Gap::HiddenExtension(_))).or_else(|| self.hiding())
    }

    fn refusal(&self) -> Option<Gap> {
        let name = self.refused.clone().filter(|_| self.were_listed)?;
        Some(if self.hidden.contains(&name) {
            Gap::HiddenExtension(name)
        } else {
            Gap::MissingExtension(name)
        })
    }

    fn hiding(&self) -> Option<Gap> {
        (!self.hidden.is_empty()).then(|| Gap::MayNeedHidden(self.hidden.clone()))
    }
}
