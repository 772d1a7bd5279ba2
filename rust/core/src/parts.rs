//! The parts of a task that may run side by side, and a record of how much they could overlap.
//!
//! These functions do what rayon's `for_each`, `map` and `join` do. Under [`measure`] they also time each
//! part, in the manner of He, Leiserson and Leiserson, "The Cilkview scalability analyzer" (SPAA). Work that
//! is split in any other way counts as serial.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::iter::Map;
use rayon::prelude::*;

/// Gives the processor time of the calling thread, in nanoseconds.
pub type Clock = fn() -> u64;

thread_local! {
    /// While this thread measures: its clock, and the time so far that other cores could have taken over.
    static MEASURING: Cell<Option<(Clock, u64)>> = const { Cell::new(None) };
}

/// Runs work in a pool of one thread. Returns its time too, and the time of its critical path.
pub fn measure<T>(clock: Clock, work: impl FnOnce() -> T) -> (T, u64, u64) {
    let (outer, start) = (MEASURING.replace(Some((clock, 0))), clock());
    let result = work();
    let (time, overlap) = (clock() - start, MEASURING.replace(outer).map_or(0, |inner| inner.1));
    (result, time, time - overlap)
}

/// A group of parts, which takes as long as the longest of their critical paths.
#[derive(Default)]
struct Group {
    longest: AtomicU64,
}

impl Group {
    #[inline(always)]
    fn run<T>(&self, part: impl FnOnce() -> T) -> T {
        let start = MEASURING.get().map(|(clock, overlap)| clock() - overlap);
        let result = part();
        if let (Some(start), Some((clock, overlap))) = (start, MEASURING.get()) {
            let path = clock() - overlap - start;
            MEASURING.set(Some((clock, overlap + path.min(self.longest.fetch_max(path, Ordering::Relaxed)))));
        }
        result
    }
}

pub trait Parts: ParallelIterator {
    fn for_each_part(self, part: impl Fn(Self::Item) + Send + Sync) {
        let group = Group::default();
        self.for_each(|item| group.run(|| part(item)));
    }

    fn map_parts<T: Send>(
        self,
        part: impl Fn(Self::Item) -> T + Send + Sync,
    ) -> Map<Self, impl Fn(Self::Item) -> T + Send + Sync> {
        let group = Group::default();
        self.map(move |item| group.run(|| part(item)))
    }
}

impl<I: ParallelIterator> Parts for I {}

pub fn join<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    let group = Group::default();
    rayon::join(|| group.run(first), || group.run(second))
}

#[cfg(test)]
mod tests {
    use super::*;

    thread_local! {
        static NOW: Cell<u64> = const { Cell::new(0) };
    }

    #[test]
    fn the_critical_path_takes_the_longest_of_nested_parts() {
        let spend = |time| NOW.set(NOW.get() + time);
        let work = || {
            spend(1);
            join(|| [20, 50, 30].into_par_iter().for_each_part(spend), || spend(60));
            [400, 300].into_par_iter().map_parts(spend).count()
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        assert_eq!(pool.install(|| measure(|| NOW.get(), work)), (2, 861, 461));
    }
}
