//! Heavy ball along one eigenvector: the rows `rₖ = C·Tᵏ` of a 2×2 block of `T`.

use crate::Parameters;

/// The weights of `x₁` and `x₀` in an iterate.
pub type Row = [f64; 2];

#[inline]
pub fn length([a, b]: Row) -> f64 {
    (a * a + b * b).sqrt()
}

/// Roots near −1 would lose their digits, and `(−1)ᵏ·eₖ` follows the same recurrence with roots near 1.
/// So this is the sign, and what stands for `αλ` in the recurrence of `signᵏ·eₖ`.
pub fn reflected(Parameters { alpha, beta }: Parameters, eigenvalue: f64) -> (f64, f64) {
    match alpha * eigenvalue {
        // Near the edge the difference is tiny, so the product's own rounding counts.
        step if step > 1.0 + beta => {
            (-1.0, (2.0 - step + 2.0 * beta) - alpha.mul_add(eigenvalue, -step))
        }
        step => (1.0, step),
    }
}

/// The roots of `ρ² − (1 + β − αλ)ρ + β`.
#[derive(Clone, Copy)]
enum Roots {
    Real { larger: f64, smaller: f64 },
    Complex { real: f64, imaginary: f64 },
}

/// Follows `rₖ₊₁ = (1 + β − αλ)·rₖ − β·rₖ₋₁` by the recurrence: the closed form divides by
/// zero where the roots coincide, as they do at `α*`, `β*`.
pub struct Mode {
    /// `αλ`, [`reflected`] where the sign is −1.
    step: f64,
    sign: f64,
    beta: f64,
    roots: Roots,
    pub row: Row,
    /// `sign·rₖ₊₁ − rₖ`. Carrying it keeps the digits of a tiny `αλ`, which `1 + β − αλ` rounds away.
    change: Row,
}

impl Mode {
    pub fn new(parameters @ Parameters { alpha, beta }: Parameters, eigenvalue: f64) -> Self {
        let (step, root) = (alpha * eigenvalue, beta.abs().sqrt());
        let edges = [step - (1.0 - root).powi(2), step - (1.0 + root).powi(2)];
        // The square root would turn the rounding of a double root into an error of 1e-8.
        let rounding = 4.0 * f64::EPSILON * (step + 1.0 - root);
        let is_double = beta >= 0.0 && edges.iter().any(|edge| edge.abs() <= rounding);
        let trace = 1.0 + beta - step;
        let discriminant =
            if beta < 0.0 { trace * trace - 4.0 * beta } else { edges[0] * edges[1] };
        let roots = if is_double {
            Roots::Real { larger: root.copysign(trace), smaller: root.copysign(trace) }
        } else if discriminant < 0.0 {
            Roots::Complex { real: trace / 2.0, imaginary: (-discriminant).sqrt() / 2.0 }
        } else {
            let larger = (trace + discriminant.sqrt().copysign(trace)) / 2.0;
            Roots::Real { larger, smaller: beta / larger }
        };
        let (sign, step) = reflected(parameters, eigenvalue);
        Self { step, sign, beta, roots, row: [0.0, 1.0], change: [sign, -1.0] }
    }

    /// The spectral radius.
    pub fn rate(&self) -> f64 {
        match self.roots {
            Roots::Real { larger, .. } => larger.abs(),
            Roots::Complex { .. } => self.beta.sqrt(),
        }
    }

    /// By about how many radians the rows turn in a step, their sign aside.
    pub fn turn(&self) -> f64 {
        match self.roots {
            Roots::Real { .. } => 0.0,
            Roots::Complex { imaginary, .. } => imaginary / self.rate(),
        }
    }

    #[inline]
    pub fn advance(&mut self) {
        for (row, change) in self.row.iter_mut().zip(&mut self.change) {
            *row = self.sign * (*row + *change);
            *change = self.sign * self.beta * *change - self.step * *row;
        }
    }

    /// A bound on the length of this row and of every later one, if the mode is stable.
    ///
    /// `rₖ₊ⱼ = ρ₁ʲ·rₖ + Uⱼ·(rₖ₊₁ − ρ₁rₖ)`, where `Uⱼ = Σ ρ₁ⁱρ₂ʲ⁻¹⁻ⁱ` is at most `j·|ρ₁|ʲ⁻¹`,
    /// and at most `1/(1 − |ρ₂|)`.
    pub fn envelope(&self) -> f64 {
        let next_less = |root: f64| {
            [0, 1].map(|i| self.sign * self.change[i] + (self.sign - root) * self.row[i])
        };
        let rate = self.rate();
        // The maximum of j·ρʲ⁻¹ over j ≥ 1.
        let hump =
            if rate <= 0.5 { 1.0 } else { (std::f64::consts::E * rate * rate.ln().abs()).recip() };
        let size = length(self.row);
        match self.roots {
            Roots::Real { larger, smaller } => {
                size + length(next_less(larger)) * hump.min((1.0 - smaller.abs()).recip())
            }
            Roots::Complex { real, imaginary } => {
                let rest = next_less(real);
                // rₖ₊ⱼ = |ρ|ʲ·(u·cos jθ + v·sin jθ) stays inside the ellipse of u and v.
                let (u, v) = (self.row, rest.map(|part| part / imaginary));
                let ellipse =
                    (length([u[0] + v[1], u[1] - v[0]]) + length([u[0] - v[1], u[1] + v[0]])) / 2.0;
                ellipse.min(size + length([length(rest), imaginary * size]) * hump)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

        #[test]
        fn the_envelope_bounds_every_later_row(beta in 0.0..0.99f64, share in 0.0..1.0f64, kind in 0..5, skipped in 0..40) {
            let edges = [(1.0 - beta.sqrt()).powi(2), (1.0 + beta.sqrt()).powi(2)];
            let alpha = [2.0 * (1.0 + beta) * share, 2.0 * edges[0] * share, edges[0], edges[1], 2.0 * (1.0 - beta) * share][kind as usize];
            let beta = if kind == 4 { -beta } else { beta };
            let mut mode = Mode::new(Parameters { alpha, beta }, 1.0);
            (0..skipped).for_each(|_| mode.advance());
            let envelope = mode.envelope();
            for _ in 0..2000 {
                prop_assert!(length(mode.row) <= envelope * (1.0 + 1e-12));
                mode.advance();
            }
        }
    }
}
