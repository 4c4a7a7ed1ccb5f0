//! Decodes short members on several threads: BGZF, and what pzstd and pbzip2 write.
//!
//! Nothing says where a member starts, so a run of them is decoded from bytes that look like a signature. Its output
//! is used only if the members before it end exactly there. Any member that is left is decoded alone.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};
use std::ops::Range;
use std::thread;

use memchr::memmem;

use super::members::Input;
use super::{Codec, Decoder};
use crate::disk::context::Context;
use crate::runtime::budget::{Buffer, Grant, MIB};

/// The output of one thread in one round: some milliseconds of work, far more than starting the thread.
const RUN_BYTES: u64 = 2 * MIB as u64;

/// Runs are shortened until this many fit, which leaves two threads room for their input and slack too.
const LEAST_RUNS: u64 = 8;

/// A member that gives more than this is not worth holding in memory.
const LONGEST_MEMBER_BYTES: u64 = 32 * MIB as u64;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Sizes {
    pub stored: u64,
    pub unpacked: u64,
}

/// Whole members, decoded.
struct Run {
    /// Within the stream.
    stored: Range<u64>,
    output: Buffer<u8>,
    unread: Range<usize>,
}

/// The memory of a round, sized for the longest member so far.
struct Plan {
    longest: Sizes,
    /// Each thread takes at least this much of the input.
    stride: usize,
    window_bytes: usize,
    idle: Vec<Buffer<u8>>,
    _decoders: Grant,
}

pub struct Speculation {
    codec: Codec,
    /// Of the members that were decoded alone.
    longest: Sizes,
    plan: Option<Plan>,
    /// The plan for these sizes was refused.
    refused: Sizes,
    current: Option<Run>,
    runs: VecDeque<Run>,
    /// The rounds to leave out, since the last gave nothing; and how many the next such will cost.
    rest: u64,
    penalty: u64,
}

impl Speculation {
    pub fn new(codec: Codec) -> Self {
        let (longest, refused, runs) = Default::default();
        Self { codec, longest, plan: None, refused, current: None, runs, rest: 0, penalty: 1 }
    }

    /// Learns from a member that was decoded alone.
    pub fn note(&mut self, member: Sizes) {
        if member.unpacked > self.longest.unpacked {
            self.longest = member;
        }
    }

    pub fn release(&mut self) {
        self.plan = None;
        self.runs.clear();
    }

    /// The output of the members that were taken.
    pub fn read(&mut self, buffer: &mut [u8]) -> usize {
        let Some(run) = &mut self.current else { return 0 };
        let len = run.unread.len().min(buffer.len());
        buffer[..len].copy_from_slice(&run.output[run.unread.start..][..len]);
        run.unread.start += len;
        len
    }

    /// Passes the next members of `input` if they have been or can be decoded here, and returns whether it did.
    /// A member whose own decoder would need more than `granted_bytes` is left, so that it fails on any thread count.
    pub fn take(&mut self, input: &mut Input, granted_bytes: u64, context: &Context) -> io::Result<bool> {
        let passed = self.runs.iter().take_while(|run| run.stored.start < input.offset).count();
        let outputs = self.current.take().into_iter().chain(self.runs.drain(..passed)).map(|run| run.output);
        match &mut self.plan {
            Some(plan) => plan.idle.extend(outputs),
            None => drop(outputs),
        }
        if self.runs.is_empty() {
            self.replan(input, context);
            self.decode_round(input, granted_bytes)?;
        }
        self.current = self.runs.pop_front_if(|run| run.stored.start == input.offset);
        Ok(self.current.as_ref().inspect(|run| input.consume((run.stored.end - run.stored.start) as usize)).is_some())
    }

    fn replan(&mut self, input: &mut Input, context: &Context) {
        let longest = self.longest;
        let is_planned = self.plan.as_ref().is_some_and(|plan| longest.unpacked <= plan.longest.unpacked * 5 / 4);
        if !is_planned && longest != self.refused {
            self.plan = None;
            self.plan = Plan::new(self.codec, longest, input, context);
            self.refused = if self.plan.is_none() { longest } else { Sizes::default() };
        }
    }

    fn decode_round(&mut self, input: &mut Input, granted_bytes: u64) -> io::Result<()> {
        let Some(plan) = &mut self.plan else { return Ok(()) };
        if self.rest > 0 {
            self.rest -= 1;
            return Ok(());
        }
        let (codec, offset) = (self.codec, input.offset);
        let window = input.peek(plan.window_bytes)?;
        let mut cuts = vec![0];
        while cuts.len() <= plan.idle.len() && cuts[cuts.len() - 1] < window.len() {
            cuts.push(next_signature(codec, window, cuts[cuts.len() - 1] + plan.stride));
        }
        let mut lens = vec![(0, 0); cuts.len() - 1];
        thread::scope(|scope| {
            let mut jobs = cuts.windows(2).zip(&mut plan.idle).zip(&mut lens).map(|((cut, output), lens)| {
                move || *lens = decode_run(codec, &window[cut[0]..], cut[1] - cut[0], granted_bytes, output)
            });
            let own = jobs.next();
            // A run whose thread cannot start is left to be decoded alone.
            jobs.for_each(|job| drop(thread::Builder::new().name("vpart-unpack".into()).spawn_scoped(scope, job)));
            own.into_iter().for_each(|mut job| job());
        });
        (self.rest, self.penalty) = if lens[0].0 == 0 { (self.penalty, 2 * self.penalty) } else { (0, 1) };
        let outputs: Vec<_> = plan.idle.drain(..lens.len()).collect();
        for ((&cut, (stored, unpacked)), output) in cuts.iter().zip(lens).zip(outputs) {
            let start = offset + cut as u64;
            match stored {
                0 => plan.idle.push(output),
                _ => self.runs.push_back(Run { stored: start..start + stored as u64, output, unread: 0..unpacked }),
            }
        }
        Ok(())
    }
}

impl Plan {
    /// `None` unless two threads or more have room in the memory for it.
    fn new(codec: Codec, longest: Sizes, input: &mut Input, context: &Context) -> Option<Self> {
        if codec == Codec::Xz || !(1..=LONGEST_MEMBER_BYTES).contains(&longest.unpacked) {
            return None;
        }
        let budget = &context.budget;
        let memory_bytes = budget.plan("decompressing on all threads").part("runs of members", 25);
        let run_bytes = RUN_BYTES.min(memory_bytes as u64 / LEAST_RUNS);
        // A run ends with the member that passes its stride, so one long member is a run of its own.
        let stride = (run_bytes.saturating_mul(longest.stored) / longest.unpacked).clamp(1, run_bytes.max(1));
        let output_bytes = (run_bytes + longest.unpacked) as usize * 3 / 2;
        let input_bytes = (stride + longest.stored) as usize * 5 / 4;
        // zstd decodes straight into the output.
        let decoder_bytes = codec.memory_bytes(&[]) as usize;
        let threads = context.threads.min(memory_bytes / (output_bytes + input_bytes + decoder_bytes));
        if threads < 2 {
            return None;
        }
        let window_bytes = threads * input_bytes;
        input.reserve(window_bytes, budget).ok()?;
        let idle = (0..threads).map(|_| budget.buffer(output_bytes).ok()).collect::<Option<_>>()?;
        let _decoders = budget.grant(threads * decoder_bytes).ok()?;
        Some(Self { longest, stride: stride as usize, window_bytes, idle, _decoders })
    }
}

/// Where a member may start, from `start` on; or the end.
fn next_signature(codec: Codec, window: &[u8], start: usize) -> usize {
    let signature: &[u8] = match codec {
        Codec::Gzip => b"\x1f\x8b\x08",
        Codec::Zstd => b"\x28\xb5\x2f\xfd",
        _ => b"BZh",
    };
    let mut found = memmem::find_iter(window.get(start..).unwrap_or_default(), signature).map(|at| start + at);
    found.find(|&at| Codec::of(&window[at..]) == Some(codec)).unwrap_or(window.len())
}

/// Decodes members until `least` bytes are behind, or one fails or does not fit. Returns the bytes taken and given.
fn decode_run(codec: Codec, stored: &[u8], least: usize, granted_bytes: u64, output: &mut [u8]) -> (usize, usize) {
    let (mut taken, mut given) = (0, 0);
    let mut frames = (codec == Codec::Zstd).then(zstd::bulk::Decompressor::default);
    while taken < least && codec.memory_bytes(&stored[taken..]) <= granted_bytes {
        let (rest, room) = (&stored[taken..], &mut output[given..]);
        let lens = match &mut frames {
            Some(frames) => decode_frame(frames, rest, room),
            None => decode_member(codec, rest, room),
        };
        let Some((stored, unpacked)) = lens else { break };
        (taken, given) = (taken + stored, given + unpacked);
    }
    (taken, given)
}

fn decode_frame(frames: &mut zstd::bulk::Decompressor, stored: &[u8], room: &mut [u8]) -> Option<(usize, usize)> {
    let len = zstd::zstd_safe::find_frame_compressed_size(stored).ok()?;
    Some((len, frames.decompress_to_buffer(&stored[..len], room).ok()?))
}

fn decode_member(codec: Codec, stored: &[u8], room: &mut [u8]) -> Option<(usize, usize)> {
    let (mut decoder, mut len) = (Decoder::new(codec, stored, 0).ok()?, 0);
    while len < room.len() {
        match decoder.read(&mut room[len..]).ok()? {
            0 => return Some((stored.len() - decoder.into_input().len(), len)),
            read => len += read,
        }
    }
    None
}
