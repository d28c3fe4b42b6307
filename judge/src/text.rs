//! Text for people to read. Names and messages come from the program under test, so each kind of output
//! has a way to keep them plain text.

use std::ffi::OsStr;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use anstyle::{AnsiColor, Style};
use nix::sys::signal::Signal;

pub const STRONG: Style = Style::new().bold();
pub const FAINT: Style = Style::new().dimmed();
pub const GOOD: Style = AnsiColor::Green.on_default();
pub const ODD: Style = AnsiColor::Yellow.on_default();
pub const BAD: Style = AnsiColor::Red.on_default().bold();

const LABEL_WIDTH: usize = 10;

/// `text` with every control character but the newline spelled out, so that it cannot send escape
/// sequences to a terminal.
pub fn lines(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '\n' => safe.push('\n'),
            '\u{FFFE}' | '\u{FFFF}' => safe.extend(character.escape_unicode()),
            _ if character.is_control() => safe.extend(character.escape_default()),
            _ => safe.push(character),
        }
    }
    safe
}

/// As [`lines`], with `indent` before each line.
pub fn indented(text: &str, indent: &str) -> String {
    let lines: Vec<_> = lines(text).lines().map(|line| format!("{indent}{line}")).collect();
    lines.join("\n")
}

/// As [`lines`], with newlines spelled out too.
pub fn one_line(text: &str) -> String {
    lines(text).replace('\n', "\\n")
}

/// A labelled part of a finding's report. The lines of `value` are aligned with each other.
pub fn field(label: &str, value: &str) -> String {
    let value = indented(value, &" ".repeat(LABEL_WIDTH + 2));
    format!("  {STRONG}{label:LABEL_WIDTH$}{STRONG:#}{}", value.trim_start())
}

/// A paragraph that must not be missed. Its first line stands out, and the others are indented.
pub fn notice(text: &str) -> String {
    let text = lines(text);
    let (first, rest) = text.split_at(text.find('\n').unwrap_or(text.len()));
    let style = ODD.bold();
    format!("{style}{first}{style:#}{}", rest.replace('\n', "\n  "))
}

/// Names with commas between them, on lines that fit a terminal beside a label.
pub fn list<'a>(names: impl Iterator<Item = &'a str>) -> String {
    const WIDTH: usize = 80;

    let mut list = String::new();
    for name in names {
        match list.lines().next_back() {
            Some(line) if line.len() + name.len() > WIDTH => list += ",\n",
            Some(_) => list += ", ",
            None => {}
        }
        list += name;
    }
    list
}

/// Lines of a program's output, quoted, each after a newline.
pub fn quoted(lines: &[String]) -> String {
    const LONGEST: usize = 200;

    lines.iter().map(|line| format!("\n> {line:.LONGEST$}")).collect()
}

pub fn signal_name(number: i32) -> String {
    Signal::try_from(number).map_or_else(|_| format!("SIG{number}"), |signal| signal.to_string())
}

/// A path that a command will not take for an option.
pub fn path_argument(path: &Path) -> PathBuf {
    let dashed = path.as_os_str().as_encoded_bytes().starts_with(b"-");
    if dashed { Path::new(".").join(path) } else { path.to_owned() }
}

/// `text` as the content of an XML element or attribute.
pub fn xml(text: &str) -> String {
    let text = lines(text).replace('&', "&amp;");
    text.replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// Words as a command line that a shell splits back into those words.
pub fn command_line(words: impl IntoIterator<Item: AsRef<OsStr>>) -> String {
    words.into_iter().map(|word| shell_word(word.as_ref())).collect::<Vec<_>>().join(" ")
}

fn shell_word(word: &OsStr) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-+=.,/:@%".contains(c);
    match word.to_str() {
        Some(text) if !text.is_empty() && text.chars().all(is_plain) => text.to_owned(),
        Some(text) if !text.contains(char::is_control) => {
            format!("'{}'", text.replace('\'', r"'\''"))
        }
        _ => format!("$'{}'", word.as_encoded_bytes().escape_ascii()),
    }
}

/// `1 frame`, or `1,200 frames`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

/// A number with its thousands set apart.
pub fn grouped(number: u64) -> String {
    if number < 1000 {
        return number.to_string();
    }
    let mut text = grouped(number / 1000);
    let _ = write!(text, ",{:03}", number % 1000);
    text
}

#[cfg(test)]
mod tests {
    use std::os::unix::ffi::OsStrExt;
    use std::process::Command;

    use super::*;

    #[test]
    fn a_shell_reads_a_command_line_back_as_its_words() {
        let words: [&[u8]; 7] =
            [b"plain", b"", b"two words", b"it's $HOME `id` *", b"a\nb\\'\x1B", b"\xFF0", b"~"];
        let line = command_line(words.map(OsStr::from_bytes));
        let script = format!(r"printf '%s\0' {line}");
        let output = Command::new("bash").args(["-c", &script]).output().unwrap();
        assert_eq!(output.stdout, [words.join(&0), vec![0]].concat());
    }

    #[test]
    fn names_cannot_command_a_terminal_or_break_xml() {
        assert_eq!(lines("a\x1B[2J\r\né"), "a\\u{1b}[2J\\r\né");
        assert_eq!(xml("<a b=\"&\0\">"), "&lt;a b=&quot;&amp;\\u{0}&quot;&gt;");
    }

    #[test]
    fn counts_read_as_english() {
        assert_eq!(counted(1, "frame"), "1 frame");
        assert_eq!(counted(1_002_030, "frame"), "1,002,030 frames");
    }
}
