//! Learners: from a [`Sample`](crate::data::Sample) to a predictor and its held-out predictions.

pub mod boosting;
pub mod process;
pub mod splines;

use crate::{Error, Result, Run};

/// Predicts rows of `width` features, a few hundred to a task.
pub(crate) fn in_tasks(
    features: &[f64],
    width: usize,
    run: &Run,
    task: impl Fn(&[f64]) -> Vec<f64> + Sync,
) -> Result<Vec<f64>> {
    const TASK_ROWS: usize = 256;
    if width == 0 || !features.len().is_multiple_of(width) {
        return Err(Error::invalid("features", format!("have rows of {width}"), features.len()));
    }
    let tasks: Vec<_> = features.chunks(TASK_ROWS * width).collect();
    Ok(run.map(tasks.len(), || (), |(), at| Ok(task(tasks[at])))?.concat())
}
