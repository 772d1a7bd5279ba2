//! The task graph. A task names those that it needs and starts once they are done, so none waits for another.
//!
//! Each worker takes the most urgent task that is ready. While there is none, it helps with the parts that
//! running tasks have split off through rayon. A task is dropped unrun if nothing holds it any more.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use pycodec_core::parts::{self, Clock};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result};

const STACK_BYTES: usize = 8 << 20;

/// Set when a task has finished, with or without an error.
pub type Done = Arc<AtomicBool>;
/// Urgent tasks come first, and others in the order in which they were added.
type Rank = (bool, u64);
type Work<T> = Box<dyn FnOnce() -> Result<T> + Send>;

/// What a recording scheduler notes. A task's number is its own for as long as anything refers to the task.
#[derive(Debug, Clone)]
pub enum Step {
    Added {
        task: usize,
        needs: Vec<usize>,
    },
    /// The task has just finished, after this much work, with a critical path of this length among its parts.
    Ran {
        task: usize,
        work: u64,
        path: u64,
    },
    /// The caller has the task's result.
    Awaited {
        task: usize,
    },
}

fn number(task: &Done) -> usize {
    Arc::as_ptr(task).addr()
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Node<T> {
    work: Mutex<Option<Work<T>>>,
    result: Mutex<Option<Result<T>>>,
    done: Done,
}

trait Run: Send + Sync {
    fn run(&self);
    fn done(&self) -> &Done;
}

impl<T: Send> Run for Node<T> {
    fn run(&self) {
        let Some(work) = lock(&self.work).take() else { return };
        let result = catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err(Error::Panic));
        *lock(&self.result) = Some(result);
        self.done.store(true, Ordering::Release);
    }

    fn done(&self) -> &Done {
        &self.done
    }
}

#[derive(Default)]
struct Queue {
    /// The tasks that have not begun, each with those that it needs.
    tasks: BTreeMap<Rank, (Weak<dyn Run>, Vec<Done>)>,
    count: u64,
    has_workers: bool,
}

impl Queue {
    fn first_ready(&mut self) -> Option<Rank> {
        self.tasks.retain(|_, (task, _)| task.strong_count() > 0);
        let is_ready = |needs: &[Done]| needs.iter().all(|done| done.load(Ordering::Acquire));
        self.tasks.iter().find(|(_, (_, needs))| is_ready(needs)).map(|(&key, _)| key)
    }
}

#[derive(Default)]
struct Graph {
    queue: Mutex<Queue>,
    changed: Condvar,
    /// The calls of [`Scheduler::run`] that are under way.
    calls: AtomicUsize,
    clock: Option<Clock>,
    steps: Mutex<Vec<(u64, Step)>>,
}

impl Graph {
    fn note(&self, step: impl FnOnce() -> Step) {
        if let Some(now) = self.clock.map(|clock| clock()) {
            lock(&self.steps).push((now, step()));
        }
    }

    /// Runs the first task that is ready, and returns whether there was one.
    fn run_one(&self, mut queue: MutexGuard<Queue>) -> bool {
        let Some((task, _)) = queue.first_ready().and_then(|key| queue.tasks.remove(&key)) else {
            return false;
        };
        drop(queue);
        match (task.upgrade(), self.clock) {
            (Some(task), Some(clock)) => {
                let ((), work, path) = parts::measure(clock, || task.run());
                self.note(|| Step::Ran { task: number(task.done()), work, path });
            }
            (Some(task), None) => task.run(),
            (None, _) => {}
        }
        let _queue = lock(&self.queue);
        self.changed.notify_all();
        true
    }

    /// A worker's whole life. Tasks start only from here, and so never inside another task's join.
    fn work(&self, watcher: &ThreadPool) {
        while lock(&self.queue).has_workers {
            if self.calls.load(Ordering::Relaxed) > 0 {
                rayon::yield_now();
            }
            if !self.run_one(lock(&self.queue)) {
                // A rayon thread that waits for another pool steals work from its own meanwhile.
                let is_idle = |queue: &mut Queue| queue.has_workers && queue.first_ready().is_none();
                watcher.install(|| drop(self.changed.wait_while(lock(&self.queue), is_idle)));
            }
        }
    }
}

/// Runs tasks. The default one has no threads: its tasks run on a thread that waits for one of them.
#[derive(Default)]
pub struct Scheduler {
    graph: Arc<Graph>,
    pool: Option<ThreadPool>,
}

impl Scheduler {
    /// Starts `threads` workers, or one for each core if that is 0. If they cannot start, it does without.
    pub fn with_threads(threads: usize) -> Self {
        let pool = |threads| ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build();
        let (Ok(pool), Ok(watcher)) = (pool(threads), pool(1)) else { return Self::default() };
        let graph = Arc::new(Graph::default());
        lock(&graph.queue).has_workers = true;
        let shared = graph.clone();
        pool.spawn_broadcast(move |_| shared.work(&watcher));
        Self { graph, pool: Some(pool) }
    }

    /// Makes a scheduler without threads that notes each [`Step`], for a model of a larger machine.
    pub fn recording(clock: Clock) -> Self {
        Self { graph: Arc::new(Graph { clock: Some(clock), ..Graph::default() }), pool: None }
    }

    /// Returns how many tasks can run at once. A recording stands for a machine with any number of cores.
    pub fn threads(&self) -> usize {
        self.graph.clock.map_or(self.pool.as_ref().map_or(1, ThreadPool::current_num_threads), |_| usize::MAX)
    }

    /// Takes the steps that were noted, each with the time on the clock.
    pub fn take_steps(&self) -> Vec<(u64, Step)> {
        std::mem::take(&mut lock(&self.graph.steps))
    }

    /// Adds a task. `work` must hold the tasks that it `needs`, or they may be dropped.
    pub fn spawn<T: Send + 'static>(
        &self,
        urgent: bool,
        needs: impl IntoIterator<Item = Done>,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Task<T> {
        let work: Work<T> = Box::new(work);
        let node = Arc::new(Node { work: Some(work).into(), result: None.into(), done: Done::default() });
        let needs = Vec::from_iter(needs);
        self.graph
            .note(|| Step::Added { task: number(&node.done), needs: needs.iter().map(number).collect() });
        let mut queue = lock(&self.graph.queue);
        let (key, task) = ((!urgent, queue.count), Arc::downgrade(&node));
        queue.tasks.insert(key, (task, needs));
        queue.count += 1;
        self.graph.changed.notify_all();
        Task { node, graph: self.graph.clone() }
    }

    /// Does work that needs no task on the same threads, and waits for it.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        let Some(pool) = &self.pool else { return on_this_thread(work) };
        self.graph.calls.fetch_add(1, Ordering::Relaxed);
        pool.install(|| {
            self.graph.calls.fetch_sub(1, Ordering::Relaxed);
            work()
        })
    }
}

impl Drop for Scheduler {
    fn drop(&mut self) {
        lock(&self.graph.queue).has_workers = false;
        self.graph.changed.notify_all();
    }
}

/// Does work and all its parts without starting a thread. Unless the calling thread is in a rayon pool, it
/// becomes a pool of one for the rest of its life, as rayon would otherwise start its global pool.
pub fn on_this_thread<T>(work: impl FnOnce() -> T) -> T {
    if rayon::current_thread_index().is_none() {
        std::mem::forget(ThreadPoolBuilder::new().num_threads(1).use_current_thread().build());
    }
    work()
}

/// A result to come.
pub struct Task<T> {
    node: Arc<Node<T>>,
    graph: Arc<Graph>,
}

impl<T> Clone for Task<T> {
    fn clone(&self) -> Self {
        Self { node: self.node.clone(), graph: self.graph.clone() }
    }
}

impl<T> Task<T> {
    pub fn done(&self) -> Done {
        self.node.done.clone()
    }

    /// Returns whether the task is done, after at most one other task has finished or `patience` has passed.
    pub fn poll(&self, patience: Duration) -> bool {
        let mut queue = lock(&self.graph.queue);
        if self.is_done() {
            drop(queue);
        } else if !queue.has_workers && queue.first_ready().is_some() {
            on_this_thread(|| self.graph.run_one(queue));
        } else {
            drop(self.graph.changed.wait_timeout(queue, patience));
        }
        self.is_done().then(|| self.graph.note(|| Step::Awaited { task: number(&self.node.done) })).is_some()
    }

    fn is_done(&self) -> bool {
        self.node.done.load(Ordering::Acquire)
    }

    /// Waits for the result and moves it out. No other holder of the task may ask for it afterwards.
    pub fn take(self) -> Result<T> {
        self.finished().take().unwrap_or(Err(Error::Panic))
    }

    /// Waits for the result and clones it.
    pub fn get(&self) -> Result<T>
    where
        T: Clone,
    {
        self.finished().clone().unwrap_or(Err(Error::Panic))
    }

    fn finished(&self) -> MutexGuard<'_, Option<Result<T>>> {
        while !self.is_done() && !self.poll(Duration::from_secs(1)) {}
        lock(&self.node.result)
    }
}
