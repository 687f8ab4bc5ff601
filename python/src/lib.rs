//! The library, for the Python package. Every call that can take long releases the GIL.

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyByteArray;

pyo3::create_exception!(bpsl, Error, PyException, "A bad model, bad data, or a run that could not go on.");

fn detached<T: Send>(py: Python, work: impl FnOnce() -> Result<T, bpsl::Error> + Send) -> PyResult<T> {
    py.detach(work).map_err(|error| Error::new_err(error.to_string()))
}

/// A shape, its doubles as bytes, and the levels of a text column.
type Column = (Vec<usize>, PyBackedBytes, Option<Vec<String>>);
/// A name, a shape, its doubles as bytes, whether they are whole, and each dimension's labels.
type Array<'py> = (String, Vec<usize>, Bound<'py, PyByteArray>, bool, Vec<Option<Vec<String>>>);

fn converted(convert: &Py<PyAny>) -> Result<bpsl::Data, String> {
    let (shape, bytes, levels): Column = Python::attach(|py| {
        convert.bind(py).call0().and_then(|column| column.extract()).map_err(|error| error.value(py).to_string())
    })?;
    let values: Vec<_> = bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect();
    Ok(match levels {
        Some(levels) => bpsl::Data::new().text("column", &values, &levels),
        None => bpsl::Data::new().array("column", &shape, &values),
    })
}

fn exported(py: Python<'_>, array: bpsl::Array) -> PyResult<Array<'_>> {
    let bytes = PyByteArray::new_with(py, size_of_val(&array.values[..]), |bytes| {
        bytes.as_chunks_mut().0.iter_mut().zip(&array.values).for_each(|(out, value)| *out = value.to_ne_bytes());
        Ok(())
    })?;
    Ok((array.name, array.shape, bytes, array.is_whole, array.labels))
}

#[pyclass(frozen)]
struct Data(bpsl::Data);

#[pymethods]
impl Data {
    #[new]
    fn new(files: Vec<PathBuf>, columns: Vec<(String, Py<PyAny>)>) -> Self {
        let data = files.into_iter().fold(bpsl::Data::new(), bpsl::Data::file);
        Self(
            columns.into_iter().fold(data, |data, (header, convert)| data.column(&header, move || converted(&convert))),
        )
    }
}

#[pyclass(frozen)]
struct Model(bpsl::Model);

#[pymethods]
impl Model {
    #[staticmethod]
    fn compile(py: Python, text: &str, data: &Data) -> PyResult<Self> {
        detached(py, || bpsl::Model::compile(text, data.0.clone())).map(Self)
    }

    #[staticmethod]
    fn read(py: Python, path: PathBuf, data: &Data) -> PyResult<Self> {
        detached(py, || bpsl::Model::read(path, data.0.clone())).map(Self)
    }
}

#[pyclass(frozen)]
struct Sampler {
    settings: bpsl::Sampler,
    watch: bpsl::Watch,
}

#[pymethods]
impl Sampler {
    #[new]
    fn new(
        seed: u64,
        chains: usize,
        ess: Option<f64>,
        draws: Option<usize>,
        threads: Option<usize>,
        tempering: Option<bool>,
    ) -> Self {
        let watch = bpsl::Watch::new();
        let tempering = match tempering {
            None => bpsl::Tempering::Auto,
            Some(true) => bpsl::Tempering::Always,
            Some(false) => bpsl::Tempering::Never,
        };
        let settings = bpsl::Sampler::new(seed).chains(chains).tempering(tempering).watch(&watch);
        let settings = ess.into_iter().fold(settings, bpsl::Sampler::ess);
        let settings = draws.into_iter().fold(settings, bpsl::Sampler::draws);
        Self { settings: threads.into_iter().fold(settings, bpsl::Sampler::threads), watch }
    }

    fn sample(&self, py: Python, model: &Model) -> PyResult<Fit> {
        detached(py, || self.settings.sample(&model.0)).map(Fit)
    }

    fn stop(&self) {
        self.watch.stop();
    }

    fn progress(&self) -> String {
        self.watch.progress()
    }
}

#[pyclass(frozen)]
struct Fit(bpsl::Fit);

#[pymethods]
impl Fit {
    #[staticmethod]
    fn load(py: Python, folder: PathBuf) -> PyResult<Self> {
        detached(py, || bpsl::Fit::load(folder)).map(Self)
    }

    fn save(&self, py: Python, folder: PathBuf, replace: bool) -> PyResult<()> {
        detached(py, || self.0.save(folder, replace))
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    fn is_posterior(&self) -> bool {
        self.0.is_posterior()
    }

    fn table(&self) -> String {
        self.0.to_string()
    }

    fn array<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Array<'py>> {
        exported(py, detached(py, || self.0.array(name))?)
    }

    fn draws(&self, py: Python, name: &str) -> PyResult<Vec<Vec<f64>>> {
        detached(py, || self.0.draws(name))
    }

    fn observed<'py>(&self, py: Python<'py>) -> PyResult<Vec<Array<'py>>> {
        detached(py, || self.0.observed())?.into_iter().map(|array| exported(py, array)).collect()
    }

    fn log_likelihood<'py>(&self, py: Python<'py>) -> PyResult<Vec<Array<'py>>> {
        detached(py, || self.0.log_likelihood())?.into_iter().map(|array| exported(py, array)).collect()
    }

    /// As JSON and as a table.
    fn loo(&self, py: Python) -> PyResult<(String, String)> {
        detached(py, || self.0.loo().map(|loo| (loo.to_json(), loo.to_string())))
    }

    fn predict(&self, py: Python, new_data: Option<&Data>, seed: u64) -> PyResult<Self> {
        detached(py, || self.0.predict(new_data.map(|data| &data.0), seed)).map(Self)
    }

    fn report(&self, py: Python) -> PyResult<String> {
        detached(py, || self.0.report())
    }
}

/// As JSON and as a table.
#[pyfunction]
fn compare(py: Python, fits: Vec<(String, Py<Fit>)>) -> PyResult<(String, String)> {
    let fits: Vec<_> = fits.iter().map(|(name, fit)| (&name[..], &fit.get().0)).collect();
    detached(py, || bpsl::Comparison::of(&fits).map(|ranked| (ranked.to_json(), ranked.to_string())))
}

#[pyfunction]
fn run_command(py: Python, words: Vec<OsString>) -> u8 {
    py.detach(|| bpsl::run_with_arguments(words))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Data, Error, Fit, Model, Sampler, compare, run_command};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
