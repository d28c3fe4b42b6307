//! Results as JUnit XML, which CI systems display.

use std::path::Path;
use std::time::Duration;

use crate::output::write_file;
use crate::text::xml;

/// One run of a program.
#[derive(Default)]
pub struct Case {
    pub name: String,
    pub took: Duration,
    /// None if it passed.
    pub failures: Vec<Failure>,
    /// Why it tested less than it was meant to. If it did not fail, it is marked as skipped.
    pub skipped: Vec<String>,
    /// What to show beside it, whether it failed or not.
    pub output: String,
}

impl Case {
    fn is_skipped(&self) -> bool {
        self.failures.is_empty() && !self.skipped.is_empty()
    }
}

/// One reason why a case failed.
pub struct Failure {
    pub name: String,
    pub details: String,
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
