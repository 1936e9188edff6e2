//! Seeded problems with rare classes, wild weights and wild scales.

use ahb_core::Draw;

#[derive(Debug)]
pub struct Case {
    pub rows: Vec<Vec<f64>>,
    pub columns: usize,
    pub labels: Vec<u32>,
    pub classes: usize,
    /// Their mean is 1.
    pub weights: Vec<f64>,
    pub has_intercept: bool,
    pub l2: f64,
}

struct Random(u64, u64);

impl Random {
    fn unit(&mut self) -> f64 {
        self.1 += 1;
        (Draw::new(self.0, self.1).bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    fn below(&mut self, count: usize) -> usize {
        (self.unit() * count as f64) as usize
    }

    fn centred(&mut self) -> f64 {
        2.0 * (self.unit() + self.unit() - 1.0)
    }

    fn within_decades(&mut self, decades: f64) -> f64 {
        10f64.powf(decades * (2.0 * self.unit() - 1.0))
    }
}

impl Case {
    pub fn small(seed: u64) -> Self {
        let mut random = Random(seed, 0);
        let classes = 2 + random.below(4);
        let columns = 1 + random.below(3);
        let count = classes + random.below(25);
        Self::new(&mut random, count, columns, classes)
    }

    /// Too large for a Hessian at every step.
    pub fn large(seed: u64) -> Self {
        Self::new(&mut Random(seed, 0), 900, 15, 7)
    }

    /// A timestamp parts the classes into eras.
    pub fn in_eras(seed: u64) -> Self {
        let mut random = Random(seed, 0);
        let classes = 4 + random.below(4);
        let mut case = Self::new(&mut random, 60, 2, classes);
        let (eras, unit) = (2 + random.below(2) as u32, 1e9 * random.within_decades(7.0));
        for (row, label) in case.rows.iter_mut().zip(&case.labels) {
            row[0] = unit * (100.0 + 1.2 * f64::from(label % eras) + random.unit());
        }
        Self { has_intercept: true, ..case }
    }

    fn new(random: &mut Random, count: usize, columns: usize, classes: usize) -> Self {
        // Each class has a row, and the later ones have few more.
        let skew = 1 + random.below(4) as i32;
        let mut label = |row: usize| match row < classes {
            true => row as u32,
            false => (random.unit().powi(skew) * classes as f64) as u32,
        };
        let labels: Vec<u32> = (0..count).map(&mut label).collect();

        let mut rows = vec![Vec::new(); count];
        let decades = [0.0, 3.0, 9.0][random.below(3)];
        for _ in 0..columns {
            let unit = random.within_decades(decades);
            let offset = [0.0, 0.0, 10.0, 1e4][random.below(4)];
            let apart = [0.0, 1.0, 5.0][random.below(3)];
            let centres: Vec<f64> = (0..classes).map(|_| apart * random.centred()).collect();
            let zeros = [0.0, 0.0, 0.6][random.below(3)];
            for (row, &label) in rows.iter_mut().zip(&labels) {
                let value = unit * (offset + centres[label as usize] + random.centred());
                row.push(if random.unit() < zeros { 0.0 } else { value });
            }
        }
        if random.below(8) == 0 {
            rows[random.below(count)][0] *= 1e6;
        }

        let decades = [0.0, 1.0, 6.0][random.below(3)];
        let mut weights: Vec<f64> = (0..count).map(|_| random.within_decades(decades)).collect();
        let mean = weights.iter().sum::<f64>() / count as f64;
        weights.iter_mut().for_each(|weight| *weight /= mean);
        let has_intercept = random.below(4) > 0;
        let l2 = 1e-3 * random.within_decades(4.0);
        Self { rows, columns, labels, classes, weights, has_intercept, l2 }
    }
}
