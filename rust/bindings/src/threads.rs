//! Running core work off the GIL, in a pool of a chosen size.

use std::cell::Cell;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::raise;

/// Between two offers of long work. Less wakes busy threads more often; more leaves a free one idle.
const PAUSE: Duration = Duration::from_micros(200);
/// Bytes of stack that are fewer than any job within a job needs.
const SAME_DEPTH: usize = 128;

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

/// Like `run`, for long work. A rayon thread that waits in a join takes up whatever is queued, and its own
/// picture then stands still until that is done, with a core idle. So such a thread hands this work back.
pub fn run_long<T: Send>(
    py: Python<'_>,
    threads: usize,
    work: impl Fn() -> pycodec_core::Result<T> + Sync,
) -> PyResult<T> {
    let pool = pool(threads, false)?;
    let mut result = None;
    loop {
        py.detach(|| offer(&pool, &mut || result = Some(work())));
        if let Some(result) = result {
            return result.map_err(raise);
        }
    }
}

/// Has `work` done if a thread with nothing else in hand takes it, and otherwise pauses.
#[inline(never)]
fn offer(pool: &ThreadPool, work: &mut (dyn FnMut() + Send)) {
    if pool.install(|| is_outermost().then(work)).is_none() {
        std::thread::sleep(PAUSE);
    }
}

/// Whether this thread's stack is as shallow as at any earlier call: rayon has no other way to tell that
/// a job is not inside another. A wrong yes costs only time, and an idle thread never says no.
fn is_outermost() -> bool {
    thread_local!(static HIGHEST: Cell<usize> = const { Cell::new(0) });
    let marker = 0_u8;
    let here = (&raw const marker).addr();
    HIGHEST.set(HIGHEST.get().max(here));
    here + SAME_DEPTH >= HIGHEST.get()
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
