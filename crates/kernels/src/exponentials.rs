//! Many exponentials at once.

use pulp::{Simd, WithSimd};

use crate::dispatch::Arch;
use crate::lanes::math;
use crate::lanes::vector::Vectors;
use crate::line::{PARTS, copy};

/// Overwrites each number with its exponential, to a few ulp. Numbers beyond ±680 count as that.
pub fn exponentials(numbers: &mut [f64]) {
    Arch::new().dispatch(InPlace(numbers));
}

struct InPlace<'a>(&'a mut [f64]);

impl WithSimd for InPlace<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let width = PARTS * S::F64_LANES;
        for numbers in self.0.chunks_mut(width) {
            let mut z = Vectors::spread(simd, &[0.0; PARTS]);
            copy(bytemuck::cast_slice_mut(&mut z.parts), numbers, width);
            copy(numbers, bytemuck::cast_slice(&math::exp(z).parts), width);
        }
    }
}
