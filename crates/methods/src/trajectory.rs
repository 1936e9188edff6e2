//! A run in readable numbers.

use std::fmt;

use crate::{Averaging, Error, Method, Objective, Optimizer, Outcome, Status, Stop};

/// A method's output at some iterations. It displays as a table with nine digits, which is few enough to be
/// the same on every machine, so a snapshot test can pin it.
///
/// ```
/// let f = |x: &[f64], gradient: &mut [f64]| {
///     gradient[0] = x[0];
///     0.5 * x[0] * x[0]
/// };
/// let trajectory = ahb_methods::hb(0.5, 0.25)?.trajectory(&f, &[1.0], [0, 3])?;
/// // With insta: `assert_snapshot!(trajectory)`.
/// assert_eq!(
///     trajectory.to_string(),
///     "k = 0  f = 5.00000000e-1  x = [1.00000000e0]\nk = 3  f = 7.81250000e-3  x = [1.25000000e-1]\n"
/// );
/// # Ok::<(), ahb_methods::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Trajectory(pub Vec<Outcome>);

impl<M: Optimizer + Clone, A: Averaging + Clone> Method<M, A> {
    /// Its output at each of `iterations`, in rising order, as far as the run gets.
    pub fn trajectory<F: Objective + ?Sized>(
        &self,
        objective: &F,
        start: &[f64],
        iterations: impl IntoIterator<Item = u64>,
    ) -> Result<Trajectory, Error> {
        let mut iterations: Vec<u64> = iterations.into_iter().collect();
        iterations.sort_unstable();
        let mut run = self.clone().start(start)?;
        let mut outcomes = Vec::new();
        for iteration in iterations {
            outcomes.push(run.minimize(objective, Stop::after(iteration))?);
            if run.ended().is_some() {
                break;
            }
        }
        Ok(Trajectory(outcomes))
    }
}

impl fmt::Display for Trajectory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.0.last().map_or(0, |last| last.iterations.to_string().len());
        for Outcome { iterations, value, point, status, .. } in &self.0 {
            // Adding zero turns −0 into 0.
            let point: Vec<String> = point.iter().map(|x| format!("{:.8e}", x + 0.0)).collect();
            let end = if *status == Status::Diverged { "  diverged" } else { "" };
            let point = point.join(", ");
            writeln!(f, "k = {iterations:width$}  f = {value:.8e}  x = [{point}]{end}")?;
        }
        Ok(())
    }
}
