//! Commands on queries.

use ash::vk;
use flipbook_hazard::{Stages, Step};
use flipbook_shader::STREAMS;

use super::{Target, record};
use crate::abi::Live;
use crate::error::Result;
use crate::rendering::command::{Command, QueryCommand, within};
use crate::rendering::query::Queries;

type Pool = Live<vk::QueryPool>;

fn record_query(command: &str, target: Target, build: impl FnOnce() -> Result<QueryCommand>) {
    record(command, target, |recorder| recorder.push(Command::Query(build()?)));
}

pub extern "system" fn reset(target: Target, pool: Pool, first: u32, count: u32) {
    record_query("vkCmdResetQueryPool", target, || {
        Queries::new(pool.get()?, first, count).map(QueryCommand::Reset)
    });
}

pub extern "system" fn begin(target: Target, pool: Pool, query: u32, flags: vk::QueryControlFlags) {
    begin_indexed(target, pool, query, flags, 0);
}

/// Counts are always precise, and go to the query that `vkCmdEndQuery` names.
pub extern "system" fn begin_indexed(
    target: Target,
    pool: Pool,
    query: u32,
    _: vk::QueryControlFlags,
    stream: u32,
) {
    record_query("vkCmdBeginQuery", target, || {
        let kind = Queries::new(pool.get()?, query, 1)?.kind();
        Ok(QueryCommand::Begin { kind, stream: within("vertex stream", stream, STREAMS)? })
    });
}

pub extern "system" fn end(target: Target, pool: Pool, query: u32) {
    end_indexed(target, pool, query, 0);
}

pub extern "system" fn end_indexed(target: Target, pool: Pool, query: u32, stream: u32) {
    record("vkCmdEndQuery", target, |recorder| {
        let query = Queries::new(pool.get()?, query, 1)?;
        let stream = within("vertex stream", stream, STREAMS)?;
        recorder.note(Step::Marker(query.first_marker()));
        recorder.push(Command::Query(QueryCommand::End { query, stream }))
    });
}

/// A timestamp is taken after all earlier commands, though it proves only what its stage says.
pub extern "system" fn write_timestamp<Stage: Into<Stages>>(
    target: Target,
    stage: Stage,
    pool: Pool,
    query: u32,
) {
    record("vkCmdWriteTimestamp", target, |recorder| {
        let query = Queries::new(pool.get()?, query, 1)?;
        if stage.into().follows_work() {
            recorder.note(Step::Marker(query.first_marker()));
        }
        recorder.push(Command::Query(QueryCommand::Timestamp(query)))
    });
}

pub extern "system" fn copy_results(
    target: Target,
    pool: Pool,
    first: u32,
    count: u32,
    buffer: Live<vk::Buffer>,
    offset: u64,
    stride: u64,
    flags: vk::QueryResultFlags,
) {
    record_query("vkCmdCopyQueryPoolResults", target, || {
        let (queries, to) = (Queries::new(pool.get()?, first, count)?, buffer.get()?.tail(offset)?);
        Ok(QueryCommand::Copy { queries, to, stride, flags })
    });
}
