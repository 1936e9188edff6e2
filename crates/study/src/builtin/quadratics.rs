//! The quadratic problems.

use std::path::Path;
use std::sync::Arc;

use ahb_problems::{AdditiveNoise, Objective, Quadratic};

use super::file_name;
use crate::Key::{Grid, List};
use crate::{Error, Instance, Key, Registry, Settings, memory};

/// A quadratic, before it becomes an [`Instance`].
struct Named {
    name: String,
    problem: Quadratic,
    /// What it takes from outside the spec.
    content: Option<Vec<u8>>,
}

type Build = fn(&Settings) -> Result<Named, Error>;

pub fn register(registry: &mut Registry) {
    let kinds: [(&str, &[Key], Build, bool); 5] = [
        ("diagonal", &[List("eigenvalues")], diagonal, true),
        ("random", &[Grid("n"), Grid("seed")], random, false),
        ("nesterov", &[Grid("n"), Grid("mu"), Grid("L")], nesterov, false),
        ("toeplitz", &[Grid("n"), List("row"), Grid("shift")], toeplitz, true),
        ("matrix", &[Grid("file")], matrix, true),
    ];
    for (kind, keys, build, is_solved_by_zero) in kinds {
        let keys = [keys, &[Grid("noise")]].concat();
        registry.add_problem(kind, &keys, move |settings, _: &Path| {
            let noise: Option<f64> = settings.optional("noise")?;
            settings.require("noise", noise.is_none_or(|noise| noise >= 0.0), "0 or more")?;
            let Named { name, problem, content } = build(settings)?;
            let (bytes, problem) = (problem.bytes() as f64, Arc::new(problem));
            let mut instance =
                Instance::shared(name, problem.clone()).with_size(bytes, bytes / 16.0);
            instance.facts.values_at_once = if problem.batch_size() > 1 { 32 } else { 0 };
            if let Some(sigma) = noise.filter(|&sigma| sigma > 0.0) {
                instance = instance.with_noise(AdditiveNoise::new(problem, sigma)?);
            } else if problem.is_worth_turning() {
                instance.turnable = Some(problem);
            }
            instance.facts.noise = noise;
            instance.starts_at_ones = is_solved_by_zero;
            Ok(content.into_iter().fold(instance, Instance::with_content))
        });
    }
}

fn named(name: String, problem: Quadratic) -> Result<Named, Error> {
    Ok(Named { name, problem, content: None })
}

fn diagonal(settings: &Settings) -> Result<Named, Error> {
    let eigenvalues: Vec<f64> = settings.get("eigenvalues")?;
    named(format!("diagonal n={}", eigenvalues.len()), Quadratic::diagonal(&eigenvalues)?)
}

fn random(settings: &Settings) -> Result<Named, Error> {
    let (n, seed): (usize, _) = (settings.get("n")?, settings.get_or("seed", 0)?);
    // The factor, its square, and the decomposition's copies.
    require_room(56.0 * (n as f64).powi(2))?;
    named(format!("random n={n} seed={seed}"), Quadratic::random(n, seed)?)
}

fn nesterov(settings: &Settings) -> Result<Named, Error> {
    let (n, mu, smoothness) = (settings.get("n")?, settings.get("mu")?, settings.get("L")?);
    // Mostly the sparse factorisation that finds x*.
    require_room(350.0 * n as f64)?;
    named(format!("nesterov n={n} mu={mu} L={smoothness}"), Quadratic::nesterov(n, mu, smoothness)?)
}

fn toeplitz(settings: &Settings) -> Result<Named, Error> {
    let (n, shift): (usize, _) = (settings.get("n")?, settings.get_or("shift", 0.0)?);
    let row: Vec<f64> = settings.get("row")?;
    // A wide band is factorised as a general sparse matrix.
    let per_entry = if row.len() > 8 { 120.0 } else { 8.0 };
    require_room(n as f64 * (per_entry * row.len() as f64 + 32.0))?;
    let shown: Vec<String> = row.iter().take(5).map(f64::to_string).collect();
    let more = if row.len() > shown.len() { ",…" } else { "" };
    let shifted = if shift == 0.0 { String::new() } else { format!(" shift={shift}") };
    let name = format!("toeplitz n={n} row=[{}{more}]{shifted}", shown.join(","));
    named(name, Quadratic::toeplitz(n, &row, shift)?)
}

fn matrix(settings: &Settings) -> Result<Named, Error> {
    let path = settings.path("file")?;
    let problem = Quadratic::read(&path)?;
    let words = |&(i, j, value): &(usize, usize, f64)| [i as u64, j as u64, value.to_bits()];
    let content =
        problem.lower_triangle().iter().flat_map(words).flat_map(u64::to_le_bytes).collect();
    Ok(Named { name: file_name(&path), problem, content: Some(content) })
}

fn require_room(bytes: f64) -> Result<(), Error> {
    memory::require(bytes).map_err(|cause| Error::Input(format!("this problem {cause}")))
}
