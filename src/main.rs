//! The `optc` command.

/// A run makes many short-lived arrays, and the system's allocator gives each large one back to the kernel.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

// SAFETY: this is the signature in mimalloc's header, and the function checks its option's number.
#[allow(unsafe_code)]
unsafe extern "C" {
    safe fn mi_option_set_default(option: std::ffi::c_int, value: std::ffi::c_long);
}

fn main() -> std::process::ExitCode {
    // After mimalloc's own 10 ms, each Newton step of a large model would fault its arrays' pages in again.
    const PURGE_DELAY: std::ffi::c_int = 15;
    mi_option_set_default(PURGE_DELAY, 1000);
    let code = optc::cli::main(std::env::args_os().collect());
    // Nor need they be handed back one by one as the process ends.
    mi_option_set_default(PURGE_DELAY, -1);
    code.into()
}
