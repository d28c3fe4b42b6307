//! Each valid-usage statement that is checked is reported by its VUID, and the nearest correct
//! program is not. `docs/valid-usage.md` lists exactly these as checked.

mod creation;
mod images;
mod payloads;
mod presents;
mod queries;

use std::collections::BTreeSet;
use std::{env, fs, mem};

use flipbook_tests::*;

/// What each program starts with.
#[derive(Clone, Copy)]
struct Stage<'a> {
    gpu: &'a Gpu,
    window: &'a Window<'a>,
    /// Whether to break the rule.
    wrong: bool,
}

impl<'a> Stage<'a> {
    fn pick<T>(self, wrong: T, right: T) -> T {
        if self.wrong { wrong } else { right }
    }

    fn swapchain(self) -> Swapchain<'a> {
        self.window.swapchain().create()
    }
}

/// What is different about the wrong program, apart from what it does itself.
#[derive(Clone, Copy)]
enum Unless {
    Same,
    /// Its device has no features enabled.
    Features,
    /// It runs under this scenario.
    Scenario(&'static str),
}

/// A VUID without its prefix, and a program that may break it.
type Rule = (&'static str, Unless, fn(Stage));

/// What the driver prints while `rule`'s program runs.
fn messages(&(_, unless, program): &Rule, wrong: bool) -> String {
    let scenario = match unless {
        Unless::Scenario(text) if wrong => text,
        _ => "",
    };
    fs::write("rule.toml", scenario).unwrap();
    unsafe { env::set_var("FLIPBOOK_SCENARIO", "./rule.toml") };
    new_messages(|| {
        let gpu = if wrong && matches!(unless, Unless::Features) {
            Gpu::without_features()
        } else {
            Gpu::new()
        };
        program(Stage { gpu: &gpu, window: &gpu.window(Platform::Headless), wrong });
        // A wrong program's queues may never be idle.
        if wrong {
            mem::forget(gpu)
        }
    })
}

macro_rules! groups {
    ($($group:ident),*) => {
        const GROUPS: &[&[Rule]] = &[$($group::RULES),*];

        mod are_reported {
            use super::*;
            $(
                #[test]
                fn $group() {
                    Sandbox::new().virtual_clock().allow_messages().run(|| {
                        let is_missed = |rule: &&Rule| !messages(rule, true).contains(&format!("VUID-{}\n", rule.0));
                        let missed: Vec<_> = $group::RULES.iter().filter(is_missed).map(|it| it.0).collect();
                        assert!(missed.is_empty(), "{missed:#?}");
                    });
                }
            )*
        }

        mod have_clean_neighbours {
            use super::*;
            $(
                #[test]
                fn $group() {
                    Sandbox::new().virtual_clock().run(|| {
                        for rule in $group::RULES {
                            assert_eq!(messages(rule, false), "", "{}", rule.0);
                        }
                    });
                }
            )*
        }
    };
}

groups!(creation, images, payloads, presents, queries);

#[test]
fn the_table_lists_exactly_these_rules_as_checked() {
    let table = fs::read_to_string(repository().join("docs/valid-usage.md")).unwrap();
    let mut listed = BTreeSet::new();
    for row in table.lines().filter(|row| row.starts_with("| `")) {
        let cells: Vec<_> = row.split('|').map(|cell| cell.trim().replace('`', "")).collect();
        if cells[3].starts_with("Checked") {
            listed.extend(cells[2].split(", ").map(|rule| format!("{}-{rule}", cells[1])));
        }
    }
    let tested: BTreeSet<_> =
        GROUPS.iter().copied().flatten().map(|rule| rule.0.to_owned()).collect();
    assert_eq!(listed.symmetric_difference(&tested).collect::<Vec<_>>(), [""; 0]);
}
