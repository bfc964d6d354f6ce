//! Functions that make constants.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

use super::{Arguments, Builtin, labelling};
use crate::check::algebra::{Builder, Outcome, Quantity, Staircase, fail, fail_with, limits, rows};
use crate::linalg::{Csr, Shape};

pub(super) const TABLE: &[Builtin] = &[
    Builtin {
        name: "ones",
        signature: "ones(n), ones(m, n)",
        formula: "1 in every entry",
        manual: "A vector of length n, or an m×n matrix. Here and in `zeros`, `rand` and `randn`, a size may be a set, \
            and there may be more than two. `ones(m) * v'` has the vector v in each of m rows.",
        example: "var x[3]\nminimize sum_squares(x - ones(3))",
        arguments: 1..=2,
        keywords: &[],
        axes: labelling::none,
        evaluate: |_, arguments| filled(shape(&arguments)?, || 1.0),
    },
    Builtin {
        name: "zeros",
        signature: "zeros(n), zeros(m, n)",
        formula: "0 in every entry",
        manual: "A vector of length n, or an m×n matrix, which is kept sparse.",
        example: "var x[3]\nminimize sum_squares(x - [1, zeros(2)])",
        arguments: 1..=2,
        keywords: &[],
        axes: labelling::none,
        evaluate: |_, arguments| match shape(&arguments)? {
            Shape::Matrix(rows, cols) => Ok(Csr { starts: vec![0; rows + 1], ..Csr::new(cols) }.into()),
            shape => filled(shape, || 0.0),
        },
    },
    Builtin {
        name: "eye",
        signature: "eye(n)",
        formula: "1 on the diagonal, and 0 elsewhere",
        manual: "The n×n identity matrix, which is kept sparse.",
        example: "var X[2, 2]\nminimize sum_squares(X - eye(2))",
        arguments: 1..=1,
        keywords: &[],
        axes: labelling::none,
        evaluate: |_, arguments| {
            limits::check(arguments.size(0)?, limits::ROWS, "rows")?;
            Ok(rows::slots(0..arguments.size(0)?).map.into())
        },
    },
    Builtin {
        name: "linspace",
        signature: "linspace(first, last, n)",
        formula: "first + (i - 1) (last - first) / (n - 1), for i in 1:n",
        manual: "A vector of n evenly spaced numbers that includes both ends.",
        example: "param t = linspace(0, 1, 11)\nvar slope\nminimize sum_squares(slope * t - t .^ 2)",
        arguments: 3..=3,
        keywords: &[],
        axes: labelling::none,
        evaluate: linspace,
    },
    Builtin {
        name: "len",
        signature: "len(x)",
        formula: "the number of entries",
        manual: "A constant, even of a variable. For a matrix it is the rows times the columns, and for a set the \
            number of members.",
        example: "param y = [3, 1, 2]\nvar x[len(y)]\nminimize sum_squares(x - y)",
        arguments: 1..=1,
        keywords: &[],
        axes: labelling::none,
        evaluate: |_, arguments| Ok((arguments.first().size() as f64).into()),
    },
    Builtin {
        name: "rows",
        signature: "rows(X)",
        formula: "the number of rows",
        manual: "A constant, even of a variable. A vector counts as one column.",
        example: "param X = [1, 2; 3, 4; 5, 7]\nvar w[2]\nminimize sum_squares(X * w - 1) / rows(X)",
        arguments: 1..=1,
        keywords: &[],
        axes: labelling::of_matrices,
        evaluate: |_, arguments| Ok((arguments.first().shape.dims().0 as f64).into()),
    },
    Builtin {
        name: "cols",
        signature: "cols(X)",
        formula: "the number of columns",
        manual: "A constant, even of a variable. A vector counts as one column.",
        example: "param X = [1, 2; 3, 4; 5, 7]\nvar w[cols(X)]\nminimize sum_squares(X * w - 1)",
        arguments: 1..=1,
        keywords: &[],
        axes: labelling::of_matrices,
        evaluate: |_, arguments| Ok((arguments.first().shape.dims().1 as f64).into()),
    },
    Builtin {
        name: "load",
        signature: "load(path), load(path, column), load(path, [columns])",
        formula: "the numbers in a file",
        manual: "Reads a table, an array or a sparse matrix, relative to the model's file. Columns are chosen by their \
            names in the header. One row or one column is a vector, unless the `param` is declared as a matrix. \
            Where a file can be read in two ways, the error names the option that settles it, such as `header=`, \
            `decimal=` or `sheet=`. Into a shape of sets the file is matched by label: `by=` names the columns of \
            labels, and `missing=` gives the members that it lacks a value.",
        example: "param X = load(\"homes.csv\", [\"area\", \"rooms\"])\nparam y = load(\"homes.csv\", \"price\")\n\
            var w[2]\nminimize sum_squares(X * w - y)",
        arguments: 1..=2,
        keywords: &[],
        axes: labelling::none,
        evaluate: |_, _| fail("`load` takes text, so it is evaluated before its arguments"),
    },
    Builtin {
        name: "rand",
        signature: "rand(n, seed=k), rand(m, n, seed=k)",
        formula: "uniform on [0, 1)",
        manual: "Random entries. The same seed gives the same numbers on every run, so give each call its own.",
        example: "param c = rand(5, seed=1)\nvar x[5] >= 0\nminimize dot(c, x)\nsubject to sum(x) == 1",
        arguments: 0..=2,
        keywords: &["seed"],
        axes: labelling::none,
        evaluate: |_, arguments| random(&arguments, rand::distr::StandardUniform),
    },
    Builtin {
        name: "randn",
        signature: "randn(n, seed=k), randn(m, n, seed=k)",
        formula: "normal, with mean 0 and variance 1",
        manual: "Random entries. The same seed gives the same numbers on every run, so give each call its own.",
        example: "param A = randn(20, 5, seed=1)\nvar x[5]\nminimize norm1(A * x - randn(20, seed=2))",
        arguments: 0..=2,
        keywords: &["seed"],
        axes: labelling::none,
        evaluate: |_, arguments| random(&arguments, StandardNormal),
    },
    Builtin {
        name: "floor",
        signature: "floor(c)",
        formula: "the largest whole number that is at most c",
        manual: "Of a constant, entry by entry.",
        example: "var x[floor(7 / 2)]\nminimize sum_squares(x - 1)",
        arguments: 1..=1,
        keywords: &[],
        axes: labelling::entrywise,
        evaluate: |builder, arguments| builder.staircase("floor", Staircase::Floor, arguments.first()),
    },
    Builtin {
        name: "ceil",
        signature: "ceil(c)",
        formula: "the smallest whole number that is at least c",
        manual: "Of a constant, entry by entry.",
        example: "var x[ceil(7 / 2)]\nminimize sum_squares(x - 1)",
        arguments: 1..=1,
        keywords: &[],
        axes: labelling::entrywise,
        evaluate: |builder, arguments| builder.staircase("ceil", Staircase::Ceil, arguments.first()),
    },
    Builtin {
        name: "round",
        signature: "round(c)",
        formula: "the whole number nearest to c",
        manual: "Of a constant, entry by entry. A half goes away from zero.",
        example: "var x[round(0.3 * 12)]\nminimize sum_squares(x - 1)",
        arguments: 1..=1,
        keywords: &[],
        axes: labelling::entrywise,
        evaluate: |builder, arguments| builder.staircase("round", Staircase::Round, arguments.first()),
    },
    Builtin {
        name: "sign",
        signature: "sign(c)",
        formula: "1 where c > 0, -1 where c < 0, and 0 at 0",
        manual: "Of a constant, entry by entry.",
        example: "param label = sign([0.3, -2, 1])\nvar w\nminimize sum(hinge(label * w))",
        arguments: 1..=1,
        keywords: &[],
        axes: labelling::entrywise,
        evaluate: |builder, arguments| builder.staircase("sign", Staircase::Sign, arguments.first()),
    },
    Builtin {
        name: "mod",
        signature: "mod(a, b)",
        formula: "a - b floor(a / b)",
        manual: "The remainder of constants, entry by entry, with the sign of b. `mod(i, n) + 1` follows i round a ring.",
        example: "var x[4]\nminimize sum((x[i] - i)^2 + abs(x[mod(i, 4) + 1] - x[i]) for i in 1:4)",
        arguments: 2..=2,
        keywords: &[],
        axes: labelling::entrywise,
        evaluate: |builder, arguments| builder.remainder(arguments.values[0].clone(), arguments.values[1].clone()),
    },
];

/// The shape that the arguments give as sizes.
fn shape(arguments: &Arguments<'_>) -> Outcome<Shape> {
    Ok(match arguments.values.len() {
        0 => Shape::Scalar,
        1 => Shape::Vector(arguments.size(0)?),
        _ => Shape::Matrix(arguments.size(0)?, arguments.size(1)?),
    })
}

fn filled(shape: Shape, entry: impl FnMut() -> f64) -> Outcome<Quantity> {
    limits::check_entries(shape.size(), None)?;
    Ok(Quantity::constant(shape, None, std::iter::repeat_with(entry).take(shape.size()).collect()))
}

fn linspace(_: &mut Builder, arguments: Arguments<'_>) -> Outcome<Quantity> {
    let (first, last) = (arguments.values[0].uniform("an end")?, arguments.values[1].uniform("an end")?);
    if !(first.is_finite() && last.is_finite()) {
        return fail("the ends of `linspace` must be finite");
    }
    let len = arguments.size(2)?;
    let share = |at: usize| at as f64 / (len.max(2) - 1) as f64;
    Ok(Quantity::constant(
        Shape::Vector(len),
        None,
        (0..len).map(|at| (1.0 - share(at)) * first + share(at) * last).collect(),
    ))
}

fn random(arguments: &Arguments<'_>, distribution: impl Distribution<f64>) -> Outcome<Quantity> {
    let Some(seed) = arguments.keyword("seed") else {
        let message = format!("`{}` needs a seed, so that the model is the same on every run", arguments.name);
        return fail_with(message, "add `seed=1`, with another number for each call");
    };
    let mut generator = ChaCha8Rng::seed_from_u64(seed.natural("a seed")? as u64);
    filled(shape(arguments)?, || distribution.sample(&mut generator))
}
