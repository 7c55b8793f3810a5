//! Building HTML, SVG and XML.
//!
//! Only text of the program itself (`&'static str`) can become a tag, an attribute's name or raw
//! content. Everything else is escaped on its way in, so a user's text always stays text.

use std::fmt::{self, Display};

/// An element with its attributes and content.
#[must_use]
pub(super) struct Element {
    name: &'static str,
    attributes: String,
    content: String,
}

/// An empty element.
pub(super) fn tag(name: &'static str) -> Element {
    Element { name, attributes: String::new(), content: String::new() }
}

impl Element {
    pub fn attribute(mut self, name: &'static str, value: impl Display) -> Element {
        self.attributes += &format!(" {name}=\"{}\"", escape(&value.to_string()).replace('\n', "&#10;"));
        self
    }

    pub fn class(self, class: impl Display) -> Element {
        self.attribute("class", class)
    }

    pub fn text(mut self, text: impl Display) -> Element {
        self.content += &escape(&text.to_string());
        self
    }

    /// Adds a style sheet or a script.
    pub fn asset(mut self, asset: &'static str) -> Element {
        self.content += asset;
        self
    }

    pub fn child(mut self, child: Element) -> Element {
        self.content += &child.to_string();
        self
    }

    pub fn children(self, children: impl IntoIterator<Item = Element>) -> Element {
        children.into_iter().fold(self, Element::child)
    }

    /// An XML file with this element as its root.
    pub fn into_xml(self) -> String {
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{self}\n")
    }
}

impl Display for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Element { name, attributes, content } = self;
        write!(f, "<{name}{attributes}>{content}</{name}>")
    }
}

/// Characters that XML cannot hold, even as references, are spelt out as Rust would.
fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&quot;",
            '\n' | '\t' => escaped.push(c),
            _ if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') => escaped.extend(c.escape_default()),
            _ => escaped.push(c),
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_end_an_attribute_or_an_element() {
        let text = "\"></a>&\n\u{1b}\u{ffff}";
        assert_eq!(
            tag("a").class(text).text(text).to_string(),
            "<a class=\"&quot;&gt;&lt;/a&gt;&amp;&#10;\\u{1b}\\u{ffff}\">&quot;&gt;&lt;/a&gt;&amp;\n\\u{1b}\\u{ffff}</a>"
        );
    }
}
