//! Files as people save them, and outputs that cannot be written.

use crate::common::{Scratch, command, finish, repository};
use std::fs::{self, File};
use std::process::Stdio;

/// One sample of each format: the command, the extension, how a comment starts and ends, and the text.
const SAMPLES: [(&str, &str, (&str, &str), &str); 5] = [
    ("run", "vch", ("//", ""), "shared x;\nthread { x.store(-1); }\nthread { a = x.load(); }\nexists (a == -1);\n"),
    (
        "run",
        "litmus",
        ("(*", "*)"),
        "C t\n{}\nP0 (atomic_int* x) {\n  int r0 = atomic_fetch_add(x, 2);\n}\nexists (x=2)\n",
    ),
    ("run", "litmus", ("(*", "*)"), "X86 t\n{}\n P0 | P1 ;\n MOV [x],$1 | MOV EAX,[x] ;\nexists (1:EAX=1)\n"),
    ("check", "ll", (";", ""), "define i8 @src(i8 %a) {\n  ret i8 %a\n}\ndefine i8 @tgt(i8 %a) {\n  ret i8 %a\n}\n"),
    (
        "check",
        "clif",
        (";", ""),
        "function %src(i8) -> i8 {\nblock0(v0: i8):\n  return v0\n}\nfunction %tgt(i8) -> i8 {\nblock0(v0: i8):\n  return v0\n}\n",
    ),
];

#[test]
fn every_format_reads_the_same_however_it_was_saved() {
    for (job, extension, (open, close), text) in SAMPLES {
        let utf16 =
            |bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
        let name = format!("p.{extension}");
        let variants: [(&str, Vec<u8>); 11] = [
            (&name, text.into()),
            (&name, format!("\u{feff}{text}").into()),
            (&name, utf16(u16::to_le_bytes)),
            (&name, utf16(u16::to_be_bytes)),
            (&name, text.replace('\n', "\r\n").into()),
            (&name, [text.as_bytes(), open.as_bytes(), b" caf\xe9 ", close.as_bytes()].concat()),
            (&name, text.replace(' ', "\u{a0}").into()),
            (&name, text.bytes().map(|byte| if byte == b' ' { 0xa0 } else { byte }).collect()),
            (&name, [text.replace(' ', "\u{a0}").as_bytes(), open.as_bytes(), b" caf\xe9 ", close.as_bytes()].concat()),
            (&format!("P.{}", extension.to_uppercase()), text.into()),
            (&format!("my first test.{extension}"), text.into()),
        ];
        let answers = variants.map(|(name, bytes)| {
            let output = Scratch::new().write(name, bytes).vouch(&[job, name, "--json"]);
            assert_eq!(output.code, 0, "{output:?}");
            let mut answer = output.json();
            answer["file"].take();
            answer
        });
        assert!(answers.iter().all(|answer| *answer == answers[0]), "{answers:?}");
        let scratch = Scratch::new();
        let input = File::open(scratch.write("input", text).path("input")).unwrap();
        let mut piped = finish(command(&scratch.path("")).args([job, "-", "--json"]).stdin(input)).json();
        piped["file"].take();
        assert_eq!(piped, answers[0]);
    }
}

#[test]
fn a_file_that_is_no_program_is_refused() {
    let scratch = Scratch::new();
    scratch.write("huge.vch", vec![b' '; (16 << 20) + 1]).write("binary.vch", b"\x7fELF\x02\x01\x01\0\0\0");
    fs::create_dir(scratch.path("empty")).unwrap();
    for (file, cause) in [
        ("huge.vch", "larger than 16 MiB"),
        ("binary.vch", "not a text file"),
        ("empty", "holds no"),
        ("gone.vch", "gone.vch"),
    ] {
        let output = scratch.vouch(&["run", file]);
        assert!(output.code == 2 && output.stderr.contains(cause), "{output:?}");
    }
}

#[test]
fn a_closed_pipe_keeps_the_verdicts_exit_code() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = finish(command(&repository("")).args(["check", "examples/hoist-unsound.vch"]).stdout(writer));
    assert_eq!((output.code, output.stderr.as_str()), (1, ""));
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    let full = || Stdio::from(File::options().write(true).open("/dev/full").unwrap());
    let printed = finish(command(&repository("")).args(["run", "examples/lb.vch"]).stdout(full()));
    let saved =
        finish(command(&repository("")).args(["check", "examples/hoist-unsound.vch", "--witness", "/dev/full"]));
    for output in [printed, saved] {
        assert!(output.code == 2 && output.stderr.contains("No space left"), "{output:?}");
    }
}

#[test]
fn an_output_file_is_whole_or_untouched() {
    let (scratch, pair) = (Scratch::new(), repository("examples/hoist-unsound.vch"));
    scratch.write("witness.json", "earlier");
    // With no room for a file of any size, the write fails halfway.
    let script = "trap '' XFSZ; ulimit -f 0; exec \"$0\" check \"$1\" --witness witness.json";
    let mut limited = std::process::Command::new("sh");
    limited.args(["-c", script, env!("CARGO_BIN_EXE_vouch")]).arg(&pair).current_dir(scratch.path(""));
    assert_eq!(finish(&mut limited).code, 2);
    assert_eq!((scratch.read("witness.json").as_str(), scratch.path("").read_dir().unwrap().count()), ("earlier", 1));
}

#[test]
fn a_file_name_cannot_steer_the_terminal() {
    let scratch = Scratch::new();
    let name = "a\u{1b}]0;b\u{7}.vch";
    let output =
        finish(command(&scratch.write(name, "thread {}").path("")).args(["run", name]).env("CLICOLOR_FORCE", "1"));
    assert!(output.stdout.starts_with("a\\u{1b}]0;b\\u{7}.vch"), "{output:?}");
}

#[test]
fn a_report_is_not_written_over_a_program() {
    let (scratch, pair) = (Scratch::new(), fs::read_to_string(repository("examples/hoist-unsound.vch")).unwrap());
    scratch.write("a.VCH", &pair).write("b.vch", &pair);
    for flag in ["--witness", "--junit", "--sarif"] {
        let output = scratch.vouch(&["check", flag, "a.VCH", "b.vch"]);
        assert!(output.code == 2 && output.stderr.contains("would be overwritten"), "{output:?}");
        assert_eq!(scratch.read("a.VCH"), pair);
        // A report of an earlier run is replaced, whatever its name.
        assert_eq!(scratch.vouch(&["check", flag, "report.vch", "b.vch"]).code, 1);
    }
}
