use std::collections::HashMap;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use ahb_libsvm::{Dataset, IndexBase};
use ahb_problems::{LogisticRegression, Quadratic};

use crate::Key::{Grid, List};
use crate::{Error, Instance, Quantity, Registry, Settings};

pub fn register(registry: &mut Registry) {
    registry.add_problem("diagonal", &[List("eigenvalues")], |settings, _| {
        let eigenvalues: Vec<f64> = settings.get("eigenvalues")?;
        let name = format!("diagonal n={}", eigenvalues.len());
        Ok(Instance::new(name, Quadratic::diagonal(&eigenvalues)?).starting_at_ones())
    });
    registry.add_problem("random", &[Grid("n"), Grid("seed")], |settings, _| {
        let (n, seed) = (settings.get("n")?, settings.get_or("seed", 0)?);
        Ok(Instance::new(format!("random n={n} seed={seed}"), Quadratic::random(n, seed)?))
    });
    registry.add_problem("nesterov", &[Grid("n"), Grid("mu"), Grid("L")], |settings, _| {
        let (n, mu, smoothness) = (settings.get("n")?, settings.get("mu")?, settings.get("L")?);
        Ok(Instance::new(
            format!("nesterov n={n} mu={mu} L={smoothness}"),
            Quadratic::nesterov(n, mu, smoothness)?,
        ))
    });
    registry.add_problem("toeplitz", &[Grid("n"), List("row"), Grid("shift")], |settings, _| {
        let (n, shift) = (settings.get("n")?, settings.get_or("shift", 0.0)?);
        let row: Vec<f64> = settings.get("row")?;
        let shown: Vec<String> = row.iter().take(5).map(f64::to_string).collect();
        let more = if row.len() > shown.len() { ",…" } else { "" };
        let shifted = if shift == 0.0 { String::new() } else { format!(" shift={shift}") };
        let name = format!("toeplitz n={n} row=[{}{more}]{shifted}", shown.join(","));
        Ok(Instance::new(name, Quadratic::toeplitz(n, &row, shift)?).starting_at_ones())
    });
    registry.add_problem("matrix", &[Grid("file")], |settings, _| {
        let path = settings.path("file")?;
        let problem = Quadratic::read(&path)?;
        let words = |&(i, j, value): &(usize, usize, f64)| [i as u64, j as u64, value.to_bits()];
        let content: Vec<u8> =
            problem.lower_triangle().iter().flat_map(words).flat_map(u64::to_le_bytes).collect();
        Ok(Instance::new(file_name(&path), problem).with_content(content).starting_at_ones())
    });

    // The ℓ2 values of one data set share its prepared rows.
    let prepared = Mutex::new(HashMap::new());
    let keys = [Grid("data"), Grid("l2"), Grid("bias"), Grid("index_base")];
    registry.add_problem("logreg", &keys, move |settings, data_folder| {
        let l2: Quantity = settings.get("l2")?;
        settings.require("l2", l2.resolve(|| 1.0) >= 0.0, "0 or more")?;
        let data = read_data(settings, data_folder)?;
        let content = data.digest();
        let mut prepared = prepared.lock().unwrap_or_else(PoisonError::into_inner);
        if !prepared.contains_key(&content) {
            prepared.insert(content.clone(), LogisticRegression::new(&data, 0.0)?);
        }
        let loss = &prepared[&content];
        let l2 = l2.resolve(|| loss.data_smoothness());
        Ok(Instance::new(file_name(data.name().as_ref()), loss.with_l2(l2)?)
            .with_l2(l2)
            .with_content(content))
    });
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// `data` is a path from the spec's folder, a name in the data folder, or `synthetic`.
fn read_data(settings: &Settings, data_folder: &Path) -> Result<Dataset, Error> {
    let (beside_spec, name) =
        (settings.path("data")?, settings.peek::<String>("data")?.unwrap_or_default());
    let base = settings.optional::<u64>("index_base")?;
    settings.require("index_base", base.is_none_or(|base| base <= 1), "0 or 1")?;
    let base = base.map(|base| if base == 0 { IndexBase::Zero } else { IndexBase::One });

    let places: Vec<_> = settings
        .is_from_file()
        .then_some(beside_spec)
        .into_iter()
        .chain([data_folder.join(&name)])
        .collect();
    let data = match places.iter().find(|path| path.is_file()) {
        Some(path) => ahb_libsvm::read_with_base(path, base)?,
        None if name.eq_ignore_ascii_case("synthetic") => ahb_problems::synthetic(),
        None => {
            let tried: Vec<String> = places.iter().map(|path| path.display().to_string()).collect();
            let message = format!("no data set `{name}`: there is no file {}", tried.join(" nor "));
            return Err(settings.error("data", message));
        }
    };
    Ok(match settings.optional("bias")? {
        Some(bias) => data.with_bias(bias)?,
        None => data,
    })
}
