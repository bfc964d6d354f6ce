//! The tree that [`parse`](super::parse) builds.
//!
//! Sums, products, lists and `and`/`or` chains are flat, and the parser refuses deep nesting, so a walk that
//! recurses over this tree never goes deeper than [`MAX_DEPTH`](super::MAX_DEPTH) expressions.

use crate::diagnostic::Span;

/// One source file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SourceFile {
    pub statements: Vec<Statement>,
}

/// An identifier, or the text of a string, and where it stands.
#[derive(Clone, Debug, PartialEq)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

/// `subject to` leaves no statement: a constraint is known by its form.
#[derive(Clone, Debug, PartialEq)]
pub enum StatementKind {
    Set(SetDeclaration),
    Param(Param),
    Var(Var),
    Let(Binding),
    Def(Def),
    /// The path, without its quotes.
    Import(Name),
    Objective(Objective),
    Constraint(Constraint),
    Report(Binding),
    /// The name has `_` wherever `-` was written.
    Option(Binding),
    /// The statements between `learn` and `end`. Blocks do not nest.
    Learn(Vec<Statement>),
    /// A statement whose fault has been reported. Uses of the names that it seems to declare deserve no
    /// further error.
    Broken {
        declares: Vec<Name>,
    },
}

/// `set name = members`
#[derive(Clone, Debug, PartialEq)]
pub struct SetDeclaration {
    pub name: Name,
    pub members: Option<Expr>,
}

/// `param name[shape] = value`
#[derive(Clone, Debug, PartialEq)]
pub struct Param {
    pub name: Name,
    /// A size or a set for each axis.
    pub shape: Vec<Expr>,
    pub value: Option<Expr>,
}

/// `var name[shape] attributes`. Each attribute is given at most once.
#[derive(Clone, Debug, PartialEq)]
pub struct Var {
    pub name: Name,
    /// A size or a set for each axis.
    pub shape: Vec<Expr>,
    pub lower: Option<Expr>,
    pub upper: Option<Expr>,
    pub start: Option<Expr>,
    pub symmetric: Option<Span>,
    pub psd: Option<Span>,
    pub binary: Option<Span>,
    pub integer: Option<Span>,
}

/// `name = value`: a `let`, a `report`, an `option` or a keyword argument.
#[derive(Clone, Debug, PartialEq)]
pub struct Binding {
    pub name: Name,
    pub value: Expr,
}

/// `def name(parameters) = body`. The parameters are distinct.
#[derive(Clone, Debug, PartialEq)]
pub struct Def {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Expr,
    /// The comment lines directly above, without `#` and one space after it, joined by newlines. May be empty.
    pub doc: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Objective {
    pub maximize: bool,
    pub value: Expr,
}

/// `name: left relation right for ...`
#[derive(Clone, Debug, PartialEq)]
pub struct Constraint {
    pub name: Option<Name>,
    pub left: Expr,
    pub relation: Relation,
    pub right: Expr,
    /// The last part of `left <= right <= third` or `left >= right >= third`. No other chain parses.
    pub third: Option<Expr>,
    pub family: Option<Family>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// `<=`
    AtMost,
    /// `>=`
    AtLeast,
    /// `==`
    Equal,
    /// `>>`
    Succeeds,
    /// `<<`
    Precedes,
}

/// `for i in 1:n, j in i:m if condition`. There is at least one loop, and the first is the outermost.
#[derive(Clone, Debug, PartialEq)]
pub struct Family {
    pub loops: Vec<Loop>,
    pub filter: Option<Condition>,
    pub span: Span,
}

/// `name in values`, or `(a, b) in values`
#[derive(Clone, Debug, PartialEq)]
pub struct Loop {
    /// One name for the whole member, or one for each of its parts.
    pub names: Vec<Name>,
    pub values: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    /// `first < a <= b ...`, which holds if each neighbouring pair does. `rest` is not empty.
    Compare {
        first: Expr,
        rest: Vec<(Comparison, Expr)>,
    },
    /// `item in values`
    In {
        item: Expr,
        values: Expr,
    },
    Not(Box<Condition>),
    And(Vec<Condition>),
    Or(Vec<Condition>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

/// An expression. Parentheses leave no node, but the span of what they enclose takes them in.
#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    /// Finite and not negative. `inf` and `pi` are names.
    Number(f64),
    /// A string, without its quotes.
    Text(String),
    Name(String),
    Negate(Box<Expr>),
    Transpose(Box<Expr>),
    /// Two or more terms. The first is never subtracted.
    Sum(Vec<Term>),
    /// Two or more factors, taken from left to right. The operator of the first is `Times` and means nothing.
    Product(Vec<Factor>),
    /// `base ^ exponent`, or `base .^ exponent` if `entrywise`.
    Power {
        base: Box<Expr>,
        exponent: Box<Expr>,
        entrywise: bool,
    },
    /// `first:last` or `first:step:last`
    Range {
        first: Box<Expr>,
        step: Option<Box<Expr>>,
        last: Box<Expr>,
    },
    Call(Box<Call>),
    /// `base[i]`, `base[i, j]` and so on.
    Index {
        base: Box<Expr>,
        indices: Vec<Index>,
    },
    Choice(Box<Choice>),
    /// `(condition)`, as the number 1 or 0.
    Indicator(Box<Condition>),
    /// `(a, b)`: two or more parts.
    Tuple(Vec<Expr>),
    /// `[a, b, c]`, or `[]`.
    Vector(Vec<Expr>),
    /// `[a, b; c, d]`: a literal with a `;` in it. No row is empty, but rows may differ in length.
    Matrix(Vec<Vec<Expr>>),
    /// `[body for ...]`
    Comprehension(Box<Generator>),
    /// `body for ...`, which occurs only as the sole positional argument of a call.
    Generator(Box<Generator>),
}

/// `if condition then a else b`
#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    pub condition: Condition,
    pub then: Expr,
    pub otherwise: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    pub subtracted: bool,
    pub value: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Factor {
    pub operator: ProductOperator,
    pub operator_span: Span,
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProductOperator {
    /// `*`
    Times,
    /// `/`
    Divide,
    /// `.*`
    EntrywiseTimes,
    /// `./`
    EntrywiseDivide,
}

/// `name(arguments, keyword=value)`. The keywords are distinct.
#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    pub name: Name,
    pub arguments: Vec<Expr>,
    pub keywords: Vec<Binding>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Index {
    /// `:`
    All(Span),
    At(Expr),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Generator {
    pub body: Expr,
    pub family: Family,
}
