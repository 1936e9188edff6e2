//! What steps without a gradient do to a column, and the tables that give it for any stamp.

use pulp::Simd;

use crate::lanes::vector::Vectors;

/// One number for each run.
pub type Cell<S, const N: usize> = [<S as Simd>::f64s; N];
/// A column's `x` and `v`.
pub type State<S, const N: usize> = [Cell<S, N>; 2];
/// A [`Map`] in memory.
pub type Stored<S, const N: usize> = [Cell<S, N>; 4];

/// A block for each bit of a stamp, and the empty one.
pub const LEVELS: usize = u32::BITS as usize + 1;
/// Coefficients far below this are rounded to zero, since subnormal numbers are slow.
const TINY: f64 = 1e-100;

#[inline(always)]
pub fn without_tiny<S: Simd, const N: usize>(coefficient: Vectors<S, N>) -> Vectors<S, N> {
    (coefficient + TINY) - TINY
}

/// `x ← x + xx·x + xv·v` and `v ← vx·x + vv·v`.
///
/// `xx` lacks its 1, since `1 − αℓ2` would be rounded the same way at every step, and that adds up.
#[derive(Clone, Copy)]
pub struct Map<S: Simd, const N: usize> {
    xx: Vectors<S, N>,
    xv: Vectors<S, N>,
    vx: Vectors<S, N>,
    vv: Vectors<S, N>,
}

impl<S: Simd, const N: usize> Map<S, N> {
    #[inline(always)]
    pub fn identity(simd: S) -> Self {
        let zero = Vectors::spread(simd, &[0.0; N]);
        Self { xx: zero, xv: zero, vx: zero, vv: zero + 1.0 }
    }

    #[inline(always)]
    pub fn of_step(pull: Vectors<S, N>, keep: Vectors<S, N>) -> Self {
        Self { xx: pull, xv: keep, vx: pull, vv: keep }
    }

    #[inline(always)]
    pub fn load(simd: S, &[xx, xv, vx, vv]: &Stored<S, N>) -> Self {
        Self {
            xx: Vectors::new(simd, xx),
            xv: Vectors::new(simd, xv),
            vx: Vectors::new(simd, vx),
            vv: Vectors::new(simd, vv),
        }
    }

    #[inline(always)]
    pub fn stored(self) -> Stored<S, N> {
        [self.xx.parts, self.xv.parts, self.vx.parts, self.vv.parts]
    }

    #[inline(always)]
    pub fn apply(self, [x, v]: [Vectors<S, N>; 2]) -> [Vectors<S, N>; 2] {
        [self.xx.mul_add(x, self.xv.mul_add(v, x)), self.vx.mul_add(x, self.vv * v)]
    }

    #[inline(always)]
    fn after(self, earlier: Self) -> Self {
        let [xx, vx] = self.apply([earlier.xx, earlier.vx]);
        let [xv, vv] = self.apply([earlier.xv, earlier.vv]);
        Self {
            xx: xx + self.xx,
            xv: without_tiny(xv),
            vx: without_tiny(vx + self.vx),
            vv: without_tiny(vv),
        }
    }
}

/// A state from any stamp, brought to the step `now` by the tables of a [`History`].
#[inline(always)]
pub fn leap<S: Simd, const N: usize>(
    simd: S,
    [to_block_end, from_block_end]: [&[Stored<S, N>]; 2],
    [stamp, now]: [u32; 2],
    &[x, v]: &State<S, N>,
) -> [Vectors<S, N>; 2] {
    let level = u32::BITS - (stamp ^ now).leading_zeros();
    let first = Map::load(simd, &to_block_end[stamp as usize]);
    let second = Map::load(simd, &from_block_end[level as usize]);
    second.apply(first.apply([Vectors::new(simd, x), Vectors::new(simd, v)]))
}

/// The maps from every stamp of a window to the step `now`, in two halves.
pub struct History<'a, S: Simd, const N: usize> {
    pub simd: S,
    pub now: u32,
    /// By stamp.
    pub to_block_end: &'a mut [Stored<S, N>],
    /// By level: the block of `2ⁱ` steps has the level `i + 1`, and the step `now` the level 0.
    pub from_block_end: &'a mut [Stored<S, N>],
}

impl<S: Simd, const N: usize> History<'_, S, N> {
    #[inline(always)]
    pub fn begin(&mut self) {
        self.to_block_end[0] = Map::identity(self.simd).stored();
        self.from_block_end[0] = Map::identity(self.simd).stored();
    }

    #[inline(always)]
    pub fn leap(&self, stamp: u32, state: &State<S, N>) -> [Vectors<S, N>; 2] {
        leap(self.simd, [self.to_block_end, self.from_block_end], [stamp, self.now], state)
    }

    /// Goes on by one step, which has this map.
    #[inline(always)]
    pub fn push(&mut self, step: Map<S, N>) {
        let mut bits = self.now;
        while bits != 0 {
            let map = &mut self.from_block_end[bits.trailing_zeros() as usize + 1];
            *map = step.after(Map::load(self.simd, map)).stored();
            bits &= bits - 1;
        }
        // The blocks of the bits that carry merge with this step into one, which ends now.
        let now = self.now as usize;
        let carries = now.trailing_ones() as usize;
        for bit in 0..carries {
            let rest = Map::load(self.simd, &self.from_block_end[bit + 1]);
            for map in &mut self.to_block_end[now + 1 - (2 << bit)..now + 1 - (1 << bit)] {
                *map = rest.after(Map::load(self.simd, map)).stored();
            }
        }
        self.to_block_end[now] = step.stored();
        self.to_block_end[now + 1] = Map::identity(self.simd).stored();
        self.from_block_end[carries + 1] = Map::identity(self.simd).stored();
        self.now += 1;
    }
}
