//! Jobs that make more jobs, shared among threads until none is left.

use std::{sync::LazyLock, thread};

use parking_lot::{Condvar, Mutex};

/// Past eight threads, a walk waits on the file system's locks.
static THREADS: LazyLock<usize> = LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from).min(8));

/// Newest job first, so that a walk goes deep before it goes wide, and holds few folders open.
pub(super) struct Queue<J> {
    state: Mutex<State<J>>,
    changed: Condvar,
}

struct State<J> {
    jobs: Vec<J>,
    running: usize,
}

impl<J> Default for Queue<J> {
    fn default() -> Self {
        Self { state: Mutex::new(State { jobs: Vec::new(), running: 0 }), changed: Condvar::new() }
    }
}

impl<J: Send> Queue<J> {
    pub fn push(&self, job: J) {
        self.state.lock().jobs.push(job);
        self.changed.notify_one();
    }

    /// Does all jobs, with one worker from `new_worker` to a thread.
    pub fn drain<W: FnMut(J)>(&self, new_worker: impl Fn() -> W + Sync) {
        if self.state.lock().jobs.is_empty() {
            return;
        }
        let work = || {
            let mut worker = new_worker();
            while let Some((job, _running)) = self.take() {
                worker(job);
            }
        };
        thread::scope(|scope| {
            for _ in 1..*THREADS {
                // If the system has no thread to spare, this one does the work.
                let _ = thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
    }

    fn take(&self) -> Option<(J, Running<'_, J>)> {
        let mut state = self.state.lock();
        self.changed.wait_while(&mut state, |state| state.jobs.is_empty() && state.running > 0);
        let job = state.jobs.pop()?;
        state.running += 1;
        Some((job, Running(self)))
    }
}

/// Counts a job as done even if it panics, since the other threads wait for that.
struct Running<'a, J>(&'a Queue<J>);

impl<J> Drop for Running<'_, J> {
    fn drop(&mut self) {
        let mut state = self.0.state.lock();
        state.running -= 1;
        if state.running == 0 {
            self.0.changed.notify_all();
        }
    }
}
