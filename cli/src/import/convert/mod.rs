//! Turns one surface of a report into a scenario.

mod device;
mod modes;
mod surface;

use flipbook_presenter::scenario::Word;

use super::choose::Candidate;
use super::draft::{Difference, Draft};
use super::report::{Extent, List};

/// The longest side of an image.
const LONGEST_SIDE: u32 = 16_384;

pub fn convert(candidate: &Candidate) -> Draft {
    let mut draft = Draft::new(candidate.title());
    surface::convert(&mut draft, candidate.surface);
    modes::convert(&mut draft, candidate);
    device::convert(&mut draft, candidate);
    draft
}

impl Draft {
    /// Notes that a value is missing, if it is.
    fn needed<T>(&mut self, what: &str, value: Option<T>) -> Option<T> {
        if value.is_none() {
            self.note(Difference::Missing, what);
        }
        value
    }

    /// The items of a list, if it is whole. A part would offer less than the machine does, and so
    /// reproduce failures that it does not have.
    fn whole<'a, T>(&mut self, what: &str, list: Option<&'a List<T>>) -> Option<&'a [T]> {
        let items = self.needed(what, list)?.whole();
        self.needed(&format!("{what} (the list is cut short)"), items)
    }

    /// Those of `words` that `is_known` accepts. The others are noted.
    fn known<'a>(
        &mut self,
        what: &str,
        words: &'a [String],
        is_known: impl Fn(&str) -> bool,
    ) -> Vec<&'a str> {
        let (known, unknown): (Vec<_>, Vec<_>) =
            words.iter().map(String::as_str).partition(|word| is_known(word));
        self.note_names(Difference::NotImitated, what, &unknown);
        distinct(known)
    }

    /// An extent limit, brought within the sizes that an image can have.
    fn limit(&mut self, what: &str, extent: Extent) -> String {
        let clamped = extent.map(|side| side.clamp(1, LONGEST_SIDE));
        if clamped != extent {
            let [from, to] = [extent, clamped].map(|[width, height]| format!("{width}x{height}"));
            self.note(Difference::NotImitated, format!("{what} of {from}, which becomes {to}"));
        }
        format!("{clamped:?}")
    }
}

/// Whether scenarios have this word for a `W`.
fn is_a<W: Word>(word: &str) -> bool {
    W::VALUES.iter().any(|value| value.word() == word)
}

/// The first of each value, in order.
fn distinct<T: PartialEq>(values: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for value in values {
        if !kept.contains(&value) {
            kept.push(value);
        }
    }
    kept
}
