//! Brings original ids from the hosted shares that have them.

use crate::disk::{Spool, Spooled};
use crate::input::{Id, Side};
use crate::runtime::error::Result;
use crate::runtime::peers::{Inbound, Outbound, Peers, Topic, malformed};
use crate::store::{Hosted, IdCursor, IdWriter, Store, TemporaryIds};

/// The ids of all vertices on the first host, and none on the others.
pub fn gather(store: &Store, hosted: &Hosted, peers: &dyn Peers) -> Result<TemporaryIds> {
    let is_first = peers.process() == 0;
    let mut outbound = Outbound::new(peers);
    let mut cursor = store.id_cursor()?;
    (0..if is_first { 0 } else { hosted.own_count() }).try_for_each(|own| post(&mut outbound, 0, cursor.get(own)?))?;
    outbound.exchange(Topic::Ids)?;
    let mut table = Table::new(store, hosted, peers, cursor)?;
    if is_first {
        table.add_own()?;
        (hosted.own_count()..hosted.division.vertices()).try_for_each(|ordinal| table.add_from_mail(ordinal))?;
    }
    table.finish()
}

/// The ids of the vertices with these ascending ordinals, which include all of this host's.
pub fn fetch(store: &Store, hosted: &Hosted, peers: &dyn Peers, ordinals: &Spooled<u64>) -> Result<TemporaryIds> {
    let own = hosted.division.own();
    let mut outbound = Outbound::new(peers);
    ordinals.for_each(|some| {
        let mut others = some.iter().filter(|ordinal| !own.contains(ordinal));
        others.try_for_each(|&ordinal| outbound.push(hosted.division.owner(ordinal), ordinal))
    })?;
    outbound.exchange(Topic::Ids)?;

    // The mail lasts only until the first answer is posted.
    let mut requests = Spool::<u64>::small(&store.context.disk)?;
    let mut counts = Vec::new();
    for from in 0..peers.processes() {
        let before = requests.len();
        peers.for_each_item(from, |some| match some.iter().all(|ordinal| own.contains(ordinal)) {
            true => requests.extend(some),
            false => Err(malformed(peers, from)),
        })?;
        counts.push(requests.len() - before);
    }
    let requests = requests.finish()?;
    let mut requests = requests.reader()?;
    let mut cursor = store.id_cursor()?;
    let mut outbound = Outbound::new(peers);
    for (to, count) in counts.into_iter().enumerate() {
        (0..count).try_for_each(|_| post(&mut outbound, to, cursor.get(requests.item()? - own.start)?))?;
    }
    outbound.exchange(Topic::Ids)?;

    let mut table = Table::new(store, hosted, peers, cursor)?;
    ordinals.for_each(|some| {
        some.iter().try_for_each(|&ordinal| match own.contains(&ordinal) {
            true if ordinal == own.start => table.add_own(),
            true => Ok(()),
            false => table.add_from_mail(ordinal),
        })
    })?;
    table.finish()
}

#[inline]
fn post(outbound: &mut Outbound, to: usize, id: Id) -> Result<()> {
    match id {
        Id::Number(number) => outbound.push(to, number as u64),
        Id::Text(text) => outbound.push_text(to, text),
    }
}

fn side_of(hosted: &Hosted, ordinal: u64) -> Side {
    Side::from_bit(hosted.sources.is_some_and(|sources| ordinal >= sources).into())
}

/// Writes ids in order, from this host's own or else from the mail.
struct Table<'a> {
    store: &'a Store,
    hosted: &'a Hosted,
    own: IdCursor<'a>,
    inbound: Vec<Inbound<'a>>,
    /// That of the last vertex.
    owner: usize,
    writer: IdWriter,
}

impl<'a> Table<'a> {
    fn new(store: &'a Store, hosted: &'a Hosted, peers: &'a dyn Peers, own: IdCursor<'a>) -> Result<Self> {
        let writer = IdWriter::temporary(&store.context, store.manifest.ids)?;
        Ok(Self { store, hosted, own, inbound: peers.inbound(), owner: 0, writer })
    }

    fn add_own(&mut self) -> Result<()> {
        let mut next = 0;
        while next < self.hosted.own_count() {
            let (first, ids) = self.own.block_with(next)?;
            let end = first + ids.len() as u64;
            let side = |own: u64| side_of(self.hosted, self.hosted.division.own().start + own);
            match first == next && side(first) == side(end - 1) {
                true => self.writer.extend(side(first), ids)?,
                false => {
                    (next..end).try_for_each(|own| self.writer.push(side(own), ids.get((own - first) as usize)))?
                }
            }
            next = end;
        }
        Ok(())
    }

    #[inline]
    fn add_from_mail(&mut self, ordinal: u64) -> Result<()> {
        let division = &self.hosted.division;
        while ordinal >= division.starts[self.owner + 1] {
            self.owner += 1;
        }
        let kind = self.store.manifest.ids;
        let id = match &mut self.inbound[self.owner] {
            mail if kind.has_keys() => Id::Number(kind.number(kind.flip(mail.item()?))),
            mail => Id::Text(mail.text()?),
        };
        self.writer.push(side_of(self.hosted, ordinal), id)
    }

    fn finish(self) -> Result<TemporaryIds> {
        self.writer.finish_temporary(&self.store.context, self.hosted.sources.is_some())
    }
}
