//! The parts of a cause that survive a rebuild.
//!
//! A pattern names a call site by its function and its file's name. It holds no line, offset or
//! folder, since those change with unrelated edits, with a rebuild and from machine to machine.

use flipbook_presenter::scenario::document::{Fault, Node, Table};
use toml_edit::{Array, value};

use crate::activity::Call;
use crate::cause::{Cause, Kind};
use crate::text;

/// What `after` says of a crash or an exit that no failed call came before.
const NO_CALL: &str = "none";

/// A part that is left out matches anything.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pattern {
    kind: &'static str,
    detail: Option<String>,
    file: Option<String>,
    function: Option<String>,
    module: Option<String>,
    after: Option<&'static str>,
    /// The innermost of the callers.
    callers: Vec<String>,
    message: Option<String>,
}

impl Pattern {
    pub const KEYS: [&str; 8] =
        ["kind", "detail", "after", "function", "callers", "file", "module", "message"];

    pub fn of(cause: &Cause) -> Self {
        let site = cause.site.as_ref();
        let file = site.and_then(|site| site.file.as_deref()).map(file_name);
        let callers = cause.callers.iter().map_while(|frame| frame.function.as_deref());
        Self {
            kind: cause.kind.name(),
            detail: cause.kind.detail(),
            function: site.and_then(|site| site.function.as_deref()).map(without_clone_suffix),
            module: site.filter(|_| file.is_none()).map(|site| library_name(&site.module)),
            file,
            after: cause.kind.is_death().then(|| cause.after.map_or(NO_CALL, Call::name)),
            callers: callers.map(without_clone_suffix).collect(),
            // A place in the code outlasts the wording of a message.
            message: cause.last_message.clone().filter(|_| site.is_none()),
        }
    }

    pub fn read(table: Table) -> Result<Self, Fault> {
        let Some(kind) = table.get("kind") else {
            return Err(table.node.fault("a finding needs a kind"));
        };
        let names = Kind::names();
        let calls: Vec<_> =
            Call::ON_SWAPCHAINS.map(Call::name).into_iter().chain([NO_CALL]).collect();
        let text = |key| table.optional(key, |node| Ok(node.text()?.trim()));
        let callers = table.get("callers").map(Node::items).unwrap_or_default().into_iter();
        let callers = callers.map(|node| Ok(without_clone_suffix(node.text()?.trim())));
        Ok(Self {
            kind: names[kind.choice("kind", &names)?],
            detail: text("detail")?.map(str::to_owned),
            function: text("function")?.map(without_clone_suffix),
            file: text("file")?.map(file_name),
            module: text("module")?.map(library_name),
            after: table.optional("after", |node| Ok(calls[node.choice("call", &calls)?]))?,
            callers: callers.collect::<Result<_, _>>()?,
            message: text("message")?.map(str::to_owned),
        })
    }

    /// Sets its keys in `table`.
    pub fn write(&self, table: &mut toml_edit::Table) {
        let callers = (!self.callers.is_empty()).then(|| value(Array::from_iter(&self.callers)));
        let [detail, function, file, module, message] =
            [&self.detail, &self.function, &self.file, &self.module, &self.message]
                .map(|text| text.as_ref().map(value));
        let after = self.after.map(value);
        let items =
            [Some(value(self.kind)), detail, after, function, callers, file, module, message];
        for (key, item) in Self::KEYS.into_iter().zip(items) {
            // A key that is there already keeps its comments.
            if let Some(item) = item {
                table.entry(key).or_insert(item);
            }
        }
    }

    pub fn matches(&self, found: &Self) -> bool {
        let agree = |own: &Option<String>, found: &Option<String>| own.is_none() || own == found;
        // A build with debug information gives a file, and one without gives a module. The
        // function is then all that the two have in common.
        let same_function = self.function.is_some() && self.function == found.function;
        let agree_if_known =
            |own, found: &Option<String>| agree(own, found) || (same_function && found.is_none());
        let same_detail =
            |own: &String| found.detail.as_ref().is_some_and(|it| it.eq_ignore_ascii_case(own));
        self.kind == found.kind
            && self.detail.as_ref().is_none_or(same_detail)
            && agree(&self.function, &found.function)
            && agree_if_known(&self.file, &found.file)
            && agree_if_known(&self.module, &found.module)
            && (self.after.is_none() || self.after == found.after)
            && found.callers.starts_with(&self.callers)
            && agree(&self.message, &found.message)
    }

    /// Whether it tells one crash or exit from another that ends in the same helper.
    pub fn names_failed_call(&self) -> bool {
        self.after.is_some()
    }

    pub fn in_words(&self) -> String {
        let mut words = self.kind.to_owned();
        words.extend(self.detail.iter().map(|detail| format!("-{detail}")));
        let place = self.function.as_ref().or(self.file.as_ref()).or(self.module.as_ref());
        words.extend(place.map(|place| format!(" in {place}")));
        words
            .extend(self.after.filter(|it| *it != NO_CALL).map(|it| format!(" after {it} failed")));
        text::one_line(&words)
    }
}

fn file_name(path: &str) -> String {
    path.rsplit(['/', '\\']).next().unwrap_or(path).to_owned()
}

/// `libengine.so` for `libengine.so.1.2`.
fn library_name(module: &str) -> String {
    let name = file_name(module);
    name.split_once(".so.").map_or_else(|| name.clone(), |(stem, _)| format!("{stem}.so"))
}

/// `draw` for `draw.isra.0`: an optimiser's copies of a function come and go with each build.
fn without_clone_suffix(function: &str) -> String {
    const SUFFIXES: [&str; 7] =
        [".isra.", ".constprop.", ".part.", ".cold", ".llvm.", ".lto_priv.", " [clone "];
    let end = SUFFIXES.iter().filter_map(|suffix| function.find(suffix)).min();
    function[..end.unwrap_or(function.len())].to_owned()
}
