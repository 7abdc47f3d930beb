//! Threads, progress and cancellation for one computation.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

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
    cancelled: AtomicBool,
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
            cancelled: AtomicBool::new(false),
            planned: AtomicUsize::new(0),
            done: AtomicUsize::new(0),
        }
    }

    /// Limits the instruction set, which is otherwise the best that the processor has.
    #[must_use]
    pub fn with_level(self, level: Level) -> Self {
        Self { level, ..self }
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
        (self.done.load(Relaxed) as f64 / self.planned.load(Relaxed).max(1) as f64).min(1.0)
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
