//! Running core work off the GIL, in a pool of a chosen size.

use std::sync::{Arc, Mutex, PoisonError};

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::raise;

/// Pools by process and size. A forked child inherits its parent's pools without their threads, so
/// it makes its own. The lock is taken only under the GIL, which a fork holds too.
static POOLS: Mutex<Vec<(u32, usize, Arc<ThreadPool>)>> = Mutex::new(Vec::new());

fn pool(threads: usize) -> PyResult<Arc<ThreadPool>> {
    let process = std::process::id();
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((.., pool)) = pools.iter().find(|entry| (entry.0, entry.1) == (process, threads)) {
        return Ok(Arc::clone(pool));
    }
    let built = ThreadPoolBuilder::new().num_threads(threads).stack_size(8 << 20).build();
    let pool = Arc::new(built.map_err(|error| PyOSError::new_err(error.to_string()))?);
    pools.push((process, threads, Arc::clone(&pool)));
    Ok(pool)
}

/// Runs `work` on `threads` threads, or on one for each core if that is 0.
pub fn run<T: Send>(
    py: Python<'_>,
    threads: usize,
    work: impl FnOnce() -> pycodec_core::Result<T> + Send,
) -> PyResult<T> {
    let pool = pool(threads)?;
    py.detach(|| pool.install(work)).map_err(raise)
}
