//! A method's settings, to be copied into a spec or into PyTorch.

use ahb_methods::Scheme;
use ahb_study::RunRow;
use ahb_study::names::Notes;
use ahb_study::ranking::Standing;

/// Heavy ball's default, which a spec need not give.
const REPEATS_START: (&str, &str) = ("second_point", "repeat");

/// The kinds whose code is the caller's, in Python. The tables have only its name.
const OWN_KINDS: [&str; 3] = ["function", "torch", "optax"];

pub fn in_a_spec(run: &RunRow) -> String {
    let is_own = OWN_KINDS.contains(&run.method.as_str());
    let mut keys = Vec::from_iter((!is_own).then(|| format!("kind = {:?}", run.method)));
    keys.extend(run.step_size().map(|alpha| format!("alpha = {alpha:?}")));
    let growing = run.beta_rule.as_ref().map(|rule| format!("beta = {rule:?}"));
    keys.extend(run.beta.map(|beta| format!("beta = {beta:?}")).or(growing));
    keys.push(format!("averaging = {:?}", run.averaging));
    for (key, value) in Notes::stored(&run.options).iter().filter(|&note| note != REPEATS_START) {
        if is_own && key == "name" {
            continue;
        }
        // The caller's keywords are stored as Python shows them.
        let is_shown = is_own && !matches!(key, "decay" | "warmup");
        let is_literal = value.parse::<f64>().is_ok() || value.parse::<bool>().is_ok();
        let is_bare = is_shown || (is_literal && key != "name");
        keys.push(if is_bare { format!("{key} = {value}") } else { format!("{key} = {value:?}") });
    }
    format!("As a method: {}{}", if is_own { "yours, with " } else { "" }, keys.join(", "))
}

/// `None` unless PyTorch takes the same steps. Under a schedule its momentum differs from ours, and with
/// Nesterov's method its weights are our look-ahead point.
pub fn in_pytorch(method: Standing) -> Option<String> {
    let run = method.first();
    let options = Notes::stored(&run.options);
    let momentum = method.torch_momentum()?;
    if !options.schedule().is_empty() || (run.method == "nesterov" && momentum > 0.0) {
        return None;
    }
    // Heavy ball's first iteration only repeats the start.
    let idle = u64::from(options.iter().any(|note| note == REPEATS_START));
    let decay = run.l2.filter(|&l2| l2 > 0.0).map(|l2| format!(", weight_decay={l2:?}"));
    let mut line = format!(
        "In PyTorch: SGD(lr={:?}, momentum={momentum:?}{}) for {} steps{}{}",
        run.alpha,
        decay.unwrap_or_default(),
        run.iterations - idle,
        model(run)?,
        average(run, run.iterations, idle)?,
    );
    if let Some(all) = run.refit_iterations.filter(|&all| all > run.iterations) {
        let average = average(run, all, idle)?;
        line += &format!(". On all rows, the same epochs are {} steps{average}.", all - idle);
    }
    Some(line)
}

/// What a regression's steps are taken on. Results before format version 5 do not say.
fn model(run: &RunRow) -> Option<String> {
    let loss = match run.loss.as_deref() {
        Some("logistic") => "nn.BCEWithLogitsLoss()",
        Some("multinomial") => "nn.CrossEntropyLoss()",
        Some("squared") => "half of nn.MSELoss()",
        _ => return run.l2.is_none().then(String::new),
    };
    let layer = match run.bias {
        Some(1.0) => "nn.Linear",
        None => "nn.Linear(bias=False)",
        Some(_) => return None,
    };
    let columns = if run.scaled == Some(true) { " on standardised numeric columns" } else { "" };
    // A last batch of a few rows would take a far noisier step than any of ours.
    let batches = run.batch.map(|rows| format!(", with batch_size={rows} and drop_last=True"));
    let batches = batches.unwrap_or_default();
    Some(format!(" on {loss}, for an {layer}{columns} that starts where the study did{batches}"))
}

/// The run's averaging for iterates that lack the `idle` one, if there is any such.
fn average(run: &RunRow, iterations: u64, idle: u64) -> Option<String> {
    let scheme = match run.averaging.parse::<Scheme>().ok()?.over(iterations) {
        Scheme::None => return Some(String::new()),
        Scheme::Theory => return None,
        scheme if idle == 0 => scheme,
        Scheme::From(first) => Scheme::From(first.checked_sub(idle)?),
        scheme @ Scheme::Ema(_) => scheme,
        scheme @ Scheme::Tail(length) if length as u64 <= iterations => scheme,
        // These count the start twice.
        _ => return None,
    };
    Some(format!(", and the average \"{scheme}\" of its iterates"))
}
