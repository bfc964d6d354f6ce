//! The `optc` command.

/// A run makes many short-lived arrays, and the system's allocator gives each large one back to the kernel.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    optc::cli::main(std::env::args_os().collect()).into()
}
