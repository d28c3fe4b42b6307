//! Divergent control flow, against running each invocation by itself.

use std::fmt::{self, Display};
use std::time::Duration;

use fastrand::Rng;
use flipbook_shader::{Executor, Program, Stage, Timeout};

use crate::harness::*;
use crate::mock::Mock;

const VARIABLES: usize = 6;

/// `v[a] * 3 + (v[b] >> shift) + constant`
struct Expression {
    a: usize,
    b: usize,
    shift: u32,
    constant: u32,
}

enum Statement {
    Assign(usize, Expression),
    Swap(usize, usize),
    If(Expression, Body, Body),
    /// Runs up to three times, and tests first or last.
    Loop {
        count: Expression,
        tests_first: bool,
        body: Body,
    },
    /// Each case falls through unless it breaks.
    Switch(Expression, [Body; 3]),
    Break,
    Continue,
    Return,
}

struct Body(Vec<Statement>);

#[derive(PartialEq)]
enum Exit {
    Next,
    Break,
    Continue,
    Return,
}

impl Expression {
    fn random(rng: &mut Rng) -> Self {
        // Operands that are near each other often have the same uniformity.
        let a = rng.usize(..VARIABLES);
        let b =
            if rng.u32(..4) == 0 { rng.usize(..VARIABLES) } else { a ^ usize::from(rng.bool()) };
        Self { a, b, shift: rng.u32(1..6), constant: rng.u32(..100) }
    }

    fn value(&self, v: &[u32; VARIABLES]) -> u32 {
        v[self.a].wrapping_mul(3).wrapping_add(v[self.b] >> self.shift).wrapping_add(self.constant)
    }
}

impl Display for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "(v.m{} * 3u + (v.m{} >> {}) + {}u)", self.a, self.b, self.shift, self.constant)
    }
}

impl Body {
    fn random(rng: &mut Rng, depth: u32, in_loop: bool) -> Self {
        let mut body: Vec<_> =
            (0..rng.u32(1..4)).map(|_| Statement::random(rng, depth, in_loop)).collect();
        body.extend(match rng.u32(..12) {
            0 | 1 if in_loop => Some(Statement::Break),
            2 | 3 if in_loop => Some(Statement::Continue),
            4 => Some(Statement::Return),
            _ => None,
        });
        Self(body)
    }

    fn run(&self, v: &mut [u32; VARIABLES]) -> Exit {
        self.0.iter().map(|s| s.run(v)).find(|exit| *exit != Exit::Next).unwrap_or(Exit::Next)
    }
}

impl Display for Body {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|statement| writeln!(f, "{statement}"))
    }
}

impl Statement {
    fn random(rng: &mut Rng, depth: u32, in_loop: bool) -> Self {
        let e = Expression::random(rng);
        let choice = rng.u32(..if depth == 0 { 3 } else { 8 });
        let mut body = |in_loop| Body::random(rng, depth - 1, in_loop);
        match choice {
            0 => Self::Assign(e.constant as usize % VARIABLES, e),
            1 => Self::Assign(e.b, e),
            2 => Self::Swap(e.a, e.b),
            3 | 4 => Self::If(e, body(in_loop), body(in_loop)),
            5 | 6 => Self::Loop { count: e, tests_first: choice == 5, body: body(true) },
            _ => Self::Switch(e, [(); 3].map(|()| body(in_loop))),
        }
    }

    fn run(&self, v: &mut [u32; VARIABLES]) -> Exit {
        match self {
            Self::Assign(target, e) => v[*target] = e.value(v),
            Self::Swap(a, b) => v.swap(*a, *b),
            Self::If(e, yes, no) => return if e.value(v) & 2 == 0 { yes } else { no }.run(v),
            Self::Loop { count, tests_first, body } => {
                for _ in 0..(count.value(v) & 3).max(u32::from(!tests_first)) {
                    match body.run(v) {
                        Exit::Break => break,
                        Exit::Return => return Exit::Return,
                        Exit::Next | Exit::Continue => {}
                    }
                }
            }
            Self::Switch(e, cases) => {
                let first = [0, 1, 2, 1][e.value(v) as usize & 3];
                let exit = cases[first..].iter().map(|c| c.run(v)).find(|exit| *exit != Exit::Next);
                return exit.filter(|exit| *exit != Exit::Break).unwrap_or(Exit::Next);
            }
            Self::Break => return Exit::Break,
            Self::Continue => return Exit::Continue,
            Self::Return => return Exit::Return,
        }
        Exit::Next
    }
}

impl Display for Statement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Assign(target, e) => write!(f, "v.m{target} = {e};"),
            Self::Swap(a, b) => write!(f, "{{ uint t = v.m{a}; v.m{a} = v.m{b}; v.m{b} = t; }}"),
            Self::If(e, yes, no) => write!(f, "if (({e} & 2) == 0) {{ {yes} }} else {{ {no} }}"),
            Self::Loop { count, tests_first: true, body } => {
                write!(f, "for (uint n = {count} & 3; n > 0; n--) {{ {body} }}")
            }
            Self::Loop { count, body, .. } => {
                write!(f, "{{ int n = int({count} & 3); do {{ {body} }} while (--n > 0); }}")
            }
            Self::Switch(e, [a, b, c]) => {
                write!(f, "switch ({e} & 3) {{ case 0: {a} default: {b} case 2: {c} }}")
            }
            Self::Break => write!(f, "break;"),
            Self::Continue => write!(f, "continue;"),
            Self::Return => write!(f, "return;"),
        }
    }
}

/// Set `FLIPBOOK_PROGRAMS` for a longer search.
#[test]
fn random_programs_give_each_lane_what_it_would_get_alone() {
    const SIZE: usize = 70;
    let seeds = std::env::var("FLIPBOOK_PROGRAMS").map_or(28, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let mut rng = Rng::with_seed(seed);
        let functions = [(); 4].map(|()| Body::random(&mut rng, 3, false));
        let mut declarations = String::from(
            "struct V { uint m0, m1, m2, m3, m4, m5; }; layout(binding = 0) buffer S { V all[]; };",
        );
        for (index, body) in functions.iter().enumerate() {
            declarations += &format!("void f{index}(inout V v) {{ {body} }}\n");
        }
        // Some variables start the same in all lanes, so that some branches and loops are uniform.
        let uniform = seed as usize % (VARIABLES + 1);
        let shared: String = (0..uniform).map(|n| format!("v.m{n} = all[{SIZE}].m{n};")).collect();
        let main = format!("V v = all[i]; {shared} f0(v); f1(v); f2(v); f3(v); all[i] = v;");
        let words = kernel(SIZE, &declarations, &main);

        let data: Vec<u32> = (0..(SIZE + 1) * VARIABLES).map(|_| rng.u32(..)).collect();
        let mut wanted = data.clone();
        for v in &mut wanted.as_chunks_mut::<VARIABLES>().0[..SIZE] {
            v[..uniform].copy_from_slice(&data[SIZE * VARIABLES..][..uniform]);
            functions.iter().for_each(|body| _ = body.run(v));
        }
        assert_eq!(dispatch(&words, &data), wanted, "seed {seed}");
        assert_eq!(dispatch(&optimized(&words), &data), wanted, "seed {seed}, optimised");
    }
}

#[test]
fn value_loaded_in_a_loop_survives_the_iterations_of_other_lanes() {
    let body = "uint last; do { last = atomicAdd(u[4], 1); } while (last < 2 * i); u[i] = last;";
    assert_eq!(dispatch(&kernel(4, "", body), &[0; 5]), [0, 4, 5, 6, 7]);
}

#[test]
fn ten_thousand_early_returns_are_within_the_limits() {
    let returns: String =
        (0..10_000).map(|n| format!("if (x == {n}) return {};\n", 2 * n)).collect();
    let twice = format!("uint twice(uint x) {{ {returns} return 1; }}");
    let results = dispatch(&kernel(3, &twice, "u[i] = twice(u[i]);"), &[4, 9_999, 10_000]);
    assert_eq!(results, [8, 19_998, 1]);
}

#[test]
fn long_loop_body_meets_the_time_limit_within_few_iterations() {
    let steps = "x = x * x + 1;".repeat(2000);
    let body = format!("uint x = u[1]; do {{ {steps} u[0]++; }} while (u[1] == 0); u[1] = x;");
    let (words, mock) = (kernel(1, "", &body), Mock::with_buffers(&[&[0, 0]]));
    let program = Program::compile(&source(&words, Stage::Compute)).unwrap();
    let mut executor = Executor::with_time_limit(Duration::ZERO);
    assert!(executor.bind(&program, &mock).run_workgroup([0; 3], [1; 3]).is_err());
    let iterations = mock.contents(0)[0];
    assert!(iterations <= 20, "it ran {iterations} times");
}

#[test]
fn endless_loop_times_out_and_leaves_the_executor_usable() {
    let text = "layout(binding = 0) buffer U { uint u[]; };
        void main() { while (u[0] == gl_WorkGroupID.x) {} u[1] += 7; }";
    let (program, mock) = (program(Stage::Compute, text), Mock::with_buffers(&[&[0, 0]]));
    let limit = Duration::from_millis(5);
    let mut executor = Executor::with_time_limit(limit);
    let mut batch = executor.bind(&program, &mock);
    assert_eq!(batch.run_workgroup([0; 3], [2, 1, 1]), Err(Timeout { limit }));
    assert_eq!(batch.run_workgroup([1, 0, 0], [2, 1, 1]), Ok(()));
    assert_eq!(mock.contents(0), [0, 7]);
}
