//! Functions that a compiler knows by name.

use crate::ir::Function;
use crate::promises::{Capture, Effects, Heap, Ownership, Traits, Use};
use rustc_hash::FxHashSet;
use std::sync::LazyLock;

/// The C and C++ library functions, besides those on floats, whose effects a compiler may work out for itself.
const KNOWN: &str = "abort abs access aligned_alloc atof atoi atol atoll bcmp bcopy bzero calloc chmod chown exit fclose \
    feof ferror fflush ffs ffsl ffsll fgetc fgets fileno fls flsl flsll fopen fprintf fputc fputs fread free fscanf fseek \
    fstat ftell fwrite getc getchar getenv gettimeofday htonl htons isascii isdigit labs llabs lstat malloc memalign \
    memccpy memchr memcmp memcpy memmove mempcpy memrchr memset mkdir ntohl ntohs open perror posix_memalign pread printf \
    putc putchar puts pwrite qsort read realloc reallocf realpath remove rename rmdir scanf snprintf sprintf sscanf stat \
    stpcpy stpncpy strcasecmp strcat strchr strcmp strcoll strcpy strcspn strdup strlcat strlcpy strlen strncasecmp \
    strncat strncmp strncpy strndup strnlen strpbrk strrchr strspn strstr strtod strtof strtok strtol strtold strtoll \
    strtoul strtoull system toascii unlink valloc vfprintf vprintf vsnprintf vsprintf wcslen write _Exit _ZSt9terminatev \
    __cxa_atexit __cxa_guard_abort __cxa_guard_acquire __cxa_guard_release __cxa_throw atexit";
/// These also have forms that end in `f` and in `l`.
const MATHEMATICAL: &str = "acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf exp exp10 exp2 expm1 \
    fabs fdim floor fmax fmin fmod frexp hypot ilogb ldexp log log10 log1p log2 logb modf nearbyint pow remainder rint \
    round roundeven scalbn sin sinh sqrt tan tanh tgamma trunc";
/// Those of [`KNOWN`] whose results a compiler does not work out, so that a context may stand in for them.
const OPAQUE: &str = "abort exit _Exit _ZSt9terminatev __cxa_atexit __cxa_guard_abort __cxa_guard_acquire \
    __cxa_guard_release __cxa_throw atexit";
/// Intrinsics that only tell the processor or the compiler something.
const HINTS: [&str; 6] = [
    "llvm.x86.sse2.pause",
    "llvm.aarch64.hint",
    "llvm.aarch64.isb",
    "llvm.riscv.pause",
    "llvm.prefetch",
    "llvm.sideeffect",
];

pub(crate) fn listed(list: &str, word: &str) -> bool {
    list.split_ascii_whitespace().any(|entry| entry == word)
}

/// Whether a compiler may give the declaration attributes from its name alone.
pub fn is_known(name: &str) -> bool {
    static NAMES: LazyLock<FxHashSet<String>> = LazyLock::new(|| {
        let forms = |name: &str| ["", "f", "l"].map(|suffix| format!("{name}{suffix}"));
        let mathematical = MATHEMATICAL.split_ascii_whitespace().flat_map(forms);
        KNOWN.split_ascii_whitespace().map(String::from).chain(mathematical).collect()
    });
    let is_operator = ["_Znw", "_Zna", "_Zdl", "_Zda"].iter().any(|prefix| name.starts_with(prefix));
    let is_fortified = name.starts_with("__") && name.ends_with("_chk");
    NAMES.contains(name) || is_operator || is_fortified || name.starts_with("llvm.")
}

/// Whether a context may give the function any body that its attributes allow.
pub fn is_opaque(name: &str) -> bool {
    !is_known(name) || listed(OPAQUE, name) || HINTS.iter().any(|hint| name.starts_with(hint))
}

/// Gives a declaration of one of C's and C++'s allocation functions what the standards say of it.
pub(crate) fn describe(name: &str, function: &mut Function) {
    let allocates = |size, count, is_zeroed| Heap::Allocates { size, count, is_zeroed };
    let heap = match (name, function.parameters.len(), function.results.len()) {
        ("malloc" | "_Znwm" | "_Znam" | "_Znwj" | "_Znaj", 1, 1) => allocates(0, None, false),
        ("calloc", 2, 1) => allocates(0, Some(1), true),
        ("free" | "_ZdlPv" | "_ZdaPv", 1, 0) | ("_ZdlPvm" | "_ZdaPvm", 2, 0) => Heap::Frees(0),
        _ => return,
    };
    function.promises.heap = Some(heap);
    // A program may replace C++'s operators, and they may throw.
    if !name.starts_with("_Z") {
        let effects = Effects { arguments: Use::all(), inaccessible: Use::all(), other: Use::empty() };
        function.promises.effects = function.promises.effects.meet(effects);
        function.promises.traits |= Traits::NOUNWIND | Traits::WILLRETURN;
    }
    if heap == Heap::Frees(0) {
        let passing = &mut function.parameters[0].passing;
        (passing.captured, passing.returned) = (Capture::empty(), Capture::empty());
    } else {
        function.promises.traits |= Traits::NOFREE;
        function.result.ownership |= Ownership::NOALIAS;
    }
}
