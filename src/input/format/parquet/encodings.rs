//! Parquet's two encodings of integers. A decoder holds offsets into its page, so it can stop anywhere and go on
//! later. `None` means that the page is damaged.

use std::ops::Range;

pub fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let len = bytes.iter().take(10).position(|byte| byte & 0x80 == 0)? + 1;
    Some(bytes.split_off(..len)?.iter().rev().fold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
}

pub fn zigzag(code: u64) -> i64 {
    (code >> 1).cast_signed() ^ -(code & 1).cast_signed()
}

fn varint_at(bytes: &[u8], offset: &mut usize) -> Option<u64> {
    let mut rest = bytes.get(*offset..)?;
    let number = varint(&mut rest)?;
    *offset = bytes.len() - rest.len();
    Some(number)
}

/// Up to sixteen bytes, least significant first.
#[inline]
fn little_endian(bytes: &[u8]) -> u128 {
    match bytes.first_chunk() {
        Some(&whole) => u128::from_le_bytes(whole),
        None => bytes.iter().rev().fold(0, |number, &byte| number << 8 | u128::from(byte)),
    }
}

/// Numbers of `width` bits each, from bit `first_bit` on.
fn unpack(bytes: &[u8], first_bit: usize, width: usize, numbers: &mut [u64]) -> Option<()> {
    (first_bit + numbers.len() * width <= 8 * bytes.len()).then_some(())?;
    let mask = ((1u128 << width) - 1) as u64;
    let mut bit = first_bit;
    for number in numbers {
        let rest = &bytes[bit / 8..];
        *number = match rest.first_chunk() {
            Some(&word) if width <= 56 => u64::from_le_bytes(word) >> (bit % 8),
            _ => (little_endian(rest) >> (bit % 8)) as u64,
        } & mask;
        bit += width;
    }
    Some(())
}

/// Runs of one number, and runs of packed ones: levels, indexes into a dictionary, and booleans.
#[derive(Clone)]
pub struct Hybrid {
    /// From the next run's header to the end.
    unread: Range<usize>,
    width: usize,
    left: usize,
    run: Run,
}

#[derive(Clone, Copy)]
enum Run {
    Repeated(u64),
    Packed { bit: usize },
}

impl Hybrid {
    pub fn new(bytes: Range<usize>, width: usize) -> Option<Self> {
        (width <= 32).then_some(Self { unread: bytes, width, left: 0, run: Run::Repeated(0) })
    }

    fn next_run(&mut self, page: &[u8]) -> Option<()> {
        let offset = &mut self.unread.start;
        let header = u32::try_from(varint_at(page, offset)?).ok()? as usize;
        if header % 2 == 1 {
            (self.left, self.run) = (8 * (header / 2), Run::Packed { bit: 8 * *offset });
            *offset += header / 2 * self.width;
        } else {
            let number = page.get(*offset..*offset + self.width.div_ceil(8))?;
            (self.left, self.run) = (header / 2, Run::Repeated(little_endian(number) as u64));
            *offset += number.len();
        }
        Some(())
    }

    pub fn read(&mut self, page: &[u8], mut numbers: &mut [u64]) -> Option<()> {
        let page = page.get(..self.unread.end)?;
        while !numbers.is_empty() {
            if self.left == 0 {
                self.next_run(page)?;
            }
            let part = numbers.split_off_mut(..self.left.min(numbers.len()))?;
            self.left -= part.len();
            match &mut self.run {
                Run::Repeated(number) => part.fill(*number),
                Run::Packed { bit } => {
                    unpack(page, *bit, self.width, part)?;
                    *bit += part.len() * self.width;
                }
            }
        }
        Some(())
    }

    /// Passes the next `count` if they all equal `number`.
    pub fn pass_equal(&mut self, page: &[u8], count: usize, number: u64) -> Option<bool> {
        let (mut ahead, mut left) = (self.clone(), count);
        let mut numbers = [0; 256];
        while left > 0 {
            if ahead.left == 0 {
                ahead.next_run(page.get(..self.unread.end)?)?;
            } else if matches!(ahead.run, Run::Repeated(found) if found == number) {
                let passed = left.min(ahead.left);
                (left, ahead.left) = (left - passed, ahead.left - passed);
            } else {
                let part = &mut numbers[..left.min(256)];
                ahead.read(page, part)?;
                if part.iter().any(|&found| found != number) {
                    return Some(false);
                }
                left -= part.len();
            }
        }
        *self = ahead;
        Some(true)
    }
}

/// Differences in blocks. A block has its least difference, a width for each miniblock, and then the miniblocks.
#[derive(Clone)]
pub struct Delta {
    /// Where the current miniblock ends.
    offset: usize,
    miniblocks: usize,
    miniblock_len: usize,
    /// The numbers that are left in all, and in the miniblock.
    left: usize,
    left_here: usize,
    /// The first number is in the header.
    started: bool,
    last: u64,
    least: u64,
    /// Where the widths of the block's later miniblocks are.
    widths: Range<usize>,
    width: usize,
}

impl Delta {
    pub fn new(page: &[u8], mut offset: usize) -> Option<Self> {
        let mut count = || Some(u32::try_from(varint_at(page, &mut offset)?).ok()? as usize);
        let (block_len, miniblocks, left) = (count()?, count()?, count()?);
        let miniblock_len = block_len.checked_div(miniblocks).filter(|&len| len > 0 && len % 8 == 0)?;
        let last = zigzag(varint_at(page, &mut offset)?).cast_unsigned();
        Some(Self {
            offset,
            miniblocks,
            miniblock_len,
            left,
            left_here: 0,
            started: false,
            last,
            least: 0,
            widths: 0..0,
            width: 0,
        })
    }

    fn next_miniblock(&mut self, page: &[u8]) -> Option<()> {
        if self.widths.is_empty() {
            self.least = zigzag(varint_at(page, &mut self.offset)?).cast_unsigned();
            self.widths = self.offset..self.offset + self.miniblocks;
            self.offset = self.widths.end;
        }
        self.width = usize::from(*page.get(self.widths.next()?).filter(|&&width| width <= 64)?);
        self.offset += self.miniblock_len / 8 * self.width;
        self.left_here = self.miniblock_len;
        Some(())
    }

    /// Sums wrap, so a 32-bit number is right in its low half.
    pub fn read(&mut self, page: &[u8], mut numbers: &mut [u64]) -> Option<()> {
        self.left = self.left.checked_sub(numbers.len())?;
        if !self.started && !numbers.is_empty() {
            *numbers.split_off_first_mut()? = self.last;
            self.started = true;
        }
        while !numbers.is_empty() {
            if self.left_here == 0 {
                self.next_miniblock(page)?;
            }
            let part = numbers.split_off_mut(..self.left_here.min(numbers.len()))?;
            unpack(page, 8 * self.offset - self.left_here * self.width, self.width, part)?;
            self.left_here -= part.len();
            for number in part {
                self.last = self.last.wrapping_add(self.least).wrapping_add(*number);
                *number = self.last;
            }
        }
        Some(())
    }

    /// Where the numbers end. None may have been read.
    pub fn end(&self, page: &[u8]) -> Option<usize> {
        let mut ahead = self.clone();
        for _ in 0..self.left.saturating_sub(1).div_ceil(self.miniblock_len) {
            ahead.next_miniblock(page)?;
        }
        Some(ahead.offset)
    }
}
