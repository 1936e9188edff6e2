//! From a run's samples to its row in `runs.parquet`.

use ahb_methods::Status;

use super::floor::GAP_FLOOR;
use super::run::Trace;
use crate::names::family;
use crate::plan::{Alpha, Beta, Built, Choice, Point, Sweep};
use crate::spec::Recording;
use crate::{Finished, Measure, RunRow, Sample, tuning};

/// A run whose gap ends this many times above its start, or above its problem's unit, is on its way to overflow.
const RUNAWAY: f64 = 1e20;

fn log_gap(sample: &Sample, floor: Option<f64>) -> Option<f64> {
    Some(sample.gap?.max(floor?).log10())
}

/// A run that has ended, on this fold of its problem. It keeps only the samples that are to be stored.
pub fn finished(
    sweep: &Sweep,
    built: &Built,
    point: &Point,
    mut trace: Trace,
    gap_floor: Option<f64>,
) -> Finished {
    let mut row = row(sweep, built, point, &trace, gap_floor);
    let Recording { iterations, all_runs, tolerance, .. } = sweep.case.recording;
    let is_stored = |k: u64| all_runs.keeps(k, iterations) || k == row.iterations;
    trace.samples.retain(|sample| is_stored(sample.iteration));
    trace.samples.shrink_to_fit();
    describe_shape(&mut row, &trace.samples, tolerance);
    Finished {
        point: trace.point.filter(|_| !row.has_diverged()),
        row,
        samples: trace.samples,
        group_losses: trace.group_losses,
        is_adaptive: !point.is_linear,
    }
}

fn row(
    sweep: &Sweep,
    built: &Built,
    point: &Point,
    trace: &Trace,
    gap_floor: Option<f64>,
) -> RunRow {
    let case = &sweep.case;
    let facts = &built.instance.facts;
    let samples = &trace.samples;
    let first = &samples[0];
    let last = &samples[samples.len() - 1];
    let runs_away = first.gap.zip(gap_floor).is_some_and(|(first, floor)| {
        last.gap.is_none_or(|last| last > RUNAWAY * first.max(floor / GAP_FLOOR))
    });
    let has_diverged = trace.has_diverged || last.value.is_none() || runs_away;
    let at_end = |number: Option<f64>| number.filter(|_| !has_diverged);
    let record = case.recording.for_the_score();
    let is_scored = |k: u64| record.is_none_or(|record| record.keeps(k, case.recording.iterations));
    let scored = samples
        .iter()
        .filter(|sample| is_scored(sample.iteration) || sample.iteration == last.iteration);
    // Without f*, the values themselves are scored.
    let total: Option<f64> =
        scored.clone().map(|sample| log_gap(sample, gap_floor).or(sample.value)).sum();

    RunRow {
        study: sweep.study.clone(),
        problem: case.name.clone(),
        l2: facts.l2,
        run: point.id(&sweep.study, case),
        method: point.choice.method.clone(),
        averaging: point.scheme().to_owned(),
        alpha: point.run.alpha,
        beta: point.run.beta,
        label: label(point),
        smoothness: point.run.smoothness,
        mu: point.run.mu,
        status: if has_diverged { Status::Diverged } else { Status::Completed }.to_string(),
        gradients: trace.gradients,
        score: total
            .filter(|total| !has_diverged && total.is_finite())
            .map(|total| total / scored.count() as f64),
        final_gap: at_end(last.gap),
        iterations: last.iteration,
        dimension: built.start.len() as u64,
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
        fold: point.fold.map(|fold| fold as u64),
        loss: facts.loss.map(str::to_owned),
        bias: facts.bias,
        scaled: facts.scaled,
        constant_loss: facts.constant_loss,
        training_rows: facts.training_rows,
        far_rows: facts.far.map(|far| far.all),
        left_out_rows: facts.far.map(|far| far.left_out),
        ..RunRow::default()
    }
}

fn label(point: &Point) -> String {
    let Choice { method, name, beta, .. } = &*point.choice;
    let family = match name {
        Some(name) if !name.shows_averaging => name.text.clone(),
        _ => family(method, point.scheme(), &point.options),
    };
    let beta = beta.filter(|_| name.as_ref().is_none_or(|name| name.shows_beta));
    match (point.alpha_rule, beta) {
        (Alpha::Optimal, Some(Beta::Optimal)) => format!("{family}, α*, β*"),
        (_, Some(Beta::Optimal)) => format!("{family}, β*"),
        (_, Some(beta)) => format!("{family}, β={beta}"),
        (_, None) => family,
    }
}

/// The columns that get sharper with a denser recording.
pub fn describe_shape(row: &mut RunRow, samples: &[Sample], tolerance: f64) {
    let is_within = |sample: &&Sample| sample.gap.is_some_and(|gap| gap <= tolerance);
    row.iterations_to_tolerance = samples.iter().find(is_within).map(|sample| sample.iteration);
    if row.score.is_none() {
        return;
    }
    let settled = samples.iter().rev().take_while(is_within).last();
    row.iterations_to_settle = settled.map(|sample| sample.iteration);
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

/// Adds the end of a run on all rows to the `runs` that it repeats, in every fold.
pub fn add_refit<'a>(runs: impl Iterator<Item = &'a mut Finished>, refit: &Point, trace: &Trace) {
    let last = trace.samples.last().filter(|_| !trace.has_diverged);
    for run in runs {
        run.row.refit_iterations = Some(refit.run.iterations);
        run.row.refit_loss = last.and_then(|last| last.validation_loss);
    }
}

/// Marks the best α of each averaging.
pub fn mark_best(sweep: &Sweep, runs: &mut [Finished]) {
    for grid in runs.chunk_by_mut(|a, b| a.row.averaging == b.row.averaging) {
        let steps: Vec<_> = grid.chunk_by(Finished::repeats).collect();
        if let Some(best) = tuning::best(&sweep.case, &steps) {
            let at_edge = steps.len() > 1 && (best == 0 || best == steps.len() - 1);
            for run in grid.chunk_by_mut(Finished::repeats).nth(best).unwrap_or_default() {
                run.row.best = true;
                run.row.at_edge = at_edge;
                run.row.validation_groups = groups(run);
            }
        }
    }
}

/// A row of `trials.parquet`. Only what rests on the run's end is known, and its score if that ranks.
pub fn trial(run: Finished) -> RunRow {
    RunRow {
        best: true,
        score: run.row.score.filter(|_| run.row.measure() == Measure::Curve),
        validation_groups: groups(&run),
        peak: None,
        peak_inf: None,
        oscillation: None,
        iterations_to_tolerance: None,
        iterations_to_settle: None,
        ..run.row
    }
}

fn groups(run: &Finished) -> Option<String> {
    let losses: Vec<String> = run.group_losses.iter().map(|loss| format!("{loss:?}")).collect();
    (!losses.is_empty() && !run.row.has_diverged()).then(|| losses.join(" "))
}
