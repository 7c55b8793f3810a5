//! The reductions, by name, so that a test can switch off any one of them.

use bitflags::bitflags;

bitflags! {
    /// A set of reductions. The product always uses all of them, and `--reference` has machines of its own.
    /// Each says why it loses no behaviour where it is applied.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Reductions: u32 {
        /// A step that commutes with all that the other threads may do is taken alone.
        const COMMUTING_STEPS = 1;
        /// The state before an access or a fence that has one way to go is not remembered.
        const FORCED_STEPS = 1 << 1;
        /// Messages, values and views that can no longer matter are forgotten.
        const DEAD_MESSAGES = 1 << 2;
        /// The same within a certification, whose answer is remembered by what is left.
        const DEAD_IN_CERTIFICATIONS = 1 << 3;
        /// No promise is made in a program whose text admits no cycle.
        const ACYCLIC_PROGRAMS = 1 << 4;
        /// No promise is made to a location that one thread alone uses, where a reservation will do.
        const PRIVATE_LOCATIONS = 1 << 5;
        /// A promise waits until another thread can use it.
        const LATE_PROMISES = 1 << 6;
        /// A promise has only a place and a view that one of its thread's writes can fulfil.
        const PROMISE_SHAPES = 1 << 7;
        /// A thread holds only a minimal set of reservations with which it is consistent.
        const MINIMAL_RESERVATIONS = 1 << 8;
        /// Promises are tried only for candidate executions whose outcome has not been found.
        const CANDIDATES = 1 << 9;
        /// A candidate execution with no cycle through a promise is left to the promise-free search.
        const ACYCLIC_CANDIDATES = 1 << 10;
        /// A candidate execution is dropped if its values could only come from each other.
        const GROUNDED_VALUES = 1 << 11;
        /// A value on a cycle is tried only if it fits the cycle's linear equations.
        const LINEAR_CYCLES = 1 << 12;
        /// A round of a loop that changes nothing ends its run.
        const IDLE_ROUNDS = 1 << 13;
        /// `rc11` is searched as `pf`, on a program with no `na` or `sc`.
        const RC11_AS_VIEWS = 1 << 14;
        /// `psir` is searched as `vrc11`, on a program that has no undefined behaviour there.
        const PSIR_AS_VRC11 = 1 << 15;
        /// `rmo` predicts only a read that a later access can overtake.
        const OVERTAKEN_READS = 1 << 16;
        /// `rmo` drops a prediction that no write can still make true.
        const LIVE_PREDICTIONS = 1 << 17;
        /// With no synchronisation and no promise, the executions are listed in place of the states.
        const RELAXED_EXECUTIONS = 1 << 18;
        /// Candidate executions are taken from a program with its loops written out, and no idle rounds.
        const UNROLLED_LOOPS = 1 << 19;
        /// While the candidates go on, the whole machine is searched now and then, in case that ends first.
        const TRIALS = 1 << 20;
        /// A load whose result is not used reads the oldest message that it may, and waits for no other.
        const UNUSED_LOADS = 1 << 21;
        /// The view of a thread that only writes a location moves past the messages that leave it no room.
        const TAKEN_PLACES = 1 << 22;
        /// One location's part of a candidate execution is dropped if its values alone rule out the threads' paths.
        const FEASIBLE_ARRANGEMENTS = 1 << 23;
        /// A candidate execution is dropped if an access goes behind one that its thread has acquired.
        const SYNCHRONISED_CANDIDATES = 1 << 24;
        /// Undefined behaviour too is looked for among candidate executions.
        const FAILING_CANDIDATES = 1 << 25;
        /// A round in which a swap finds the value that it writes is idle too.
        const FAILED_SWAPS = 1 << 26;
        /// A candidate execution is dropped if a value on a cycle of sums would exceed itself.
        const GROWING_CYCLES = 1 << 27;
        /// A solo run ends where it acquires a cap's view, so a lock's cap neither certifies a failure nor strands.
        const ACQUIRED_CAPS = 1 << 28;
        /// A promise that is left open has the constant that all of its thread's promisable writes there have.
        const CONSTANT_PROMISES = 1 << 29;
        /// A candidate execution is dropped if no one solo run writes all that a thread leaves promised.
        const CERTIFIABLE_PROMISES = 1 << 30;
    }
}
