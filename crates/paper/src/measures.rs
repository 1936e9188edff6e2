//! What the paper's words about its plots are taken to mean. The tests below fix each measure and
//! its threshold on curves whose answer is known; no result of the paper's studies enters here.

use ahb_experiments::Sample;

/// A gap that keeps climbing by more than this factor oscillates significantly.
pub const SIGNIFICANT_SWING: f64 = 2.0;
/// Two runs are comparable if neither needs over this many times the other's iterations.
pub const COMPARABLE_LAG: f64 = 1.5;

/// A measure within this share of its threshold is a tie.
pub const TIE: f64 = 0.01;

/// A descent is cut into this many parts. One dip or bounce touches two at most, so not the median.
const PARTS: usize = 5;
/// What a run has reached is its highest gap in this last share of it, and not a lucky trough.
const SETTLING: f64 = 0.05;

/// How much of a run is looked at, and how strictly.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lens {
    /// The share of the iterations.
    pub horizon: f64,
    /// A run has arrived once its gap stays under this share of the first.
    pub tolerance: f64,
    /// The power to which each threshold, a factor, is raised.
    pub strictness: f64,
    /// Every how many of the recorded iterations are looked at.
    pub stride: usize,
    /// Whether two runs' oscillations are compared by all their rises, and not by their swings.
    pub sums_rises: bool,
}

impl Lens {
    /// The one that gives the verdict.
    pub const MAIN: Self =
        Self { horizon: 1.0, tolerance: 1e-10, strictness: 1.0, stride: 1, sums_rises: false };

    /// Those that a robust verdict survives.
    pub fn grid() -> impl Iterator<Item = Self> {
        [1.0, 0.75, 0.5].into_iter().flat_map(|horizon| {
            [1e-10, 1e-8, 1e-12].into_iter().flat_map(move |tolerance| {
                let lens = Self { horizon, tolerance, ..Self::MAIN };
                [1.0, 0.5, 2.0].map(|strictness| Self { strictness, ..lens })
            })
        })
    }

    /// Other ways to record and to measure, which it survives as well.
    pub fn others() -> [Self; 3] {
        [
            Self { stride: 2, ..Self::MAIN },
            Self { stride: 3, ..Self::MAIN },
            Self { sums_rises: true, ..Self::MAIN },
        ]
    }
}

/// A run's gaps as shares of its first, up to a lens's horizon and down to its tolerance.
pub struct Curve {
    points: Vec<(u64, f64)>,
    lens: Lens,
}

impl Curve {
    /// `None` if a gap is missing, as after a divergence.
    pub fn new(samples: &[Sample], lens: Lens) -> Option<Self> {
        let (first, end) = (samples.first()?.gap?, lens.horizon * samples.last()?.iteration as f64);
        let seen =
            samples.iter().step_by(lens.stride).take_while(|sample| sample.iteration as f64 <= end);
        let points =
            seen.map(|sample| Some((sample.iteration, (sample.gap? / first).max(lens.tolerance))));
        Some(Self { points: points.collect::<Option<_>>()?, lens })
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    /// Only at the iterations that `other` has too, so that like is compared with like.
    pub fn thinned_to(&self, other: &Self) -> Self {
        let is_shared =
            |&&(k, _): &&(u64, f64)| other.points.binary_search_by_key(&k, |point| point.0).is_ok();
        Self { points: self.points.iter().filter(is_shared).copied().collect(), ..*self }
    }

    /// By what factor the gap keeps climbing: the descent is cut into five equal parts, and this is
    /// the median of their largest climbs. A gap that only falls has 1.
    pub fn swing(&self) -> f64 {
        let descent = &self.points[..self.above(self.lens.tolerance)];
        let part = |index: usize| {
            &descent[index * descent.len() / PARTS..(index + 1) * descent.len() / PARTS]
        };
        let mut climbs: [f64; PARTS] = std::array::from_fn(|index| largest_climb(part(index)));
        climbs.sort_by(f64::total_cmp);
        climbs[PARTS / 2]
    }

    /// What oscillations are compared by: the swing, or 1 more than the decades by which the gap rose in all.
    pub fn unrest(&self) -> f64 {
        let rises = self.points.windows(2).map(|pair| (pair[1].1 / pair[0].1).max(1.0).log10());
        if self.lens.sums_rises { 1.0 + rises.sum::<f64>() } else { self.swing() }
    }

    /// Its iterations over those of `other`, to stay under the lowest gap that both reach.
    pub fn lag(&self, other: &Self) -> f64 {
        let level = self.reached().max(other.reached());
        self.iterations_to(level) / other.iterations_to(level)
    }

    /// The highest gap from iteration `k` on, as a share of the first.
    pub fn highest_from(&self, k: f64) -> f64 {
        let first =
            self.points.partition_point(|point| (point.0 as f64) < k).min(self.points.len() - 1);
        self.points[first..].iter().map(|point| point.1).fold(0.0, f64::max)
    }

    pub fn last_iteration(&self) -> f64 {
        self.points[self.points.len() - 1].0 as f64
    }

    fn reached(&self) -> f64 {
        self.highest_from((1.0 - SETTLING) * self.last_iteration())
    }

    /// How many points it takes to stay at or under `level`.
    fn above(&self, level: f64) -> usize {
        self.points.iter().rposition(|point| point.1 > level).map_or(0, |last| last + 1)
    }

    fn iterations_to(&self, level: f64) -> f64 {
        self.points[self.above(level).min(self.points.len() - 1)].0.max(1) as f64
    }
}

fn largest_climb(points: &[(u64, f64)]) -> f64 {
    let climb = |lowest: &mut f64, &(_, gap): &(u64, f64)| {
        *lowest = lowest.min(gap);
        Some(gap / *lowest)
    };
    points.iter().scan(f64::INFINITY, climb).fold(1.0, f64::max)
}

#[cfg(test)]
pub mod tests {
    use super::*;

    pub fn samples(last: u64, period: usize, gap: impl Fn(f64) -> f64) -> Vec<Sample> {
        let sample = |iteration: u64| {
            let mut sample = Sample::default();
            (sample.iteration, sample.gap) = (iteration, Some(gap(iteration as f64)));
            sample
        };
        (0..=last).step_by(period).map(sample).collect()
    }

    fn curve(lens: Lens, period: usize, gap: &dyn Fn(f64) -> f64) -> Curve {
        Curve::new(&samples(5000, period, gap), lens).unwrap()
    }

    fn decay(k: f64) -> f64 {
        (-k / 400.0).exp()
    }

    /// What is left of a gap in rounding.
    fn noise(k: f64) -> f64 {
        1e-16 * (1.0 + 0.999 * (k * k).sin())
    }

    #[test]
    fn only_a_lasting_oscillation_swings() {
        let calm: [(&str, &dyn Fn(f64) -> f64); 5] = [
            ("a monotone decay", &decay),
            ("one dip", &|k| decay(k) * (1e-6 + ((k - 2000.0) / 60.0).tanh().powi(2))),
            ("an early bounce", &|k| {
                decay(k) * if k < 60.0 { 1.0 + 300.0 * (k * k).sin().powi(2) } else { 1.0 }
            }),
            ("an early floor", &|k| (-k / 8.0).exp() + noise(k)),
            ("a ripple", &|k| decay(k) * (1.0 + 0.1 * (k / 7.0).cos())),
        ];
        let oscillating: [(&str, &dyn Fn(f64) -> f64); 4] = [
            ("a damped oscillation", &|k| decay(k) * (0.1 + (k / 13.0).cos().powi(2))),
            ("a slow one", &|k| decay(k) * (0.03 + (k / 120.0).cos().powi(2))),
            ("one that reaches the floor", &|k| {
                (-k / 90.0).exp() * (0.02 + (k / 11.0).cos().powi(2)) + noise(k)
            }),
            ("one that never converges", &|k| 0.1 + (k * k).cos().powi(2)),
        ];
        for (lens, period) in Lens::grid().flat_map(|lens| [(lens, 1), (lens, 20)]) {
            let threshold = SIGNIFICANT_SWING.powf(lens.strictness);
            for (name, gap) in calm {
                assert!(curve(lens, period, gap).swing() <= threshold, "{name}, {lens:?}");
            }
            for (name, gap) in oscillating {
                assert!(curve(lens, period, gap).swing() > threshold, "{name}, {lens:?}");
            }
        }
    }

    #[test]
    fn the_swing_is_the_depth_of_an_oscillation() {
        for depth in [3.0, 10.0, 1000.0] {
            let swing = curve(Lens::MAIN, 1, &|k| if k % 2.0 == 0.0 { depth } else { 1.0 }).swing();
            assert!((swing / depth - 1.0).abs() < 1e-12);
        }
    }

    #[test]
    fn the_lag_is_the_ratio_of_the_rates_with_or_without_a_floor() {
        for (lens, scale) in Lens::grid().flat_map(|lens| [(lens, 10.0), (lens, 400.0)]) {
            let run = |slower: f64| curve(lens, 1, &|k| (-k / scale / slower).exp() + noise(k));
            let threshold = COMPARABLE_LAG.powf(lens.strictness);
            assert!((run(3.0).lag(&run(1.0)) / 3.0 - 1.0).abs() < 0.01, "{lens:?}");
            assert!(run(1.1).lag(&run(1.0)) <= threshold && run(3.0).lag(&run(1.0)) > threshold);
        }
    }

    #[test]
    fn a_late_winner_wins_and_a_lucky_trough_does_not() {
        let steady = curve(Lens::MAIN, 1, &decay);
        let late = curve(Lens::MAIN, 1, &|k| (-(k - 3000.0).max(0.0) / 110.0).exp());
        let lucky = curve(Lens::MAIN, 1, &|k| {
            decay(k / 1.3) * (1e-9 + ((k - 5000.0) / 30.0).sin().powi(2))
        });
        assert!(late.lag(&steady) < 1.0 && lucky.lag(&steady) > 1.0);
    }
}
