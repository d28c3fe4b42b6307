//! Running clients, and taking medians.

use std::env;

use flipbook_tests::Sandbox;

/// Runs a client, and returns the figures that it prints.
pub fn client(sandbox: &Sandbox, arguments: &str) -> Vec<f64> {
    let arguments: Vec<_> = ["client"].into_iter().chain(arguments.split(' ')).collect();
    let outcome = sandbox.output(env::current_exe().unwrap(), &arguments).succeeded().silent();
    outcome.stdout.split_whitespace().map(|figure| figure.parse().unwrap()).collect()
}

/// The medians of each contender's figures. They take turns, so a change in load hits all alike.
pub fn medians<T>(runs: u32, contenders: &[T], measure: impl Fn(&T) -> Vec<f64>) -> Vec<Vec<f64>> {
    let mut samples = vec![Vec::new(); contenders.len()];
    for _ in 0..runs {
        samples.iter_mut().zip(contenders).for_each(|(all, one)| all.push(measure(one)));
    }
    let median =
        |runs: &[Vec<f64>], figure: usize| percentile(runs.iter().map(|r| r[figure]).collect(), 50);
    samples.iter().map(|runs| (0..runs[0].len()).map(|i| median(runs, i)).collect()).collect()
}

pub fn percentile(mut samples: Vec<f64>, percent: usize) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() * percent / 100]
}

/// Prints the head of a Markdown table whose last columns are a target and whether it holds.
pub fn print_head(columns: &[&str]) {
    println!("| {} | Target | |\n{}|", columns.join(" | "), "|---".repeat(columns.len() + 2));
}

pub fn print_row(work: &str, figures: &str, target: &str, holds: bool) {
    println!("| {work} | {figures} | {target} | {} |", if holds { "holds" } else { "MISSED" });
}
