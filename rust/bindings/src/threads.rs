//! The process's schedulers, and waiting for them without the GIL.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pycodec_stream::{Error, Scheduler, Task, on_this_thread};
use pyo3::prelude::*;

use crate::errors::{InvalidValueError, raise};

/// The longest that a wait keeps a signal from being handled.
const SIGNAL_DELAY: Duration = Duration::from_millis(50);

/// The scheduler with `threads` threads, or with one for each core if that is 0.
pub fn scheduler(_: Python<'_>, threads: usize) -> Arc<Scheduler> {
    // A forked child inherits no threads, so it makes its own. A fork holds the GIL, and so never this lock.
    static ALL: Mutex<BTreeMap<(u32, usize), Arc<Scheduler>>> = Mutex::new(BTreeMap::new());
    let mut all = ALL.lock().unwrap_or_else(PoisonError::into_inner);
    all.entry((std::process::id(), threads))
        .or_insert_with(|| Scheduler::with_threads(threads).into())
        .clone()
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
