use std::path::PathBuf;

use ahb_experiments::{Error, Folder, Plan, Registry, Shard};

use crate::download::Route;
use crate::studies::{
    self, FULL, GAUSSIANS, GRIDS, PEAK_EFFECT, QUICK, STUDIES, SYNTHETIC, THEORY,
};
use crate::{datasets, theory};

/// What to reproduce, and where. [`run`](Self::run) computes; [`report`](crate::report) judges.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reproduction {
    /// The folder of results.
    pub out: PathBuf,
    /// The folder of data sets.
    pub data: PathBuf,
    /// Whether to fetch the data sets that are missing.
    pub download: bool,
    /// Some of [`STUDIES`](crate::STUDIES), or none for all.
    pub only: Vec<String>,
    /// Whether to run a tenth of the iterations.
    pub quick: bool,
    /// The share of the work to do.
    pub shard: Shard,
}

impl Reproduction {
    /// The whole paper, offline.
    pub fn new(out: impl Into<PathBuf>, data: impl Into<PathBuf>) -> Self {
        Self {
            out: out.into(),
            data: data.into(),
            download: false,
            only: Vec::new(),
            quick: false,
            shard: Shard::ALL,
        }
    }

    /// Computes whatever the folder of results still lacks.
    pub fn run(&self) -> Result<(), Error> {
        if let Some(unknown) = self.only.iter().find(|name| !STUDIES.contains(&name.as_str())) {
            let allowed = STUDIES.join(", ");
            return Err(Error::Input(format!("unknown study `{unknown}`; allowed: {allowed}")));
        }
        let wants =
            |study: &str| self.only.is_empty() || self.only.iter().any(|name| name == study);
        let (mut found, route) =
            (Vec::new(), self.download.then(Route::from_environment).transpose()?);
        let mut chosen: Vec<&str> =
            ["figure-1", "figure-2"].into_iter().filter(|study| wants(study)).collect();
        let (mut absent, mut needs_stand_in) =
            (Vec::new(), self.only.iter().any(|name| name == SYNTHETIC));
        let needs_all = wants("figure-6") || wants(THEORY);
        for (name, study) in GRIDS.into_iter().filter(|(_, study)| needs_all || wants(study)) {
            if let Some(data) = datasets::find(name, &self.data, route.as_ref())? {
                found.push((name, data));
                chosen.extend(wants(study).then_some(study));
            } else {
                absent.push(name);
                needs_stand_in |= wants(study);
            }
        }
        if !absent.is_empty() {
            tracing::warn!(
                "{} not found in {}: those claims are not run, and the seeded set `synthetic` only illustrates them. \
                 Get the real data with --download, or name its folder with --data-dir or AHB_DATA_DIR",
                absent.join(", "),
                self.data.display()
            );
        }
        let optional = [
            (wants("figure-1"), GAUSSIANS),
            (needs_stand_in, SYNTHETIC),
            (wants("figure-6"), "figure-6"),
            (wants(THEORY), PEAK_EFFECT),
        ];
        chosen.extend(
            optional.into_iter().filter_map(|(is_wanted, study)| is_wanted.then_some(study)),
        );

        let data: Vec<&str> =
            found.iter().map(|(name, _)| *name).chain(absent.first().map(|_| SYNTHETIC)).collect();
        let (registry, origin) = (Registry::default(), if self.quick { QUICK } else { FULL });
        let plan = |study: &&str| {
            Ok(Plan::new(&studies::spec(study, self.quick, &data)?, &registry, &self.data)?
                .with_origin(origin))
        };
        let plans: Vec<Plan> = chosen.iter().map(plan).collect::<Result<_, Error>>()?;

        let folder = Folder::new(&self.out);
        if self.only.is_empty() {
            // A stand-in gives way to the real data, and no grid outlives its data set.
            let earlier = folder.studies()?.into_iter().filter(studies::is_ours);
            earlier
                .filter(|study| !chosen.contains(&&*study.name))
                .try_for_each(|study| folder.retire(&study.name))?;
        }
        folder.run(&plans, self.shard)?;
        if wants(THEORY) && self.shard.takes(0) {
            theory::compute(&folder, &found, self.quick)?;
        }
        Ok(())
    }
}
