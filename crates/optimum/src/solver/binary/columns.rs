//! Which columns get the Hessian: the heaviest, as many as the time spent so far pays for.

use super::row_space::RowSpace;
use crate::design::Design;
use crate::matrix::Power;
use crate::solver::factor::WIDEST;

/// All columns are taken if that costs no more iterations than this, or than have been taken.
const CHEAP: f64 = 12.0;
/// A part of them may cost this many iterations, or this share of those that have been taken.
const PART: f64 = 1.5;
const PART_OF_PAST: f64 = 1.0 / 40.0;
/// Rows without zeros are read this many times as fast, which the block's own passes are not.
const FULL_ROWS: f64 = 4.0;
/// This many visits of an entry take about a millisecond, which any fit can spare.
const SPARE: f64 = 2e6;
/// A Hessian this cheap is renewed at each step. Small fits then take the same steps whether a row
/// has the weight 2 or is there twice.
const FREE: f64 = 1e5;
/// It is then counted as this share of an iteration.
const FREE_SHARE: f64 = 0.5;
/// An iteration visits each entry twice, and spends this many visits on each row and each column.
const PER_ROW: usize = 12;
const PER_COLUMN: usize = 4;
/// The row space replaces a whole Hessian that costs this many times as much as its factor.
const ROW_SPACE_GAIN: f64 = 4.0;
/// A row of the mean length `l` has `l²/2` pairs. Rows differ in length, and so hold half as many again.
const PAIRS: f64 = 0.75;

pub struct Columns {
    /// The ones, and then those in use by falling sum of squares; the first [`WIDEST`] of them.
    heaviest: Vec<usize>,
    /// How many entries the rows have in the first of those, and in the first two, and so on.
    entries: Vec<f64>,
    /// The cost of all columns in use, if they are few enough.
    whole_cost: Option<f64>,
    /// The cost of an iteration. All costs are in visits of an entry.
    iteration: f64,
}

/// Columns for a block, and what their Hessian costs in iterations.
pub struct Choice {
    pub columns: Vec<usize>,
    pub is_whole: bool,
    /// Whether the other columns get their Newton step from the rows' products.
    pub by_rows: bool,
    pub cost: f64,
}

impl Columns {
    pub fn new(design: &Design) -> Self {
        let features = design.features();
        let rows = design.rows();
        let iteration =
            (2 * design.data.nonzeros() + PER_ROW * rows + PER_COLUMN * features) as f64;
        let cost =
            |width: usize| (width <= WIDEST).then(|| design.block_cost(width, design.pairs(width)));
        if let whole_cost @ Some(cost) = cost(features)
            && cost <= (CHEAP * iteration).max(SPARE)
        {
            let heaviest = design.ones().into_iter().chain(0..design.data.features()).collect();
            return Self { heaviest, entries: Vec::new(), whole_cost, iteration };
        }
        let mut masses = design.transposed_times(Power::Second, &vec![1.0; rows]);
        let mut counts = vec![0u32; features];
        for row in design.data.rows() {
            row.columns.iter().for_each(|&column| counts[column as usize] += 1);
        }
        if let Some(ones) = design.ones() {
            (masses[ones], counts[ones]) = (f64::INFINITY, rows as u32);
        }
        let mut heaviest: Vec<usize> = (0..features).filter(|&column| counts[column] > 0).collect();
        let order = |a: &usize, b: &usize| masses[*b].total_cmp(&masses[*a]).then(a.cmp(b));
        let whole_cost = cost(heaviest.len());
        if heaviest.len() > WIDEST {
            heaviest.select_nth_unstable_by(WIDEST, order);
            heaviest.truncate(WIDEST);
        }
        heaviest.sort_unstable_by(order);
        let total = |total: &mut f64, &column: &usize| {
            *total += f64::from(counts[column]);
            Some(*total)
        };
        Self {
            entries: heaviest.iter().scan(0.0, total).collect(),
            heaviest,
            whole_cost,
            iteration,
        }
    }

    /// The cost of all columns in iterations, if they are few enough.
    pub fn whole_cost(&self) -> Option<f64> {
        self.whole_cost.map(|cost| cost / self.iteration)
    }

    /// After `past` iterations. The row space needs a penalty.
    pub fn choose(&self, design: &Design, past: f64, allows_rows: bool) -> Choice {
        let is_paid = |cost: f64| cost <= (CHEAP.max(past) * self.iteration).max(SPARE);
        let [products, factor] = RowSpace::costs(design);
        let has_few_rows =
            allows_rows && design.rows() <= WIDEST && design.rows() < design.features();
        let by_rows = has_few_rows
            && is_paid(products + factor)
            && self.whole_cost.is_none_or(|whole| whole > SPARE.max(ROW_SPACE_GAIN * factor));
        let (width, cost) = match self.whole_cost {
            Some(cost) if is_paid(cost) && !by_rows => {
                (self.heaviest.len(), if cost <= FREE { FREE_SHARE * self.iteration } else { cost })
            }
            _ => {
                let cost = |width: usize| {
                    design.block_cost(
                        width,
                        PAIRS * self.entries[width - 1].powi(2) / design.rows() as f64,
                    )
                };
                // It grows in steps, so that the block's entries are seldom picked out anew.
                let is_full = design.data.nonzeros() == design.rows() * design.data.features();
                let budget = (PART
                    .max(PART_OF_PAST * f64::from((past as u32).next_power_of_two()))
                    * self.iteration
                    / if is_full { FULL_ROWS } else { 1.0 })
                .max(SPARE);
                let width = (2..=self.heaviest.len())
                    .take_while(|&width| cost(width) <= budget)
                    .last()
                    .unwrap_or(1);
                (width, cost(width) + self.iteration + if by_rows { factor } else { 0.0 })
            }
        };
        let mut columns = self.heaviest[..width].to_vec();
        columns[usize::from(design.ones().is_some())..].sort_unstable();
        Choice {
            columns,
            is_whole: self.whole_cost.is_some() && width == self.heaviest.len(),
            by_rows: by_rows && width < self.heaviest.len(),
            cost: cost / self.iteration,
        }
    }
}
