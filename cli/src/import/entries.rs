//! Splits pasted `vulkaninfo` text into entries.
//!
//! Indentation, underlines and blank lines carry no meaning here, because mail programs and issue
//! trackers change all three. The shape of each line alone says whether it starts an entry, belongs
//! to the entry before it, or is not `vulkaninfo`'s at all.

use std::iter;

/// One line, as `key: value`, `key = value`, `key: count = N` or only `key`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Line<'a> {
    pub key: &'a str,
    pub value: &'a str,
    pub count: Option<usize>,
    /// Whether there is only the key. A colon turns the name of a present mode into a heading.
    bare: bool,
    /// Whether it has a line ending. Otherwise the text may have been cut in the middle of it.
    pub is_ended: bool,
}

/// A line, and the items of its list or the sides of its extent.
#[derive(Debug)]
pub struct Entry<'a> {
    pub line: Line<'a>,
    pub members: Vec<Line<'a>>,
    /// Whether another entry follows, which proves that no member was cut off the end.
    pub closed: bool,
}

/// The keys whose values are several words. After any other key, several words are prose or a log
/// message from the loader or a driver.
const KEYS_OF_PHRASES: [&str; 5] =
    ["GPU id", "deviceName", "driverName", "driverInfo", "queueFlags"];

/// Undoes the escapes that Markdown editors and web pages add.
pub fn unescape(text: &str) -> String {
    text.replace(r"\_", "_").replace("&nbsp;", " ").replace('\u{A0}', " ")
}

/// The entries of `text`, which has Unix line endings.
pub fn entries(text: &str) -> impl Iterator<Item = Entry<'_>> {
    let mut lines = text.split_inclusive('\n').filter_map(Line::parse).peekable();
    iter::from_fn(move || {
        let line = lines.find(|line| !line.is_member())?;
        let members = iter::from_fn(|| lines.next_if(Line::is_member)).collect();
        Some(Entry { line, members, closed: lines.peek().is_some() })
    })
}

impl<'a> Line<'a> {
    /// Reads a line with its ending, unless `vulkaninfo` would not have printed it.
    fn parse(raw: &'a str) -> Option<Self> {
        // UTF-16 that is cut in the middle of a character ends in a replacement.
        let text = without_markup(raw.trim_end_matches(char::REPLACEMENT_CHARACTER));
        let is_ended = raw.ends_with('\n');
        // If the text stops in a number, 16 may have become 1.
        if !is_ended && text.ends_with(|c: char| c.is_ascii_digit()) && !text.contains("revision") {
            return None;
        }
        let (text, count) = without_count(text);
        let split = text.split_once([':', '=']);
        let (key, value) = split.map_or((text, ""), |(key, value)| (key.trim(), value.trim()));
        let line = Self { key, value, count, bare: split.is_none() && count.is_none(), is_ended };

        let in_key = |c: char| c.is_ascii_alphanumeric() || "_-[] ".contains(c);
        let has_key = key.starts_with(|c: char| c.is_ascii_alphabetic()) && key.chars().all(in_key);
        let has_shape = if line.bare {
            !key.contains(' ')
                && (line.is_member() || key.starts_with("Vk") || line.gpu().is_some())
        } else {
            !value.contains(' ') || KEYS_OF_PHRASES.contains(&key) || line.is_extension()
        };
        (has_key && has_shape).then_some(line)
    }

    fn is_member(&self) -> bool {
        matches!(self.key, "width" | "height" | "format" | "colorSpace" | "None")
            || self.key.starts_with("SurfaceFormat[")
            || self.key.starts_with("VK_") && !self.value.is_empty()
            || self.is_constant()
    }

    /// Whether this is a line such as `PRESENT_MODE_FIFO_KHR` or `VK_KHR_xcb_surface`.
    pub fn is_constant(&self) -> bool {
        self.bare && self.key.contains('_')
    }

    /// Whether this is a line of a list of extensions.
    pub fn is_extension(&self) -> bool {
        self.key.starts_with("VK_") && self.value.starts_with("extension revision")
    }

    /// The number in a heading such as `GPU0`.
    pub fn gpu(&self) -> Option<u32> {
        self.key.strip_prefix("GPU")?.parse().ok()
    }
}

/// A line without the quoting, Markdown, HTML tags or CI timestamp around it.
fn without_markup(line: &str) -> &str {
    const TAGS: [&str; 7] = ["<pre>", "</pre>", "<code>", "</code>", "<br>", "<br/>", "<br />"];

    let is_markup = |c: char| c.is_whitespace() || "`*#".contains(c);
    let mut line =
        line.trim_start_matches(|c| is_markup(c) || c == '>').trim_end_matches(is_markup);
    if let Some((first, rest)) = line.split_once('Z')
        && first.starts_with("20")
        && first.chars().all(|c| c.is_ascii_digit() || "-T:.".contains(c))
    {
        line = rest;
    }
    while let Some(rest) =
        TAGS.iter().find_map(|it| line.strip_prefix(it).or(line.strip_suffix(it)))
    {
        line = rest;
    }
    line.trim()
}

/// Splits `count = N` off the end of a line.
fn without_count(text: &str) -> (&str, Option<usize>) {
    let split = || {
        let (before, count) = text.rsplit_once('=')?;
        let key = before.trim_end().strip_suffix("count")?;
        Some((key.trim_end(), Some(count.trim().parse().ok()?)))
    };
    split().unwrap_or((text, None))
}
