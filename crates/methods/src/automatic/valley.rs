//! The search for a valley that rounding hides.
//!
//! Every coordinate's slope carries the rounding of a narrow valley's steep walls, which can drown the
//! slope of its floor. So the coordinates are made conjugate, one after the other, by probes that are long
//! enough for the value to rise clear of its rounding. The last of them then run along the floor.

use ahb_core::dot;

use super::metric::add;
use super::site::Site;
use crate::Objective;

/// It takes a few gradients for each coordinate, so it is for no more than these.
pub const MOST_COORDINATES: usize = 100;
/// The first probe, as a share of its coordinate's size.
const FIRST_PROBE: f64 = 0.01;
/// A probe grows or shrinks by at most this factor,
const STRIDE: f64 = 30.0;
/// and at most this often.
const TRIES: usize = 12;
/// Its curvature may miss the aim by this factor.
const LEEWAY: f64 = 10.0;
/// What is left of a curvature after subtraction is known only down to this share.
const LEAST_LEFT: f64 = 0.01;
/// The gradients are trusted while they give each curvature to within this share. Differences may not.
const AGREEMENT: f64 = 0.25;
/// A Newton step that is no gain is shortened by thirds, this often.
const BACKTRACKS: i32 = 6;

/// A direction d, with `∇fᵀd` and `dᵀHd`.
struct Axis {
    direction: Vec<f64>,
    slope: f64,
    curvature: f64,
}

pub struct Survey<'a, F: ?Sized> {
    objective: &'a F,
    centre: &'a Site,
    /// They are conjugate: `dᵢᵀHdⱼ = 0`.
    axes: Vec<Axis>,
    trusts_gradients: bool,
    ahead: Site,
    behind: Site,
    pub lowest: Site,
    pub gradients: u64,
}

impl<'a, F: Objective + ?Sized> Survey<'a, F> {
    /// Looks around `centre`, whose coordinates have these `sizes`, with probes whose curvature is near `aim`.
    pub fn around(
        objective: &'a F,
        centre: &'a Site,
        sizes: impl Iterator<Item = f64>,
        aim: f64,
    ) -> Self {
        let mut survey = Self {
            objective,
            centre,
            axes: Vec::new(),
            trusts_gradients: true,
            ahead: centre.clone(),
            behind: centre.clone(),
            lowest: centre.clone(),
            gradients: 0,
        };
        for (index, size) in sizes.enumerate() {
            let mut direction = vec![0.0; centre.x.len()];
            direction[index] = FIRST_PROBE * size;
            survey.add_axis(direction, aim);
        }
        survey.try_newton_step();
        survey
    }

    /// Adds none where the function is flat, or curves down.
    fn add_axis(&mut self, mut direction: Vec<f64>, aim: f64) {
        for _ in 0..TRIES {
            let [ahead, behind] = self.probe(&direction);
            let whole = ahead + behind - 2.0 * self.centre.value;
            if !whole.is_finite() {
                direction.iter_mut().for_each(|entry| *entry /= STRIDE);
                continue;
            }
            let is_clear = (aim / LEEWAY..aim * LEEWAY).contains(&whole);
            if is_clear
                && (self.coupling_by_gradients(&direction) - whole).abs() > AGREEMENT * whole
            {
                self.trusts_gradients = false;
            }

            // Gram and Schmidt's step, in the inner product of H.
            let mut own = Axis { direction, slope: (ahead - behind) / 2.0, curvature: whole };
            for (axis, coupling) in self.couplings(&own.direction).into_iter().enumerate() {
                let earlier = &self.axes[axis];
                let share = coupling / earlier.curvature;
                add(&mut own.direction, -share, &earlier.direction);
                own.slope -= share * earlier.slope;
                own.curvature -= share * coupling;
            }
            if is_clear && own.curvature > whole / 2.0 {
                return self.axes.push(own);
            } else if !own.curvature.is_finite() {
                return;
            }
            let factor = (aim / own.curvature.max(LEAST_LEFT * whole.abs())).sqrt();
            direction = own.direction;
            direction.iter_mut().for_each(|entry| *entry *= factor.clamp(STRIDE.recip(), STRIDE));
        }
    }

    /// The values at `centre ± direction`.
    fn probe(&mut self, direction: &[f64]) -> [f64; 2] {
        self.gradients += 2;
        [(&mut self.ahead, 1.0), (&mut self.behind, -1.0)].map(|(site, sign)| {
            site.x.copy_from_slice(&self.centre.x);
            add(&mut site.x, sign, direction);
            site.evaluate(self.objective);
            if site.is_finite() && site.value < self.lowest.value {
                self.lowest.clone_from(site);
            }
            site.value
        })
    }

    /// `dᵀH·dⱼ` for each axis, where d is the `direction` of the last probe.
    fn couplings(&self, direction: &[f64]) -> Vec<f64> {
        let coupling = |axis: &Axis| match self.trusts_gradients {
            true => self.coupling_by_gradients(&axis.direction),
            false => self.coupling_by_values(direction, &axis.direction),
        };
        self.axes.iter().map(coupling).collect()
    }

    fn coupling_by_gradients(&self, other: &[f64]) -> f64 {
        (dot(&self.ahead.gradient, other) - dot(&self.behind.gradient, other)) / 2.0
    }

    fn coupling_by_values(&self, direction: &[f64], other: &[f64]) -> f64 {
        let mut scratch = vec![0.0; direction.len()];
        let mut corner = |along: f64, across: f64| {
            let mut x = self.centre.x.clone();
            add(&mut x, along, direction);
            add(&mut x, across, other);
            self.objective.value_with_scratch(&x, &mut scratch)
        };
        (corner(1.0, 1.0) - corner(1.0, -1.0) - corner(-1.0, 1.0) + corner(-1.0, -1.0)) / 4.0
    }

    fn try_newton_step(&mut self) {
        let mut step = vec![0.0; self.centre.x.len()];
        for axis in &self.axes {
            add(&mut step, -axis.slope / axis.curvature, &axis.direction);
        }
        for backtracks in 0..BACKTRACKS {
            self.ahead.x.copy_from_slice(&self.centre.x);
            add(&mut self.ahead.x, 3f64.powi(-backtracks), &step);
            self.ahead.evaluate(self.objective);
            self.gradients += 1;
            if self.ahead.is_finite() && self.ahead.value < self.lowest.value {
                return self.lowest.clone_from(&self.ahead);
            }
        }
    }
}
