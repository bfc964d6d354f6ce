//! Formats that are known and not read, so that each gets one message.

use crate::diagnostic::Diagnostic;

const AS_TABLE: &str = "save the table as CSV or Parquet";
const AS_ARRAY: &str = "save the array as .npy or CSV";
const UNPACK: &str = "decompress it first, or use gzip";
const AS_PROBLEM: &str = "have it write the problem as an .lp, .mps or .nl file, or write it as a .opt model";
const FROM_AMPL: &str =
    "in AMPL, solve it after `option solver optc;`; with GLPK, convert it by `glpsol --check --wlp`";

/// By signature: what the file is, and what to do about it.
const BINARY: [(&[u8], &str, &str); 24] = [
    (b"\xd0\xcf\x11\xe0", "an old or password-protected Excel workbook", "save it as .xlsx or CSV, with no password"),
    (b"MATLAB 7.3", "a MATLAB file of version 7.3", "save it with `save(path, '-v7')`"),
    (b"\x89HDF", "an HDF5 file", AS_ARRAY),
    (b"CDF\x01", "a NetCDF file", AS_ARRAY),
    (b"CDF\x02", "a NetCDF file", AS_ARRAY),
    (b"\x80\x02", "a Python pickle", AS_ARRAY),
    (b"\x80\x03", "a Python pickle", AS_ARRAY),
    (b"\x80\x04", "a Python pickle", AS_ARRAY),
    (b"\x80\x05", "a Python pickle", AS_ARRAY),
    (b"ARROW1\0", "an Arrow or Feather file", AS_TABLE),
    (b"PARE\x15", "an encrypted Parquet file", "save it without encryption"),
    (b"Obj\x01", "an Avro file", AS_TABLE),
    (b"SQLite format 3\0", "an SQLite database", AS_TABLE),
    (b"X\n\0\0\0", "one of R's .rds files", AS_TABLE),
    (b"RDX2\n", "one of R's .RData files", AS_TABLE),
    (b"RDX3\n", "one of R's .RData files", AS_TABLE),
    (b"<stata_dta>", "a Stata file", AS_TABLE),
    (b"$FL2@", "an SPSS file", AS_TABLE),
    (b"%PDF-", "a PDF document", "save the model as plain text, or the table as CSV"),
    (b"BZh91AY", "compressed with bzip2", UNPACK),
    (b"\xfd7zXZ", "compressed with xz", UNPACK),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
    (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (b"{\\rtf", "rich text", "save it as plain text"),
];

/// By extension: what a file is that was given as a model and does not parse as one.
const LANGUAGES: [(&[&str], &str, &str); 13] = [
    (&["mod", "run", "ampl", "gmpl"], "an AMPL or MathProg model", FROM_AMPL),
    (&["gms", "gdx"], "a GAMS file", "have the CONVERT solver write it as an .lp, .mps or .nl file"),
    (&["zpl"], "a ZIMPL model", "have `zimpl` write it as an .lp file"),
    (&["mzn", "fzn"], "a MiniZinc model", "optc solves continuous problems; write it as a .opt model"),
    (&["sif"], "a SIF file", "write it as a .opt model, or find its AMPL version and write that as an .nl file"),
    (&["cbf"], "in the Conic Benchmark Format", "write it as a .opt model, or as a sparse SDPA file named .dat-s"),
    (&["qplib"], "in QPLIB's own format", "use the .lp version of the problem"),
    (&["osil"], "an OSiL file", "use the .nl, .lp or .mps version of the problem"),
    (&["ptf", "opf", "task", "jtask"], "one of MOSEK's problem files", AS_PROBLEM),
    (&["sav"], "one of CPLEX's binary problem files", AS_PROBLEM),
    (&["cip"], "one of SCIP's problem files", AS_PROBLEM),
    (&["py", "jl", "m", "r", "ipynb"], "a program in another language", AS_PROBLEM),
    (&["dat"], "AMPL data or a dense SDPA file", "name a sparse SDPA file .dat-s; a model reads a table with `load`"),
];

const DATA: [&str; 13] =
    ["csv", "tsv", "xlsx", "json", "jsonl", "ndjson", "npy", "npz", "mtx", "mat", "parquet", "svm", "libsvm"];

pub fn refusal(what: &str, help: &str) -> Diagnostic {
    Diagnostic::error(format!("the file is {what}, which cannot be read")).help(help)
}

pub fn refuse_binary(bytes: &[u8]) -> Result<(), Diagnostic> {
    let known = BINARY.iter().find(|(signature, ..)| bytes.starts_with(signature));
    known.map_or(Ok(()), |(_, what, help)| Err(refusal(what, help)))
}

/// Text that was given as data, and is markup.
pub fn markup(text: &str) -> Option<Diagnostic> {
    let opens = |tag: &&str| text.get(..tag.len()).is_some_and(|start| start.eq_ignore_ascii_case(tag));
    ["<?xml", "<!doctype", "<html", "<table"].iter().any(opens).then(|| refusal("XML or HTML", AS_TABLE))
}

/// What a file is instead, given that it is no model.
pub fn language(extension: &str, text: &str) -> Option<Diagnostic> {
    if extension == "json" && text.contains("\"constraints\"") && text.contains("\"variables\"") {
        return Some(refusal("in MathOptFormat", "have JuMP's `write_to_file` write an .lp, .mps or .nl file"));
    }
    if DATA.contains(&extension) {
        let help = "a model reads it with `load`, or is given it with `--data NAME=FILE`";
        return Some(Diagnostic::error("the file holds data, and is not a model").help(help));
    }
    LANGUAGES.iter().find(|(extensions, ..)| extensions.contains(&extension)).map(|(_, what, help)| refusal(what, help))
}

/// Two other dialects go by the name of LP.
pub fn lp_dialect(text: &str) -> Option<Diagnostic> {
    let first = text.lines().map(str::trim).find(|line| !line.is_empty())?.to_lowercase();
    let sense = first.split_once(':').map(|(word, _)| word.trim());
    let is_sense =
        sense.is_some_and(|word| ["min", "max", "minimize", "maximize", "minimise", "maximise"].contains(&word));
    if first.starts_with("/*") || first.starts_with("//") || (is_sense && text.contains(';')) {
        return Some(refusal("in lp_solve's own LP format", "convert it with `lp_solve -parse FILE -wfmps FILE.mps`"));
    }
    first.starts_with('!').then(|| refusal("in LINDO's format", AS_PROBLEM))
}
