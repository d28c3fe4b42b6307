//! Shortening a demangled C++ signature to the function's qualified name.

/// `signature` without its return type, parameters and qualifiers. Names of other languages have
/// none of those, and stay as they are.
pub(crate) fn qualified_name(signature: &str) -> &str {
    let mut rest = signature.split(" [clone ").next().unwrap_or(signature);
    for qualifier in [" &&", " &", " volatile", " const"] {
        rest = rest.strip_suffix(qualifier).unwrap_or(rest);
    }
    let parameters = rest.ends_with(')').then(|| last_outside(rest, "(", ")", '(')).flatten();
    let name = &rest[..parameters.unwrap_or(0)];
    if name.is_empty() || name.ends_with("operator") {
        return signature;
    }
    // Only a template has its return type. An operator's name may have spaces and lone brackets.
    let is_template = name.ends_with('>') && !name.contains("operator");
    let space = is_template.then(|| last_outside(name, "(<{", ")>}", ' ')).flatten();
    space.map_or(name, |space| &name[space + 1..])
}

/// Where the last `wanted` is in `text`, of those that no pair of brackets encloses.
fn last_outside(text: &str, opening: &str, closing: &str, wanted: char) -> Option<usize> {
    let mut depth = 0;
    let found = text.char_indices().rev().find(|&(_, c)| {
        depth += i32::from(closing.contains(c)) - i32::from(opening.contains(c));
        depth == 0 && c == wanted
    });
    found.map(|(index, _)| index)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn signature_loses_all_but_its_qualified_name() {
        let cases = [
            ("game::Renderer::draw(vk::Queue, void (*)(int)) const", "game::Renderer::draw"),
            ("(anonymous namespace)::flip(int) [clone .cold]", "(anonymous namespace)::flip"),
            ("std::pair<int, bool> gfx::make<int, char>(int&&)", "gfx::make<int, char>"),
            ("void (anonymous namespace)::run<3>()", "(anonymous namespace)::run<3>"),
            ("main::{lambda(int)#1}::operator()(int) const", "main::{lambda(int)#1}::operator()"),
            ("Log::operator>>(int) &&", "Log::operator>>"),
            ("operator new(unsigned long)", "operator new"),
        ];
        for (signature, name) in cases {
            assert_eq!(qualified_name(signature), name);
        }
    }

    #[test]
    fn other_names_stay_as_they_are() {
        let names =
            ["main", "operator()", "<fn(u8) as app::Draw>::draw", "drop<(A, B)>", "f)", "(é)", ""];
        for name in names {
            assert_eq!(qualified_name(name), name);
        }
    }
}
