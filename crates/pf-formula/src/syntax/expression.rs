//! From tokens to expressions, by recursive descent.

use super::lexer::{Kind, Token};
use super::reader::Parser;
use super::tree::{Expression, Item, Subscript};
use crate::error::Error;

const DEEPEST: usize = 64;
const COMPARISONS: [&str; 6] = ["<", "<=", ">", ">=", "==", "!="];

impl<'a> Parser<'_, 'a> {
    pub fn arguments(&mut self) -> Result<Vec<Expression<'a>>, Error> {
        self.expect("(", "( and the arguments")?;
        self.list_until(")", Self::expression)
    }

    pub fn list_until<T>(
        &mut self,
        end: &str,
        item: impl Fn(&mut Self) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        let mut list = Vec::new();
        while !self.take(end) {
            if !list.is_empty() {
                self.expect(",", &format!("an operator, a comma or {end}"))?;
            }
            list.push(item(self)?);
        }
        Ok(list)
    }

    /// Those in brackets after a name, if there are any.
    pub fn subscripts(&mut self) -> Result<Vec<Subscript<'a>>, Error> {
        let mut subscripts = Vec::new();
        if self.take("[") {
            subscripts.push(self.subscript()?);
            while !self.take("]") {
                self.expect(",", "an operator, a comma or ]")?;
                subscripts.push(self.subscript()?);
            }
        }
        Ok(subscripts)
    }

    fn subscript(&mut self) -> Result<Subscript<'a>, Error> {
        let variable =
            (self.second() == "in").then(|| self.name("a name, such as i")).transpose()?;
        if variable.is_some() {
            self.advance();
        }
        Ok(Subscript { variable, value: self.index()? })
    }

    /// An expression, or a range between two.
    pub fn index(&mut self) -> Result<Expression<'a>, Error> {
        let mut index = self.expression()?;
        if let Some(dots) = self.take_any(&[".."]) {
            index.items.extend(self.expression()?.items);
            index.items.push(Item::Range(dots.place));
        }
        Ok(index)
    }

    pub fn expression(&mut self) -> Result<Expression<'a>, Error> {
        let (first, mut items) = (self.peek(), Vec::new());
        self.sum(&mut items)?;
        if let Some(comparison) = self.take_any(&COMPARISONS) {
            self.sum(&mut items)?;
            items.push(Item::Operator(comparison));
            if let Some(second) = self.take_any(&COMPARISONS) {
                return Err(second.error("comparisons do not chain; write (a < b) * (b < c)"));
            }
        }
        Ok(Expression { place: first.place, text: self.text_from(first), items })
    }

    fn sum(&mut self, items: &mut Vec<Item<'a>>) -> Result<(), Error> {
        self.product(items)?;
        while let Some(operator) = self.take_any(&["+", "-"]) {
            self.product(items)?;
            items.push(Item::Operator(operator));
        }
        Ok(())
    }

    fn product(&mut self, items: &mut Vec<Item<'a>>) -> Result<(), Error> {
        self.signed(items)?;
        while let Some(operator) = self.take_any(&["*", "/", "@"]) {
            self.signed(items)?;
            items.push(Item::Operator(operator));
        }
        Ok(())
    }

    /// Every recursion passes through here.
    fn signed(&mut self, items: &mut Vec<Item<'a>>) -> Result<(), Error> {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(self.peek().error(format!(
                "this is nested over {DEEPEST} deep; name a part of it with `let`"
            )));
        }
        if let Some(sign) = self.take_any(&["-", "+"]) {
            self.signed(items)?;
            items.extend((sign.text == "-").then_some(Item::Negate));
        } else {
            self.atom(items)?;
            self.indices(items)?;
            if let Some(power) = self.take_any(&["^"]) {
                self.signed(items)?;
                items.push(Item::Operator(power));
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn indices(&mut self, items: &mut Vec<Item<'a>>) -> Result<(), Error> {
        while let Some(bracket) = self.take_any(&["["]) {
            let indices = self.list_until("]", Self::index)?;
            items.extend(indices.iter().flat_map(|index| &index.items));
            items.push(Item::Index(bracket.place, indices.len()));
        }
        Ok(())
    }

    fn argument(&self, name: Token) -> Option<&Expression<'a>> {
        self.arguments.get(name.text.strip_prefix('_')?.parse::<usize>().ok()?.checked_sub(1)?)
    }

    fn atom(&mut self, items: &mut Vec<Item<'a>>) -> Result<(), Error> {
        let token = self.advance();
        match (token.kind, token.text, self.peek().text) {
            (Kind::Number(number), ..) => items.push(Item::Number(number)),
            (Kind::Name, "last", "(") => {
                self.advance();
                items.push(Item::Last(self.name("the name of an observed series")?));
                self.indices(items)?;
                self.expect(")", ") after the name")?;
            }
            (Kind::Name, _, "(") => {
                let arguments = self.arguments()?;
                let count = arguments.len();
                items.extend(arguments.into_iter().flat_map(|argument| argument.items));
                items.push(Item::Call(token, count));
            }
            (Kind::Name, ..) => match self.argument(token) {
                Some(argument) => items.extend(&argument.items),
                None => items.push(Item::Name(token)),
            },
            (_, "[", _) => {
                let elements = self.list_until("]", Self::expression)?;
                items.extend(elements.iter().flat_map(|element| &element.items));
                items.push(Item::List(token.place, elements.len()));
            }
            (_, "(", _) => {
                items.extend(self.expression()?.items);
                self.expect(")", "an operator or )")?;
            }
            _ => return Err(token.unexpected("a number, a name or (")),
        }
        Ok(())
    }
}
