//! A value for each vertex, in memory or on disk as the budget allows.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};

use super::aggregate::{Plain, is_storable};
use super::graph::{Graph, unique};
use crate::disk::{Access, Disk, PagedArray};
use crate::runtime::error::{Error, Result};

/// A value for each vertex of a graph, and of the graphs derived from it that keep its vertices.
///
/// The job moves it between memory and disk as operators need the room. On a cluster each host has the values of its
/// own vertices.
pub struct VertexArray<T> {
    values: Arc<Mutex<Values<T>>>,
    vertex_space: u64,
    /// Tells arrays apart.
    pub(super) identity: u64,
}

/// What an array is indexed by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Numbering {
    Global,
    Ordinal,
}

/// The values of consecutive vertices. Its methods are those of a [`PagedArray`], but count from vertex 0.
pub struct Values<T> {
    pub pages: PagedArray<T>,
    pub own: Range<u64>,
    pub numbering: Numbering,
    /// Changes whenever the values may have.
    pub version: u64,
}

/// An array whose memory the job can take back.
pub trait Evictable {
    /// `None` while an operator is using it.
    fn idle_bytes(&self) -> Option<usize>;

    fn shrink(&self, memory_bytes: usize) -> Result<()>;
}

impl<T: Plain> Evictable for Mutex<Values<T>> {
    fn idle_bytes(&self) -> Option<usize> {
        self.try_lock().ok().map(|values| values.pages.memory_bytes())
    }

    fn shrink(&self, memory_bytes: usize) -> Result<()> {
        self.try_lock().map_or(Ok(()), |mut values| values.shrink(memory_bytes))
    }
}

impl<T: Plain> VertexArray<T> {
    /// The values as they are numbered now.
    pub(super) fn lock(&self) -> Result<MutexGuard<'_, Values<T>>> {
        match self.values.try_lock() {
            Ok(values) => Ok(values),
            Err(TryLockError::Poisoned(values)) => Ok(values.into_inner()),
            Err(TryLockError::WouldBlock) => {
                Err(Error::invalid("an operator was called on an array that another is using; copy it with map first"))
            }
        }
    }

    pub(crate) fn into_values(self) -> Result<Values<T>> {
        let values = Arc::into_inner(self.values).ok_or_else(|| Error::system("an array is still in use"))?;
        Ok(values.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner))
    }
}

impl Graph {
    /// An array of zeros, whose memory is settled once the last operator has given back its own.
    pub(crate) fn new_array<T: Plain>(&self, numbering: Numbering) -> Result<VertexArray<T>> {
        self.job.drop_workspace()?;
        Ok(self.adopt(self.new_values(self.own_vertices(), numbering)?))
    }

    pub(super) fn new_values<T: Plain>(&self, own: Range<u64>, numbering: Numbering) -> Result<Values<T>> {
        if !is_storable::<T>() {
            return Err(Error::invalid("a vertex's value needs a size, and an alignment of at most 8"));
        }
        let disk = &self.context().disk;
        let resident_bytes = PagedArray::<T>::resident_bytes(disk, own.end - own.start);
        let mut memory_bytes = self.job.array_bytes(resident_bytes);
        if memory_bytes < resident_bytes {
            self.make_room()?;
            memory_bytes = self.job.array_bytes(resident_bytes);
        }
        Values::new(disk, own, numbering, memory_bytes)
    }

    pub(crate) fn adopt<T: Plain>(&self, values: Values<T>) -> VertexArray<T> {
        let values = Arc::new(Mutex::new(values));
        self.job.register(Arc::downgrade(&values) as _);
        VertexArray { values, vertex_space: self.vertex_space, identity: unique() }
    }

    /// This host's values, in that numbering. An operator that changes them must call [`Values::touch`].
    #[inline]
    pub(crate) fn values<'a, T: Plain>(
        &self,
        array: &'a VertexArray<T>,
        numbering: Numbering,
    ) -> Result<MutexGuard<'a, Values<T>>> {
        let mut values = self.values_as_they_are(array)?;
        if values.numbering != numbering {
            self.renumber(&mut values)?;
        }
        Ok(values)
    }

    /// For an operator that treats all vertices alike.
    #[inline]
    pub(super) fn values_as_they_are<'a, T: Plain>(
        &self,
        array: &'a VertexArray<T>,
    ) -> Result<MutexGuard<'a, Values<T>>> {
        self.check_vertex_space(array.vertex_space)?;
        array.lock()
    }
}

impl<T: Plain> Values<T> {
    pub fn new(disk: &Disk, own: Range<u64>, numbering: Numbering, memory_bytes: usize) -> Result<Self> {
        let pages = PagedArray::new(disk, own.end - own.start, memory_bytes)?;
        Ok(Self { pages, own, numbering, version: unique() })
    }

    /// Notes that the values change.
    #[inline]
    pub fn touch(&mut self) {
        self.version = unique();
    }

    /// The memory in which they need no file.
    pub fn resident_bytes(&self, disk: &Disk) -> usize {
        PagedArray::<T>::resident_bytes(disk, self.own.end - self.own.start)
    }

    pub fn shrink(&mut self, memory_bytes: usize) -> Result<()> {
        self.pages.resize(memory_bytes.min(self.pages.memory_bytes()))
    }

    #[inline]
    fn within(&self, range: Range<u64>) -> Range<u64> {
        range.start - self.own.start..range.end - self.own.start
    }

    #[inline]
    pub fn clip(&self, range: Range<u64>) -> Range<u64> {
        range.start..self.pages.clip(self.within(range)).end + self.own.start
    }

    #[inline]
    pub fn access(&mut self, range: Range<u64>, access: Access) -> Result<&mut [T]> {
        self.pages.access(self.within(range), access)
    }

    pub fn read(&mut self, range: Range<u64>) -> Result<&[T]> {
        self.pages.read(self.within(range))
    }

    #[inline]
    pub fn change(&mut self, range: Range<u64>) -> Result<&mut [T]> {
        self.pages.change(self.within(range))
    }

    pub fn overwrite(&mut self, range: Range<u64>) -> Result<&mut [T]> {
        self.pages.overwrite(self.within(range))
    }

    #[inline]
    pub fn visit(&mut self, vertices: &[u64], access: Access, each: impl FnMut(usize, &mut T)) -> Result<()> {
        self.pages.visit(self.own.start, vertices, access, each)
    }

    pub fn load_during<U>(&mut self, range: Range<u64>, work: impl FnOnce() -> Result<U>) -> Result<U> {
        self.pages.load_during(self.within(range), work)
    }

    /// Shows `each` all values in order, a window at a time, with the window's first vertex.
    pub fn for_each_window(&mut self, access: Access, mut each: impl FnMut(u64, &mut [T]) -> Result<()>) -> Result<()> {
        let mut window = self.own.start..self.own.start;
        while window.end < self.own.end {
            window = self.clip(window.end..self.own.end);
            each(window.start, self.access(window.clone(), access)?)?;
        }
        Ok(())
    }
}
