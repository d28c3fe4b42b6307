//! Changing from the interpreter to machine code. That both give the same results is also held by
//! every test that goes through the harness.

use std::time::Duration;

use flipbook_shader::{Executor, Jit, Level, Program, Simd, Stage};

use crate::harness::*;
use crate::mock::Mock;

fn has_translator() -> bool {
    Simd::selected().level() != Level::Baseline
}

fn compile(words: &[u32], jit: Jit) -> Program {
    Program::compile(&source(words, Stage::Compute)).unwrap().with_jit(jit)
}

#[test]
fn only_a_program_that_runs_often_is_translated() {
    let words = kernel(64, "", "u[i] += i;");
    for (jit, runs, is_translated) in [
        (Jit::Hot, 3, false),
        (Jit::Hot, 1000, true),
        (Jit::Off, 1000, false),
        (Jit::Always, 1, true),
    ] {
        let (program, mock) = (compile(&words, jit), Mock::with_buffers(&[&[0; 64]]));
        let mut executor = Executor::default();
        let mut batch = executor.bind(&program, &mock);
        (0..runs).for_each(|_| batch.run_workgroup([0; 3], [1; 3]).unwrap());
        assert_eq!(program.has_machine_code(), is_translated && has_translator(), "{jit:?}");
        assert_eq!(mock.contents(0), Vec::from_iter((0..64).map(|lane| runs * lane)));
    }
}

#[test]
fn batch_changes_tier_in_the_middle_of_a_divergent_loop() {
    let body = "uint x = i; for (uint n = 0; n < 20 * i; n++) x = x * 3 + n; u[i] = x;";
    let (program, mock) =
        (compile(&kernel(64, "", body), Jit::Hot), Mock::with_buffers(&[&[0; 64]]));
    Executor::default().bind(&program, &mock).run_workgroup([0; 3], [1; 3]).unwrap();
    assert_eq!(program.has_machine_code(), has_translator());
    let alone = |i: u32| (0..20 * i).fold(i, |x, n| x.wrapping_mul(3).wrapping_add(n));
    assert_eq!(mock.contents(0), Vec::from_iter((0..64).map(alone)));
}

#[test]
fn endless_loop_of_machine_code_meets_the_time_limit() {
    let program = compile(&kernel(1, "", "while (u[0] == 0) {} u[1] = 1;"), Jit::Always);
    let mock = Mock::with_buffers(&[&[0, 0]]);
    let mut executor = Executor::with_time_limit(Duration::ZERO);
    assert!(executor.bind(&program, &mock).run_workgroup([0; 3], [1; 3]).is_err());
}

#[test]
fn more_live_values_than_the_cpu_has_registers_keep_their_bits() {
    const COUNT: u32 = 70;
    let values: String =
        (0..COUNT).map(|n| format!("uint v{n} = (x ^ {n}) * (x + {n});")).collect();
    let sum: String = (0..2 * COUNT).map(|n| format!("s = s * 3 + v{};", n * 37 % COUNT)).collect();
    let alone = |x: u32| {
        let value = |n: u32| (x ^ n).wrapping_mul(x + n);
        (0..2 * COUNT).fold(0u32, |s, n| s.wrapping_mul(3).wrapping_add(value(n * 37 % COUNT)))
    };
    // Once in vector registers, and once in scalar ones.
    for (x, wanted) in [("u[i]", Vec::from_iter((0..64).map(alone))), ("u[9]", vec![alone(9); 64])]
    {
        let words = kernel(64, "", &format!("uint x = {x}, s = 0; {values} {sum} u[i] = s;"));
        assert_eq!(dispatch(&words, &counting(64)), wanted);
    }
}
