//! Running the core without the GIL, while staying alert to Ctrl-C.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use numpy::PyArray1;
use pme_core::remote::Executor;
use pme_core::{Error, Level, Run};
use pyo3::prelude::*;

use crate::convert::{NewArray, exception};

const POLL: Duration = Duration::from_millis(50);
/// A job of fewer nanoseconds than this gains less from a thread pool than it costs to start one.
const WORTH_THREADS: f64 = 1e6;

type Call = Box<dyn FnOnce(Python<'_>) + Send>;

thread_local! {
    /// On the thread of a supervised job: the way to the thread that waits for it.
    static CALLER: RefCell<Option<Sender<Call>>> = const { RefCell::new(None) };
}

/// Calls Python from a job, on the thread that started the job. The user's code thus sees Ctrl-C,
/// and the settings that belong to that thread.
pub fn call_back<T: Send + 'static>(
    call: impl FnOnce(Python<'_>) -> PyResult<T> + Send + 'static,
) -> pme_core::Result<T> {
    let outcome = match CALLER.with_borrow(Clone::clone) {
        None => Python::attach(call),
        Some(caller) => {
            let (answer, answered) = channel();
            caller
                .send(Box::new(move |py| drop(answer.send(call(py)))))
                .map_err(|_| Error::Cancelled)?;
            answered.recv().map_err(|_| Error::Cancelled)?
        }
    };
    outcome.map_err(|raised| Error::Callback(raised.into()))
}

/// The fields of Python's `Work` that the core needs.
#[derive(FromPyObject)]
pub struct Work {
    threads: usize,
    /// The name of the instruction set, where the user has limited it.
    simd: Option<String>,
    /// Called with the share of the job that is done.
    report: Py<PyAny>,
}

impl Work {
    /// [`Self::run`], for a job whose result becomes a NumPy array.
    pub fn array<'py>(
        &self,
        py: Python<'py>,
        job: impl FnOnce(&Run) -> pme_core::Result<Vec<f64>> + Send,
    ) -> NewArray<'py> {
        Ok(PyArray1::from_vec(py, self.run(py, job)?))
    }

    /// [`Self::run`], for a job that takes roughly `nanoseconds` on one thread. A job that would
    /// end before the first poll needs no supervision, and runs on the calling thread.
    pub fn run_expecting<T: Send>(
        &self,
        py: Python<'_>,
        nanoseconds: f64,
        job: impl FnOnce(&Run) -> pme_core::Result<T> + Send,
    ) -> PyResult<T> {
        if nanoseconds > POLL.as_nanos() as f64 {
            return self.run(py, job);
        }
        let run = self.start(if nanoseconds < WORTH_THREADS { 1 } else { self.threads })?;
        py.detach(|| job(&run)).map_err(exception)
    }

    /// Runs `job` on a thread of its own. Only the main thread sees signals, so the caller stays
    /// out of the pool: it polls for them, reports progress, and cancels the job on an exception.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        job: impl FnOnce(&Run) -> pme_core::Result<T> + Send,
    ) -> PyResult<T> {
        self.run_with(py, None, job)
    }

    /// [`Self::run`], with an executor for the job's run.
    pub fn run_with<T: Send>(
        &self,
        py: Python<'_>,
        executor: Option<Arc<dyn Executor>>,
        job: impl FnOnce(&Run) -> pme_core::Result<T> + Send,
    ) -> PyResult<T> {
        let run = &executor.into_iter().fold(self.start(self.threads)?, Run::with_executor);
        let poll = |py: Python<'_>| {
            py.check_signals()?;
            self.report.call1(py, (run.progress(),)).map(drop)
        };
        py.detach(|| {
            std::thread::scope(|scope| {
                let (caller, calls) = channel::<Call>();
                let worker = std::thread::Builder::new().spawn_scoped(scope, move || {
                    CALLER.set(Some(caller));
                    let outcome = job(run);
                    CALLER.set(None);
                    outcome
                })?;
                let mut polled = Instant::now();
                loop {
                    match calls.recv_timeout(POLL) {
                        Ok(call) => Python::attach(call),
                        Err(RecvTimeoutError::Timeout) => {}
                        Err(RecvTimeoutError::Disconnected) => break,
                    }
                    if polled.elapsed() >= POLL {
                        Python::attach(poll).inspect_err(|_| run.cancel())?;
                        polled = Instant::now();
                    }
                }
                let outcome = worker.join();
                outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map_err(exception)
            })
        })
    }

    fn start(&self, threads: usize) -> PyResult<Run> {
        let level = self.simd.as_deref().map_or(Ok(Level::best()), Level::named);
        Ok(Run::new(threads).with_level(level.map_err(exception)?))
    }
}
