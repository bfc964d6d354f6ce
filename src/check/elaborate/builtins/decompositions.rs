//! Eigenvalues, singular values and linear systems of constant matrices.

use super::{Arguments, Builtin, labelling};
use crate::check::algebra::{Outcome, Quantity, fail, fail_with};
use crate::linalg::{Dense, Shape, Svd, norm_inf, svd, symmetric_eigen};

pub(super) const TABLE: &[Builtin] = &[
    Builtin {
        name: "eig",
        signature: "eig(A)",
        formula: "the eigenvalues, largest first",
        manual: "Of a constant symmetric matrix.",
        example: "param A = [2, 1; 1, 3]\nvar x[2]\nminimize quad_form(x, eig(A)[1] * eye(2) - A) + sum_squares(x - 1)",
        arguments: 1..=1,
        keywords: &[],
        axes: labelling::of_matrices,
        evaluate: |_, arguments| eigen(&arguments).map(|found| vector(found.0)),
    },
    Builtin {
        name: "eig_vectors",
        signature: "eig_vectors(A)",
        formula: "V in A = V diag(eig(A)) V'",
        manual: "The unit eigenvectors of a constant symmetric matrix, as columns. The largest entry of each is positive.",
        example: "param A = [2, 1; 1, 3]\nvar x[2] start eig_vectors(A)[:, 1]\nmaximize quad_form(x, A)\n\
            subject to norm2(x) <= 1",
        arguments: 1..=1,
        keywords: &[],
        axes: labelling::of_matrices,
        evaluate: |_, arguments| eigen(&arguments).map(|found| columns(&found.1)),
    },
    Builtin {
        name: "svd",
        signature: "svd(A)",
        formula: "the singular values, largest first",
        manual: "Of a constant matrix. There are as many as it has rows or columns, whichever is less.",
        example: "param A = [1, 2; 3, 4; 5, 7]\nvar x[2]\nminimize sum_squares(A * x - 1) + svd(A)[2] * norm1(x)",
        arguments: 1..=1,
        keywords: &[],
        axes: labelling::of_matrices,
        evaluate: |_, arguments| singular(&arguments).map(|found| vector(found.values)),
    },
    Builtin {
        name: "svd_left",
        signature: "svd_left(A)",
        formula: "U in A = U diag(svd(A)) V'",
        manual: "The left singular vectors of a constant matrix, as columns. The largest entry of each is positive.",
        example: "param A = [1, 2; 3, 4; 5, 7]\nvar v[2]\nminimize sum_squares(svd_left(A)[:, 1] * v' - A)",
        arguments: 1..=1,
        keywords: &[],
        axes: labelling::of_matrices,
        evaluate: |_, arguments| singular(&arguments).map(|found| columns(&found.left)),
    },
    Builtin {
        name: "svd_right",
        signature: "svd_right(A)",
        formula: "V in A = U diag(svd(A)) V'",
        manual: "The right singular vectors of a constant matrix, as columns, with the signs that go with `svd_left`.",
        example: "param A = [1, 2; 3, 4; 5, 7]\nvar u[3]\nminimize sum_squares(u * svd_right(A)[:, 1]' - A)",
        arguments: 1..=1,
        keywords: &[],
        axes: labelling::of_matrices,
        evaluate: |_, arguments| singular(&arguments).map(|found| columns(&found.right)),
    },
    Builtin {
        name: "linsolve",
        signature: "linsolve(A, b)",
        formula: "the x with A x = b, or with the least ‖A x - b‖",
        manual: "For constants without labels. The columns of A must be independent. A matrix b gives a column for each \
            of its own.",
        example: "param A = [1, 2; 3, 4; 5, 7]\nvar x[2] start linsolve(A, [1, 2, 4])\nminimize norm1(A * x - [1, 2, 4])",
        arguments: 2..=2,
        keywords: &[],
        axes: |call| match call.values.iter().any(|value| value.axes.is_some()) {
            true => fail_with("`linsolve` takes no labels", "declare its arguments with sizes, not sets"),
            false => Ok(None),
        },
        evaluate: |_, arguments| solve(&arguments),
    },
];

fn matrix(arguments: &Arguments<'_>, at: usize) -> Outcome<Dense> {
    let (name, value) = (arguments.name, &arguments.values[at]);
    value.require_constant(&format!("an argument of `{name}`"))?;
    if value.members.is_some() {
        return fail_with(format!("the argument of `{name}` changes with an index"), "call it outside the `for`");
    }
    if value.size() == 0 {
        return fail(format!("`{name}` takes a matrix with entries"));
    }
    let (rows, cols) = value.shape.dims();
    Ok(Dense::new(rows, cols, value.finite_entries()?.into_owned()))
}

fn vector(entries: Vec<f64>) -> Quantity {
    Quantity::constant(Shape::Vector(entries.len()), None, entries)
}

fn columns(rows: &Dense) -> Quantity {
    Quantity::constant(Shape::Matrix(rows.cols, rows.rows), None, rows.transpose().data)
}

/// The sign of a vector's largest entry.
fn orientation(vector: &[f64]) -> f64 {
    vector.iter().rev().max_by(|a, b| a.abs().total_cmp(&b.abs())).map_or(1.0, |entry| entry.signum())
}

/// The falling eigenvalues, and the vectors as rows.
fn eigen(arguments: &Arguments<'_>) -> Outcome<(Vec<f64>, Dense)> {
    /// A product such as A' D A is symmetric only to about this share of its largest entry.
    const SKEW: f64 = 1e-12;
    let (name, matrix) = (arguments.name, matrix(arguments, 0)?);
    let skew = matrix.data.iter().zip(matrix.transpose().data).map(|(entry, mirrored)| (entry - mirrored).abs());
    if matrix.rows != matrix.cols || skew.fold(0.0, f64::max) > SKEW * norm_inf(&matrix.data) {
        return fail_with(format!("`{name}` takes a symmetric matrix"), "`svd` takes any matrix");
    }
    let Some((values, vectors)) = symmetric_eigen(&matrix) else { return too_large(name) };
    let oriented = vectors.data.chunks(matrix.rows).rev().flat_map(|row| {
        let sign = orientation(row);
        row.iter().map(move |entry| sign * entry)
    });
    Ok((values.into_iter().rev().collect(), Dense::new(matrix.rows, matrix.rows, oriented.collect())))
}

fn singular(arguments: &Arguments<'_>) -> Outcome<Svd> {
    let Some(mut found) = svd(&matrix(arguments, 0)?) else { return too_large(arguments.name) };
    for k in 0..found.values.len() {
        let sign = orientation(found.left.row(k));
        found.left.row_mut(k).iter_mut().chain(found.right.row_mut(k)).for_each(|entry| *entry *= sign);
    }
    Ok(found)
}

fn too_large<T>(name: &str) -> Outcome<T> {
    fail_with(format!("`{name}` cannot decompose this matrix"), "bring its entries nearer to 1")
}

/// The columns are brought to one size first, so that their units do not decide whether they are independent.
fn solve(arguments: &Arguments<'_>) -> Outcome<Quantity> {
    let (mut left, right) = (matrix(arguments, 0)?, matrix(arguments, 1)?);
    let (rows, cols) = (left.rows, left.cols);
    if right.rows != rows {
        return fail(format!("the matrix of `linsolve` has {rows} rows, but the right-hand side has {}", right.rows));
    }
    let sizes =
        Vec::from_iter(left.transpose().data.chunks(rows).map(|column| norm_inf(column).max(f64::MIN_POSITIVE)));
    left.data.iter_mut().zip(sizes.iter().cycle()).for_each(|(entry, size)| *entry /= size);
    let Some(found) = svd(&left) else { return too_large(arguments.name) };
    if rows < cols || found.values[cols - 1] <= rows as f64 * f64::EPSILON * found.values[0] {
        let help = "leave a column out, or add a small multiple of `eye(n)` to `A' * A`";
        return fail_with("the columns of the matrix of `linsolve` are not independent", help);
    }
    let divide = |mut matrix: Dense, divisors: &[f64]| {
        divisors.iter().enumerate().for_each(|(k, by)| matrix.row_mut(k).iter_mut().for_each(|entry| *entry /= by));
        matrix
    };
    let answer = divide(found.right.transpose().matmul(&divide(found.left.matmul(&right), &found.values)), &sizes);
    Ok(match arguments.values[1].shape {
        Shape::Matrix(..) => Quantity::constant(Shape::Matrix(cols, right.cols), None, answer.data),
        _ => vector(answer.data),
    })
}
