//! A search without derivatives.

pub type Place = [f64; 3];

/// Nelder and Mead's method, which follows the narrow valleys of this function.
pub fn descend(gap: &dyn Fn(Place) -> f64, start: Place, size: f64, budget: usize) -> Place {
    let at = |place: Place| (gap(place), place);
    let corner =
        |axis: usize| at(std::array::from_fn(|i| start[i] + if i == axis { size } else { 0.0 }));
    let between = |from: Place, to: Place, share: f64| {
        at(std::array::from_fn(|i| from[i] + share * (to[i] - from[i])))
    };
    let mut simplex = [3, 0, 1, 2].map(corner);
    // A move takes about two evaluations.
    for _ in 0..budget / 2 {
        simplex.sort_by(|a, b| a.0.total_cmp(&b.0));
        let [best, _, poor, worst] = simplex;
        if worst.0 - best.0 <= 1e-10 * best.0 {
            break;
        }
        let centre: Place =
            std::array::from_fn(|i| simplex[..3].iter().map(|point| point.1[i]).sum::<f64>() / 3.0);
        let reflected = between(centre, worst.1, -1.0);
        simplex[3] = if reflected.0 < best.0 {
            std::cmp::min_by(reflected, between(centre, worst.1, -2.0), |a, b| a.0.total_cmp(&b.0))
        } else if reflected.0 < poor.0 {
            reflected
        } else {
            between(centre, worst.1, 0.5)
        };
        if simplex[3].0 >= worst.0 {
            simplex = simplex.map(|point| between(best.1, point.1, 0.5));
        }
    }
    simplex.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map_or(start, |point| point.1)
}
