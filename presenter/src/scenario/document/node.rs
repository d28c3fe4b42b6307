//! Checked access to parsed TOML. Every refusal says where, and what would have been right.

use std::ops::RangeInclusive;
use std::time::Duration;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::error::{Fault, fold, quote, unknown};
use crate::window::Extent;

/// The longest time in a scenario: a day.
const LONGEST_MS: f64 = 86_400_000.0;

/// The longest side of a surface.
const LONGEST_SIDE: u32 = 16_384;

/// One of a closed set of values, each of which a file spells as a word.
pub trait Word: Copy + PartialEq + 'static {
    /// What a value is called in a message.
    const WHAT: &'static str;
    /// Every value.
    const VALUES: &'static [Self];

    /// The word for this value.
    fn word(self) -> &'static str;

    /// The value that `text` spells, in any letter case and with `_` for `-`.
    fn from_word(text: &str) -> Option<Self> {
        let folded = fold(text);
        Self::VALUES.iter().copied().find(|value| fold(value.word()) == folded)
    }
}

/// A value, and the key that it belongs to.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    key: &'a str,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Node<'a> {
    pub(super) fn root(value: &'a Spanned<DeValue<'a>>) -> Self {
        Self { key: "", value }
    }

    /// Where this value starts in the text, in bytes.
    pub fn offset(self) -> usize {
        self.value.span().start
    }

    /// A fault at this value.
    pub fn fault(self, message: impl Into<String>) -> Fault {
        Fault { offset: self.offset(), message: message.into() }
    }

    fn expected(self, what: &str) -> Fault {
        let found = match self.value.get_ref() {
            DeValue::String(text) => format!("the text {}", quote(text)),
            DeValue::Integer(number) => number.to_string(),
            DeValue::Float(number) => number.to_string(),
            DeValue::Boolean(value) => value.to_string(),
            DeValue::Datetime(_) => "a date".to_owned(),
            DeValue::Array(_) => "a list".to_owned(),
            DeValue::Table(_) => "a table".to_owned(),
        };
        self.fault(format!("{} must be {what}, not {found}", self.key))
    }

    /// The value as a table.
    pub fn table(self) -> Result<Table<'a>, Fault> {
        let entries = self.value.get_ref().as_table().ok_or_else(|| self.expected("a table"))?;
        Ok(Table { node: self, entries })
    }

    /// The elements of a list. Anything else is a list of one.
    pub fn items(self) -> Vec<Self> {
        match self.value.get_ref() {
            DeValue::Array(items) => items.iter().map(|value| Self { value, ..self }).collect(),
            _ => vec![self],
        }
    }

    /// The value as a string.
    pub fn text(self) -> Result<&'a str, Fault> {
        self.value.get_ref().as_str().ok_or_else(|| self.expected("text in quotes"))
    }

    /// The value as a boolean.
    pub fn flag(self) -> Result<bool, Fault> {
        self.value.get_ref().as_bool().ok_or_else(|| self.expected("true or false"))
    }

    /// The index of the one of `names` that this text spells, in any letter case.
    pub fn choice(self, what: &str, names: &[&str]) -> Result<usize, Fault> {
        let text = self.text()?;
        let folded = fold(text);
        let found = names.iter().position(|name| fold(name) == folded);
        found.ok_or_else(|| self.fault(unknown(what, text, names)))
    }

    /// The value as one of the words of `T`.
    pub fn word<T: Word>(self) -> Result<T, Fault> {
        let names: Vec<_> = T::VALUES.iter().map(|value| value.word()).collect();
        Ok(T::VALUES[self.choice(T::WHAT, &names)?])
    }

    fn integer(self) -> Option<i128> {
        let number = self.value.get_ref().as_integer()?;
        i128::from_str_radix(number.as_str(), number.radix()).ok()
    }

    fn float(self) -> Option<f64> {
        self.value.get_ref().as_float()?.as_str().parse().ok()
    }

    /// A number, written as `60` or as `60.0`.
    pub fn number(self, range: RangeInclusive<f64>) -> Result<f64, Fault> {
        let number = self.float().or_else(|| Some(self.integer()? as f64));
        number.filter(|number| range.contains(number)).ok_or_else(|| {
            self.expected(&format!("a number from {} to {}", range.start(), range.end()))
        })
    }

    /// A whole number, written as `3` or as `3.0`.
    pub fn whole<T>(self, range: RangeInclusive<T>) -> Result<T, Fault>
    where
        T: TryFrom<i128> + PartialOrd + std::fmt::Display,
    {
        let rounded = || self.float().filter(|number| number.fract() == 0.0).map(|n| n as i128);
        let number = self.integer().or_else(rounded).and_then(|number| number.try_into().ok());
        number.filter(|number| range.contains(number)).ok_or_else(|| {
            self.expected(&format!("a whole number from {} to {}", range.start(), range.end()))
        })
    }

    /// A time in milliseconds, of at least `least`.
    pub fn milliseconds(self, least: f64) -> Result<Duration, Fault> {
        Ok(Duration::from_nanos((self.number(least..=LONGEST_MS)? * 1e6).round() as u64))
    }

    /// A refresh rate.
    pub fn refresh_hz(self) -> Result<f64, Fault> {
        self.number(1.0..=10_000.0)
    }

    /// A size, written as `[640, 480]`.
    pub fn extent(self) -> Result<Extent, Fault> {
        let [width, height] = self.items()[..] else {
            let key = self.key;
            return Err(self.fault(format!("{key} must be a width and a height, as in [640, 480]")));
        };
        Ok(Extent::new(width.whole(1..=LONGEST_SIDE)?, height.whole(1..=LONGEST_SIDE)?))
    }
}

/// A table of keys.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    /// The table as a value, for faults that concern all of it.
    pub node: Node<'a>,
    entries: &'a DeTable<'a>,
}

impl<'a> Table<'a> {
    /// The value of `key`, if the table has it.
    pub fn get(self, key: &'a str) -> Option<Node<'a>> {
        self.entries.get(key).map(|value| Node { key, value })
    }

    /// Reads a key that may be left out.
    pub fn optional<T>(
        self,
        key: &'a str,
        read: impl FnOnce(Node<'a>) -> Result<T, Fault>,
    ) -> Result<Option<T>, Fault> {
        self.get(key).map(read).transpose()
    }

    /// Refuses the first key that is not among `keys`. `misplaced` may have more to say about it.
    pub fn allow(
        self,
        keys: &[&str],
        misplaced: impl Fn(&str) -> Option<String>,
    ) -> Result<(), Fault> {
        let others = self.entries.keys().filter(|key| !keys.contains(&key.get_ref().as_ref()));
        let Some(key) = others.min_by_key(|key| key.span().start) else { return Ok(()) };
        let name = key.get_ref();
        let message = misplaced(name).unwrap_or_else(|| unknown("key", name, keys));
        Err(Fault { offset: key.span().start, message })
    }
}
