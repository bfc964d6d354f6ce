//! The operators of `.nl` files, and the reading of one expression.

use super::header::NOT_DISCRETE;
use super::scanner::Scanner;
use crate::diagnostic::Diagnostic;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Symbol {
    Number(f64),
    Variable(u32),
    /// An operator, and how many operands follow it.
    Apply(Opcode, u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Opcode {
    Sum,
    Minus,
    Negate,
    Times,
    Divide,
    Power,
    /// max(a − b, 0).
    Less,
    Min,
    Max,
    Log10,
    /// A function that a model calls by the same name.
    Function(&'static str),
    /// Slopes with a breakpoint between each two, and then the argument. It is 0 at 0.
    Piecewise,
}

/// The functions of one argument, by their codes.
const FUNCTIONS: [(i64, &str); 16] = [
    (15, "abs"),
    (37, "tanh"),
    (38, "tan"),
    (39, "sqrt"),
    (40, "sinh"),
    (41, "sin"),
    (43, "log"),
    (44, "exp"),
    (45, "cosh"),
    (46, "cos"),
    (47, "atanh"),
    (49, "atan"),
    (50, "asinh"),
    (51, "asin"),
    (52, "acosh"),
    (53, "acos"),
];

/// The operators whose values jump. Those with other codes up to [`LAST_CODE`] are logic and counting.
const JUMPING: [(i64, &str); 8] = [
    (4, "mod"),
    (13, "floor"),
    (14, "ceil"),
    (35, "if then else"),
    (55, "div"),
    (56, "precision"),
    (57, "round"),
    (58, "trunc"),
];
const LAST_CODE: i64 = 75;

/// Appends an expression to `symbols`. There is no recursion, since a long sum may be nested as deeply as it is long.
pub fn read(scanner: &mut Scanner, symbols: &mut Vec<Symbol>, is_known: &[bool]) -> Result<(), Diagnostic> {
    let mut wanted = 1usize;
    while wanted > 0 {
        let symbol = match scanner.letter() {
            Some(b'n') => Symbol::Number(scanner.number()?),
            Some(b's') => Symbol::Number(scanner.short()? as f64),
            Some(b'l') => Symbol::Number(scanner.integer()? as f64),
            Some(b'v') => Symbol::Variable(variable(scanner, is_known)?),
            Some(b'o') => operator(scanner)?,
            _ => return Err(scanner.expected("an operator, a number or a variable")),
        };
        scanner.end_record()?;
        wanted = wanted - 1 + symbol.operands();
        symbols.push(symbol);
    }
    Ok(())
}

/// The number of a variable, or of a defined one that has been given.
fn variable(scanner: &mut Scanner, is_known: &[bool]) -> Result<u32, Diagnostic> {
    let index = scanner.index(is_known.len())?;
    if is_known[index] { Ok(index as u32) } else { Err(scanner.expected("a variable that has been defined")) }
}

impl Symbol {
    pub fn opcode(self) -> Option<Opcode> {
        if let Symbol::Apply(opcode, _) = self { Some(opcode) } else { None }
    }

    pub fn operands(self) -> usize {
        if let Symbol::Apply(_, count) = self { count as usize } else { 0 }
    }
}

fn operator(scanner: &mut Scanner) -> Result<Symbol, Diagnostic> {
    let code = scanner.integer()?;
    let mut listed = |opcode: Opcode, each: u32| {
        scanner.end_record()?;
        match scanner.count()? {
            0 if opcode != Opcode::Sum => Err(scanner.expected("at least one operand")),
            count => Ok(Symbol::Apply(opcode, each * count as u32)),
        }
    };
    let named = |table: &[(i64, &'static str)]| table.iter().find(|entry| entry.0 == code).map(|entry| entry.1);
    Ok(match code {
        0 => Symbol::Apply(Opcode::Sum, 2),
        1 => Symbol::Apply(Opcode::Minus, 2),
        2 => Symbol::Apply(Opcode::Times, 2),
        3 => Symbol::Apply(Opcode::Divide, 2),
        5 => Symbol::Apply(Opcode::Power, 2),
        6 => Symbol::Apply(Opcode::Less, 2),
        11 => listed(Opcode::Min, 1)?,
        12 => listed(Opcode::Max, 1)?,
        16 => Symbol::Apply(Opcode::Negate, 1),
        42 => Symbol::Apply(Opcode::Log10, 1),
        48 => Symbol::Apply(Opcode::Function("atan2"), 2),
        54 => listed(Opcode::Sum, 1)?,
        64 => listed(Opcode::Piecewise, 2)?,
        _ => match (named(&FUNCTIONS), named(&JUMPING)) {
            (Some(name), _) => Symbol::Apply(Opcode::Function(name), 1),
            (_, Some(name)) => {
                let help = "its value may jump; write a kink with abs, min or max";
                return Err(scanner.fault(format!("`{name}` of a variable is not supported")).help(help));
            }
            _ if (20..=LAST_CODE).contains(&code) => {
                return Err(scanner.fault("conditions on variables are not supported").help(NOT_DISCRETE));
            }
            _ => return Err(scanner.fault(format!("there is no operator {code}"))),
        },
    })
}
