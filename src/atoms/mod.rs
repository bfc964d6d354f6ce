//! All that is known of each built-in nonlinear function.
//!
//! An atom's file gives, in this order, its formula, its properties, its value, the form in which solvers
//! evaluate it, and the functions that users call it by. The file has one line in the table below.

mod function;
mod interval;
mod numerics;
mod properties;
mod reduction;
mod slopes;
mod traits;

pub use function::{Function, Grouping, Parameter, Recipe};
pub use interval::Interval;
pub use properties::{Curvature, Monotonicity, Smoothing, Smoothness, Steepness};
pub use reduction::{Given, Groups, Reduction};
pub use slopes::{corners, slope_kernel, slopes, slopes_ahead};
pub use traits::{
    Atom, ConicForm, Conjugate, DiagonalPlusRankOne, Epigraph, Form, Formula, Jacobian, Projection, SmoothGroup,
    Spectral,
};

/// Declares each folder and its files, exports their atoms, and lists their functions.
///
/// `cargo fmt` does not look inside a macro, so format these files with `rustfmt --edition 2024 FILE`.
macro_rules! table {
    ($($folder:ident $(sharing ($($shared:ident),*))? { $($file:ident: [$($function:ident),*],)* })*) => {
        $(
            mod $folder {
                $($(mod $shared;)*)?
                $(mod $file;)*
                $(pub use self::$file::*;)*
            }
            pub use self::$folder::*;
        )*

        /// The built-in nonlinear functions. Within each of its headings, the manual keeps this order.
        pub const FUNCTIONS: &[Function] = &[$($($($function,)*)*)*];
    };
}

table! {
    // Atoms of one or two numbers, which apply entry by entry.
    entrywise {
        abs: [ABS, NORM1],
        pos: [POS, NEG],
        nonzero: [CARD],
        square: [SQUARE, SUM_SQUARES],
        sqrt: [SQRT],
        power: [],
        multiply: [QUAD_FORM, PROD],
        exp: [EXP],
        log: [LOG],
        log1p: [LOG1P],
        softplus: [SOFTPLUS],
        sigmoid: [SIGMOID],
        entr: [ENTR],
        rel_entr: [REL_ENTR],
        huber: [HUBER],
        sin: [SIN],
        cos: [COS],
        tan: [TAN],
        asin: [ASIN],
        acos: [ACOS],
        atan: [ATAN],
        atan2: [ATAN2],
        sinh: [SINH],
        cosh: [COSH],
        tanh: [TANH],
        asinh: [ASINH],
        acosh: [ACOSH],
        atanh: [ATANH],
        erf: [ERF],
        normcdf: [NORMCDF],
        log_normcdf: [LOG_NORMCDF],
    }
    // Atoms of any number of inputs.
    vector {
        norm2: [NORM2, NORM_FRO],
        norm_inf: [NORM_INF],
        norm_p: [NORM],
        max: [MAX, MIN],
        sum_largest: [SUM_LARGEST],
        logsumexp: [LOGSUMEXP],
        quad_over_lin: [QUAD_OVER_LIN],
        perspective: [],
        neg_geo_mean: [GEO_MEAN],
        cobb_douglas: [COBB_DOUGLAS],
    }
    // Atoms of a matrix's eigenvalues or singular values.
    matrix sharing (rectangular, spectrum, symmetric) {
        norm_nuc: [NORM_NUC],
        norm_op: [NORM_OP],
        norm_ky_fan: [NORM_KY_FAN],
        lambda_max: [LAMBDA_MAX, LAMBDA_MIN],
        lambda_sum_largest: [LAMBDA_SUM_LARGEST],
        neg_logdet: [LOGDET],
        psd_cone: [],
    }
}

#[cfg(test)]
mod tests;
