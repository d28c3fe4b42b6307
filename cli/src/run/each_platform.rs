//! `run --platform all`: the program on each platform in turn, and a table of the results.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{bail, ensure};
use flipbook_judge::text::{self, BAD, FAINT, GOOD, ODD, STRONG, field, grouped};
use flipbook_judge::{
    Evidence, Expectations, Gap, Judged, Kind, Outcome, Standing, Verdict, judge,
};
use flipbook_presenter::scenario::Builtin;

use super::supervise::{Output, Supervision, execute};
use super::{Args, Settings, UNATTENDED_FRAMES, UNATTENDED_STALL_TIMEOUT, Xvfb, signals};
use crate::output::{self, print};
use crate::status::FINDINGS;
use crate::{junit, report};

/// One platform's run.
struct Row {
    platform: &'static str,
    settings: Settings,
    evidence: Evidence,
    verdict: Verdict,
    /// What came of comparing it with its control, in words.
    sequence: Option<String>,
}

pub fn main(args: &Args, server: Option<&Xvfb>) -> anyhow::Result<u8> {
    ensure!(!args.watch, "--watch needs one platform, not all");
    let mut expectations = args.policy.expectations()?;
    if args.settings.common.skipped_work().is_none() {
        match args.reruns(&args.settings, server).plain() {
            Err(_) if signals::latest().is_some() => {}
            plain => expectations.plain = plain?,
        }
    }
    let width = Builtin::PLATFORMS.iter().map(|platform| platform.name.len()).max().unwrap_or(0);
    let mut rows = Vec::new();
    for platform in Builtin::PLATFORMS {
        let row = match run_on(platform.name, args, server, &mut expectations) {
            Err(_) if signals::latest().is_some() => break,
            row => row?,
        };
        if rows.is_empty() {
            print(format!(
                "{STRONG}{:width$}  Frames  Swapchains  Missed  Latency  Result{STRONG:#}",
                "Platform"
            ))?;
        }
        print(row.line(width))?;
        rows.push(row);
    }

    print_findings(args, &rows)?;
    print_totals(args, &rows)?;
    if let Some(path) = &args.junit {
        let cases: Vec<_> = rows
            .iter()
            .map(|row| junit::Case::of(row.platform.into(), &row.evidence, &row.verdict))
            .collect();
        junit::write(path, &format!("flipbook run {}", args.program.line()), &cases)?;
    }
    if let Some(signal) = signals::latest() {
        return Ok(signals::exit_status(signal));
    }
    let presented = rows.iter().any(|row| row.evidence.summary.frames.presented > 0);
    args.policy.conclude(&expectations, presented, true)?.iter().try_for_each(print)?;
    Ok(if rows.iter().any(Row::failed) { FINDINGS } else { 0 })
}

fn run_on(
    platform: &'static str,
    args: &Args,
    server: Option<&Xvfb>,
    expectations: &mut Expectations,
) -> anyhow::Result<Row> {
    let scratch = output::scratch_folder()?;
    let mut settings = args.settings.clone();
    settings.common.platform = Some(platform.into());
    settings.frames.get_or_insert(UNATTENDED_FRAMES.max(settings.common.min_frames.unwrap_or(0)));
    settings.stall_timeout.get_or_insert(UNATTENDED_STALL_TIMEOUT);
    settings.capture = settings.capture.map(|folder| folder.join(platform));
    settings.compare_pictures = !expectations.plain.is_empty();
    let expected = args.pictures.prepare(&mut settings, Some(platform))?;
    settings.trace = match (&settings.trace, &args.html) {
        (Some(trace), _) => Some(for_platform(trace, platform)),
        (None, page) => page.as_ref().map(|_| scratch.path().join("trace.jsonl")),
    };

    let events_before_seed = settings.events_before_seed()?;
    let supervision = Supervision {
        output: Output::Hidden,
        server,
        events_before_seed,
        ..Supervision::default()
    };
    let mut finished = execute(args.program.command(), &settings, supervision)?;
    if let Some(fault) = finished.evidence.fault.take() {
        return Err(fault.into());
    }
    let (reruns, mut shown) = (args.reruns(&settings, server), Vec::new());
    expected.map(|it| it.conclude(&mut finished.evidence, &mut shown)).transpose()?;
    let sequence = reruns.compare_with_control(&mut finished.evidence.pictures)?;
    let mut verdict = judge(&finished.evidence, expectations);
    expectations.remember(&verdict);
    shown.extend(reruns.illustrate_all(&mut verdict, args.html.as_deref(), Some(platform))?);
    // What one platform hides, the next may offer.
    if let [gap @ (Gap::NeverLoaded | Gap::NoInstance | Gap::MissingExtension(_))] =
        &verdict.gaps[..]
    {
        bail!("{gap}{}", text::quoted(&finished.evidence.output));
    }
    if let (Some(page), Some(trace)) = (&args.html, &finished.main_trace) {
        report::write_page_with(trace, &for_platform(page, platform), &shown)?;
    }
    Ok(Row { platform, settings, evidence: finished.evidence, verdict, sequence })
}

/// `page.android.html` for `page.html`.
fn for_platform(path: &Path, platform: &str) -> PathBuf {
    let mut named = path.with_extension(platform);
    named.add_extension(path.extension().unwrap_or_default());
    named
}

impl Row {
    fn failed(&self) -> bool {
        self.verdict.outcome == Outcome::Failed
    }

    fn line(&self, width: usize) -> String {
        let (summary, findings) = (&self.evidence.summary, &self.verdict.findings);
        let mut result = match self.verdict.outcome {
            Outcome::Passed => vec![format!("{GOOD}ok{GOOD:#}")],
            Outcome::Inconclusive => vec![format!("{ODD}inconclusive{ODD:#}")],
            Outcome::Failed => Vec::new(),
        };
        result.extend(findings.iter().map(|it| it.finding.cause.kind.title(it.standing)));
        result.dedup();
        let counts = [summary.frames.presented, summary.swapchains];
        let ([frames, swapchains], result) = (counts.map(grouped), result.join(", "));
        let missed = grouped(summary.pacing.missed());
        let latency =
            summary.pacing.p99_latency_ms().map(|ms| format!("{ms:.0} ms")).unwrap_or_default();
        format!(
            "{:width$}  {frames:>6}  {swapchains:>10}  {missed:>6}  {latency:>7}  {result}",
            self.platform
        )
    }
}

/// Prints each cause once, with the platforms that showed it.
fn print_findings(args: &Args, rows: &[Row]) -> anyhow::Result<()> {
    let mut causes: Vec<(&Judged, Vec<&Row>)> = Vec::new();
    for row in rows {
        for judged in row.verdict.findings.iter().filter(|it| it.standing <= Standing::Warning) {
            match causes.iter_mut().find(|(first, _)| first.finding.cause == judged.finding.cause) {
                Some((_, rows)) => rows.push(row),
                None => causes.push((judged, vec![row])),
            }
        }
    }
    causes.sort_by_key(|(judged, _)| judged.standing);
    for (judged, rows) in causes {
        print(format!("\n{judged}"))?;
        rows[0].evidence.summary.caveat().iter().try_for_each(print)?;
        print(field("Platforms", &text::list(rows.iter().map(|row| row.platform))))?;
        let compare_pictures = matches!(judged.finding.cause.kind, Kind::Picture(_));
        let settings = Settings { compare_pictures, ..rows[0].settings.clone() };
        print(field("Replay", &args.program.replay_line(&settings, &args.policy)))?;
    }
    Ok(())
}

fn print_totals(args: &Args, rows: &[Row]) -> anyhow::Result<()> {
    let mut reasons: Vec<_> =
        rows.iter().flat_map(|row| &row.verdict.gaps).map(Gap::to_string).collect();
    reasons.sort();
    reasons.dedup();
    reasons.iter().try_for_each(|reason| print(format!("\n{}", text::notice(reason))))?;

    let platforms = text::counted(rows.len() as u64, "platform");
    match rows.iter().filter(|row| row.failed()).count() {
        0 if reasons.is_empty() => print(format!("\n{GOOD}No failure on {platforms}.{GOOD:#}"))?,
        0 => {}
        failed => print(format!("\n{BAD}{failed} of {platforms} failed.{BAD:#}"))?,
    }
    let compared = rows.iter().filter(|row| row.verdict.pictures.is_decided).count();
    print(format!("{FAINT}Pictures were compared on {compared} of {platforms}.{FAINT:#}"))?;
    let sequences = BTreeSet::from_iter(rows.iter().flat_map(|row| &row.sequence));
    sequences.iter().try_for_each(|words| print(format!("{FAINT}{words}{FAINT:#}")))?;
    let skipped = args.settings.common.skipped_work();
    skipped
        .iter()
        .try_for_each(|work| print(format!("{FAINT}--skip-draws left out {work}.{FAINT:#}")))
}
