//! The papers' own figures. A pair of entries is for ρ = 0.1 and for ρₖ = 1.01ᵏ.

/// Rounds, inner steps and f − f*.
pub type Counts = (usize, f64, f64);
type Pair<T> = [T; 2];

/// Zhang, Shanbhag and Fang, Table 4: n, and f − f* for Sm-AL and for N-AL.
pub const TABLE_4: [(usize, Pair<(f64, f64)>); 6] = [
    (5, [(4.35e-5, 3.05e-4), (3.37e-4, 1.36e-4)]),
    (10, [(2.99e-5, 2.92e-5), (3.13e-5, 3.10e-5)]),
    (20, [(3.50e-5, 3.49e-5), (3.49e-5, 3.49e-5)]),
    (100, [(6.10e-6, 5.82e-2), (6.21e-6, 3.40e3)]),
    (200, [(3.71e-5, 2.44e3), (3.56e-5, 2.32e4)]),
    (1000, [(-4.34e-5, 9.41e3), (-4.93e-5, 4.75e3)]),
];

/// Their Table 5: n, and the counts without the tests and with them. It stops at n = 500.
pub const TABLE_5: [(usize, Option<Pair<[Counts; 2]>>); 6] = [
    (5, Some([[(400, 2.40e7, 1.82e-4), (807, 3.74e5, 6.16e-5)], [(100, 1.18e6, 4.82e-5), (87, 2.33e5, 5.06e-5)]])),
    (10, Some([[(300, 1.01e7, 3.24e-5), (211, 2.27e5, 4.12e-5)], [(100, 1.18e6, 3.23e-5), (44, 3.33e4, 6.95e-5)]])),
    (100, Some([[(100, 3.69e5, 6.10e-6), (145, 1.18e4, 6.14e-6)], [(50, 8.21e4, 7.11e-4), (69, 1.87e4, 6.14e-6)]])),
    (200, Some([[(100, 3.67e5, 3.56e-5), (36, 7.88e3, 3.60e-5)], [(50, 4.61e4, 3.56e-5), (31, 3.75e3, 5.11e-5)]])),
    (500, Some([[(100, 3.69e5, 4.70e-3), (64, 2.62e4, 4.12e-5)], [(80, 1.89e5, 2.31e-5), (58, 3.84e4, 5.84e-5)]])),
    (1000, None),
];

/// The rows of their Table 5 with a fixed η, at n = 5 and with the tests.
pub const TABLE_5_FIXED: [(&str, Pair<Counts>); 3] = [
    ("1e-3", [(1057, 1.36e5, 9.47e-5), (932, 2.88e6, 9.03e-5)]),
    ("1e-5", [(580, 3.66e5, 8.15e-5), (361, 5.05e5, 4.79e-5)]),
    ("2.5e-7", [(674, 7.35e5, 2.06e-4), (222, 1.14e6, 1.81e-4)]),
];

/// Their Table 6: γ, the rounds and f − f*.
pub const TABLE_6: [(&str, usize, f64); 6] = [
    ("1", 10_000, 5.12e-5),
    ("0.1", 10_000, 5.12e-5),
    ("0.01", 10_000, 5.12e-5),
    ("eta/rho", 807, 6.16e-5),
    ("eta", 416, 1.72e-4),
    ("eta/10", 183, 5.41e-4),
];

/// Lu and Zhou, Table 1 at n = 1,000: m, the density, and the thousands of steps of their Algorithms 1 and 2.
pub const TABLE_1: [(usize, f64, usize, usize); 9] = [
    (100, 0.01, 5, 13),
    (100, 0.05, 8, 13),
    (100, 0.10, 8, 16),
    (500, 0.01, 22, 16),
    (500, 0.05, 23, 19),
    (500, 0.10, 22, 15),
    (900, 0.01, 150, 20),
    (900, 0.05, 124, 19),
    (900, 0.10, 132, 21),
];
