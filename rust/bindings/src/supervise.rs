//! Running the core without the GIL, while staying alert to Ctrl-C.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use numpy::PyArray1;
use pme_core::{Level, Run};
use pyo3::prelude::*;

use crate::convert::{NewArray, exception};

const POLL: Duration = Duration::from_millis(50);
/// A job of fewer nanoseconds than this gains less from a thread pool than it costs to start one.
const WORTH_THREADS: f64 = 1e6;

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
        let run = &self.start(self.threads)?;
        let poll = |py: Python<'_>| {
            py.check_signals()?;
            self.report.call1(py, (run.progress(),)).map(drop)
        };
        py.detach(|| {
            std::thread::scope(|scope| {
                let (running, finished) = channel::<()>();
                let worker = std::thread::Builder::new().spawn_scoped(scope, move || {
                    let _running = running;
                    job(run)
                })?;
                while finished.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                    Python::attach(poll).inspect_err(|_| run.cancel())?;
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
