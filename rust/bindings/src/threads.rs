//! The process's schedulers, and waiting for them without the GIL.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pycodec_stream::{Error, Scheduler, Step, Task, on_this_thread};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

use crate::errors::{InvalidValueError, raise};

/// The longest that a wait keeps a signal from being handled.
const SIGNAL_DELAY: Duration = Duration::from_millis(50);

/// The schedulers by process and count of threads. A forked child inherits no threads, so it makes its own.
fn schedulers(_: Python<'_>) -> MutexGuard<'static, BTreeMap<(u32, usize), Arc<Scheduler>>> {
    // A fork holds the GIL, and so never this lock.
    static ALL: Mutex<BTreeMap<(u32, usize), Arc<Scheduler>>> = Mutex::new(BTreeMap::new());
    ALL.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The scheduler with `threads` threads, or with one for each core if that is 0.
pub fn scheduler(py: Python<'_>, threads: usize) -> Arc<Scheduler> {
    let start = || Scheduler::with_threads(threads).into();
    schedulers(py).entry((std::process::id(), threads)).or_insert_with(start).clone()
}

/// A step's kind, time and task, and then the tasks that it needs or else its work and critical path.
type Noted = (&'static str, u64, usize, Vec<u64>);

/// Calls `work`, with all that it codes on one thread running on the calling thread, and returns the steps.
#[pyfunction]
pub fn record_tasks(py: Python<'_>, work: &Bound<'_, PyAny>) -> PyResult<Vec<Noted>> {
    fn clock() -> u64 {
        static CLOCK: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        Python::attach(|py| CLOCK.import(py, "time", "thread_time_ns")?.call0()?.extract()).unwrap_or(0)
    }
    let (key, recording) = ((std::process::id(), 1), Arc::new(Scheduler::recording(clock)));
    let usual = schedulers(py).insert(key, recording.clone());
    let result = work.call0();
    schedulers(py).remove(&key);
    schedulers(py).extend(usual.map(|usual| (key, usual)));
    let noted = recording.take_steps().into_iter().map(|(time, step)| match step {
        Step::Added { task, needs } => ("added", time, task, needs.into_iter().map(|n| n as u64).collect()),
        Step::Ran { task, work, path } => ("ran", time, task, vec![work, path]),
        Step::Awaited { task } => ("awaited", time, task, Vec::new()),
    });
    result.map(|_| noted.collect())
}

pub fn run<T: Send>(
    py: Python<'_>,
    threads: usize,
    work: impl FnOnce() -> pycodec_core::Result<T> + Send,
) -> PyResult<T> {
    let scheduler = scheduler(py, threads);
    py.detach(|| scheduler.run(work)).map_err(raise)
}

/// Runs a short step of the look-ahead on the calling thread, unless only one thread may work. Queued behind
/// whole pictures, it would let them all finish before it had planned the next.
pub fn run_aside<T: Send>(
    py: Python<'_>,
    threads: usize,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> PyResult<T> {
    let scheduler = scheduler(py, threads);
    py.detach(|| if threads == 1 { scheduler.run(work) } else { on_this_thread(work) }).map_err(raise)
}

/// The process in which a stage began. Its tasks would never finish in any other.
#[derive(Clone, Copy)]
pub struct Process(u32);

impl Process {
    pub fn current() -> Self {
        Self(std::process::id())
    }

    pub fn check(self) -> PyResult<()> {
        let refusal =
            || InvalidValueError::new_err("a stage that began before a fork cannot go on in the child");
        (self.0 == std::process::id()).then_some(()).ok_or_else(refusal)
    }

    pub fn wait<T: Send>(self, py: Python<'_>, task: &Task<T>) -> PyResult<()> {
        self.check()?;
        while !py.detach(|| task.poll(SIGNAL_DELAY)) {
            py.check_signals()?;
        }
        Ok(())
    }
}
