//! The state of a batch: a run for each trajectory, or all of them abreast or leaping.

use std::collections::BTreeMap;
use std::ops::Range;

use ahb_methods::{Abreast, Draw, LANES, Lockstep, Method, Run, Status};

use super::leaping::Leaping;
use crate::Error;
use crate::leader::{Brief, Followers, Leader, Oracle};
use crate::plan::{Built, Point};
use crate::registry::Average;
use crate::rule::Rule;
use crate::spec::Schedule;

/// Runs go abreast only while all their vectors fit the cache, in this many numbers.
const CACHED: usize = 1 << 20;
/// Fewer runs would leave too many lanes empty.
const FEWEST_ABREAST: usize = 3;

pub enum Trajectories {
    Apart(Vec<Run<Rule, Average>>, Driver),
    Abreast(Abreast<Rule, Average>, usize),
    Leaping(Box<Leaping>),
}

/// What moves runs that are apart.
pub enum Driver {
    Lockstep(Lockstep),
    Leader(Box<dyn Leader>),
}

impl Driver {
    fn new(built: &Built, groups: &[Vec<&Point>]) -> Result<Self, Error> {
        let first = groups[0][0];
        let Rule::Led(begin) = first.rule()? else {
            return Ok(Self::Lockstep(Lockstep::new(built.start.len())));
        };
        let instance = &built.instance;
        let oracle = Oracle {
            problem: instance.problem.clone(),
            tag: instance.tag,
            noise: instance.noise.clone().zip(first.seed),
        };
        let alphas = groups.iter().map(|group| group[0].run.alpha).collect();
        Ok(Self::Leader(begin(Brief { oracle, start: built.start.clone(), alphas })?))
    }
}

/// One output of a trajectory. Those of one average sort together, since they are read together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    /// Without one, it is the iterate.
    pub average: Option<usize>,
    pub run: usize,
}

impl Trajectories {
    /// A trajectory for each group of points, and the place of each point's output.
    pub fn new(
        built: &Built,
        schedule: Schedule,
        groups: &[Vec<&Point>],
    ) -> Result<(Self, Vec<Place>), Error> {
        let mut schemes: Vec<&Point> = groups.concat();
        schemes.sort_by_key(|point| point.scheme());
        let is_plain = schemes.iter().all(|point| point.is_plain);
        schemes.dedup_by_key(|point| point.scheme());
        if let Some(minibatch) = built.instance.sparse_noise.as_ref().filter(|_| schemes[0].leaps) {
            let (averages, places) = shared_averages(groups, &schemes, schedule)?;
            let rules =
                rules(groups)?.into_iter().map(Rule::into_momentum).collect::<Result<_, _>>()?;
            let runs = Leaping::new(minibatch, rules, averages, schedule, &built.start);
            return Ok((Self::Leaping(Box::new(runs)), places));
        }
        let vectors: usize =
            schemes.iter().fold(0, |sum, point| sum.saturating_add(point.stored_vectors));
        let numbers =
            vectors.saturating_mul(built.start.len() * groups.len().next_multiple_of(LANES));
        let is_served =
            built.instance.noise.as_ref().is_some_and(|noise| noise.interleaved().is_some());
        // Every run then has every averaging, which must not be much more than was asked for.
        let is_worthwhile = groups.len() >= FEWEST_ABREAST
            && numbers <= CACHED
            && schemes.len() * groups.len() <= 8 * groups.concat().len();
        if is_plain && is_served && is_worthwhile {
            let (averages, places) = shared_averages(groups, &schemes, schedule)?;
            let runs = Abreast::new(rules(groups)?, averages, &built.start)?;
            Ok((Self::Abreast(runs, groups.len()), places))
        } else {
            Self::apart(built, schedule, groups)
        }
    }

    fn apart(
        built: &Built,
        schedule: Schedule,
        groups: &[Vec<&Point>],
    ) -> Result<(Self, Vec<Place>), Error> {
        let mut runs = Vec::new();
        let mut places = Vec::new();
        for group in groups {
            let mut run = Method::new(group[0].rule()?, None).start(&built.start)?;
            // Two studies may ask for the same average.
            let mut indices = BTreeMap::new();
            for point in group {
                if !indices.contains_key(point.scheme()) {
                    let average = point.average(schedule)?;
                    let index = average.map(|average| run.add_average(average)).transpose()?;
                    indices.insert(point.scheme(), index);
                }
                places.push(Place { run: runs.len(), average: indices[point.scheme()] });
            }
            runs.push(run);
        }
        Ok((Self::Apart(runs, Driver::new(built, groups)?), places))
    }

    pub fn is_any_going(&self) -> bool {
        match self {
            Self::Apart(runs, _) => runs.iter().any(|run| run.ended().is_none()),
            Self::Abreast(runs, count) => (0..*count).any(|run| !runs.has_diverged(run)),
            Self::Leaping(runs) => runs.is_any_going(),
        }
    }

    /// Takes the steps from these iterations, with a `seed` if the problem has noise.
    pub fn advance(
        &mut self,
        built: &Built,
        seed: Option<u64>,
        iterations: Range<u64>,
    ) -> Result<(), Error> {
        let noise = built.instance.noise.as_deref().zip(seed);
        for iteration in iterations.clone() {
            if !self.is_any_going() {
                break;
            }
            match (&mut *self, noise) {
                (Self::Apart(runs, Driver::Leader(leader)), _) => {
                    *runs = leader.lead(Followers(std::mem::take(runs)), iterations)?.0;
                    break;
                }
                // With nobody to keep step with, a run need not copy its query into a batch.
                (Self::Apart(runs, _), Some((noise, seed))) if runs.len() == 1 => {
                    runs[0].minimize_noisy(noise, seed, iterations.end)?;
                    break;
                }
                (Self::Apart(runs, Driver::Lockstep(lockstep)), None) => {
                    lockstep.step(&*built.instance.problem, runs)?;
                }
                (Self::Apart(runs, Driver::Lockstep(lockstep)), Some((noise, seed))) => {
                    lockstep.step_noisy(noise, Draw::new(seed, iteration), runs)?;
                }
                (Self::Abreast(runs, _), Some((noise, seed)))
                    if let Some(objective) = noise.interleaved() =>
                {
                    runs.step(objective, seed)?;
                }
                (Self::Leaping(runs), Some((_, seed))) => {
                    runs.advance(seed, iterations.end);
                    break;
                }
                _ => return Err(Error::Failure("the problem's noise has changed its kind".into())),
            }
        }
        Ok(())
    }

    /// Its iteration, its count of gradients, and whether it has diverged.
    pub fn state(&self, run: usize) -> (u64, u64, bool) {
        match self {
            Self::Apart(runs, _) => (
                runs[run].iteration(),
                runs[run].gradients(),
                runs[run].ended() == Some(Status::Diverged),
            ),
            Self::Abreast(runs, _) => {
                (runs.iteration(run), runs.gradients(run), runs.has_diverged(run))
            }
            Self::Leaping(runs) => runs.state(run),
        }
    }

    /// Shows `visit` the output at each of `places`, in their order.
    pub fn visit(&mut self, places: &[Place], mut visit: impl FnMut(&[f64])) {
        match self {
            Self::Apart(runs, _) => {
                places.iter().for_each(|&Place { run, average }| match average {
                    Some(index) => visit(runs[run].average(index)),
                    None => visit(runs[run].iterate()),
                })
            }
            Self::Abreast(runs, _) => {
                for same in places.chunk_by(|a, b| a.average == b.average) {
                    runs.outputs(same[0].average, same.iter().map(|place| place.run))
                        .iter()
                        .for_each(|output| visit(output));
                }
            }
            Self::Leaping(runs) => {
                places.iter().for_each(|&Place { run, average }| visit(runs.output(run, average)));
            }
        }
    }

    /// The points whose gradients the next step asks for, where that is known.
    pub fn queries(&mut self) -> impl Iterator<Item = &[f64]> {
        let runs = if let Self::Apart(runs, _) = self { &mut runs[..] } else { &mut [] };
        runs.iter_mut().filter_map(Run::query)
    }
}

fn rules(groups: &[Vec<&Point>]) -> Result<Vec<Rule>, Error> {
    groups.iter().map(|group| group[0].rule()).collect()
}

/// Where every run has all `schemes`: their averages, and the place of each point's output.
fn shared_averages(
    groups: &[Vec<&Point>],
    schemes: &[&Point],
    schedule: Schedule,
) -> Result<(Vec<Average>, Vec<Place>), Error> {
    let mut averages = Vec::new();
    let mut indices = BTreeMap::new();
    for point in schemes {
        if let Some(average) = point.average(schedule)? {
            indices.insert(point.scheme(), averages.len());
            averages.push(average);
        }
    }
    let mut places = Vec::new();
    for (run, group) in groups.iter().enumerate() {
        for point in group {
            places.push(Place { run, average: indices.get(point.scheme()).copied() });
        }
    }
    Ok((averages, places))
}
