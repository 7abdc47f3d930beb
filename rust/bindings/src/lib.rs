//! The extension module `pme._core`: it converts arrays and errors, and releases the GIL.

mod allocation;
mod analysis;
mod boosting;
mod calibration;
mod convert;
mod elliptical;
mod fitted;
mod fused;
mod glm;
mod law;
mod learner;
mod linear;
mod plugins;
mod sampled;
mod shares;
mod supervise;
mod table;

use pme_core::Level;
use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    let levels: Vec<_> = Level::supported().into_iter().map(Level::name).collect();
    module.add("SIMD_LEVELS", levels)?;
    allocation::register(module)?;
    analysis::register(module)?;
    boosting::register(module)?;
    calibration::register(module)?;
    elliptical::register(module)?;
    fitted::register(module)?;
    fused::register(module)?;
    law::register(module)?;
    learner::register(module)?;
    linear::register(module)?;
    glm::register(module)?;
    sampled::register(module)?;
    table::register(module)
}
