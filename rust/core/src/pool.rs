//! The one pool of large buffers. Pictures are large and short-lived, and memory that has gone back to the
//! system costs a page fault for every 4 KB when it is next used.
//!
//! Free buffers raise the peak little: with those in use they take at most a sixteenth more than was once in use.
//! With no such allowance, buffers of one size would keep pushing out those of another.

use std::any::Any;
use std::collections::VecDeque;
use std::ops::{Deref, DerefMut};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The allocator reuses smaller buffers well enough by itself.
const LEAST_BYTES: usize = 1 << 17;
/// The pool keeps at most this many bytes more than are in use, so an idle process holds little.
const IDLE_BYTES: usize = 32 << 20;

static POOL: Pool = Pool::new();

struct Pool {
    /// Free buffers with their bytes, oldest first. Nobody waits for this lock, so a fork cannot leave it stuck.
    free: Mutex<VecDeque<(usize, Box<dyn Any + Send>)>>,
    /// The bytes in use, and the most that have been.
    used: AtomicUsize,
    peak: AtomicUsize,
}

/// A free buffer. It shrinks before it goes, which gives its pages back to the system. Once glibc has seen a
/// large block freed whole, it keeps all such blocks for the thread that asked for them.
struct Free<T>(Vec<T>);

impl<T> Drop for Free<T> {
    fn drop(&mut self) {
        self.0.clear();
        self.0.shrink_to(1);
    }
}

impl Pool {
    const fn new() -> Self {
        Self { free: Mutex::new(VecDeque::new()), used: AtomicUsize::new(0), peak: AtomicUsize::new(0) }
    }

    /// Returns the smallest free buffer that has room for `length` items and is not twice as large, if there is one.
    /// Otherwise it makes room for a new one. Either counts as in use.
    fn take<T: Element>(&self, length: usize) -> Option<Vec<T>> {
        let bytes = Some(length * size_of::<T>()).filter(|&bytes| bytes >= LEAST_BYTES)?;
        let mut free = self.free.try_lock().ok();
        let reused = free.as_mut().and_then(|free| {
            let fits = |(size, items): &(usize, Box<dyn Any + Send>)| {
                (bytes..2 * bytes).contains(size) && items.is::<Free<T>>()
            };
            let place = (0..free.len())
                .rev()
                .filter(|&place| fits(&free[place]))
                .min_by_key(|&place| free[place].0)?;
            Some(std::mem::take(&mut free.remove(place)?.1.downcast::<Free<T>>().ok()?.0))
        });
        let bytes = reused.as_ref().map_or(bytes, |items| items.capacity() * size_of::<T>());
        let used = self.used.fetch_add(bytes, Ordering::Relaxed) + bytes;
        let peak = self.peak.fetch_max(used, Ordering::Relaxed).max(used);
        drop(free.map(|mut free| evict(&mut free, peak + peak / 16 - used)));
        reused
    }

    fn give<T: Element>(&self, items: Vec<T>) {
        let Some(bytes) = Some(items.capacity() * size_of::<T>()).filter(|&bytes| bytes >= LEAST_BYTES)
        else {
            return;
        };
        let used = self.used.fetch_sub(bytes, Ordering::Relaxed) - bytes;
        let items = Box::new(Free(items));
        let Ok(mut free) = self.free.try_lock() else { return };
        free.push_back((bytes, items));
        let evicted = evict(&mut free, used + IDLE_BYTES);
        drop((free, evicted));
    }
}

/// Takes out the oldest buffers until the rest fit in `room`. Freeing them is slow, so the caller unlocks first.
fn evict<T>(free: &mut VecDeque<(usize, T)>, room: usize) -> Vec<(usize, T)> {
    let mut total = 0;
    let last = free.iter().rposition(|(bytes, _)| {
        total += bytes;
        total > room
    });
    free.drain(..last.map_or(0, |last| last + 1)).collect()
}

pub trait Element: Copy + Default + Send + 'static {}
impl<T: Copy + Default + Send + 'static> Element for T {}

/// A slice that goes back to the pool when it is dropped.
#[derive(Debug)]
pub struct Buffer<T>(Vec<T>, fn(Vec<T>));

impl<T: Element> Buffer<T> {
    pub fn zeroed(length: usize) -> Self {
        Self::new(length, |items| {
            items.clear();
            items.resize(length, T::default());
        })
    }

    /// Returns a buffer that may hold the items of its last user, for a caller that overwrites them all.
    pub fn stale(length: usize) -> Self {
        Self::new(length, |items| items.resize(length, T::default()))
    }

    fn new(length: usize, prepare_reused: impl Fn(&mut Vec<T>)) -> Self {
        let mut reused = POOL.take(length);
        reused.iter_mut().for_each(prepare_reused);
        Self(reused.unwrap_or_else(|| vec![T::default(); length]), |items| POOL.give(items))
    }
}

impl<T: Element> Clone for Buffer<T> {
    fn clone(&self) -> Self {
        let mut items = POOL.take(self.len()).unwrap_or_default();
        items.clone_from(&self.0);
        Self(items, self.1)
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        self.1(std::mem::take(&mut self.0));
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn free_buffers_are_reused_and_raise_the_peak_little() {
        let pool = Pool::new();
        let take = |units| pool.take(units * LEAST_BYTES).unwrap_or_else(|| vec![0u8; units * LEAST_BYTES]);
        let free = || Vec::from_iter(pool.free.lock().unwrap().iter().map(|entry| entry.0 / LEAST_BYTES));
        [1, 2, 4].map(take).into_iter().for_each(|items| pool.give(items));
        let _reused = take(2);
        assert_eq!(free(), [1, 4]);
        let _first = take(1);
        assert_eq!(take(3).capacity(), 4 * LEAST_BYTES);
        pool.give(take(2));
        let _new = take(4);
        assert_eq!(free(), []);
        pool.give(take(1 + 2 * IDLE_BYTES / LEAST_BYTES));
        assert_eq!(free(), []);
    }
}
