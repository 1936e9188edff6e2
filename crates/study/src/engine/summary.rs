//! From a run's samples to its row in `runs.parquet`.

use ahb_methods::Status;

use super::floor::GAP_FLOOR;
use super::run::Trace;
use crate::names::family;
use crate::plan::{Alpha, Beta, Point, Sweep};
use crate::{Finished, Measure, RunRow, Sample};

/// A run whose gap ends this many times above its start, or above its problem's unit, is on its way to overflow.
const RUNAWAY: f64 = 1e20;

fn log_gap(sample: &Sample, floor: Option<f64>) -> Option<f64> {
    Some(sample.gap?.max(floor?).log10())
}

pub fn row(sweep: &Sweep, point: &Point, trace: &Trace, gap_floor: Option<f64>) -> RunRow {
    let case = &sweep.case;
    let samples = &trace.samples;
    let first = &samples[0];
    let last = &samples[samples.len() - 1];
    let runs_away = first.gap.zip(gap_floor).is_some_and(|(first, floor)| {
        last.gap.is_none_or(|last| last > RUNAWAY * first.max(floor / GAP_FLOOR))
    });
    let has_diverged = trace.has_diverged || last.value.is_none() || runs_away;
    let at_end = |number: Option<f64>| number.filter(|_| !has_diverged);
    // Without f*, the values themselves are scored.
    let total: Option<f64> =
        samples.iter().map(|sample| log_gap(sample, gap_floor).or(sample.value)).sum();

    let family = family(&point.choice.method, point.averaging.as_str(), &point.options);
    let label = match (point.alpha_rule, point.choice.beta) {
        (Alpha::Optimal, Some(Beta::Optimal)) => format!("{family}, α*, β*"),
        (_, Some(Beta::Optimal)) => format!("{family}, β*"),
        (_, Some(beta)) => format!("{family}, β={beta}"),
        (_, None) => family,
    };
    let mut row = RunRow {
        study: sweep.study.clone(),
        problem: case.name.clone(),
        l2: case.facts.l2,
        run: point.id(&sweep.study, case),
        method: point.choice.method.clone(),
        averaging: point.averaging.to_string(),
        alpha: point.run.alpha,
        beta: point.run.beta,
        label,
        smoothness: point.run.smoothness,
        mu: point.run.mu,
        status: if has_diverged { Status::Diverged } else { Status::Completed }.to_string(),
        gradients: trace.gradients,
        score: total
            .filter(|total| !has_diverged && total.is_finite())
            .map(|total| total / samples.len() as f64),
        final_gap: at_end(last.gap),
        iterations: last.iteration,
        dimension: case.dimension as u64,
        instance: case.id.clone(),
        alpha_rule: point.alpha_rule.to_string(),
        beta_rule: point.choice.beta.map(|beta| beta.to_string()),
        options: point.options.to_string(),
        file: sweep.file.clone(),
        seed: point.seed,
        batch: case.facts.batch.map(|batch| batch.rows as u64),
        sampling: case.facts.batch.map(|batch| batch.sampling_name().to_owned()),
        noise: case.facts.noise,
        gap_floor,
        final_value: at_end(last.value),
        validation_loss: at_end(last.validation_loss),
        validation_accuracy: at_end(trace.accuracy),
        tuned_by: Some(sweep.measure(gap_floor.is_some()).to_string()),
        start_value: first.value,
        start_gap: first.gap,
        ..RunRow::default()
    };
    describe_shape(&mut row, samples, sweep.recording.tolerance);
    row
}

/// The columns that get sharper with a denser recording.
pub fn describe_shape(row: &mut RunRow, samples: &[Sample], tolerance: f64) {
    row.iterations_to_tolerance = samples
        .iter()
        .find(|sample| sample.gap.is_some_and(|gap| gap <= tolerance))
        .map(|sample| sample.iteration);
    if row.score.is_none() {
        return;
    }
    let peak = |distance: fn(&Sample) -> Option<f64>| {
        let largest = samples.iter().filter_map(distance).fold(0.0, f64::max);
        Some(largest / distance(&samples[0])?).filter(|peak| peak.is_finite())
    };
    row.peak = peak(|sample| sample.distance);
    row.peak_inf = peak(|sample| sample.distance_inf);
    let rise = |pair: &[Sample]| {
        Some((log_gap(&pair[1], row.gap_floor)? - log_gap(&pair[0], row.gap_floor)?).max(0.0))
    };
    row.oscillation = samples.windows(2).map(rise).sum::<Option<f64>>().map(f64::abs);
}

/// Marks the best α of each averaging. One that diverges with any seed cannot win.
pub fn mark_best(runs: &mut [Finished]) {
    for grid in runs.chunk_by_mut(|a, b| a.row.averaging == b.row.averaging) {
        let mut steps: Vec<_> = grid.chunk_by_mut(|a, b| a.row.alpha == b.row.alpha).collect();
        let measure = steps[0][0].row.measure();
        let scored = |(index, seeds): (usize, &&mut [Finished])| {
            Some((index, measure.over(seeds.iter().map(|run| &run.row))?))
        };
        let scores: Vec<_> = steps.iter().enumerate().filter_map(scored).collect();
        if let Some(best) = Measure::best(&scores) {
            let at_edge = steps.len() > 1 && (best == 0 || best == steps.len() - 1);
            steps[best]
                .iter_mut()
                .for_each(|run| (run.row.best, run.row.at_edge) = (true, at_edge));
        }
    }
}
