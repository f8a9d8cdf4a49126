//! From tokens to `time` and `flow` lines.

use super::lexer::{Kind, Token};
use super::reader::Parser;
use super::tree::{Body, End, Flow, Statement, Time};
use crate::error::Error;

impl<'a> Parser<'_, 'a> {
    /// `time COLUMN from T0 step H`.
    pub fn time(&mut self, text: &'a str) -> Result<Statement<'a>, Error> {
        const FORM: &str = "as in `time day from 0 step 0.1`";
        let column = self.name(&format!("the column of times, {FORM}"))?;
        self.expect("from", &format!("`from` and the time of the start, {FORM}"))?;
        let origin = self.expression()?;
        self.expect("step", &format!("`step` and the longest step, {FORM}"))?;
        let step = self.expression()?;
        self.expect("", "an operator, such as *, or end the line")?;
        Ok(Statement::plain(column, Body::Time(Time { origin, step }), text))
    }

    /// `flow [NAME:] [FROM] -> [TO] at RATE`. With no name, the statement's is the `keyword`.
    pub fn flow(&mut self, keyword: Token<'a>, text: &'a str) -> Result<Statement<'a>, Error> {
        const FORM: &str = "as in `flow ill: S -> I at beta * I / N`";
        let is_named = self.second() == ":";
        let name = if is_named { self.name("a name")? } else { keyword };
        self.take(":");
        let from = (self.peek().text != "->").then(|| self.end()).transpose()?;
        let arrow = self.peek();
        self.expect("->", &format!("-> between its ends, {FORM}"))?;
        let has_target = self.peek().text != "at" && self.peek().kind != Kind::End;
        let to = has_target.then(|| self.end()).transpose()?;
        if from.is_none() && to.is_none() {
            return Err(arrow.error(format!("a flow needs a state on one side or both, {FORM}")));
        }
        self.expect("at", &format!("`at` and a rate, {FORM}"))?;
        let rate = self.expression()?;
        self.expect("", "an operator, such as *, or end the line")?;
        Ok(Statement::plain(name, Body::Flow(Flow { is_named, from, to, rate }), text))
    }

    fn end(&mut self) -> Result<End<'a>, Error> {
        let name = self.name("the name of a state")?;
        let subscripts = self.subscripts()?;
        Ok(End { name, subscripts, text: self.text_from(name) })
    }
}
