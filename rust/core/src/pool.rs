//! The one pool of large buffers. Pictures are large and short-lived, and memory that has gone back to the
//! system costs a page fault for every 4 KB when it is next used.

use std::any::Any;
use std::collections::VecDeque;
use std::ops::{Deref, DerefMut};
use std::sync::Mutex;

/// The allocator reuses smaller buffers well enough by itself.
const LEAST_BYTES: usize = 1 << 17;
/// The pool keeps this many bytes, or a few buffers if they are larger. More saves faults and holds memory.
const KEPT_BYTES: usize = 32 << 20;
const KEPT_BUFFERS: usize = 8;

/// Free buffers with their bytes, oldest first. Nobody waits for this lock, so a fork cannot leave it stuck.
static FREE: Mutex<VecDeque<(usize, Box<dyn Any + Send>)>> = Mutex::new(VecDeque::new());

pub trait Element: Copy + Default + Send + 'static {}
impl<T: Copy + Default + Send + 'static> Element for T {}

/// A slice that goes back to the pool when it is dropped.
#[derive(Debug)]
pub struct Buffer<T>(Vec<T>, fn(Vec<T>));

impl<T: Element> Buffer<T> {
    pub fn zeroed(length: usize) -> Self {
        let reused = reuse(length).map(|mut items| {
            items.fill(T::default());
            items
        });
        Self(reused.unwrap_or_else(|| vec![T::default(); length]), release)
    }

    /// Returns a buffer that may hold the items of its last user, for a caller that overwrites them all.
    pub fn stale(length: usize) -> Self {
        Self(reuse(length).unwrap_or_else(|| vec![T::default(); length]), release)
    }
}

impl<T: Element> Clone for Buffer<T> {
    fn clone(&self) -> Self {
        let mut items = reuse(self.len()).unwrap_or_default();
        items.clone_from(&self.0);
        Self(items, release)
    }
}

fn reuse<T: Element>(length: usize) -> Option<Vec<T>> {
    let bytes = Some(length * size_of::<T>()).filter(|&bytes| bytes >= LEAST_BYTES)?;
    let mut free = FREE.try_lock().ok()?;
    let place = free.iter().rposition(|(size, items)| *size == bytes && items.is::<Vec<T>>())?;
    free.remove(place)?.1.downcast().ok().map(|items| *items)
}

fn release<T: Element>(items: Vec<T>) {
    let bytes = size_of_val(&items[..]);
    let Some(mut free) = (bytes >= LEAST_BYTES).then(|| FREE.try_lock().ok()).flatten() else { return };
    free.push_back((bytes, Box::new(items)));
    while free.len() > KEPT_BUFFERS && free.iter().map(|entry| entry.0).sum::<usize>() > KEPT_BYTES {
        free.pop_front();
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
