//! Running clients, and taking medians.

use std::env;

use flipbook_tests::Sandbox;

/// Runs a client, and returns the figures that it prints.
pub fn client(sandbox: &Sandbox, arguments: &str) -> Vec<f64> {
    let arguments: Vec<_> = ["client"].into_iter().chain(arguments.split(' ')).collect();
    let outcome = sandbox.output(env::current_exe().unwrap(), &arguments).succeeded().silent();
    outcome.stdout.split_whitespace().map(|figure| figure.parse().unwrap()).collect()
}

/// The median figure of each contender. They take turns, so that a change in load hits all alike.
pub fn medians<T>(runs: u32, contenders: &[T], measure: impl Fn(&T) -> f64) -> Vec<f64> {
    let mut samples = vec![Vec::new(); contenders.len()];
    for _ in 0..runs {
        samples.iter_mut().zip(contenders).for_each(|(all, one)| all.push(measure(one)));
    }
    samples.into_iter().map(|all| percentile(all, 50)).collect()
}

pub fn percentile(mut samples: Vec<f64>, percent: usize) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() * percent / 100]
}

pub fn verdict(holds: bool) -> &'static str {
    if holds { "holds" } else { "MISSED" }
}
