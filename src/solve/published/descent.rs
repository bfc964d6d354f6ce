//! The proximal gradient step on φ + h, with φ's Lipschitz constant found by backtracking.

use crate::linalg::dot;

/// φ: a function with a Lipschitz gradient.
pub trait Smooth {
    fn value(&mut self, x: &[f64]) -> f64;

    fn tangent(&mut self, x: Vec<f64>) -> Tangent;
}

/// h: a convex function, or a set, that is known by its prox.
pub trait Simple {
    /// Replaces `point` by the minimiser of h(x) + ‖x − point‖²/(2 `step`).
    fn prox(&mut self, point: &mut [f64], step: f64);
}

/// A function's value and gradient at a point.
#[derive(Clone, Debug)]
pub struct Tangent {
    pub point: Vec<f64>,
    pub value: f64,
    pub gradient: Vec<f64>,
}

impl Tangent {
    /// The prox of h at `centre` − `step` · gradient.
    pub fn step_from(&self, centre: &[f64], step: f64, simple: &mut dyn Simple) -> Vec<f64> {
        let mut moved = combine(1.0, centre, -step, &self.gradient);
        simple.prox(&mut moved, step);
        moved
    }

    pub fn is_finite(&self) -> bool {
        self.value.is_finite() && dot(&self.gradient, &self.gradient).is_finite()
    }
}

/// L, the Lipschitz constant of ∇φ: as it was given, or as large as the steps so far have needed.
#[derive(Clone, Copy, Debug)]
pub struct Lipschitz {
    pub value: f64,
    is_given: bool,
}

impl Lipschitz {
    /// A constant that starts from `guess` unless it is `given`.
    pub fn new(given: Option<f64>, guess: f64) -> Self {
        Self { value: given.unwrap_or(guess), is_given: given.is_some() }
    }

    /// Lets the estimate fall, where a method starts afresh.
    pub fn relax(&mut self) {
        /// A linear function would let the estimate fall until its steps overflow.
        const LEAST: f64 = 1e-60;
        if !self.is_given {
            self.value = (0.5 * self.value).max(LEAST);
        }
    }

    /// The prox of h/L at x − ∇φ(x)/L, for an L that [`Lipschitz::admits`] it.
    pub fn step(&mut self, smooth: &mut dyn Smooth, simple: &mut dyn Simple, from: &Tangent) -> Vec<f64> {
        loop {
            let to = from.step_from(&from.point, self.value.recip(), simple);
            if self.admits(smooth, from, &to) {
                return to;
            }
        }
    }

    /// Whether φ(`to`) lies under the parabola with curvature L at `from`. If not, L is raised.
    pub fn admits(&mut self, smooth: &mut dyn Smooth, from: &Tangent, to: &[f64]) -> bool {
        /// The estimate overshoots by at most this factor, which costs its square root in steps.
        const GROWTH: f64 = 1.5;
        /// Values that differ by less than this share may differ by rounding alone, so slopes decide instead.
        const RESOLUTION: f64 = 1e-10;
        /// Past this, φ is not finite near `from`, and the step is too short to matter.
        const MOST: f64 = 1e150;
        let change = combine(1.0, to, -1.0, &from.point);
        let length = dot(&change, &change);
        if self.is_given || self.value > MOST || length <= f64::EPSILON.powi(2) * dot(to, to) {
            return true;
        }
        let (rise, slope) = (0.5 * self.value * length, dot(&from.gradient, &change));
        let excess = if rise > RESOLUTION * (from.value.abs() + slope.abs()) {
            smooth.value(to) - from.value - slope
        } else {
            0.5 * dot(&combine(1.0, &smooth.tangent(to.to_vec()).gradient, -1.0, &from.gradient), &change)
        };
        let holds = excess <= rise && excess.is_finite();
        if !holds {
            self.value *= GROWTH;
        }
        holds
    }
}

/// a x + b y.
pub fn combine(a: f64, x: &[f64], b: f64, y: &[f64]) -> Vec<f64> {
    x.iter().zip(y).map(|(x, y)| a * x + b * y).collect()
}

/// ‖x − y‖.
pub fn distance(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| (x - y) * (x - y)).sum::<f64>().sqrt()
}

/// φ(x) + (`weight`/2)‖x − `centre`‖².
pub struct Anchored<'a> {
    pub smooth: &'a mut dyn Smooth,
    pub centre: &'a [f64],
    pub weight: f64,
}

impl Smooth for Anchored<'_> {
    fn value(&mut self, x: &[f64]) -> f64 {
        self.smooth.value(x) + 0.5 * self.weight * distance(x, self.centre).powi(2)
    }

    fn tangent(&mut self, x: Vec<f64>) -> Tangent {
        let mut tangent = self.smooth.tangent(x);
        for (slope, (x, centre)) in tangent.gradient.iter_mut().zip(tangent.point.iter().zip(self.centre)) {
            *slope += self.weight * (x - centre);
        }
        tangent.value += 0.5 * self.weight * distance(&tangent.point, self.centre).powi(2);
        tangent
    }
}
