//! What steps without a gradient do to a column, and the tables that give it for any stamp.

use pulp::Simd;

use crate::lanes::vector::Vectors;

/// One number for each run.
pub type Lanes<S, const N: usize> = [<S as Simd>::f64s; N];
/// A column's `x` and `v`.
pub type State<S, const N: usize> = [Lanes<S, N>; 2];
/// A [`Map`] in memory.
pub type Stored<S, const N: usize> = [Lanes<S, N>; 4];

/// A block for each bit of a stamp, and the empty one.
pub const LEVELS: usize = u32::BITS as usize + 1;
/// The powers in a steady rule's first table. Both of its tables then stay in the nearest cache.
pub const LOW_POWERS: usize = 64;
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

/// The maps from every stamp of a window to the step `now`, each as a product of two.
#[derive(Clone, Copy)]
pub struct Leaps<'a, S: Simd, const N: usize> {
    pub simd: S,
    pub is_steady: bool,
    pub now: u32,
    pub tables: [&'a [Stored<S, N>]; 2],
}

impl<S: Simd, const N: usize> Leaps<'_, S, N> {
    #[inline(always)]
    pub fn leap(self, stamp: u32, &[x, v]: &State<S, N>) -> [Vectors<S, N>; 2] {
        let Self { simd, now, tables, .. } = self;
        let [first, second] = match self.is_steady {
            true => [(now - stamp) as usize % LOW_POWERS, (now - stamp) as usize / LOW_POWERS],
            false => [stamp as usize, (u32::BITS - (stamp ^ now).leading_zeros()) as usize],
        };
        let state = [Vectors::new(simd, x), Vectors::new(simd, v)];
        Map::load(simd, &tables[1][second]).apply(Map::load(simd, &tables[0][first]).apply(state))
    }
}

/// Fills `table` with the powers of `map` from the 0th on, and returns the next.
#[inline(always)]
pub fn fill_with_powers<S: Simd, const N: usize>(
    simd: S,
    table: &mut [Stored<S, N>],
    map: Map<S, N>,
) -> Map<S, N> {
    let mut power = Map::identity(simd);
    for stored in table {
        *stored = power.stored();
        power = map.after(power);
    }
    power
}

/// Takes the tables of a rule that is not steady from the step `now` to the next, by the map `step`.
///
/// The first is by stamp. The second is by level: the block of `2ⁱ` steps has the level `i + 1`, and
/// the present step the level 0.
#[inline(always)]
pub fn push<S: Simd, const N: usize>(
    simd: S,
    [to_block_end, from_block_end]: [&mut [Stored<S, N>]; 2],
    now: usize,
    step: Map<S, N>,
) {
    let mut bits = now;
    while bits != 0 {
        let map = &mut from_block_end[bits.trailing_zeros() as usize + 1];
        *map = step.after(Map::load(simd, map)).stored();
        bits &= bits - 1;
    }
    // The blocks of the bits that carry merge with this step into one, which ends now.
    let carries = now.trailing_ones() as usize;
    for bit in 0..carries {
        let rest = Map::load(simd, &from_block_end[bit + 1]);
        for map in &mut to_block_end[now + 1 - (2 << bit)..now + 1 - (1 << bit)] {
            *map = rest.after(Map::load(simd, map)).stored();
        }
    }
    to_block_end[now] = step.stored();
    to_block_end[now + 1] = Map::identity(simd).stored();
    from_block_end[carries + 1] = Map::identity(simd).stored();
}
