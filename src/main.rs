//! The `optc` command. It uses only the library's public interface.

mod cli;

/// A run makes many short-lived arrays, and the system's allocator gives each large one back to the kernel.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cli::main()
}
