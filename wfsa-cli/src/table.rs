//! Columns that line up, in any script.

use std::fmt;

use unicode_width::UnicodeWidthStr;

use crate::report::printable;

/// A wider cell runs over, rather than widening every row.
const WIDEST: usize = 60;

#[derive(Clone, Copy, PartialEq)]
pub enum Align {
    Left,
    Right,
}

pub struct Table {
    columns: Vec<(Align, usize)>,
    /// A line for each row, with tabs between its cells.
    rows: String,
}

impl Table {
    pub fn new<'a>(columns: impl Iterator<Item = (&'a str, Align)> + Clone) -> Self {
        let mut table = Self {
            columns: columns.clone().map(|(_, align)| (align, 0)).collect(),
            rows: String::new(),
        };
        table.push(columns.map(|(title, _)| title.to_owned()));
        table
    }

    pub fn push(&mut self, cells: impl Iterator<Item = String>) {
        for ((_, width), cell) in self.columns.iter_mut().zip(cells) {
            let cell = printable(&cell);
            *width = cell.width().clamp(*width, WIDEST);
            self.rows.extend([&cell, "\t"]);
        }
        self.rows.push('\n');
    }
}

impl fmt::Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for row in self.rows.lines() {
            let mut gap = 0;
            for (&(align, width), cell) in self.columns.iter().zip(row.split('\t')) {
                let padding = width.saturating_sub(cell.width());
                let (before, after) =
                    if align == Align::Right { (padding, 0) } else { (0, padding) };
                write!(out, "{:1$}{cell}", "", gap + before)?;
                gap = after + 2;
            }
            writeln!(out)?;
        }
        Ok(())
    }
}
