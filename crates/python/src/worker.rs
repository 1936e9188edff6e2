//! Long work, on threads that never touch Python, while the caller's thread serves them and Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;
use tracing::{Dispatch, Event, Level, Metadata, field, span};

const PATIENCE: Duration = Duration::from_millis(100);

/// What the work asks of the caller's thread. It is given the caller's Python functions.
type Errand = Box<dyn FnOnce(Python, &[Py<PyAny>]) -> PyResult<()> + Send>;

enum Message {
    Errand(Errand),
    Warning(String),
    Ended,
}

/// The work's line to its caller.
#[derive(Clone)]
pub struct Caller {
    line: mpsc::Sender<Message>,
    has_left: Arc<AtomicBool>,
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
        let (reply, answer) = mpsc::channel();
        self.line
            .send(Message::Errand(Box::new(move |py, functions| {
                errand(py, functions).map(|result| drop(reply.send(result)))
            })))
            .ok()?;
        answer.recv().ok()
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
    let ((line, inbox), (finish, result)) = (mpsc::channel(), mpsc::channel());
    let (caller, inbox) = (Caller { line, has_left: Arc::default() }, Mutex::new(inbox));
    let (log, has_left) = (Dispatch::new(caller.clone()), Arc::clone(&caller.has_left));
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.or_else(thread_limit).unwrap_or(0))
        .spawn_handler(|thread| {
            let log = log.clone();
            std::thread::Builder::new()
                .spawn(move || tracing::dispatcher::with_default(&log, || thread.run()))
                .map(drop)
        });
    let pool = pool
        .build()
        .map_err(|error| PyOSError::new_err(format!("cannot start the threads: {error}")))?;
    pool.spawn(move || {
        let line = caller.line.clone();
        let _ =
            finish.send(std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(caller))));
        let _ = line.send(Message::Ended);
    });

    let serve = || loop {
        let message = py
            .detach(|| inbox.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(PATIENCE));
        py.check_signals()?;
        match message {
            Ok(Message::Errand(errand)) => errand(py, functions)?,
            Ok(Message::Warning(text)) => {
                drop(py.import("ahb._messages")?.call_method1("warn", (text,))?)
            }
            Ok(Message::Ended) => return PyResult::Ok(()),
            Err(_) => {}
        }
    };
    serve().inspect_err(|_| has_left.store(true, Ordering::Relaxed))?;
    result
        .recv()
        .ok()
        .and_then(Result::ok)
        .ok_or_else(|| PyRuntimeError::new_err("ahb met a fault of its own; please report it"))
}

/// joblib limits its workers' threads through OpenMP's variable.
pub fn thread_limit() -> Option<usize> {
    let read = |name| {
        std::env::var(name)
            .ok()?
            .split(',')
            .next()?
            .trim()
            .parse()
            .ok()
            .filter(|&threads| threads > 0)
    };
    ["RAYON_NUM_THREADS", "OMP_NUM_THREADS"].into_iter().find_map(read)
}

/// The crates' warnings become Python's.
impl tracing::Subscriber for Caller {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.is_event() && *metadata.level() <= Level::WARN
    }

    fn event(&self, event: &Event) {
        event.record(&mut |field: &field::Field, value: &dyn std::fmt::Debug| {
            if field.name() == "message" {
                let _ = self.line.send(Message::Warning(format!("{value:?}")));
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
