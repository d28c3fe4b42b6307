//! The limits that a user can set on pacing, and the comparison of two runs.

use std::fmt;

use super::{Frame, MissCause, Pacing, SurfacePacing};
use crate::cause::Kind;
use crate::finding::Finding;
use crate::text::{counted, grouped};
use crate::thresholds::TARGET_SLACK;

/// Which limit a run has broken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gate {
    Missed,
    Latency,
}

impl fmt::Display for Gate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Missed => "missed",
            Self::Latency => "latency",
        })
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Gates {
    pub max_missed: Option<u64>,
    /// At p99.
    pub max_latency_ms: Option<f64>,
}

impl Gates {
    /// `presented` is the number of frames in the run, all of which count towards a limit.
    pub(crate) fn findings(&self, pacing: &Pacing, presented: u64) -> Vec<Finding> {
        let mut explanations = Vec::new();
        if let Some(most) = self.max_missed.filter(|&most| pacing.missed() > most) {
            explanations.push((Gate::Missed, too_many_misses(pacing, most)));
        }
        if let Some(most) = self.max_latency_ms {
            let slow = pacing.surfaces.iter().filter_map(|it| Some((it, it.p99_latency_ms()?)));
            let slowest = slow.filter(|&(_, ms)| ms > most).max_by(|a, b| a.1.total_cmp(&b.1));
            explanations.extend(slowest.map(|(it, ms)| (Gate::Latency, too_slow(it, ms, most))));
        }
        let finding =
            |(gate, explanation)| Finding::new(Kind::Pacing(gate), explanation, presented);
        explanations.into_iter().map(finding).collect()
    }
}

fn too_many_misses(pacing: &Pacing, most: u64) -> String {
    let (missed, most) = (counted(pacing.missed(), "frame"), grouped(most));
    let mut lines = vec![format!("{missed} missed, and the limit is {most}. The worst were:")];
    let surface = pacing.surfaces.iter().max_by_key(|surface| surface.missed);
    for SurfacePacing { surface, worst, .. } in surface.into_iter() {
        lines.extend(worst.iter().filter_map(|frame| {
            let (Frame { present, .. }, ms) = (frame, frame.lateness() as f64 / 1e6);
            Some(format!(
                "present {} on surface {}: {ms:.2} ms late, because {}",
                present.0, surface.0, frame.cause?
            ))
        }));
        if worst.iter().any(|frame| frame.cause == Some(MissCause::TargetAfterVblank)) {
            lines.push(
                "Aim a little before the vblank, or set PRESENT_AT_NEAREST_REFRESH_CYCLE.".into(),
            );
        }
    }
    lines.join("\n")
}

fn too_slow(surface: &SurfacePacing, ms: f64, most: f64) -> String {
    let from =
        if surface.input_latency_ms.percentiles().is_some() { "input" } else { "the present call" };
    let (id, parts) = (surface.surface, surface.latency_parts_in_words());
    let words = format!(
        "The latency from {from} to {id} is {ms:.2} ms at p99, and the limit is {most} ms.\n\
         Its parts after the present call, at p50: {parts}."
    );
    [words].into_iter().chain(surface.advice()).collect::<Vec<_>>().join("\n")
}

/// A sentence for each way in which pacing is worse `now` than it was `before`.
pub fn regressions(before: &Pacing, now: &Pacing) -> Vec<String> {
    let mut worse = Vec::new();
    if now.missed() > before.missed() {
        worse.push(format!(
            "Missed frames rose from {} to {}.",
            grouped(before.missed()),
            grouped(now.missed())
        ));
    }
    let slack = TARGET_SLACK.as_secs_f64() * 1e3;
    let rise = |what: &str, figure: fn(&SurfacePacing) -> Option<f64>| {
        let [before, now] =
            [before, now].map(|it| it.surfaces.iter().filter_map(figure).reduce(f64::max));
        let (before, now) = before.zip(now).filter(|(before, now)| *now > before + slack)?;
        Some(format!("{what} rose from {before:.2} to {now:.2} ms."))
    };
    worse.extend(rise("The latency at p99", |it| Some(it.latency_ms.percentiles()?.p99)));
    worse.extend(rise("The input latency at p99", |it| {
        Some(it.input_latency_ms.percentiles()?.p99)
    }));
    worse
}
