//! Runs plans into a folder: the one place where the engine and the storage meet.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use ahb_study::{Engine, Progress, Sweep};
use rayon::prelude::*;

use crate::progress::Display;
use crate::results::{Entry, Manifest};
use crate::{Error, Folder, Plan, Shard};

impl Folder {
    /// Runs this shard's share of whatever the plans need and the folder lacks or holds damaged,
    /// on the current rayon pool. Each plan replaces an earlier study of its name. Returns how
    /// many sweeps ran.
    pub fn run(&self, plans: &[Plan], shard: Shard) -> Result<usize, Error> {
        plans.iter().flat_map(Plan::inputs).try_for_each(|input| self.require_apart(input))?;
        let manifests: Vec<Manifest> = plans.iter().map(manifest).collect();
        manifests.iter().try_for_each(|manifest| self.declare(manifest))?;
        let manifest_of = |sweep: &Sweep| manifests.iter().rfind(|m| m.study.name == sweep.study());

        let pending = by_problem(self.pending(plans, shard)?);
        let display = Display::new(pending.len());
        let watch = |progress: Progress| {
            display.advance(progress);
            ControlFlow::Continue(())
        };
        let (mut engine, mut replaced) = (Engine::new(&pending, &watch), Vec::new());
        let mut stored = 0;
        while let Some(wave) = engine.next_wave()? {
            wave.par_iter().try_for_each(|done| {
                manifest_of(done.sweep).map_or(Ok(()), |m| self.store(&m.study, done))
            })?;
            for sweeps in wave.chunk_by(|a, b| a.sweep.study() == b.sweep.study()) {
                let Some(manifest) = manifest_of(sweeps[0].sweep) else { continue };
                let study = &manifest.study.name;
                if self.is_replaced(manifest)? && !replaced.contains(&study) {
                    tracing::warn!(
                        "{study} was started again with another spec; what only this one needs \
                         goes to superseded/"
                    );
                    replaced.push(study);
                }
            }
            stored += wave.len();
            tracing::debug!("stored {stored} of {} sweeps", pending.len());
        }
        Ok(pending.len())
    }

    fn pending<'a>(&self, plans: &'a [Plan], shard: Shard) -> Result<Vec<&'a Sweep>, Error> {
        let sweeps = plans.iter().flat_map(|plan| plan.sweeps()).enumerate();
        let ours: Vec<&Sweep> =
            sweeps.filter(|(position, _)| shard.takes(*position)).map(|(_, sweep)| sweep).collect();
        let lacking = ours.iter().map(|&sweep| Ok((!self.vet(sweep)?).then_some(sweep)));
        let pending: Vec<&Sweep> =
            lacking.filter_map(Result::transpose).collect::<Result<_, Error>>()?;
        let finished = ours.len() - pending.len();
        tracing::info!("{} sweeps to run, and {finished} already finished", pending.len());
        let measures: BTreeSet<String> =
            ours.iter().map(|sweep| sweep.measure(true).to_string()).collect();
        let measures: Vec<String> = measures.into_iter().map(|name| format!("{name:?}")).collect();
        if !measures.is_empty() {
            tracing::info!("α is tuned by {}", measures.join(" or "));
        }
        Ok(pending)
    }
}

/// Brings the sweeps of several studies on one problem together, so that they share trajectories.
fn by_problem(mut sweeps: Vec<&Sweep>) -> Vec<&Sweep> {
    let mut first = BTreeMap::new();
    for (position, sweep) in sweeps.iter().enumerate() {
        first.entry(sweep.instance()).or_insert(position);
    }
    sweeps.sort_by_key(|sweep| first[sweep.instance()]);
    sweeps
}

fn manifest(plan: &Plan) -> Manifest {
    let entry = |sweep: &Sweep| Entry {
        file: sweep.file().to_owned(),
        description: format!("{}, {}", sweep.study(), sweep.description()),
    };
    Manifest { study: plan.study().clone(), entries: plan.sweeps().iter().map(entry).collect() }
}
