//! A place among the tokens of one line.

use super::lexer::{Kind, Token, tokens};
use super::tree::Expression;
use crate::error::Error;

pub struct Parser<'p, 'a> {
    code: &'a str,
    pub tokens: Vec<Token<'a>>,
    position: usize,
    pub depth: usize,
    /// In a line that a component stands for, what `_1`, `_2`, … mean.
    pub arguments: &'p [Expression<'a>],
}

impl<'a> Parser<'_, 'a> {
    pub fn new(line: usize, code: &'a str) -> Result<Self, Error> {
        Ok(Self { code, tokens: tokens(line, code)?, position: 0, depth: 0, arguments: &[] })
    }

    /// The text from this token to the last that was taken.
    pub fn text_from(&self, first: Token) -> &'a str {
        let offset = |token: Token| token.text.as_ptr().addr() - self.code.as_ptr().addr();
        let last = self.tokens[self.position - 1];
        &self.code[offset(first)..offset(last) + last.text.len()]
    }

    /// The text of the token after the next.
    pub fn second(&self) -> &'a str {
        self.tokens.get(self.position + 1).map_or("", |token| token.text)
    }

    pub fn peek(&self) -> Token<'a> {
        self.tokens[self.position.min(self.tokens.len() - 1)]
    }

    pub fn advance(&mut self) -> Token<'a> {
        let token = self.peek();
        self.position += 1;
        token
    }

    pub fn take_any(&mut self, texts: &[&str]) -> Option<Token<'a>> {
        texts.contains(&self.peek().text).then(|| self.advance())
    }

    pub fn take(&mut self, text: &str) -> bool {
        self.take_any(&[text]).is_some()
    }

    pub fn expect(&mut self, text: &str, wanted: &str) -> Result<(), Error> {
        if self.take(text) { Ok(()) } else { Err(self.peek().unexpected(wanted)) }
    }

    pub fn name(&mut self, wanted: &str) -> Result<Token<'a>, Error> {
        let token = self.advance();
        if token.kind == Kind::Name { Ok(token) } else { Err(token.unexpected(wanted)) }
    }
}
