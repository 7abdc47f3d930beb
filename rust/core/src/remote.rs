//! Spreading work over other processes or machines.

use std::fmt;
use std::ops::Range;
use std::sync::OnceLock;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Result, Run};

/// Runs tasks elsewhere. See [`Run::with_executor`](crate::Run::with_executor).
pub trait Executor: Send + Sync {
    /// For each task, what [`Job::run`](crate::analysis::Job::run) returns for it, on the job that
    /// these bytes hold. The same job may come again, and need then not be sent.
    ///
    /// The tasks stand for a `span` of the run's progress, which it cannot see meanwhile.
    fn map(&self, job: &[u8], tasks: Vec<Vec<u8>>, span: Range<f64>) -> Result<Vec<Vec<u8>>>;

    /// How many tasks it runs at once.
    fn workers(&self) -> usize;
}

impl fmt::Debug for dyn Executor {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Executor")
    }
}

/// What a job is about. It stands first among its bytes.
#[derive(Serialize, serde::Deserialize)]
pub(crate) enum Kind {
    Redraws,
    Resamples,
    Neighbors,
    Forest,
    Halves,
}

/// Plain data on which tasks can be run anywhere.
pub(crate) trait Remote: Serialize + Sized {
    const KIND: Kind;
    type Task: Serialize;
    type Output: DeserializeOwned;

    fn run(&self, task: &Self::Task, run: &Run) -> Result<Self::Output>;

    /// The result of each task, from the run's executor if it has one.
    fn map(&self, tasks: &[Self::Task], run: &Run) -> Result<Vec<Self::Output>> {
        let here = |(at, task)| run.step(at, tasks.len(), || self.run(task, run));
        match run.executor() {
            Some(executor) => executor.run(&to_bytes(&(Self::KIND, self))?, tasks, run),
            None => tasks.iter().enumerate().map(here).collect(),
        }
    }
}

/// What is not sent to a worker, but made there on first use.
pub(crate) fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    cell.get().map_or_else(|| make().map(|made| cell.get_or_init(|| made)), Ok)
}

impl dyn Executor {
    /// [`Executor::map`], for tasks and results of any type.
    pub(crate) fn run<R: DeserializeOwned>(
        &self,
        job: &[u8],
        tasks: &[impl Serialize],
        run: &Run,
    ) -> Result<Vec<R>> {
        let results =
            self.map(job, tasks.iter().map(to_bytes).collect::<Result<_>>()?, run.span())?;
        crate::error::require_length("the executor's results", results.len(), tasks.len())?;
        results.iter().map(|bytes| from_bytes(bytes)).collect()
    }
}

/// Plain data as bytes, which [`from_bytes`] of the same version reads. They are no file format.
pub fn to_bytes(data: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_allocvec(data).map_err(|error| Error::invalid("a job", "be plain data", error))
}

/// Reads what [`to_bytes`] wrote.
pub fn from_bytes<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes)
        .map_err(|error| Error::invalid("a job", "come from this version of pme", error))
}
