//! Pivots that keep the values within their bounds and lower the cost, with Devex pricing and Harris's ratio test.

use super::tableau::{Halt, Tableau};

/// Pivots from a refreshed tableau. `weights` has an entry for each variable, at first 1.
pub fn run(t: &mut Tableau, weights: &mut [f64]) -> Halt {
    // A move from bound to bound replaces no column, and so would never make the tableau stale.
    for _ in 0..t.cost.len().max(100) {
        let (mut entering, mut merit) = (None, 0.0);
        for (j, weight) in weights.iter().enumerate() {
            let gain = t.gain(j);
            if gain > t.tolerance && gain * gain > merit * weight {
                (entering, merit) = (Some(j), gain * gain / weight);
            }
        }
        t.lu.work += weights.len();
        let Some(entering) = entering else { return Halt::Optimal };
        t.find_column(entering);
        match shift(t, entering, -t.reduced[entering].signum()) {
            Push::Endless => return Halt::Unbounded(entering),
            Push::Unsound => break,
            Push::AtBound => {}
            Push::Pivoted(leaving) => {
                let own = weights[entering] / t.row.values[entering].powi(2);
                t.row.entries().for_each(|(j, rate)| weights[j] = weights[j].max(own * rate * rate));
                weights[leaving] = own.max(1.0);
                if own > 1e8 {
                    weights.fill(1.0);
                }
            }
        }
        if t.is_stale() {
            break;
        }
    }
    Halt::Stale
}

pub enum Push {
    Endless,
    /// Nothing was done, as rounding has spoilt the pivot.
    Unsound,
    AtBound,
    /// With the variable that left the basis.
    Pivoted(usize),
}

/// Moves a variable, whose column is at hand, one `way` until it or a basic one reaches a bound.
pub fn shift(t: &mut Tableau, j: usize, way: f64) -> Push {
    let least = if t.lu.replacements() < 10 { 1e-9 } else { 1e-7 };
    let room =
        |j: usize, way: f64| (if way > 0.0 { t.upper[j] - t.value[j] } else { t.value[j] - t.lower[j] }).max(0.0);
    let blocks = t.column.entries().filter(|entry| entry.1.abs() > least);
    let blocks = blocks.map(|(basis_row, rate)| (basis_row, rate.abs(), room(t.basic[basis_row], -way * rate)));
    let limit = blocks.clone().map(|(_, rate, room)| (room + t.tolerance) / rate).fold(f64::INFINITY, f64::min);
    let largest = blocks.filter(|(_, rate, room)| *room <= limit * rate).max_by(|a, b| a.1.total_cmp(&b.1));
    let own = room(j, way);
    if own <= limit {
        if own.is_infinite() {
            return Push::Endless;
        }
        t.step_values(j, way * own);
        t.rest(j, way);
        return Push::AtBound;
    }
    let Some((basis_row, rate, room)) = largest else { return Push::Unsound };
    t.find_row(basis_row);
    if !t.is_sound(basis_row, j) {
        return Push::Unsound;
    }
    let leaving = t.basic[basis_row];
    t.step_values(j, way * room / rate);
    t.step_reduced(basis_row, t.reduced[j] / t.row.values[j]);
    t.pivot(basis_row, j, -way * t.column.values[basis_row]);

    Push::Pivoted(leaving)
}
