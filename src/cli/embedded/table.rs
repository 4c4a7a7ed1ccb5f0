//! Some rows of a run that is kept, and what a program can do with them.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::held::Held;
use super::watch::Watch;
use crate::cli::Call;
use crate::cli::guard::{self, Guard};
use crate::cli::outputs::Delivered;
use crate::disk::commit::Replacement;
use crate::output::report::{self, Finished};
use crate::output::{arrow, html, strings};
use crate::runtime::error::During;
use crate::runtime::setting::{Setting, setting};
use crate::{Error, Output, Result, Rows};

/// The rows that a preview shows.
const PREVIEW_ROWS: u64 = 10;

/// Clones share the run.
#[derive(Clone)]
pub struct Table {
    pub(super) held: Arc<Held>,
    about: Arc<About>,
    rows: Rows,
    known: Arc<Known>,
}

struct About {
    title: String,
    /// The call that made it.
    line: String,
    labels: bool,
    /// The files that the run read.
    read: Vec<PathBuf>,
}

/// Each may cost a pass over the rows.
#[derive(Default)]
struct Known {
    schema: OnceLock<SchemaRef>,
    count: OnceLock<u64>,
}

/// The first rows, for people to look at.
pub struct Preview {
    pub title: String,
    pub summary: String,
    pub text: String,
    pub html: String,
    /// `None` if it would take long to count them.
    pub rows: Option<u64>,
    pub is_whole: bool,
}

impl Table {
    pub(super) fn hold(delivered: Delivered, read: Vec<PathBuf>, call: &Call, watch: &Arc<Watch>) -> Self {
        let Delivered { run, rows, title, labels } = delivered;
        let read = read.iter().map(|path| super::absolute(path)).collect();
        let about = Arc::new(About { title, line: call.line.clone(), labels, read });
        Self { held: Held::new(run, watch), about, rows, known: Arc::default() }
    }

    /// It watches every reading of the rows too.
    pub fn watch(&self) -> &Arc<Watch> {
        &self.held.watch
    }

    pub fn top(&self, count: u64) -> Result<Self> {
        if self.about.labels {
            crate::cli::outputs::warn_of_top_labels(&**self.watch(), false)?;
        }
        let rows = match self.rows {
            Rows::All => Rows::Top(count),
            Rows::Top(before) => Rows::Top(count.min(before)),
            _ => return Err(Error::invalid("these rows are a selection already; take the top of the whole result")),
        };
        self.held.with(|run| run.contents().by_vertex().map(drop))?;
        Ok(Self { rows, known: Arc::default(), ..self.clone() })
    }

    pub fn groups(&self) -> Result<Self> {
        if !self.about.labels {
            let algorithms = crate::cli::catalogue::Algorithm::names(|algorithm| algorithm.entry().labels);
            return Err(Error::invalid(format!("only the results of {algorithms} have groups")));
        }
        Ok(Self { rows: Rows::Groups, known: Arc::default(), ..self.clone() })
    }

    pub fn schema(&self) -> Result<SchemaRef> {
        self.once(&self.known.schema, |run| Ok(arrow::schema_of(&run.contents().columns(self.rows)?)))
    }

    pub fn count(&self) -> Result<u64> {
        self.once(&self.known.count, |run| run.contents().count(self.rows))
    }

    pub fn summary(&self) -> Result<String> {
        self.held.with(|run| Ok(run.summary()))
    }

    /// As JSON.
    pub fn stats(&self) -> Result<String> {
        self.held.with(|run| super::to_json(&run.recorder().stats()))
    }

    pub fn preview(&self) -> Result<Preview> {
        self.held.with(|run| {
            let first = strings(run.contents(), self.rows, PREVIEW_ROWS)?;
            let shown = first.rows.len() as u64 - 1;
            let vertices = run.contents().by_vertex().ok().map(|results| results.vertices());
            let rows = first.is_whole.then_some(shown).or(vertices.filter(|_| self.rows == Rows::All));
            let table = html::Table::of_results(first.rows);
            Ok(Preview {
                title: self.about.title.clone(),
                summary: run.summary(),
                text: table.text(),
                html: table.html(),
                rows: rows.or(self.known.count.get().copied()),
                is_whole: first.is_whole,
            })
        })
    }

    /// All rows, in the caller's memory. There is always a batch.
    pub fn batches(&self) -> Result<Vec<RecordBatch>> {
        let mut batches = Vec::new();
        self.for_each_batch(&mut |batch| {
            batches.push(batch);
            Ok(())
        })?;
        Ok(batches)
    }

    pub(super) fn for_each_batch(&self, each: &mut arrow::EachBatch) -> Result<()> {
        let mut count = 0;
        self.held.with(|run| {
            run.contents().for_each_batch(self.rows, &mut |batch| {
                count += batch.num_rows() as u64;
                each(batch)
            })
        })?;
        _ = self.known.count.set(count);
        Ok(())
    }

    pub fn write(&self, path: &Path, verbatim_ids: bool, force: bool) -> Result<()> {
        self.held.with(|run| {
            self.guard(run, guard::RESULTS, path, force)?;
            Output::file(path)?.verbatim_ids(verbatim_ids).write_results(run.contents(), self.rows)
        })
    }

    pub fn report(&self, path: &Path, force: bool) -> Result<()> {
        self.held.with(|run| {
            self.guard(run, setting("report"), path, force)?;
            let mut file = Replacement::create(path)?;
            let page = report::page(run, &self.about.title, &self.about.line, self.about.labels)?;
            file.write_all(page.as_bytes()).during("write", path)?;
            file.commit()
        })
    }

    pub fn close(&self) {
        self.held.close();
    }

    fn guard(&self, run: &dyn Finished, option: Setting, path: &Path, force: bool) -> Result<()> {
        let guard = Guard::new(&**self.watch(), &[(option, Some(path))], force)?;
        guard.check_inputs(&self.about.read)?;
        run.store().map_or(Ok(()), |store| guard.check_store(store))
    }

    fn once<T: Clone>(&self, known: &OnceLock<T>, find: impl FnOnce(&mut dyn Finished) -> Result<T>) -> Result<T> {
        self.held.check_process()?;
        match known.get() {
            Some(value) => Ok(value.clone()),
            None => self.held.with(find).map(|value| known.get_or_init(|| value).clone()),
        }
    }
}
