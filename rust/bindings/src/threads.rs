//! Running core work off the GIL, in a pool of a chosen size.

use std::sync::{Arc, Mutex, PoisonError};

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::raise;

#[derive(Clone, Copy, PartialEq)]
struct Key {
    /// A forked child inherits its parent's pools without their threads, so it makes its own.
    process: u32,
    threads: usize,
    aside: bool,
}

/// The lock is taken only under the GIL, which a fork holds too.
static POOLS: Mutex<Vec<(Key, Arc<ThreadPool>)>> = Mutex::new(Vec::new());

fn pool(threads: usize, aside: bool) -> PyResult<Arc<ThreadPool>> {
    let key = Key { process: std::process::id(), threads, aside };
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, pool)) = pools.iter().find(|entry| entry.0 == key) {
        return Ok(Arc::clone(pool));
    }
    let built = ThreadPoolBuilder::new().num_threads(threads).stack_size(8 << 20).build();
    let pool = Arc::new(built.map_err(|error| PyOSError::new_err(error.to_string()))?);
    pools.push((key, Arc::clone(&pool)));
    Ok(pool)
}

/// Runs `work` on `threads` threads, or on one for each core if that is 0.
pub fn run<T: Send>(
    py: Python<'_>,
    threads: usize,
    work: impl FnOnce() -> pycodec_core::Result<T> + Send,
) -> PyResult<T> {
    let pool = pool(threads, false)?;
    py.detach(|| pool.install(work)).map_err(raise)
}

/// Runs a short step of the look-ahead on a thread of its own, unless only one is allowed. Queued behind
/// whole pictures, it would let them all finish before it had planned the next.
pub fn run_aside<T: Send>(
    py: Python<'_>,
    threads: usize,
    work: impl FnOnce() -> pycodec_core::Result<T> + Send,
) -> PyResult<T> {
    let pool = pool(1, threads != 1)?;
    py.detach(|| pool.install(work)).map_err(raise)
}
