//! Heavy ball and other momentum methods with iterate averaging, after Danilova and Malinovsky,
//! "Averaged Heavy-Ball Method".
//!
//! ```
//! use ahb_methods::{Status, Stop, tahb};
//!
//! // f(x) = (x₀ − 1)²/2 + 50·x₁². The closure writes the gradient and returns the value.
//! let f = |x: &[f64], gradient: &mut [f64]| {
//!     gradient.copy_from_slice(&[x[0] - 1.0, 100.0 * x[1]]);
//!     0.5 * (x[0] - 1.0).powi(2) + 50.0 * x[1] * x[1]
//! };
//! let stop = Stop::after(10_000).or_gradient_below(1e-9);
//! let outcome = tahb(0.01, 0.9, 10)?.minimize(&f, &[0.0, 1.0], stop)?;
//!
//! assert_eq!(outcome.status, Status::Converged);
//! assert!((outcome.point[0] - 1.0).abs() < 1e-9);
//! # Ok::<(), ahb_methods::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | run one of the paper's algorithms | [`hb`], [`ahb`], [`wahb`], [`rahb`], [`tahb`] |
//! | choose no parameters at all | [`Automatic`] |
//! | do without a gradient | [`Differenced`] |
//! | take α and β from a theorem | [`rules`] |
//! | compose a method | a [`Momentum`] rule, [`averaged`](Momentum::averaged) by an [`Averaging`] |
//! | write a method that sees its gradients | [`Optimizer`]; [`Adam`], [`Adagrad`] and [`GradientRestart`] do |
//! | pin a trajectory in a test | [`Trajectory`] |
//! | average another optimiser's iterates | [`Weighted`], [`Tail`], [`Ema`], [`Suffix`] |
//! | work with noisy gradients | [`Run::minimize_noisy`], [`Decayed`], [`WarmedUp`], [`ScheduleFree`] |
//! | observe, save or resume | [`Run`] |
//! | advance many runs with one pass over the data | [`Lockstep`], [`Abreast`] |
//!
//! The `argmin` feature adds `ArgminSolver`, which runs these methods in argmin's executor. The
//! `simd` feature runs the update and the averages on the CPU's widest vectors, to the same bits.

mod abreast;
mod adaptive;
mod algorithms;
#[cfg(feature = "argmin")]
mod argmin_solver;
mod automatic;
mod averaging;
mod bits;
mod differences;
mod error;
mod gradient_restart;
mod lockstep;
mod method;
mod minimize;
mod momentum;
mod optimizer;
mod restarts;
mod rounding;
pub mod rules;
mod run;
mod schedules;
mod trajectory;
mod update;
mod wide;

pub use abreast::Abreast;
pub use adaptive::{Adagrad, Adam, Adaptive, Direction};
pub use ahb_core::{
    Draw, Failure, Fallible, Interleaved, LANES, NoisyObjective, Objective, Optimum, Points,
    Problem, Status, Stop,
};
pub use algorithms::{ahb, hb, rahb, tahb, wahb};
#[cfg(feature = "argmin")]
pub use argmin_solver::ArgminSolver;
pub use automatic::Automatic;
pub use averaging::{
    Averaging, Builtin, Ema, Geometric, Polynomial, Scheme, Suffix, Tail, Uniform, Weighted,
    Weights, WeightsFn,
};
#[doc(hidden)]
pub use averaging::{FORMS, Form, Shape};
pub use differences::Differenced;
pub use error::Error;
pub use gradient_restart::GradientRestart;
pub use lockstep::Lockstep;
pub use method::Method;
pub use minimize::Outcome;
pub use momentum::{
    Accelerated, Decaying, HeavyBall, Momentum, Nesterov, Scheduled, SecondPoint, Step,
};
pub use optimizer::{Evaluation, Optimizer, Position, Query, Update};
pub use restarts::{HandOver, Restarted, Stage};
pub use run::Run;
pub use schedules::{Decay, Decayed, Pace, Paced, ScheduleFree, WarmedUp, WarmedUpScheduleFree};
pub use trajectory::Trajectory;

/// Below this size a coordinate is set to zero, before its products become subnormal numbers,
/// which many CPUs handle a hundred times slower.
const NEGLIGIBLE: f64 = 1e-280;
/// How many iterations pass between two searches for negligible coordinates.
const FLUSH_PERIOD: u64 = 128;
