//! Numbers ids of any kind, however many there are, without sorting the edges.
//!
//! Edges are written down with the numbers that their ids have in a [stretch](super::stretches). If there are several
//! stretches, an id may be in many, so their ids pass through stretches once more, in an order that keeps repeats
//! together. Only then are they sorted, most of them once, and the ordinals travel back the same way.

use super::IdKind;
use super::edges::{Batch, EdgeList, EdgeWriter};
use super::stretches::{GROUP_IDS, Ledger, Order, Stretches, Translator};
use crate::context::Context;
use crate::disk::{Sorter, Spool, TextMerge};
use crate::error::{Error, Result};
use crate::input::{Id, Ids, Side, Signs};

/// Progress is reported, and pairs are translated, this many at a time.
const STEP: usize = 1 << 12;

type EachId<'a> = dyn FnMut(Side, Id) -> Result<()> + 'a;

pub struct Dictionary {
    context: Context,
    stretches: Stretches,
    edges: EdgeWriter,
    /// For as long as every id is an integer, however it is spelled.
    integers: Option<Signs>,
    /// The first of them that is not spelled the plain way.
    respelled: Option<String>,
}

impl Dictionary {
    pub fn new(context: &Context) -> Result<Self> {
        // The other half is for the decoders of files yet to come.
        let stretches = Stretches::new(context, context.budget.share(1, 2), Order::Hash)?;
        let edges = EdgeWriter::new(context)?;
        Ok(Self { context: context.clone(), stretches, edges, integers: Some(Signs::default()), respelled: None })
    }

    pub fn kind(&self) -> IdKind {
        self.integers.map_or(IdKind::Text, IdKind::of_integers)
    }

    /// `sides` are those of sources and of targets.
    pub fn add_edges(&mut self, sides: [Side; 2], ids: Ids, weights: &[f64]) -> Result<()> {
        let mut numbers = [0; STEP];
        for first in (0..ids.len()).step_by(STEP) {
            let numbers = &mut numbers[..STEP.min(ids.len() - first)];
            for (first, numbers) in (first..).step_by(GROUP_IDS).zip(numbers.chunks_mut(GROUP_IDS)) {
                self.number(sides, ids, first, true, numbers)?;
            }
            let weights = weights.get(first / 2..(first + numbers.len()) / 2).unwrap_or_default();
            self.edges.extend(Batch { ends: numbers.as_chunks().0, weights })?;
        }
        Ok(())
    }

    pub fn add_vertices(&mut self, side: Side, ids: Ids) -> Result<()> {
        (0..ids.len()).step_by(GROUP_IDS).try_for_each(|first| {
            self.number([side; 2], ids, first, false, &mut [0; GROUP_IDS][..GROUP_IDS.min(ids.len() - first)])
        })
    }

    /// Fills `numbers` for the ids from `first` on, which is even.
    fn number(&mut self, sides: [Side; 2], ids: Ids, first: usize, kept: bool, numbers: &mut [u64]) -> Result<()> {
        let (mut digits, mut group) = ([itoa::Buffer::new(); GROUP_IDS], [(Side::Source, &[][..]); GROUP_IDS]);
        for (at, digits) in digits.iter_mut().enumerate().take(numbers.len()) {
            let id = ids.get(first + at);
            if self.integers.is_some() {
                self.classify(id);
            }
            group[at] = (sides[at % 2], id.text(digits));
        }
        self.stretches.number(&group[..numbers.len()], kept, numbers)
    }

    fn classify(&mut self, id: Id) {
        let number = id.integer();
        self.integers = self.integers.zip(number).map(|(signs, number)| signs.and(Signs::of(number)));
        if let (None, Id::Text(text), Some(number)) = (&self.respelled, id, number)
            && Id::Number(number).spell(|plain| plain != text)
        {
            self.respelled = Some(id.to_string());
        }
    }

    /// Shows `each` the distinct ids in order, and returns the edges between their ordinals.
    pub fn finish(self, each: &mut EachId) -> Result<EdgeList> {
        let Self { context, stretches, edges, integers, respelled } = self;
        if let Some(id) = respelled.filter(|_| integers.is_some()) {
            context.observer.notice(&format!("all ids are whole numbers, so those like {id:?} are read as integers"));
        }
        let (context, edges) = (&context, edges.finish()?);
        let mut rank = |merge, ledger: Ledger| {
            context.stage("ordering ids", ledger.serials, "ids");
            let rank = if integers.is_some() { rank_as_numbers } else { rank_as_text };
            let ordinals = rank(context, merge, ledger.serials, each)?.finish(1, 3)?;
            Translator::new(context, ledger, ordinals)
        };
        let mut translator = match stretches.finish()? {
            (merge, Order::Key, ledger) => rank(merge, ledger)?,
            (merge, Order::Hash, ledger) => without_repeats(context, merge, ledger, rank)?,
        };
        context.stage("numbering vertices", edges.len(), "edges");
        let mut writer = EdgeWriter::new(context)?;
        edges.for_each(|ends, weights| {
            translator.translate(ends.as_flattened_mut())?;
            writer.extend(Batch { ends, weights })
        })?;
        writer.finish()
    }
}

/// Does for runs in order of hash what `rank` does for runs in order of key.
fn without_repeats(
    context: &Context,
    mut merge: TextMerge,
    ledger: Ledger,
    rank: impl FnOnce(TextMerge, Ledger) -> Result<Translator>,
) -> Result<Translator> {
    context.stage("matching ids", ledger.serials, "ids");
    let (mut serials, mut numbers) = (Spool::small(&context.disk)?, Spool::small(&context.disk)?);
    let mut stretches = Stretches::new(context, context.budget.share(2, 3), Order::Key)?;
    let (_copies, mut text) = (context.budget.grant(2 * GROUP_IDS * crate::input::LONGEST_ID_BYTES)?, Vec::new());
    for first in (0..ledger.serials).step_by(GROUP_IDS) {
        let count = GROUP_IDS.min((ledger.serials - first) as usize);
        let (mut places, mut words) = ([(Side::Source, 0, 0); GROUP_IDS], [0; GROUP_IDS]);
        text.clear();
        for (place, word) in places[..count].iter_mut().zip(&mut words) {
            let (side, id, serial) = Order::Hash.split(merge.next()?.ok_or_else(changed)?);
            (*place, *word) = ((side, text.len(), text.len() + id.len()), serial);
            text.extend_from_slice(id);
        }
        serials.extend(&words[..count])?;
        stretches.number(&places.map(|(side, start, end)| (side, &text[start..end]))[..count], true, &mut words)?;
        numbers.extend(&words.map(|number| number as u32)[..count])?;
        if first.is_multiple_of(STEP as u64) {
            context.observer.advance(STEP as u64);
        }
    }
    drop((merge, text, _copies));
    let (serials, numbers) = (serials.finish()?, numbers.finish()?);
    let mut translator = stretches.finish().and_then(|(merge, _, ledger)| rank(merge, ledger))?;

    context.stage("numbering ids", ledger.serials, "ids");
    let (mut serials, mut numbers, mut found) = (serials.reader()?, numbers.reader()?, Vec::new());
    let mut ordinals = Sorter::new(&context.disk, context.budget.share(3, 4), ledger.serials)?;
    while let some @ [_, ..] = numbers.take(STEP)? {
        found.clear();
        found.extend(some.iter().map(|&number| u64::from(number)));
        translator.translate(&mut found)?;
        found.iter().try_for_each(|&ordinal| ordinals.push([serials.item()?, ordinal]))?;
        context.observer.advance(found.len() as u64);
    }
    drop(translator);
    Translator::new(context, ledger, ordinals.finish(1, 3)?)
}

fn changed() -> Error {
    Error::system("a temporary file has changed")
}

/// Returns the ordinal of each serial number.
fn rank_as_text(context: &Context, mut merge: TextMerge, serials: u64, each: &mut EachId) -> Result<Sorter<2>> {
    let mut ordinals = Sorter::new(&context.disk, context.budget.share(3, 4), serials)?;
    let (mut last_side, mut last, mut distinct) = (None, Vec::new(), 0);
    for passed in 1..=serials {
        let (side, text, serial) = Order::Key.split(merge.next()?.ok_or_else(changed)?);
        if last_side.replace(side) != Some(side) || text != last {
            text.clone_into(&mut last);
            each(side, Id::Text(text))?;
            distinct += 1;
        }
        ordinals.push([serial, distinct - 1])?;
        if passed.is_multiple_of(STEP as u64) {
            context.observer.advance(STEP as u64);
        }
    }
    Ok(ordinals)
}

/// The same where every id is an integer, and `1.0` is one vertex with `1`.
fn rank_as_numbers(context: &Context, mut merge: TextMerge, serials: u64, each: &mut EachId) -> Result<Sorter<2>> {
    // A record's 128 bits are the side, 65 of the number above the least, and the serial number.
    const SERIAL_BITS: u32 = 62;
    const NUMBER_BITS: u32 = 65;
    const LEAST: i128 = i64::MIN as i128;
    let mut by_number = Sorter::new(&context.disk, context.budget.share(3, 4), serials)?;
    while let Some((side, text, serial)) = merge.next()?.map(|string| Order::Key.split(string)) {
        let number = Id::Text(text).integer().ok_or_else(changed)?;
        let record = ((side as u128) << NUMBER_BITS | (number - LEAST) as u128) << SERIAL_BITS | u128::from(serial);
        by_number.push([(record >> 64) as u64, record as u64])?;
    }
    drop(merge);
    let by_number = by_number.finish(1, 3)?;
    let mut ordinals = Sorter::new(&context.disk, context.budget.share(3, 4), serials)?;
    let (mut last, mut distinct) = (None, 0);
    by_number.for_each(|records| {
        context.observer.advance(records.len() as u64);
        records.iter().try_for_each(|&[high, low]| {
            let key = (u128::from(high) << 64 | u128::from(low)) >> SERIAL_BITS;
            if last.replace(key) != Some(key) {
                let number = (key % (1 << NUMBER_BITS)) as i128 + LEAST;
                each(Side::from_bit((key >> NUMBER_BITS) as u64), Id::Number(number))?;
                distinct += 1;
            }
            ordinals.push([low % (1 << SERIAL_BITS), distinct - 1])
        })
    })?;
    Ok(ordinals)
}
