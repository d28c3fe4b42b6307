//! Running clients, and taking medians.

use std::{array, env};

use flipbook_tests::{Outcome, Sandbox};

/// Runs a client, which must succeed with no hazard.
pub fn run_client(sandbox: &Sandbox, arguments: &str) -> Outcome {
    let arguments: Vec<_> = ["client"].into_iter().chain(arguments.split(' ')).collect();
    sandbox.output(env::current_exe().unwrap(), &arguments).succeeded().silent()
}

/// Runs a client, and returns the figures that it prints.
pub fn client<const N: usize>(sandbox: &Sandbox, arguments: &str) -> [f64; N] {
    let outcome = run_client(sandbox, arguments);
    let figures: Vec<f64> = serde_json::from_str(&outcome.stdout).unwrap();
    figures.try_into().unwrap_or_else(|_| panic!("expected {N} figures: {outcome}"))
}

/// Every run of each contender. They take turns, so that a change in load hits all alike.
pub fn in_turns<T, R, const C: usize>(
    runs: u32,
    contenders: &[T; C],
    measure: impl Fn(&T) -> R,
) -> [Vec<R>; C] {
    let mut results = array::from_fn(|_| Vec::new());
    for _ in 0..runs {
        for (results, contender) in results.iter_mut().zip(contenders) {
            results.push(measure(contender));
        }
    }
    results
}

/// The median of each figure over the runs of each contender, taken [`in_turns`].
pub fn medians<T, const C: usize, const N: usize>(
    runs: u32,
    contenders: &[T; C],
    measure: impl Fn(&T) -> [f64; N],
) -> [[f64; N]; C] {
    in_turns(runs, contenders, measure).map(|runs| median_of_each(&runs))
}

pub fn median_of_each<const N: usize>(runs: &[[f64; N]]) -> [f64; N] {
    array::from_fn(|figure| {
        let mut samples: Vec<_> = runs.iter().map(|run| run[figure]).collect();
        samples.sort_by(f64::total_cmp);
        f64::midpoint(samples[(samples.len() - 1) / 2], samples[samples.len() / 2])
    })
}
