//! A summary as text. It has colour codes in it, which `anstream` drops where they are unwanted.

use std::cmp::Reverse;
use std::fmt::{self, Display, Formatter};

use flipbook_trace::{HazardKind, call_site};

use super::distribution::Distribution;
use super::{Hazard, RealTime, Summary};
use crate::text::{self, BAD, FAINT, GOOD, ODD, STRONG, counted, grouped};

/// Where the values start.
const MARGIN: &str = "              ";

/// The pacing of this many surfaces is printed. A test suite can have thousands.
const MOST_SURFACES: usize = 4;

impl Display for Summary {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (seconds, clock) = (self.duration_ns as f64 / 1e9, self.clock.name());
        write!(f, "{STRONG}Flipbook{STRONG:#}: {seconds:.2} s on the {clock} clock")?;
        if let Some(seed) = self.seed {
            write!(f, ", seed {seed}")?;
        }
        if self.instances > 1 {
            write!(f, ", {}", counted(self.instances, "instance"))?;
        }
        if let Some(scenario) = &self.scenario {
            row(f, "Scenario", scenario)?;
        }
        for RealTime { t, reason, refused } in &self.real_time {
            let (seconds, why) = (*t as f64 / 1e9, reason.explanation());
            label(f, "Clock")?;
            match refused {
                false => write!(
                    f,
                    "{ODD}followed real time from {seconds:.2} s, since {why}, so the run may not repeat{ODD:#}"
                )?,
                true => write!(
                    f,
                    "{ODD}would have had to follow real time at {seconds:.2} s, since {why}{ODD:#}"
                )?,
            }
        }
        row(f, "Frames", &self.frames_in_words())?;
        percentiles(f, "Frame time", &self.frame_time_ms)?;
        self.write_pacing(f)?;
        let recreations = counted(self.recreations, "recreation");
        row(f, "Swapchains", &format!("{} ({recreations})", grouped(self.swapchains)))?;
        if !self.actions.is_empty() {
            let actions = self.actions.iter().map(|(name, &count)| times(name, count));
            row(f, "Events", &actions.collect::<Vec<_>>().join(", "))?;
        }
        if let Some(work) = self.skipped_work {
            row(f, "Skipped", &format!("{work} (--skip-draws)"))?;
        }
        if let Some(reason) = &self.device_lost {
            row(f, "Device lost", reason)?;
        }
        if let Some(crash) = &self.crash {
            let site = call_site(&crash.stack).map(|site| format!(" at {site}"));
            row(f, "Crash", &(text::signal_name(crash.signal) + &site.unwrap_or_default()))?;
        }
        label(f, "Hazards")?;
        if !self.hazards.is_empty() {
            write!(f, "{BAD}{}{BAD:#}", kinds_in_words(&self.hazards))?;
        } else if self.frames.presented == 0 {
            write!(f, "{ODD}none, but nothing was presented{ODD:#}")?;
        } else if self.complete || self.frame_limit.is_some() {
            write!(f, "{GOOD}none{GOOD:#}")?;
        } else {
            write!(f, "{ODD}none as far as the trace goes{ODD:#}")?;
        }
        if !self.warnings.is_empty() {
            label(f, "Warnings")?;
            write!(f, "{ODD}{}{ODD:#}", kinds_in_words(&self.warnings))?;
        }
        if let Some(note) = self.note() {
            label(f, "Note")?;
            write!(f, "{ODD}{note}{ODD:#}")?;
        }
        Ok(())
    }
}

impl Summary {
    /// What a reader should know about how the trace ends.
    pub fn note(&self) -> Option<String> {
        match self.frame_limit {
            Some(frames) => {
                Some(format!("The program was ended after {}.", counted(frames, "frame")))
            }
            None if self.complete => None,
            None => Some("The trace was cut short, so this covers the run only that far.".into()),
        }
    }

    /// What to print under a finding if the scenario breaks the specification.
    pub fn caveat(&self) -> Option<String> {
        let rules = text::indented(&self.breaks_specification.join("\n"), "    ");
        (!rules.is_empty()).then(|| {
            format!(
                "  {ODD}The scenario breaks the specification, so this may be no fault of the \
                 program's:{ODD:#}\n{rules}"
            )
        })
    }

    /// Each surface's rows, under its name if there are several.
    fn write_pacing(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let surfaces = &self.pacing.surfaces;
        let mut listed: Vec<_> = surfaces.iter().collect();
        listed.sort_by_key(|it| (Reverse(it.missed), Reverse(it.shown)));
        listed.truncate(MOST_SURFACES);
        listed.sort_by_key(|it| (it.instance, it.surface));
        for surface in listed {
            let mut misses = surface.misses_in_words();
            if surfaces.len() > 1 {
                let of = (self.instances > 1).then(|| format!(" of instance {}", surface.instance));
                let (id, of, shown) =
                    (surface.surface, of.unwrap_or_default(), grouped(surface.shown));
                misses = format!("{id}{of}, {shown} shown\n{misses}");
            }
            row(f, "Pacing", &misses)?;
            percentiles(f, "Latency", &surface.latency_ms)?;
            let parts = format!("p50 in parts: {}", surface.latency_parts_in_words());
            for words in [parts].into_iter().chain(surface.advice()) {
                row(f, "", &words)?;
            }
            percentiles(f, "From input", &surface.input_latency_ms)?;
        }
        match surfaces.len().saturating_sub(MOST_SURFACES) {
            0 => Ok(()),
            more => {
                let more = counted(more as u64, "more surface");
                row(
                    f,
                    "Pacing",
                    &format!("{more}, with no more misses than these; see report --json"),
                )
            }
        }
    }

    fn frames_in_words(&self) -> String {
        let frames = &self.frames;
        let [shown, replaced] = [frames.shown, frames.replaced].map(grouped);
        let mut words = format!("{shown} shown, {replaced} replaced");
        let pending =
            frames.presented.saturating_sub(frames.shown + frames.replaced + frames.rejected);
        for (count, what) in [(frames.rejected, "rejected"), (pending, "still pending")] {
            if count > 0 {
                words += &format!(", {} {what}", grouped(count));
            }
        }
        words
    }
}

impl Hazard {
    /// What happened and what to do about it, on lines of their own.
    pub fn explanation(&self) -> String {
        format!("{}\n{}", self.message, self.advice)
    }
}

/// Each kind once, in the order that they first happened, with its count.
fn kinds_in_words(hazards: &[Hazard]) -> String {
    let mut kinds: Vec<(HazardKind, u64)> = Vec::new();
    for hazard in hazards {
        match kinds.iter_mut().find(|(kind, _)| *kind == hazard.kind) {
            Some((_, count)) => *count = count.saturating_add(hazard.count),
            None => kinds.push((hazard.kind, hazard.count)),
        }
    }
    kinds.iter().map(|&(kind, count)| times(kind.name(), count)).collect::<Vec<_>>().join(", ")
}

/// `name`, or `name (3 times)`.
pub fn times(name: &str, count: u64) -> String {
    if count == 1 { name.to_owned() } else { format!("{name} ({} times)", grouped(count)) }
}

fn label(f: &mut Formatter<'_>, name: &str) -> fmt::Result {
    write!(f, "\n  {FAINT}{name:width$}{FAINT:#}", width = MARGIN.len() - 2)
}

fn row(f: &mut Formatter<'_>, name: &str, value: &str) -> fmt::Result {
    label(f, name)?;
    f.write_str(text::indented(value, MARGIN).trim_start())
}

fn percentiles(f: &mut Formatter<'_>, name: &str, times: &Distribution) -> fmt::Result {
    let Some(it) = times.percentiles() else { return Ok(()) };
    let words =
        format!("p50 {:.2}, p90 {:.2}, p99 {:.2}, max {:.2} ms", it.p50, it.p90, it.p99, it.max);
    row(f, name, &words)
}
