//! Reading TOML files that people write: in any encoding that editors save, and with errors that
//! give the line and say what would have been right. Scenarios and platforms are read with this.

mod error;
mod node;
mod text;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

pub use error::{Error, Fault, fold, nearest, quote, unknown};
pub use node::{Node, Table, Word};
pub use text::{decode, decode_lossy, read_file};

/// Parses `text`, and gives its root table to `read`. Errors name `origin` and the line.
pub fn parse<T>(
    origin: &str,
    text: &str,
    read: impl FnOnce(Table<'_>) -> Result<T, Fault>,
) -> Result<T, Error> {
    let result =
        DeTable::parse(text).map_err(|error| syntax_fault(text, &error)).and_then(|root| {
            let root = Spanned::new(root.span(), DeValue::Table(root.into_inner()));
            read(Node::root(&root).table()?)
        });
    result.map_err(|fault| fault.locate(origin, text.as_bytes()))
}

fn syntax_fault(text: &str, error: &toml::de::Error) -> Fault {
    let offset = error.span().map_or(0, |span| span.start);
    let start = text.get(..offset).and_then(|before| before.rfind('\n')).map_or(0, |at| at + 1);
    let message = match text[start..].lines().next().map(str::trim) {
        None | Some("") => format!("not valid TOML: {}", error.message()),
        Some(line) => format!("not valid TOML: {}, in {}", error.message(), quote(line)),
    };
    Fault { offset, message }
}
