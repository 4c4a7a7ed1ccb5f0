//! Reads Arrow: record batches from anywhere, and the IPC files and streams that hold them.

mod arrays;
mod batches;
mod ipc;
mod slices;
pub mod stream;

use self::ipc::Messages;
use crate::disk::context::Context;
use crate::input::feed::Feed;
use crate::input::source::Source;
use crate::input::workspace::Workspace;
use crate::runtime::error::Result;

pub fn read(source: Source, context: &Context, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
    let (name, layers) = (source.name.clone(), source.layers.clone());
    workspace.blocks.release();
    let mut messages = Messages::open(source, context)?;
    batches::read(&mut messages, &name, &layers, &context.budget, workspace, feed)
}
