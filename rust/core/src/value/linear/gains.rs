//! What one player would add at every place in an order of the others, from one factor.
//!
//! With M = L Lᵀ in the order and w = L⁻¹ b, a prefix is worth the sum of its w². At an earlier
//! place, the player adds what its rows of L explain of w, from that place to its own. At a later
//! one, it adds what its columns of L⁻¹ explain of w, from its own place to that one, and the
//! residuals belong to the others. Both are least squares that grow by one observation at a time,
//! and no value is a difference of two others.

/// Entry k of `without` and `gains` is for the first k other players.
#[derive(Default)]
pub(super) struct Gains {
    /// The player's rows of L, each as long as w and filled with zeros. The caller sets them.
    pub rows: Vec<f64>,
    /// The same for its columns of L⁻¹.
    pub columns: Vec<f64>,
    pub without: Vec<f64>,
    pub gains: Vec<f64>,
}

impl Gains {
    /// Makes `rows` and `columns` zero, for a player of `members` among `size` variables.
    #[inline(always)]
    pub fn clear(&mut self, members: usize, size: usize) {
        for lines in [&mut self.rows, &mut self.columns] {
            lines.clear();
            lines.resize(members * size, 0.0);
        }
    }

    /// Values the places up to the player's own, which is `at`. The player at place k has the
    /// variables from `starts[k]` up to `starts[k + 1]`.
    #[inline(always)]
    pub fn earlier(&mut self, starts: &[usize], at: usize, w: &[f64]) {
        self.without.resize(starts.len() - 1, 0.0);
        self.gains.resize(starts.len() - 1, 0.0);
        let mut value = 0.0;
        for place in 0..at {
            value += w[starts[place]..starts[place + 1]].iter().map(|w| w * w).sum::<f64>();
            self.without[place + 1] = value;
        }
        match starts[at + 1] - starts[at] {
            1 => self.backward(Simple::default(), starts, at, w),
            members => self.backward(Multiple::new(members), starts, at, w),
        }
    }

    /// Values all places.
    #[inline(always)]
    pub fn everywhere(&mut self, starts: &[usize], at: usize, w: &[f64]) {
        self.earlier(starts, at, w);
        match starts[at + 1] - starts[at] {
            1 => self.forward(Simple::default(), starts, at, w),
            members => self.forward(Multiple::new(members), starts, at, w),
        }
    }

    #[inline(always)]
    fn backward(&mut self, mut fit: impl Fit, starts: &[usize], at: usize, w: &[f64]) {
        for place in (0..=at).rev() {
            for variable in (starts[place]..starts[place + 1]).rev() {
                fit.add(&self.rows, w, variable);
            }
            self.gains[place] = fit.explained();
        }
    }

    #[inline(always)]
    fn forward(&mut self, mut fit: impl Fit, starts: &[usize], at: usize, w: &[f64]) {
        let mut value = self.without[at];
        for place in at..starts.len() - 1 {
            for variable in starts[place]..starts[place + 1] {
                value += fit.add(&self.columns, w, variable);
            }
            (self.without[place], self.gains[place]) = (value, fit.explained());
        }
    }
}

/// Recursive least squares of w on some lines, each as long as w.
trait Fit {
    /// Takes in entry `at`, and returns by how much the residual sum of squares grows.
    fn add(&mut self, lines: &[f64], w: &[f64], at: usize) -> f64;
    fn explained(&self) -> f64;
}

/// One line, whose first entry is not 0.
#[derive(Default)]
struct Simple {
    squares: f64,
    products: f64,
    slope: f64,
}

impl Fit for Simple {
    #[inline(always)]
    fn add(&mut self, lines: &[f64], w: &[f64], at: usize) -> f64 {
        let (x, before) = (lines[at], self.squares);
        let residual = w[at] - self.slope * x;
        self.squares += x * x;
        self.products += x * w[at];
        let inverse = self.squares.recip();
        self.slope = self.products * inverse;
        residual * residual * (before * inverse)
    }

    #[inline(always)]
    fn explained(&self) -> f64 {
        self.slope * self.products
    }
}

/// Several lines, by Givens rotations into the triangle of a QR factorisation.
struct Multiple {
    /// One row for each line, with w's coordinate last.
    triangle: Vec<f64>,
    observation: Vec<f64>,
}

impl Multiple {
    fn new(lines: usize) -> Self {
        Self { triangle: vec![0.0; lines * (lines + 1)], observation: vec![0.0; lines + 1] }
    }
}

impl Fit for Multiple {
    #[inline(always)]
    fn add(&mut self, lines: &[f64], w: &[f64], at: usize) -> f64 {
        let (width, new) = (self.observation.len(), &mut self.observation);
        for line in 0..width - 1 {
            new[line] = lines[line * w.len() + at];
        }
        new[width - 1] = w[at];
        for (line, row) in self.triangle.chunks_exact_mut(width).enumerate() {
            if new[line] != 0.0 {
                let length = (row[line] * row[line] + new[line] * new[line]).sqrt();
                let (cos, sin) = (row[line] / length, new[line] / length);
                for (old, new) in row[line..].iter_mut().zip(&mut new[line..]) {
                    (*old, *new) = (cos * *old + sin * *new, cos * *new - sin * *old);
                }
            }
        }
        new[width - 1] * new[width - 1]
    }

    #[inline(always)]
    fn explained(&self) -> f64 {
        let width = self.observation.len();
        self.triangle.chunks_exact(width).map(|row| row[width - 1] * row[width - 1]).sum()
    }
}
