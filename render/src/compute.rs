//! Compute dispatch.

use flipbook_shader::Program;

use crate::descriptor::Bindings;
use crate::error::{Result, invalid};
use crate::limits::MAX_WORKGROUP_COUNT;
use crate::memory::Buffer;
use crate::renderer::Renderer;
use crate::resources::ShaderResources;

/// Workgroups are handed out in runs of about this many invocations.
const INVOCATIONS_PER_RUN: u64 = 2048;

impl Renderer {
    /// Runs `groups` workgroups, numbered from `base`.
    pub fn dispatch(
        &self,
        program: &Program,
        bindings: &Bindings,
        base: [u32; 3],
        groups: [u32; 3],
    ) -> Result {
        if (0..3).any(|axis| base[axis].saturating_add(groups[axis]) > MAX_WORKGROUP_COUNT) {
            return Err(invalid!(
                "a dispatch of {groups:?} from {base:?} exceeds maxComputeWorkGroupCount"
            ));
        }
        let [width, height, depth] = groups.map(u64::from);
        let total = width * height * depth;
        let invocations: u64 = program.reflection().workgroup_size.map(u64::from).iter().product();
        let run = INVOCATIONS_PER_RUN.div_ceil(invocations.max(1));
        let addresses = self.addresses().snapshot();
        let runs = total.div_ceil(run);
        self.for_each(runs as usize, &mut (0..runs), &|scratch, index| {
            let resources = ShaderResources::new(bindings, &addresses, &mut scratch.textures);
            let mut batch = scratch.executor.bind(program, &resources);
            for group in index * run..total.min((index + 1) * run) {
                let offset = [group % width, group / width % height, group / width / height];
                batch.run_workgroup(
                    [0, 1, 2].map(|axis| base[axis] + offset[axis] as u32),
                    groups,
                )?;
            }
            Ok(())
        })
    }

    /// Dispatches the `VkDispatchIndirectCommand` that `command` starts with.
    pub fn dispatch_indirect(
        &self,
        program: &Program,
        bindings: &Bindings,
        command: &Buffer,
    ) -> Result {
        self.dispatch(program, bindings, [0; 3], command.read_value(0)?)
    }
}
