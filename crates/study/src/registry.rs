//! From a spec's `kind` to a constructor.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use ahb_methods::rules::Parameters;
use ahb_methods::{Averaging, Momentum, Optimizer};

use crate::leader::{Brief, Leader};
use crate::rule::Rule;
use crate::{Error, Instance, RunSettings, Settings, SpecFault};

pub(crate) type Average = Box<dyn Averaging + Send>;
pub(crate) type BuildProblem = dyn Fn(&Settings, &Path) -> Result<Instance, Error> + Send + Sync;
type Optimal = fn(f64, f64) -> Result<Parameters, ahb_methods::Error>;
type BuildRule = dyn Fn(&Settings, &RunSettings) -> Result<Rule, Error> + Send + Sync;
type BuildAverage = dyn Fn(&str, &RunSettings) -> Result<Option<Average>, Error> + Send + Sync;

/// The problems, methods and averaging schemes that specs can name. The default has the
/// built-in ones, which register as yours do. Registering a name again replaces it.
///
/// ```
/// use ahb_study::{Key, Registry};
/// use ahb_methods::{Scheduled, Step};
///
/// let mut registry = Registry::default();
/// registry.add_method("lookahead", &[Key::Grid("gamma")], |settings, run| {
///     let step = Step::new(run.alpha(), run.beta()?).looking_ahead(settings.get("gamma")?);
///     Ok(Box::new(Scheduled(move |_| step)))
/// });
/// ```
pub struct Registry {
    pub(crate) problems: BTreeMap<String, ProblemKind>,
    pub(crate) methods: BTreeMap<String, MethodKind>,
    pub(crate) averagings: BTreeMap<String, AveragingKind>,
    /// Whether what is added now is a plugin, whose code may change without our knowing.
    adds_plugins: bool,
}

/// A key that a kind accepts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Key {
    /// It takes one value, and a list makes a grid.
    Grid(&'static str),
    /// Its value is a list, taken whole.
    List(&'static str),
}

pub(crate) struct ProblemKind {
    pub keys: Vec<Key>,
    pub build: Arc<BuildProblem>,
    pub is_plugin: bool,
}

#[derive(Clone)]
pub(crate) struct MethodKind {
    pub keys: Vec<Key>,
    pub build: Arc<BuildRule>,
    /// What `"optimal"` means, from `L` and `μ`.
    pub optimal: Option<Optimal>,
    /// Otherwise it shows only in its constructor whether it takes an α.
    pub needs_alpha: bool,
    /// Whether α has the unit of x, and not that of 1/L.
    pub alpha_is_a_length: bool,
    pub default_beta: Option<f64>,
    pub is_plugin: bool,
    pub is_plain: bool,
}

#[derive(Clone)]
pub(crate) struct AveragingKind {
    pub build: Arc<BuildAverage>,
    pub is_plugin: bool,
    pub is_plain: bool,
}

impl Registry {
    pub(crate) fn empty() -> Self {
        Self {
            problems: BTreeMap::new(),
            methods: BTreeMap::new(),
            averagings: BTreeMap::new(),
            adds_plugins: true,
        }
    }

    /// What `add` adds is part of this release, and no plugin.
    #[doc(hidden)]
    pub fn add_built_in(&mut self, add: impl FnOnce(&mut Self)) {
        self.adds_plugins = false;
        add(self);
        self.adds_plugins = true;
    }

    /// Adds a `[[problem]]` kind. Besides `keys` it accepts `name` and `start`.
    /// `build` also gets the data folder. A large problem may be built twice.
    pub fn add_problem(
        &mut self,
        kind: &str,
        keys: &[Key],
        build: impl Fn(&Settings, &Path) -> Result<Instance, Error> + Send + Sync + 'static,
    ) {
        let keys = [&[Key::List("kind"), Key::List("name"), Key::List("start")], keys].concat();
        let entry = ProblemKind { keys, build: Arc::new(build), is_plugin: self.adds_plugins };
        self.problems.insert(kind.to_owned(), entry);
    }

    /// Adds a `[[method]]` kind. Besides `keys` it accepts `name`, `alpha`, `beta`, `averaging` and
    /// `record_control`. A new kind refuses `"optimal"`, until [`set_optimal`](Self::set_optimal).
    pub fn add_method(
        &mut self,
        kind: &str,
        keys: &[Key],
        build: impl Fn(&Settings, &RunSettings) -> Result<Box<dyn Momentum + Send>, Error>
        + Send
        + Sync
        + 'static,
    ) {
        self.add_rule(kind, keys, move |settings, run| build(settings, run).map(Rule::Linear));
    }

    /// As [`add_method`](Self::add_method), for a method with a state, which sees its gradients. If `build`
    /// does not ask for α, the kind takes none.
    ///
    /// ```
    /// use ahb_methods::{Adagrad, Adaptive, HeavyBall};
    ///
    /// ahb_study::Registry::default().add_optimizer("adagrad-with-momentum", &[], |_, run| {
    ///     Ok(Box::new(Adaptive::new(Adagrad::default(), HeavyBall::new(run.alpha(), run.beta()?)?)))
    /// });
    /// ```
    pub fn add_optimizer(
        &mut self,
        kind: &str,
        keys: &[Key],
        build: impl Fn(&Settings, &RunSettings) -> Result<Box<dyn Optimizer + Send>, Error>
        + Send
        + Sync
        + 'static,
    ) {
        let build = move |settings: &_, run: &_| build(settings, run).map(Rule::Any);
        self.add_rule(kind, keys, build).needs_alpha = false;
    }

    /// The same for a method that calls the problem itself. `build` gives what begins its [`Leader`].
    #[doc(hidden)]
    pub fn add_leader<B>(
        &mut self,
        kind: &str,
        keys: &[Key],
        build: impl Fn(&Settings, &RunSettings) -> Result<B, Error> + Send + Sync + 'static,
    ) where
        B: Fn(Brief) -> Result<Box<dyn Leader>, Error> + Send + Sync + 'static,
    {
        let build = move |settings: &_, run: &_| Ok(Rule::Led(Arc::new(build(settings, run)?)));
        self.add_rule(kind, keys, build).needs_alpha = false;
    }

    pub(crate) fn add_rule(
        &mut self,
        kind: &str,
        keys: &[Key],
        build: impl Fn(&Settings, &RunSettings) -> Result<Rule, Error> + Send + Sync + 'static,
    ) -> &mut MethodKind {
        let common = [
            Key::List("kind"),
            Key::List("name"),
            Key::Grid("alpha"),
            Key::Grid("beta"),
            Key::Grid("averaging"),
            Key::List("record_control"),
        ];
        let entry = MethodKind {
            keys: [&common, keys].concat(),
            build: Arc::new(build),
            optimal: self.methods.get(kind).and_then(|replaced| replaced.optimal),
            needs_alpha: true,
            alpha_is_a_length: false,
            default_beta: None,
            is_plugin: self.adds_plugins,
            is_plain: false,
        };
        self.methods.remove(kind);
        self.methods.entry(kind.to_owned()).or_insert(entry)
    }

    /// Says what `"optimal"` means for a method that has been added, as a function of `L` and `μ`.
    /// Where that fails, the run is skipped. Returns whether there is such a `kind`.
    ///
    /// ```
    /// use ahb_methods::{HeavyBall, rules};
    ///
    /// let mut registry = ahb_study::Registry::default();
    /// registry.add_method("mine", &[], |_, run| Ok(Box::new(HeavyBall::new(run.alpha(), run.beta()?)?)));
    /// assert!(registry.set_optimal("mine", rules::optimal));
    /// ```
    pub fn set_optimal(
        &mut self,
        kind: &str,
        optimal: fn(f64, f64) -> Result<Parameters, ahb_methods::Error>,
    ) -> bool {
        self.methods.get_mut(kind).map(|method| method.optimal = Some(optimal)).is_some()
    }

    /// Promises that a method's rules return the average at every iteration: they keep the default of
    /// [`Momentum::is_averaged`]. An [adaptive](Optimizer::as_adaptive) method also promises that its direction
    /// does not depend on α. Returns whether there is such a `kind`.
    ///
    /// Its noisy runs may then share SIMD vectors, and on sparse rows update only the columns of each
    /// batch. Runs that restart or end early never do. The first changes no bit, and the second only
    /// the rounding.
    pub fn set_plain_method(&mut self, kind: &str) -> bool {
        self.methods.get_mut(kind).map(|method| method.is_plain = true).is_some()
    }

    /// Adds an averaging, spelled `name` or `name:argument`. `build` gets the argument, empty if
    /// there is none, and returns `None` for the plain iterate.
    pub fn add_averaging(
        &mut self,
        name: &str,
        build: impl Fn(&str, &RunSettings) -> Result<Option<Box<dyn Averaging + Send>>, Error>
        + Send
        + Sync
        + 'static,
    ) {
        let entry =
            AveragingKind { build: Arc::new(build), is_plugin: self.adds_plugins, is_plain: false };
        self.averagings.insert(name.to_lowercase(), entry);
    }

    /// Promises that an averaging treats each coordinate by itself, and does not depend on α or β.
    /// Returns whether there is one of this `name`.
    ///
    /// One instance may then serve all runs of a [plain method](Self::set_plain_method) at once. For
    /// the gain on sparse rows it must also have a [`last_share`](Averaging::last_share) or a
    /// [`tail_length`](Averaging::tail_length).
    pub fn set_plain_averaging(&mut self, name: &str) -> bool {
        self.averagings.get_mut(&name.to_lowercase()).map(|kind| kind.is_plain = true).is_some()
    }
}

/// Finds the kind that `table` names, checks its keys, and returns those that make a grid.
pub(crate) fn look_up<'a, T>(
    kinds: &'a BTreeMap<String, T>,
    keys: impl Fn(&T) -> &[Key],
    table: &Settings,
) -> Result<(&'a str, &'a T, Vec<&'static str>), Error> {
    let names: Vec<&str> = kinds.keys().map(String::as_str).collect();
    let missing = || {
        let cause = format!("the key `kind` is missing; allowed: {}", names.join(", "));
        table.refuse(SpecFault::MissingKey, "kind", cause)
    };
    let name = table.peek_choice("kind", &names)?.ok_or_else(missing)?;
    let kind = &kinds[name];
    let keys = keys(kind);
    let allowed: Vec<&str> = keys.iter().map(|&(Key::Grid(key) | Key::List(key))| key).collect();
    table.allow_only(&allowed)?;
    let grid =
        keys.iter().filter_map(|key| if let Key::Grid(key) = key { Some(*key) } else { None });
    Ok((name, kind, grid.collect()))
}

/// How many points the grids of `tables` span in all, without expanding them.
pub(crate) fn count<T>(
    kinds: &BTreeMap<String, T>,
    keys: impl Fn(&T) -> &[Key],
    tables: &[Settings],
) -> Result<usize, Error> {
    tables.iter().try_fold(0usize, |count, table| {
        let (_, _, grid) = look_up(kinds, &keys, table)?;
        Ok(count.saturating_add(table.grid_size(&grid)))
    })
}
