//! The largest inputs that Vouch accepts. Each is far above real use, and is there so that a runaway
//! input gets a quick refusal.

/// Bytes in one input file.
pub const FILE_BYTES: usize = 16 << 20;
/// Depth of nested blocks, and of an expression's tree.
pub const NESTING: usize = 256;
/// Threads in one program.
pub const THREADS: usize = 64;
/// Locations in one program, counting each array cell.
pub const LOCATIONS: usize = 4096;
/// Cells in one array.
pub const ARRAY_LENGTH: usize = 1024;
