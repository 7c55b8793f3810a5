//! Reading a file: the one place that decodes text and tells formats apart.

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::{fs::File, io, io::Read, path::Path};
use vouch_base::Error;
use vouch_ir::{Diagnostic, Span, limits};

/// The kinds of input file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Vch,
    CLitmus,
    AssemblyLitmus,
    Llvm,
    Clif,
}

/// The name and text of an input file.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
}

impl Source {
    /// Text that did not come from a file. The extension of `name`, if any, gives its format.
    pub fn new(name: impl Into<String>, text: &str) -> Source {
        Source { name: name.into(), text: tidy(text) }
    }

    /// Reads a file, or standard input if `path` is `-`. It may be UTF-8, UTF-16 or Latin-1.
    pub fn read(path: impl AsRef<Path>) -> Result<Source, Error> {
        let path = path.as_ref();
        let most = limits::FILE_BYTES as u64 + 1;
        // With no room to begin with, even a litmus test takes six reads.
        let mut bytes = Vec::with_capacity(8 << 10);
        let read = if path == Path::new("-") {
            io::stdin().take(most).read_to_end(&mut bytes)
        } else {
            File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes))
        };
        read.map_err(Error::io(path))?;
        Source::decode(path.display().to_string(), &bytes)
    }

    #[doc(hidden)]
    pub fn decode(name: String, bytes: &[u8]) -> Result<Source, Error> {
        let refuse = |why: String| Err(Source::new(name.clone(), "").error(Diagnostic::new(Span::NONE, why)));
        if bytes.len() > limits::FILE_BYTES {
            return refuse(format!("the file is larger than {} MiB", limits::FILE_BYTES >> 20));
        }
        // Decoding follows a byte-order mark, and drops it.
        let text = match bytes {
            [0xfe, 0xff, ..] | [0, 1..=255, ..] => UTF_16BE.decode(bytes).0.into_owned(),
            [0xff, 0xfe, ..] | [1..=255, 0, ..] => UTF_16LE.decode(bytes).0.into_owned(),
            _ => str::from_utf8(bytes).map_or_else(|_| utf8_or_latin1(bytes), str::to_owned),
        };
        if text.contains('\0') {
            return refuse("this is not a text file".into());
        }
        Ok(Source::new(name, &text))
    }

    /// The name that messages use.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The text, with `\n` for each line ending and a plain space for each other kind.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// By the extension, in either case; failing that, by the contents.
    #[doc(hidden)]
    pub fn format(&self) -> Format {
        let extension = Path::new(&self.name).extension().map(|e| e.to_string_lossy().to_lowercase());
        let starts = |prefix: &str| self.text.lines().any(|line| line.starts_with(prefix));
        match (extension.as_deref(), self.litmus_header()) {
            (Some("vch"), _) => Format::Vch,
            (Some("ll"), _) => Format::Llvm,
            (Some("clif"), _) => Format::Clif,
            (_, Some(format)) => format,
            (Some("litmus"), _) => Format::AssemblyLitmus,
            _ if starts("define ") => Format::Llvm,
            _ if starts("function ") => Format::Clif,
            _ => Format::Vch,
        }
    }

    /// The words from the first that is outside comments.
    fn words(&self) -> std::str::SplitWhitespace<'_> {
        super::litmus::after_comments(&self.text).split_whitespace()
    }

    /// The format that the first word announces.
    fn litmus_header(&self) -> Option<Format> {
        match self.words().next()?.to_uppercase().as_str() {
            "C" => Some(Format::CLitmus),
            "AARCH64" | "RISCV" | "X86" | "X86_64" => Some(Format::AssemblyLitmus),
            _ => None,
        }
    }

    /// The name in a litmus test's header, or else the file's without its folder and extension.
    #[doc(hidden)]
    pub fn test_name(&self) -> String {
        let stem = || {
            Path::new(&self.name).file_stem().unwrap_or_default().to_string_lossy().replace(char::is_whitespace, "_")
        };
        self.litmus_header().and_then(|_| self.words().nth(1)).map_or_else(stem, str::to_owned)
    }

    /// Whether the file looks like a whole pair, even if it does not parse.
    #[doc(hidden)]
    pub fn holds_both_sides(&self) -> bool {
        let defines = |keyword: &str, name: &str| {
            self.text.lines().any(|line| line.trim_start().starts_with(keyword) && line.contains(name))
        };
        match self.format() {
            Format::Vch => {
                self.text.lines().any(|line| line.split("//").next().is_some_and(|code| code.contains("=>")))
            }
            Format::Llvm => defines("define ", "@src") && defines("define ", "@tgt"),
            Format::Clif => defines("function ", "%src") && defines("function ", "%tgt"),
            Format::CLitmus | Format::AssemblyLitmus => false,
        }
    }

    /// An error in this file.
    #[doc(hidden)]
    pub fn error(&self, diagnostic: Diagnostic) -> Error {
        Error::input(&self.name, &self.text, diagnostic)
    }

    /// For `map_err`: gives an error about a program the file that the program came from.
    #[doc(hidden)]
    pub fn blame(&self, error: Error) -> Error {
        match error {
            Error::Program(diagnostic) => self.error(diagnostic),
            other => other,
        }
    }
}

/// Reads as Latin-1 only the bytes that are not UTF-8, since text pasted into an old file leaves it with both.
fn utf8_or_latin1(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.extend([chunk.valid(), &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0]);
    }
    text
}

/// Unifies line endings, and undoes what pasting from a paper or a web page does to code.
fn tidy(text: &str) -> String {
    if text.is_ascii() && !text.contains('\r') && !text.contains('\u{1a}') {
        return text.into();
    }
    let plain = |c: char| match c {
        '\r' => Some('\n'),
        '\u{feff}' | '\u{200b}' | '\u{2060}' | '\u{ad}' | '\u{1a}' => None,
        '\u{2212}' => Some('-'),
        _ if c.is_whitespace() && !c.is_ascii() => Some(' '),
        _ => Some(c),
    };
    text.replace("\r\n", "\n").chars().filter_map(plain).collect()
}
