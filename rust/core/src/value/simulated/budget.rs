//! The Monte Carlo budget of a simulation. Times are those of one core, and follow from sizes.

use crate::Result;
use crate::allocation::{chain_values, order_values};
use crate::value::Coalitions;

/// The Monte Carlo error to aim at, and the time that it is worth, for a table of up to this many
/// rows. The rows' own error falls with their square root, and so both follow that,
const ERROR: f64 = 0.004;
const NANOSECONDS: f64 = 6e8;
const ROWS: f64 = 2000.0;
/// up to this factor, beyond which it is below what anyone reads off a share.
const MOST_GROWTH: f64 = 3.0;
/// The first attempt has this many runs for each coalition, within these bounds.
const FIRST_EACH: f64 = 2048.0;
const FIRST_RUNS: (f64, f64) = (65_536.0, 262_144.0);
/// A second attempt takes at most this many times the time, and overruns only so as to come within
/// the second factor of the error aimed at. Trees need that.
const MOST_OVERRUN: f64 = 8.0;
const TOLERATED: f64 = 2.0;
/// The rows that a value gets at least in a lattice. With the second number, a lattice beats
/// sampling at any width, and that many are also the least along an order.
const LATTICE_ROWS: f64 = 16.0;
const AMPLE_ROWS: f64 = 32.0;
/// The rows of a value in a chain, at which its noise no longer biases the law of the orders.
pub(super) const CHAIN_ROWS: usize = 512;
/// Conditioning on a coalition costs about this much. A lattice must afford that, and an order's
/// rows may as well take as long.
const VALUE_NANOSECONDS: f64 = 6000.0;
/// The most players of a lattice, and of one for PME alone. Each takes some hundred megabytes.
const WIDEST_LATTICE: usize = 18;
const WIDEST_SUBLATTICE: usize = 16;

/// How much of the usual work a simulation gets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Effort {
    /// All of it, and more where the Monte Carlo error calls for that.
    Full,
    /// A share of it, on the coalitions that the full effort would value.
    Draft(f64),
    /// A share of it.
    Share(f64),
}

impl Effort {
    fn share(self) -> f64 {
        if let Self::Draft(share) | Self::Share(share) = self { share } else { 1.0 }
    }
}

/// Where the runs of one attempt go.
#[derive(Clone, Copy, Debug)]
pub(super) enum Runs {
    Lattice(usize),
    /// Those along orders, and those for PME, which may go to the lattice of the used players.
    Sampled {
        orders: usize,
        pme: usize,
        sublattice: bool,
    },
}

impl Runs {
    pub fn total(self) -> usize {
        match self {
            Self::Lattice(runs) => runs,
            Self::Sampled { orders, pme, .. } => orders + pme,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Budget {
    pub effort: Effort,
    pub coalitions: Coalitions,
    /// The rows that the law rests on. A stated law leaves no such error, and gets all precision.
    pub rows: Option<usize>,
    /// The time of one run, and the runs of one row.
    pub nanoseconds: f64,
    pub draws: usize,
    /// The errors of a part of a model count with this weight, and so does its time.
    pub weight: f64,
}

impl Budget {
    /// Chooses between the lattice and sampling, given the players and how many of them are `used`.
    pub fn first(&self, players: usize, used: usize) -> Result<Runs> {
        let (effort, affordable, draws) =
            (self.effort.share(), self.affordable(), self.draws as f64);
        let (listed, (fewest, most)) = (2_f64.powi(players as i32), FIRST_RUNS);
        let rows = (VALUE_NANOSECONDS / self.nanoseconds).max(AMPLE_ROWS);
        let planning = if let Effort::Share(share) = self.effort { share } else { 1.0 };
        let values = (planning * affordable / rows).max(fewest / AMPLE_ROWS) / draws;
        let cheap = listed - 2.0 <= values.max(2.0 * chain_values(players) as f64);
        if self.coalitions.enumerates(players, cheap && players <= WIDEST_LATTICE)? {
            let runs =
                (FIRST_EACH * listed).min(most) * (2.0 * effort).min(1.0) * self.growth().powi(2);
            return Ok(Runs::Lattice(
                runs.min(affordable).max(fewest).max(LATTICE_ROWS * draws * listed) as usize,
            ));
        }
        let asked = self.coalitions.budget().unwrap_or(0);
        let orders = order_values(players).max(asked) as f64 * rows * effort.max(1.0 / 3.0);
        let sublattice = used <= WIDEST_SUBLATTICE && self.coalitions == Coalitions::Auto;
        let pme = match sublattice {
            true => AMPLE_ROWS * 2_f64.powi(used as i32),
            false => chain_values(players).max(asked) as f64 * CHAIN_ROWS as f64 * effort,
        };
        let [orders, pme] =
            [orders, pme].map(|rows| (rows * draws).max(effort * affordable).max(fewest) as usize);
        Ok(Runs::Sampled { orders, pme, sublattice })
    }

    /// The runs of a second attempt on a lattice, if the first one's `error` calls for it.
    pub fn second(&self, runs: usize, error: f64) -> Option<usize> {
        let runs = runs as f64;
        let needed = runs * (self.weight * error / ERROR * self.growth()).powi(2);
        let overrun = (needed / self.affordable() / TOLERATED.powi(2)).clamp(1.0, MOST_OVERRUN);
        let wanted = (1.5 * needed).min(overrun * self.affordable());
        (needed > 1.5 * runs && wanted > 2.0 * runs).then_some(wanted as usize)
    }

    /// The runs that the time allows, and at least those of the `first` attempt.
    pub fn most(&self, first: usize) -> usize {
        if self.effort == Effort::Full { first.max(self.affordable() as usize) } else { first }
    }

    /// The seconds that a sampler of values in closed form may take.
    pub fn seconds(&self) -> f64 {
        2e-9 * self.effort.share() * self.affordable() * self.nanoseconds
    }

    fn growth(&self) -> f64 {
        match self.rows {
            Some(rows) => (rows as f64 / ROWS).sqrt().clamp(1.0, MOST_GROWTH),
            None if self.effort == Effort::Full => MOST_GROWTH,
            None => 1.0,
        }
    }

    fn affordable(&self) -> f64 {
        self.weight * self.growth() * NANOSECONDS / self.nanoseconds
    }
}
