use argmin::core::{
    ArgminError, Error, Gradient, IterState, KV, Problem, Solver, TerminationReason,
    TerminationStatus,
};

use serde::{Deserialize, Serialize};

use crate::error::require_start;
use crate::{Averaging, Method, Optimizer, Run, Status};

type State = IterState<Vec<f64>, Vec<f64>, (), (), (), f64>;

/// Runs a [`Method`] as an argmin `Solver`. The state's parameter is the method's output, and
/// its cost is the objective there. It is saved with serde, so argmin's checkpoints work.
///
/// ```
/// use ahb_methods::{ArgminSolver, tahb};
/// use argmin::core::{CostFunction, Error, Executor, Gradient};
///
/// struct Parabola;
/// impl CostFunction for Parabola {
///     type Param = Vec<f64>;
///     type Output = f64;
///     fn cost(&self, x: &Vec<f64>) -> Result<f64, Error> {
///         Ok((x[0] - 3.0).powi(2))
///     }
/// }
/// impl Gradient for Parabola {
///     type Param = Vec<f64>;
///     type Gradient = Vec<f64>;
///     fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> {
///         Ok(vec![2.0 * (x[0] - 3.0)])
///     }
/// }
///
/// let result = Executor::new(Parabola, ArgminSolver::new(tahb(0.1, 0.5, 5)?))
///     .configure(|state| state.param(vec![0.0]).max_iters(200))
///     .run()?;
/// assert!((result.state.param.unwrap()[0] - 3.0).abs() < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ArgminSolver<M, A> {
    method: Option<Method<M, A>>,
    run: Option<Run<M, A>>,
}

impl<M, A> ArgminSolver<M, A> {
    /// Wraps a method. The start is the executor's initial parameter.
    pub fn new(method: Method<M, A>) -> Self {
        Self { method: Some(method), run: None }
    }
}

fn no_start() -> Error {
    let text = "the method needs a start: set one with `state.param(…)`".to_owned();
    ArgminError::NotInitialized { text }.into()
}

impl<O, M: Optimizer, A: Averaging> Solver<O, State> for ArgminSolver<M, A>
where
    O: argmin::core::CostFunction<Param = Vec<f64>, Output = f64>
        + Gradient<Param = Vec<f64>, Gradient = Vec<f64>>,
{
    fn name(&self) -> &str {
        "Averaged momentum method"
    }

    fn init(
        &mut self,
        problem: &mut Problem<O>,
        state: State,
    ) -> Result<(State, Option<KV>), Error> {
        let start = state.param.as_ref().ok_or_else(no_start)?;
        require_start(start)?;
        let method = self.method.take().or(self.run.take().map(Run::into_method));
        self.run = method.map(|method| method.start(start)).transpose()?;
        let cost = problem.cost(start)?;
        Ok((state.cost(cost), None))
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<O>,
        state: State,
    ) -> Result<(State, Option<KV>), Error> {
        let run = self.run.as_mut().ok_or_else(no_start)?;
        let (iteration, needs_value) = (run.iteration(), run.needs_value());
        while run.iteration() == iteration && run.ended().is_none() {
            let (mut value, mut gradient) = (f64::NAN, Vec::new());
            if let Some(x) = run.query().map(<[f64]>::to_vec) {
                gradient = problem.gradient(&x)?;
                value = if needs_value { problem.cost(&x)? } else { value };
            }
            run.step_with_value(value, &gradient)?;
        }
        let output = run.output().to_vec();
        let cost = problem.cost(&output)?;
        Ok((state.param(output).cost(cost), None))
    }

    fn terminate(&mut self, _state: &State) -> TerminationStatus {
        let reason = match self.run.as_ref().and_then(Run::ended) {
            None => return TerminationStatus::NotTerminated,
            Some(Status::Completed) => TerminationReason::MaxItersReached,
            Some(status) => TerminationReason::SolverExit(status.to_string()),
        };
        TerminationStatus::Terminated(reason)
    }
}
