//! Passes over a list of keys in temporary space.

use super::keys::KeyKind;
use crate::disk::context::Context;
use crate::disk::{Bucket, BucketWriter};
use crate::runtime::budget::{MIB, Plan};
use crate::runtime::error::Result;

/// With more keys at a time, the threads are no busier.
const STEP_BYTES_PER_THREAD: usize = MIB;

/// Sets aside the memory of [`for_each_keys`].
pub fn plan_reading(context: &Context, plan: &mut Plan) -> usize {
    plan.up_to("reading ids", 8, 2 * context.threads * STEP_BYTES_PER_THREAD)
}

/// Shows `each` the keys of a bucket in order, some whole ones at a time.
pub fn for_each_keys(
    context: &Context,
    kind: KeyKind,
    keys: Bucket,
    memory_bytes: usize,
    mut each: impl FnMut(&[u64]) -> Result<()>,
) -> Result<()> {
    // One step is read while another is shown.
    let step_words = (memory_bytes / 2 / size_of::<u64>()).max(1);
    let mut cut_key = Vec::new();
    keys.for_each(&context.disk, step_words * size_of::<u64>(), |bytes| {
        let mut words: &[u64] = bytemuck::cast_slice(bytes);
        if !cut_key.is_empty() {
            let rest = kind.split(words).next().unwrap_or_default();
            cut_key.extend_from_slice(rest);
            words = &words[rest.len()..];
            if !kind.ends_key(cut_key[cut_key.len() - 1]) {
                return Ok(());
            }
            each(&cut_key)?;
        }
        let (whole, cut) = words.split_at(kind.start_of_key(words, words.len()));
        cut.clone_into(&mut cut_key);
        each(whole)
    })
}

/// The same list, as the keys that `convert` appends for each.
pub fn rewrite(
    context: &Context,
    kind: KeyKind,
    keys: Bucket,
    convert: impl Fn(&[u64], &mut Vec<u64>),
) -> Result<BucketWriter> {
    let mut writer = BucketWriter::on_all_threads(&context.disk)?;
    let mut converted = Vec::new();
    let read_bytes = plan_reading(context, &mut context.budget.plan("respelling ids"));
    for_each_keys(context, kind, keys, read_bytes, |words| {
        kind.split(words).try_for_each(|key| {
            converted.clear();
            convert(key, &mut converted);
            writer.extend(&converted)
        })
    })?;
    Ok(writer)
}
