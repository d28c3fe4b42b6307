//! Results as JUnit XML, which CI systems display.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use flipbook_judge::text::xml;
use flipbook_judge::{Child, Evidence, Judged, Standing, Verdict};

use crate::output::write_file;

/// One run of a program.
#[derive(Default)]
pub struct Case {
    pub name: String,
    pub took: Duration,
    /// None if it passed.
    pub failures: Vec<Failure>,
    /// What it did not test or could not decide. If it did not fail, it is marked as skipped.
    pub skipped: Vec<String>,
    /// What to show beside it, whether it failed or not.
    pub output: String,
}

impl Case {
    /// The case of one run, with all its failures.
    pub fn of(name: String, evidence: &Evidence, verdict: &Verdict) -> Self {
        let findings = verdict.failures().map(|judged| Failure::of(judged, evidence));
        let fault = evidence
            .fault
            .iter()
            .map(|it| Failure { name: it.name().into(), details: it.to_string() });
        Self {
            name,
            took: evidence.took,
            failures: findings.chain(fault).collect(),
            skipped: verdict.gaps.iter().map(ToString::to_string).collect(),
            output: verdict.report(evidence),
        }
    }

    /// A case for each child of a run's program that had a failure or a warning.
    pub fn of_children(evidence: &Evidence, verdict: &Verdict) -> Vec<Self> {
        let mut cases = BTreeMap::new();
        for judged in verdict.findings.iter().filter(|it| it.standing <= Standing::Warning) {
            for Child { id, command_line } in judged.finding.processes.iter().flatten() {
                let new = || Self { name: command_line.clone(), ..Self::default() };
                let case = cases.entry((command_line, id)).or_insert_with(new);
                match judged.fails() {
                    true => case.failures.push(Failure::of(judged, evidence)),
                    false => case.output += &format!("{judged}\n"),
                }
            }
        }
        cases.into_values().collect()
    }

    fn is_skipped(&self) -> bool {
        self.failures.is_empty() && !self.skipped.is_empty()
    }
}

/// One reason why a case failed.
pub struct Failure {
    pub name: String,
    pub details: String,
}

impl Failure {
    fn of(judged: &Judged, evidence: &Evidence) -> Self {
        let caveat = evidence.summary.caveat().map(|it| format!("\n{it}")).unwrap_or_default();
        Self { name: judged.finding.cause.kind.to_string(), details: format!("{judged}{caveat}") }
    }
}

/// Text that was made for a terminal, without its colours.
fn plain(text: &str) -> String {
    xml(&anstream::adapter::strip_str(text).to_string())
}

/// A test case has one `failure` at most, so it lists them all.
fn failure_element(failures: &[Failure]) -> String {
    let causes: Vec<_> = failures.iter().map(|failure| xml(&failure.name)).collect();
    let details: Vec<_> = failures.iter().map(|failure| plain(&failure.details)).collect();
    format!(r#"<failure message="{}">{}</failure>"#, causes.join(", "), details.join("\n\n"))
}

/// Writes a file with one suite.
pub fn write(path: &Path, suite: &str, cases: &[Case]) -> anyhow::Result<()> {
    let suite = xml(suite);
    let totals = format!(
        r#"tests="{}" failures="{}" errors="0" time="{:.3}""#,
        cases.len(),
        cases.iter().filter(|case| !case.failures.is_empty()).count(),
        cases.iter().map(|case| case.took.as_secs_f64()).sum::<f64>(),
    );
    let skipped = cases.iter().filter(|case| case.is_skipped()).count();
    write_file(path, |out| {
        writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        writeln!(out, r#"<testsuites name="flipbook" {totals}>"#)?;
        writeln!(out, r#"  <testsuite name="{suite}" {totals} skipped="{skipped}">"#)?;
        for case in cases {
            let (name, time) = (xml(&case.name), case.took.as_secs_f64());
            writeln!(out, r#"    <testcase classname="{suite}" name="{name}" time="{time:.3}">"#)?;
            if !case.failures.is_empty() {
                writeln!(out, "      {}", failure_element(&case.failures))?;
            }
            if case.is_skipped() {
                let message = xml(&case.skipped.join(" ").replace('\n', " "));
                writeln!(out, r#"      <skipped message="{message}"/>"#)?;
            }
            if !case.output.is_empty() {
                writeln!(out, "      <system-out>{}</system-out>", plain(&case.output))?;
            }
            writeln!(out, "    </testcase>")?;
        }
        writeln!(out, "  </testsuite>\n</testsuites>")
    })
}
