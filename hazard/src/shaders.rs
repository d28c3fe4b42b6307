//! Findings that depend on what shaders do.
//!
//! A descriptor that no invocation reaches is not accessed (VkDescriptorBindingFlagBits), so only
//! running the shaders can tell. A batch is checked when it is submitted, as if they used every
//! swapchain image that they can reach, and what that finds is held until they have run. How soon
//! they do changes no finding.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use crate::calls::CallStack;
use crate::checker::Checker;
use crate::finding::Finding;

/// Whether the shaders of one [`ShaderUse`](crate::ShaderUse) accessed its image.
#[derive(Clone)]
pub(crate) struct Accessed {
    number: u64,
    outcome: Arc<OnceLock<bool>>,
}

impl Accessed {
    pub fn is_ruled_out(&self) -> bool {
        self.outcome.get() == Some(&false)
    }
}

/// The uses whose shaders have yet to run, each with the findings that depend on it.
#[derive(Default)]
pub(crate) struct ShaderUses(BTreeMap<u64, (Accessed, Vec<Finding>)>);

impl ShaderUses {
    pub fn expect(&mut self, number: u64) -> Accessed {
        let accessed = Accessed { number, outcome: Arc::default() };
        self.0.insert(number, (accessed.clone(), Vec::new()));
        accessed
    }
}

impl Checker {
    /// The shaders of the use with this `number` have run, or have been left out.
    pub fn handle_shaders_run(&mut self, number: u64, has_accessed: bool) {
        if let Some((accessed, findings)) = self.shader_uses.0.remove(&number) {
            accessed.outcome.get_or_init(|| has_accessed);
            self.findings.extend(findings.into_iter().filter(|_| has_accessed));
        }
    }

    /// Sets aside the findings that depend on shaders which have yet to run. `stack` gives that of
    /// the call which is being checked, for when they are reported.
    pub fn hold_conditional_findings(&mut self, stack: impl Fn() -> CallStack) {
        let mut captured = None;
        for mut finding in std::mem::take(&mut self.findings) {
            let Some(Accessed { number, outcome }) = finding.condition.take() else {
                self.findings.push_back(finding);
                continue;
            };
            if let Some(&has_accessed) = outcome.get() {
                self.findings.extend(has_accessed.then_some(finding));
                continue;
            }
            finding.labels.get_or_insert_with(|| self.open_labels());
            finding.stack.get_or_insert_with(|| captured.get_or_insert_with(&stack).clone());
            self.shader_uses.0.entry(number).and_modify(|(_, held)| held.push(finding));
        }
    }
}
