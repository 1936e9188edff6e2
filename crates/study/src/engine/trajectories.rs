//! The state of a batch: a run for each trajectory, or all of them abreast.

use ahb_methods::{Abreast, Draw, LANES, Lockstep, Method, Run, Status};

use crate::Error;
use crate::plan::{Built, Point};
use crate::registry::{Average, Rule};
use crate::spec::Schedule;

/// Runs go abreast only while all their vectors fit the cache, in this many numbers.
const CACHED: usize = 1 << 20;
/// Fewer runs would leave too many lanes empty.
const FEWEST_ABREAST: usize = 3;

pub enum Trajectories {
    Apart(Vec<Run<Rule, Average>>, Lockstep),
    Abreast(Abreast<Rule, Average>, usize),
}

/// A trajectory, and one of its averages or else its iterate.
pub type Place = (usize, Option<usize>);

impl Trajectories {
    /// A trajectory for each group of points, and the place of each point's output.
    pub fn new(
        built: &Built,
        schedule: Schedule,
        groups: &[Vec<&Point>],
    ) -> Result<(Self, Vec<Place>), Error> {
        let mut schemes: Vec<&Point> = groups.concat();
        schemes.sort_by_key(|point| &point.averaging);
        let is_plain = schemes.iter().all(|point| point.is_plain);
        schemes.dedup_by_key(|point| &point.averaging);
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
            Self::abreast(built, schedule, groups, &schemes)
        } else {
            Self::apart(built, schedule, groups)
        }
    }

    fn apart(
        built: &Built,
        schedule: Schedule,
        groups: &[Vec<&Point>],
    ) -> Result<(Self, Vec<Place>), Error> {
        let (mut runs, mut places) = (Vec::new(), Vec::new());
        for group in groups {
            let mut run = Method::new(group[0].rule()?, None).start(&built.start)?;
            for point in group {
                places.push((
                    runs.len(),
                    point.average(schedule)?.map(|average| run.add_average(average)).transpose()?,
                ));
            }
            runs.push(run);
        }
        Ok((Self::Apart(runs, Lockstep::new(built.start.len())), places))
    }

    fn abreast(
        built: &Built,
        schedule: Schedule,
        groups: &[Vec<&Point>],
        schemes: &[&Point],
    ) -> Result<(Self, Vec<Place>), Error> {
        let mut named = Vec::new();
        for point in schemes {
            named.extend(point.average(schedule)?.map(|average| (&point.averaging, average)));
        }
        let (names, averages): (Vec<&String>, _) = named.into_iter().unzip();
        let index = |point: &Point| names.iter().position(|name| **name == point.averaging);
        let places = groups
            .iter()
            .enumerate()
            .flat_map(|(run, group)| group.iter().map(move |point| (run, index(point))));
        let rules = groups.iter().map(|group| group[0].rule()).collect::<Result<_, _>>()?;
        Ok((
            Self::Abreast(Abreast::new(rules, averages, &built.start)?, groups.len()),
            places.collect(),
        ))
    }

    pub fn is_any_going(&self) -> bool {
        match self {
            Self::Apart(runs, _) => runs.iter().any(|run| run.ended().is_none()),
            Self::Abreast(runs, count) => (0..*count).any(|run| !runs.has_diverged(run)),
        }
    }

    /// With a `draw` if the problem has noise.
    pub fn step(&mut self, built: &Built, draw: Option<Draw>) -> Result<(), Error> {
        Ok(match (self, built.instance.noise.as_deref().zip(draw)) {
            (Self::Apart(runs, lockstep), Some((noise, draw))) => {
                lockstep.step_noisy(noise, draw, runs)
            }
            (Self::Apart(runs, lockstep), None) => lockstep.step(&*built.instance.problem, runs),
            (Self::Abreast(runs, _), noise) => {
                let served =
                    noise.and_then(|(noise, draw)| Some((noise.interleaved()?, draw.seed)));
                let (objective, seed) = served.ok_or_else(|| {
                    Error::Failure("the noise no longer takes interleaved points".into())
                })?;
                runs.step(objective, seed)
            }
        }?)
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
        }
    }

    /// Shows `visit` the output at each of `places`, in their order.
    pub fn visit(&mut self, places: &[Place], mut visit: impl FnMut(&[f64])) {
        match self {
            Self::Apart(runs, _) => places.iter().for_each(|&(run, average)| match average {
                Some(index) => visit(runs[run].average(index)),
                None => visit(runs[run].iterate()),
            }),
            Self::Abreast(runs, _) => {
                for same in places.chunk_by(|a, b| a.1 == b.1) {
                    runs.outputs(same[0].1, same.iter().map(|place| place.0))
                        .iter()
                        .for_each(|output| visit(output));
                }
            }
        }
    }

    /// The points whose gradients the next step asks for, where that is known.
    pub fn queries(&mut self) -> impl Iterator<Item = &[f64]> {
        let runs = if let Self::Apart(runs, _) = self { &mut runs[..] } else { &mut [] };
        runs.iter_mut().filter_map(Run::query)
    }
}
