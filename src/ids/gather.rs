//! Takes a graph with ids of any kind, by the cheapest means that they allow so far: a bitmap for small integers,
//! keys of one word for other integers, and keys of text for the rest.

use super::IdKind;
use super::bitmap::Bitmap;
use super::edges::{Batch, EdgeList, EdgeWriter};
use super::key_list;
use super::keys::{self, KeyKind, SIDE_SHIFT};
use super::mentions::Mentions;
use super::ordinals::Ordinals;
use crate::disk::context::Context;
use crate::input::{Id, Ids, Side, Signs};
use crate::runtime::error::{Error, Result};
use crate::runtime::parallel;

/// Takes the distinct ids in order, some of one side at a time.
pub type EachIds<'a> = dyn FnMut(Side, Ids) -> Result<()> + Send + 'a;

/// Ids are handed on this many at a time, or in this many bytes.
const STEP_IDS: usize = 1 << 12;
const STEP_BYTES: usize = 64 << 10;

/// Takes the ids of edges and says which of the edges matter, if it can tell. Weights never matter to it.
pub trait EdgeFilter: Send {
    fn keep(&mut self, ids: Ids, bipartite: bool) -> Result<Option<&[u64]>>;
}

pub struct Gatherer {
    context: Context,
    bipartite: bool,
    integers: Integers,
    filter: Option<Box<dyn EdgeFilter>>,
    edges: u64,
    is_empty: bool,
    /// `None` only after a failure.
    state: Option<State>,
}

enum State {
    /// `declared` says whether some vertex came without an edge.
    Small {
        bitmap: Bitmap,
        edges: Box<EdgeWriter>,
        declared: bool,
    },
    Any(Box<Mentions>),
}

/// What is known of the ids as integers.
struct Integers {
    /// For as long as every id is an integer, however it is spelled.
    signs: Option<Signs>,
    /// The first of them that is not spelled the plain way.
    respelled: Option<String>,
}

impl Gatherer {
    pub fn new(context: &Context, bipartite: bool, filter: Option<Box<dyn EdgeFilter>>) -> Result<Self> {
        let edges = Box::new(EdgeWriter::new(context)?);
        let state = State::Small { bitmap: Bitmap::new(context, bipartite)?, edges, declared: false };
        let integers = Integers { signs: Some(Signs::default()), respelled: None };
        Ok(Self { context: context.clone(), bipartite, integers, filter, edges: 0, is_empty: true, state: Some(state) })
    }

    /// Two ids for each edge. `weights` is empty, or has one for each.
    pub fn add_edges(&mut self, ids: Ids, weights: &[f64]) -> Result<()> {
        self.edges += ids.len() as u64 / 2;
        let Some(mut filter) = self.filter.take() else { return self.add(self.sides(), ids, Some(weights)) };
        let kept = filter.keep(ids, self.bipartite)?.map_or(ids, |bits| Ids::Bits(bits, Signs::default()));
        self.add(self.sides(), kept, Some(&[]))?;
        self.filter = Some(filter);
        Ok(())
    }

    pub fn add_vertices(&mut self, side: Side, ids: Ids) -> Result<()> {
        self.add([if self.bipartite { side } else { Side::Source }; 2], ids, None)
    }

    /// Says that these ids have been added, which saves marking them again. The graph must not be bipartite.
    pub(super) fn know(&mut self, ids: std::ops::Range<u64>) {
        if let Some(State::Small { bitmap, .. }) = &mut self.state {
            bitmap.know(ids);
        }
    }

    /// Makes all ids text, even if each is a whole number.
    pub fn make_text(&mut self) -> Result<()> {
        let state = self.state.take().ok_or_else(lost)?;
        self.state = Some(State::Any(self.mentions_of(state, true)?));
        self.integers.signs = None;
        Ok(())
    }

    /// As they were listed.
    pub fn edges(&self) -> u64 {
        self.edges
    }

    /// Whether there is not even a vertex.
    pub fn is_empty(&self) -> bool {
        self.is_empty
    }

    /// `None` unless all ids are integers.
    #[cfg(feature = "cluster")]
    pub fn signs(&self) -> Option<Signs> {
        self.integers.signs
    }

    pub fn kind(&self) -> IdKind {
        self.integers.signs.map_or(IdKind::Text, IdKind::of_integers)
    }

    /// Shows `each` the distinct ids in order, sources before targets, and returns the edges between their ordinals.
    pub fn finish(mut self, each: &mut EachIds) -> Result<EdgeList> {
        let context = &self.context.clone();
        self.filter = None;
        let mentions = match self.state.take().ok_or_else(lost)? {
            State::Small { mut bitmap, edges, .. } if !bitmap.is_sparse() => {
                bitmap.gather_marks();
                bitmap.for_each(|side, ids| each(side, Ids::Bits(ids, Signs::default())))?;
                return edges.finish()?.ranked(bitmap.into_ranks(&context.budget)?);
            }
            state => self.mentions_of(state, false)?,
        };
        let is_text = mentions.is_text();
        let (keys, edges) = mentions.finish()?;
        let find = |kind, keys: crate::disk::Bucket, each: &mut super::ordinals::EachKeys| {
            // Each byte is dealt, and then sorted.
            context.stage("numbering ids", 2 * keys.len(), "bytes");
            Ordinals::find(context, kind, keys, each)
        };
        let ordinals = match self.integers.signs {
            Some(signs) if !is_text => {
                let kind = KeyKind::Integer { flip: self.kind().flip(0) };
                find(kind, keys, &mut |words| show_integers(words, self.bipartite, signs, each))?
            }
            Some(_) => {
                if let Some(id) = &self.integers.respelled {
                    context
                        .observer
                        .notice(&format!("all ids are whole numbers, so those like {id:?} are read as integers"));
                }
                let keys = key_list::rewrite(context, KeyKind::Text, keys, |key, words| {
                    let (side, text) = keys::text_of(key);
                    words.extend(keys::wide_integer(side, Id::Text(text).integer().unwrap_or_default()));
                })?;
                find(KeyKind::Text, keys.finish()?, &mut |words| show_wide_integers(words, each))?
            }
            None => find(KeyKind::Text, keys, &mut |words| show_texts(words, each))?,
        };
        edges.number(context, ordinals)
    }

    fn sides(&self) -> [Side; 2] {
        if self.bipartite { Side::BOTH } else { [Side::Source; 2] }
    }

    /// Edges if there are `weights`, and otherwise vertices.
    fn add(&mut self, sides: [Side; 2], ids: Ids, weights: Option<&[f64]>) -> Result<()> {
        self.is_empty &= ids.len() == 0;
        let one_word = self.as_one_word(ids);
        if let (Some(State::Small { bitmap, edges, declared }), Some((bits, _))) = (&mut self.state, one_word)
            && bitmap.admits(bits)
        {
            *declared |= weights.is_none();
            let write = || weights.map_or(Ok(()), |weights| edges.extend(Batch { ends: bits.as_chunks().0, weights }));
            return parallel::join(write, || bitmap.mark(sides, bits, self.context.grain.parallel_items)).0;
        }
        let state = self.state.take().ok_or_else(lost)?;
        let mut mentions = self.mentions_of(state, one_word.is_none())?;
        if mentions.is_text() {
            mentions.add(sides, ids, weights, &mut |words| self.integers.classify(words))?;
        } else {
            self.integers.signs = one_word.map(|(_, signs)| signs);
            mentions.add(sides, ids, weights, &mut |_| ())?;
        }
        self.state = Some(State::Any(mentions));
        Ok(())
    }

    /// The bits of `ids` and the signs of all ids with them, if one word still tells all apart.
    fn as_one_word<'i>(&self, ids: Ids<'i>) -> Option<(&'i [u64], Signs)> {
        let Ids::Bits(bits, signs) = ids else { return None };
        let signs = self.integers.signs?.and(signs);
        let top_bit_is_taken = self.bipartite && signs != Signs::default();
        (!signs.clash() && !top_bit_is_taken).then_some((bits, signs))
    }

    /// All ids so far as mentions, which are text if they were before or if that is `needed`.
    fn mentions_of(&self, state: State, needs_text: bool) -> Result<Box<Mentions>> {
        match state {
            State::Any(mentions) if mentions.is_text() || !needs_text => Ok(mentions),
            State::Any(mentions) => {
                let signs = self.integers.signs.unwrap_or_default();
                let spell = |word, words: &mut _| {
                    let (side, bits) = split_side(word, self.bipartite);
                    Id::Number(signs.number(bits)).spell(|text| keys::push_text(words, side, text));
                };
                mentions.into_text(spell).map(Box::new)
            }
            State::Small { mut bitmap, edges, declared } => {
                bitmap.gather_marks();
                let edges = edges.finish()?.without_progress();
                let bitmap = declared.then_some(bitmap);
                let mut mentions = Box::new(Mentions::new(&self.context, needs_text)?);
                let mut add = |sides, bits: &[u64], weights: Option<&[f64]>| {
                    mentions.add(sides, Ids::Bits(bits, Signs::default()), weights, &mut |_| ())
                };
                edges.for_each(|ends, weights| add(self.sides(), ends.as_flattened(), Some(weights)))?;
                bitmap.map_or(Ok(()), |bitmap| bitmap.for_each(|side, ids| add([side; 2], ids, None)))?;
                Ok(mentions)
            }
        }
    }
}

impl Integers {
    /// Takes keys of text.
    fn classify(&mut self, words: &[u64]) {
        for key in KeyKind::Text.split(words) {
            let Some(signs) = self.signs else { return };
            let text = keys::text_of(key).1;
            let number = Id::Text(text).integer();
            self.signs = number.map(|number| signs.and(Signs::of(number)));
            if self.respelled.is_none() && number.is_some_and(|number| Id::Number(number).spell(|plain| plain != text))
            {
                self.respelled = Some(Id::Text(text).to_string());
            }
        }
    }
}

fn lost() -> Error {
    Error::system("the ids were lost")
}

fn split_side(word: u64, bipartite: bool) -> (Side, u64) {
    let side = (word >> SIDE_SHIFT) & u64::from(bipartite);
    (Side::from_bit(side), word ^ side << SIDE_SHIFT)
}

fn show_integers(words: &[u64], bipartite: bool, signs: Signs, each: &mut EachIds) -> Result<()> {
    let (sources, targets) =
        words.split_at(words.partition_point(|&word| split_side(word, bipartite).0 == Side::Source));
    each(Side::Source, Ids::Bits(sources, signs))?;
    targets.chunks(STEP_IDS).try_for_each(|words| {
        let bits: Vec<_> = words.iter().map(|&word| split_side(word, bipartite).1).collect();
        each(Side::Target, Ids::Bits(&bits, signs))
    })
}

fn show_wide_integers(words: &[u64], each: &mut EachIds) -> Result<()> {
    KeyKind::Text.split(words).try_for_each(|key| {
        let (side, number) = keys::wide_integer_of(key);
        each(side, Ids::Bits(&[number as u64], Signs::of(number)))
    })
}

fn show_texts(words: &[u64], each: &mut EachIds) -> Result<()> {
    let mut texts = KeyKind::Text.split(words).map(keys::text_of).peekable();
    let mut bytes = Vec::new();
    let mut ends = Vec::new();
    while let Some(&(side, _)) = texts.peek() {
        while let Some((_, text)) =
            texts.next_if(|&(own, _)| own == side && bytes.len() < STEP_BYTES && ends.len() < STEP_IDS)
        {
            bytes.extend_from_slice(text);
            ends.push(bytes.len() as u64);
        }
        each(side, Ids::Text { bytes: &bytes, ends: &ends })?;
        bytes.clear();
        ends.clear();
    }
    Ok(())
}
