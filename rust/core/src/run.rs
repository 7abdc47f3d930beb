//! Threads, progress and cancellation for one computation.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::remote::Executor;
use crate::{Error, Level, Result};

/// The threads of one computation, and the means to watch or stop it from another thread.
///
/// A run owns its pool, started on first use. Rayon's global pool is never touched, because it
/// hangs in a forked process.
#[derive(Debug)]
pub struct Run {
    threads: usize,
    level: Level,
    pool: OnceLock<std::result::Result<ThreadPool, String>>,
    executor: Option<Arc<dyn Executor>>,
    cancelled: Arc<AtomicBool>,
    /// The start and the width of the part of the whole that the planned work stands for.
    span: Mutex<(f64, f64)>,
    planned: AtomicUsize,
    done: AtomicUsize,
}

impl Run {
    /// A run on `threads` threads (at least one).
    pub fn new(threads: usize) -> Self {
        Self {
            threads: threads.max(1),
            level: Level::best(),
            pool: OnceLock::new(),
            executor: None,
            cancelled: Arc::default(),
            span: Mutex::new((0.0, 1.0)),
            planned: AtomicUsize::new(0),
            done: AtomicUsize::new(0),
        }
    }

    /// Limits the instruction set, which is otherwise the best that the processor has.
    #[must_use]
    pub fn with_level(self, level: Level) -> Self {
        Self { level, ..self }
    }

    /// Sends the long parts of [`analyze`](crate::analyze) elsewhere. The result is the same.
    #[must_use]
    pub fn with_executor(self, executor: Arc<dyn Executor>) -> Self {
        Self { executor: Some(executor), ..self }
    }

    pub(crate) fn executor(&self) -> Option<&(dyn Executor + 'static)> {
        self.executor.as_deref()
    }

    pub(crate) fn threads(&self) -> usize {
        self.threads
    }

    /// The instruction set in use.
    pub fn level(&self) -> Level {
        self.level
    }

    /// Makes the computation return [`Error::Cancelled`] shortly.
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// The share of the work that is done, from 0 to 1.
    pub fn progress(&self) -> f64 {
        let span = self.span.lock().unwrap_or_else(PoisonError::into_inner);
        let done = self.done.load(Relaxed) as f64 / self.planned.load(Relaxed).max(1) as f64;
        (span.0 + span.1 * done.min(1.0)).min(1.0)
    }

    /// The stretch of the whole that the current part stands for.
    pub(crate) fn span(&self) -> std::ops::Range<f64> {
        let (start, width) = *self.span.lock().unwrap_or_else(PoisonError::into_inner);
        start..start + width
    }

    /// Lets a job stand for a part of the current progress. Only the calling thread may do so.
    pub(crate) fn part<T>(&self, start: f64, width: f64, job: impl FnOnce() -> T) -> T {
        let enter = |change: &dyn Fn((f64, f64)) -> (f64, f64), [planned, done]: [usize; 2]| {
            let mut span = self.span.lock().unwrap_or_else(PoisonError::into_inner);
            let outer = *span;
            *span = change(outer);
            (outer, [self.planned.swap(planned, Relaxed), self.done.swap(done, Relaxed)])
        };
        let (outer, counts) =
            enter(&|(first, whole)| (first + whole * start, whole * width), [0; 2]);
        let result = job();
        enter(&|_| outer, counts);
        result
    }

    /// Lets a job stand for one of so many equal parts.
    pub(crate) fn step<T>(&self, at: usize, count: usize, job: impl FnOnce() -> T) -> T {
        self.part(at as f64 / count as f64, 1.0 / count as f64, job)
    }

    /// The results of tasks `0..count` that can each use threads. If they may run `side_by_side`,
    /// each gets a run of its own on one thread. Otherwise they take turns on this one.
    pub(crate) fn spread<T: Send>(
        &self,
        count: usize,
        side_by_side: bool,
        task: impl Fn(usize, &Self) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        if !side_by_side || count <= 1 {
            return (0..count)
                .map(|at| self.check().and_then(|()| self.step(at, count, || task(at, self))))
                .collect();
        }
        self.plan(count);
        let alone =
            || Self { cancelled: self.cancelled.clone(), ..Self::new(1).with_level(self.level) };
        self.map(count, alone, |alone, at| task(at, alone).inspect(|_| self.advance(1)))
    }

    /// Fails once the run is cancelled. Long loops call this every few milliseconds.
    pub(crate) fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Announces `units` of work, in any unit that [`Self::advance`] also uses.
    pub(crate) fn plan(&self, units: usize) {
        self.planned.fetch_add(units, Relaxed);
    }

    /// Records `units` of work as done.
    pub(crate) fn advance(&self, units: usize) {
        self.done.fetch_add(units, Relaxed);
    }

    /// Runs a job of many short steps on one of the threads. That one then takes its share of each
    /// step, and need not be woken after it, which would take as long as a small step does.
    pub(crate) fn within<T: Send>(&self, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        if self.threads == 1 { job() } else { self.pool()?.install(job) }
    }

    /// Runs two tasks, side by side if they are `large` and there are threads for it.
    pub(crate) fn join<A: Send, B: Send>(
        &self,
        large: bool,
        first: impl FnOnce() -> Result<A> + Send,
        second: impl FnOnce() -> Result<B> + Send,
    ) -> Result<(A, B)> {
        if self.threads == 1 || !large {
            return Ok((first()?, second()?));
        }
        let (first, second) = self.pool()?.join(first, second);
        Ok((first?, second?))
    }

    /// Hands tasks `0..count` to the threads, and returns the state that each thread ends with.
    ///
    /// Which thread takes which task varies, so states must be combined exactly.
    pub(crate) fn fold<S: Send>(
        &self,
        count: usize,
        start: impl Fn() -> Result<S> + Sync,
        task: impl Fn(&mut S, usize) -> Result<()> + Sync,
    ) -> Result<Vec<S>> {
        let next = AtomicUsize::new(0);
        let work = || {
            let mut state = start()?;
            loop {
                self.check()?;
                match next.fetch_add(1, Relaxed) {
                    index if index < count => task(&mut state, index)?,
                    _ => return Ok(state),
                }
            }
        };
        let work = || work().inspect_err(|_| next.store(count, Relaxed));
        if self.threads == 1 || count <= 1 {
            return Ok(vec![work()?]);
        }
        let states = self.pool()?.broadcast(|thread| (thread.index() < count).then(work));
        states.into_iter().flatten().collect()
    }

    /// The results of tasks `0..count`, in order. Each thread reuses one scratch value.
    pub(crate) fn map<S: Send, T: Send>(
        &self,
        count: usize,
        scratch: impl Fn() -> S + Sync,
        task: impl Fn(&mut S, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let states = self.fold(
            count,
            || Ok((scratch(), Vec::new())),
            |(scratch, results), index| {
                results.push((index, task(scratch, index)?));
                Ok(())
            },
        )?;
        let mut results: Vec<_> = states.into_iter().flat_map(|(_, results)| results).collect();
        results.sort_by_key(|&(index, _)| index);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }

    /// Hands each item to one thread. Items may hold the parts of an output that they fill.
    pub(crate) fn for_each<T: Send>(
        &self,
        items: Vec<T>,
        task: impl Fn(T) -> Result<()> + Sync,
    ) -> Result<()> {
        let (count, queue) = (items.len(), Mutex::new(items.into_iter()));
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        self.fold(count, || Ok(()), |(), _| next().map_or(Ok(()), &task)).map(drop)
    }

    fn pool(&self) -> Result<&ThreadPool> {
        let build = || ThreadPoolBuilder::new().num_threads(self.threads).build();
        let pool = self.pool.get_or_init(|| build().map_err(|error| error.to_string()));
        pool.as_ref().map_err(|message| Error::Threads(message.clone()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn map_keeps_the_order_of_tasks() {
        let squares = Run::new(3).map(100, || (), |(), index| Ok(index * index)).unwrap();
        assert_eq!(squares, (0..100).map(|index| index * index).collect::<Vec<_>>());
    }

    #[test]
    fn cancelling_stops_endless_work() {
        let run = Run::new(2);
        let task = |_: &mut (), index| {
            if index == 10 {
                run.cancel();
            }
            Ok(())
        };
        assert!(matches!(run.fold(usize::MAX / 2, || Ok(()), task), Err(Error::Cancelled)));
    }
}
