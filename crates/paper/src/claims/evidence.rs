//! The stored results that claims are judged on.

use ahb_experiments::{Error, Folder, Results, RunRow, Study};
use ahb_report::draw::problem_title;
use ahb_study::ranking::by_instance;

use super::recorded::Recorded;
use crate::measures::{Curve, Lens};
use crate::theory::{BoundRow, DeviationRow};

#[derive(Debug, Default)]
pub struct Evidence {
    /// The best α of each method, β and averaging, and plain heavy ball at each of those α. A sweep
    /// that diverged throughout has one run here, to show that it was tried.
    pub runs: Vec<RunRow>,
    pub recorded: Recorded,
    pub deviations: Vec<DeviationRow>,
    pub bounds: Vec<BoundRow>,
}

impl Evidence {
    pub fn add_runs(
        &mut self,
        folder: &Folder,
        results: &Results,
        ours: &[&Study],
    ) -> Result<(), Error> {
        let is_ours = |sweep: &&[RunRow]| ours.iter().any(|study| study.name == sweep[0].study);
        let sweeps = results.runs.chunk_by(|a, b| a.file == b.file).filter(is_ours);
        let runs = sweeps.flat_map(|sweep| {
            let witness = sweep.iter().all(|run| !run.best).then(|| &sweep[0]);
            let is_tuned = |alpha| sweep.iter().any(|run| run.best && run.alpha == alpha);
            let is_control = move |run: &RunRow| run.averaging == "none" && is_tuned(run.alpha);
            sweep.iter().filter(move |run| run.best || is_control(run)).chain(witness)
        });
        let runs: Vec<&RunRow> = runs.collect();
        self.recorded = Recorded::read(folder, &runs)?;
        self.runs = runs.into_iter().cloned().collect();
        Ok(())
    }

    /// The problems of a study.
    pub fn problems(&self, study: &str) -> Vec<Problem<'_>> {
        let runs = self.runs.iter().filter(|run| run.study == study);
        let problem = |runs| Problem { runs, recorded: &self.recorded, lens: Lens::MAIN };
        by_instance(runs).into_iter().map(problem).collect()
    }
}

/// The runs on one problem, through a lens. A method that is not among them diverged for every α.
#[derive(Clone)]
pub struct Problem<'a> {
    pub runs: Vec<&'a RunRow>,
    recorded: &'a Recorded,
    pub lens: Lens,
}

impl<'a> Problem<'a> {
    pub fn title(&self) -> String {
        problem_title(self.runs[0])
    }

    pub fn kappa(&self) -> f64 {
        self.runs[0].smoothness / self.runs[0].mu
    }

    pub fn has_tried(&self, beta: &str) -> bool {
        self.runs.iter().any(|run| run.beta_rule.as_deref() == Some(beta))
    }

    pub fn through(&self, lens: Lens) -> Self {
        Self { lens, ..self.clone() }
    }

    /// Of the tuned runs of heavy ball with this β and one of these averagings, the best by score.
    pub fn run(&self, beta: &str, averagings: &[&str]) -> Option<&'a RunRow> {
        self.tuned("heavy-ball", beta, averagings)
    }

    pub fn tuned(&self, method: &str, beta: &str, averagings: &[&str]) -> Option<&'a RunRow> {
        let matches = |run: &&RunRow| {
            let is_asked = run.method == method && run.beta_rule.as_deref() == Some(beta);
            run.best && is_asked && averagings.contains(&&*run.averaging)
        };
        let score = |run: &RunRow| run.score.unwrap_or(f64::INFINITY);
        self.runs.iter().copied().filter(matches).min_by(|a, b| score(a).total_cmp(&score(b)))
    }

    pub fn heavy_ball(&self, beta: &str) -> Option<&'a RunRow> {
        self.run(beta, &["none"])
    }

    /// The same trajectory without its average.
    pub fn control(&self, run: &RunRow) -> Option<&'a RunRow> {
        let is_twin = |other: &&RunRow| {
            (&other.method, other.alpha, other.beta) == (&run.method, run.alpha, run.beta)
        };
        self.runs.iter().copied().filter(is_twin).find(|other| other.averaging == "none")
    }

    pub fn curve(&self, run: &RunRow) -> Option<Curve> {
        Curve::new(&self.recorded.of(run), self.lens)
    }

    pub fn swing(&self, run: &RunRow) -> Option<f64> {
        Some(self.curve(run)?.swing())
    }

    pub fn unrest(&self, run: &RunRow) -> Option<f64> {
        Some(self.curve(run)?.unrest())
    }

    /// The swing of `run` over that of `other`, at the iterations that both recorded.
    pub fn swing_ratio(&self, run: &RunRow, other: &RunRow) -> Option<f64> {
        // A sparse recording misses most rises, so it cannot stand in for a dense one.
        (!self.lens.sums_rises || self.recorded.count(run) == self.recorded.count(other))
            .then_some(())?;
        let (run, other) = self.paired(run, other)?;
        Some(run.unrest() / other.unrest())
    }

    /// The iterations that `run` needs, over those of `other`.
    pub fn lag(&self, run: &RunRow, other: &RunRow) -> Option<f64> {
        let (run, other) = self.paired(run, other)?;
        Some(run.lag(&other))
    }

    /// The largest ∞-norm distance to `x*`, over the first.
    pub fn peak(&self, run: &RunRow) -> Option<f64> {
        let samples = self.recorded.of(run);
        let end = self.lens.horizon * samples.last()?.iteration as f64;
        let seen = samples.iter().take_while(|sample| sample.iteration as f64 <= end);
        let largest =
            seen.map(|sample| sample.distance_inf).try_fold(0.0, |a, b| Some(b?.max(a)))?;
        Some(largest / samples[0].distance_inf?)
    }

    fn paired(&self, a: &RunRow, b: &RunRow) -> Option<(Curve, Curve)> {
        let (a, b) = (self.curve(a)?, self.curve(b)?);
        let is_alike = a.len() == b.len();
        Some(if is_alike { (a, b) } else { (a.thinned_to(&b), b.thinned_to(&a)) })
    }
}
