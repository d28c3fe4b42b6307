//! Query pools, as the host sees them.

use ash::vk;

use crate::abi::{Allocator, Live, Out, guard};
use crate::error::{Error, Result};
use crate::rendering::query::{Queries, QueryKind, QueryPool};

pub extern "system" fn create_pool(
    device: Live<vk::Device>,
    info: &vk::QueryPoolCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::QueryPool>,
) -> vk::Result {
    device.create("vkCreateQueryPool", allocator, out, || {
        QueryPool::new(QueryKind::new(info)?, info.query_count)
    })
}

pub extern "system" fn reset(
    device: Live<vk::Device>,
    pool: Live<vk::QueryPool>,
    first: u32,
    count: u32,
) {
    device.guard_void("vkResetQueryPool", || {
        Queries::new(pool.get()?, first, count).map(|it| it.reset())
    });
}

pub unsafe extern "system" fn get_results(
    device: Live<vk::Device>,
    pool: Live<vk::QueryPool>,
    first: u32,
    count: u32,
    size: usize,
    data: *mut u8,
    stride: u64,
    flags: vk::QueryResultFlags,
) -> vk::Result {
    let write = |offset: u64, bytes: &[u8]| -> Result<()> {
        if offset.saturating_add(bytes.len() as u64) > size as u64 {
            return Err(Error::invalid(format!("the results do not fit in {size} bytes")));
        }
        // SAFETY: valid usage; `data` has `size` bytes.
        unsafe { data.add(offset as usize).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        Ok(())
    };
    guard("vkGetQueryPoolResults", || {
        device.attempt("vkGetQueryPoolResults", || {
            let (device, queries) = (device.get()?, Queries::new(pool.get()?, first, count)?);
            if flags.contains(vk::QueryResultFlags::WAIT) {
                device.wait_for_work(|| queries.are_available())?;
            }
            let complete = queries.read(stride, flags, write)?;
            device.check(|checker| {
                queries.available_markers().for_each(|it| checker.handle_marker_seen(it))
            });
            if complete {
                return Ok(vk::Result::SUCCESS);
            }
            device.note_empty_poll()?;
            Ok(vk::Result::NOT_READY)
        })
    })
}
