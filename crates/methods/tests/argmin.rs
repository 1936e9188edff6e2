//! The adapter in argmin's executor: checkpoints, and a solver that is used twice.
#![cfg(feature = "argmin")]

use std::sync::{Arc, Mutex};

use ahb_methods::{Adam, Adaptive, ArgminSolver, HeavyBall, Method, Stop, Tail, tahb};
use argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use argmin::core::{CostFunction, Error, Executor, Gradient, IterState};

type Solver = ArgminSolver<HeavyBall, Tail>;
type State = IterState<Vec<f64>, Vec<f64>, (), (), (), f64>;

struct Cosh;

impl CostFunction for Cosh {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, x: &Vec<f64>) -> Result<f64, Error> {
        Ok(x.iter().map(|x| x.cosh()).sum())
    }
}

impl Gradient for Cosh {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> {
        Ok(x.iter().map(|x| x.sinh()).collect())
    }
}

fn executor(solver: Solver, start: &[f64], iterations: u64) -> Executor<Cosh, Solver, State> {
    Executor::new(Cosh, solver).configure(|state| state.param(start.to_vec()).max_iters(iterations))
}

fn fresh() -> Solver {
    ArgminSolver::new(tahb(0.1, 0.9, 5).unwrap())
}

/// Keeps the solver at iteration 7 as text, as a checkpoint file would.
#[derive(Clone, Default)]
struct Saved(Arc<Mutex<Option<(String, State)>>>);

impl Checkpoint<Solver, State> for Saved {
    fn save(&self, solver: &Solver, state: &State) -> Result<(), Error> {
        self.0.lock().unwrap().get_or_insert((serde_json::to_string(solver)?, state.clone()));
        Ok(())
    }

    fn load(&self) -> Result<Option<(Solver, State)>, Error> {
        let saved = self.0.lock().unwrap().clone();
        Ok(saved.map(|(solver, state)| (serde_json::from_str(&solver).unwrap(), state)))
    }

    fn frequency(&self) -> CheckpointingFrequency {
        CheckpointingFrequency::Every(7)
    }
}

#[test]
fn a_checkpoint_resumes_to_the_same_bits() {
    let saved = Saved::default();
    let whole = executor(fresh(), &[2.0], 12).checkpointing(saved.clone()).run().unwrap();
    let resumed = executor(fresh(), &[9.0], 12).checkpointing(saved).run().unwrap();
    assert_eq!(resumed.state.param, whole.state.param);
}

#[test]
fn a_used_solver_begins_at_its_new_start() {
    let used = executor(fresh(), &[2.0], 12).run().unwrap().solver;
    let [again, new] =
        [used, fresh()].map(|solver| executor(solver, &[1.0, -3.0], 9).run().unwrap());
    assert_eq!(again.state.param, new.state.param);
}

#[test]
fn an_optimizer_takes_the_same_steps_in_the_executor() {
    let adam = Adaptive::new(Adam::default(), HeavyBall::gradient_descent(0.1).unwrap());
    let method = Method::new(adam, Some(Tail::new(3).unwrap()));
    let cosh = |x: &[f64], gradient: &mut [f64]| {
        gradient[0] = x[0].sinh();
        x[0].cosh()
    };
    let expected = method.minimize(&cosh, &[2.0], Stop::after(9)).unwrap().point;
    let executor = Executor::new(Cosh, ArgminSolver::new(method));
    let found = executor.configure(|state| state.param(vec![2.0]).max_iters(9)).run().unwrap();
    assert_eq!(found.state.param, Some(expected));
}
