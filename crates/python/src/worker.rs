//! Long work, on threads that never touch Python, while the caller's thread serves them and Ctrl-C.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, Weak, mpsc};
use std::thread::{self, ThreadId};
use std::time::Duration;

use ahb_fit::ITERATIONS;
use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;
use tracing::subscriber::Interest;
use tracing::{Dispatch, Event, Level, Metadata, field, span};

const PATIENCE: Duration = Duration::from_millis(100);

/// What the work asks of the caller's thread. It is given the caller's Python functions.
type Errand = Box<dyn FnOnce(Python, &[Py<PyAny>]) -> PyResult<()> + Send>;

enum Message {
    Errand(Errand),
    Ended,
}

/// The work's line to its caller.
#[derive(Clone)]
pub struct Caller {
    line: mpsc::Sender<Message>,
    has_left: Arc<AtomicBool>,
    thread: ThreadId,
    functions: Weak<[Py<PyAny>]>,
    /// Whether it prints the lines of a fit's iterations.
    is_verbose: bool,
}

impl Caller {
    /// Whether it met an exception or Ctrl-C, so that the work should end.
    pub fn has_left(&self) -> bool {
        self.has_left.load(Ordering::Relaxed)
    }

    /// Waits for `errand` to run on the caller's thread. An exception in it ends the call.
    pub fn ask<T: Send + 'static>(
        &self,
        errand: impl FnOnce(Python, &[Py<PyAny>]) -> PyResult<T> + Send + 'static,
    ) -> Option<T> {
        if thread::current().id() == self.thread {
            return self.run_here(errand);
        }
        let (reply, answer) = mpsc::channel();
        self.send(move |py, functions| {
            errand(py, functions).map(|result| drop(reply.send(result)))
        });
        answer.recv().ok()
    }

    /// Does not wait. If the caller is gone, `errand` is dropped.
    fn send(&self, errand: impl FnOnce(Python, &[Py<PyAny>]) -> PyResult<()> + Send + 'static) {
        let _ = self.line.send(Message::Errand(Box::new(errand)));
    }

    /// For an errand within an errand. Its exception waits at the desk until the outer one ends.
    fn run_here<T>(&self, errand: impl FnOnce(Python, &[Py<PyAny>]) -> PyResult<T>) -> Option<T> {
        let functions = self.functions.upgrade().filter(|_| !self.has_left())?;
        let leave = |error: PyErr| {
            self.send(move |_, _| Err(error));
            self.has_left.store(true, Ordering::Relaxed);
        };
        Python::attach(|py| errand(py, &functions)).map_err(leave).ok()
    }
}

/// Runs `work` on a pool of its own: one that outlived the call would be dead after a `fork`.
/// After an exception the work is left to notice, since not all of it can be stopped at once.
pub fn run<T: Send + 'static>(
    py: Python,
    threads: Option<usize>,
    functions: &[Py<PyAny>],
    work: impl FnOnce(Caller) -> T + Send + 'static,
) -> PyResult<T> {
    let functions = functions.iter().map(|function| function.clone_ref(py)).collect();
    let (pool, desk) = Desk::open(threads, false, functions)?;
    let (job, result) = desk.job(work);
    pool.spawn(job);
    desk.serve(py, &result)
}

/// As [`run`], for work on the caller's arrays. After an exception it waits for the work to notice.
pub fn run_in_place<T: Send>(
    py: Python,
    is_verbose: bool,
    work: impl FnOnce(Caller) -> T + Send,
) -> PyResult<T> {
    let (pool, desk) = Desk::open(None, is_verbose, Arc::default())?;
    let (job, result) = desk.job(work);
    pool.in_place_scope(|scope| {
        scope.spawn(|_| job());
        desk.serve(py, &result)
    })
}

/// The caller's end of the line.
struct Desk {
    caller: Caller,
    functions: Arc<[Py<PyAny>]>,
    inbox: Mutex<mpsc::Receiver<Message>>,
}

impl Desk {
    fn open(
        threads: Option<usize>,
        is_verbose: bool,
        functions: Arc<[Py<PyAny>]>,
    ) -> PyResult<(rayon::ThreadPool, Self)> {
        let (line, inbox) = mpsc::channel();
        let caller = Caller {
            line,
            has_left: Arc::default(),
            thread: thread::current().id(),
            functions: Arc::downgrade(&functions),
            is_verbose,
        };
        let log = Dispatch::new(caller.clone());
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads.or_else(thread_limit).unwrap_or(0))
            .spawn_handler(|thread| {
                let log = log.clone();
                thread::Builder::new()
                    .spawn(move || tracing::dispatcher::with_default(&log, || thread.run()))
                    .map(drop)
            });
        let pool = pool
            .build()
            .map_err(|error| PyOSError::new_err(format!("cannot start the threads: {error}")))?;
        Ok((pool, Self { caller, functions, inbox: Mutex::new(inbox) }))
    }

    /// `work` for the pool, and where its result arrives, unless it panics.
    fn job<T: Send, W: FnOnce(Caller) -> T + Send>(
        &self,
        work: W,
    ) -> (impl FnOnce() + Send + use<T, W>, mpsc::Receiver<T>) {
        let (finish, result) = mpsc::channel();
        let caller = self.caller.clone();
        let job = move || {
            let line = caller.line.clone();
            let _ = catch_unwind(AssertUnwindSafe(|| finish.send(work(caller))));
            let _ = line.send(Message::Ended);
        };
        (job, result)
    }

    fn serve<T>(&self, py: Python, result: &mpsc::Receiver<T>) -> PyResult<T> {
        let next =
            || self.inbox.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(PATIENCE);
        let serve = || loop {
            let message = py.detach(next);
            py.check_signals()?;
            match message {
                Ok(Message::Errand(errand)) => errand(py, &self.functions)?,
                Ok(Message::Ended) => return PyResult::Ok(()),
                Err(_) => {}
            }
        };
        serve().inspect_err(|_| self.caller.has_left.store(true, Ordering::Relaxed))?;
        let fault = |_| PyRuntimeError::new_err("ahb met a fault of its own; please report it");
        result.try_recv().map_err(fault)
    }
}

/// How many threads a short piece of work may start for itself.
pub fn threads() -> usize {
    thread_limit().unwrap_or_else(|| thread::available_parallelism().map_or(1, usize::from))
}

/// joblib limits its workers' threads through OpenMP's variable.
pub fn thread_limit() -> Option<usize> {
    let read = |name| {
        let levels = std::env::var(name).ok()?;
        let outermost = levels.split(',').next()?.trim();
        outermost.parse().ok().filter(|&threads| threads > 0)
    };
    ["RAYON_NUM_THREADS", "OMP_NUM_THREADS"].into_iter().find_map(read)
}

/// The crates' warnings become Python's.
impl tracing::Subscriber for Caller {
    /// One call may be verbose while another is not.
    fn register_callsite(&self, _: &'static Metadata<'static>) -> Interest {
        Interest::sometimes()
    }

    fn enabled(&self, metadata: &Metadata) -> bool {
        if metadata.target() == ITERATIONS {
            return self.is_verbose;
        }
        metadata.is_event() && *metadata.level() <= Level::WARN
    }

    fn event(&self, event: &Event) {
        let is_line = event.metadata().target() == ITERATIONS;
        let (module, show) =
            if is_line { ("builtins", "print") } else { ("ahb._messages", "warn") };
        event.record(&mut |field: &field::Field, value: &dyn std::fmt::Debug| {
            if field.name() == "message" {
                let text = format!("{value:?}");
                self.send(move |py, _| py.import(module)?.call_method1(show, (text,)).map(drop));
            }
        });
    }

    fn new_span(&self, _: &span::Attributes) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}
