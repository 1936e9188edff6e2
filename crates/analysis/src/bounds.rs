//! The bounds of the paper's theorems, as functions. [`rules`] checks which parameters they
//! apply to.

use std::f64::consts::E;

use crate::{Error, Parameters, rules};

/// Theorem 2.1: from all ones, HB with `α*`, `β*` reaches at least `‖xₖ‖∞ = √κ/2e`.
/// This is also Table 1's deviation of HB.
pub fn theorem_2_1(kappa: f64) -> f64 {
    kappa.sqrt() / (2.0 * E)
}

/// Theorem 2.2: from all ones, AHB with its parameters keeps `‖x̄ₖ‖∞ ≤ 2`.
pub fn theorem_2_2() -> f64 {
    2.0
}

/// Theorem 2.3: its parameters deviate at most `2e√6/√(F² − 1)` times as far as `α*`, `β*`.
pub fn theorem_2_3(separation: f64) -> f64 {
    2.0 * E * 6f64.sqrt() / (separation * separation - 1.0).sqrt()
}

/// Table 1's deviation of AHB and WAHB, under Theorem 2.3: `√(6κ)/√(F² − 1)`.
pub fn table_1_deviation(kappa: f64, separation: f64) -> f64 {
    theorem_2_3(separation) * theorem_2_1(kappa)
}

/// A smooth convex problem, and how far the start is from its solution.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setting {
    /// `L`.
    pub smoothness: f64,
    /// `μ`, or 0.
    pub mu: f64,
    /// `R₀ ≥ ‖x₀ − x*‖₂`.
    pub radius: f64,
}

impl Setting {
    /// Theorem 3.4: after `K` iterations WAHB has `f − f* ≤ 4(1 − β)R₀²/(α·W_K)`.
    pub fn theorem_3_4(&self, parameters: Parameters, iterations: u64) -> Result<f64, Error> {
        rules::check_theorem_3_4(self.smoothness, self.mu, parameters)?;
        let Parameters { alpha, beta } = parameters;
        let q = rules::contraction(alpha, beta, self.mu)?;
        let terms = iterations as f64 + 1.0;
        // W_K = ((1 − q)^−(K+1) − 1)/q overflows, so its reciprocal is computed.
        let log_decay = terms * (-q).ln_1p();
        let reciprocal =
            if q == 0.0 { terms.recip() } else { q * log_decay.exp() / -log_decay.exp_m1() };
        Ok(4.0 * (1.0 - beta) * self.radius.powi(2) / alpha * reciprocal)
    }

    /// Corollary 3.5, with the constants of Theorem 3.4: the iterations after which WAHB, with the
    /// largest step allowed for `beta`, has `f − f* ≤ ε`.
    pub fn corollary_3_5(&self, beta: f64, epsilon: f64) -> Result<f64, Error> {
        let parameters = rules::theorem_3_4(self.smoothness, beta)?;
        let q = rules::contraction(parameters.alpha, beta, self.mu)?;
        let ratio = 4.0 * (1.0 - beta) * self.radius.powi(2) / (parameters.alpha * epsilon);
        Ok(if q == 0.0 { ratio } else { ratio.ln().max(0.0) / -(-q).ln_1p() }.ceil())
    }

    /// Theorem 3.6: after `t ≥ 1` of its stages R-AHB has `f − f* ≤ μR₀²/2ᵗ⁺¹`.
    pub fn theorem_3_6(&self, stages: u32) -> f64 {
        self.mu * self.radius.powi(2) * 0.5f64.powf(f64::from(stages) + 1.0)
    }

    /// Table 1's complexity of HB, without constants. `initial_gap` is `Δ₀`.
    pub fn table_1_hb(&self, beta: f64, initial_gap: f64, epsilon: f64) -> f64 {
        if self.mu == 0.0 {
            return self.scale(epsilon);
        }
        self.smoothness / self.mu / (1.0 - beta) * (initial_gap / epsilon).ln()
    }

    /// Table 1's earlier complexity of AHB, by Ghadimi and others, for `μ = 0`.
    pub fn table_1_earlier_ahb(&self, beta: f64, epsilon: f64) -> f64 {
        self.scale(epsilon) / (1.0 - beta)
    }

    /// Table 1's complexity of AHB, without constants; for `μ > 0`, of R-AHB.
    pub fn table_1_ahb(&self, beta: f64, epsilon: f64) -> f64 {
        self.averaged(beta, epsilon, self.mu * self.radius.powi(2) / epsilon)
    }

    /// Table 1's complexity of WAHB, without constants.
    pub fn table_1_wahb(&self, beta: f64, epsilon: f64) -> f64 {
        self.averaged(beta, epsilon, self.scale(epsilon) * momentum_cost(beta))
    }

    /// `LR₀²/ε`.
    fn scale(&self, epsilon: f64) -> f64 {
        self.smoothness * self.radius.powi(2) / epsilon
    }

    fn averaged(&self, beta: f64, epsilon: f64, reduction: f64) -> f64 {
        let plain = if self.mu == 0.0 {
            self.scale(epsilon)
        } else {
            self.smoothness / self.mu * reduction.ln()
        };
        plain * momentum_cost(beta)
    }
}

fn momentum_cost(beta: f64) -> f64 {
    1.0 + beta.sqrt() / (1.0 - beta)
}
