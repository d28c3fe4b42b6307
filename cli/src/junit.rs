//! Results as JUnit XML, which CI systems display.

use std::path::Path;
use std::time::Duration;

use crate::report::write_file;
use crate::text::xml;

/// One run of a program.
pub struct Case {
    pub name: String,
    pub took: Duration,
    pub failure: Option<Failure>,
    /// What to show beside it, whether it failed or not.
    pub output: String,
}

/// Why a run failed.
pub struct Failure {
    cause: String,
    details: String,
}

impl Failure {
    /// The failure with these causes and their explanations, if there are any.
    pub fn of(causes: &[String], details: &[String]) -> Option<Self> {
        (!causes.is_empty())
            .then(|| Self { cause: causes.join(", "), details: details.join("\n\n") })
    }
}

/// Text that was made for a terminal, without its colours.
fn plain(text: &str) -> String {
    xml(&anstream::adapter::strip_str(text).to_string())
}

/// Writes a file with one suite.
pub fn write(path: &Path, suite: &str, cases: &[Case]) -> anyhow::Result<()> {
    let suite = xml(suite);
    let totals = format!(
        r#"tests="{}" failures="{}" errors="0" time="{:.3}""#,
        cases.len(),
        cases.iter().filter(|case| case.failure.is_some()).count(),
        cases.iter().map(|case| case.took.as_secs_f64()).sum::<f64>(),
    );
    write_file(path, |out| {
        writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        writeln!(out, r#"<testsuites name="flipbook" {totals}>"#)?;
        writeln!(out, r#"  <testsuite name="{suite}" {totals} skipped="0">"#)?;
        for case in cases {
            let (name, time) = (xml(&case.name), case.took.as_secs_f64());
            writeln!(out, r#"    <testcase classname="{suite}" name="{name}" time="{time:.3}">"#)?;
            if let Some(Failure { cause, details }) = &case.failure {
                let (cause, details) = (xml(cause), plain(details));
                writeln!(out, r#"      <failure message="{cause}">{details}</failure>"#)?;
            }
            if !case.output.is_empty() {
                writeln!(out, "      <system-out>{}</system-out>", plain(&case.output))?;
            }
            writeln!(out, "    </testcase>")?;
        }
        writeln!(out, "  </testsuite>\n</testsuites>")
    })
}
