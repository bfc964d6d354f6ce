//! Functions that are linear in their arguments.

use super::{Arguments, Builtin, labelling};
use crate::check::algebra::{Builder, Fault, Outcome, Quantity, describe, fail_with, is_column, limits};
use crate::linalg::Shape;

pub(super) const TABLE: &[Builtin] = &[
    Builtin {
        name: "sum",
        signature: "sum(x), sum(X, dims=d), sum(e for i in 1:n)",
        formula: "Σ xᵢ",
        manual: "The sum of all entries, or of each column (`dims=1`) or row (`dims=2`). `dims` may name any axis, \
            by its number or its set. Over a family it adds the members, which may be vectors or matrices. An empty sum is 0.",
        example: "var x[3] >= 0\nminimize dot([2, 1, 3], x)\nsubject to sum(x) == 1",
        arguments: 1..=1,
        keywords: &["dims"],
        axes: labelling::reduction,
        evaluate: sum,
    },
    Builtin {
        name: "mean",
        signature: "mean(x), mean(X, dims=d), mean(e for i in 1:n)",
        formula: "Σ xᵢ / n",
        manual: "The average of all entries, of each column (`dims=1`) or row (`dims=2`), or of a family's members.",
        example: "var centre\nminimize mean(abs([1, 2, 7] - centre))",
        arguments: 1..=1,
        keywords: &["dims"],
        axes: labelling::reduction,
        evaluate: mean,
    },
    Builtin {
        name: "dot",
        signature: "dot(a, b)",
        formula: "Σ aᵢ bᵢ",
        manual: "The inner product of two vectors, or of two matrices of one shape. It is linear if a side is constant.",
        example: "var x[2]\nminimize dot([3, 4], x)\nsubject to norm2(x) <= 1",
        arguments: 2..=2,
        keywords: &[],
        axes: labelling::inner_product,
        evaluate: dot,
    },
    Builtin {
        name: "diff",
        signature: "diff(x), diff(X, dims=d)",
        formula: "x[i + 1] - x[i]",
        manual: "The differences of neighbours, one fewer than the entries. For a matrix they run down each column, or \
            along each row with `dims=2`.",
        example: "var x[4]\nminimize sum_squares(x - [1, 3, 2, 4])\nsubject to diff(x) >= 0",
        arguments: 1..=1,
        keywords: &["dims"],
        axes: labelling::differences,
        evaluate: |builder, arguments| along(builder, arguments, Builder::differences),
    },
    Builtin {
        name: "cumsum",
        signature: "cumsum(x), cumsum(X, dims=d)",
        formula: "x[1] + ... + x[i]",
        manual: "The running sum. For a matrix it runs down each column, or along each row with `dims=2`.",
        example: "var made[3] >= 0\nminimize sum_squares(made)\nsubject to cumsum(made) >= cumsum([1, 4, 1])",
        arguments: 1..=1,
        keywords: &["dims"],
        axes: labelling::running_sum,
        evaluate: |builder, arguments| along(builder, arguments, Builder::running_sum),
    },
    Builtin {
        name: "trace",
        signature: "trace(X)",
        formula: "Σ X[i, i]",
        manual: "The sum of a square matrix's diagonal. `trace(A * X)` costs no matrix product.",
        example: "var X[2, 2] psd\nminimize dot([2, 1; 1, 3], X)\nsubject to trace(X) == 1",
        arguments: 1..=1,
        keywords: &[],
        axes: labelling::of_matrices,
        evaluate: trace,
    },
    Builtin {
        name: "diag",
        signature: "diag(X), diag(x)",
        formula: "X[i, i], or the matrix with x on its diagonal",
        manual: "Of a matrix, its diagonal as a vector. Of a vector, the square matrix that is zero off the diagonal.",
        example: "var X[2, 2] psd\nminimize X[1, 2]\nsubject to diag(X) == 1",
        arguments: 1..=1,
        keywords: &[],
        axes: labelling::diagonal,
        evaluate: |builder, arguments| match arguments.first() {
            matrix if matrix.is_wide_and_tall() => builder.diagonal(&matrix),
            vector => builder.diagonal_matrix(vector),
        },
    },
    Builtin {
        name: "vec",
        signature: "vec(X)",
        formula: "the entries, column by column",
        manual: "A matrix as one vector. `vec(X')` goes row by row.",
        example: "var X[2, 2]\nminimize sum_squares(vec(X) - (1:4))",
        arguments: 1..=1,
        keywords: &[],
        axes: labelling::listed,
        evaluate: |builder, arguments| {
            let shape = Shape::Vector(arguments.values[0].size());
            builder.reshape(arguments.first(), shape)
        },
    },
    Builtin {
        name: "reshape",
        signature: "reshape(x, m, n)",
        formula: "the entries, column by column, as an m×n matrix",
        manual: "The same entries in another shape. It undoes `vec`.",
        example: "var x[4]\nminimize sum_squares(reshape(x, 2, 2) - [1, 3; 2, 4])",
        arguments: 3..=3,
        keywords: &[],
        axes: labelling::of_matrices,
        evaluate: reshape,
    },
    Builtin {
        name: "hcat",
        signature: "hcat(A, B, ...)",
        formula: "the arguments side by side",
        manual: "Joins matrices that have the same number of rows. A vector is one column.",
        example: "param X = hcat(ones(3), 1:3)\nvar w[2]\nminimize sum_squares(X * w - [2, 4, 7])",
        arguments: 1..=usize::MAX,
        keywords: &[],
        axes: labelling::side_by_side,
        evaluate: hcat,
    },
    Builtin {
        name: "vcat",
        signature: "vcat(A, B, ...)",
        formula: "the arguments one above another",
        manual: "Joins matrices that have the same number of columns, or vectors and scalars end to end. Beside a \
            matrix, a vector with an entry for each column is one row.",
        example: "param A = vcat(eye(2), ones(1, 2))\nvar x[2]\nminimize sum_squares(A * x - [1, 2, 4])",
        arguments: 1..=usize::MAX,
        keywords: &[],
        axes: labelling::stacked,
        evaluate: vcat,
    },
    Builtin {
        name: "conv",
        signature: "conv(kernel, x)",
        formula: "Σⱼ kernel[j] x[i - j + 1]",
        manual: "The full convolution of two vectors, of length `len(kernel) + len(x) - 1`. One must be constant.",
        example: "var x[3]\nminimize sum_squares(conv([1, 0.5], x) - [1, 2, 2, 0])",
        arguments: 2..=2,
        keywords: &[],
        axes: labelling::of_matrices,
        evaluate: conv,
    },
];

fn sum(builder: &mut Builder, arguments: Arguments<'_>) -> Outcome<Quantity> {
    let (dims, value) = (arguments.dims()?, arguments.first());
    let (rows, cols) = value.shape.dims();
    match dims {
        None => builder.sum(value),
        Some(1) => builder.sum_columns(value),
        Some(_) => builder.sum_runs(value, cols, Shape::Vector(rows)),
    }
}

fn mean(builder: &mut Builder, arguments: Arguments<'_>) -> Outcome<Quantity> {
    let (rows, cols) = arguments.values[0].shape.dims();
    let count = arguments.dims()?.map_or(arguments.values[0].size(), |dims| if dims == 1 { rows } else { cols });
    if count == 0 {
        return fail_with("`mean` needs at least one entry, but this value is empty", "check its ranges and sizes");
    }
    let total = sum(builder, arguments)?;
    builder.divide(total, (count as f64).into())
}

fn dot(builder: &mut Builder, mut arguments: Arguments<'_>) -> Outcome<Quantity> {
    let (b, a) = (arguments.values.swap_remove(1), arguments.first());
    let are_lists = !a.is_wide_and_tall() && !b.is_wide_and_tall() && a.size() == b.size();
    if !are_lists && a.shape != b.shape {
        let message = format!("`dot` cannot combine {} with {}", describe(a.shape), describe(b.shape));
        let has_scalar = a.is_scalar() || b.is_scalar();
        return fail_with(
            message,
            if has_scalar { "for a scalar c, write `c * sum(x)`" } else { "the shapes must be the same" },
        );
    }
    let shape = if are_lists { Shape::Vector(a.size()) } else { a.shape };
    builder.dot(a.with_shape(shape)?, b.with_shape(shape)?)
}

/// Applies an operation on columns, to the rows if `dims=2` is given or there is a single row.
fn along(
    builder: &mut Builder,
    arguments: Arguments<'_>,
    operation: fn(&mut Builder, Quantity) -> Outcome<Quantity>,
) -> Outcome<Quantity> {
    let (dims, value) = (arguments.dims()?, arguments.first());
    let (rows, cols) = value.shape.dims();
    if dims.unwrap_or(if rows == 1 && cols > 1 { 2 } else { 1 }) == 1 {
        return operation(builder, value);
    }
    let turned = builder.transpose(value)?;
    let result = operation(builder, turned)?;
    builder.transpose(result)
}

fn trace(builder: &mut Builder, arguments: Arguments<'_>) -> Outcome<Quantity> {
    let matrix = arguments.first();
    if matrix.shape.dims().0 != matrix.shape.dims().1 {
        let message = format!("`trace` takes a square matrix, but this is {}", describe(matrix.shape));
        return fail_with(message, "`sum` adds all the entries");
    }
    let diagonal = builder.diagonal(&matrix)?;
    builder.sum(diagonal)
}

fn reshape(builder: &mut Builder, arguments: Arguments<'_>) -> Outcome<Quantity> {
    let (shape, value) = (Shape::Matrix(arguments.size(1)?, arguments.size(2)?), arguments.first());
    if shape.size() != value.size() {
        let message = format!("`reshape` cannot make {} from {}", describe(shape), describe(value.shape));
        return fail_with(message, format!("the sizes must multiply to {}", value.size()));
    }
    builder.reshape(value, shape)
}

fn hcat(builder: &mut Builder, arguments: Arguments<'_>) -> Outcome<Quantity> {
    let parts = arguments.values;
    let rows = parts[0].shape.dims().0;
    if let Some(other) = parts.iter().find(|part| part.shape.dims().0 != rows) {
        let message = format!("`hcat` cannot put {} beside {}", describe(other.shape), describe(parts[0].shape));
        return fail_with(message, "all must have the same number of rows; a column of ones is `ones(n)`");
    }
    builder.interleave(&parts, rows, Shape::Matrix(rows, parts.iter().map(|part| part.shape.dims().1).sum()))
}

fn vcat(builder: &mut Builder, arguments: Arguments<'_>) -> Outcome<Quantity> {
    let parts = arguments.values;
    let Some(first) = parts.iter().map(|part| part.shape).find(|&shape| !is_column(shape)) else {
        return builder.join(&parts);
    };
    let cols = first.dims().1;
    let block = |part: Quantity| match part.shape {
        Shape::Vector(len) if len == cols => part.with_shape(Shape::Matrix(1, cols)),
        shape if shape.dims().1 == cols => Ok(part),
        shape => fail_with(
            format!("`vcat` cannot stack {} with {}", describe(shape), describe(first)),
            "all must have the same number of columns",
        ),
    };
    let blocks = parts.into_iter().map(block).collect::<Outcome<Vec<_>>>()?;
    builder.interleave(&blocks, 1, Shape::Matrix(blocks.iter().map(|block| block.shape.dims().0).sum(), cols))
}

fn conv(builder: &mut Builder, arguments: Arguments<'_>) -> Outcome<Quantity> {
    let (mut kernel, mut signal) = (&arguments.values[0], &arguments.values[1]);
    if let Some(other) = [kernel, signal].into_iter().find(|value| value.is_wide_and_tall() || value.size() == 0) {
        let message = format!("`conv` takes two vectors with entries, but one is {}", describe(other.shape));
        return fail_with(message, "convolve a matrix one row or column at a time");
    }
    if kernel.array().is_none() && (signal.is_constant() || builder.is_traced(signal)) {
        std::mem::swap(&mut kernel, &mut signal);
    }
    if builder.is_traced(kernel) && kernel.members.is_none() {
        // The kernel's Toeplitz matrix, whose other entries read a zero that is put after it.
        let (taps, len) = (kernel.size(), signal.size());
        limits::check((taps + len).saturating_mul(len), builder.most_traced, "traced entries")?;
        let padded = builder.join(&[kernel.clone(), 0.0.into()])?;
        let tap = |entry: usize| (entry / len).checked_sub(entry % len).map_or(taps, |tap| tap.min(taps));
        let matrix = builder.rearrange(&padded, Shape::Matrix(taps + len - 1, len), tap)?;
        let product = builder.times(matrix.into(), signal.clone().with_shape(Shape::Vector(len))?.into())?;
        return product.value.with_shape(Shape::Vector(taps + len - 1));
    }
    kernel.require_constant("one argument of `conv`")?;
    if kernel.members.is_some() {
        return Err(Fault::Uneven);
    }
    builder.convolve(&kernel.entries()?, signal)
}
