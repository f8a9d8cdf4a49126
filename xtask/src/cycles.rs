//! Circles of imports among the modules of a crate.
//!
//! The rule: within every module, its children (each with all its descendants) and its own items
//! form no circle. So what a parent shares with the children that it calls goes in another child.
//!
//! Every path counts, in a `use`, in code, or in a macro's arguments, and it leads through any
//! re-exports to the module that defines the item. Items under `#[cfg(test)]`, doc links, and a
//! parent's `pub use` of its descendants do not count. A method call names no path, and is not seen.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use syn::buffer::Cursor;
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Item, Token, UseTree, Visibility};

/// The segments of a path.
type Name = Vec<String>;

#[derive(Default)]
struct Module {
    items: BTreeSet<String>,
    imports: BTreeMap<String, Name>,
    globs: Vec<Name>,
    /// The paths in its code and its private imports.
    mentions: BTreeSet<Name>,
    exports: BTreeSet<Name>,
}

/// The modules, by their paths from the root.
#[derive(Default)]
struct Crate(BTreeMap<Name, Module>);

/// Describes each circle in the library and the program of the package in this folder.
pub fn in_package(folder: &Path) -> Result<Vec<String>, String> {
    let (source, mut circles) = (folder.join("src"), Vec::new());
    for root in ["lib.rs", "main.rs"].map(|name| source.join(name)) {
        if root.exists() {
            let mut modules = Crate::default();
            modules.read(&root, &[], &source)?;
            circles.extend(modules.circles());
        }
    }
    Ok(circles)
}

fn joined(path: &[String], last: impl ToString) -> Name {
    [path, &[last.to_string()]].concat()
}

fn has(attributes: &[Attribute], name: &str, arguments: &str) -> bool {
    attributes.iter().any(|attribute| {
        let given = attribute.meta.require_list().map(|list| list.tokens.to_string());
        attribute.path().is_ident(name) && given.unwrap_or_default() == arguments
    })
}

impl Crate {
    /// Reads the module at `path`, whose children's files are in `folder`.
    fn read(&mut self, file: &Path, path: &[String], folder: &Path) -> Result<(), String> {
        let located = |error: &dyn std::fmt::Display| format!("{}: {error}", file.display());
        let text = std::fs::read_to_string(file).map_err(|error| located(&error))?;
        let parser = |input: ParseStream| self.parse(input, path, folder);
        parser.parse_str(&text).map_err(|error| located(&error))
    }

    fn module(&mut self, path: &[String]) -> &mut Module {
        self.0.entry(path.to_vec()).or_default()
    }

    fn parse(&mut self, input: ParseStream, path: &[String], folder: &Path) -> syn::Result<()> {
        self.module(path);
        input.call(Attribute::parse_inner)?;
        while !input.is_empty() {
            let (start, head) = (input.cursor(), input.fork());
            let (attributes, item) = (head.call(Attribute::parse_outer)?, input.parse::<Item>()?);
            if has(&attributes, "cfg", "test") {
                continue;
            }
            let is_private = matches!(head.parse()?, Visibility::Inherited);
            match &item {
                Item::Use(item) => self.module(path).import(&item.tree, &[], is_private),
                Item::Mod(item) => {
                    let child = joined(path, &item.ident);
                    let folder = folder.join(item.ident.to_string());
                    if item.content.is_some() {
                        let body;
                        let _: (Token![mod], syn::Ident) = (head.parse()?, head.parse()?);
                        syn::braced!(body in head);
                        self.parse(&body, &child, &folder)?;
                    } else {
                        let beside = folder.with_extension("rs");
                        let file = if beside.exists() { beside } else { folder.join("mod.rs") };
                        self.read(&file, &child, &folder).map_err(|error| input.error(error))?;
                    }
                }
                _ => scan(start, Some(input.cursor()), &[], &mut self.module(path).mentions),
            }
            if let Some(name) = name_of(&item) {
                if has(&attributes, "macro_export", "") && !path.is_empty() {
                    self.module(&[]).imports.insert(name.clone(), joined(path, &name));
                }
                self.module(path).items.insert(name);
            }
        }
        Ok(())
    }

    /// The module that a path names, or that defines the item that it names. `None` if that is in
    /// another crate. Imports may refer to one another, so no more than `depth` are followed.
    fn resolve(&self, from: &[String], path: &[String], depth: usize) -> Option<Name> {
        let [first, rest @ ..] = path else { return Some(from.to_vec()) };
        let (module, child) = (&self.0[from], joined(from, first));
        let is_item = module.items.contains(first) || module.imports.contains_key(first);
        match first.as_str() {
            "crate" => self.resolve(&[], rest, depth),
            "super" => self.resolve(from.split_last()?.1, rest, depth),
            "self" => self.resolve(from, rest, depth),
            // A function may share its name with a module, and only the module has members.
            _ if self.0.contains_key(&child) && !(is_item && rest.is_empty()) => {
                // An item that a macro defines has no entry.
                self.resolve(&child, rest, depth).or_else(|| {
                    let is_foreign = self.0[&child].imports.contains_key(rest.first()?);
                    (!is_foreign).then_some(child)
                })
            }
            _ if module.items.contains(first) => Some(from.to_vec()),
            _ => {
                let follow = |prefix: &Name, rest: &[String]| {
                    self.resolve(from, &[prefix, rest].concat(), depth.checked_sub(1)?)
                };
                match module.imports.get(first) {
                    Some(import) => follow(import, rest),
                    None => module.globs.iter().find_map(|glob| {
                        let home = follow(glob, &[])?;
                        self.resolve(&home, path, depth - 1)
                    }),
                }
            }
        }
    }

    /// For each module, which of its members refer to which, with an example. `self` stands for
    /// its own items.
    fn graphs(&self) -> BTreeMap<Name, BTreeMap<[String; 2], String>> {
        let mut graphs = BTreeMap::<_, BTreeMap<_, _>>::new();
        for (from, module) in &self.0 {
            for path in module.mentions.iter().chain(&module.exports) {
                let Some(to) = self.resolve(from, path, 8) else { continue };
                // To name a module is not yet to use it, and a variable may have the same name.
                let last = &path[path.len() - 1];
                let is_module = ["self", "super", "crate"].contains(&last.as_str())
                    || to.last() == Some(last) && !self.0[&to].items.contains(last);
                let is_export = to.starts_with(from) && !module.mentions.contains(path);
                if to == *from || is_module || is_export {
                    continue;
                }
                let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
                let edge =
                    [from, &to].map(|end| end.get(shared).map_or("self", |name| name).into());
                let example = format!("`{}` names `{}`", shown(from), path.join("::"));
                graphs.entry(from[..shared].to_vec()).or_default().entry(edge).or_insert(example);
            }
        }
        graphs
    }

    /// For each module that breaks the rule, the edges that lie on a circle.
    fn circles(&self) -> Vec<String> {
        let mut circles = Vec::new();
        for (parent, edges) in self.graphs() {
            let leads = |start: &String, goal: &String| {
                let (mut seen, mut open) = (BTreeSet::new(), vec![start]);
                while let Some(node) = open.pop() {
                    let next = edges.keys().filter(|[from, _]| from == node).map(|[_, to]| to);
                    open.extend(next.filter(|to| seen.insert(*to)));
                }
                seen.contains(goal)
            };
            let lines: String = (edges.iter().filter(|([from, to], _)| leads(to, from)))
                .map(|([from, to], example)| format!("\n  {from} -> {to}: {example}"))
                .collect();
            if !lines.is_empty() {
                circles.push(format!("a circle of imports in `{}`:{lines}", shown(&parent)));
            }
        }
        circles
    }
}

fn shown(module: &[String]) -> String {
    if module.is_empty() { "crate".into() } else { module.join("::") }
}

impl Module {
    fn import(&mut self, tree: &UseTree, prefix: &[String], is_private: bool) {
        let (name, alias) = match tree {
            UseTree::Path(step) => {
                return self.import(&step.tree, &joined(prefix, &step.ident), is_private);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.import(tree, prefix, is_private));
            }
            UseTree::Glob(_) => return self.globs.push(prefix.to_vec()),
            UseTree::Name(leaf) => (&leaf.ident, None),
            UseTree::Rename(leaf) => (&leaf.ident, Some(leaf.rename.to_string())),
        };
        let path = if name == "self" { prefix.to_vec() } else { joined(prefix, name) };
        let alias = alias.unwrap_or_else(|| path[path.len() - 1].clone());
        self.imports.extend((alias != "_").then(|| (alias, path.clone())));
        if is_private { &mut self.mentions } else { &mut self.exports }.insert(path);
    }
}

fn name_of(item: &Item) -> Option<String> {
    let name = match item {
        Item::Const(item) => &item.ident,
        Item::Enum(item) => &item.ident,
        Item::Fn(item) => &item.sig.ident,
        Item::Macro(item) => item.ident.as_ref()?,
        Item::Static(item) => &item.ident,
        Item::Struct(item) => &item.ident,
        Item::Trait(item) => &item.ident,
        Item::Type(item) => &item.ident,
        _ => return None,
    };
    Some(name.to_string())
}

/// Collects the paths among these tokens. Tokens serve better than a syntax tree, which leaves the
/// arguments of macros unparsed. `prefix` is what came before the braces of a `use`.
fn scan(mut cursor: Cursor, end: Option<Cursor>, prefix: &[String], paths: &mut BTreeSet<Name>) {
    fn after(cursor: Cursor, mark: char) -> Option<Cursor> {
        cursor.punct().filter(|(punct, _)| punct.as_char() == mark).map(|(_, rest)| rest)
    }
    let mut path = prefix.to_vec();
    while Some(cursor) != end {
        if let Some((name, rest)) = cursor.ident() {
            path.push(name.to_string());
            if let Some(rest) = after(rest, ':').and_then(|rest| after(rest, ':')) {
                cursor = rest;
                continue;
            }
            // Before one colon stands the name of a field or an argument.
            if after(rest, ':').is_none() {
                paths.insert(path);
            }
            cursor = rest;
        } else if let Some((inside, .., rest)) = cursor.any_group() {
            scan(inside, None, &path, paths);
            cursor = rest;
        } else if let Some(rest) = after(cursor, '.') {
            // After one dot stands a field or a method, and after two an expression.
            cursor = after(rest, '.').or(rest.ident().map(|(_, rest)| rest)).unwrap_or(rest);
        } else if let Some((_, rest)) = cursor.token_tree() {
            paths.extend((path.len() > prefix.len()).then_some(path));
            cursor = rest;
        } else {
            return;
        }
        path = prefix.to_vec();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The edges that lie on a circle.
    fn edges(source: &str) -> Vec<String> {
        let mut modules = Crate::default();
        let parser = |input: ParseStream| modules.parse(input, &[], Path::new(""));
        parser.parse_str(source).unwrap();
        let text = modules.circles().join("\n");
        text.lines()
            .filter_map(|line| Some(line.strip_prefix("  ")?.split_once(':')?.0.into()))
            .collect()
    }

    /// `a` imports `b`, which holds this code.
    fn with_b(code: &str) -> Vec<String> {
        edges(&format!(
            "pub use a::{{Error, f as g}}; pub use a::inner::*; pub use std::fmt::Debug;
             mod a {{ use crate::b::B; pub struct Error; pub fn f() {{}} pub mod inner {{ pub struct Deep; }} }}
             mod b {{ pub struct B; {code} }}"
        ))
    }

    #[test]
    fn a_circle_is_found_however_the_path_is_written() {
        for code in [
            "use crate::a::Error;",
            "use crate::Error;",
            "use crate::{g, Debug};",
            "use crate::Deep;",
            "use super::a::inner::Deep;",
            "pub use crate::a::Error;",
            "use crate::a::{self}; fn h() { a::f() }",
            "use super::*; fn h() -> Error { todo!() }",
            "fn h() { crate::a::f() }",
            "fn h() { crate::a::f::<u8>() }",
            "fn h() { use crate::{a::{f}}; }",
            "fn h() { S { x: 1, ..crate::g() }; }",
            "fn h() { println!(\"{:?}\", vec![super::g(); 2]) }",
            "mod below { use super::super::Error; }",
        ] {
            assert_eq!(with_b(code), ["a -> b", "b -> a"], "{code}");
        }
    }

    #[test]
    fn tests_doc_links_and_other_crates_do_not_count() {
        for code in [
            "#[cfg(test)] mod tests { use crate::Error; }",
            "/// See [`crate::Error`].\n fn h() {}",
            "use crate::Debug;",
            "pub(in crate::b) fn h(a: u8) -> u8 { a.g() }",
        ] {
            assert_eq!(with_b(code), [""; 0], "{code}");
        }
    }

    #[test]
    fn a_parent_may_export_a_child_that_uses_it_but_not_call_it() {
        let parent = |code: &str| {
            edges(&format!(
                "mod p {{ struct Shared; pub use c::c; mod c {{ use super::Shared; pub fn c() {{}} }} {code} }}"
            ))
        };
        assert_eq!(parent(""), [""; 0]);
        assert_eq!(parent("fn h() { c() }"), ["c -> self", "self -> c"]);
    }

    #[test]
    fn only_the_edges_on_the_circle_are_named() {
        let source = "mod a { pub struct A(crate::b::B); } mod b { pub struct B(crate::c::C); }
                      mod c { pub struct C(crate::a::A); } mod d { use crate::a::A; }";
        assert_eq!(edges(source), ["a -> b", "b -> c", "c -> a"]);
    }
}
