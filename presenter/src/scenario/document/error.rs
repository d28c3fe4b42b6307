//! What is wrong with a file, and where.

use std::fmt;

/// A file that cannot be used. It displays as `file:line: what is wrong`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    /// The file or the name that was asked for.
    pub origin: String,
    /// The line at fault, from 1.
    pub line: Option<usize>,
    /// What is wrong, and what would be right.
    pub message: String,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}:{line}: {}", self.origin, self.message),
            None => write!(f, "{}: {}", self.origin, self.message),
        }
    }
}

impl std::error::Error for Error {}

/// A fault at a byte offset of a file's text.
#[derive(Debug)]
pub struct Fault {
    /// Where the wrong value or key starts.
    pub offset: usize,
    /// What is wrong, and what would be right.
    pub message: String,
}

impl Fault {
    /// The error for this fault in the file `origin`, whose contents are `text`.
    pub fn locate(self, origin: &str, text: &[u8]) -> Error {
        let line = 1 + text.iter().take(self.offset).filter(|&&byte| byte == b'\n').count();
        Error { origin: origin.to_owned(), line: Some(line), message: self.message }
    }
}

/// How much of a wrong word is compared and quoted. No valid one is longer.
const LONGEST_WORD: usize = 64;

/// Folds the differences that do not matter in a value: letter case, and `_` or a space for `-`.
pub fn fold(word: &str) -> String {
    word.trim().to_lowercase().replace(['_', ' '], "-")
}

/// Quotes the start of something that the user wrote, with control characters escaped.
pub fn quote(word: &str) -> String {
    let start: String = word.chars().take(LONGEST_WORD).collect();
    format!("{start:?}{}", if start.len() < word.len() { "..." } else { "" })
}

/// The name that is most like `word`.
pub fn nearest<'a>(word: &str, names: &[&'a str]) -> Option<&'a str> {
    let word: String = fold(word).chars().take(LONGEST_WORD).collect();
    let likeness = |name: &str| {
        let name = fold(name);
        strsim::normalized_damerau_levenshtein(&word, &name) + strsim::sorensen_dice(&word, &name)
    };
    names.iter().copied().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

/// Says that `word` is none of `names`, and which it is most like.
pub fn unknown(what: &str, word: &str, names: &[&str]) -> String {
    const MOST_LISTED: usize = 16;

    let mut message = format!("unknown {what} {}", quote(word));
    if let Some(name) = nearest(word, names) {
        message += &format!("; did you mean \"{name}\"?");
    }
    if (2..=MOST_LISTED).contains(&names.len()) {
        message += &format!("\n  Choose from: {}.", names.join(", "));
    }
    message
}
