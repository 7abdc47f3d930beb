//! Learners: from a [`Sample`](crate::data::Sample) to a predictor and its held-out predictions.

pub mod boosting;
