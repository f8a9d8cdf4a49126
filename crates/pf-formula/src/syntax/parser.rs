//! From tokens to statements, by recursive descent.

use super::lexer::{Kind, Token, tokens};
use super::tree::{Body, Expression, File, Item, LawCall, Param, Rule, Statement};
use crate::error::{Error, Place};
use pf_models::did_you_mean;

const VERSION: f64 = 1.0;
const MOST_BYTES: usize = 1 << 18;
const MOST_STATEMENTS: usize = 500;
const MOST_TOKENS: usize = 20_000;
const DEEPEST: usize = 64;
const KEYWORDS: [&str; 7] = ["param", "input", "let", "start", "next", "observe", "version"];
const COMPARISONS: [&str; 6] = ["<", "<=", ">", ">=", "==", "!="];

pub fn parse(text: &str) -> Result<File<'_>, Error> {
    if text.len() > MOST_BYTES {
        let limit = MOST_BYTES >> 10;
        return Err(Place::TOP.error(format!(
            "the text is over the limit of {limit} KiB; check that it is a model"
        )));
    }
    let text = text.trim_start_matches('\u{feff}');
    let summary = text.trim_start().lines().next().and_then(|line| line.strip_prefix('#'));
    let (mut statements, mut size) = (Vec::new(), 0);
    for (index, line) in text.lines().enumerate() {
        let code = line.split('#').next().unwrap_or_default();
        let mut parser = Parser { tokens: tokens(index + 1, code)?, position: 0, depth: 0 };
        let first = parser.peek();
        size += parser.tokens.len() - 1;
        if first.kind == Kind::End {
            continue;
        } else if statements.len() == MOST_STATEMENTS || size > MOST_TOKENS {
            return Err(first.error(format!(
                "the model is over the limit of {MOST_STATEMENTS} statements or {MOST_TOKENS} words and signs; write one so large in Rust"
            )));
        }
        statements.extend(parser.statement(code.trim())?);
    }
    Ok(File { summary: summary.map(str::trim), statements })
}

struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    position: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.position.min(self.tokens.len() - 1)]
    }

    fn advance(&mut self) -> Token<'a> {
        let token = self.peek();
        self.position += 1;
        token
    }

    fn take_any(&mut self, texts: &[&str]) -> Option<Token<'a>> {
        texts.contains(&self.peek().text).then(|| self.advance())
    }

    fn take(&mut self, text: &str) -> bool {
        self.take_any(&[text]).is_some()
    }

    fn expect(&mut self, text: &str, wanted: &str) -> Result<(), Error> {
        if self.take(text) { Ok(()) } else { Err(self.peek().unexpected(wanted)) }
    }

    fn name(&mut self, wanted: &str) -> Result<Token<'a>, Error> {
        let token = self.advance();
        if token.kind == Kind::Name { Ok(token) } else { Err(token.unexpected(wanted)) }
    }

    fn statement(&mut self, text: &'a str) -> Result<Option<Statement<'a>>, Error> {
        let keyword = self.advance();
        if !KEYWORDS.contains(&keyword.text) {
            let hint = did_you_mean(keyword.text, &KEYWORDS);
            return Err(keyword.error(format!(
                "a line cannot begin with `{}`{hint}; begin with param, input, let, start, next or observe",
                keyword.text
            )));
        } else if keyword.text == "version" {
            let number = self.advance();
            if number.kind != Kind::Number(VERSION) {
                return Err(number.error(format!(
                    "this pfkit knows only version {VERSION} of the language; use a newer one"
                )));
            }
            return self.expect("", "nothing more").map(|()| None);
        }
        let name = self.name("a name")?;
        let body = match keyword.text {
            "param" => Body::Param(self.param()?),
            "input" => Body::Input,
            "let" => self
                .expect("=", "= and an expression")
                .and_then(|()| self.expression().map(Body::Let))?,
            "start" => Body::Start(self.rule()?),
            "next" => Body::Next(self.rule()?),
            _ => self
                .expect("~", "~ and a law, such as ~ normal(x, 1)")
                .and_then(|()| self.law().map(Body::Observe))?,
        };
        self.expect(
            "",
            match body {
                Body::Param(_) => "param NAME in (LOW, HIGH) = START ~ PRIOR, in that order",
                Body::Let(_) | Body::Start(Rule::Exactly(_)) | Body::Next(Rule::Exactly(_)) => {
                    "an operator, such as *, or end the line"
                }
                _ => "nothing more on the line",
            },
        )?;
        Ok(Some(Statement { name, body, text }))
    }

    fn param(&mut self) -> Result<Param<'a>, Error> {
        let mut bounds = None;
        if self.take("in") {
            let place = self.peek().place;
            let pair = self.arguments()?.try_into();
            bounds = Some(pair.map_err(|_| place.error("write two bounds, as in (0, inf)"))?);
        }
        let start = self.take("=").then(|| self.expression()).transpose()?;
        Ok(Param { bounds, start, prior: self.take("~").then(|| self.law()).transpose()? })
    }

    fn rule(&mut self) -> Result<Rule<'a>, Error> {
        if self.take("=") {
            return self.expression().map(Rule::Exactly);
        }
        self.expect("~", "~ and a law, or = and an expression")?;
        self.law().map(Rule::Drawn)
    }

    fn law(&mut self) -> Result<LawCall<'a>, Error> {
        const WANTED: &str = "a law, such as normal(0, 1)";
        let first = self.name(WANTED)?;
        let mut name = first.text.to_string();
        while self.take("-") {
            name = format!("{name}_{}", self.name(WANTED)?.text);
        }
        Ok(LawCall { name, place: first.place, arguments: self.arguments()? })
    }

    fn arguments(&mut self) -> Result<Vec<Expression<'a>>, Error> {
        self.expect("(", "( and the arguments")?;
        let mut arguments = Vec::new();
        while !self.take(")") {
            if !arguments.is_empty() {
                self.expect(",", "an operator, a comma or )")?;
            }
            arguments.push(self.expression()?);
        }
        Ok(arguments)
    }

    fn expression(&mut self) -> Result<Expression<'a>, Error> {
        let (place, mut items) = (self.peek().place, Vec::new());
        self.sum(&mut items)?;
        if let Some(comparison) = self.take_any(&COMPARISONS) {
            self.sum(&mut items)?;
            items.push(Item::Operator(comparison));
            if let Some(second) = self.take_any(&COMPARISONS) {
                return Err(second.error("comparisons do not chain; write (a < b) * (b < c)"));
            }
        }
        Ok(Expression { place, items })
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
        while let Some(operator) = self.take_any(&["*", "/"]) {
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
            if let Some(power) = self.take_any(&["^"]) {
                self.signed(items)?;
                items.push(Item::Operator(power));
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn atom(&mut self, items: &mut Vec<Item<'a>>) -> Result<(), Error> {
        let token = self.advance();
        match (token.kind, token.text, self.peek().text) {
            (Kind::Number(number), ..) => items.push(Item::Number(number)),
            (Kind::Name, "last", "(") => {
                self.advance();
                items.push(Item::Last(self.name("the name of an observed series")?));
                self.expect(")", ") after the name")?;
            }
            (Kind::Name, _, "(") => {
                let arguments = self.arguments()?;
                let count = arguments.len();
                items.extend(arguments.into_iter().flat_map(|argument| argument.items));
                items.push(Item::Call(token, count));
            }
            (Kind::Name, ..) => items.push(Item::Name(token)),
            (_, "(", _) => {
                items.extend(self.expression()?.items);
                self.expect(")", "an operator or )")?;
            }
            _ => return Err(token.unexpected("a number, a name or (")),
        }
        Ok(())
    }
}
