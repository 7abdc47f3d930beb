//! The projected random forest.

use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pme_core::value::forest::{self, Part, Sample};
use pyo3::prelude::*;

use crate::convert::{Floats, NewArray, row_major};
use crate::supervise::Work;

#[pyclass(frozen, module = "pme._core")]
struct Forest(forest::Forest);

#[pymethods]
impl Forest {
    #[new]
    fn new(
        codes: PyReadonlyArray2<'_, u16>,
        categorical: PyReadonlyArray1<'_, bool>,
        y: Floats<'_>,
        trees: usize,
        seed: u64,
        work: Work,
    ) -> PyResult<Self> {
        let py = y.py();
        let (codes, categorical, y) =
            (row_major(&codes)?, row_major(&categorical)?, row_major(&y)?);
        let grow =
            |run: &_| forest::Forest::grow(Sample::new(codes, categorical, y)?, trees, seed, run);
        work.run(py, grow).map(Self)
    }

    /// Each part is the first tree and the end of the trees, then the same for the rows.
    fn explained<'py>(
        &self,
        known: PyReadonlyArray2<'py, bool>,
        parts: Vec<[usize; 4]>,
        work: Work,
    ) -> NewArray<'py> {
        let (py, known) = (known.py(), row_major(&known)?);
        let parts: Vec<_> =
            parts.into_iter().map(|[a, b, c, d]| Part { trees: a..b, rows: c..d }).collect();
        work.array(py, |run| self.0.explained(known, &parts, run))
    }

    fn gains<'py>(&self, known: PyReadonlyArray2<'py, bool>, work: Work) -> NewArray<'py> {
        let (py, known) = (known.py(), row_major(&known)?);
        work.array(py, |run| self.0.gains(known, run))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Forest>()
}
