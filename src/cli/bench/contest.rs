//! Runs one case: a checking run for each vpart contender, then timed runs in which all contenders take turns.

use std::path::Path;

use super::answers::{Answer, Verdict};
use super::config::Algorithm;
use super::own::Start;
use super::plan::{Case, Contender, Setting, Shape, Task};
use super::process::Sample;
use super::report::{Row, Status, StoreFigures};
use super::workspace::Workspace;
use super::{files, own};
use crate::Info;
use crate::runtime::error::{Error, Result};

/// A contender that fails or answers wrongly loses its own row and no more.
pub fn run(workspace: &mut Workspace, case: &Case) -> Vec<Row> {
    let mut rows: Vec<Row> = case.contenders.iter().map(|contender| Row::new(contender, case)).collect();
    let mut contest = Contest { workspace, case, reference: None };
    for (index, row) in rows.iter_mut().enumerate() {
        if let Err(error) = contest.check(index, row) {
            row.fail(&error);
        }
    }
    for round in 0..case.repeats.max(case.peer_repeats) {
        for row in &mut rows {
            if round < case.repeats_of(&row.contender)
                && row.status.counts()
                && let Err(error) = contest.time(row)
            {
                row.fail(&error);
            }
        }
    }
    if let Some((index, answer)) = contest.reference {
        _ = files::remove(&answer.path);
        judge_reference(&mut rows, index);
    }
    rows
}

/// The reference is right only by the word of the others: if they all contradict it, nobody can say who is wrong.
fn judge_reference(rows: &mut [Row], index: usize) {
    let count = |status| rows.iter().filter(|row| row.status == status).count();
    let verdict = match (count(Status::Agrees), count(Status::Differs)) {
        (0, 0) => return,
        (0, _) => Verdict::Differs("the reference, and no other contender agrees with it".into()),
        (agreeing, _) => Verdict::Agrees(format!("the reference; contenders that agree with it: {agreeing}")),
    };
    if rows[index].status.counts() {
        rows[index].judge(verdict);
    }
}

struct Contest<'a, 'b> {
    workspace: &'a mut Workspace<'b>,
    case: &'a Case,
    /// The first vpart contender to finish its checking run.
    reference: Option<(usize, Answer)>,
}

impl Contest<'_, '_> {
    fn check(&mut self, index: usize, row: &mut Row) -> Result<()> {
        let start = self.workspace.path(self.case, &self.case.start(&row.contender))?;
        let Contender::Vpart { shape, setting } = &row.contender else { return Ok(()) };
        if self.case.task == Task::Store {
            row.store = Some(StoreFigures::of(&own::info(&start)?));
            row.check = "described, not run".into();
            return Ok(());
        }
        // Components depend on all of a store and are cheap, so they stand for the result of an import.
        let algorithm = self.case.task.algorithm().unwrap_or(Algorithm::Wcc);
        let path = self.workspace.root.first().join(format!("results-{index}.tsv"));
        let answer = match self.run_vpart(&start, shape, *setting, Some(algorithm), Some(&path))?.1 {
            Some(info) => {
                row.store = Some(StoreFigures::of(&info));
                Answer { path, algorithm, vertices: info.vertices, edges: Some(info.edges) }
            }
            None => Answer::of_file(path, algorithm)?,
        };
        match &self.reference {
            Some((_, reference)) => {
                row.judge(reference.compare(&answer)?);
                files::remove(&answer.path)
            }
            None => files::flush(&self.reference.insert((index, answer)).1.path),
        }
    }

    fn time(&mut self, row: &mut Row) -> Result<()> {
        let case = self.case;
        let start = self.workspace.path(case, &case.start(&row.contender))?;
        if row.is_peer() || case.task.imports() {
            files::warm(&start)?;
        }
        let sample = match row.contender {
            Contender::Vpart { ref shape, setting } => {
                let place = self.workspace.place()?;
                let results = matches!(case.task, Task::FileToAnswer(_)).then(|| place.first().join("results.parquet"));
                self.run_vpart(&start, shape, setting, case.task.algorithm(), results.as_deref())?.0
            }
            Contender::Peer { peer, threads } => {
                let peer = self.workspace.peer(case, peer, threads)?;
                let (_, reference) = (self.reference.as_ref())
                    .ok_or_else(|| Error::system("no vpart run finished, so there is nothing to check against"))?;
                let (sample, verdict) = if matches!(case.task, Task::FileToAnswer(_)) {
                    peer.answer(case, &start, self.workspace.place()?.first(), reference)?
                } else if case.task.imports() {
                    let place = self.workspace.place()?;
                    let (imported, printed) = peer.import(&start, place.first(), None)?;
                    if case.task == Task::Partition {
                        (imported, peer.check_import(place.first(), &printed, reference)?)
                    } else {
                        peer.run(case, place.first(), reference).map(|(ran, verdict)| (imported.then(ran), verdict))?
                    }
                } else {
                    let outcome = peer.run(case, &start, reference)?;
                    files::flush(&start)?;
                    outcome
                };
                row.judge(verdict);
                sample
            }
        };
        if row.status.counts() {
            row.samples.push(sample);
            self.workspace.observer.notice(&format!("  {}: {:.3} s", row.label, sample.seconds));
        }
        Ok(())
    }

    /// Imports `start` first if the task says so; otherwise it is a store. Describes the store, if one is kept.
    fn run_vpart(
        &self,
        start: &Path,
        shape: &Shape,
        setting: Setting,
        algorithm: Option<Algorithm>,
        results: Option<&Path>,
    ) -> Result<(Sample, Option<Info>)> {
        let vpart = &self.workspace.vpart;
        let mut sample = Sample::default();
        if let Task::FileToAnswer(algorithm) = self.case.task {
            return Ok((vpart.exec(self.case, algorithm, Start::File(start, shape), setting, results)?, None));
        }
        let place = self.case.task.imports().then(|| self.workspace.place()).transpose()?;
        if let Some(place) = &place {
            sample = vpart.partition(&self.case.graph, start, &place.all(), shape, setting)?;
        }
        let store = place.as_ref().map_or(start, |place| place.first());
        if let Some(algorithm) = algorithm {
            sample = sample.then(vpart.exec(self.case, algorithm, Start::Store(store), setting, results)?);
        }
        Ok((sample, Some(own::info(store)?)))
    }
}
