//! Random programs with the shapes that the reductions lean on, which other random programs rarely have.

use fastrand::Rng;
use itertools::Itertools;
use vouch_ir::Program;

/// A program with a thread for each pattern, in which `one_in` so many accesses are not relaxed.
///
/// Each word of a pattern is an instruction. `ls/xy` is a load or a store, of `x` or of `y`; `u` is an update,
/// `c` an increment with no result, `a` an acquire load, `r` a release store, and a capital letter a plain access.
/// `fence`, `print` and `assert` are those. `?` before a word leaves it out half of the time, `!` runs it only if the
/// last value read is not 0, and `*` twice in a loop. `spin/x` and `end` enclose a loop that runs until it reads
/// something other than 0 from `x`, and `retry/x` is a whole loop that waits on `x`. `a|b+c` runs either `a`, or `b`
/// and then `c`, and `zero` asserts that the last value read is 0.
fn from_patterns(seed: u64, patterns: &[&str], one_in: u8, observed_one_in: u8) -> Program {
    let mut random = Rng::with_seed(seed);
    let locations =
        patterns.iter().flat_map(|pattern| pattern.split([' ', '|', '+'])).filter_map(|word| word.split_once('/'));
    let locations: Vec<char> = locations.flat_map(|(_, locations)| locations.chars()).sorted().dedup().collect();
    let mut text = format!("shared {};\n", locations.iter().join(", "));
    let mut observed: Vec<String> = locations.iter().filter(|_| random.bool()).map(char::to_string).collect();
    for (number, pattern) in patterns.iter().enumerate() {
        let mut thread = Thread { random: &mut random, registers: 0, one_in };
        text += &format!("thread {{ {} }}\n", pattern.split(' ').map(|word| thread.statement(word)).join(" "));
        observed.extend((0..thread.registers).map(|register| format!("{number}:r{register}")));
    }
    observed.retain(|_| random.u8(..observed_one_in) == 0);
    let observe = if observed.is_empty() { String::new() } else { format!("observe {};", observed.join(", ")) };
    (text + &observe).parse().unwrap()
}

struct Thread<'a> {
    random: &'a mut Rng,
    registers: usize,
    one_in: u8,
}

impl Thread<'_> {
    fn pick<'s>(&mut self, options: &[&'s str]) -> &'s str {
        self.random.choice(options).unwrap()
    }

    fn order(&mut self, others: &[&'static str]) -> &'static str {
        if self.random.u8(..self.one_in) == 0 { self.pick(others) } else { "rlx" }
    }

    /// Mostly the latest, so that dependencies form chains.
    fn register(&mut self) -> Option<String> {
        let last = self.registers.checked_sub(1)?;
        Some(format!("r{}", if self.random.bool() { last } else { self.random.usize(..=last) }))
    }

    fn fresh(&mut self) -> String {
        self.registers += 1;
        format!("r{}", self.registers - 1)
    }

    fn value(&mut self) -> String {
        let forms = ["1", "1", "2", "@", "@", "@", "@ + 1", "1 - @", "@ - @ + 1", "2 * @ - 1", "@ | 1", "@ < 2"];
        match self.register() {
            Some(register) => self.pick(&forms).replace('@', &register),
            None => self.pick(&["1", "2"]).into(),
        }
    }

    fn condition(&mut self) -> Option<String> {
        Some(format!("{} {} {}", self.register()?, self.pick(&["==", "!=", "<="]), self.pick(&["0", "0", "1", "2"])))
    }

    fn statement(&mut self, word: &str) -> String {
        if let Some((then, otherwise)) = word.split_once('|') {
            let condition = self.condition().filter(|_| self.random.bool()).unwrap_or("pick".into());
            let [then, otherwise] =
                [then, otherwise].map(|words| words.split('+').map(|it| self.statement(it)).join(" "));
            return format!("pick = choose(0, 1); if {condition} {{ {then} }} else {{ {otherwise} }}");
        }
        if let Some(word) = word.strip_prefix('?') {
            return if self.random.bool() { self.statement(word) } else { String::new() };
        }
        if let Some((word, last)) = word.strip_prefix('!').zip(self.registers.checked_sub(1)) {
            return format!("if r{last} {{ {} }}", self.statement(word));
        }
        if let Some(word) = word.strip_prefix('*') {
            return format!("i = 0; while i < 2 {{ {} i = i + 1; }}", self.statement(word));
        }
        match (word, word.split_once('/')) {
            (_, Some(("retry", location))) => self.retry(location),
            ("fence", _) => format!("fence({});", self.pick(&["acq", "rel", "acqrel", "sc", "sc"])),
            ("print", _) => format!("print({});", self.value()),
            ("assert", _) => self.condition().map(|condition| format!("assert({condition});")).unwrap_or_default(),
            ("zero", _) => format!("assert(r{} == 0);", self.registers - 1),
            ("end", _) => "} } while flag == 0;".into(),
            (_, Some(("spin", location))) => {
                let (order, guard) = (self.order(&["acq"]), self.pick(&["flag == 0", "flag == 0", "1"]));
                format!("do {{ flag = {location}.load({order}); if {guard} {{")
            }
            (_, Some((kinds, locations))) => match (self.random.u8(..8), self.condition()) {
                (0 | 1, Some(condition)) => format!("if {condition} {{ {} }}", self.access(kinds, locations)),
                (2, Some(condition)) => {
                    let [then, otherwise] = [(); 2].map(|()| self.access(kinds, locations));
                    format!("if {condition} {{ {then} }} else {{ {otherwise} }}")
                }
                _ => self.access(kinds, locations),
            },
            _ => panic!("`{word}` is no part of a pattern"),
        }
    }

    /// Some of these loops only seem idle: they remember a value, or write, in a round that goes on.
    fn retry(&mut self, location: &str) -> String {
        let loops = [
            "do { $ = @.load(%); } while $ == 0;",
            "while $ == 0 { $ = @.load(%); }",
            "do { $ = @.load(%); fence(acq); } while $ != 1;",
            "do { fence(rel); $ = @.load(%); } while $ == 0;",
            "do { $ = @.cas(1, #, %); } while $ != 1;",
            "do { $ = @.cas(0, #, %); } while $;",
            "do { $ = @.cas_weak(0, #, %); } while !$;",
            "do { $ = @.load(); found = @.cas($, $ + 1, %); } while found != $;",
            "do { found = @.cas(0, #, %); $ = found + 1; } while found == 0;",
            "do { found = @.load(%); if found == 0 { $ = 1; } } while found == 0;",
        ];
        let (value, order) = (self.value(), self.order(&["acq"]));
        let text = self.pick(&loops).replace('@', location).replace('#', &value).replace('%', order);
        text.replace('$', &self.fresh())
    }

    fn access(&mut self, kinds: &str, locations: &str) -> String {
        let [kind, location] = [kinds, locations].map(|all| self.random.choice(all.chars().collect_vec()).unwrap());
        let value = self.value();
        match kind {
            'l' => format!("{} = {location}.load({});", self.fresh(), self.order(&["acq", "acq", "na"])),
            'L' => format!("{} = {location}.load(na);", self.fresh()),
            'a' => format!("{} = {location}.load(acq);", self.fresh()),
            'c' => format!("{location}.fetch_add(1, {});", self.order(&["acq", "rel", "acqrel"])),
            'r' => format!("{location}.store({value}, rel);"),
            's' => format!("{location}.store({value}, {});", self.order(&["rel", "na"])),
            'S' => format!("{location}.store({value}, na);"),
            _ => {
                let call = self.pick(&["fetch_add(", "fetch_add(", "swap(", "cas(0, ", "cas(1, ", "cas_weak(0, "]);
                format!("{} = {location}.{call}{value}, {});", self.fresh(), self.order(&["acq", "rel", "acqrel"]))
            }
        }
    }
}

/// One of some families of patterns.
fn one_of(seed: u64, families: &[&[&str]], one_in: u8) -> Program {
    from_patterns(seed, family(seed, families), one_in, 1)
}

fn family<'f>(seed: u64, families: &[&'f [&'f str]]) -> &'f [&'f str] {
    families[seed as usize % families.len()]
}

/// Load buffering whose promised write comes after accesses to a location that no other thread uses.
pub fn private_locations(seed: u64) -> Program {
    one_of(seed, &[&["l/x u/p s/y", "l/y s/x"], &["l/x lsu/p ul/p s/y", "l/y s/x"]], 8)
}

/// A spin loop with accesses in its idle rounds, which another thread's access may race with later.
pub fn idle_rounds(seed: u64) -> Program {
    let families: [&[&str]; 3] = [
        &["spin/y Ll/d end s/f", "s/y l/f Ss/d"],
        &["spin/y Llu/d ?l/f end s/f", "?S/d s/y l/f LSs/d"],
        &["spin/y L/d end s/f", "s/y spin/f ?L/d end S/d"],
    ];
    one_of(seed, &families, 6)
}

/// Loops that count or wait, before a write that may be promised or in the thread that reads it.
pub fn loops_on_cycles(seed: u64) -> Program {
    let families: [&[&str]; 5] = [
        &["retry/x sS/y", "?s/x l/y s/x"],
        &["l/x retry/z sS/y", "?su/z l/y s/x"],
        &["l/x ?fence s/y", "retry/y s/x"],
        &["*lu/x s/y", "l/y su/x"],
        &["l/x *su/y", "lu/y s/x"],
    ];
    one_of(seed, &families, 6)
}

/// Many executions, of which synchronisation and dead values leave few states.
pub fn few_states(seed: u64) -> Program {
    from_patterns(seed, &["r/x r/x r/x r/z l/y s/z", "a/x a/x a/x a/x a/z r/y", "a/x a/x a/z"], 30, 8)
}

/// A certification that has to write where another thread contests the room.
pub fn reservations(seed: u64) -> Program {
    let families: [&[&str]; 4] = [
        &["l/x u/z s/y", "l/y ?us/z s/x"],
        &["u/x s/y", "lu/y ?s/x us/x"],
        &["l/x us/z l/z s/y", "s/z l/y s/x"],
        &["l/x us/y us/y", "lu/y us/x"],
    ];
    one_of(seed, &families, 6)
}

/// Values that are overwritten, or read and not observed, and views that are passed on or not.
pub fn dead_values(seed: u64) -> Program {
    let families: [&[&str]; 2] =
        [&["s/x su/x ?fence su/y", "lu/y ?fence lsu/x l/x"], &["l/x s/y s/y", "l/y ?lu/y su/x"]];
    from_patterns(seed, family(seed, &families), 3, 2)
}

/// Loads whose results are often not observed, of messages that may carry a view, before accesses that the view limits.
pub fn unused_loads(seed: u64) -> Program {
    let families: [&[&str]; 4] = [
        &["s/d sr/x ?s/x", "la/x ?fence l/d l/x"],
        &["s/d r/x", "l/x la/x ?fence l/d", "su/x"],
        &["s/x lL/x su/x", "s/x lL/x lL/x", "l/x ?r/y"],
        &["S/d r/x", "la/x a/x L/d", "?s/x a/x r/y"],
    ];
    from_patterns(seed, family(seed, &families), 4, 2)
}

/// Updates of one location by threads that go on to write it again, to read it, or to pass their views on.
pub fn contended_updates(seed: u64) -> Program {
    let families: [&[&str]; 4] = [
        &["c/x c/x", "c/x cs/x", "c/x c/x ?l/x"],
        &["c/x c/x c/x", "c/x ?fence r/y cs/x", "a/y l/x"],
        &["c/x cu/x", "c/x sS/y cs/x", "c/x c/x ?fence lL/y"],
        &["c/x c/x", "?sS/x c/x", "c/x ?fence sr/y c/x", "la/y ?fence lL/x"],
    ];
    one_of(seed, &families, 6)
}

/// A cycle of two threads that a third disturbs, or a cycle of three.
pub fn third_thread(seed: u64) -> Program {
    let families: [&[&str]; 4] = [
        &["lu/x su/y", "lu/y su/x", "su/xy"],
        &["l/x s/y", "l/y s/z", "l/z su/x"],
        &["l/x ?u/z s/y", "l/y s/x", "lu/y su/z"],
        &["l/x ?l/z s/y", "l/y s/x", "l/x s/z"],
    ];
    one_of(seed, &families, 6)
}

/// Cycles of data dependencies.
pub fn value_cycles(seed: u64) -> Program {
    one_of(seed, &[&["l/x s/y", "l/y s/x"], &["l/x ?s/y s/y", "l/y s/x"], &["l/x su/y", "?s/x l/y s/x"]], 30)
}

/// Cycles on which values are added up, and now and then a negative one or one that may wrap.
pub fn cycles_of_sums(seed: u64) -> Program {
    let mut random = Rng::with_seed(seed);
    let shared = random.choice(["x, y", "x, y", "x = 1, y", "x = -1, y", "x: i2, y", "x: i4, y: i4"]).unwrap();
    let mut round = |own: &str, other: &str, n: usize| {
        let sum = random.choice(["@", "@ + 1", "@ + 1", "@ + 2", "@ + @", "@ + $", "@ + $ + 1", "@ + -1"]).unwrap();
        let write = random.choice(["store", "store", "fetch_add", "swap"]).unwrap();
        let read = random.choice(["load()", "load()", "fetch_add(0)"]).unwrap();
        format!("r{n} = {other}.{read}; {own}.{write}({});", sum.replace('@', &format!("r{n}")).replace('$', "r0"))
    };
    let threads =
        format!("thread {{ {} {} }} thread {{ {} }}", round("x", "y", 0), round("x", "y", 1), round("y", "x", 0));
    format!("shared {shared}; observe x, y, 0:r0, 0:r1, 1:r0; {threads}").parse().unwrap()
}

/// Cycles of control dependencies, which another write may or may not break.
pub fn guarded_cycles(seed: u64) -> Program {
    one_of(
        seed,
        &[&["l/x !s/y", "l/y !s/x"], &["l/x !s/y ?s/y", "?s/x l/y !s/x"], &["l/x !s/y", "l/y !s/x", "l/y s/x"]],
        30,
    )
}

/// Promises across fences and prints, whose order is part of a cycle.
pub fn fences(seed: u64) -> Program {
    let families: [&[&str]; 3] = [
        &["l/x fence sS/y", "l/y ?fence sS/x ?print"],
        &["?s/z print sS/x", "l/x s/y", "l/y print"],
        &["s/z l/x ?fence sS/y", "l/y ?fence sS/x l/z"],
    ];
    one_of(seed, &families, 3)
}

/// An assertion that may fail only while a promise is open.
pub fn assertions(seed: u64) -> Program {
    let families: [&[&str]; 3] = [
        &["lu/x assert s/y", "l/y su/x"],
        &["lu/x ?u/z s/y", "?u/zx l/y assert ?s/x"],
        &["l/x ?print s/y ?assert", "l/y s/x assert"],
    ];
    one_of(seed, &families, 8)
}

/// A thread that may make a promise and then take a path without that write, where it reads what the promise led to.
pub fn diverging(seed: u64) -> Program {
    let families: [&[&str]; 8] = [
        &["s/x|l/z", "l/x su/z"],
        &["?l/y su/x|?fence+lu/z", "lu/x ?fence s/z", "?s/y"],
        &["l/y s/x l/z", "l/x s/z", "s/y"],
        &["s/x lu/x l/z", "s/x l/x s/z"],
        &["u/x ?l/z", "l/x s/z", "l/z su/x"],
        &["s/x|l/z+?s/y", "s/z|l/x+s/z"],
        &["l/y s/x|l/z", "l/x s/y|s/z"],
        &["?u/y s/x+s/y|l/z+?l/y", "l/x ?lu/y s/z"],
    ];
    one_of(seed, &families, 6)
}

/// The same with prints, some of which come before a failure in every run that has it.
pub fn diverging_with_prints(seed: u64) -> Program {
    let families: [&[&str]; 4] = [
        &["?print s/x|l/z+?print", "?print l/x ?print s/z print"],
        &["l/y s/x l/z", "l/x print s/z", "?print s/y ?print"],
        &["l/x ?print sS/y", "print l/y ?print sS/x"],
        &["l/x ?print u/z", "u/z s/x print"],
    ];
    one_of(seed, &families, 8)
}

/// The same with non-atomic promises, where the other path fails an assertion or has a race.
pub fn diverging_non_atomics(seed: u64) -> Program {
    let families: [&[&str]; 4] = [
        &["S/x|l/z+zero", "Ll/x !su/z"],
        &["S/x|Ss/y", "L/x !Ss/y"],
        &["?l/y S/x|?fence+L/z+!S/y", "L/x !s/z ?s/y"],
        &["S/x|L/z+zero", "S/z|L/x+!S/z"],
    ];
    one_of(seed, &families, 6)
}

/// A promise whose certification updates a location that another thread then updates too.
pub fn stranding(seed: u64) -> Program {
    let families: [&[&str]; 5] = [
        &["l/x u/z", "u/z s/x"],
        &["u/z l/x", "?l/y u/z s/x", "u/z ?s/y"],
        &["l/x ?l/y u/z", "u/z s/x ?s/y"],
        &["l/y u/z", "u/z s/x", "l/x ?u/z s/y"],
        &["u/z ?s/y l/x", "?l/y u/z s/x"],
    ];
    one_of(seed, &families, 10)
}

/// Load buffering through non-atomic writes, some of them guarded by a flag that is released.
pub fn non_atomics(seed: u64) -> Program {
    one_of(
        seed,
        &[&["lL/x ?u/p S/y", "L/y sS/x"], &["l/x S/d s/y", "l/y ?S/p s/x"], &["l/x u/y S/d", "lu/y ?L/d s/x"]],
        4,
    )
}

/// The same with no race, unless a write justifies itself or an ordering is changed.
pub fn race_free(seed: u64) -> Program {
    one_of(seed, &[&["L/x !S/y", "L/y !S/x"], &["l/x S/d r/y", "a/y !L/d s/x"], &["a/x !S/d r/y", "S/d r/x a/y"]], 30)
}

/// Message passing beside a cycle, where coherence allows outcomes that the views forbid.
pub fn synchronised(seed: u64) -> Program {
    one_of(seed, &[&["s/d r/f l/x s/y", "a/f l/d l/y s/x"], &["l/x s/d r/f s/y", "l/y a/f l/d s/x"]], 30)
}

/// Cycles that releases and acquires close or just fail to: by fences, through updates, and with plain accesses.
pub fn released_cycles(seed: u64) -> Program {
    let families: [&[&str]; 5] = [
        &["lL/x s/d r/y", "a/y lL/d sS/x"],
        &["l/x fence sS/y", "lL/y fence sS/x"],
        &["lL/x r/y ?s/y", "?c/y a/y sS/x", "l/x us/y"],
        &["lL/d l/x r/y s/z", "a/y lL/d l/z s/x", "s/d"],
        &["s/d ?fence sr/y l/x s/z", "lu/y ?fence lsS/d l/z s/x"],
    ];
    one_of(seed, &families, 4)
}

/// Relaxed accesses that cannot synchronise, but for the odd ordering.
pub fn unsynchronised(seed: u64) -> Program {
    one_of(seed, &[&["su/x lL/y ?l/y", "sS/y lu/x ?s/y"], &["l/x s/y", "lu/y su/x", "L/xy lL/xy"]], 12)
}

/// Three threads of four relaxed accesses, which only the candidate executions make quick.
pub fn crowded(seed: u64) -> Program {
    from_patterns(seed, &["l/xyz ?lsu/xyz lssu/xyz s/xyz"; 3], 10, 1)
}

/// Writes that could be promised, in a program whose threads pass values one way, or on one location.
pub fn one_way(seed: u64) -> Program {
    one_of(
        seed,
        &[&["lu/x su/y", "lu/y l/x", "s/x"], &["l/x su/x su/x", "lu/x s/x"], &["u/x s/y ?assert", "u/x l/y"]],
        8,
    )
}
