//! Keeps a solve inside its time limit, though a step cannot be cut short: one that would pass it is not begun.

use std::cell::Cell;
use std::time::{Duration, Instant};

pub struct Clock {
    deadline: Instant,
    /// When it was last asked, and the longest wait between two questions in this round.
    asked: Cell<Instant>,
    longest: Cell<Duration>,
    /// That of the last two rounds. The shorter is expected again, as the other may have done something only once.
    earlier: [Duration; 2],
    is_late: Cell<bool>,
}

impl Clock {
    pub fn new(now: Instant, deadline: Instant) -> Self {
        let (longest, earlier, is_late) = Default::default();
        Self { deadline, asked: Cell::new(now), longest, earlier, is_late }
    }

    /// Whether the work up to the next question would end past the deadline. Once it has said so, it always does.
    pub fn is_late(&self, now: Instant) -> bool {
        self.note(now);
        self.is_late.update(|is_late| is_late || now + self.earlier[0].min(self.earlier[1]) >= self.deadline);
        self.is_late.get()
    }

    pub fn end_round(&mut self, now: Instant) {
        self.note(now);
        self.earlier = [self.earlier[1], self.longest.take()];
    }

    fn note(&self, now: Instant) {
        self.longest.update(|longest| longest.max(now - self.asked.replace(now)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The second at which a solve with a limit of 20 stops, if its rounds are made of steps of these lengths.
    fn stops_at(rounds: &[&[u64]]) -> u64 {
        let start = Instant::now();
        let (at, mut now) = (|seconds| start + Duration::from_secs(seconds), 0);
        let mut clock = Clock::new(start, at(20));
        for round in rounds {
            for step in *round {
                if clock.is_late(at(now)) {
                    return now;
                }
                now += step;
            }
            clock.end_round(at(now));
        }
        panic!("it never stopped");
    }

    #[test]
    fn a_step_that_would_pass_the_limit_is_not_begun() {
        assert_eq!(stops_at(&[&[6][..]; 9]), 18);
        assert_eq!(stops_at(&[&[1; 8][..]; 9]), 19);
        assert_eq!(stops_at(&[&[12], &[2], &[2], &[3], &[2], &[2]]), 19);
    }
}
