//! The multinomial objective and Newton's method, in double-double and straight from the formulas.

use qd::Quad;

use crate::cases::Case;

const STEPS: usize = 12;
const HALVINGS: usize = 40;

fn sum(terms: impl Iterator<Item = Quad>) -> Quad {
    terms.fold(Quad::ZERO, |sum, term| sum.add_accurate(term))
}

fn less(a: Quad, b: Quad) -> Quad {
    a.sub_accurate(b)
}

impl Case {
    fn width(&self) -> usize {
        self.columns + usize::from(self.has_intercept)
    }

    fn entry(&self, row: usize, column: usize) -> Quad {
        if column == self.columns { Quad::ONE } else { self.rows[row][column].into() }
    }

    fn share(&self, row: usize) -> Quad {
        Quad::from(self.weights[row]) / Quad::from(self.rows.len() as f64)
    }

    fn penalty(&self, place: usize) -> Quad {
        if place % self.width() < self.columns { self.l2.into() } else { Quad::ZERO }
    }

    /// A row's probabilities, and its loss.
    fn softmax(&self, x: &[Quad], row: usize) -> (Vec<Quad>, Quad) {
        let score = |class: &[Quad]| sum((0..class.len()).map(|j| class[j] * self.entry(row, j)));
        let scores: Vec<Quad> = x.chunks(self.width()).map(score).collect();
        let top = scores.iter().copied().fold(scores[0], |a, b| if b > a { b } else { a });
        let exp = |z: Quad| if z.0 < -600.0 { Quad::ZERO } else { z.exp() };
        let terms: Vec<Quad> = scores.iter().map(|&z| exp(less(z, top))).collect();
        let total = sum(terms.iter().copied());
        let loss = total.ln().add_accurate(less(top, scores[self.labels[row] as usize]));
        (terms.into_iter().map(|term| term / total).collect(), loss)
    }

    pub fn value(&self, x: &[Quad]) -> Quad {
        let losses = (0..self.rows.len()).map(|row| self.share(row) * self.softmax(x, row).1);
        let penalties = (0..x.len()).map(|j| self.penalty(j) * x[j] * x[j] * Quad::from(0.5));
        sum(losses.chain(penalties))
    }

    /// The least value that Newton's method finds from `x`. It is never under `f*`.
    pub fn least_value(&self, mut x: Vec<Quad>) -> Quad {
        let mut value = self.value(&x);
        for _ in 0..STEPS {
            let step = self.newton_step(&x);
            let trials = (0..HALVINGS).map(|halvings| {
                let length = Quad::from(0.5f64.powi(halvings as i32));
                x.iter().zip(&step).map(|(&x, &step)| less(x, length * step)).collect::<Vec<_>>()
            });
            let mut trials = trials.map(|x| (self.value(&x), x));
            let Some((lower, next)) = trials.find(|trial| trial.0.0 <= value.0) else { break };
            let gain = less(value, lower).0;
            if gain > 0.0 {
                (value, x) = (lower, next);
            }
            if gain < 1e-27 {
                break;
            }
        }
        value
    }

    fn newton_step(&self, x: &[Quad]) -> Vec<Quad> {
        let (size, width) = (x.len(), self.width());
        // The Hessian, with the gradient as a last column.
        let mut system = vec![vec![Quad::ZERO; size + 1]; size];
        for row in 0..self.rows.len() {
            let p = self.softmax(x, row).0;
            let one_if = |holds: bool| if holds { Quad::ONE } else { Quad::ZERO };
            for (a, line) in system.iter_mut().enumerate() {
                let own = self.share(row) * self.entry(row, a % width);
                let class = a / width;
                let slope = less(p[class], one_if(class == self.labels[row] as usize));
                line[size] = line[size].add_accurate(own * slope);
                for b in 0..size {
                    let bend = p[class] * less(one_if(class == b / width), p[b / width]);
                    line[b] = line[b].add_accurate(own * bend * self.entry(row, b % width));
                }
            }
        }
        for (a, line) in system.iter_mut().enumerate() {
            line[size] = line[size].add_accurate(self.penalty(a) * x[a]);
            // Shifting all intercepts changes nothing, so the diagonal is raised a little.
            line[a] = (line[a] + self.penalty(a)) * Quad(1.0, 1e-26) + Quad::from(1e-200);
        }
        for a in 0..size {
            let pivot = system[a].clone();
            for (_, line) in system.iter_mut().enumerate().filter(|&(b, _)| b != a) {
                let factor = line[a] / pivot[a];
                line.iter_mut().zip(&pivot).for_each(|(own, &p)| *own = less(*own, factor * p));
            }
        }
        (0..size).map(|a| system[a][size] / system[a][a]).collect()
    }
}
