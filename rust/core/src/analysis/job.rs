//! The worker's side of an executor.

use super::Plugins;
use super::direct::Direct;
use super::estimate::Estimate;
use crate::remote::{Kind, Remote, from_bytes, to_bytes};
use crate::value::forest::Projections;
use crate::value::neighbors::Rows;
use crate::value::simulated::{Pairs, Request};
use crate::{Result, Run};

/// What an [`Executor`](crate::remote::Executor) was sent, ready for its tasks.
pub struct Job(Work);

enum Work {
    Redraws(Box<Pairs>),
    Resamples(Box<Estimate>, Plugins),
    Neighbors(Box<Rows>),
    Forest(Box<Projections>),
    Halves(Box<Direct>, Plugins),
}

impl Job {
    /// Reads a job. The `plugins` must be those of the analysis that sent it.
    pub fn new(bytes: &[u8], plugins: Plugins) -> Result<Self> {
        Ok(Self(match from_bytes(bytes)? {
            Kind::Redraws => Work::Redraws(from_bytes::<(Kind, _)>(bytes)?.1),
            Kind::Resamples => Work::Resamples(from_bytes::<(Kind, _)>(bytes)?.1, plugins),
            Kind::Neighbors => Work::Neighbors(from_bytes::<(Kind, _)>(bytes)?.1),
            Kind::Forest => Work::Forest(from_bytes::<(Kind, _)>(bytes)?.1),
            Kind::Halves => Work::Halves(from_bytes::<(Kind, _)>(bytes)?.1, plugins),
        }))
    }

    /// The result of one task.
    pub fn run(&self, task: &[u8], run: &Run) -> Result<Vec<u8>> {
        match &self.0 {
            Work::Redraws(pairs) => to_bytes(&pairs.run(&from_bytes::<Vec<Request>>(task)?, run)?),
            Work::Neighbors(rows) => to_bytes(&rows.run(&from_bytes(task)?, run)?),
            Work::Forest(forest) => to_bytes(&forest.run(&from_bytes(task)?, run)?),
            Work::Halves(direct, plugins) => {
                to_bytes(&direct.resample(from_bytes(task)?, plugins, run)?)
            }
            Work::Resamples(estimate, plugins) => {
                to_bytes(&estimate.resample(from_bytes(task)?, plugins, run)?)
            }
        }
    }
}
