//! The sanitizers whose reports are findings, and reading those reports.

use crate::event::Event;
use crate::stack::StackFrame;
use crate::vocabulary::words;

words! {
    /// A sanitizer, by its name in `-fsanitize`.
    Sanitizer {
        /// AddressSanitizer.
        Address = "address",
        /// LeakSanitizer.
        Leak = "leak",
        /// ThreadSanitizer.
        Thread = "thread",
        /// UndefinedBehaviorSanitizer.
        Undefined = "undefined",
    }
}

/// What comes before the description of an error, in the first line of a report.
const HEADINGS: [(&str, Sanitizer); 5] = [
    ("ERROR: AddressSanitizer: ", Sanitizer::Address),
    ("ERROR: LeakSanitizer: ", Sanitizer::Leak),
    ("ERROR: ThreadSanitizer: ", Sanitizer::Thread),
    ("WARNING: ThreadSanitizer: ", Sanitizer::Thread),
    ("ERROR: UndefinedBehaviorSanitizer: ", Sanitizer::Undefined),
];

/// The descriptions that do not start with the sanitizer's name for their error.
const RENAMED: [(&str, &str); 4] = [
    ("attempting double-free", "double-free"),
    ("attempting free on", "bad-free"),
    ("requested allocation size", "allocation-size-too-big"),
    ("detected memory leaks", LEAK),
];

const LEAK: &str = "memory-leak";

/// Parts of the paths and starts of the names that mark a frame as a sanitizer's, or as the C
/// library's start of a thread. A frame that has a line may not name its module.
const RUNTIME_SOURCES: &[&str] = &["libsanitizer/", "compiler-rt/", "sysdeps/"];
const RUNTIME_FUNCTIONS: &[&str] = &["__interceptor_", "__asan_", "__tsan_", "__sanitizer"];
const THREAD_STARTS: &[&str] = &["__libc_start_", "start_thread"];

impl Sanitizer {
    /// The error of a report by UndefinedBehaviorSanitizer that is known only from its text.
    pub const UNNAMED_CHECK: &str = "undefined-behavior";

    /// Whether the library with this file name is a sanitizer's runtime.
    pub fn is_runtime_library(name: &str) -> bool {
        let starts = ["libasan.so", "liblsan.so", "libtsan.so", "libubsan.so", "libclang_rt."];
        starts.iter().any(|start| name.starts_with(start))
    }
}

/// Finds the reports in what sanitizers print, which may be mixed with a program's own output.
#[derive(Default)]
pub struct SanitizerOutput {
    unfinished_line: Vec<u8>,
    /// The report whose first stack is being read.
    open: Option<(Sanitizer, String, Vec<StackFrame>)>,
    /// Whether this is a list of leaks, in which each direct one is a report.
    is_in_leaks: bool,
}

impl SanitizerOutput {
    /// Takes the next piece of output, and gives an [`Event::Sanitizer`] for each report whose
    /// first stack it completes.
    pub fn read(&mut self, output: &[u8]) -> Vec<Event> {
        let mut events = Vec::new();
        for piece in output.split_inclusive(|&byte| byte == b'\n') {
            self.unfinished_line.extend_from_slice(piece);
            if piece.ends_with(b"\n") {
                let line = std::mem::take(&mut self.unfinished_line);
                self.read_line(
                    without_colours(&String::from_utf8_lossy(&line)).trim(),
                    &mut events,
                );
            }
        }
        events
    }

    fn read_line(&mut self, line: &str, events: &mut Vec<Event>) {
        if let Some((_, _, stack)) = &mut self.open
            && let Some(frame) = parse_frame(line)
        {
            return stack.push(frame);
        }
        let is_summary = line.starts_with("SUMMARY: ");
        self.is_in_leaks &= !is_summary;
        if let Some((sanitizer, error, stack)) =
            self.open.take_if(|it| is_summary || !it.2.is_empty())
        {
            events.push(Event::Sanitizer { sanitizer, error, stack: programs_frames(stack) });
        }
        let heading = |&(text, sanitizer)| Some((sanitizer, line.split_once::<&str>(text)?.1));
        if let Some((sanitizer, description)) = HEADINGS.iter().find_map(heading) {
            let error = error_name(description);
            self.is_in_leaks = error == LEAK;
            self.open = Some((sanitizer, error, Vec::new()));
        } else if self.is_in_leaks && line.starts_with("Direct leak of ") {
            self.open = Some((Sanitizer::Leak, LEAK.into(), Vec::new()));
        } else if let Some((place, _)) = line.split_once(": runtime error: ")
            && let Some((file, line, Some(_column))) = parse_place(place)
        {
            let frame =
                StackFrame { file: Some(file.into()), line: Some(line), ..Default::default() };
            let (sanitizer, error) = (Sanitizer::Undefined, Sanitizer::UNNAMED_CHECK.into());
            events.push(Event::Sanitizer { sanitizer, error, stack: vec![frame] });
        }
    }
}

fn without_colours(line: &str) -> String {
    let mut pieces = line.split('\x1B');
    let first = pieces.next().into_iter();
    first.chain(pieces.map(|piece| piece.split_once('m').map_or(piece, |it| it.1))).collect()
}

/// The words of `description` up to its first detail, as in `data-race`.
fn error_name(description: &str) -> String {
    if let Some((_, name)) = RENAMED.iter().find(|(start, _)| description.starts_with(start)) {
        return (*name).into();
    }
    let is_plain = |word: &str| word.chars().all(|c| c.is_ascii_alphabetic() || c == '-');
    let words = description.split(':').next().unwrap_or_default().split_whitespace();
    let words: Vec<_> = words.take_while(|&word| word != "on" && is_plain(word)).collect();
    if words.is_empty() { "error".into() } else { words.join("-").to_ascii_lowercase() }
}

/// Reads `FILE:LINE` or `FILE:LINE:COLUMN`.
fn parse_place(text: &str) -> Option<(&str, u32, Option<u32>)> {
    fn split_number(text: &str) -> Option<(&str, u32)> {
        let (rest, number) = text.rsplit_once(':')?;
        Some((rest, number.parse().ok()?))
    }
    let (rest, last) = split_number(text)?;
    Some(split_number(rest).map_or((rest, last, None), |(file, line)| (file, line, Some(last))))
}

/// Reads `#N 0xADDRESS in FUNCTION FILE:LINE (MODULE+0xOFFSET)`, of which any part may be missing.
fn parse_frame(line: &str) -> Option<StackFrame> {
    let (number, mut rest) = line.strip_prefix('#')?.split_once(' ')?;
    number.parse::<u32>().ok()?;
    if rest.starts_with("0x") {
        rest = &rest[rest.find(' ').unwrap_or(rest.len())..];
        rest = rest.strip_prefix(" in").unwrap_or(rest);
    }
    rest = rest.split(" (BuildId: ").next()?.trim_end_matches(" (<unknown module>)");
    let mut frame = StackFrame::default();
    if let Some((before, offset)) = rest.strip_suffix(')').and_then(|it| it.rsplit_once("+0x"))
        && let Some((before, module)) = before.split_once(" (/").or(before.rsplit_once(" ("))
    {
        frame.module = module.rsplit('/').next()?.into();
        frame.offset = u64::from_str_radix(offset, 16).ok();
        rest = before;
    }
    // A function's signature and a path may both hold spaces.
    if let Some((before, line @ 1.., _)) = parse_place(rest)
        && let Some(space) = before.find(" /").or(before.rfind(' '))
    {
        (frame.file, frame.line) = (Some(before[space + 1..].into()), Some(line));
        frame.offset = None;
        rest = &before[..space];
    }
    let function = rest.trim_end_matches("<null>").trim();
    frame.function = (!["", "<null>"].contains(&function)).then(|| function.into());
    Some(frame)
}

/// The program's part of `stack`, from its innermost line if it has any.
fn programs_frames(mut stack: Vec<StackFrame>) -> Vec<StackFrame> {
    let is_named = |frame: &StackFrame, starts: &[&str]| {
        frame.function.as_ref().is_some_and(|name| starts.iter().any(|it| name.starts_with(it)))
    };
    stack.truncate(stack.iter().take_while(|frame| !is_named(frame, THREAD_STARTS)).count());
    stack.retain(|frame| {
        let file = frame.file.as_deref().unwrap_or_default();
        !StackFrame::is_intermediary(&frame.module)
            && !is_named(frame, RUNTIME_FUNCTIONS)
            && !RUNTIME_SOURCES.iter().any(|part| file.contains(part))
    });
    stack.split_off(stack.iter().position(|frame| frame.line.is_some()).unwrap_or(0))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each report as `SANITIZER ERROR: FRAME; FRAME`. The output comes one byte at a time.
    fn reports(output: &str) -> Vec<String> {
        let mut reader = SanitizerOutput::default();
        let events = output.bytes().flat_map(|byte| reader.read(&[byte]));
        let describe = |event| {
            let Event::Sanitizer { sanitizer, error, stack } = event else { unreachable!() };
            let frames: Vec<_> = stack.iter().map(StackFrame::to_string).collect();
            format!("{sanitizer} {error}: {}", frames.join("; "))
        };
        events.map(describe).collect()
    }

    #[test]
    fn errors_are_named_without_their_details() {
        for (description, name) in [
            ("heap-buffer-overflow on address 0x60 at pc 0x55", "heap-buffer-overflow"),
            ("SEGV on unknown address 0x00 (pc 0x55 T0)", "segv"),
            ("attempting double-free on 0x60 in thread T0:", "double-free"),
            ("memcpy-param-overlap: memory ranges [0x1,0x3) and", "memcpy-param-overlap"),
            ("data race (pid=7)", "data-race"),
            ("lock-order-inversion (potential deadlock) (pid=7)", "lock-order-inversion"),
            ("../../etc", "error"),
        ] {
            assert_eq!(error_name(description), name);
        }
    }

    #[test]
    fn frames_are_read_in_each_form() {
        for (line, frame) in [
            ("#0 0x55 in draw /my game/a.c:7", "draw (/my game/a.c:7)"),
            ("#1 0x55 in A::b(int, char) const src/a.cc:7:3", "A::b (src/a.cc:7)"),
            ("#2 0x55 in draw (/opt (x)/game+0x1a) (BuildId: 0f)", "draw (game+0x1a)"),
            ("#3 0x55  (/opt/game+0x1a)", "game+0x1a"),
            ("#4 0x55  (<unknown module>)", "generated code"),
            ("#0 draw /src/a.c:7 (game+0x1a)", "draw (/src/a.c:7)"),
            ("#1 draw <null> (game+0x1a)", "draw (game+0x1a)"),
            ("#2 <null> <null> (game+0x1a)", "game+0x1a"),
        ] {
            assert_eq!(parse_frame(line).unwrap().to_string(), frame);
        }
        assert_eq!(parse_frame("#include <stdio.h>"), None);
    }

    #[test]
    fn a_report_has_the_programs_part_of_its_first_stack() {
        let output =
            "loading\x1B[1m\x1B[31m==7==ERROR: AddressSanitizer: heap-use-after-free on 0x6
            \x1B[1m\x1B[0mREAD of size 4 at 0x6 thread T0
                #0 0x7f in __interceptor_memcpy ../src/libsanitizer/common.inc:827
                #1 0x7f  (/lib/libflipbook_icd.so+0x10)
                #2 0x55 in draw /a.c:7
                #3 0x55 in main /a.c:9
                #4 0x7f in __libc_start_main_impl ../csu/libc-start.c:360
                #5 0x55 in _start (/game+0x10)

            freed by thread T0 here:
                #0 0x55 in main /a.c:8

            a.c:3:5: runtime error: signed integer overflow
            script.lua:3: runtime error: not a sanitizer's\n";
        let first = "address heap-use-after-free: draw (/a.c:7); main (/a.c:9)";
        assert_eq!(reports(output), [first, "undefined undefined-behavior: a.c:3"]);
    }

    #[test]
    fn each_direct_leak_is_a_report() {
        let leak = |kind, line| {
            let stack = format!("#0 0x5 in malloc (/game+0x1)\n#1 0x5 in load /a.c:{line}:2");
            format!("{kind} leak of 8 byte(s) in 1 object(s) allocated from:\n{stack}\n\n")
        };
        let heading = "==7==ERROR: LeakSanitizer: detected memory leaks\n\n".to_owned();
        let output =
            heading.clone() + &leak("Direct", 1) + &leak("Direct", 2) + &leak("Indirect", 3);
        let expected = [1, 2, 3].map(|line| format!("leak memory-leak: load (/a.c:{line})"));
        assert_eq!(reports(&output), expected[..2]);
        // The blocks of a cycle are all indirect.
        assert_eq!(reports(&(heading + &leak("Indirect", 3))), expected[2..]);
    }
}
